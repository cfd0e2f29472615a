"""Each limit against a closed form, or against `check` on both of its sides."""

import json
import math
import time

import numpy as np
import pytest

import dftvg
from dftvg.analysis.limit_search import LimitSearch
from dftvg.analysis.parameters import at, opened
from dftvg.analysis.rate_sums import RateSums
from dftvg.analysis.study import study_of
from dftvg.cli import main
from dftvg.core import spread
from dftvg.core.budget import Budget, TimeLimitError
from dftvg.core.measures import RATIOS
from dftvg.core.options import Options
from dftvg.engine import RoughUnreliability, rough_unreliability
from dftvg.tree import Event, FaultTree, Gate
from tests.analysis.builders import TEN_FIT, gate_over, platforms
from tests.analysis.explain.systems import system_of
from tests.vehicles import serviced_vehicle

ALLOWED = 1e-4  # 10 FIT over 10,000 h


def lanes(hardware, goals=None, **parameters):
    return dftvg.System(
        parameters=parameters,
        mission={"lifetime": "8000 h", "repair_time": "1 h"},
        hardware={"ecu": hardware},
        function={"blocks": {"lane": {"copies": 2}}, "tasks": {"braking": {"by": ["lane"], "need": 1}}},
        architecture={"platforms": {"ecu": {"hardware": "ecu", "copies": 2}}},
        assignment={"blocks": {"lane": "ecu"}},
        goals=goals or {"SG": {"asil": "D"}},
    )


TESTED = lanes({"rate": "500 FIT", "latent_coverage": "95 %", "test_interval": "inspection"}, inspection="1067 h")


def changed(system, name, value):
    if name in system.parameters:
        return system.with_parameters({name: value})
    if name.endswith(".beta"):
        kind = name.split(".")[2]
        struck = [each.name for each in system.layout.platforms.values() if each.hardware_kind == kind]
        return system.with_changes({name.removesuffix(".beta"): {"platforms": struck, "beta": value}})
    return system.with_changes({name: value})


def test_the_rates_of_two_lanes_have_their_closed_form():
    found = dftvg.margins(platforms({"rate": "200 FIT"}, {"rate": "x"}, x="500 FIT"), targets=TEN_FIT)
    for name, other in (("hardware.kind0.rate", 500e-9), ("x", 200e-9)):
        expected = -math.log1p(-ALLOWED / -math.expm1(-other * 1e4)) / 1e4
        assert expected * (1 - 1e-6) < found[name].limit <= expected
        assert (found[name].measure, found[name].relation, found[name].exact) == ("pmhf_fit", "<=", True)
    assert found["hardware.kind1.scale"].limit == pytest.approx(found["x"].factor, rel=1e-6)
    assert [row.name for row in found.rows] == ["hardware.kind0.rate", "x", "hardware.kind1.scale"]


def test_the_whole_verdict_ends_a_test_interval_that_the_pmhf_would_allow():
    found = dftvg.margins(TESTED)
    assert 7999.99 < found["inspection"].limit < 8000
    assert found["inspection"].limit_text == "<= 7999 h"
    assert (found["inspection"].goal, found["inspection"].measure) == ("SG", "lfm")
    assert found["hardware.ecu.latent_coverage"][2:7] == (0.9, "SG", "lfm", ">=", pytest.approx(2))
    assert found["mission.repair_time"].limit is None
    assert found.tightest(1) == (found["hardware.ecu.latent_coverage"],)


def test_a_metric_that_sits_on_its_target_still_has_the_other_margins():
    found = dftvg.margins(TESTED.with_changes({"hardware.ecu.latent_coverage": 0.9}))
    assert found["hardware.ecu.latent_coverage"].limit == 0.9
    assert found["inspection"].limit > 7999
    assert found["hardware.ecu.rate"].measure == "pmhf_fit"


def test_lanes_with_no_common_cause_get_the_beta_factor_that_they_could_bear():
    system = lanes({"rate": "200 FIT", "latent_coverage": "95 %"})
    beta = dftvg.margins(system)["architecture.common_causes.ecu.beta"]
    # The common share counts once and alone, and the rest twice: beta / (2 - beta) = 1 %.
    assert (beta.value, beta.limit, beta.measure) == (0, pytest.approx(0.02 / 1.01, rel=1e-6), "spfm")
    stated = dftvg.margins(changed(system, beta.name, 0.01))
    assert [(row.value, row.limit) for row in stated.rows if "beta" in row.name] == [(0.01, pytest.approx(beta.limit))]


def test_a_design_that_misses_gets_the_value_that_makes_it_pass():
    system = platforms({"permanent": "200 FIT", "coverage": "1 - u", "reaction": "recover"}, u=0.1)
    found = dftvg.margins(system, "D")
    assert not found.met
    assert found["u"][2:6] == (pytest.approx(0.01, rel=1e-7), None, "spfm", "<=")
    assert dftvg.check(system.with_parameters(u=found["u"].limit), "D")
    # A lower rate would mend the PMHF, but no share.
    assert (found["hardware.kind0.permanent"].limit, found["hardware.kind0.permanent"].measure) == (None, "spfm")


def test_the_tightest_goal_sets_the_limit():
    goals = {name: {"targets": {"pmhf_fit": {"max": most}}} for name, most in (("wide", 50), ("narrow", 5))}
    system = lanes({"rate": "500 FIT"}, goals)
    assert dftvg.margins(system)["hardware.ecu.rate"].goal == "narrow"
    assert dftvg.margins(system, goal="wide")["hardware.ecu.rate"].goal == "wide"


def test_a_rate_that_pads_a_ratio_has_a_lower_limit():
    modes = {"harmful": {"rate": "1 FIT"}, "harmless": {"rate": "400 FIT", "safe": True}}
    margin = dftvg.margins(platforms({"modes": modes}), "D")["hardware.kind0.modes.harmless.rate"]
    assert margin[2:6] == (pytest.approx(99e-9, rel=1e-7), None, "spfm", ">=")


@pytest.mark.parametrize("share", [0.5, 0.999])
def test_a_risk_that_rises_and_falls_again_ends_the_pass_where_it_first_misses(share):
    """B must come between A and C. The narrow hump lies between two steps of the search."""
    events = [Event("A", 1e-4), Event("B", 1e-6), Event("C", 3e-4)]
    tree = FaultTree("T", [Gate("T", "pand", ["A", "B", "C"]), *events])

    def risk(rate):
        return dftvg.analyze(FaultTree("T", [tree["T"], events[0], Event("B", rate), events[2]])).unreliability

    rates = np.geomspace(1e-4, 1e-3, 30)
    risks = list(map(risk, rates))
    most = share * max(risks)
    assert share < 0.9 or max(map(risk, (2e-4, 5e-4, 1e-3))) < most
    limit = dftvg.margins(tree, parameters="B", targets={"unreliability": {"max": most}})["B"].limit
    assert limit < rates[np.argmax(risks)]
    assert risk(limit) <= most < risk(limit * 1.0001)


def test_what_is_perfect_is_a_credit():
    hardware = {"permanent": "400 FIT", "coverage": "90 %", "mechanism": 0, "latent_coverage": "95 %"}
    system = lanes(hardware, {"SG": {"against": "error", "targets": TEN_FIT}})
    system = system.with_changes({"function.tasks.braking": {"by": ["lane"], "need": 2, "tolerates": 1}})
    found = dftvg.margins(system)
    checker = found["function.tasks.braking.coverage"]
    assert (checker.value, 1 - checker.limit) == (1, pytest.approx(10 / 80, rel=0.01))
    assert found["hardware.ecu.mechanism"].value == 0
    for row in found.tightest():
        beyond = row.limit * (1.001 if row.relation == "<=" else 0.999)
        assert dftvg.check(changed(system, row.name, row.limit)), row
        assert not dftvg.check(changed(system, row.name, beyond)), row


def test_a_number_that_cannot_move_alone_gets_no_margin():
    system = platforms({"rate": "100 FIT"}, {"rate": "100 FIT"})
    system = system.with_changes({"architecture.common_causes.both": {"platforms": ["p0", "p1"], "beta": 0.01}})
    found = dftvg.margins(system, targets=TEN_FIT)
    assert [row.name for row in found.rows] == ["architecture.common_causes.both.beta"]
    assert "hardware.kind0.rate and hardware.kind1.rate cannot be varied alone" in str(found)


def test_the_limits_of_a_vehicle_pass_and_little_more_does():
    system = serviced_vehicle(4)
    most = 3 * dftvg.check(system, "B").pmhf_fit
    targets = {"pmhf_fit": {"max": most}}
    names = [name for name in dftvg.parameters(system)["name"] if name.endswith(".scale")][:2]
    rows = dftvg.margins(system, parameters=names, targets=targets).tightest()
    assert len(rows) == 2
    for row in rows:
        verdict = dftvg.check(changed(system, row.name, row.limit), targets=targets)
        assert verdict.met
        assert not row.exact
        assert verdict.pmhf_fit > (0.98 if row.factor < 100 else 0.6) * most


def test_many_rates_at_once_agree_with_one_at_a_time():
    system = serviced_vehicle(4)
    names = [name for name in dftvg.parameters(system)["name"] if name.endswith((".scale", ".mechanism"))]
    study, inputs = opened(study_of(system, Options()), names)
    inputs, budget = [each for each in inputs if each.value], Budget()
    draws = np.exp(np.random.default_rng(0).normal(size=(len(inputs), 2)))
    points = {each.key: each.value * row for each, row in zip(inputs, draws, strict=True)}
    failed, ratios = RoughUnreliability(study.compiled(budget)).at(points), RateSums(study, budget).at(points)
    for place in range(2):
        variant = at(study, {each: float(points[each.key][place]) for each in inputs})
        assert failed[place] == pytest.approx(rough_unreliability(variant.compiled(budget)), rel=1e-4)
        expected = {name: interval.low for name, interval in variant.intervals(RATIOS, budget).items()}
        assert {name: values[place] for name, values in ratios.items()} == pytest.approx(expected, rel=1e-12)


def test_names_that_have_no_margin_are_refused():
    system = TESTED.with_changes({"parameters.life": "8000 h", "mission.lifetime": "life"})
    with pytest.raises(dftvg.InputError, match="sets the lifetime"):
        dftvg.margins(system, parameters="life")
    with pytest.raises(dftvg.InputError, match="Did you mean 'inspection'"):
        dftvg.margins(system, parameters="inspektion")
    with pytest.raises(dftvg.InputError, match="nothing to check"):
        dftvg.margins(gate_over("or", 1e-9))


def test_each_listed_name_can_be_varied():
    system = TESTED.with_changes({"hardware.spare": {"rate": "1 FIT"}, "function.perceived": 0.5})
    listed = dftvg.parameters(system).set_index("name")
    assert listed.loc["inspection", ["written", "origin"]].tolist() == ["1067 h", "parameter"]
    assert listed.loc["hardware.ecu.rate", ["value", "unit", "origin"]].tolist() == [5e-7, "rate", "literal"]
    every = dftvg.parameters(system, every=True)["name"].tolist()
    assert {"function.perceived", "hardware.spare.rate"} & {*listed.index} == {"function.perceived"}
    assert {*dftvg.sensitivity(system, parameters=every)["parameter"]} == {*every} > {"hardware.spare.rate"}


def test_the_commands(tmp_path, capsys):
    dftvg.save(TESTED, path := str(tmp_path / "s.yaml"))
    assert main(["margins", path, "--json", "--plot", str(tmp_path / "margins.svg")]) == 0
    row = json.loads(capsys.readouterr().out)["margins"]["mission.repair_time"]
    assert [row[key] for key in ("value", "limit", "goal", "measure")] == [1, None, None, None]
    assert "LFM of SG" in (tmp_path / "margins.svg").read_text()
    assert main(["margins", path, "--set", "inspection=9000 h", "-o", str(tmp_path / "margins.csv")]) == 3
    assert "<= 7999 h" in capsys.readouterr().out
    assert (tmp_path / "margins.csv").read_text().splitlines()[1].startswith("inspection,9000.0,7999.9")
    assert main(["parameters", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows"][0]["name"] == "inspection"


@pytest.mark.parametrize("over", ["inspection", "test_interval"])
@pytest.mark.parametrize("repair", [None, "1 h"])
def test_longest_takes_the_lfm(over, repair):
    system = TESTED.with_changes({"mission.repair_time": repair})
    assert 7999.99 < dftvg.longest(system, "lfm", "95 %", over=over, goal="SG") < 8000
    assert dftvg.longest(system, "lfm", "96 %", over=over, goal="SG") == 0


def test_longest_says_that_a_late_test_spoils_the_lfm():
    with pytest.warns(UserWarning, match="no credit in the LFM"):
        assert dftvg.longest(TESTED, "pmhf_fit", 10, over="inspection", goal="SG") == math.inf
    with pytest.raises(dftvg.InputError, match="--over test-interval"):
        dftvg.longest(TESTED, "lfm", 0.9, goal="SG")


def test_the_credits_of_a_life_have_margins():
    modes = {
        "worn": {"weibull": {"scale": "1e6 h", "shape": 2}},
        "stuck": {"rate": "900 FIT", "coverage": "99.9 %"},
    }
    hardware = {"modes": modes, "handling_time": "10 ms", "tests": [{"interval": "1 years", "coverage": "99 %"}]}
    goal = {"targets": {"pmhf_fit": {"max": 0.2}}, "ftti": "50 ms", "degraded": ["lane"], "emergency_operation": "1 h"}
    system = lanes(hardware, {"SG": goal}).with_changes(
        {"mission.calendar_life": "15 years", "mission.repair_time": None}
    )
    names = ["goals.SG.ftti", "goals.SG.emergency_operation", "hardware.ecu.handling_time"]
    names += ["hardware.ecu.modes.worn.weibull.scale", "hardware.ecu.tests.0.interval", "hardware.ecu.tests.0.coverage"]
    assert {*names} < {*dftvg.parameters(system)["name"]}
    found = dftvg.margins(system, parameters=names)
    assert (found[names[0]].limit_text, found[names[2]].limit_text) == (">= 10 ms", "<= 50 ms")
    assert len(found.tightest()) >= 4
    for row in found.tightest():
        assert dftvg.check(changed(system, row.name, row.limit)), row
        assert not dftvg.check(changed(system, row.name, row.limit * (1.05 if row.relation == "<=" else 0.95))), row


def test_a_miss_claims_nothing_of_numbers_that_were_not_tried():
    system = platforms({"rate": "20 FIT"}, {"rate": "1 FIT"}, need=2)
    assert dftvg.margins(system, targets=TEN_FIT).tightest()
    assert "that was tried" in dftvg.margins(system, targets=TEN_FIT, parameters="hardware.kind1.rate").summary


def test_the_number_of_workers_changes_no_margin(monkeypatch):
    car = serviced_vehicle(4).with_changes({"targets": {"pmhf_fit": {"max": 50}}})
    alone, answers = dftvg.margins(car, workers=1), []
    monkeypatch.setattr("dftvg.core.spread._WORTH_A_START", 1e-9)

    def after_the_child(pieces, number, below, do, budget, result=spread._Pieces.result):
        while pieces.pool and not (number in pieces._taken and pieces._taken[number].done()):
            time.sleep(0.01)
        return result(pieces, number, below, lambda number: answers.append(number) or do(number), budget)

    monkeypatch.setattr(spread._Pieces, "result", after_the_child)
    assert dftvg.margins(car, workers=2) == alone
    assert answers == [0] and len(alone.tightest()) > 5
    with pytest.raises(dftvg.InputError, match="number of workers"):
        dftvg.margins(car, workers=0)


def timed_lanes(first, second, lfm):
    goals = {"SG": {"ftti": "100 ms", "targets": {"lfm": {"min": lfm}}}}
    lane = {"permanent": "1000 FIT", "coverage": 0.99}
    return platforms(lane | first, lane | second).with_changes({"goals": goals})


MASKING = {"reaction": "mask", "latent_coverage": 1, "reported": 0.3}


def test_an_ftti_ends_at_its_first_miss_though_a_shorter_one_passes_again():
    system = timed_lanes({"handling_time": "30 ms", "latent_coverage": 0.5}, {"handling_time": "5 ms", **MASKING}, 0.6)
    assert [dftvg.check(changed(system, "goals.SG.ftti", time)).met for time in ("20 ms", "1 ms")] == [False, True]
    assert dftvg.margins(system, parameters="goals.SG.ftti").rows[0].limit_text == ">= 30 ms"


def test_a_faster_mechanism_ends_a_pass_if_it_then_hides_faults():
    system = timed_lanes({"handling_time": "5 ms"}, {"handling_time": "200 ms", **MASKING}, 0.9)
    margin = dftvg.margins(system, parameters="hardware.kind1.handling_time").rows[0]
    assert (margin.relation, margin.limit * 3600) == (">=", pytest.approx(0.1))


def test_a_unit_that_starts_to_count_ends_a_pass_at_once():
    """With a perfect mechanism it is in no total. A very poor one would pad the LFM again."""
    masking = {"permanent": "50 FIT", "coverage": 1, "reaction": "mask", "mechanism": 0, "latent_coverage": 0.95}
    system = platforms(masking, {"permanent": "100 FIT", "coverage": 0.995, "reaction": "recover"}, need=2)
    name = "hardware.kind0.mechanism"
    assert [dftvg.check(changed(system, name, rate), "D").met for rate in (0, 1e-9, 5e-6)] == [True, False, True]
    assert dftvg.margins(system, "D", parameters=name)[name][2:5] == (0, None, "lfm")


@pytest.mark.parametrize("written", ["5000 h", "swap"])
def test_early_failures_limit_how_often_a_part_may_be_replaced(written):
    hardware = {"modes": {"early": {"weibull": {"scale": "1e13 h", "shape": 0.5}}}, "replace_interval": written}
    name = "swap" if written == "swap" else "hardware.kind0.replace_interval"
    margin = dftvg.margins(platforms(hardware, swap="5000 h"), targets=TEN_FIT, parameters=name)[name]
    periods, rest = divmod(1e4, margin.limit)
    assert margin.relation == ">="
    assert (periods * math.sqrt(margin.limit) + math.sqrt(rest)) / math.sqrt(1e13) == pytest.approx(ALLOWED, rel=1e-3)


def test_a_kind_and_a_platform_of_one_name_share_no_beta_factor():
    changes = {"hardware.p1": {"rate": "100 FIT"}, "architecture.platforms.p0.hardware": "p1"}
    system = platforms({"rate": 0}, {"rate": 0}).with_changes(changes)
    found = dftvg.margins(system.with_changes({"architecture.platforms.p1.hardware": {"rate": 1e-8}}), targets=TEN_FIT)
    assert {row.name for row in found.rows} == {"hardware.p1.rate", "architecture.platforms.p1.hardware.rate"}


def test_at_the_time_limit_it_gives_the_rows_so_far(monkeypatch):
    system = platforms({"rate": "200 FIT"}, {"rate": "500 FIT"})
    whole, last_pass, calls = dftvg.margins(system, targets=TEN_FIT), LimitSearch.last_pass, iter(range(9))

    def only_once(search):
        if next(calls):
            raise TimeLimitError("no more")
        return last_pass(search)

    monkeypatch.setattr(LimitSearch, "last_pass", only_once)
    found = dftvg.margins(system, targets=TEN_FIT)
    assert (found.rows, found.to_dict()["untried"]) == ((whole["hardware.kind0.rate"],), ["hardware.kind1.rate"])
    assert "The time ran out before hardware.kind1.rate" in str(found)


def test_a_better_supply_coverage_can_end_a_pass():
    """What the supplied hardware keeps out is in no total, so the SPFM is 1 - (10 + 0.9 k) / (100 + 9000 k)."""
    hardware = {"a": {"permanent": "100 FIT", "coverage": 0.9, "supply_coverage": 0.5}}
    hardware["supply"] = {"permanent": "9000 FIT", "coverage": 0.9999}
    goals = {"SG": {"against": "error", "targets": {"spfm": {"min": 0.99}}}}
    system = system_of(hardware, {"by": ["on_a"]}, goals=goals)
    name = "architecture.platforms.a.hardware.supply_coverage"
    row = dftvg.margins(system.with_changes({"architecture.platforms.a.supplied_by": ["supply"]}), parameters=name)[
        name
    ]
    assert (row.relation, row.limit) == ("<=", pytest.approx(1 - 9 / 89.1))
