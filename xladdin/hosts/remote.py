"""Work with a live spreadsheet without ever calling into it.

A button's action runs on a thread here. Whenever it needs the spreadsheet it hands over one request, which the
host's own code carries out and answers. Excel's VBA and Calc's extension know the same few requests:

    sheets                                    the sheets' names
    names                                     a row for each defined name: name, sheet, top, left, rows, columns
    extent sheet                              the rows and columns up to the last used cell
    read sheet top left rows columns          the values
    formulas sheet top left rows columns      the row and column of each cell with a formula, in one list
    comments sheet                            the row and column of each cell with a comment, in one list
    stage sheet top left rows columns values  keep these values, given row by row; with none, the area is cleared
    name name sheet top left rows columns     keep this definition
    format sheet top left rows columns style  keep this format: the fields of a `Style`, each blank to leave it as it is
    show sheet what first count visible       keep this: show or hide the "sheet", or some of its "rows" or "columns"
    commit                                    write all that was kept, or nothing, as one undo step
    selection                                 a row for each selected area: sheet, top, left, rows, columns. A single
                                              cell stands for the whole table around it
    cell                                      one such row for the selected cell alone, or none
    recalculate                               work the active cell out again: its formula, and its place in its array
    path                                      the workbook's file, or "" if it has none
    pick kind title                           the "file" or "folder" that the user chooses, or ""
    copy path                                 save a copy at this path plus its own ending, and give the whole path
    open path                                 open a copy of this file as a new workbook
    visit path                                open this file itself
    follow                                    from now on, work on the workbook that was opened last
    close                                     close that workbook, unsaved
    probe what                                a part of the self-test. Calc answers only "about", with its version
    status text, wait                         nothing
    done kind text                            show the text, and if the kind is "offer", the Upgrade button too. The end.
                                              Excel's Doctor puts the kind "report" on a sheet
"""

import datetime
import queue
import threading
import traceback
from collections.abc import Callable
from typing import Any

from lgd_core.errors import LgdError

Request = list[Any]
_PATIENCE = 0.2
"""Seconds after which the host gets control back, to draw its status bar and see whether the user has cancelled."""


class HostError(LgdError):
    """The spreadsheet program could not carry out a request."""


class _Cancelled(BaseException):
    pass


class Conversation:
    def __init__(self, action: Callable[[Conversation], tuple[str, str]], epoch: datetime.date) -> None:
        self.epoch = epoch
        self.heard: list[tuple[str, Any]] | None = None
        """While it is a list, it collects the name and result of each worksheet function that is called."""
        self._requests: queue.Queue[Request] = queue.Queue()
        self._replies: queue.Queue[Any] = queue.Queue()
        self._owed = False
        threading.Thread(target=self._run, args=(action,), daemon=True).start()

    def ask(self, *request: Any) -> Any:
        """On the action's thread: have the host carry this out."""
        self._requests.put(list(request))
        reply = self._replies.get()
        if isinstance(reply, BaseException):
            raise reply
        return reply

    def resume(self, reply: Any = None) -> Request:
        """On the host's side: answer the last request, and get the next."""
        if self._owed:
            self._replies.put(reply)
        try:
            request = self._requests.get(timeout=_PATIENCE)
        except queue.Empty:
            request = ["wait"]
        self._owed = request[0] not in ("wait", "done")
        return request

    def cancel(self) -> None:
        self._replies.put(_Cancelled())

    def _run(self, action: Callable[[Conversation], tuple[str, str]]) -> None:
        try:
            outcome = action(self)
        except _Cancelled:
            return
        except LgdError as error:
            outcome = "error", str(error)
        except MemoryError:
            outcome = "error", "There is not enough memory for inputs of this size. Nothing was changed."
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            outcome = (
                "error",
                f"An internal error, which is a fault in lgd-excel: {error!r} in {where.name}, line {where.lineno}.",
            )
        self._requests.put(["done", *outcome])
