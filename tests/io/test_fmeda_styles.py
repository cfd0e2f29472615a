"""One invented board in many house styles. Each gives the sums that are worked out here by hand."""

import json
import random
import re
import shlex
from pathlib import Path

import openpyxl
import pytest
from openpyxl.comments import Comment
from openpyxl.styles import Font
from ruamel.yaml import YAML

import dftvg
from dftvg.cli import main
from tests.io.fmeda_files import packed, parts_of, zipped

# MCU: 60 FIT covered to 99 %, of which 10 % stay latent, and 40 FIT safe. Cap: 4 x 5 FIT, 30 % uncovered.
# Monitor: 10 FIT multi-point, of which 40 % stay latent.
BOARD = (130, 0.6 + 6, 5.94 + 4)
STYLES = {
    "German": """
        Pos.;Bauteil;Anzahl;Ausfallrate [FIT];Sicherheitsrelevant;Ausfallart;Anteil [%];Verletzt Sicherheitsziel;\
Sicherheitsmechanismus;Diagnosedeckungsgrad [%];Mehrfachfehler;Abdeckung latent [%];Restfehlerrate [FIT];Bemerkung
        10;MCU;1;100;ja;falsch;60;ja;Lockstep;99;ja;90;0,6;geprüft
        ;;;;;Leerlauf;40;nein;;;nein;;0;
        20;Cap;4;5;ja;Kurzschluss;30;ja;keiner;;nein;;6;
        ;;;;;offen;70;nein;;;nein;;0;
        30;Monitor;1;10;ja;klemmt;100;nein;;;ja;60;0;
        40;LED;2;3;nein;dunkel;100;;;;;;;
        ;Summe;;136;;;;;;;;;6,6;""",
    "groups over short headers": """
        Brake board;;;;;;;;;;
        Component;;Failure mode;;Single-point faults;;;Latent faults;;;
        Name;FIT;Name;%;Possible?;SM;DC;Possible?;SM;DC;FIT
        MCU;100;wrong;60;x;Lockstep;99%;x;Test;90%;5.94
        ;;idle;40;;;;;;;0
        Cap;20;short;30;x;;;;;;0
        ;;open;70;;;;;;;0
        Monitor;10;stuck;100;;;;x;Test;60%;4""",
    "a group for the coverages": """
        Part;λ;Failure mode;Share;SPF;MPF;Diagnostic coverage;
        ;[10^-6/h];;;;;SPF;Latent
        MCU;0.1;wrong;0.6;Y;Y;0.99;0.9
        MCU;0.1;idle;0.4;N;N;;
        Cap;0.02;short;0.3;Y;N;;
        Cap;0.02;open;0.7;N;N;;
        Monitor;0.01;stuck;1;N;Y;;0.6""",
    "questions": """
        Which part?;How often does it fail? (FIT);How does it fail?;How likely is this mode?;Is the goal violated?;\
What detects it?;How much of it is caught?;Can it be latent?;How well are latent faults covered?
        MCU;100;wrong;60%;y;Lockstep;99%;y;90%
        ;;idle;40%;n;;;n;
        Cap;20;short;30%;y;;;n;
        ;;open;70%;n;;;n;
        Monitor;10;stuck;100%;n;;;y;60%""",
    "two languages in two rows": """
        Bauteil;Ausfallrate;Ausfallart;Verteilung;Verletzt Ziel;Abdeckung;Mehrfachfehler;Latente Abdeckung
        Component;Failure rate;Failure mode;Distribution;Violates goal;Coverage;Multi-point;Latent coverage
        MCU;100;wrong;60%;x;99%;x;90%
        ;;idle;40%;;;;
        Cap;20;short;30%;x;;;
        ;;open;70%;;;;
        Monitor;10;stuck;100%;;;x;60%""",
    "a language that is not known above one that is": """
        Composant;Taux;Mode de défaillance;Répartition;Violation;Couverture;Multiple;Couverture latente
        Component;Failure rate;Failure mode;Distribution;Violates goal;Coverage;Multi-point;Latent coverage
        MCU;100;wrong;60%;x;99%;x;90%
        ;;idle;40%;;;;
        Cap;20;short;30%;x;;;
        ;;open;70%;;;;
        Monitor;10;stuck;100%;;;x;60%""",
    "a language that is not known below one that is": """
        Sr. No.;Component;Quantity;Failure rate;Failure mode;Distribution;Violates goal;DC;DC latent;Part number
        序号;元件;数量;失效率;失效模式;分布;违反目标;覆盖率;潜伏覆盖率;料号
        1;MCU;1;100;wrong;60%;x;99%;90%;740012
        2;;;;idle;40%;;;;
        3;Cap;4;5;short;30%;x;;;110473
        4;;;;open;70%;;;;
        5;Monitor;1;10;stuck;100%;;;60%;520001""",
    "rates of modes with their distribution": """
        #;Component;Failure mode;Distribution;Failure rate;Violates goal;Coverage;Latent coverage
        1;MCU;wrong;60%;60;x;99%;90%
        2;MCU;idle;40%;40;;;
        3;Cap;short;30%;6;x;;
        4;Cap;open;70%;14;;;
        5;Monitor;stuck;100%;10;;;60%
        ;Total;;;130;;;""",
    "rates of modes below their component's": """
        Component;Failure mode;FIT;Violates goal;Coverage;Latent coverage
        MCU;;100;;;
        ;wrong;60;x;99%;90%
        ;idle;40;;;
        Cap;;20;;;
        ;short;6;x;;
        ;open;14;;;
        Monitor;stuck;10;;;60%""",
    "every rate in a column": """
        ID;Ref;Type;Qty;Base FIT;Total FIT;Failure mode;FMD;Mode FIT;SG violation;DC;MPF;DC latent;λSPF;λRF;λMPF,L
        1.1;U1;MCU;1;100;100;wrong;60%;60;x;99%;x;90%;0;0.6;5.9
        1.2;;;;;;idle;40%;40;;;;;0;0;0
        2.1;C1-C4;Cap;4;5;20;short;30%;6;x;;;;6;0;0
        2.2;;;;;;open;70%;14;;;;;0;0;0
        3.1;U2;Monitor;1;10;10;stuck;100%;10;;;x;60%;0;0;4.0
        Σ;;;;;130;;;130;;;;;6;0.6;9.9""",
    "a chip with safe fractions": """
        block,sub_part,failure_mode,base_fit,safe_fraction,diagnostic_coverage,latent_coverage,residual_fit,evidence
        core,logic,wrong,100,0.4,0.99,0.9,0.6,injection
        pads,logic,short,20,0.7,0,,6,judgement
        monitor,logic,stuck,10,0,1,0.6,0,judgement""",
    "classes of faults": """
        Element;FIT;Failure mode;Distribution;Fault class;Diagnostic;DC;DC latent
        MCU;100;wrong;60%;RF;Lockstep;99%;90%
        ;;idle;40%;Safe;;;
        Cap;20;short;30%;SPF;;;
        ;;open;70%;Safe;;;
        Monitor;10;stuck;100%;MPF;;;60%""",
    "a column for each class": """
        Element;FIT;Failure mode;Distribution;SPF;RF;MPF;Safe;DC;DC latent
        MCU;100;wrong;60%;;x;x;;99%;90%
        ;;idle;40%;;;;x;;
        Cap;20;short;30%;x;;;;;
        ;;open;70%;;;;x;;
        Monitor;10;stuck;100%;;;x;;;60%""",
    "marks as 1 and 0, and a column of goals": """
        Component;FIT;SR;Failure mode;Distribution;Safety goal;SPF;DC;MPF;DC latent
        MCU;100;1;wrong;0.6;SG-01;1;0.99;1;0.9
        MCU;100;1;idle;0.4;;0;0;0;0
        Cap;20;1;short;0.3;SG1;1;0;0;0
        Cap;20;1;open;0.7;;0;0;0;0
        Monitor;10;1;stuck;1;SG1;0;0;1;0.6
        LED;3;0;dark;1;;0;0;0;0""",
    "sections, subtotals and a footnote": """
        ;Project:;Brake;;Author:;N. N.;;
        ;Component;Failure rate;Failure mode;Distribution;Violates goal;Coverage;Latent coverage
        ;Logic;;;;;;
        ;MCU;1.0E-07;wrong;60%;x;99%;90%
        ;;;idle;40%;;;
        ;Subtotal logic;1.0E-07;;;;;
        ;Supply;;;;;;
        ;Cap;2.0E-08;short;30%;x;;
        ;;;open;70%;;;
        ;Monitor;1.0E-08;stuck;100%;;;60%
        ;Subtotal supply;3.0E-08;;;;;
        ;Total safety related;1.3E-07;;;;;
        ;Total not safety related;0;;;;;
        ;Total residual;6.6E-09;;;;;
        ;All failure rates are in 1/h.;;;;;;""",
    "a labelled unit above the header, and shares below the table": """
        Unit;FPMH
        Component;Safety related;Failure rate;Failure mode;Distribution;Violates goal;Coverage;Latent coverage
        MCU;yes;0.1;wrong;60%;x;99%;90%
        ;;;idle;40%;;;
        Cap;yes;0.02;short;30%;x;;
        ;;;open;70%;;;
        Monitor;yes;0.01;stuck;100%;;;60%
        LED;no;0.003
        ;;0.133;Total failure rate
        Safety related;;0.13
        Not safety related;;0.003
        Residual faults;;0.0066""",
    "a summary above the table": """
        ;Permanent;Transient
        SPFM;94.9%;-

        Component;FIT;Failure mode;Distribution;Violates goal;Coverage;Latent coverage
        MCU;100;wrong;60%;x;99%;90%
        ;;idle;40%;;;
        Cap;20;short;30%;x;;
        ;;open;70%;;;
        Monitor;10;stuck;100%;;;60%""",
    "a unit for each component": """
        Component;Failure rate;Unit;Failure mode;Distribution;Violates goal;Coverage;Latent coverage
        MCU;0,1;FPMH;wrong;60%;x;99%;90%
        ;;;idle;40%;;;
        Cap;2E-8;1/h;short;30%;x;;
        ;;;open;70%;;;
        Monitor;10;FIT;stuck;100%;;;60%""",
    "one name in several blocks": """
        Block;Component;FIT;Failure mode;Distribution;Violates goal;Coverage;Latent coverage
        Logic;U1;100;wrong;60%;x;99%;90%
        ;;;idle;40%;;;
        Supply;C1;20;short;30%;x;;
        ;;;open;70%;;;
        ;U1;10;stuck;100%;;;60%""",
    "numbered columns, least coverages and relevance in words": """
        Component;FIT;Scope;Failure mode;Distribution;Violates goal;DC;DC latent
        1;2;3;4;5;6;7;8
        MCU;100;Safety related;wrong;60%;☒;>99%;≥ 90%
        ;;;idle;40%;☐;;
        Cap;20;Safety related;short;30%;☒;;
        ;;;open;70%;☐;;
        Monitor;10;Safety related;stuck;100%;☐;;60%
        LED;900;Not safety related;dark;100%;☐;;""",
    "a mode that is called like a total": """
        Component;Failure mode;Mode FIT;Violates goal;DC;DC latent
        MCU;wrong;60;1;99%;90%
        Cap;Total failure;6;1;;
        Kühler;;54;;;
        Ku\u0308hler;open;54;0;;
        Monitor;stuck;10;0;;60%""",
    "sums in the column of the modes": """
        Component;Failure mode;FIT;Violates goal;DC;DC latent
        MCU;wrong;60;x;99%;90%
        ;idle;40;;;
        ;Total MCU;100;;;
        Cap;short;6;x;;
        ;Total loss of capacity;14;;;
        Cap total;-;20;;;
        Monitor;stuck;10;;;60%
        Board;all modes;130;;;
        Overall;ECU;130;;90%;""",
    "every class of faults with its rate, and results below": """
        Block;Brake;Goal;No torque;ASIL;D
        Systemelement;FIT;SR;Fehlfunktion;FMD;SPF;DC;DC LF;Class;λS;λD;λDD;λMPF;λMPF,DP;Residual risk;Transient effect
        MCU;100;y;wrong;60%;y;99%;90%;RF;0;60;59.4;59.4;53.46;low;wrong torque
        ;;;idle;40%;n;not applicable;/;Safe;40;0;0;0;0;low;no effect
        Cap;20;y;short;30%;y;;;SPF;0;6;0;0;0;high;no effect
        ;;;open;70%;n;;;other;14;0;0;0;0;low;no effect
        Monitor;10;y;stuck;100%;n;;60%;MPF;0;0;0;10;6;low;no effect
        Σλ;130
        davon sicherheitsbezogen;130
        λ RF;0.6
        SPFM;94.9%;Target;99%
        Prepared by;N. N.""",
    "a result per hour above the table, and classes among the marks": """
        PMHF;6.6E-09;1/h

        Component;Rate;Failure mode;Distribution;Violates goal;Coverage;Latent coverage
        MCU;100;wrong;60%;RF;99%;90%
        ;;idle;40%;no;;
        Cap;20;short;30%;SPF;;
        ;;open;70%;no;;
        Monitor;10;stuck;100%;MPF;;60%""",
    "results and targets above the table, ticks, and a row number that is not first": """
        Total failure rate;1.3E-7;1/h;Single-point fault metric: 94.9%
        SPFM;99%;LFM;90%;(targets)
        LFM;0.92

        Component;Tag;FIT;Failure mode;Distribution;Violates goal;DC;DC latent
        MCU;1;100;wrong;60%;✓;99%;90%
        ;2;;idle;40%;✗;;
        Cap;3;20;short;30%;✓;;
        ;4;;open;70%;✗;;
        Monitor;5;10;stuck;100%;✗;;60%""",
    "components under a header that is not known, and names that only seem to say more": """
        Composant;FIT;Failure mode;Distribution;Violates goal;DC;DC latent;Comment
        L1/L2 cache;100;wrong;60%;x;99%;90%;new
        ;;idle;40%;;;;
        Cap;20;short after a transient;30%;x;;;
        ;;transient suppression lost;70%;;;;
        Monitor;10;stuck;100%;;;60%;""",
    "a title over the second column": """
        ;Safe torque off, no review yet;;;;;;
        No.;Component;FIT;Failure mode;Distribution;Is the goal violated, safety mechanisms aside?;DC;DC latent
        1;MCU;100;wrong;60%;x;99%;90%
        1;;;idle;40%;;;
        2;Cap;20;short;30%;x;;
        2;;;open;70%;;;
        3;Monitor;10;stuck;100%;;;60%""",
}
SYSTEM = """
function: {blocks: {f: {}}, tasks: {t: {by: [f]}}}
architecture: {platforms: {ecu: {hardware: ecu}}}
assignment: {blocks: {f: ecu}}
goals: {SG1: {against: error}, SG2: {against: error}, no_stall: {against: error}}
hardware:
  ecu:
"""


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(text):
        (tmp_path / "sheet.csv").write_text("\n".join(line.strip() for line in text.strip().splitlines()), "utf-8")
        return "sheet.csv"

    return save


def system(entry):
    with open("system.yaml", "w", encoding="utf-8") as file:
        file.write(SYSTEM + "".join(f"    {line}\n" for line in entry.splitlines()))
    return dftvg.load("system.yaml")


def as_workbook(text):
    """With numbers as numbers."""
    book = openpyxl.Workbook()
    for line in text.strip().splitlines():
        book.active.append([cell or None for cell in line.strip().split(";" if ";" in line else ",")])
    for cell in (cell for row in book.active.iter_rows() for cell in row if cell.value):
        if found := re.fullmatch(r"([0-9]+([.,][0-9]+)?(E-[0-9]+)?)(%?)", cell.value):
            cell.value = float(found[1].replace(",", ".")) / (100 if found[4] else 1)
            cell.number_format = "0%" if found[4] else "General"
    return book


def sums(path, **choices):
    reading = dftvg.sheet(path, **choices)
    assert not reading.mistakes
    return {(it.goal, it.faults): pytest.approx((it.total_fit, it.residual_fit, it.latent_fit)) for it in reading.sums}


def refusal(load, *arguments):
    with pytest.raises(dftvg.InputError) as caught:
        load(*arguments)
    return str(caught.value)


def printed_entry(path):
    return re.search(r"^fmeda:\n(  .*\n)+", f"{dftvg.sheet(path)}\n", re.M)[0]


@pytest.mark.parametrize("style", STYLES)
def test_each_style_gives_the_sums_of_the_board(style, saved):
    path = saved(STYLES[style])
    as_workbook(STYLES[style]).save("sheet.xlsx")
    assert [*sums(path).values(), *sums("sheet.xlsx").values()] == [BOARD, BOARD]
    verdict, (total, residual, latent) = dftvg.check(path, "B"), BOARD
    assert (verdict.spfm, verdict.lfm) == pytest.approx((1 - residual / total, 1 - latent / (total - residual)))
    assert system(printed_entry(path)) == system("fmeda: sheet.csv")


KINDS = {
    "beside": """
        Block;Failure mode;Permanent;;;Transient;;
        ;;FIT;Safe faults;DC;FIT;Safe faults;DC
        RAM;stuck;20;10%;90%;2000;50%;99%
        Flash;stuck;10;0%;60%;;;""",
    "in rows with a distribution each": """
        Block;Type;FIT;Failure mode;Distribution;Violates goal;DC
        RAM;Permanent;20;stuck;90%;x;90%
        ;;;spare;10%;;
        ;Transient;2000;flip;50%;x;99%
        ;;;idle;50%;;
        Flash;Permanent;10;stuck;100%;x;60%""",
    "in rows with a coverage each": """
        Bauteil;P/T;Ausfallart;FIT;Sicherer Anteil;DC permanent;DC transient
        RAM;P;Bitfehler;20;10%;90%;99%
        RAM;T;Bitfehler;2000;50%;90%;99%
        Flash;P;Bitfehler;10;0%;60%;""",
    "as marks of the permanent ones": """
        Block;Failure mode;Permanent?;FIT;Safe fraction;DC
        RAM;stuck;Y;20;10%;90%
        RAM;flip;N;2000;50%;99%
        Flash;stuck;Y;10;0%;60%""",
    "in sections": """
        Block;FIT;Failure mode;Distribution;Safe fraction;DC
        Permanent faults
        RAM;20;stuck;100%;10%;90%
        Flash;10;stuck;100%;0%;60%
        Total permanent;30
        Transient faults (SEU)
        RAM;2000;flip;100%;50%;99%
        Total transient;2000""",
    "in sections with asides and titles within": """
        Block;FIT;Failure mode;Distribution;Safe fraction;DC
        Transient faults (soft errors after JESD89)
        Memories
        RAM;1500;flip;100%;50%;99%
        Logic
        Core;500;flip;100%;50%;99%
        Faults (permanent, SN 29500, over the whole mission profile)
        RAM;20;stuck;100%;10%;90%
        Flash;10;stuck;100%;0%;60%""",
    "with a header over one column only": """
        ;Permanent;Transient;;;;;
        Block;FIT;FIT;Failure mode;Distribution;Violates goal;DC;Transient DC
        RAM;20;2000;stuck;50%;x;82%;99%
        ;;;idle;50%;;;
        Flash;10;;stuck;100%;x;60%;""",
    "with asides": """
        Block;Failure mode;Fault type;FIT;Safe fraction;DC
        RAM;stuck;Permanent (stuck-at);20;10%;90%
        RAM;flip;Transient (SEU);2000;50%;99%
        Flash;stuck;Permanent (stuck-at);10;0%;60%""",
    "in the names of the modes": """
        Block;Failure mode;FIT;Safe fraction;DC
        RAM;Permanent fault;20;10%;90%
        RAM;Soft error;2000;50%;99%
        Flash;Permanent fault;10;0%;60%""",
}


@pytest.mark.parametrize("style", KINDS)
def test_transient_faults_have_their_sums(style, saved):
    path = saved(KINDS[style])
    assert sums(path) == {(None, "permanent"): (30, 1.8 + 4, 0), (None, "transient"): (2000, 10, None)}
    verdict = dftvg.check(path, "B")
    assert (verdict.spfm, verdict.transient_spfm) == pytest.approx((1 - 5.8 / 30, 1 - 10 / 2000))
    assert system(printed_entry(path)) == system("fmeda: sheet.csv")


def test_transient_faults_take_no_coverage_from_the_permanent_ones(saved):
    path = saved("Block;Failure mode;FIT;Transient FIT;Violates goal;DC\nRAM;flip;20;2000;x;90%")
    assert sums(path)[None, "transient"] == (2000, 2000, None)
    assert "no transient is covered" in "".join(dftvg.load(path).warnings)


ROWS = """
    MCU;100;wrong;100%;x;20%;99%;x;50%;90%
    Coil;10;open;60%;x;;;;;
    ;;short;40%;;;;;;"""
GOALS = {
    "groups": "Part;FIT;Failure mode;Distribution;{} no torque;;;{} wrong torque;;\n;;;;"
    + "Violates goal;Safe fraction;DC;Violates goal;Safe fraction;DC",
    "prefixes": "Part;FIT;Mode;Distribution;{0};{0} safe fraction;DC {0};Violates {1};Safe fraction ({1});{1} DC",
}


@pytest.mark.parametrize("style", GOALS)
def test_each_goal_has_its_columns(style, saved):
    path = saved(GOALS[style].format("SG1", "SG2") + ROWS)
    assert sums(path) == {("SG1", "permanent"): (110, 0.8 + 6, 0), ("SG2", "permanent"): (100, 5, 0)}
    loaded = system(printed_entry(path))
    assert loaded == system("fmeda: sheet.csv")
    # Of the third goal the sheet says nothing: what violates a goal keeps its lowest coverage, and nothing is safe.
    expected = {"SG1": 1 - 6.8 / 110, "SG2": 1 - 5 / 100, "no_stall": 1 - (5 + 0.3 + 20 + 10) / 110}
    assert {goal: dftvg.check(loaded, "B", goal=goal).spfm for goal in expected} == pytest.approx(expected)


def test_merged_headers_give_the_same_as_their_export(saved):
    book = as_workbook(text := GOALS["groups"].format("SG1", "SG2") + ROWS)
    for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:G1", "H1:J1", "A4:A5", "B4:B5"):
        book.active.merge_cells(cells)
    book.save("sheet.xlsx")
    assert system(printed_entry("sheet.xlsx")) == system("fmeda: sheet.xlsx") == system(f"fmeda: {saved(text)}")


def random_sheet(seed):
    """With two goals, safe fractions, quantities and transient rates."""
    rng, names = random.Random(seed), ("violates goal", "safe fraction", "mechanism", "DC", "transient DC")
    header = ["Part", "Qty", "FIT", "Transient FIT", "Mode", "Share", "MPF", "DC latent"]
    lines = [header + [f"{goal} {name}" for goal in ("SG1", "SG2") for name in names]]
    for part in range(8):
        head = [f"U{part}", rng.randint(1, 4), rng.randint(1, 90), rng.choice(["", 500])]
        for mode, share in (("open", "25%"), ("short", "75%")):
            line = [*head, mode, share, *rng.choice([("", ""), ("", ""), ("x", "60%"), ("x", "100%")])]
            for _ in range(2):
                cover = [
                    rng.choice(["", "10%", "40%"]),
                    f"SM{rng.randint(1, 3)}",
                    *rng.choices(["0%", "90%", "99%"], k=2),
                ]
                line += ["x", *cover] if rng.random() < 0.5 else [""] * 5
            lines.append(line)
    return "\n".join(";".join(map(str, line)) for line in lines)


@pytest.mark.parametrize("seed", range(6))
def test_the_analysis_of_a_sheet_by_itself_gives_its_usual_sums(seed, saved):
    path = saved(random_sheet(seed))
    found = dftvg.sheet(path).sums
    assert len(found) == 4
    for permanent, transient in (found[:2], found[2:]):
        verdict = dftvg.check(path, "B", goal=permanent.goal)
        expected = permanent.spfm, permanent.lfm, transient.spfm
        assert (verdict.spfm, verdict.lfm, verdict.transient_spfm) == pytest.approx(expected, rel=1e-9)


def test_a_group_may_start_with_any_name_of_a_goal(saved):
    saved(GOALS["groups"].format("No stall:", "SG 2") + ROWS)
    assert dftvg.check(system("fmeda: sheet.csv"), "B", goal="no_stall").spfm == pytest.approx(1 - 6.8 / 110)
    assert [goal for goal, _ in sums("sheet.csv")] == ["No stall: no torque", "SG 2"]


def test_the_columns_of_a_goal_that_the_system_lacks_are_renamed_or_left_out(saved):
    saved(GOALS["groups"].format("SG1", "SG7") + ROWS)
    renamed, ignored = re.findall(r"put (.*?) under 'fmeda'", refusal(system, "fmeda: sheet.csv"))
    assert dftvg.check(system(f"fmeda: {{file: sheet.csv, {renamed}}}"), "B", goal="SG2").spfm == pytest.approx(0.95)
    assert system(f"fmeda: {{file: sheet.csv, {ignored}}}").hardware["ecu"].written_for.goals == ("SG1",)


PLAIN = "Component;FIT;Failure mode;Distribution;Violates goal;Coverage{}\nMCU;100;wrong;60%;x;99%{}\n;;idle;40%;;{}"
BARE = PLAIN.format("", "", "")
#: Each with words of its refusal, and the total and the residual rate after each of its remedies.
REMEDIES = [
    (PLAIN.format(";π T, 85 °C;B", ";4;2", ";3;2"), "not understood", [(100, 0.6)]),
    (PLAIN.format(";No.", ";4", ";4"), "not understood", [(100, 0.6)]),
    (PLAIN.format(";Number installed", ";4", ";7"), "not understood", [(100, 0.6)]),
    ("Failures per fortnight\n" + BARE.replace("FIT", "Rate"), "row 1: the unit in 'Failures per", [(100, 0.6)]),
    (PLAIN.format(";", ";4", ";7"), "column G: these numbers", [(100, 0.6)]),
    (PLAIN.format(";DC", ";90%", ";"), "this holds 'coverage', and so does column F", [(100, 0.6)]),
    (PLAIN.format(";Not safety related", ";x", ";"), "may hold 'not safety related'", [(100, 0.6)]),
    (PLAIN.format(";Safety status", ";SR", ";").replace("Coverage", "Missing coverage"), "not understood", [(100, 60)]),
    (BARE.replace("Violates goal", "Safe fault?"), "no column is headed 'violates goal'", []),
    (BARE.replace("Coverage", "Proof test coverage"), "this header may mean", [(100, 0.6), (100, 60)]),
    (BARE.replace("Violates goal", "SPF").replace("x;9", ";9")[:-1] + "x;", "no row with a coverage", [(100, 40)]),
    (f"All rates in FPMH\n{BARE}", "a larger unit than the header", [(100, 0.6)]),
    (f"{BARE}\nLegend;;x means yes", "'Legend' has no failure rate", [(100, 0.6)]),
    (f"{BARE}\nTransient faults\nRAM;9;flip;1;x;\nSupply\nLDO;5;high;1;x;", "row 6: this title may end", [None]),
    (PLAIN.format(";Residual FIT", ";0.7", ";0"), "row 2, column G ('Residual FIT'): the sheet has 0.7", [(100, 0.6)]),
    (
        PLAIN.format(";Residual FIT", ";0", ";0.01"),
        "row 2, column G ('Residual FIT'): the sheet has 0 ",
        [(100, 0.6)] * 2,
    ),
    (PLAIN.format(";Latent FIT", ";6", ";0"), "other cells give 0 FIT", [(100, 0.6)]),
    (PLAIN.format(";Derated FIT", ";400", ";"), "this is 400 FIT, but column B", [(100, 0.6), (400, 2.4)]),
    (PLAIN.format(";Safe FIT", ";0", ";0"), "row 3, column G ('Safe FIT'): the sheet has 0 FIT", [(100, 0.6)]),
    (PLAIN.format(";λDD", ";54", ";0"), "other cells give 59.4 FIT", [(100, 0.6)]),
    (BARE.replace("FIT", "Safety-related FIT"), "If it is column B", [(100, 0.6)]),
    (PLAIN.format(";Class", ";RF", ";SPF"), "row 3, column G ('Class'): the row's marks differ", [(100, 0.6)]),
    (PLAIN.format(";Category;MPF", ";RF;", ";MPF;"), "row 3, column G ('Category'): the row's", [(100, 0.6)]),
    (PLAIN.format(";Kind", ";RF", ";NSR"), "row 3, column G ('Kind'): the row's marks", [(100, 0.6)]),
    (PLAIN.format(";Considered", ";y", ";n"), "this may hold 'safety related'", [(60, 0.6), (100, 0.6)]),
    (PLAIN.format(";Remark", ";new", ";not safety related"), "('Remark'): this may hold", [None, (100, 0.6)]),
    (f"{BARE}\nNon-safety-related parts\nLED;900;dark;100%;;", "row 4: no column marks the rows", [(1000, 0.6)]),
    (PLAIN.format(";SM enabled", ";no", ";"), "these cells are not understood", [(100, 0.6)]),
    (PLAIN.format(";Derating", ";x4", ";"), "column G ('Derating'): these cells", [(100, 0.6)]),
    (
        PLAIN.format(";Model", ";SEU", ";open") + "\nR;5;open;100%;;;open",
        "this may hold 'transient'",
        [None, (105, 0.6)],
    ),
    (PLAIN.format(";Transient DC", ";90%", ";"), "no column gives a transient rate", [(100, 0.6)]),
    (
        BARE.replace("Coverage", "DC SPF and latent"),
        "may mean 'coverage' or 'latent coverage'",
        [(100, 0.6), (100, 60)],
    ),
    (BARE.replace("Violates goal", "Kritisch"), "no column is headed 'violates goal'", [(100, 0.6)]),
    (BARE.replace("FIT", "Taux"), "no column is headed 'failure rate'", [(100, 0.6)]),
    (
        PLAIN.format(";Effet", ";a", ";b").replace("Component", "Composant"),
        "no column is headed 'component'",
        [(100, 0.6)],
    ),
    (BARE.replace("Distribution", "Gewicht"), "this may hold 'distribution'", [(100, 0.6), None]),
    (PLAIN.format(";MPF;FSR", ";n;y", ";n;n"), "('FSR'): this may hold 'safety related'", [(60, 0.6), (100, 0.6)]),
    (PLAIN.format(";FSR", ";y", ";n"), "('FSR'): these cells are not understood", [(100, 0.6)]),
    (PLAIN.format(";Safe", ";no", ";no"), "row 3, column G ('Safe'): no mark says what", [(100, 0.6)]),
    (BARE.replace("MCU", "C3-C6"), "'C3-C6' are several parts with no quantity", [(100, 0.6)]),
    (PLAIN.format(";Ref.;Qty", ";U1/U2;", ";;"), "'U1/U2' are several parts", [(100, 0.6)]),
    (f"Total FIT;60\n\n{BARE}", "row 1: this total is 60 FIT, but the rows add up to 100", [(100, 0.6)]),
    (f"Residual faults: 2 FIT\n{BARE}", "this total is 2 FIT, but the rows add up to 0.6", [(100, 0.6)]),
    (f"Total rate (1/h);1e-7\n\n{BARE.replace('FIT', 'Rate')}", "but the rows add up to 1e+11", [(100, 0.6)]),
    (f"{BARE}\nTotal safety related;;60", "row 4: this total is 60 FIT", [(100, 0.6)]),
    (f"SPFM;0.97\n\n{BARE}", "row 1: this SPFM is 97 %, but the rows give 99.4 %", [(100, 0.6)]),
    (f"{BARE}\nLatent fault metric = 71.5%", "row 4: this LFM is 71.5 %, but the rows give 100 %", [(100, 0.6)]),
    (BARE.replace("Coverage", "SM").replace("99%", "ECC"), "no column is headed 'coverage'", [(100, 60)]),
    (f"{BARE}\nTotal;103", "row 4, column B ('FIT'): this total is 103 FIT, but the rows add up to 100", [(100, 0.6)]),
    (BARE.replace(";;idle", ";20;idle"), "has 20 FIT here, but 100 FIT in row 2", [(120, 1)]),
    (
        PLAIN.format(";SG1 DC", ";90%", ";").replace("Violates goal", "SG1"),
        "this holds 'coverage' for no goal",
        [(100, 6)],
    ),
    (f"{BARE}\nAll parts;100", "'All parts' has no failure mode", [(100, 0.6)]),
    ("Rates per year\n" + BARE.replace("FIT", "Rate"), "row 1: the unit in 'Rates per year'", [(100, 0.6)]),
    ("Part;Failure mode;FIT;Violates goal\nR1;open;5;x\nR1;short;5;", "If that is the rate of each mode", [(10, 5)]),
]


@pytest.mark.parametrize(("text", "words", "outcomes"), REMEDIES, ids=[words for _, words, _ in REMEDIES])
def test_each_remedy_works_as_it_is_pasted(text, words, outcomes, saved, capsys):
    message = refusal(dftvg.load, saved(text))
    assert words in message
    remedies = re.findall(r"put (.*?) under 'fmeda', or add (.*?)\.(?: [A-Z]|$)", message, re.M)
    for (entry, flags), outcome in zip(remedies, outcomes, strict=True):
        if outcome:
            assert main(["sheet", "sheet.csv", "--json", *shlex.split(flags)]) == 0
            [found] = json.loads(capsys.readouterr().out)["sums"]
            assert (found["total_fit"], found["residual_fit"]) == pytest.approx(outcome)
            pasted = system(f"fmeda: {{file: sheet.csv, {entry}}}").hardware["ecu"].modes
            choices = YAML(typ="safe").load(entry)
            assert pasted == dftvg.load("sheet.csv", **choices).hardware["sheet"].modes


def test_a_remedy_keeps_what_was_given_before(saved):
    saved(PLAIN.format(";Derating;Stress", ";4;2", ";3;2"))
    assert "put ignore: [Derating, Stress] under" in refusal(system, "fmeda: {file: sheet.csv, ignore: [Derating]}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.format(";Unit", ";1/a", ";"), "the unit '1/a' is not known"),
        (PLAIN.format(";Unit", ";FPMH", ";"), "has two units"),
        (PLAIN.format(";Unit", ";furlongs", ";").replace("FIT", "Rate"), "the unit 'furlongs' is not known"),
        (PLAIN.format(";UoM", ";1/a", ";").replace("FIT", "Rate"), "the unit '1/a' is not known"),
        ("Part;Failure mode;Rate;Violates goal\nR1;open;5 FPMH;x\nR2;open;4;x", "'4' has no unit, though other"),
        ("Part;Failure mode;Mode FIT;Goal;SPF\nR1;open;5;SG1;x\nR1;open;5;SG2;x", "repeats row 2 for another goal"),
        ("Part;Failure mode;FIT;SPF;SM;DC\nR1;open;5;x;A;9%\nR1;open;5;x;B;9%\n;short;1;;;", "for another mechanism"),
        ("Part;Failure mode;Mode FIT;Violates goal\nR1;open;5;✓\nR1;short;4;×", "a cross may mean yes or no"),
        ("Part;Failure mode;Mode FIT;Violates goal\nR1;open;5;Y\nR1;short;4;×", "a cross may mean yes or no"),
        ("Part;Failure mode;Mode FIT;Violates goal\nR1;open;5;✗\nR1;short;4;", "a cross may mean yes or no"),
        ("Part;SR;Failure mode;Mode FIT;SPF\nR1;no;open;5;\n;;short;4;x", "row 3, column B ('SR'): the cell is blank"),
        (PLAIN.format(";Qty", ";2.5", ";"), "is not a whole number"),
        (PLAIN.format(";Qty", ";2", ";3"), "'MCU' has another quantity in row 2"),
        (PLAIN.format(";Fault type", ";permanent", ";intermittent"), "'intermittent' is not permanent, transient"),
        (BARE.replace("FIT", "Mode FIT").replace(";;idle", ";100;idle"), "do not fit their distribution"),
        ("Part;Failure mode;FIT;Violates goal\nR1;open;5;x\nR1;short;4;\nR1;drift;;x", "no failure rate for this mode"),
        ("Part;Failure mode;FIT;Violates goal\nR1;;10;\n;open;5;x\n;short;4;", "do not fit this sum"),
    ],
)
def test_cells_that_contradict_each_other_are_refused(text, words, saved):
    assert words in refusal(dftvg.load, saved(text))


def test_a_unit_in_the_number_format_counts(saved):
    book = as_workbook(BARE.replace("FIT", "Rate"))
    for shown, fit in (
        ('0.0" FPMH"', 1e5),
        ("0.0 [$FPMH-409]", 1e5),
        ("[$-409]0.0", 100),
        (r"0\ \F\I\T;[Red]-0", 100),
        ('_-* #,##0.00_-;-* #,##0.00_-;_-* "-"??_-', 100),
    ):
        book.active["B2"].number_format = shown
        book.save("sheet.xlsx")
        assert dftvg.sheet("sheet.xlsx").sums[0].total_fit == pytest.approx(fit)
    book.active["B2"].number_format = '0" /a"'
    book.save("sheet.xlsx")
    assert "the unit '/a' is not known" in refusal(dftvg.load, "sheet.xlsx")


def test_a_unit_on_the_cover_counts_unless_the_header_has_one(saved):
    for header, fit in (("Rate", 1e5), ("FIT", 100)):
        book = as_workbook(BARE.replace("FIT", header))
        book.create_sheet("Cover", 0).append(["All failure rates are per million hours."])
        book.save("sheet.xlsx")
        assert dftvg.sheet("sheet.xlsx").sums[0].total_fit == pytest.approx(fit)


def test_a_unit_in_the_name_of_the_sheet_counts_and_an_unknown_one_on_the_cover_is_refused(saved):
    book = as_workbook(BARE.replace("FIT", "Rate"))
    book.save("sheet.xlsx")
    assert "states no unit, and is read as FIT" in "".join(dftvg.sheet("sheet.xlsx").notes)
    book.create_sheet("Cover").append(["Failure rate unit", "1/year"])
    book.save("sheet.xlsx")
    assert "the unit that sheet 'Cover' gives is not known" in refusal(dftvg.load, "sheet.xlsx")
    book.active.title = "FMEDA (FPMH)"
    book.save("sheet.xlsx")
    assert dftvg.sheet("sheet.xlsx").sums[0].total_fit == pytest.approx(1e5)


def test_equal_rates_that_may_add_up_are_not_read_as_one(saved):
    Path("sheet.csv").write_text("Component;Die FIT;Package FIT;Failure mode;Violates goal\nMCU;5;5;wrong;x\n")
    assert "this holds 'failure rate', and so does" in refusal(dftvg.load, "sheet.csv")


def test_a_glossary_is_not_taken_for_the_unit(saved):
    book = as_workbook(BARE.replace("FIT", "Rate"))
    book.create_sheet("Terms").append(["FPMH", "Failures per million hours"])
    book.save("sheet.xlsx")
    assert "the rates state no unit" in refusal(dftvg.load, "sheet.xlsx")


@pytest.mark.parametrize("place", ["comment", "page header"])
def test_a_unit_in_a_remark_is_refused(saved, place):
    book, text = as_workbook(BARE.replace("FIT", "Rate")), "All failure rates are per million hours"
    if place == "comment":
        book.active["B1"].comment = Comment(text, "")
    else:
        book.active.oddHeader.center.text = text
    book.save("sheet.xlsx")
    assert "the workbook elsewhere says 'All failure rates" in refusal(dftvg.load, "sheet.xlsx")


def test_a_coverage_beside_marks_that_nobody_has_filled_in_is_refused(saved):
    Path("sheet.csv").write_text("Component;FIT;Failure mode;Violates goal;DC\nMCU;100;wrong;;90%\nR;5;open;;\n")
    assert "no row violates the goal" in refusal(dftvg.load, "sheet.csv")


def test_a_unit_in_a_wide_row_of_another_sheet_is_refused_unless_the_header_has_one(saved):
    book = as_workbook(BARE.replace("FIT", "Rate"))
    book.create_sheet("Assumptions").append([3, "Data", "All failure rates are per million hours", "agreed"])
    book.save("sheet.xlsx")
    assert "the workbook elsewhere says 'All failure rates" in refusal(dftvg.load, "sheet.xlsx")
    book.active["B1"] = "Rate [FPMH]"
    book.save("sheet.xlsx")
    assert sums("sheet.xlsx") == {(None, "permanent"): (1e5, 600, 0)}


def test_rows_that_go_on_in_another_sheet_are_refused_until_a_sheet_is_named(saved):
    book = as_workbook(BARE)
    book.create_sheet("Page 2").append(["Fuse", 2, "open", 1, "x"])
    book.save("sheet.xlsx")
    assert "the rows of sheet 'Page 2' seem to continue these" in refusal(dftvg.load, "sheet.xlsx")
    assert sums("sheet.xlsx", sheet="Sheet") == {(None, "permanent"): (100, 0.6, 0)}


def test_transients_that_only_a_name_shows_are_refused_until_the_names_are_to_tell(saved):
    path = saved("Part;Failure mode;Mode FIT;Violates goal;DC\nRAM;flip by a soft error;900;x;99%\nRAM;stuck;8;x;")
    assert "put columns: {failure mode: Failure mode, transient: Failure mode}" in refusal(dftvg.load, path)
    found = sums(path, columns=dict.fromkeys(("failure mode", "transient"), "B"))
    assert found == {(None, "permanent"): (8, 8, 0), (None, "transient"): (900, 9, None)}


def test_the_only_coverage_of_a_multi_point_mode_is_refused_until_it_is_called_latent(saved):
    path = saved("Part;Failure mode;FIT;SPF;MPF;DC\nADC;offset;50;x;;80%\nWatchdog;silent;20;;x;70%")
    assert "put columns: {coverage: DC, latent coverage: DC}" in refusal(dftvg.load, path)
    assert sums(path, columns={"coverage": "DC", "latent coverage": "DC"}) == {(None, "permanent"): (70, 10, 6)}


def test_the_only_column_of_names_that_is_left_holds_the_modes(saved):
    path = saved(BARE.replace("Failure mode", "Défaillance"))
    assert list(dftvg.load(path).hardware["sheet"].modes) == ["MCU wrong", "MCU idle"]


def test_an_escaped_line_break_loses_no_column(saved):
    as_workbook(PLAIN.format(";Transient_x000D_(yes/no)", ";yes", ";no")).save("sheet.xlsx")
    assert sums("sheet.xlsx")[None, "transient"] == (60, 0.6, None)


def test_a_struck_row_is_refused_until_it_is_ignored(saved):
    book = as_workbook(f"{BARE}\nOld;1000;open;100%;;")
    book.active["A4"].font = Font(strike=True)
    book.save("sheet.xlsx")
    assert "row 4: a cell is struck out" in refusal(dftvg.load, "sheet.xlsx")
    assert sums("sheet.xlsx", ignore="row 4") == {(None, "permanent"): (100, 0.6, 0)}


def test_a_strict_workbook_is_refused_for_its_format(saved, tmp_path):
    usual, strict = b"schemas.openxmlformats.org/spreadsheetml/2006/main", b"purl.oclc.org/ooxml/spreadsheetml/main"
    parts = parts_of(packed(as_workbook(BARE)))
    (tmp_path / "sheet.xlsx").write_bytes(zipped({name: part.replace(usual, strict) for name, part in parts.items()}))
    assert "Strict Open XML" in refusal(dftvg.load, "sheet.xlsx")


def test_another_file_keeps_the_columns(saved, tmp_path):
    saved(text := BARE.replace("Coverage", "Couverture"))
    (tmp_path / "other.csv").write_text(text.replace("99%", "90%"))
    loaded = system("fmeda: {file: sheet.csv, columns: {coverage: Couverture}}")
    changed = loaded.with_changes({"hardware.ecu.fmeda.file": "other.csv"})
    assert dftvg.check(changed, "B", goal="SG1").spfm == pytest.approx(0.94)


def test_a_sheet_that_is_named_for_transient_faults_holds_them(saved):
    book = as_workbook(BARE)
    book.active.title = "FMEDA transient"
    book.save("sheet.xlsx")
    assert sums("sheet.xlsx") == {(None, "transient"): (100, 0.6, None)}
    assert "a sheet of transient faults" in "".join(dftvg.load("sheet.xlsx").warnings)


def test_against_adds_nothing_to_a_sheet_that_names_its_goals(saved):
    saved(BARE.replace(";x;", ";SG1;"))
    loaded = system("fmeda: {file: sheet.csv, against: [error]}")
    assert [dftvg.check(loaded, "B", goal=goal).spfm for goal in ("SG1", "SG2")] == pytest.approx([0.994, 0.594])
    assert "'against' has no effect" in "".join(loaded.warnings)


def test_the_command_shows_the_columns_of_a_sheet_that_it_refuses(saved, capsys):
    assert main(["sheet", saved(PLAIN.format(";Derating;Comment", ";4;new", ";3;")), "--json"]) == 2
    shown = json.loads(capsys.readouterr().out)
    assert [column["meaning"] or column["status"] for column in shown["columns"]][-3:] == [
        "coverage",
        "refused",
        "ignored",
    ]
    assert not shown["sums"] and "Derating" in shown["mistakes"][0]
    assert (
        main(["check", "sheet.csv", "--asil", "B", "--columns", "coverage=F,violates goal=E", "--ignore", "G,H"]) == 0
    )


def test_the_report_lists_what_the_system_states(saved, tmp_path):
    saved(BARE)
    changes = {
        "function.blocks": {
            "f": {"inputs": ["a", "b"], "tolerates": 1, "coverage": "97 %", "rate": "1 FIT", "test_interval": 7},
            "a": {"inputs": [{"block": "f", "feedback": True}]},
            "b": {},
        },
        "function.higher_order": "omit",
        "assignment.blocks": dict.fromkeys("fab", "ecu"),
        "hardware.ecu.supply_coverage": "93 %",
        "hardware.ecu.monitored_at_rest": True,
    }
    dftvg.report(system("fmeda: sheet.csv").with_changes(changes), "report.html", goal="SG1")
    page = (tmp_path / "report.html").read_text("utf-8").replace("\N{NO-BREAK SPACE}", " ")
    stated = ["catches 97 %", "reads f as feedback", "tested each 7 h", "supply coverage 93 %", "monitored at rest"]
    assert [words for words in [*stated, "does not count in the metrics"] if words not in page] == []


def test_the_report_names_what_was_ignored(saved, tmp_path):
    saved(PLAIN.format(";Derating;Comment", ";4;new", ";3;"))
    assert main(["report", "sheet.csv", "--asil", "B", "--ignore", "Derating", "-o", "report.html"]) == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.search(
        r"Ignored columns \(as asked\): G \(\S*Derating.*Ignored columns \(text\): H \(\S*Comment", page, re.S
    )
    assert "These modes speak of goals against error." in page


def is_about_a_sheet(path):
    return path.suffix in (".csv", ".xlsx") or (path.suffix == ".yaml" and "fmeda:" in path.read_text())


@pytest.mark.parametrize("folder", ["credit", "suppliers", "fmeda"])
def test_the_outside_cases(cases, folder):
    listed = json.loads((cases / folder / "expected.json").read_text())
    chosen = [case for case in listed if is_about_a_sheet(cases / folder / case["file"])]
    assert len(chosen) >= 4
    for case in chosen:
        path, options = cases / folder / case["file"], case.get("options", {})
        if "refuse" in case:
            assert all(word.lower() in refusal(dftvg.load, path).lower() for word in case["refuse"]), path.name
        elif "between" in case:
            low, high = case["between"]["unreliability"]
            assert low * (1 - 1e-6) <= dftvg.analyze(path, **options).unreliability <= high * (1 + 1e-6), path.name
        else:
            verdict = dftvg.check(path, "B", **options)
            found = {name: getattr(verdict, name) for name in case["metrics"]}
            assert found == pytest.approx(case["metrics"], rel=1e-6, abs=1e-12), path.name
