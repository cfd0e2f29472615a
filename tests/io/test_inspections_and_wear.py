"""DFTCalc's inspections, and Weibull events in each format."""

from math import exp, expm1

import pytest
from scipy.special import gammainc

import dftvg
from dftvg.io.galileo import parse_galileo
from dftvg.tree import Dependency, Event, FaultTree, Gate, Inspection, Weibull

PAIR = "a lambda=0.1; b lambda=0.2"


def test_inspections_become_the_tests_of_their_events():
    tree = parse_galileo(
        f"toplevel t; t and a b c i; i insp4 a; j 0insp1.5e1 a; k 3INSP.5 b c; {PAIR} repair=2; c lambda=0.3;"
    )
    assert tree["t"].children == ("a", "b", "c")
    assert tree["a"] == Event("a", 0.1, repair_time=0.0, test_interval=4.0, further_tests=(15.0,))
    assert tree["b"] == Event("b", 0.2, repair=2.0, inspection=Inspection("k", 3, 0.5))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"t and a b; i insp4 t; {PAIR};", "'i' inspects a gate, but not 'a' below it"),
        (f"t and a b; i insp4 f; f fdep a b; {PAIR};", "'i' inspects 'f', which is no basic event"),
        (f"t 1of2 a b c; i insp4 a; {PAIR}; c lambda=0.1;", "'t' is a '1of2' vote, but lists 3 children"),
        (f"t and a b; i insp4 c; {PAIR};", "'i' inspects 'c', which is not defined"),
        (f"t and a b; i insp4 a b; {PAIR} phases=3 interval=2;", "'b' is inspected by 'i' and has several phases"),
        (f"t and a b; i insp4 a b; {PAIR} phases=3;", "so it needs 'interval=1'"),
        (f"t and a b; i insp4 a b; {PAIR} interval=2;", "'b' is inspected by 'i' and has one phase"),
        (f"t and a b; i insp4 a b; {PAIR} phases=1 interval=0;", "no inspection sees its fault"),
        (f"t and a b; i insp4 a; j 2insp1 a; {PAIR};", "'a' is inspected by 'i' and also by 'j'"),
        (f"t and a b; i 5000insp4 a; {PAIR};", "from 1 to 1000 stages"),
        (f"t wsp a b; i insp4 a; {PAIR} dorm=0.5;", "'t' is a spare gate that the inspection 'i' reaches"),
        (f"t wsp a b; i insp4 a; {PAIR};", "Only 'dorm=1' is"),
        (f"t or b; f fdep a b; i insp4 a; {PAIR};", "'f' is a dependency whose trigger the inspection 'i' reaches"),
        (f"t or s c; s seq a b; i insp4 c; {PAIR}; c lambda=0.1;", "'s' is a SEQ and a gate's child"),
        ("t or a; i insp4 a; a shape=2 rate=9;", "whether an inspection makes it new"),
        ("t wsp a b; a lambda=1; b shape=2 rate=9 dorm=0;", "whether it ages while it waits"),
    ],
)
def test_what_has_no_single_meaning_is_refused_by_name(text, words):
    with pytest.raises(dftvg.InputError, match=words):
        parse_galileo(f"toplevel t; {text}")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"t and a b i; i insp4 a b; {PAIR} interval=1;", "faults of 'a', though no 'interval'"),
        (f"t and a c; f fdep g a; g or b; {PAIR} repair=2; c lambda=0.1;", "dependents of 'f' recover"),
    ],
)
def test_credit_for_a_repair_that_dftcalc_does_not_give_has_a_warning(text, words):
    (warning,) = parse_galileo(f"toplevel t; {text}").warnings
    assert words in warning


def test_an_inspected_gate_adds_nothing_to_its_inspected_events():
    tree = parse_galileo(f"toplevel t; t and a b; i insp4 t a b; {PAIR};")
    assert dftvg.analyze(tree, lifetime=8).reliability == pytest.approx((1 - expm1(-0.4) * expm1(-0.8)) ** 2)


@pytest.mark.parametrize("rest", ["; i 2insp4 a b;", " interval=1;"])
def test_in_a_file_of_dftcalc_a_vote_counts_the_children_that_it_lists(rest):
    tree = parse_galileo(f"toplevel t; t 2of4 a b; {PAIR}{rest}")
    assert tree["t"] == Gate("t", "vote", ("a", "b"), 2) and "fails with 2 of these" in tree.warnings[0]


@pytest.mark.parametrize("aside", ["// test interval = 8 h", "/* was insp4 */", '"the interval = 8" lambda=0;'])
def test_a_comment_or_a_name_does_not_make_it_such_a_file(aside):
    with pytest.raises(dftvg.InputError, match="is a '2of3' vote, but lists 2 children"):
        parse_galileo(f"{aside}\ntoplevel t; t 2of3 a b; {PAIR};")


@pytest.mark.parametrize("mark", [" interval=1;", "; i insp4 z; z lambda=0;"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t csp a e; e lambda=0.1 phases=3 dorm=0", gammainc(4, 0.8)),
        ("t csp a g; g or e; e lambda=0.1 phases=2 dorm=0", gammainc(3, 0.8)),
        (
            "t csp a e; f fdep x e; x lambda=0.1; e lambda=0.1 phases=2 dorm=0",
            expm1(-0.8) ** 2 + exp(-0.8) * gammainc(3, 0.8),
        ),
        ("t or e; f fdep a e; e lambda=0.1 phases=3", 1 - exp(-0.8) * (1 - gammainc(3, 0.8))),
    ],
)
def test_in_a_file_of_dftcalc_dormancy_and_dependencies_act_on_every_phase(text, expected, mark):
    tree = parse_galileo(f"toplevel t; a lambda=0.1; {text}{mark}")
    assert dftvg.analyze(tree, lifetime=8).unreliability == pytest.approx(expected)
    assert "every phase of 'e', as in DFTCalc" in tree.warnings[0] and "as in Storm" not in "".join(tree.warnings)


@pytest.mark.parametrize("kind", ["insp4", "2insp4"])
@pytest.mark.parametrize("analysis", [dftvg.analyze, dftvg.simulate])
def test_an_inspection_that_reaches_a_shared_spare_is_refused(kind, analysis):
    tree = parse_galileo(f"toplevel t; t and x y; x csp a s; y csp b s; i {kind} a b s; {PAIR}; s lambda=0.1 dorm=0;")
    with pytest.raises(dftvg.InputError, match=r"'x' is a spare gate with shared|the shared spare 'x'"):
        analysis(tree, lifetime=10)


WORN = [Event("a", weibull=Weibull(2e4, 2.5)), Event("b", 1e-5, weibull=Weibull(4e4, 0.5)), Event("c", 1e-6)]


@pytest.mark.parametrize("suffix", [".dft", ".json", ".xml"])
def test_each_format_holds_a_weibull_event_and_a_share_of_one(suffix, tmp_path):
    path, both = tmp_path / f"worn{suffix}", expm1(-(0.5**2.5)) * expm1(-0.4 * 0.25**0.5)
    dftvg.save(FaultTree("t", [Gate("t", "and", ("a", "b")), *WORN[:2]]), path)
    assert dftvg.load(path)["a"] == WORN[0] and dftvg.analyze(path).unreliability == pytest.approx(both, rel=1e-9)
    dftvg.export(FaultTree("t", [Gate("t", "and", ("a", "b")), *WORN, Dependency("d", "c", ("a", "b"))]), path)
    assert dftvg.analyze(path).reliability == pytest.approx((1 - both) * (1 + expm1(-0.01)), rel=1e-9)
    with pytest.raises(dftvg.InputError, match="cannot export the wear-out of 'a', 'b'"):
        dftvg.export(FaultTree("t", [Gate("t", "pand", ("a", "b")), *WORN]), path)


@pytest.mark.parametrize(
    "service",
    [
        {"weibull": Weibull(2e4, 2.5), "replace_interval": 3000.0},
        {"rate": 1e-4, "repair": 0.01, "down_at_start": 0.1},
        {"rate": 1e-4, "repair_time": 0.0, "inspection": Inspection("i", 2, 0.01)},
        {"rate": 1e-4, "repair_time": 0.0, "test_interval": 500.0, "first_test": 100.0},
        {"rate": 1e-4, "repair_time": 0.0, "test_interval": 500.0, "further_tests": (300.0,)},
    ],
)
def test_a_makers_tree_keeps_all_of_this_in_a_system_and_in_its_file(service, tmp_path):
    tree = FaultTree("t", [Gate("t", "and", ("a", "b")), Event("a", **service), Event("b", **service)])
    (path := tmp_path / "system.yaml").write_text(
        "dftvg: 1\nhardware: {box: {rate: 1 FIT}}\nfunction: {blocks: {b: {}}, tasks: {t: {by: [b]}}}\n"
        "architecture: {platforms: {p: {hardware: box}}}\nassignment: {blocks: {b: p}}\n"
    )
    dftvg.save(dftvg.load(path).with_changes({"hardware.box": {"tree": tree}}), path)
    found, expected = (dftvg.analyze(source, measures="unreliability").unreliability for source in (path, tree))
    assert found == pytest.approx(expected, rel=1e-9)
