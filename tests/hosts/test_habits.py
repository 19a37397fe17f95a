"""What analysts do to a workbook in the ordinary way of work, in a real LibreOffice."""

import base64
import hashlib

import pytest

from lgd_core.errors import LgdError
from lgd_core.mortgage.simulate import simulate_loans
from tests.support import FIXTURES, get, lgd, put, rows_of, same_cells
from xladdin.cells import Area
from xladdin.documents import review
from xladdin.engine.workbook import actions, edits
from xladdin.engine.workbook.book import Block, Changes
from xladdin.engine.workbook.freshness import CURRENT
from xladdin.functions import FUNCTIONS
from xladdin.hosts.files.xlsx_book import XlsxBook


def everything(book):
    return dict(book.names()), {sheet: book.read(Area(sheet)).rows() for sheet in book.sheets()}


def setting(book, name, value):
    put(book, book.names()[f"setting_{name}"].cell(), [[value]])


def test_a_refit_is_one_undo_step(calc, small_book):
    calc.open(small_book)
    setting(calc.book, "model", "fractional_logit")
    before, steps = everything(calc.book), calc.run("document.UndoManager.getAllUndoActionTitles()")
    assert calc.press("refit") != "error"
    assert calc.run("document.UndoManager.getAllUndoActionTitles()") == ["LGD", *steps]
    after = everything(calc.book)
    assert after[1]["Model"] != before[1]["Model"]
    calc.command("Undo")
    assert everything(calc.book) == before
    calc.command("Redo")
    assert everything(calc.book) == after
    calc.command("Undo")
    assert calc.press("refit") != "error"
    assert get(calc.book, "Model!A1:Z999") == after[1]["Model"]


def rows(calc, sheet, method, first):
    calc.run(f"document.Sheets.getByName('{sheet}').Rows.{method}ByIndex({first}, 1)")


def formats(calc, count):
    cells = f"(driver.cells(f'Summary!B{{row}}') for row in range(6, {6 + count}))"
    code = "document.NumberFormats.getByKey(c.NumberFormat).FormatString"
    return calc.run(f"[({code}, c.CharWeight) for c in {cells}]")


@pytest.mark.parametrize("earlier", [False, True])
def test_a_note_in_an_inserted_row_stops_the_refit_and_the_formats_go_back(calc, small_book, earlier):
    calc.open(FIXTURES / "model-format-1.xlsx" if earlier else small_book)
    count = len(get(calc.book, "summary_table")) - 1
    before = formats(calc, count)
    rows(calc, "Summary", "insert", 6)
    calc.type("Summary!A7", "Ask the risk team")
    with pytest.raises(LgdError, match='Summary!A7 holds "Ask the risk team", inside the results'):
        actions.refit(calc.book)
    assert formats(calc, count) != before
    calc.type("Summary!A7", "")
    actions.refit(calc.book)
    assert formats(calc, count) == [[before[0][0], 150.0], *before[1:]]  # the answer is bold, in format 1 too


def test_everything_that_is_typed_into_the_results_is_named_at_once(small_book):
    book = XlsxBook.open(small_book)
    for cell in ("Scores!O9", "Coefficients!D7", "Selection!B6"):
        put(book, cell, [["check this"]])
    with pytest.raises(LgdError) as error:
        actions.refit(book)
    assert all(
        f'{cell} holds "check this"' in str(error.value) for cell in ("Scores!O9", "Coefficients!D7", "Selection!B6")
    )


def test_text_typed_over_one_of_thousands_of_loan_ids_stops_the_refit(demo):
    book = XlsxBook.open(demo)
    ids = get(book, "Scores!B6:B3005")
    put(book, "Scores!B6", [["ask the branch"]])
    put(book, "Scores!B2900", [[f"{ids[2894][0]} (fraud)"]])
    with pytest.raises(
        LgdError, match=r'^Scores!B6 holds "ask the branch"; Scores!B2900 holds "SIM-\d+ \(fraud\)", in'
    ):
        actions.refit(book)
    put(book, "Scores!B6", ids[::-1])  # as after sorting
    put(book, "Loans!A2", [["a new id"]])
    actions.refit(book)
    put(book, "Loans!A2", [["a newer one"]])
    actions.refit(book)
    assert get(book, "Scores!B6") == [["a newer one"]]
    put(book, "Scores!B6", ids[:1])  # two runs ago that was the run's own text
    with pytest.raises(LgdError, match="Scores!B6 holds"):
        actions.refit(book)


@pytest.mark.parametrize("note", ["{} 請核對此貸款", "#2 on the audit list", "#TODO", "#CHECK!", "έλεγχος"])
def test_a_note_in_any_script_is_noticed_in_a_short_table_and_a_long_one(demo, small_book, note):
    for book in map(XlsxBook.open, (demo, small_book)):
        put(book, "Scores!B9", [[note.format(get(book, "Scores!B9")[0][0])]])
        with pytest.raises(LgdError, match="Scores!B9 holds"):
            actions.refit(book)


def test_marks_that_count_only_latin_letters_are_still_understood():
    marks = "m" + "".join(base64.b64encode(hashlib.sha256(text).digest()[:3]).decode() for text in (b"0 Zrich",))
    written = edits.records([["pools", 2.0, None, marks]])["pools"]
    assert written.unwritten(0, ["Zürich", "#1", "Bern"]) == {"Bern"}


def test_a_record_with_no_marks_for_its_long_columns_lets_the_refit_go_on(demo):
    book = XlsxBook.open(demo)
    header, *record = get(book, "written_table")
    kept = [row for row in record if not row[0].endswith("+")]
    assert len(kept) < len(record)
    put(book, book.names()["written_table"].cell(), [header, *kept, *[[None] * 4] * (len(record) - len(kept))])
    actions.refit(book)
    assert any(row[0] == "scores+" for row in get(book, "written_table"))


def test_notes_and_comments_stay_with_their_loans_in_a_sorted_table(calc, small_book):
    def loan(row):
        return calc.value(f"Scores!B{row}")

    calc.open(small_book)
    calc.type("Scores!AD9", "fraud case")
    noted = loan(9)
    calc.sort("Scores!A6:AD265", 7)
    row = 6 + calc.get("Scores!AD6:AD265").index(["fraud case"])
    assert (loan(row), row != 9) == (noted, True)
    calc.run(
        "driver.cells('Scores!H6').Spreadsheet.Annotations.insertNew(driver.cells('Scores!H6').CellAddress, 'Why?')"
    )
    commented = loan(6)
    setting(calc.book, "model", "fractional_logit")
    actions.refit(calc.book)
    assert (loan(row), loan(6)) == (noted, commented)
    scores, ids = get(calc.book, "scores_table")[1:], [own[0] for own in get(calc.book, "Loans!A1:A999")]
    assert sorted(own[1] for own in scores) == sorted(ids[1:])
    assert all(ids[int(own[0]) - 1] == own[1] for own in scores)

    put(calc.book, f"Loans!A{ids.index(noted) + 1}", [["another"]])
    with pytest.raises(LgdError, match=f'Scores!AD{row}, on loan "{noted}"'):
        actions.refit(calc.book)


def test_a_note_beside_a_row_that_changes_gets_a_warning(small_book):
    book = XlsxBook.open(small_book)
    put(book, "Coefficients!Z6", [["agreed"]])
    setting(book, "model", "fractional_logit")
    assert 'Coefficients!Z6 was beside "repossession' in actions.refit(book).warnings[0]


@pytest.mark.parametrize("earlier", [False, True])
def test_the_calculator_takes_the_users_own_columns_and_then_keeps_what_they_type(calc, small_book, index, earlier):
    own = simulate_loans(300, index, seed=3).rename(columns={"credit_score": "bureau"})
    own = own.assign(loan_id=[f"L{number}" for number in range(300)], region=own.region + " ours")
    calc.open(FIXTURES / "model-format-1.xlsx" if earlier else small_book)
    calc.book.write(Changes([Block(Area(sheet, 0, 0, 5000, 30)) for sheet in ("Loans", "Index", "Drivers")]))
    put(calc.book, "Loans!A1", rows_of(own))
    put(calc.book, "Index!A1", rows_of(index.assign(region=index.region + " ours")))
    actions.refit(calc.book)
    assert same_cells(calc.get("Calculator!A6:A13"), calc.get("Scores!H6:H13"))
    calc.type("Calculator!C6", "what if")
    actions.refit(calc.book)
    assert calc.value("Calculator!C6") == "what if"


def test_restore_brings_back_the_realised_lgds_and_the_samples_of_that_fit(calc, small_book):
    calc.open(small_book)
    first = {row[1]: row for row in get(calc.book, "scores_table")[1:]}
    setting(calc.book, "seed", 7.0)
    setting(calc.book, "discount_rate", 0.1)
    put(calc.book, "Loans!A2", [["a newcomer"]])
    actions.refit(calc.book)
    second = get(calc.book, "scores_table")[2:]
    assert all([row[i] for row in second] != [first[row[1]][i] for row in second] for i in (2, 6))
    actions.restore(calc.book)
    newcomer, *others = get(calc.book, "scores_table")[1:]
    assert newcomer[2] == "new"
    assert same_cells([row[:8] for row in others], [first[row[1]][:8] for row in others])
    actions.restore(calc.book)
    assert [row[2] for row in get(calc.book, "scores_table")[2:]] == [row[2] for row in second]


def test_export_names_its_model_and_refuses_stale_results(calc, small_book, tmp_path):
    def guide(data):
        return "\n".join(str(row[0]) for row in get(XlsxBook(data, "review.xlsx"), "Guide!A1:A99"))

    calc.open(small_book)
    text, log = guide(review.export(calc.book, 5)), get(calc.book, "run_log_table")[-1]
    assert all(part in text for part in ("Model: two_stage", "Source: small.xlsx", f"Fitted on {log[1]}", log[5]))
    assert "have changed" not in text
    calc.type("Loans!H5", "123456")
    assert calc.press("export") == "error"
    calc.save(stale := tmp_path / "stale.xlsx")
    assert "Press Refit first" in lgd("export", stale, "--out", tmp_path / "a.xlsx", code=2).output
    lgd("export", stale, "--out", tmp_path / "a.xlsx", "--stale", "--rows", 5)
    assert "inputs have changed since this model was fitted" in guide((tmp_path / "a.xlsx").read_bytes())


def test_a_damaged_workbook_is_rebuilt_by_the_upgrade_button(calc, small_book):
    calc.open(small_book)
    model, scores = get(calc.book, "model_table"), get(calc.book, "scores_table")
    calc.run("document.Sheets.getByName('Scores').Columns.insertByIndex(3, 1)")
    calc.type("Scores!D8", "my remark")
    calc.run("document.Sheets.removeByName('Selection')")
    with pytest.raises(LgdError, match="press Upgrade"):
        actions.refit(calc.book)
    assert calc.press("upgrade") == "warning"
    calc.use_new()
    assert same_cells(get(calc.book, "model_table"), model)
    assert same_cells(get(calc.book, "scores_table"), scores)
    assert calc.value("Scores (old)!D8") == "my remark"
    assert not any("lacks" in text for text in actions.refit(calc.book).warnings)
    assert len(get(calc.book, "selection_table")) > 5


def test_a_refit_of_an_earlier_template_offers_the_upgrade(calc):
    calc.open(FIXTURES / "validation-format-1.xlsx")
    assert calc.press("refit") == "offer"
    assert calc.value("Summary!A3") == CURRENT


def test_the_last_message_is_gone_while_the_next_run_goes_on(calc, small_book):
    calc.open(small_book)
    calc.run("document.CurrentController.appendInfobar('lgd-warning', 'LGD', 'Stopped.', 2, (), True)")
    assert calc.seen_during("refit", "lgd-warning") == [False]


def test_the_wizard_tells_required_arguments_from_optional_ones(calc):
    calc.open("")
    described = calc.run(
        "[(f['Name'], [a.IsOptional for a in f['Arguments']]) for f in ({p.Name: p.Value for p in own} for own in "
        "driver.context.ServiceManager.createInstance('com.sun.star.sheet.FunctionDescriptions')) if 'LGD_' in f['Name']]"
    )
    for name, function in FUNCTIONS.items():
        assert dict(described)[name][: len(function.parameters)] == [p.optional for p in function.parameters], name
