"""Open-PSA files mean what the format defines, and what has no meaning here is refused by name."""

import json
import math
from math import exp

import pytest

import dftvg
from dftvg.core.expression import evaluate
from dftvg.io.open_psa.reader import parse_open_psa
from tests.io.open_psa_files import TIME, event, formula, gate, group, model, one_event, parameter, tag, use
from tests.oracle import evaluate as brute_force
from tests.oracle import from_fault_tree


def unreliability(text, lifetime=1000.0):
    """By the independent evaluator, so that only the reader is under test."""
    return brute_force(from_fault_tree(parse_open_psa(text)), lifetime).measures["unreliability"]


def refusal(text, **choices):
    with pytest.raises(dftvg.InputError) as caught:
        parse_open_psa(text, "f.xml", **choices)
    return str(caught.value)


A, B, C = 0.1, 0.2, 0.4
EVENTS = event("a", A), event("b", B), event("c", C)
ON, OFF = (tag("constant", value=value) for value in ("true", "false"))


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        (formula("and", "a", "b", "a"), A * B),
        (formula("or", "a", formula("and", "b", "c")), 1 - (1 - A) * (1 - B * C)),
        (formula("atleast", "a", "b", "c", min="2"), A * B + A * C + B * C - 2 * A * B * C),
        (formula("and", "a", formula("not", "b")), A * (1 - B)),
        (formula("not", formula("or", "a", formula("not", "b"))), (1 - A) * B),
        (formula("xor", "a", "b"), A + B - 2 * A * B),
        (formula("xor", "a", "b", "c"), (1 - (1 - 2 * A) * (1 - 2 * B) * (1 - 2 * C)) / 2),
        (formula("or", formula("and", "a", ON), formula("and", "b", OFF)), A),
        (formula("or", formula("and", "a", "off"), formula("and", "b", "on"), formula("and", "c", "unset")), B),
        (tag("basic-event", name="c"), C),
    ],
)
def test_formulas(top, expected):
    houses = [tag("define-house-event", value, name=name) for name, value in (("on", ON), ("off", OFF), ("unset", ""))]
    assert unreliability(model(tag("define-gate", top, name="top"), *EVENTS, *houses)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("sub", 1.0, 0.25, use("p")), 0.5),
        (tag("div", tag("mul", use("p"), tag("int", value="6")), 3.0, 2.0), 0.25),
        (tag("neg", tag("add", use("p"), -0.75)), 0.5),
        (tag("pow", use("p"), 0.5), 0.5),
        (tag("min", tag("div", tag("pi"), 10.0), tag("max", 0.5, 0.6)), math.pi / 10),
        (tag("mean", 0.1, 0.2, 0.6), 0.3),
        (tag("ite", tag("lt", use("p"), 0.2), 0.1, 0.7), 0.7),
        (tag("switch", tag("case", tag("bool", value="false"), 0.1), tag("case", tag("eq", 1.0, 1.0), 0.2), 0.3), 0.2),
        (tag("uniform-deviate", 0.1, 0.5), 0.3),
        (tag("normal-deviate", 0.3, 0.01), 0.3),
        (tag("lognormal-deviate", 0.01, 3.0, 0.95), 0.01),
        (tag("lognormal-deviate", -5.0, 0.5), exp(-5 + 0.125)),
        (tag("gamma-deviate", 2.0, 0.05), 0.1),
        (tag("beta-deviate", 1.0, 3.0), 0.25),
        (tag("histogram", 0.0, tag("bin", 0.2, 0.1)), 0.1),
        (tag("exponential", 1e-4, TIME), 1 - exp(-0.1)),
        (tag("exponential", 1e-4, tag("div", TIME, 4.0)), 1 - exp(-0.025)),
        (tag("exponential", 1e-4, 24.0), 1 - exp(-0.0024)),
        (tag("exponential", 1e-4, use("twice")), 1 - exp(-0.2)),
        (tag("sub", 1.0, tag("exp", tag("neg", tag("mul", 1e-4, TIME)))), 1 - exp(-0.1)),
        (tag("exponential", use("fit"), TIME), 1 - exp(-5e-4)),
        (tag("exponential", use("yearly"), tag("system-mission-time", unit="years")), 1 - exp(-1000 / 8760)),
        (tag("exponential", use("fit"), use("year")), 1 - exp(-5e-7 * 8760)),
    ],
)
def test_expressions(expression, expected):
    parameters = [
        parameter("p", 0.25),
        parameter("twice", tag("add", TIME, TIME)),
        parameter("fit", 500.0, unit="fit"),
        parameter("yearly", 1.0, unit="years-1"),
        parameter("year", 1.0, unit="years"),
    ]
    assert unreliability(one_event(expression, *parameters)) == pytest.approx(expected, rel=1e-9)


def test_a_parameter_can_be_set_only_if_the_new_value_reaches_all_its_uses():
    text = model(
        gate("top", "or", "a", "b", "c"),
        event("a", tag("exponential", use("derived"), TIME)),
        event("b", tag("sqrt", use("inside"))),
        event("c", use("inside")),
        parameter("derived", tag("mul", 2.0, use("base-rate"))),
        parameter("base-rate", 100.0, unit="hours-1"),
        parameter("inside", 0.25),
    )
    tree = parse_open_psa(text)
    assert tree.parameters == {"base_rate": 100.0}
    assert evaluate(tree["a"].rate, tree.with_parameters(base_rate="5 FIT").parameters) == pytest.approx(1e-8)
    assert (tree["b"].probability, tree["c"].probability) == (0.5, 0.25)


def test_long_and_doubling_chains_of_parameters():
    chain = [parameter(f"p{n}", tag("mean", use(f"p{n + 1}"), use(f"p{n + 1}"))) for n in range(1500)]
    assert parse_open_psa(one_event(use("p0"), *chain, parameter("p1500", 0.25)))["a"].probability == 0.25


def test_a_name_means_the_containers_own_before_the_public_one():
    inner = tag("define-component", gate("g", "and", "a", "b"), event("a", C), name="unit", role="private")
    text = model(gate("top", "and", "a", "unit.g", "T.unit.g"), inner, event("a", A), event("b", B))
    assert parse_open_psa(text)["T.unit.g"].children == ("T.unit.a", "b")
    assert unreliability(text) == pytest.approx(A * B * C)
    assert "the event 'g', which is not defined" in refusal(model(gate("top", "or", "g"), inner, event("b", B)))


def all_of_three(q1, q2, q3):
    """Two or three causes of pairs fail all members, and one needs the third member to fail alone."""
    by_pairs = 3 * q2**2 * (1 - q2) + q2**3 + 3 * q2 * (1 - q2) ** 2 * q1 + (1 - q2) ** 3 * q1**3
    return q3 + (1 - q3) * by_pairs


@pytest.mark.parametrize(
    ("name", "factors", "shares"),
    [
        ("beta-factor", [tag("factor", 0.2, level="3")], (0.8, 0, 0.2)),
        ("MGL", [0.2, 0.3], (0.8, 0.2 * 0.7 / 2, 0.2 * 0.3)),
        ("MGL", [0.2], (0.8, 0.1, 0)),
        ("MGL", [tag("factor", 0.3, level="3"), tag("factor", 0.2, level="2")], (0.8, 0.07, 0.06)),
        ("alpha-factor", [0.7, 0.2, 0.1], (0.7 / 1.4, 0.2 / 1.4, 3 * 0.1 / 1.4)),
    ],
)
def test_common_cause_groups(name, factors, shares):
    text = model(gate("top", "and", "a", "b", "c"), group(name, "abc", 0.3, *factors))
    assert unreliability(text) == pytest.approx(all_of_three(*(0.3 * share for share in shares)))


def test_a_group_with_a_lifetime_shares_out_the_rate():
    text = model(gate("top", "and", "a", "b"), group("beta-factor", "ab", tag("exponential", 1e-3, TIME), 0.2))
    assert unreliability(text) == pytest.approx(1 - exp(-0.2) * (1 - (1 - exp(-0.8)) ** 2))


TWO_TOPS = model(gate("x", "or", "a"), gate("y", "and", "a", "w"), event("a", A), event("w", tag("Weibull")))


def test_the_user_chooses_among_top_events(tmp_path):
    assert "2 top events. No other gate uses 'x', 'y'. Choose one with --top" in refusal(TWO_TOPS)
    assert "no gate is named 'xx'. Did you mean 'x'?" in refusal(TWO_TOPS, top="xx")
    (path := tmp_path / "two.xml").write_text(TWO_TOPS)
    assert dftvg.analyze(dftvg.load(path, top="x")).unreliability == pytest.approx(A)
    with pytest.raises(dftvg.InputError, match="'top' chooses among the top events of an Open-PSA file"):
        dftvg.load("scenario:I", top="x")


def test_the_flag_chooses_too_and_the_report_repeats_it(tmp_path, capsys):
    from dftvg.cli import main

    (path := tmp_path / "two.xml").write_text(TWO_TOPS)
    assert main(["analyze", str(path), "--top", "x", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["measures"]["unreliability"] == pytest.approx(A)
    assert main(["report", str(path), "--top", "x", "-o", str(tmp_path / "r.html")]) == 0
    assert "--top x" in (tmp_path / "r.html").read_text()


def test_a_makers_tree_keeps_its_own_parameters(tmp_path):
    lifetime = event("a", tag("exponential", use("rate"), TIME)), parameter("rate", 1e-5)
    (tmp_path / "maker.xml").write_text(model(gate("x", "or", "a"), gate("y", "or", "b"), event("b", B), *lifetime))
    (path := tmp_path / "system.yaml").write_text(
        """
        parameters: {rate: 1 FIT}
        function: {blocks: {f: {}}, tasks: {t: {by: [f]}}}
        architecture: {platforms: {ecu: {hardware: {tree: {file: maker.xml, top: x}}}}}
        assignment: {blocks: {f: ecu}}
        """
    )
    system = dftvg.load(path)
    assert dftvg.analyze(system).unreliability == pytest.approx(1 - exp(-0.1))
    dftvg.save(system, tmp_path / "saved.yaml")
    assert dftvg.load(tmp_path / "saved.yaml") == system


RATE = tag("exponential", 1e-4, TIME)
FIT = parameter("fit", 100.0, unit="fit")
PAIR = gate("top", "and", "a", "b")
REFUSED = [
    (model(gate("top", "pand", "a", "b"), *EVENTS), "2: 'top' uses <pand>"),
    (model(gate("top", "iff", "a", "b", "c"), *EVENTS), "<iff> in 'top' has 3 arguments, but takes 2"),
    (model(gate("top", "cardinality", "a", "b", min="2", max="1"), *EVENTS), "is above its 'max'"),
    *((one_event(tag(kind, 1.0, TIME)), f"3: <{kind}> in 'a' has 2") for kind in ("Weibull", "GLM", "periodic-test")),
    *((one_event(A, tag(kind)), f"4: <{kind}> is not") for kind in ("include", "define-substitution", "define-rule")),
    (model(gate("top", "not", "a"), event("a", RATE)), "2: 'top' is a NOT gate over 'a', which has a failure rate"),
    (one_event(tag("exp", tag("mul", -1e-6, TIME))), "'a' depends on the mission time"),
    (one_event(tag("mul", 0.5, RATE)), "<mul> in 'a' depends on the mission time"),
    (one_event(tag("exponential", 1e-6, tag("add", TIME, 5.0))), "<add> in 'a' depends on the mission time"),
    (one_event(tag("exponential", 1e-6, tag("mul", TIME, TIME))), "<mul> in 'a' depends on the mission time"),
    (one_event(tag("exponential", -1e-6, -5.0)), "negative rate"),
    (one_event(tag("exponential", tag("mul", 1e-9, use("fit")), TIME), FIT), "whether the file converts that itself"),
    (one_event(tag("exponential", use("fit", unit="hours-1"), TIME), FIT), "but it is defined in 'fit'"),
    (one_event(tag("exponential", 0.1, tag("system-mission-time", unit="years"))), "State both units"),
    (one_event(use("fit"), FIT), "the probability of 'a' has the unit 'fit'"),
    (one_event(use("p"), parameter("p", 0.1, unit="days")), "the unit 'days'"),
    (one_event(use("p"), parameter("p", use("q")), parameter("q", use("p"))), "depends on itself"),
    (one_event(tag("div", 1.0, 0.0)), "<div> in 'a' has no finite value"),
    (one_event(tag("log", -1.0)), "<log> in 'a' has no finite value"),
    (one_event(1.5), "3: 'a' has the probability 1.5"),
    (one_event(tag("float", value="0,5")), "is '0,5', but must be a number"),
    (one_event(tag("float", value="1e-999")), "too large or too small"),
    (one_event(tag("float", value="0.1", unit="fit")), "the unsupported attribute 'unit'"),
    (one_event(""), "'a' needs one probability or lifetime, but has none"),
    (one_event(A, event("a", B)), "4: 'a' is already defined, on line 3"),
    (model(tag("define-gate", tag("or", tag("gate", name="a")), name="top"), *EVENTS), "as a gate, but it is a basic"),
    (model(tag("define-gate", tag("or", tag("event", name="a"), "b"), name="top"), *EVENTS), "holds the text 'b'"),
    (model(gate("top", "atleast", "a", "b", min="3"), *EVENTS), "asks for 3 of its 2"),
    (model(gate("x", "or", "y"), gate("y", "or", "x")), "gates form a cycle"),
    (model(gate("top", "or", "a"), gate("x", "or", "y"), gate("y", "or", "x", "top"), *EVENTS), "gates form a cycle"),
    (model(gate("top", "or", "a"), gate("x", "or", "y"), gate("y", "or", "x"), *EVENTS), "gates form a cycle"),
    (model(PAIR, group("phi-factor", "ab", A, 0.9, 0.2)), "add up to 1.1"),
    (model(PAIR, group("psi-factor", "ab", A, 0.9, 0.1)), "the model 'psi-factor'"),
    (model(PAIR, group("beta-factor", "ab", A, 1.2)), "a factor of 'G' is 1.2"),
    (model(PAIR, group("beta-factor", "ab", 1.2, 0.5)), "'G' has the probability 1.2"),
    (model(PAIR, group("MGL", "ab", A, 0.1, 0.1)), "at most 1 for 2 members"),
    (model(PAIR, group("MGL", "abc", A, tag("factor", 0.1, level="3"))), "has the level '3'"),
    (model(PAIR, group("beta-factor", "ab", A, 0.1), event("a", A)), "A common-cause group defines its members"),
    ("<html/>", "its root is <html>"),
    (one_event(A)[:-5], "4: this is not well-formed XML"),
]


@pytest.mark.parametrize(("text", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_refusals(text, words):
    assert words in refusal(text)


def test_all_mistakes_come_at_once_and_each_only_once():
    text = model(gate("top", "or", "a", "b", "cc", "d"), event("a", 2.0), *(event(name, use("p")) for name in "bd"))
    lines = refusal(text.replace("</define-fault-tree>", parameter("p", tag("GLM")) + "</define-fault-tree>"))
    assert [line.split(":")[1] for line in lines.splitlines()] == ["2", "3", "6"]


def test_forms_that_tools_and_editors_write():
    text = one_event(A).replace("<opsa-mef>", '<opsa-mef xmlns:xsi="x" name="m"><label>a &amp; b</label>')
    prologue = '\n <?xml version="1.0" encoding="UTF-16"?><!DOCTYPE opsa-mef><!-- remark -->'
    assert parse_open_psa(prologue + text) == parse_open_psa(one_event(A))


@pytest.mark.parametrize("top", [None, "top"])
def test_a_file_of_data_alone_asks_for_the_file_with_its_tree(top):
    message = refusal(model(event("a", A)), top=top)
    assert "defines no gate" in message and "name the file with the fault tree too, with --include" in message


def test_a_file_of_logic_alone_names_each_missing_event_once():
    lines = refusal(model(gate("top", "and", "pump", "g"), gate("g", "or", "pump", "valve"))).splitlines()
    assert len(lines) == 2 and "'pump'" in lines[0] and "'valve'" in lines[1]
    assert all(line.endswith("name that with --include.") for line in lines)


def test_a_converted_plant_model_whose_gate_called_top_is_not_the_top():
    """Such files have flags as events of probability 0 or 1, and pad a gate with one of them."""
    gates = gate("TOP", "or", "a", "off", "off"), gate("G7", "and", "on", "b", formula("not", "off"))
    trees = (tag("define-fault-tree", *gates[:n], name=f"FT{n}", role="private") for n in (1, 2))
    data = tag("model-data", event("a", A), event("b", B), event("on", 1.0), event("off", 0.0))
    text = tag("opsa-mef", tag("define-event-tree", name="Leak"), *trees, data)
    assert "'FT2' has 2 top events: 'FT2.TOP', 'FT2.G7'" in refusal(text, top="FT2")
    for top, expected in (("FT1", A), ("FT2.G7", B)):
        assert dftvg.analyze(parse_open_psa(text, top=top)).unreliability == pytest.approx(expected)
