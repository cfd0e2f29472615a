"""`export --static`: SCRAM reads the file, and gives our cut sets and our unavailability."""

import re
from pathlib import Path

import pytest

import dftvg
from dftvg.analysis.study import study_of
from dftvg.cli import main
from dftvg.tree import Dependency, Event, FaultTree, Gate, Inspection, Weibull
from tests.io.scram import needs_scram, scram

CASES = Path(__file__).parents[1] / "cases"


def faults_of(system, cuts):
    """A fault that is found in part is two events. Each set of those stands for the set of their faults.

    Two transient faults never meet.
    """
    by_event = study_of(system).faults().by_event
    return {
        frozenset(by_event[name].name for name in cut)
        for cut in cuts
        if sum(by_event[name].transient for name in cut) < 2
    }


@needs_scram
@pytest.mark.parametrize("file", ["two-lanes", "key-on-test", "one-of-three-90", "one-lane-shuts-down", "vehicle-4"])
def test_scram_gives_our_cut_sets_and_our_unavailability(file, tmp_path):
    system, path = dftvg.load(CASES / "service" / f"{file}.yaml"), tmp_path / "static.xml"
    losses = dftvg.export(system, path, static=True)
    probability, cuts = scram(path, system.lifetime, order=2)
    ours = dftvg.analyze(system, measures="unavailability")
    if any("errs high" in loss for loss in losses):
        assert ours.unavailability < probability < 1.001 * ours.unavailability
    else:
        assert probability == pytest.approx(ours.unavailability, rel=6e-6)
    assert faults_of(system, cuts) == {frozenset(cut.members) for cut in dftvg.explain(system, order=2).cut_sets}
    assert dftvg.analyze(path, lifetime=system.lifetime, measures="unavailability").unavailability == pytest.approx(
        probability, rel=6e-6
    )


TESTED = {"repair_time": 5.0, "test_interval": 700.0}
OTHER = Event("b", 1e-5)
BOTH = Gate("t", "and", ("a", "b"))


@pytest.mark.parametrize(
    ("elements", "words"),
    [
        ([Gate("t", "pand", ("a", "b")), Event("a", 1e-5), OTHER], "order of failures is lost.*'t'"),
        ([Gate("t", "spare", ("b", "a")), Event("a", 1e-5, 0.1, **TESTED), OTHER], "Standby is lost.*'a'"),
        ([Gate("t", "or", "a"), Event("a", 1e-5, only_while="b", **TESTED), OTHER], "under an AND with it.*'a'"),
        ([BOTH, Event("a", 1e-5, unless="b", **TESTED), OTHER], "while another element works.*'a'"),
        ([BOTH, Event("a", 1e-5, further_tests=(990.0,), **TESTED), OTHER], "lose their longer tests.*'a'"),
        ([BOTH, Event("a", weibull=Weibull(5e4, 2.0), **TESTED), OTHER], "their highest hazard.*'a'"),
    ],
)
def test_each_loss_is_named_and_errs_high(elements, words, tmp_path):
    tree, path = FaultTree("t", elements), tmp_path / "static.xml"
    (loss,) = dftvg.export(tree, path, static=True)
    assert re.search(words, loss) and loss in path.read_text()
    ours, static = (
        dftvg.analyze(source, measures="unavailability").intervals["unavailability"] for source in (tree, path)
    )
    assert ours.low < static.high


def test_a_loop_a_pdep_and_a_transient_fault_keep_the_unavailability_and_the_cut_sets(tmp_path):
    loop = [Dependency("d", "a", "b"), Dependency("e", "b", "a"), Dependency("p", "c", "a", 0.3)]
    events = [Event(name, 1e-5) for name in "abc"]
    tree = FaultTree(
        "t",
        [
            Gate("t", "or", ("x", "glitch")),
            Gate("x", "and", ("a", "b")),
            *loop,
            *events,
            Event("glitch", 1e-3, transient=True),
        ],
    )
    (loss,) = dftvg.export(tree, path := tmp_path / "static.xml", static=True)
    ours, static = (dftvg.analyze(source, measures="unavailability").unavailability for source in (tree, path))
    assert "'glitch'" in loss and static == pytest.approx(ours, rel=1e-9)


def test_the_command_says_what_is_lost(tmp_path, capsys):
    tree = FaultTree("a", [Event("a", 1e-5, repair_time=0.0, inspection=Inspection("round", 2, 0.01))])
    path = tmp_path / "static.xml"
    assert "errs low" in dftvg.export(tree, path, static=True)[0]
    assert dftvg.load(path)["a"].test_interval == 200
    arguments = ["export", str(CASES / "chauffeur" / "chauffeur.yaml"), "-o"]
    assert main([*arguments, str(path), "--static"]) == 0 and "errs high" in capsys.readouterr().err
    for more in ([str(path)], [str(tmp_path / "tree.dft"), "--static"]):
        assert main([*arguments, *more]) != 0 and "static" in capsys.readouterr().err


@needs_scram
@pytest.mark.parametrize("static", [False, True])
@pytest.mark.parametrize(
    ("inputs", "threshold", "expected", "cuts"),
    [
        (("a", "also a", "b"), 2, 0.3, ["a"]),
        (("c", "a or b", "b", "a"), 2, 1 - 0.7 * 0.8, ["a", "b"]),
        (("c", "a or b", "b", "a", "also a"), 3, 0.3 + 0.7 * 0.2 * 0.1, ["a", "bc"]),
    ],
)
def test_scram_counts_a_vote_whose_inputs_share_an_event(tmp_path, static, inputs, threshold, expected, cuts):
    events = [Event(name, probability=chance) for name, chance in (("a", 0.3), ("b", 0.2), ("c", 0.1))]
    gates = [Gate("t", "vote", inputs, threshold), Gate("also a", "or", "a"), Gate("a or b", "or", ("a", "b"))]
    dftvg.export(FaultTree("t", [*gates, *events]), tmp_path / "vote.xml", static=static)
    assert scram(tmp_path / "vote.xml", 1) == (pytest.approx(expected), set(map(frozenset, cuts)))
