"""Open-PSA's negating gates, its laws of tests and repair, and models in several files."""

from math import exp, expm1

import pytest

import dftvg
from dftvg.cli import main
from dftvg.io.open_psa.reader import parse_open_psa
from dftvg.io.open_psa.writer import open_psa_text
from tests.io.open_psa_files import TIME, event, gate, group, model, one_event, parameter, tag, use
from tests.io.scram import needs_scram, scram

A, B, C = 0.1, 0.2, 0.4
EVENTS = event("a", A), event("b", B), event("c", C)
ONE, TWO = A * (1 - B) * (1 - C) + (1 - A) * B * (1 - C) + (1 - A) * (1 - B) * C, A * B + A * C + B * C - 3 * A * B * C


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        (gate("top", "nand", "a", "b", "c"), 1 - A * B * C),
        (gate("top", "nor", "a", "b"), (1 - A) * (1 - B)),
        (gate("top", "iff", "a", "b"), A * B + (1 - A) * (1 - B)),
        (gate("top", "imply", "a", "b"), 1 - A * (1 - B)),
        (gate("top", "cardinality", "a", "b", "c", min="1", max="2"), ONE + TWO),
        (gate("top", "cardinality", "a", "b", "c", min="0", max="1"), 1 - TWO - A * B * C),
        (gate("top", "cardinality", "a", "b", "c", min="2", max="3"), TWO + A * B * C),
        (gate("top", "cardinality", "a", "b", "c", min="0", max="7"), 1),
    ],
)
def test_gates(top, expected):
    assert dftvg.analyze(parse_open_psa(model(top, *EVENTS))).unreliability == pytest.approx(expected)


def test_the_mission_time_of_xfta():
    tree = parse_open_psa(one_event(tag("exponential", 1e-4, "<mission-time/>")))
    assert dftvg.analyze(tree, lifetime=500).unreliability == pytest.approx(-expm1(-0.05))


def laws(time):
    return [
        tag("GLM", 0.0, 1e-4, 0.002, time),
        tag("GLM", 0.3, 1e-4, 0.0002, time),
        tag("GLM", 0.03, 1e-4, 0.0, time),
        tag("Weibull", 9000.0, 2.5, 0.0, time),
        tag("Weibull", 9e5, 0.5, 0.0, time),
        tag("periodic-test", 1e-4, 720.0, 0.0, time),
        tag("periodic-test", 1e-4, 1000.0, 1000.0, time),  # the mission ends as a test is due
        tag("periodic-test", 1e-4, 720.0, 130.0, time),
        tag("periodic-test", 1e-4, 720.0, 9000.0, time),
        tag("periodic-test", 1e-4, 0.004, 720.0, 2000.0, time),
        tag("periodic-test", 1e-3, 1e-3, 720.0, 100.0, time),
        tag("periodic-test", 1e-2, 0.5, 720.0, 720.0, time),
    ]


@needs_scram
@pytest.mark.parametrize(
    "law", [*laws(TIME), *laws(3100.0), *laws(tag("div", TIME, 4.0))[::2], tag("Weibull", 900.0, 2.0, 100.0, 500.0)]
)
def test_the_unavailability_is_scrams_probability(law, tmp_path):
    path = tmp_path / "law.xml"
    path.write_text(one_event(law).replace("<or><event name='a'></event></or>", "<event name='a'/>"))
    tree = dftvg.load(path)
    found = dftvg.analyze(tree, lifetime=5000, measures="unavailability")
    assert found.exact and found.unavailability == pytest.approx(scram(path, 5000)[0], rel=6e-6)
    again = dftvg.analyze(parse_open_psa(open_psa_text(tree)), lifetime=5000, measures="unavailability")
    assert again.unavailability == pytest.approx(found.unavailability, rel=1e-12)


@needs_scram
def test_phi_factors_are_not_divided_among_the_sets_of_members(tmp_path):
    path = tmp_path / "phi.xml"
    path.write_text(model(gate("top", "atleast", *"abc", min="2"), group("phi-factor", "abc", 0.1, 0.7, 0.2, 0.1)))
    assert dftvg.analyze(path).unreliability == pytest.approx(scram(path, 1)[0], rel=6e-6)


def test_a_phi_factor_cannot_be_set_so_that_faults_go_missing(tmp_path):
    pair = group("phi-factor", "ab", 0.1, use("alone"), 0.1)
    (path := tmp_path / "phi.xml").write_text(model(gate("top", "and", "a", "b"), pair, parameter("alone", 0.9)))
    assert dftvg.analyze(path).unreliability == pytest.approx(0.01 + 0.99 * 0.09**2)
    with pytest.raises(dftvg.InputError, match="'alone'"):
        dftvg.load(path).with_parameters(alone=0.5)


def test_a_file_with_repair_gives_its_authors_number_beside_the_first_failure(tmp_path):
    path = tmp_path / "glm.xml"
    path.write_text(one_event(tag("GLM", 0.2, use("rate"), 0.01, TIME), parameter("rate", 1e-5)))
    result = dftvg.analyze(dftvg.load(path).with_parameters(rate=1e-4), lifetime=300)
    settled, decay = 1e-4 / 0.0101, exp(-0.0101 * 300)
    assert result.unreliability == pytest.approx(1 - 0.8 * exp(-0.03), rel=1e-9)
    assert result.unavailability == pytest.approx(settled + (0.2 - settled) * decay, rel=1e-9)
    assert result.mean_unavailability == pytest.approx(settled + (0.2 - settled) * (1 - decay) / 3.03, rel=1e-9)
    assert "mean_unavailability" in str(result) and "Other Open-PSA tools" in result.notes[0]


def long_test(duration=0.0, coverage=1.0):
    return tag("periodic-test", 1e-4, 1e-3, 0.01, 720.0, 100.0, 0.0, duration, 1.0, coverage, 0.0, TIME)


def test_the_long_form_of_a_test_is_read_where_it_says_no_more_than_the_short_one():
    short = tag("periodic-test", 1e-4, 0.01, 720.0, 100.0, TIME)
    assert parse_open_psa(one_event(long_test())) == parse_open_psa(one_event(short))


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (long_test(duration=2.0), "a test duration of 2, and only 0 is supported"),
        (long_test(coverage=0.9), "a test coverage of 0.9, and only 1 is supported"),
        (tag("Weibull", 900.0, 2.0, 100.0, TIME), "a time shift of 100"),
        (tag("periodic-test", 1e-4, 0.0, 0.0, TIME), "a test interval of 0"),
        (tag("GLM", 1.5, 1e-4, 0.1, 10.0), "a probability on demand above 1"),
        (tag("periodic-test", use("yearly"), 2.0, 0.0, TIME), "State both units"),
        (tag("periodic-test", 1e-4, use("yearly"), 0.0, TIME), "takes its test interval where the units say"),
        (tag("lognormal-deviate", 0.1, 0.5, 0.95), "an error factor of 1 or more"),
        (tag("gamma-deviate", -0.1, -0.5), "arguments above 0"),
    ],
)
def test_what_an_event_cannot_hold_is_refused_by_name(law, words):
    with pytest.raises(dftvg.InputError, match=words):
        parse_open_psa(one_event(law, parameter("yearly", 0.1, unit="years-1")))


def test_a_common_cause_is_tested_like_its_members():
    law = tag("periodic-test", 1e-4, 700.0, 0.0, TIME)
    tree = parse_open_psa(model(gate("top", "and", "a", "b"), group("beta-factor", "ab", law, 0.1)))
    common, alone = -expm1(-1e-5 * 200), -expm1(-9e-5 * 200)
    assert dftvg.analyze(tree, measures="unavailability").unavailability == pytest.approx(
        common + (1 - common) * alone**2
    )


def test_a_rate_times_the_mission_time_follows_the_lifetime():
    tree = parse_open_psa(one_event(tag("mul", 1e-6, TIME)))
    for read in (tree, parse_open_psa(open_psa_text(tree))):
        assert [dftvg.analyze(read, lifetime=time).unreliability for time in (50, 2e4)] == pytest.approx([5e-5, 0.02])
    with pytest.raises(dftvg.InputError, match="one lifetime at a time"):
        dftvg.curves(tree, lifetimes=[10, 100])
    with pytest.raises(dftvg.InputError, match="not between 0 and 1"):
        dftvg.analyze(tree, lifetime=2e6)


PLANT = """<opsa-mef>
<define-event-tree name="Leak"><define-sequence name="S1"/></define-event-tree>
<define-fault-tree name="FT1"><define-gate name="G" role="private"><or><gate name="lost"/></or></define-gate>
</define-fault-tree>
<define-fault-tree name="FT2"><define-gate name="G" role="private"><and><event name="a"/></and></define-gate>
</define-fault-tree><define-fault-tree name="FT3"/>
<model-data><define-basic-event name="a"><float value="2.5E-01"/></define-basic-event></model-data></opsa-mef>"""


def test_one_fault_tree_of_a_plant_is_read_whatever_stands_beside_it():
    tree = parse_open_psa(PLANT, top="FT2")
    assert tree == parse_open_psa(PLANT, top="FT2.G") and dftvg.analyze(tree).unreliability == 0.25
    assert "the event tree 'Leak' is not analysed" in tree.warnings[0] and "'FT1.G' refers to" in tree.warnings[1]
    with pytest.raises(dftvg.InputError, match="'lost', which is not defined"):
        parse_open_psa(PLANT, top="FT1")


def test_an_event_tree_may_ask_any_number_of_questions():
    forks = "<fork functional-event='F'><path state='s'>" * 5000 + "</path></fork>" * 5000
    events = f"<opsa-mef><define-event-tree name='E'><initial-state>{forks}</initial-state></define-event-tree>"
    assert parse_open_psa(one_event(0.1).replace("<opsa-mef>", events)) == parse_open_psa(one_event(0.1))
    with pytest.raises(dftvg.InputError, match="'a' uses <fork>"):
        parse_open_psa(one_event(forks))


@pytest.mark.parametrize(("top", "words"), [("Pumps", "has 2 top events: 'x', 'y'"), ("Pumps1", "mean 'Pumps'")])
def test_a_wrong_choice_of_the_top_points_to_no_inner_gate(top, words):
    text = model(gate("x", "or", "Pumps12"), gate("y", "or", "a"), gate("Pumps12", "or", "a"), event("a", 0.1))
    with pytest.raises(dftvg.InputError, match=words):
        parse_open_psa(text.replace('"T"', '"Pumps"'), top=top)


def with_include(element):
    return model(gate("top", "and", "a", "b")).replace("<opsa-mef>", f'<opsa-mef xmlns:xi="x">{element}')


@pytest.fixture
def data(tmp_path):
    (path := tmp_path / "model" / "data.xml").parent.mkdir()
    path.write_text(
        f"<opsa-mef><include file='logic.xml'/><model-data>\n{EVENTS[0]}{EVENTS[1]}</model-data></opsa-mef>"
    )
    return path


@pytest.mark.parametrize(
    "element", ["<include file='data.xml'/>", "<xi:include href='data.xml' xpointer='xpointer(/opsa-mef/*)'/>", ""]
)
def test_each_file_of_a_model_is_read_once(data, element):
    (logic := data.with_name("logic.xml")).write_text(with_include(element))
    for include in (["data.xml"], data, *[None] * bool(element)):
        tree = dftvg.load(logic, include=include)
        assert dftvg.analyze(tree).unreliability == pytest.approx(A * B) and len(tree.files) == 2


def test_the_flag_a_system_file_and_the_report_name_further_files(data, capsys):
    (logic := data.with_name("logic.xml")).write_text(with_include(""))
    assert main(["report", str(logic), "--include", "data.xml", "-o", str(page := data.with_name("page.html"))]) == 0
    assert "--include data.xml" in page.read_text()
    (system := data.with_name("system.yaml")).write_text(
        "dftvg: 1\nhardware: {box: {tree: {file: logic.xml, include: data.xml}}}\n"
        "function: {blocks: {b: {}}, tasks: {t: {by: [b]}}}\n"
        "architecture: {platforms: {p: {hardware: box}}}\nassignment: {blocks: {b: p}}\n"
    )
    assert dftvg.analyze(system).unreliability == pytest.approx(A * B)


def test_a_mistake_names_its_own_file_and_no_file_reaches_outside_its_folder(data):
    (logic := data.with_name("logic.xml")).write_text(with_include(f"<model-data>{EVENTS[0]}</model-data>"))
    with pytest.raises(dftvg.InputError, match=r"data\.xml:2: 'a' is already defined, on line 1 of .*logic\.xml"):
        dftvg.load(logic, include=[data])
    (inner := data.parent / "inner" / "logic.xml").parent.mkdir()
    inner.write_text(with_include("<xi:include href='../data.xml'/>"))
    with pytest.raises(dftvg.InputError, match="outside this file's folder"):
        dftvg.load(inner)
