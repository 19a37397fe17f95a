"""Runs in Windows Python under Wine, in Excel's place: it starts our server through xlwings' DLL and calls it."""

import ctypes
import datetime
import decimal
import json
import pickle
import re
import sys
from pathlib import Path

import pythoncom
from win32com.client import VARIANT

from xladdin.cells import EPOCH_1900, Area, serial_number
from xladdin.engine.workbook.book import Block, Changes
from xladdin.hosts.excel import build
from xladdin.hosts.files.xlsx_book import XlsxBook
from xladdin.setup import windows
from xladdin.tables.grid import Grid

task = json.loads(Path(sys.argv[1]).read_text("utf-8"))
server = windows.ComServer(windows.setting("folder"), task["command"])


class Variant(ctypes.Structure):
    _fields_ = (("type", ctypes.c_uint64), ("value", ctypes.c_int64), ("spare", ctypes.c_uint64))


def call_with_error(number):
    """pywin32 cannot send an error's code, so this call is made by hand: LGD_CSO(CVErr(number), 0, 0)."""
    ole = ctypes.WinDLL("oleaut32")
    ole.SysAllocString.restype = ole.SafeArrayCreateVector.restype = ctypes.c_int64

    def text(value):
        return Variant(pythoncom.VT_BSTR, ole.SysAllocString(value))

    items = [
        text("call"),
        text("LGD_CSO"),
        Variant(pythoncom.VT_BOOL),
        Variant(pythoncom.VT_ERROR, number),
        *[Variant(pythoncom.VT_R8)] * 2,
    ]
    array = ole.SafeArrayCreateVector(pythoncom.VT_VARIANT, 0, len(items))
    for position, item in enumerate(items):
        ole.SafeArrayPutElement(ctypes.c_void_p(array), ctypes.byref(ctypes.c_long(position)), ctypes.byref(item))
    arguments = (Variant * 3)(
        Variant(pythoncom.VT_ARRAY | pythoncom.VT_VARIANT, array), text("dispatch"), text(task["module"])
    )
    parameters = (ctypes.c_uint64 * 3)(ctypes.addressof(arguments), 0, 3)
    holder, result = Variant(), Variant()
    server._dll.XLPyDLLActivateAuto(ctypes.byref(holder), task["command"].encode("mbcs"), 1)
    pointers = [ctypes.c_void_p] * 4
    invoke = ctypes.WINFUNCTYPE(
        ctypes.HRESULT, ctypes.c_long, ctypes.c_void_p, ctypes.c_ulong, ctypes.c_ushort, *pointers
    )(6, "Invoke")
    invoke(
        ctypes.c_void_p(holder.value),
        server.activate(1).GetIDsOfNames("CallUDF"),
        (ctypes.c_byte * 16)(),
        0,
        1,
        parameters,
        ctypes.byref(result),
        (ctypes.c_byte * 64)(),
        None,
    )
    answer = Variant()
    ole.SafeArrayGetElement(ctypes.c_void_p(result.value), ctypes.byref(ctypes.c_long(2)), ctypes.byref(answer))
    return answer.type & 0xFFFF, ctypes.c_int32(answer.value).value


def stored(name):
    """Stored in LgdDll, with the VBA's own constants. VBA widens the negative root with its sign."""
    known = dict(re.findall(r'Const (\w+) As \w+ = (?:&H|")([^"\n]+)', build.modules()["LgdDll"]))
    root = ctypes.c_ssize_t(ctypes.c_int32(int(known["CURRENT_USER"], 16)).value)
    text, size = ctypes.create_unicode_buffer(2048), ctypes.c_int32(4096)
    flags = int(known["TEXT_IN_64_BIT_VIEW"], 16)
    code = ctypes.windll.advapi32.RegGetValueW(root, known["USER_KEY"], name, flags, None, text, ctypes.byref(size))
    return code, text.value


def call(name, *arguments, uses_1904=False):
    return server.send("call", name, uses_1904, *arguments)


def refit(path):
    """Answer the requests as the VBA does, from a workbook file."""
    book, blocks, names, steps = XlsxBook.open(path), [], {}, []
    request = server.send("start", "refit", False, task["version"])
    while request[0] != "done":
        kind, *details = request
        reply = None
        if kind == "sheets":
            reply = tuple(book.sheets())
        elif kind == "names":
            reply = tuple((name, a.sheet, a.top, a.left, a.rows, a.columns) for name, a in book.names().items())
        elif kind == "extent":
            reply = (grid := book.read(Area(details[0]))).height, len(grid.columns)
        elif kind == "read":
            reply = (
                tuple(
                    tuple(serial_number(cell, EPOCH_1900) if isinstance(cell, datetime.date) else cell for cell in row)
                    for row in book.read(Area(*details)).rows()
                )
                or None
            )
        elif kind == "stage":
            width, values = details[4], details[5:]
            blocks.append(
                Block(
                    Area(*details[:5]),
                    Grid.of([values[i : i + width] for i in range(0, len(values), width)], "").columns,
                )
            )
        elif kind == "name":
            names[details[0]] = Area(*details[1:])
        elif kind == "commit":
            book.write(Changes(blocks, names))
        elif kind == "status":
            steps.append(details[0])
        request = server.send("resume", "", reply)
    return request, steps, book.read(book.names()["model_table"]).rows()


index = (("date", "hpi"), *((f"{year}Q1", float(year)) for year in range(2000, 2015)))
found = {
    "setting": stored("python"),
    "scalar": call("LGD_ES", 1.0, 0.7367, 0.211, 0.441765),
    "column": call("LGD_CSO", ((0.5,), (None,), ("x",), (2.0,)), 0, 0),
    "row": call("LGD_CSO", ((0.5, 0.25),), 0, 0),
    "one cell": call("LGD_CSO", ((0.5,),), 0, 0),
    "currency": call("LGD_CSO", VARIANT(pythoncom.VT_CY, decimal.Decimal("0.1234")), 0, 0),
    "date": call("LGD_HPI", index, datetime.datetime(2009, 3, 31, tzinfo=datetime.UTC)),
    "1904": call("LGD_HPI", index, 38383.0, uses_1904=True),
    "omitted": call("LGD_ES", 1.25, 0.75, 0.0, None, "", True),
    "missing": call_with_error(0x80020004),
    "text": call("LGD_WHY", "LGD_CSO", "é香港", 0, 0),
    "errors": {number: call_with_error(0x800A0000 + number) for number in task["errors"]},
    "refit": refit(Path(task["book"])),
}
process = server.activate(1)
module = process.Invoke(process.GetIDsOfNames("Eval"), 0, 1, True, "__import__('os').getpid()")
worker = process.Invoke(process.GetIDsOfNames("Var"), 0, 1, True, module)
handle = ctypes.windll.kernel32.OpenProcess(0x100001, False, worker)
ctypes.windll.kernel32.TerminateProcess(handle, 1)
ctypes.windll.kernel32.WaitForSingleObject(handle, 10_000)
try:
    found["after death"] = call("LGD_CSO", 0.5, 0, 0)
except OSError, pythoncom.com_error:  # as LgdSend does
    server.activate(-1)
    server = windows.ComServer(windows.setting("folder"), task["restart"])
    found["after death"] = call("LGD_CSO", 0.5, 0, 0)
server.activate(-1)
Path(task["out"]).write_bytes(pickle.dumps(found))
