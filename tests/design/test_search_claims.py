"""What a search says of itself: counts, proof, what the constraints removed, and refusals."""

import json
import math
import re

import pytest

import dftvg
from tests.design.spaces import small
from tests.synthesis.closed_forms import failed, near, wired

EXAMPLE = "scenario:placement"


def search(sections=None, **options):
    return dftvg.search(dftvg.System(**(sections or small())), workers=1, **options)


def stirling(items, groups):
    terms = ((-1) ** out * math.comb(groups, out) * (groups - out) ** items for out in range(groups + 1))
    return sum(terms) // math.factorial(groups)


def chain_of(blocks, platforms, **hardware):
    """Blocks in series, each of which may go on any of some identical platforms."""
    return {
        "hardware": {"box": {"rate": 1e-6, "cost": 1, **hardware}, "better": {"rate": 1e-7, "cost": 3, **hardware}},
        "function": {
            "blocks": {"job": {"copies": blocks, "load": 1}},
            "tasks": {"all": {"by": ["job"], "need": "all"}},
        },
        "architecture": {"platforms": {"slot": {"hardware": "box", "copies": platforms}}},
        "assignment": {"blocks": {"job": "slot_1"}},
        "search": {"blocks": {"job": "slot"}, "hardware": {"slot": ["box", "better"]}},
    }


def test_the_example_without_constraints_has_every_partition_with_every_kind():
    result = dftvg.search(EXAMPLE, constraints=False, budget=20, workers=1)
    assert result.feasible == sum(stirling(8, used) * 3**used for used in range(1, 6)) == 420_159
    assert (result.method, result.evaluated, result.counted_all, result.proven) == ("optimise", 20, True, False)


def test_the_example_leaves_thousands_and_accounts_for_the_rest():
    result = dftvg.search(EXAMPLE, method="enumerate", budget=5, workers=1)
    removed = result.removed
    assert removed.loc["together: tcs, am", "left"] == sum(stirling(7, used) * 3**used for used in range(1, 6))
    assert removed.loc["capacity", "left"] == result.feasible >= 5000
    assert removed.loc[:"capacity", "removed"].sum() + result.feasible == 420_159
    assert not result.warnings


@pytest.mark.parametrize("method", ["enumerate", "optimise"])
def test_a_budget_one_short_proves_nothing(method):
    count = sum(stirling(3, used) * 2**used for used in range(1, 4))
    assert search(method=method, budget=count).proven
    result = search(method=method, budget=count - 1)
    assert (result.proven, result.evaluated, result.feasible) == (False, count - 1, count)
    for text in (repr(result), result._repr_html_(), result.to_dict()["doubts"][0]):
        assert f"the budget ran out after {count - 1} of {count} feasible designs" in text
    assert "not proven" in dftvg.plot.pareto(result).axes[0].get_title()


def test_the_budget_picks_the_method():
    assert [search(budget=budget).method for budget in (21, 22, None)] == ["optimise", "enumerate", "enumerate"]


def test_a_design_that_is_too_large_leaves_the_front_unproven():
    result = search(limits=dftvg.Limits(states=6))
    assert 0 < result.refused < result.evaluated == result.feasible
    assert not result.proven
    assert "could not be analysed" in repr(result)
    assert result.designs.query("status == 'refused'")["reason"].str.contains("6 states").all()


@pytest.mark.parametrize("method", ["enumerate", "optimise"])
def test_a_time_limit_leaves_the_front_unproven(method):
    result = search(method=method, time_limit=1e-9)
    assert not result.proven
    assert "time limit" in result.doubts[0]


def test_a_vast_space_is_counted_in_part_and_a_tight_one_still_filled(monkeypatch):
    monkeypatch.setattr("dftvg.design.feasible.STEPS", 5000)
    result = search(chain_of(24, 12, capacity=2), budget=70)  # every platform must be full
    assert (result.counted_all, result.proven, result.evaluated) == (False, False, 70)
    assert "At least" in repr(result)
    hosts = result.designs.filter(like="block:")
    assert all(set(row.value_counts()) == {2} for _, row in hosts.iterrows())
    cheap = result.designs.filter(like="platform:").eq("box").sum(axis=1)
    rates = cheap * 1e-6 + (12 - cheap) * 1e-7
    assert list(result.designs["unreliability"]) == pytest.approx([-math.expm1(-rate * 1e4) for rate in rates])


def test_the_optimiser_recovers_the_front_from_a_part_of_the_space():
    sections = small(
        hardware__fair={"rate": 1.5e-5, "cost": 17},
        architecture__platforms={"slot": {"hardware": "good", "copies": 4}},
        architecture__buses={"can": {"connects": ["slot"], "hardware": "wire"}},
        function__blocks__spare={},
        function__blocks__logger={"inputs": ["checker"]},
        function__blocks__checker={},
        function__tasks={"plan": {"by": ["main", "backup", "spare"], "need": 1}, "log": {"by": ["logger"]}},
        assignment__blocks=dict.fromkeys(("main", "backup", "spare", "checker", "logger"), "slot_1"),
        search={
            "blocks": dict.fromkeys(("main", "backup", "spare", "checker", "logger"), "slot"),
            "hardware": {"slot": ["cheap", "fair", "good"]},
            "apart": [[block, "logger"] for block in ("main", "backup", "spare")],
        },
    )
    proven, found = search(sections), search(sections, method="optimise", budget=400)
    assert found.evaluated < proven.feasible / 2
    assert len(proven.front) > 5
    assert list(found.front["cost"]) == list(proven.front["cost"])
    assert list(found.front["unreliability"]) == pytest.approx(list(proven.front["unreliability"]), rel=1e-9)


def test_the_seed_decides_what_the_optimiser_tries():
    first, again, other = (search(chain_of(6, 3), budget=80, seed=seed).designs for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("options", "constraint", "words"),
    [
        ({"together": [["main", "backup"]], "apart": [["main", "backup"]]}, "apart: main, backup", "'main' on 'a'"),
        ({"asils": {"checker": "D", "good": "B"}}, "ASIL", "'checker' needs ASIL D, but '[abc]' .good. has B"),
        ({"loads": {"main": 5}, "capacities": {"cheap": 1, "good": 4}}, "capacity", "capacity of 4 for a load of 5"),
        ({"pinned": {"main": "a", "backup": "b"}, "together": [["main", "backup"]]}, "together: main, backup", "'b'"),
        ({"targets": {"mttf": {"min": 1e9}}}, "mttf >= 1000000000", "the closest has"),
    ],
)
def test_no_feasible_design_names_the_constraint(options, constraint, words):
    result = search(**options)
    assert result.proven
    assert result.front.empty
    assert result.removed.index[-1] == constraint
    assert result.removed.iloc[-1]["left"] == 0
    assert re.search(words, result.removed.iloc[-1]["note"])
    assert "No design meets all constraints" in repr(result)
    assert json.loads(json.dumps(result.to_dict()))["front"] == []
    assert "no design" in dftvg.plot.pareto(result).axes[0].get_title()


@pytest.mark.parametrize(
    ("sections", "options", "constraint"),
    [(chain_of(25, 12, capacity=2), {}, "capacity"), (chain_of(13, 12), {"apart": [["job"]]}, "apart: job")],
)
def test_too_few_platforms_are_proven_too_few_in_a_vast_space(sections, options, constraint, monkeypatch):
    monkeypatch.setattr("dftvg.design.feasible.STEPS", 5000)
    result = search(sections, **options)
    assert (result.proven, result.feasible, result.removed.index[-1]) == (True, 0, constraint)


def test_an_idle_member_of_a_beta_factor_restricts_nothing():
    sections = small(architecture__common_causes={"batch": {"platforms": list("abc"), "beta": 0.1}})
    result = search(sections, blocks={"backup": list("ab")}, hardware={name: ["cheap", "good"] for name in "ab"})
    assert (result.proven, result.feasible) == (True, 4)


def test_missing_and_ambiguous_buses_are_told_apart():
    result = search(small(architecture__buses={name: {"connects": list("ab")} for name in ("one", "two")}))
    assert list(result.removed.index) == ["all designs", "a bus for each channel", "one clear bus for each channel"]
    assert result.feasible == 4  # all on a or c, of either kind
    assert any("assignment.channels" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"blocks": {"mian": ["a"]}}, "Did you mean 'main'"),
        ({"pinned": {"main": "d"}}, "'d', which is not a platform"),
        ({"pinned": ["main"]}, "'pinned' must be a dict"),
        ({"hardware": {"a": ["goood"]}}, "Did you mean 'good'"),
        ({"blocks": {}, "hardware": {}}, "nothing to search"),
        ({"blocks": {"main": "a", "block:main": "b"}}, "twice"),
        ({"costs": {"cheep": 1}}, "Did you mean 'cheap'"),
        ({"costs": {"cheap": -1}}, "at least 0"),
        ({"objectives": "mtff"}, "Did you mean 'mttf'"),
        ({"objectives": "flod", "degraded": []}, "needs a degraded element"),
        ({"targets": {"mttf": 5}}, "must be a mapping"),
        ({"method": "guess"}, "method"),
        ({"budget": 0}, "budget"),
        ({"seed": 1.5}, "seed"),
        ({"time_limit": -1}, "positive"),
        ({"constraints": {"apart": []}}, "True or False"),
    ],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(dftvg.InputError, match=words):
        search(**options)


def test_a_tree_has_nothing_to_place():
    with pytest.raises(dftvg.InputError, match="not a fault tree"):
        dftvg.search(dftvg.synthesize(dftvg.System(**small())))


def test_a_design_keeps_the_supply_coverage_of_its_architecture():
    system = wired({"ecu": 1e-6, "spare": 2e-6, "battery": 1e-4}, {}, {"by": "ecu"}).with_changes(
        {
            "architecture.supply_coverage": 0.99,
            "architecture.platforms.ecu.supplied_by": "battery",
            "architecture.platforms.spare.supplied_by": "battery",
        }
    )
    result = dftvg.search(system, blocks={"ecu": ["ecu", "spare"]}, goal="right")
    assert list(result.front["unreliability"]) == [near(failed(1e-6 + 0.01 * 1e-4))]
    assert result.system(1).architecture.supply_coverage == 0.99


@pytest.mark.parametrize("goal", ["first", "second"])
def test_platforms_that_different_goals_watch_are_not_identical(goal):
    system = wired({"main": 1e-5, "backup": 1e-5}, {}, {"by": ["main", "backup"], "standby": True}).with_changes(
        {f"architecture.platforms.{name}.hardware.dormancy": 0 for name in ("main", "backup")}
        | {"goals": {"first": {"degraded": "platform:main"}, "second": {"degraded": "platform:backup"}}}
    )
    hosts = ["main", "backup"]
    result = dftvg.search(system, blocks=dict.fromkeys(hosts, hosts), apart=[hosts], goal=goal, objectives="fwd")
    # With the running block on the watched platform, a degradation comes before every failure.
    assert (result.proven, result.feasible, list(result.front["fwd"])) == (True, 2, [0])


def test_options_that_only_another_placement_allows_leave_a_doubt():
    """With both blocks on one platform, neither bus is needed."""
    system = wired({"a": 1e-7, "b": 1e-7}, {"b": {"inputs": "a"}}, {"by": "b"}).with_changes(
        {"architecture.buses.second": {"connects": ["a", "b"]}, "assignment.routing": "any"}
    )
    options = {bus: [{"cost": -5, "changes": {f"architecture.buses.{bus}": None}}] for bus in ("wire", "second")}
    result = dftvg.search(system, blocks={"b": ["a", "b"]}, options=options, objectives="cost")
    assert result.front["cost"][1] == -5 and not result.proven and "tried with no other" in result.doubts[0]
    assert dftvg.search(system.assign(b="a"), options=options, objectives="cost").front["cost"][1] == -10


def test_an_option_on_what_another_did_not_add_leaves_no_doubt():
    options = {
        "add": [{"changes": {"architecture.platforms.c": {"hardware": {"rate": 1e-7}}}}],
        "grade": [{"changes": {"architecture.platforms.c.hardware.rate": 1e-8}}],
    }
    system = wired({"a": 1e-7, "b": 1e-7}, {}, {"by": "b"})
    assert dftvg.search(system, blocks={"b": ["a", "b"]}, options=options, objectives="cost").proven


def test_a_stored_flod_does_not_pass_for_a_judged_one(tmp_path):
    """A degradation that nobody perceives lasts for life, so any second fault counts."""
    system = wired({"a": 1e-5, "b": 1e-5}, {}, {"by": ["a", "b"], "need": 1}).with_changes(
        {"function.degraded": ["block:a", "block:b"], "function.perceived": 1}
    )
    options = {"no lamp": [{"cost": -1, "changes": {"function.perceived": 0}}]}
    asked = {"options": options, "objectives": "flod", "store": tmp_path / "points.db"}
    dftvg.search(system, **asked)
    result = dftvg.search(system, targets={"flod": {"max": failed(1e-5) ** 2 / 2}}, **asked)
    assert list(result.front["cost"]) == [0]
