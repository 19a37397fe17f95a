"""Write a UNO type library of one interface. The compiler for these is in LibreOffice's SDK, which users lack."""

import struct
from collections.abc import Mapping, Sequence

_MAGIC = b"UNOIDL\xff\0"
_MODULE, _INTERFACE, _IN = b"\0", b"\5", b"\0"


def _number(value: int) -> bytes:
    return struct.pack("<I", value)


def _text(value: str) -> bytes:
    return _number(len(value)) + value.encode("ascii")


def type_library(interface: str, methods: Mapping[str, tuple[str, Sequence[tuple[str, str]]]]) -> bytes:
    """Each method has its return type, and its parameters' names and types."""
    # One mandatory base, and no optional bases or attributes.
    entity = (
        _INTERFACE + _number(1) + _text("com.sun.star.uno.XInterface") + _number(0) + _number(0) + _number(len(methods))
    )
    for name, (returns, parameters) in methods.items():
        listed = b"".join(_IN + _text(own) + _text(kind) for own, kind in parameters)
        entity += (
            _text(name) + _text(returns) + _number(len(parameters)) + listed + _number(0)
        )  # it declares no exception
    # From the interface outwards, each entity is the one entry of the module around it. An entry is two offsets.
    start, body, entry = len(_MAGIC) + 8, b"", b""
    for name in reversed(interface.split(".")):
        entry = _number(start + len(body) + len(entity)) + _number(start + len(body))
        body += entity + name.encode("ascii") + b"\0"
        entity = _MODULE + _number(1) + entry
    return _MAGIC + _number(start + len(body)) + _number(1) + body + entry
