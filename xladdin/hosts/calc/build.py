"""Build the .oxt from the declared functions and buttons."""

import sys
from collections.abc import Iterable
from importlib import resources
from xml.sax.saxutils import escape

import lgd_core
from xladdin.buttons import menu as buttons
from xladdin.buttons.menu import Button
from xladdin.functions import FUNCTIONS, Function
from xladdin.hosts.calc.type_library import type_library
from xladdin.hosts.files.package import zipped
from xladdin.hosts.launch import ISOLATED

IDENTIFIER = "org.lgd.excel"
FILE_NAME = "lgd-excel.oxt"
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_STOP = Button("stop", "Stop", "Stops a run. Nothing is changed.")


def method_name(function: Function) -> str:
    """An .ods file stores this name, so it must never change."""
    return "lgd" + function.name.removeprefix("LGD_").title().replace("_", "")


def build(python: str = sys.executable) -> bytes:
    own = resources.files("xladdin.hosts.calc.extension")
    methods = {
        function.name: (
            method_name(function),
            function.rest is not None,
            function.gives == "text",
            [not p.optional for p in function.parameters],
        )
        for function in FUNCTIONS.values()
    }
    parts: dict[str, str | bytes] = {
        "META-INF/manifest.xml": _manifest(),
        "description.xml": _description(),
        "functions.rdb": _types(),
        "lgd.components": _components(),
        "CalcAddIns.xcu": _functions(),
        "Addons.xcu": _menus(),
        "WindowState.xcu": _toolbar_state(),
        "lgd_component.py": (own / "lgd_component.py").read_text("utf-8"),
        **{f"pythonpath/{name}": (own / name).read_text("utf-8") for name in ("lgd_ranges.py", "lgd_worker.py")},
        "pythonpath/lgd_config.py": f"COMMAND = {[python, *ISOLATED, '-m', 'xladdin.hosts.calc.worker']!a}\nFUNCTIONS = {methods!a}\n",
    }
    return zipped(parts)


def _types() -> bytes:
    """Calc fills in a first parameter of this type with the calling document. Its wizard calls every `any` optional.

    Python's bridge cannot put rows inside an `any`, so a function that may give an array always gives rows.
    """

    def signature(function: Function) -> tuple[str, list[tuple[str, str]]]:
        own = [(f"a{i}", "any" if p.optional else "[][]any") for i, p in enumerate(function.parameters)]
        own += [("rest", "[]any")] * bool(function.rest)
        return "any" if function.gives == "text" else "[][]any", [("caller", "com.sun.star.beans.XPropertySet"), *own]

    return type_library(f"{IDENTIFIER}.XFunctions", {method_name(f): signature(f) for f in FUNCTIONS.values()})


def _manifest() -> str:
    kinds = {"functions.rdb": "uno-typelibrary;type=RDB", "lgd.components": "uno-components"}
    kinds |= dict.fromkeys(("CalcAddIns.xcu", "Addons.xcu", "WindowState.xcu"), "configuration-data")
    entries = "".join(
        f'<manifest:file-entry manifest:full-path="{path}" manifest:media-type="application/vnd.sun.star.{kind}"/>'
        for path, kind in kinds.items()
    )
    return (
        f'{_XML}<manifest:manifest xmlns:manifest="http://openoffice.org/2001/manifest">{entries}</manifest:manifest>'
    )


def _description() -> str:
    return (
        f'{_XML}<description xmlns="http://openoffice.org/extensions/description/2006"><identifier value="{IDENTIFIER}"/>'
        f'<version value="{lgd_core.__version__}"/><display-name><name lang="en">LGD</name></display-name></description>'
    )


def _components() -> str:
    def implementation(name: str, *more: str) -> str:
        services = "".join(f'<service name="{service}"/>' for service in (f"{IDENTIFIER}.{name}", *more))
        return f'<implementation name="{IDENTIFIER}.{name}">{services}</implementation>'

    return (
        f'{_XML}<components xmlns="http://openoffice.org/2010/uno-components"><component loader="com.sun.star.loader.Python" uri="./lgd_component.py">'
        f"{implementation('Functions', 'com.sun.star.sheet.AddIn')}{implementation('Buttons')}</component></components>"
    )


def _registry(package: str, name: str, content: str) -> str:
    return f'{_XML}<oor:component-data xmlns:oor="http://openoffice.org/2001/registry" oor:package="org.openoffice.{package}" oor:name="{name}">{content}</oor:component-data>'


def _node(name: str, *content: str, new: bool = True) -> str:
    operation = ' oor:op="replace"' if new else ""
    return f'<node oor:name="{name}"{operation}>{"".join(content)}</node>'


def _value(name: str, value: str) -> str:
    return f'<prop oor:name="{name}"><value>{escape(value)}</value></prop>'


def _words(name: str, text: str) -> str:
    return f'<prop oor:name="{name}"><value xml:lang="en-US">{escape(text)}</value></prop>'


def _functions() -> str:
    def entry(function: Function) -> str:
        named = [(f"a{i}", parameter) for i, parameter in enumerate(function.parameters)] + (
            [("rest", function.rest)] if function.rest else []
        )
        parameters = (
            _node(
                name,
                _words("DisplayName", p.name),
                _words("Description", p.kind.help),
            )
            for name, p in named
        )
        return _node(
            method_name(function),
            _words("DisplayName", function.name),
            _words("Description", function.summary),
            _value("Category", "Add-In"),
            _words("CompatibilityName", function.name),
            _node("Parameters", *parameters, new=False),
        )

    functions = _node("AddInFunctions", *map(entry, FUNCTIONS.values()), new=False)
    return _registry("Office", "CalcAddIns", _node("AddInInfo", _node(f"{IDENTIFIER}.Functions", functions), new=False))


def _items(items: Iterable[Button]) -> str:
    context = _value("Context", "com.sun.star.sheet.SpreadsheetDocument")
    return "".join(
        _node(
            f"m{number:02}",
            _words("Title", item.label),
            context,
            _node("Submenu", _items(item.items), new=False)
            if item.items
            else _value("URL", f"service:{IDENTIFIER}.Buttons?{item.id}") + _value("Target", "_self"),
        )
        for number, item in enumerate(items)
    )


def _menus() -> str:
    every = [button for group in buttons.groups().values() for button in group if button.in_calc]
    every.insert([button.id for button in every].index("refit") + 1, _STOP)  # a narrow window cuts off a toolbar's end
    menu = _node(
        IDENTIFIER,
        _words("Title", "LGD"),
        _value("Context", "com.sun.star.sheet.SpreadsheetDocument"),
        _node("Submenu", _items(every), new=False),
    )
    toolbar = _node(IDENTIFIER, _items(button for button in every if not button.items))  # a toolbar has no submenus
    return _registry(
        "Office",
        "Addons",
        _node(
            "AddonUI", _node("OfficeMenuBar", menu, new=False), _node("OfficeToolBar", toolbar, new=False), new=False
        ),
    )


def _toolbar_state() -> str:
    """It has a row of its own, under Calc's two, or it would push Save and Open out of the window."""
    place = {"Visible": "true", "Docked": "true", "DockingArea": "0", "DockPos": "0,2"}
    state = _node(
        f"private:resource/toolbar/addon_{IDENTIFIER}",
        _words("UIName", "LGD"),
        *map(_value, place, place.values(), strict=True),
    )
    return _registry("Office.UI", "CalcWindowState", _node("UIElements", _node("States", state, new=False), new=False))
