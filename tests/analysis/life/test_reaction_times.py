"""What is too slow for a goal's fault tolerant time interval earns nothing, and the verdict lists it."""

import math

import pytest

import dftvg
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from tests.analysis.builders import platforms

PLAIN = {"rate": 1e-5}


def timed(system, against="error", ftti="50 ms", **changes):
    return system.with_changes({"goals": {"SG": {"against": against, "ftti": ftti, "asil": "B"}}} | changes)


def mttf(system):
    return dftvg.analyze(system, goal="SG").mttf


def slow(system):
    return [(row.name, *row.owners, row.time and round(row.time * 3.6e6)) for row in dftvg.check(system).too_slow]


@pytest.mark.parametrize(("time", "listed"), [("50 ms", None), ("51 ms", 51), (None, None)])
def test_a_mechanism_covers_only_in_time(time, listed):
    unit = {"permanent": 1e-5, "coverage": 0.9, "mechanism": 0} | ({"handling_time": time} if time else {})
    system = timed(platforms(unit))
    assert dftvg.check(system).spfm == pytest.approx(0.9 if time == "50 ms" else 0)
    assert slow(system) == ([] if time == "50 ms" else [("mechanism", "platform p0", listed)])


def test_the_tree_follows_a_parameter_across_the_ftti():
    unit = {"permanent": 1e-5, "coverage": 0.9, "handling_time": "quick", "reaction": "recover"}
    table = dftvg.sweep(timed(platforms(unit, quick="1 ms")), {"quick": "10 ms, 60 ms, 20 ms"}, goal="SG", workers=1)
    assert table.mttf.tolist() == pytest.approx([1e6, 1e5, 1e6])


def test_the_verdict_always_shows_it():
    system = timed(platforms({"permanent": 1e-9, "coverage": 0.9, "handling_time": "1 s", "safe_fraction": 0.99}))
    text = "Too slow: In platform p0, the mechanism for permanent faults earns nothing, as 1 s is beyond the FTTI"
    verdict = dftvg.check(system)
    assert verdict.met and text in str(verdict) and verdict.to_dict()["goals"]["SG"]["too_slow"][0]["time"] == 1 / 3600


def test_a_makers_mechanism_too():
    elements = [Event("m", 1e-5), Event("c", 1e-5), Gate("top", "and", ["m", "c"]), Restriction("s", "seq", ["m", "c"])]
    system = timed(platforms({"tree": FaultTree("top", elements)}))
    assert mttf(system) == pytest.approx(1e5) and slow(system) == [("mechanism", "platform p0", None)]
    assert mttf(system.with_changes({"hardware.kind0.handling_time": "1 ms"})) == pytest.approx(2e5)


@pytest.mark.parametrize(
    ("kind", "time", "life"),
    [
        ("pand", "80 ms", 1e5),
        ("pand", None, 1e5),
        ("and", "80 ms", 0.5e5),
        ("and", None, 1.5e5),
        ("and", "5 ms", 1.5e5),
    ],
)
def test_and_one_that_is_written_without_a_seq(kind, time, life):
    tree = FaultTree("top", [Event("m", 1e-5), Event("c", 1e-5), Gate("top", kind, ["m", "c"])])
    system = timed(platforms({"tree": tree} | ({"handling_time": time} if time else {})))
    assert mttf(system) == pytest.approx(life) and bool(slow(system)) == (life < 1.5e5)


def test_a_checker_catches_only_in_time():
    system = timed(platforms(PLAIN, PLAIN, need=2), **{"function.tasks.t.tolerates": 1})
    assert mttf(system) == pytest.approx(0.5e5) and slow(system) == [("checker", "task t", None)]
    assert not dftvg.check(system).assumptions[1:]
    assert mttf(system.with_changes({"function.tasks.t.handling_time": "5 ms"})) == pytest.approx(1.5e5)


def test_so_does_the_coverage_of_a_supply():
    supply = {"architecture.platforms.net": {"hardware": "kind0"}, "architecture.platforms.p0.supplied_by": ["net"]}
    system = timed(platforms(PLAIN), **supply, **{"architecture.supply_coverage": 1})
    assert mttf(system) == pytest.approx(0.5e5) and slow(system) == [("checker", "platform p0", None)]
    assert mttf(system.with_changes({"hardware.kind0.handling_time": "5 ms"})) == pytest.approx(1e5)


@pytest.mark.parametrize(
    ("handling", "lives", "listed"), [((20, 20, 99), 3, None), ((21, 20, 20), 1, 51), ((20, 25, 20), 2, 55)]
)
def test_a_cold_standby_takes_over_after_the_handling_time(handling, lives, listed):
    kinds = [PLAIN | {"dormancy": 0, "handling_time": f"{time} ms"} for time in handling]
    standby = {"function.tasks.t.standby": True, "function.tasks.t.takeover_time": "30 ms"}
    system = timed(platforms(*kinds), "loss", **standby)
    assert mttf(system) == pytest.approx(lives * 1e5)
    assert slow(system) == ([("takeover", "task t", listed)] if listed else [])


def test_a_takeover_counts_where_the_goal_names_only_a_reader_of_the_standby():
    reader = {
        "function.tasks.t.standby": True,
        "function.blocks.pick": {"inputs": ["on_p0", "on_p1"], "need": 1},
        "function.tasks.u": {"by": ["pick"]},
        "architecture.platforms.p2": {},
        "architecture.buses": {"bus": {"connects": ["p0", "p1", "p2"]}},
        "assignment.blocks.pick": "p2",
    }
    system = timed(platforms(PLAIN, PLAIN | {"dormancy": 0}), "loss", **reader).with_changes({"goals.SG.tasks": ["u"]})
    assert mttf(system) == pytest.approx(1e5) and slow(system) == [("takeover", "task t", None)]
    quick = system.with_changes({"function.tasks.t.takeover_time": "9 ms"})
    assert mttf(quick) == pytest.approx(2e5)
    assert "perfect takeover" in [each.name for each in dftvg.check(quick)["SG"].assumptions]
    assert mttf(system.with_changes({"function.blocks.pick.need": 2})) == pytest.approx(0.5e5)


def test_a_switch_that_states_no_time_has_only_its_first_input():
    switch = {
        "function.blocks.pick": {"inputs": ["on_p0", "on_p1"], "switching": 0},
        "function.tasks.t.by": ["pick"],
        "architecture.platforms.p2": {},
        "architecture.buses": {"bus": {"connects": ["p0", "p1", "p2"]}},
        "assignment.blocks.pick": "p2",
    }
    system = timed(platforms(PLAIN, PLAIN), "loss", **switch)
    assert mttf(system) == pytest.approx(1e5) and slow(system) == [("takeover", "block pick", None)]
    assert mttf(system.with_changes({"function.blocks.pick.takeover_time": "9 ms"})) == pytest.approx(1.5e5)


def test_without_an_ftti_no_time_matters():
    unit = {"permanent": 1e-5, "coverage": 0.9, "handling_time": "1 h", "reaction": "recover"}
    assert dftvg.analyze(platforms(unit)).reliability == pytest.approx(math.exp(-0.01))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"function.tasks.t.takeover_time": "1 s"}, "has a 'takeover_time', but no 'standby'"),
        ({"function.blocks.on_p0.takeover_time": "1 s"}, "but no 'switching'"),
        ({"function.blocks.on_p0.handling_time": "1 s"}, "has a 'handling_time', but no 'tolerates'"),
        ({"goals.SG.ftti": "0 ms"}, "goals.SG.ftti must be a time above 0"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(dftvg.InputError, match=words):
        timed(platforms(PLAIN)).with_changes(changes)


def test_an_ftti_with_no_unit_earns_a_warning():
    assert "goals.SG.ftti is 50 hours" in timed(platforms(PLAIN), ftti=50).warnings[0]


def test_a_takeover_that_earns_nothing_is_no_assumption():
    system = timed(platforms(PLAIN, PLAIN, mission={"lifetime": 8000}), "loss", **{"function.tasks.t.standby": True})
    assert not dftvg.check(system).assumptions
    [assumption] = dftvg.check(system.with_changes({"function.tasks.t.takeover_time": "1 ms"})).assumptions
    assert assumption.name == "perfect takeover"


ORDER = Restriction("order", "seq", ["m", "c"])
MECHANISM, FAULT = Event("m", 5e-9), Event("c", 1e-6)
SHAPES = {
    "an OR over the fault": [Gate("top", "and", ["m", "any"]), Gate("any", "or", ["c"]), ORDER, MECHANISM, FAULT],
    "a mechanism of parts": [Gate("top", "or", ["c"]), Gate("m", "or", ["part"]), Event("part", 5e-9), ORDER, FAULT],
    "an AND over its part": [
        *(Gate("top", "and", ["part", "c"]), Gate("m", "or", ["part"])),
        *(Event("part", 5e-9), ORDER, FAULT),
    ],
    "a condition and an AND": [Gate("top", "and", ["m", "c"]), MECHANISM, Event("c", 1e-6, only_while="m")],
    "a sequence and a PAND": [Gate("top", "pand", ["m", "c"]), ORDER, MECHANISM, FAULT],
    "two mechanisms": [
        *(Gate("top", "and", ["m", "c"]), Restriction("order", "seq", ["m", "n", "c"])),
        *(MECHANISM, Event("n", 5e-9), FAULT),
    ],
    "a dependent": [
        Gate("top", "and", ["off", "c"]),
        Dependency("f", "m", ["off"]),
        Event("off"),
        ORDER,
        MECHANISM,
        FAULT,
    ],
}


@pytest.mark.parametrize("stated", [{}, {"handling_time": "2 s"}])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_slow_mechanism_covers_nothing_however_its_tree_is_written(shape, stated):
    system = platforms({"tree": FaultTree("top", SHAPES[shape])} | stated).with_changes({"goals.SG": {"ftti": "50 ms"}})
    verdict = dftvg.check(system, "B", goal="SG")
    assert verdict.pmhf_fit == pytest.approx(-math.expm1(-1e-2) * 1e5)
    assert (verdict.spfm, len(verdict.too_slow)) == (0, 1)


@pytest.mark.parametrize(("time", "spfm"), [("2 s", 0), ("5 ms", 0.99)])
def test_a_coverage_that_a_tree_writes_as_a_pdep_needs_to_be_in_time_too(time, spfm):
    tree = FaultTree("top", [Event("top"), FAULT, Dependency("missed", "c", ["top"], 0.01)])
    system = platforms({"tree": tree, "handling_time": time}).with_changes({"goals.SG": {"ftti": "50 ms"}})
    verdict = dftvg.check(system, "B", goal="SG")
    assert (verdict.pmhf_fit, verdict.spfm) == pytest.approx(((1 - spfm) * -math.expm1(-1e-2) * 1e5, spfm))
