"""FMEDA sheets give the usual sums however they are saved, and say where they are ambiguous."""

import datetime
import math
import pickle

import pytest

import dftvg
from dftvg.cli import main
from dftvg.io.fmeda.reader import FmedaReader
from dftvg.model import Effect, Mode
from tests.io.fmeda_files import (
    HEADER,
    SHARES,
    SMALL,
    csv_text,
    packed,
    parts_of,
    random_rows,
    usual_sums,
    workbook,
    zipped,
)

SHEET = "xl/worksheets/sheet2.xml"
SYSTEM = """
hardware: {ecu: HARDWARE}
function: {blocks: {f: {}}, tasks: {t: {by: [f]}}}
architecture: {platforms: {ecu: {hardware: ecu}}}
assignment: {blocks: {f: ecu}}
goals: {SG1: {against: error}, SG2: {against: loss}}
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name=None):
        """Rows or text are saved as CSV, and a workbook or bytes as .xlsx."""
        content = csv_text(content) if isinstance(content, list) else content
        path = tmp_path / (name or ("sheet.csv" if isinstance(content, str) else "sheet.xlsx"))
        data = content.encode("cp1252") if isinstance(content, str) else content
        path.write_bytes(data if isinstance(data, bytes) else packed(data))
        return path

    return save


@pytest.fixture
def system(saved):
    def load(rows=SMALL, hardware="{fmeda: sheet.csv}"):
        saved(rows)
        return dftvg.load(saved(SYSTEM.replace("HARDWARE", hardware), "system.yaml"))

    return load


def metrics(source, goal=None):
    verdict = dftvg.check(source, "B", goal=goal)
    return verdict.spfm, verdict.lfm


def changed(rows, *changes):
    """Each change is a row as the sheet counts them, a column, and a value."""
    rows = [list(row) for row in rows]
    for number, column, value in changes:
        rows[number - 1][HEADER.index(column)] = value
    return rows


def refusal(path):
    with pytest.raises(dftvg.InputError) as caught:
        dftvg.load(path)
    return str(caught.value)


@pytest.mark.parametrize("seed", range(4))
def test_a_sheet_by_itself_gives_the_usual_sums(seed, saved):
    rows = random_rows(25, seed)
    assert metrics(saved(workbook(rows) if seed % 2 else rows)) == pytest.approx(usual_sums(rows), rel=1e-12)


def each_cell(rows, columns, form):
    return [rows[0]] + [
        [form(cell) if at in columns and cell is not None else cell for at, cell in enumerate(row)] for row in rows[1:]
    ]


def headed(rows, **headers):
    return [[headers.get(header.replace(" ", "_"), header) for header in rows[0]], *rows[1:]]


def continued(rows):
    return [[None] * 3 + row[3:] if row[0] == above[0] else row for above, row in zip([[0], *rows], rows, strict=False)]


def in_percent(rows):
    return each_cell(rows, SHARES, lambda share: round(100 * share, 6))


def with_quoted_percent_format():
    book = workbook(in_percent(ROWS))
    for row in book["FMEDA"].iter_rows():
        for column in SHARES:
            row[column].number_format = '0" %"'
    return book


ROWS = random_rows(8, 1)
TOTAL = round(sum({row[0]: row[1] for row in ROWS[1:]}.values()), 2)
PERCENT = {"distribution": "Distribution [%]", "coverage": "DC in %", "latent_coverage": "Latent Coverage (%)"}
PER_HOUR = each_cell(ROWS, [1], lambda fit: f"{fit * 1e-9:.6E}")
COMMAS = each_cell(
    each_cell(ROWS, [1], lambda number: str(number).replace(".", ",")), SHARES, lambda share: f"{share:.0%}"
)
FORMS = {
    "blank cells": continued(ROWS),
    "columns in another order": [row[::-1] for row in continued(ROWS)],
    "headers in upper case": [[f" {header.upper()}? " for header in HEADER], *ROWS[1:]],
    "per cent in the header": headed(in_percent(ROWS), **PERCENT),
    "per cent in both": headed(each_cell(ROWS, SHARES, lambda share: f"{100 * share:g}\xa0%"), **PERCENT),
    "per hour": headed(PER_HOUR, failure_rate="Failure rate (1/h)"),
    "a row of units": [HEADER, ["[-]", "[1/h]", "-"], *PER_HOUR[1:]],
    "units in the cells": each_cell(ROWS, [1], lambda fit: f"{fit} FIT"),
    "marks": each_cell(ROWS, [5, 8], {"yes": "X", "no": "-"}.get),
    "titles, totals and a repeated header": [
        *(["FMEDA, Rev. B"], [], HEADER, ["Power stage"], *ROWS[1:], HEADER),
        *(["Subtotal", TOTAL], [None, TOTAL], [None, None, None, "Sum:", 1]),
        *(["SPFM", f"{usual_sums(ROWS)[0]:.1%}"], ["Author:", "N. N."]),
    ],
    "a further column": [[*row, "remark, or\ntwo"] for row in ROWS],
    "European": "sep=;\r\nLenksteuergerät\r\n" + csv_text(continued(COMMAS), ";").replace("\n", "\r\n"),
    "quoted decimal commas": COMMAS,
    "tabs": csv_text(ROWS, "\t"),
    "workbook": workbook(ROWS),
    "cells and header in per cent": workbook(headed(ROWS, **PERCENT)),
    "a quoted per cent sign": with_quoted_percent_format(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_system(form, saved):
    assert dftvg.load(saved(FORMS[form])).hardware == dftvg.load(saved(ROWS, "plain.csv")).hardware


def test_what_each_kind_of_row_becomes(system):
    rows = [[*SMALL[0], "transient", "part of"], *([*row, None, None] for row in SMALL[1:])]
    rows += [
        ["U4", 10, "x", "flip", 0.5, "x", "SM2", 0.99, "x", 1, "x", None],
        [None, None, None, "flip", 0.3, None, None, None, "x", None, None, "sm 2"],
        [None, None, None, "drift", 0.2, "SG1", "SM2", 0.6, "sg2", 0.9, None, None],
    ]
    hardware = system(rows, "{fmeda: sheet.csv, mechanisms: {SM2: {rate: 5 FIT}}}").hardware["ecu"]
    monitor = Effect(part_of=("all",), latent_coverage=0.9)
    assert hardware.modes == {
        "Q1 open": Mode(rate="60 FIT", coverage=0.9, by="SM1", reaction="mask", reported=0.8, shutdown_first=True),
        "Q1 short": Mode(rate="40 FIT", safe=True),
        "U2 stuck": Mode(rate="2.5 FIT", part_of=("all",), latent_coverage=0.6),
        "U4 flip": Mode(rate="5 FIT", transient=True, coverage=0.99, by="SM2"),
        "U4 flip (row 7)": Mode(rate="3 FIT", part_of=("SM2",)),
        "U4 drift": Mode(rate="2 FIT", coverage=0.6, by="SM2", per_goal={"SG2": monitor}),
    }
    assert {name: mechanism.rate for name, mechanism in hardware.mechanisms.items()} == {"SM1": None, "SM2": "5 FIT"}


def test_a_row_that_names_goals_is_safe_for_the_others(system):
    rows = changed(SMALL, (2, "violates goal", "SG2"), (2, "multi-point", "SG2"), (3, "violates goal", "SG1"))
    loaded = system(rows, "{fmeda: sheet.csv, reaction: recover}")
    assert metrics(loaded, "SG1")[0] == pytest.approx(1 - 40 / 102.5)
    assert metrics(loaded, "SG2")[0] == pytest.approx(1 - 6 / 102.5)


def test_a_sheet_by_itself_may_name_its_goals(saved):
    rows = changed(SMALL, (2, "violates goal", "SG2"), (3, "violates goal", "SG1, SG2"))
    assert list(dftvg.load(saved(rows)).goals) == ["SG1", "SG2"]


def test_against_loss_a_shutdown_goes_first(system):
    entry = "fmeda: {file: sheet.csv, against: [error, loss]}"
    stated = system(hardware=f"{{{entry}, reaction: shutdown}}")
    assert dftvg.analyze(stated, goal="SG2").unreliability == pytest.approx(-math.expm1(-60e-9 * 10_000))
    assert metrics(stated, "SG1") == pytest.approx(usual_sums(SMALL))
    assert system(hardware=f"{{{entry}}}").with_changes({"hardware.ecu.reaction": "shutdown"}) == stated


def test_against_loss_no_mode_is_safe_unless_the_sheet_speaks_of_it(system):
    assert dftvg.analyze(system(), goal="SG2").unreliability == pytest.approx(-math.expm1(-102.5e-9 * 10_000))


def test_save_writes_the_modes_in_place(system, tmp_path):
    loaded = system(changed(SMALL, (2, "violates goal", "SG2")))
    dftvg.save(loaded, tmp_path / "saved.yaml")
    (tmp_path / "sheet.csv").unlink()
    assert dftvg.load(tmp_path / "saved.yaml") == loaded
    copy = pickle.loads(pickle.dumps(loaded)).with_changes({"name": "copy"})
    assert "Row 5: left out as not safety related." in copy.hardware["ecu"].modes.notes


def test_a_sheet_and_its_columns_can_be_chosen(system, saved):
    book = workbook(headed(SMALL, component="Bauteil", coverage="Abdeckung"))
    book.copy_worksheet(book["FMEDA"]).title = "Old"
    saved(book)
    chosen = system(hardware="{fmeda: {file: sheet.xlsx, sheet: old, columns: {part: bauteil, coverage: H}}}")
    assert chosen.hardware == system().hardware
    book = workbook(SMALL)
    book.copy_worksheet(book["FMEDA"]).title = "Old"
    assert "the sheets 'FMEDA', 'Old' each hold an FMEDA. Choose one with --sheet" in refusal(saved(book))
    assert main(["analyze", str(saved(book)), "--sheet", "Old"]) == 0


def test_another_sheet_can_be_varied_from_anywhere_and_none_is_overwritten(system, saved, tmp_path, capsys):
    saved(changed(SMALL, (2, "coverage", 0.5)), "other.csv")
    table = dftvg.sweep(system(), {"hardware.ecu.fmeda": ["sheet.csv", "other.csv"]}, measures=["spfm"], goal="SG1")
    assert list(table["spfm"]) == pytest.approx([1 - 6 / 102.5, 1 - 30 / 102.5])
    for source in ("system.yaml", "sheet.csv"):
        assert main(["curves", str(tmp_path / source), "-o", str(tmp_path / "sheet.csv")]) == 2
        assert "would overwrite" in capsys.readouterr().err
    assert (tmp_path / "sheet.csv").read_text() == csv_text(SMALL)


def with_formula(stored):
    book = workbook(SMALL)
    book["FMEDA"]["B4"] = "=2*50"
    parts = parts_of(packed(book))
    assert b"<f>2*50</f><v />" in parts[SHEET]
    return zipped(parts | {SHEET: parts[SHEET].replace(b"<f>2*50</f><v />", b"<f>2*50</f>" + stored)})


def test_a_formula_counts_by_its_stored_value(saved):
    assert metrics(saved(with_formula(b"<v>100</v>"))) == pytest.approx(usual_sums(SMALL))


@pytest.mark.parametrize("stored", [b"", b"<v />", b"<v>0</v>"], ids=["none", "empty", "a library's 0"])
def test_a_formula_with_none_is_one_mistake(stored, saved):
    [line] = refusal(saved(with_formula(stored))).splitlines()
    assert "sheet 'FMEDA', row 4, column B ('failure rate'): the cell holds a formula with no stored value" in line


WHOLE = [HEADER, ["U1", "1.200", "yes", "stuck", "100 %", "yes", None, None, "no", None]]
MISTAKES = [
    (changed(SMALL, (2, "coverage", 99)), "row 2, column H ('coverage'): '99' has no per cent sign"),
    (changed(SMALL, (2, "coverage", "120 %")), "row 2, column H ('coverage'): the share is 120 %"),
    (changed(SMALL, (2, "coverage", "high")), "'high' is not a share"),
    (changed(SMALL, (2, "coverage", "-0.5")), "'-0.5' is not a share"),
    (headed(SMALL, coverage="DC [%]"), "row 2, column H ('DC [%]'): '0.9' could mean 0.9 % or 90 %"),
    (changed(SMALL, (3, "distribution", 0.3)), "row 2, column E ('distribution'): the distribution of 'Q1', in rows 2"),
    (changed(SMALL, (3, "distribution", None)), "row 3, column E ('distribution'): this mode of 'Q1' has no"),
    (changed(SMALL, (3, "failure rate", 90)), "'Q1' has 90 FIT here, but 100 FIT in row 2"),
    (changed(SMALL, (4, "failure rate", None)), "row 4, column B ('failure rate'): 'U2' has no failure rate"),
    (changed(WHOLE, (2, "failure rate", "1,200")), "'1,200' could mean 1.2 or 1200"),
    *((csv_text(WHOLE, separator), "'1.200' could mean 1.2 or 1200") for separator in ",;\t"),
    (workbook(changed(SMALL, (4, "failure rate", "1.200"))), "'1.200' could mean 1.2 or 1200"),
    (changed(SMALL, (4, "failure rate", "5 %")), "is in per cent, and no failure rate"),
    (PER_HOUR, "all rates are too small for FIT"),
    (headed(SMALL, failure_rate="Failure rate [1/a]"), "column B ('Failure rate [1/a]'): the unit is not known"),
    (changed(SMALL, (4, "safety related", None)), "row 4, column C ('safety related'): the cell is blank"),
    (changed(SMALL, (4, "safety related", "maybe")), "'maybe' is not yes, no or x"),
    (changed(SMALL, (3, "violates goal", "SG7")), "row 3, column F ('violates goal'): 'SG7' is not yes, no or x"),
    (changed(SMALL, (2, "component", None)), "row 2, column A ('component'): the cell is blank"),
    ([*SMALL, ["C9", 5, "yes"]], "row 6, column D ('failure mode'): 'C9' has no failure mode"),
    ([SMALL[3], *SMALL], "row 1: this row stands above the header"),
    ([*SMALL, HEADER[::-1]], "row 6: this header differs"),
    (csv_text(SMALL).replace("2.5", "2,5"), "row 4: the row has more cells than the header"),
    (csv_text(SMALL).replace("stuck", '"stuck'), "row 4: a cell has a quotation mark out of place"),
    (csv_text(SMALL).replace("short", '"short').replace("stuck", 'stuck"'), "row 3: a quotation mark is not closed"),
    (
        headed(SMALL, distribution="Gewicht"),
        "may hold 'distribution'. If it does, put columns: {distribution: Gewicht}",
    ),
    (headed(SMALL, safety_related="Safety relatd"), "column C ('Safety relatd'): this may hold 'safety related'"),
    (headed(SMALL, safety_related="Counted"), "column C ('Counted'): this may hold 'safety related'"),
    (changed(SMALL, (3, "violates goal", None)), "row 3, column F ('violates goal'): the cell is blank, where other"),
    ([*SMALL, ["C9", 5, None, "open", 1, "no"]], "row 6, column C ('safety related'): the cell is blank, where"),
    (headed(SMALL, latent_coverage="DC"), "column J ('DC'): this holds 'coverage', and so does column H"),
    (SMALL[:1] + SMALL[4:], "no safety-related failure mode"),
    ([["a", "b"], [1, 2]], "is the header of an FMEDA"),
    (workbook(changed(SMALL, (2, "mechanism", "#REF!"))), "row 4, column G ('mechanism'): the cell holds the error"),
    (workbook(changed(SMALL, (4, "failure rate", datetime.date(2024, 5, 2)))), "the cell holds a date"),
    (workbook(changed(SMALL, (2, "coverage", 99))), "the share is 9900 %"),
    (csv_text(SMALL).encode(), "this is no .xlsx workbook"),
]


@pytest.mark.parametrize(("content", "words"), MISTAKES, ids=[words[:50] for _, words in MISTAKES])
def test_mistakes_name_their_place(content, words, saved):
    assert words in refusal(saved(content))


def test_all_mistakes_come_at_once(system):
    with pytest.raises(dftvg.InputError) as caught:
        system(changed(SMALL, (2, "coverage", 99), (3, "violates goal", "SG11"), (4, "distribution", 0.5)))
    assert [problem.message.split(": ")[2][:15] for problem in caught.value.problems] == [
        *("row 2, column H", "row 3, column F", "row 4, column E")
    ]
    assert "Did you mean 'SG1'?" in str(caught.value)


@pytest.mark.parametrize(
    ("hardware", "words"),
    [
        ("{fmeda: sheet.csv, rate: 1 FIT}", "rate cannot stand beside 'fmeda'"),
        ("{fmeda: sheet.csv, modes: {a: {rate: 1 FIT}}}", "modes cannot stand beside 'fmeda'"),
        ("{fmeda: {file: sheet.csv, columns: {covrage: X}}}", "Did you mean 'coverage'?"),
        ("{fmeda: {file: sheet.csv, sheet: A}}", "a CSV file has no sheets"),
        ("{fmeda: sheet.ods}", "must end in .csv or .xlsx"),
        ("{fmeda: [a]}", "must name a .csv or .xlsx file"),
    ],
)
def test_mistakes_in_the_key(hardware, words, system):
    with pytest.raises(dftvg.InputError) as caught:
        system(hardware=hardware)
    assert words in str(caught.value)


THIRDS = [["C7", 3, "yes", mode, "33.3 %", "no", None, None, "no", None] for mode in "abc"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (changed(SMALL, (4, "failure rate", "1,200")), "row 4, column B ('failure rate'): ',' is taken to separate"),
        (changed(SMALL, (2, "violates goal", "no")), "no row violates the goal"),
        (changed(SMALL, (2, "coverage", None)), "row 2, column H ('coverage'): a mechanism has no coverage"),
        (changed(SMALL, (2, "multi-point", "no")), "row 2, column J ('latent coverage'): no effect"),
        (changed(SMALL, (5, "violates goal", "yes")), "row 5, column C ('safety related'): left out, although"),
        ([row[:8] for row in SMALL], "no column is headed 'multi-point', so no fault is latent"),
        ([*SMALL[:3], SMALL[3][:6]], "row 4: fewer cells than the header"),
        (SMALL + THIRDS, "row 6, column E ('distribution'): the distribution misses 100 % by rounding"),
    ],
)
def test_no_row_or_cell_is_passed_over_without_a_word(rows, words, saved):
    assert words in "\n".join(FmedaReader(saved(rows), None).read().warnings)


def test_a_computed_rate_is_not_taken_for_dotted_thousands(saved):
    system = dftvg.load(saved(changed(SMALL[:4], (4, "failure rate", 2.505))))
    assert system.value(system.hardware["sheet"].modes["U2 stuck"].rate) == 2.505e-9 and not system.warnings


def test_a_component_may_be_called_like_a_total(saved):
    rows = changed(SMALL, (4, "component", "Sum amplifier"), (3, "failure mode", "total loss"))
    assert list(FmedaReader(saved(rows), None).read().modes) == ["Q1 open", "Q1 total loss", "Sum amplifier stuck"]


def test_totals_and_parts_that_are_not_safety_related_are_notes(saved):
    reading = dftvg.sheet(saved([*SMALL, ["Notes"], ["Total", 152.5]]))
    notes = {"Row 5: left out as not safety related.", "Rows 6 to 7: skipped as a title, a note or a total."}
    assert notes <= set(reading.notes) and not reading.warnings


@pytest.mark.parametrize(("share", "fit"), [("1.0", 1.2), ("1,0", 1200)])
def test_other_cells_show_the_decimal_mark(share, fit, saved):
    assert dftvg.sheet(saved(changed(WHOLE, (2, "distribution", share)))).sums[0].total_fit == fit
