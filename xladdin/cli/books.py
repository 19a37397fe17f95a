"""The commands that make or use a workbook."""

from pathlib import Path

import click

from xladdin.cells import InputError
from xladdin.cli.common import FILE, overrides, say, show, with_reading_options, workbook_path
from xladdin.cli.progress import progress


@click.command()
@click.argument("job", default="model")
@click.option(
    "--out",
    type=FILE,
    metavar="BOOK.xlsx",
    help="Where to write it. The default is lgd-demo.xlsx, or the next free name.",
)
def demo(job: str, out: Path | None) -> None:
    """Write a template, filled with simulated data and fitted. JOB is model unless you name another."""
    from xladdin import jobs, sample_bank
    from xladdin.documents.workbooks import SIMULATED, sample_request, save_run
    from xladdin.hosts.files.output import free_name

    declared = jobs.job(job)
    title = {"entity": sample_bank.NAME, "reporting_date": str(sample_bank.REPORTING_DATE), "currency": "EUR"}
    chosen = {**title, **declared.sample_settings, **declared.demo_settings}
    settings = [(name, value, "sample") for name, value in chosen.items()]
    report = declared.run(sample_request(declared, settings, progress=progress.on_a_terminal))
    for path in save_run(report, workbook_path(out or free_name(Path("lgd-demo.xlsx"))), [SIMULATED]):
        say(f"Wrote {path}, from simulated data.")
    show(report)


@click.command()
def samples() -> None:
    """Write the simulated bank's raw data as CSV files in this folder, to try the jobs on."""
    from xladdin.documents.sample_files import sample_files
    from xladdin.hosts.files.output import write_csv

    grids = sample_files()
    paths = [_unused(Path(f"simulated-{name}.csv")) for name in grids]
    for path, grid in zip(paths, grids.values(), strict=True):
        write_csv(path, [str(title) for title in grid.rows()[0]], [own.take(slice(1, None)) for own in grid.columns])
        say(f"Wrote {path}")


@click.command()
@click.argument("job")
@click.argument("book", type=FILE)
@click.option("--empty", is_flag=True, help="Only the headers of the inputs, with no samples.")
def new(job: str, book: Path, empty: bool) -> None:
    """Write a job's template, with simulated sample inputs unless it is to be empty."""
    from xladdin import jobs
    from xladdin.documents.workbooks import blank_template, empty_template

    (empty_template if empty else blank_template)(jobs.job(job)).save(_unused(workbook_path(book)))
    say(f"Wrote {book}")


@click.command()
@click.argument("book", type=FILE)
@click.option("--out", type=FILE, required=True, metavar="NEW.xlsx", help="The refitted copy.")
@click.option("--restore", is_flag=True, help="Restore the previous model, in place of a refit.")
@click.option("--json", "as_json", is_flag=True, help="Print every result table as JSON.")
def refit(book: Path, out: Path, restore: bool, as_json: bool) -> None:
    """The Refit button, without a spreadsheet program."""
    from xladdin.engine.workbook import actions
    from xladdin.hosts.files.output import refuse_overwrite
    from xladdin.hosts.files.xlsx_book import XlsxBook

    refuse_overwrite([workbook_path(out, ".xlsm" if book.suffix.lower() == ".xlsm" else ".xlsx")], [book])
    opened = XlsxBook.open(book, progress)
    report = (actions.restore if restore else actions.refit)(opened, actions.Copy(out, opened.save))
    say(f"Wrote {out}")
    show(report, as_json)


@click.command()
@click.argument("book", type=FILE)
@click.option("--out", type=FILE, required=True, metavar="NEW.xlsx", help="The upgraded copy.")
def upgrade(book: Path, out: Path) -> None:
    """Copy a workbook to today's template, with its inputs, settings, model and your own sheets.

    It also mends a workbook whose result sheets are damaged. BOOK is left as it is.
    """
    from xladdin.documents.upgrade import upgrade as upgraded
    from xladdin.hosts.files.output import refuse_overwrite
    from xladdin.hosts.files.xlsx_book import XlsxBook

    refuse_overwrite([workbook_path(out, ".xlsm" if book.suffix.lower() == ".xlsm" else ".xlsx")], [book])
    done = upgraded(XlsxBook.open(book, progress), _unused(out))
    done.book.save(out)
    say(f"Wrote {out}")
    for warning in done.warnings:
        say(f"Warning: {warning}")
    click.echo(done.headline)


@with_reading_options
@click.command()
@click.argument("model")
@click.argument("loans")
@click.option(
    "--hpi", metavar="FILE", help="The house price index. Left out, it is that of MODEL, if MODEL is a workbook."
)
@click.option(
    "--macro",
    metavar="FILE",
    help="The macro series with any scenario, for a model that has one. Left out, as for --hpi.",
)
@click.option(
    "--out",
    type=FILE,
    required=True,
    metavar="FILE",
    help="The loans in their own order, with predicted_lgd: .csv, .parquet or .xlsx.",
)
def score(
    model: str,
    loans: str,
    hpi: str | None,
    macro: str | None,
    out: Path,
    assignments: list[str],
    mapping: list[str],
    encoding: str | None,
) -> None:
    """Score loans. MODEL is a .json file, a workbook, or a published name such as leow-2010."""
    from xladdin.documents.sample_files import among_own
    from xladdin.documents.scores import load_model, write_scores
    from xladdin.engine.mixtures import made_from_sample
    from xladdin.engine.report import Report
    from xladdin.engine.request import Request
    from xladdin.hosts.files.output import refuse_overwrite
    from xladdin.jobs.model import HPI, JOB, LOANS, MACRO
    from xladdin.jobs.model.scoring import score_loans
    from xladdin.tables.files import read_file, split_location
    from xladdin.tables.quality import Ledger
    from xladdin.tables.simulated import MODEL_NOTE, has_own_ids

    refuse_overwrite([out], [split_location(location)[0] for location in (model, loans, hpi, macro) if location])
    fitted, own = load_model(model)
    grids = {
        table.name: read_file(location, (table.name, table.sheet), table.recognise, encoding)
        for table, location in ((LOANS, loans), (HPI, hpi), (MACRO, macro))
        if location
    }
    request = Request.of(JOB, own | grids, overrides(assignments, mapping))
    scored = score_loans(fitted, request)
    ledger = Ledger.of(scored.loans, scored.problems)
    ledger.enforce(request.settings["max_set_aside"])
    borrowed = MODEL_NOTE.items() <= fitted.about.items() and has_own_ids(grids[LOANS.name])
    mixed = [*[made_from_sample(model)] * borrowed, *among_own(Report(request))]
    write_scores(scored, out, simulated=bool(mixed))
    warnings = [*mixed, *fitted.basis.warnings, *(note for grid in grids.values() for note in grid.notes)]
    notes = fitted.basis.notes
    if scored.ltv:
        scored.ltv.tell(notes, warnings)
    for text in warnings:
        say(f"Warning: {text}")
    for problem in ledger.faults:
        say(
            f"Warning: {scored.loans.describe(problem)} Such a row has an error for its score. "
            "Correct it, and score again."
        )
    for text in (*notes, *map(scored.loans.describe, scored.scores.assumptions)):
        say(f"Note: {text}")
    click.echo(
        f"Scored {ledger.used.sum():,} of {len(ledger.used):,} loans, with a mean LGD of {scored.scores.table['predicted_lgd'].mean():.2%}. Wrote {out}"
    )


@click.command()
@click.argument("book", type=FILE)
@click.option("--out", type=FILE, required=True, metavar="REVIEW.xlsx", help="The workbook to write.")
@click.option("--rows", type=click.IntRange(1), metavar="N", help="Only the first N loans.")
@click.option("--stale", is_flag=True, help="Export although the inputs have changed since the fit. The file says so.")
def export(book: Path, out: Path, rows: int | None, stale: bool) -> None:
    """Write the fitted model as plain formulas that score each loan, for a validator with no add-in."""
    from xladdin.documents import review
    from xladdin.hosts.files.output import refuse_overwrite, write_bytes
    from xladdin.hosts.files.xlsx_book import XlsxBook

    refuse_overwrite([workbook_path(out)], [book])
    write_bytes(out, review.export(XlsxBook.open(book), rows, stale))
    say(f"Wrote {out}")


@click.command()
@click.argument("book", type=FILE)
def portable(book: Path) -> None:
    """Write the closed forms as named LAMBDAs, for Excel on a Mac, on the web or without the add-in."""
    from xladdin.documents.portable import build
    from xladdin.hosts.files.output import write_bytes

    write_bytes(_unused(workbook_path(book)), build())
    say(f"Wrote {book}")


def _unused(book: Path) -> Path:
    if book.exists():
        raise InputError(f"{book} exists already, and may hold your work. Delete it, or choose another name.")
    return book
