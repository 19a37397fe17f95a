"""The buttons, which Excel's ribbon and Calc's menu and toolbar are both made from."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Button:
    id: str
    label: str
    tip: str
    icon: str = ""
    """One of Office's own images."""
    items: tuple[Button, ...] = ()
    in_calc: bool = True


def groups() -> dict[str, tuple[Button, ...]]:
    from xladdin import jobs

    templates = tuple(Button(f"new_{job.name}", job.title, job.purpose) for job in map(jobs.job, jobs.JOB_NAMES))
    examples = tuple(replace(button, id=button.id.replace("new_", "example_")) for button in templates)
    project = Button(
        "project_example", "Whole project", "A simulated bank's quarter, from its monthly file to its forms."
    )
    portable = Button(
        "portable",
        "Portable functions",
        "The simple formulas as named Excel functions (LAMBDAs), for Excel without the add-in.",
    )
    return {
        "Model": (
            Button(
                "new",
                "New template",
                "Opens an empty template, for your own data.",
                "FileNew",
                (*templates, portable),
            ),
            Button(
                "example",
                "Example",
                "Opens a template that is filled with simulated data.",
                "FileOpen",
                (project, *examples),
            ),
            Button(
                "import",
                "Import",
                "Links the input sheet that you are on to a file, or to another workbook's result.",
                "ImportTextFile",
            ),
            Button(
                "check",
                "Check inputs",
                "Shows on the Columns sheet how each of your columns would be read, without running the job.",
                "DataValidation",
            ),
            Button("refit", "Refit", "Runs this template on its inputs. If it fails, nothing changes.", "RefreshAll"),
            Button(
                "fit_selection",
                "Fit from selection",
                "Fits the selected loans in a new workbook. Ctrl-select a house price index too, if you have one.",
                "TableInsert",
            ),
            Button(
                "restore",
                "Restore previous model",
                "Swaps the model and its results with those of the fit before.",
                "Undo",
            ),
            Button(
                "upgrade",
                "Upgrade",
                "Opens a copy of this workbook with today's template, and with fresh result sheets if they are damaged. Your inputs, model and own sheets are kept.",
                "FileCompatibilityChecker",
            ),
        ),
        "Project": (
            Button("project_new", "New project", "Starts a folder that runs every job of a quarter.", "FileNew"),
            Button("project_run", "Run all", "Runs the project's steps that are out of date, in order.", "MacroPlay"),
            Button(
                "project_approve",
                "Approve model",
                "Keeps the project's newest model under the name on its Models sheet. Later runs use it.",
                "ReviewAcceptChange",
            ),
            Button(
                "project_next",
                "Next quarter",
                "Closes the project's period, and starts the next from it.",
                "CalendarInsert",
            ),
        ),
        "Review": (
            Button(
                "export",
                "Export for review",
                "Opens a workbook in which plain formulas score each loan, with no add-in.",
                "FileSaveAs",
            ),
            Button(
                "report",
                "Report",
                "Writes this workbook's results as a Word document, beside the workbook.",
                "ExportWord",
            ),
            Button(
                "project_report",
                "Project report",
                "Writes one Word document from a project's results, or from all the workbooks in this workbook's folder.",
                "ExportWord",
            ),
            Button(
                "show_sheets",
                "Show sheets",
                "Shows the hidden sheet whose row is selected in the Guide's contents list. Anywhere else, it shows them all.",
                "SheetUnhide",
            ),
            Button("explain", "Explain error", "Says why the LGD_ function in the active cell fails.", "ErrorChecking"),
        ),
        "Returns": (
            Button(
                "behind",
                "Show exposures",
                "Lists the exposures behind the selected figure of a capital form.",
                "Filter",
            ),
            Button(
                "xbrl",
                "Write xBRL-CSV",
                "Writes a capital workbook's COREP forms as a report package, and as one CSV.",
                "XmlExport",
            ),
        ),
        "Help": (
            Button(
                "self_test",
                "Self-test",
                "Tries every function, a refit and all that the buttons need, on simulated data, and writes a report.",
                "AcceptInvitation",
            ),
            Button(
                "doctor",
                "Doctor",
                "Checks the installation and says how to mend it, even if Python does not start.",
                "ErrorChecking",
                in_calc=False,
            ),
            Button(
                "gallery",
                "Function gallery",
                "Opens a workbook with a live example of each function.",
                "FunctionWizard",
            ),
            Button("help", "Help", "Opens the manual in your browser. It needs no network.", "Help"),
        ),
    }
