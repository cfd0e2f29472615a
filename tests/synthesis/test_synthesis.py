"""Synthesised trees, solved by brute force, against the evaluator's own translation and against closed forms."""

import json
import math
import random

import pytest

import dftvg
from dftvg.core.errors import InputError
from dftvg.core.expression import evaluate as value_of
from dftvg.model import System
from dftvg.sources import load, synthesize
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from tests.model.samples import sample
from tests.oracle import TooLarge, differences, evaluate, from_fault_tree, mission, translate
from tests.oracle.files import write_system
from tests.oracle.random_systems import SYSTEM_FAMILIES
from tests.oracle.strategies import random_case

RATE = 1e-4
PERFECT, RECOVERS = {"rate": 0}, {"reaction": "recover"}


def measures(system, goal=None):
    return evaluate(from_fault_tree(synthesize(system, goal)), system.lifetime, system.drive_cycle).measures


def pair(first, second, task, block=None, **architecture):
    """Two blocks on a platform each."""
    return System(
        function={"blocks": {"a": {}, "b": block}, "tasks": {"t": {"by": ["a", "b"], **task}}},
        architecture={"platforms": {"p": {"hardware": first}, "q": {"hardware": second}}, **architecture},
        assignment={"blocks": {"a": "p", "b": "q"}},
    )


def assert_mttf(system, in_mean_lives, goal=None):
    assert measures(system, goal)["mttf"] * RATE == pytest.approx(in_mean_lives, rel=1e-9)


@pytest.mark.parametrize("family", SYSTEM_FAMILIES)
def test_random_systems_agree_with_the_evaluators_translation(family, tmp_path):
    compared = 0
    for seed in range(30):
        source = SYSTEM_FAMILIES[family](random.Random(seed))
        system = load(write_system(source, tmp_path))
        try:
            expected = evaluate(translate(*source), **mission(source.mapping), budget=15_000)
        except TooLarge:
            continue
        if expected.measures:
            compared += 1
            assert not differences(expected.measures, measures(system), 1e-9), seed
    assert compared >= 15


def test_a_custom_block_leaves_in_standby_what_it_can_do_without(tmp_path):
    source, _, answer = random_case("standby_system", 8)
    assert set(source.mapping["function"]["blocks"]["select"]["tree"]["inputs"]) > {"plan1", "plan2"}
    assert not differences(answer.measures, measures(load(write_system(source, tmp_path))), 1e-9)


@pytest.mark.parametrize(("side", "in_mean_lives"), [("both", 2), ("from_b", 1)])
def test_a_custom_block_starts_what_one_of_its_outputs_cannot_do_without(side, in_mean_lives):
    gates = Gate("top", "or", ["unit", "both"]), Gate("both", "and", ["from_a", "from_b"])
    tree = {"file": FaultTree("top", [*gates, *map(Event, ("unit", "from_a", "from_b"))]), "hardware": "unit"}
    tree |= {"inputs": {"a": "from_a", "b": "from_b"}, "outputs": {"side": side}}
    blocks = {"a": {}, "b": {}, "custom": {"tree": tree}, "reader": {"inputs": [{"block": "custom", "output": "side"}]}}
    platforms = {"p": {"hardware": {"rate": RATE}}, "q": {"hardware": {"rate": RATE, "dormancy": 0}}, "r": {}}
    system = System(
        function={"blocks": blocks, "tasks": {"t": {"by": ["a", "b"], "standby": True}, "u": {"by": ["reader"]}}},
        architecture={"platforms": platforms, "buses": {"can": {"connects": [*platforms]}}},
        assignment={"blocks": {"a": "p", "b": "q", "custom": "r", "reader": "r"}},
    )
    assert_mttf(system, in_mean_lives)


def read_by(reader, task, rates, buses=None):
    """A running block reads the members of a standby task, each cold and on a platform of its name."""
    platforms = {name: {"hardware": {"rate": rate, "dormancy": 0}} for name, rate in rates.items()} | {"r": {}}
    tasks = {"t": {"by": task, "standby": True}, "u": {"by": ["reader"]}}
    return System(
        function={"blocks": {name: {} for name in rates} | {"reader": reader}, "tasks": tasks},
        architecture={"platforms": platforms, "buses": buses or {"can": {"connects": [*platforms]}}},
        assignment={"blocks": {name: name for name in rates} | {"reader": "r"}},
    )


def custom(*elements, inputs):
    plain = [name for name in ("unit", *inputs) if all(name != element.name for element in elements)]
    elements = [Gate("top", "or", ["unit", "rest"]), *elements, *map(Event, plain)]
    return {"tree": {"file": FaultTree("top", elements), "hardware": "unit", "inputs": {name: name for name in inputs}}}


@pytest.mark.parametrize("kind", [{"need": 1}, {"switching": 0}])
def test_a_reader_starts_the_standby_when_it_loses_the_bus_of_the_first_member(kind):
    buses = {"first": {"connects": ["a", "r"], "hardware": {"rate": RATE}}, "second": {"connects": ["b", "r"]}}
    assert_mttf(read_by({"inputs": ["a", "b"], **kind}, ["a", "b"], {"a": 0, "b": RATE}, buses), 2)


def test_a_switch_starts_its_first_input_at_once():
    system = read_by({"inputs": ["b", "a"], "switching": 0}, ["a", "b"], dict.fromkeys("ab", RATE))
    assert_mttf(system, 1 / 2 + 1)


def test_a_reader_starts_the_members_in_its_own_order():
    assert_mttf(read_by({"inputs": ["a", "c"], "need": 1}, ["a", "b", "c"], {"a": RATE, "b": 0, "c": RATE}), 2)


def test_a_custom_block_starts_all_that_stands_in_for_an_input():
    reader = custom(Gate("rest", "and", ["a", "both"]), Gate("both", "or", ["b", "c"]), inputs="abc")
    assert_mttf(read_by(reader, ["a", "b", "c"], dict.fromkeys("abc", RATE)), 1 + 1 / 2)


@pytest.mark.parametrize("through", ["b", "copy"])
def test_a_custom_block_starts_what_stands_in_for_a_part_of_its_own(through):
    parts = Event("filter", RATE), Event("copy"), Dependency("passes", "b", ["copy"])
    reader = custom(Gate("rest", "and", ["filter", through]), *parts, inputs="b")
    assert_mttf(read_by(reader, ["a", "b"], {"a": 0, "b": RATE}), 2)


@pytest.mark.parametrize(
    "parts", [[Event("a", RATE)], [Event("port", RATE), Dependency("cuts", "port", ["a"])]], ids=["rate", "FDEP"]
)
def test_a_custom_block_starts_the_standby_when_it_loses_an_input_by_its_own_fault(parts):
    reader = custom(Gate("rest", "and", ["a", "b"]), *parts, inputs="ab")
    assert_mttf(read_by(reader, ["a", "b"], {"a": 0, "b": RATE}), 2)


def test_a_custom_block_starts_each_source_of_one_input_event():
    reader = custom(Gate("rest", "and", ["filter", "b"]), Event("filter", RATE), inputs="b")
    reader["tree"]["inputs"]["c"] = "b"
    assert_mttf(read_by(reader, ["a", "b", "c"], {"a": 0, "b": RATE, "c": RATE}), 1 + 1 / 2)


@pytest.mark.parametrize(
    ("parts", "in_order"),
    [
        ([Gate("rest", "pand", ["b", "core"]), Event("core", RATE)], (1 - math.exp(-1)) ** 2 / 2),
        (
            [Gate("rest", "and", ["b", "core"]), Event("core", RATE), Restriction("s", "seq", ["b", "core"])],
            1 - 2 / math.e,
        ),
        ([Event("rest", RATE, only_while="b")], 1 - 2 / math.e),
    ],
    ids=["PAND", "SEQ", "condition"],
)
def test_a_custom_block_starts_what_guards_a_fault_of_its_own(parts, in_order):
    system = read_by(custom(*parts, inputs="b"), ["a", "b"], {"a": 0, "b": RATE})
    assert dftvg.analyze(system, lifetime=1 / RATE).unreliability == pytest.approx(in_order, rel=1e-9)


@pytest.mark.parametrize(("time", "in_mean_lives"), [("50 ms", 2), ("51 ms", 1), (None, 1)])
@pytest.mark.parametrize(
    "reader",
    [
        {"inputs": ["b", "a"], "need": 1},
        {"inputs": ["a", "b"], "switching": 0, "takeover_time": 0},
        custom(Gate("rest", "spare", ["a", "b"]), inputs="ab"),
    ],
    ids=["voter", "switch", "custom"],
)
def test_a_standby_starts_no_quicker_for_a_reader_than_for_its_task(reader, time, in_mean_lives):
    buses = {"first": {"connects": ["a", "r"], "hardware": {"rate": RATE}}, "second": {"connects": ["b", "r"]}}
    timed = {"goals": {"SG": {"ftti": "50 ms"}}} | ({"function.tasks.t.takeover_time": time} if time else {})
    assert_mttf(read_by(reader, ["a", "b"], {"a": 0, "b": RATE}, buses).with_changes(timed), in_mean_lives, "SG")


def test_a_voter_keeps_its_running_inputs_where_the_standby_is_too_slow():
    buses = {name: {"connects": [name, "r"], "hardware": {"rate": RATE}} for name in "abcd"}
    system = read_by({"inputs": [*"abcd"], "need": 2}, [*"abcd"], dict.fromkeys("abcd", 0), buses)
    timed = {"goals": {"SG": {"ftti": "50 ms"}}, "function.tasks.t.need": 3}
    assert_mttf(system.with_changes(timed), 1 / 3 + 1 / 2, "SG")


def test_a_reader_that_only_follows_its_task_adds_nothing_to_the_tree():
    system = read_by({"inputs": ["a", "b"], "need": 1}, ["a", "b"], dict.fromkeys("ab", RATE))
    assert [gate.name for gate in synthesize(system).of_kind("spare")] == ["task:t"]
    assert_mttf(system, 2)


def test_generated_cases(cases):
    listed = json.loads((cases / "generated" / "expected.json").read_text())
    systems = [case for case in listed if case["file"].endswith(".yaml")]
    assert systems
    for case in systems:
        tree = from_fault_tree(synthesize(load(cases / "generated" / case["file"])))
        expected = {name: value if value is None else float(value) for name, value in case["expect"].items()}
        assert not differences(expected, evaluate(tree, **case.get("options", {})).measures, 1e-6), case["file"]


def test_a_shared_supply():
    causes = {"supply": {"platforms": ["p", "q"], "rate": RATE / 2}}
    assert_mttf(pair({"rate": RATE}, {"rate": RATE}, {"need": 1}, common_causes=causes), 2 / 1.5 - 1 / 2.5)


def test_a_shared_supply_fails_a_cold_platform_too():
    causes = {"supply": {"platforms": ["q"], "hardware": {"rate": RATE, "dormancy": 0}}}
    system = pair({"rate": RATE}, {"rate": 0, "dormancy": 0}, {"standby": True}, common_causes=causes)
    assert_mttf(system, 1.5)


@pytest.mark.parametrize(
    "hardware",
    [
        {"rate": RATE},
        {"permanent": 4 * RATE, "coverage": 0.5, "safe_fraction": 0.5, **RECOVERS},
        {"permanent": 2 * RATE, "coverage": 0.5, "safe_fraction": 0.5},
    ],
)
def test_a_beta_factor(hardware):
    system = pair(hardware, hardware, {"need": 1}, common_causes={"lot": {"platforms": ["p", "q"], "beta": 0.2}})
    assert_mttf(system, 2 - 1 / (2 - 0.2))


def test_faults_behind_a_perfect_mechanism_stay_in_the_tree_and_never_occur():
    system = pair({"permanent": RATE, "coverage": 0.75, **RECOVERS}, PERFECT, {"need": "all"})
    assert_mttf(system, 4)
    rates = {event.origin.role: event.rate for event in synthesize(system).events if event.origin.owner == "p"}
    assert rates == {"permanent_uncovered": RATE / 4, "permanent_covered": RATE * 0.75, "permanent_mechanism": 0}


def test_a_transient_fault_of_a_mechanism_uncovers_what_it_masks():
    modes = {
        "stuck bit": {"rate": RATE, "coverage": 1, "by": "ecc", "reaction": "mask"},
        "glitch": {"rate": 4 * RATE, "transient": True, "part_of": ["ecc"]},
    }
    assert_mttf(pair({"modes": modes, "mechanisms": {"ecc": {}}}, PERFECT, {"need": "all"}), 1 + 1 / 4)


def test_a_gateway_with_no_blocks_is_always_active():
    system = System(
        function={"blocks": {"a": {}, "b": {"inputs": "a"}}, "tasks": {"t": {"by": "b"}}},
        architecture={
            "platforms": {"p": {}, "q": {}, "gate": {"hardware": {"rate": RATE, "dormancy": 0}}},
            "buses": {"x": {"connects": ["p", "gate"]}, "y": {"links": [["gate", "q"]], "hardware": {"rate": RATE}}},
        },
        assignment={"blocks": {"a": "p", "b": "q"}, "channels": {"a -> b": {"via": ["x", "gate", "y"]}}},
    )
    assert_mttf(system, 0.5)


@pytest.mark.parametrize(("dormancy", "mttf"), [(0, 2), (0.5, 1 + 1 / 1.5), (1, 1.5)])
@pytest.mark.parametrize("own_dormancy", [0.0, 1.0])
def test_dormancy_scales_a_makers_tree_with_its_triggers(dormancy, mttf, own_dormancy):
    tree = FaultTree("top", [Event("top"), Event("trigger", RATE, own_dormancy), Dependency("f", "trigger", ["top"])])
    assert_mttf(pair({"rate": RATE}, {"tree": tree, "dormancy": dormancy}, {"standby": True}), mttf)


def test_a_makers_warm_spare_stays_warm_whatever_the_platforms_dormancy():
    tree = FaultTree("top", [Gate("top", "spare", ["x", "y"]), Event("x", RATE), Event("y", RATE, 0.5)])
    warm_pair = 1 / 1.5 + 1
    assert_mttf(pair({"tree": tree, "dormancy": 0}, PERFECT, {"need": "all"}), warm_pair)
    cold_platform = pair({"rate": RATE}, {"tree": tree, "dormancy": 0}, {"standby": True})
    assert_mttf(cold_platform, 1 + warm_pair)


def test_a_makers_tree_runs_on_a_supplier_whose_blocks_wait():
    system = pair(PERFECT, {"tree": FaultTree("e", [Event("e", RATE, 0.0)])}, {"standby": True})
    assert_mttf(system.with_changes({"architecture.platforms.p.supplied_by": ["q"]}), 1)


@pytest.mark.parametrize("owner", ["block", "bus", "common cause", "supply"])
def test_a_spare_that_its_tree_also_uses_directly_runs_in_what_no_task_names(owner):
    gates = Gate("top", "or", ["pool", "y"]), Gate("pool", "spare", ["x", "y"])
    tree = FaultTree("top", [*gates, Event("x"), Event("y", RATE, 0.0)])
    changes = {
        "block": {"function.blocks.a.tree": {"file": tree, "hardware": "x"}},
        "bus": {"architecture.buses.can.hardware": {"tree": tree}},
        "common cause": {"architecture.common_causes": {"clock": {"platforms": ["p"], "hardware": {"tree": tree}}}},
        "supply": {
            "architecture.platforms.p.supplied_by": "r",
            "architecture.platforms.r": {"hardware": {"tree": tree}},
        },
    }
    system = pair(PERFECT, PERFECT, {"by": ["b"]}, {"inputs": ["a"]}, buses={"can": {"connects": ["p", "q"]}})
    assert_mttf(system.with_changes(changes[owner]), 1)


def test_all_of_a_custom_tree_waits_with_its_block():
    elements = [Event("top"), Event("trigger", RATE, 0.0), Dependency("f", "trigger", ["top"])]
    block = {"tree": {"file": FaultTree("top", elements), "hardware": "top"}}
    assert_mttf(pair({"rate": RATE}, PERFECT, {"standby": True}, block), 2)


def test_an_internal_fault_fails_a_custom_blocks_outputs():
    tree = {"file": FaultTree("h", [Event("h")]), "hardware": "h", "outputs": {"side": "h"}}
    system = pair(PERFECT, PERFECT, {"need": 1}, {"tree": tree, "rate": RATE}).with_changes(
        {"function.blocks.a.inputs": [{"block": "b", "output": "side"}], "assignment.blocks.b": "p"}
    )
    assert_mttf(system, 1)


def test_each_platform_gets_its_own_instance_with_the_systems_parameters(tmp_path):
    (tmp_path / "part.dft").write_text("param x; toplevel e; e lambda=2*x;")
    changes = {"hardware.simple": {"tree": tmp_path / "part.dft", "safe_fraction": 0.25}}
    with pytest.raises(InputError, match="'x', which is not a parameter"):
        sample(changes)
    tree = synthesize(sample(changes | {"parameters.x": "base / 2"}).with_parameters(base=RATE))
    for name in ("camera_1", "camera_2"):
        assert math.isclose(value_of(tree[f"platform:{name}/e"].rate, tree.parameters), 0.75 * RATE)


def test_every_element_has_an_origin_and_things_are_found_by_name():
    tree = synthesize(sample())
    assert {element.origin.layer for element in tree.elements.listed} == {"system", "block", "hardware"}
    names = ["planning", "main", "see_1", "ecu", "can"]
    assert list(map(tree.find, names)) == ["task:planning", "path:main", "block:see_1", "platform:ecu", "bus:can"]
    assert tree.degraded == "path:main"


def test_a_chain_of_5000_blocks_needs_no_recursion():
    blocks = {f"b{i}": {"inputs": [f"b{i - 1}"] if i else []} for i in range(5000)}
    system = System(
        function={"blocks": blocks, "tasks": {"t": {"by": "b4999"}}},
        architecture={"platforms": {"p": {"hardware": {"rate": RATE}}}},
        assignment={"blocks": dict.fromkeys(blocks, "p")},
    )
    assert system.warnings == () and len(synthesize(system).events) == 2 * 5000
