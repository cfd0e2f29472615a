import math

import pytest

import dftvg
from dftvg.engine import builds
from dftvg.tree import Dependency, Event, FaultTree, Gate
from tests.analysis.builders import gate_over, number, platforms


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


def rows(system, measure="unreliability", **options):
    return dftvg.sensitivity(system, measure, **options).set_index("parameter")


def covered(coverage):
    """With a nearly perfect mechanism, the MTTF has a pole just above c = 1."""
    hardware = {"permanent": "r", "coverage": "c", "mechanism": "m", "reaction": "recover"}
    return platforms(hardware, r=1e-5, c=coverage, m=1e-12)


@pytest.mark.parametrize("coverage", [0, 0.3, 0.6, 0.999, 1 - 1e-9, 1])
def test_a_coverage_anywhere_in_its_range(coverage):
    r, m = 1e-5, 1e-12
    leaving = (1 - coverage) * r + m
    mttf, slope = (1 + m / r) / leaving, r * (1 + m / r) / leaving**2
    row = rows(covered(coverage), "mttf").loc["c"]
    assert (row.nominal, row.derivative, row.elasticity) == close((mttf, slope, coverage * slope / mttf))
    assert abs(row.elasticity - coverage * slope / mttf) <= row.error + 1e-9 * row.elasticity
    assert row.kind == "share" and 0 <= row.low <= coverage <= row.high <= 1


@pytest.mark.parametrize(
    ("coverage", "factor", "ends"),
    [(0.999, 10, (0.99, 0.9999)), (0.6, 2, (0.2, 0.8)), (0.6, 10, (0, 0.96)), (0.2, 10, (0.02, 1))],
)
def test_variants_of_a_share_stay_in_range(coverage, factor, ends):
    row = rows(covered(coverage), parameters="c", factor=factor).loc["c"]
    assert (row.low, row.high) == close(ends, 1e-12)
    assert row.at_low == close(dftvg.analyze(covered(ends[0])).unreliability, 1e-9)


def test_variants_stop_where_the_system_would_be_invalid():
    row = rows(gate_over("or", "1e-4 - x", x=9e-5)).loc["x"]
    assert row.kind == "amount" and row.high == close(1e-4, 1e-5) and row.high <= 1e-4


@pytest.mark.parametrize("source", ["scenario:II", "scenario:IV"])
def test_the_rates_elasticities_add_up_as_scaling_demands(source):
    table = rows(source, "mttf")
    assert table["elasticity"][table["kind"] == "amount"].sum() == close(-1)


def test_measures_near_1_keep_their_digits():
    tree = gate_over("and", "x", 1e-13, x=1e-13)
    assert rows(tree, "reliability").loc["x", "elasticity"] == close(-1e-18)
    assert rows(gate_over("or", "x", x=0.01)).loc["x", "elasticity"] == close(100 * math.exp(-100))


def test_a_parameter_at_0_has_a_derivative():
    row = rows(gate_over("or", "x", 1e-9, x=0), "mttf").loc["x"]
    assert (row.elasticity, row.derivative) == (0, close(-1e18))
    row = rows(gate_over("or", "x", x=0)).loc["x"]
    assert math.isnan(row.elasticity) and row.derivative == close(1e4) and "measure is 0" in row.note


def test_parameters_defined_from_others():
    table = rows(platforms({"rate": "base"}, {"rate": "triple"}, need=2, base="100 FIT", triple="3 * base"), "mttf")
    assert table["elasticity"].to_dict() == close({"base": -1, "triple": -0.75})


def test_a_parameter_in_the_mission():
    system = platforms({"rate": 1e-4}, mission={"lifetime": "years * 500 h"}, years=20)
    assert rows(system, "reliability").loc["years", "elasticity"] == close(-1)
    assert rows(system, "reliability", lifetime=5).loc["years", "elasticity"] == 0


def test_infinite_and_undefined_measures():
    row = rows(gate_over("pand", "x", 1e-4, x=1e-4), "mttf").loc["x"]
    assert math.isnan(row.elasticity) and "infinite" in row.note
    row = rows("scenario:V", "mdr", parameters="asil_d_coverage").iloc[0]
    assert math.isnan(row.elasticity) and "undefined" in row.note


def test_a_corner_has_no_elasticity():
    """The worst degraded state has lost A or B, whichever leaves the higher rate."""
    elements = [Gate("T", "and", ["A", "B"]), Gate("D", "or", ["A", "B"]), Event("A", number("x")), Event("B", 1e-4)]
    tree = FaultTree("T", elements, degraded="D", parameters={"x": 1e-4})
    row = rows(tree, "mdr").loc["x"]
    assert math.isnan(row.elasticity) and "corner" in row.note
    assert rows(tree.with_parameters(x=1.0001e-4), "mdr").loc["x", "elasticity"] == close(-1.0001)


def test_a_jump_has_no_derivative():
    """As soon as A can fail, the worst degraded state is another."""
    elements = [Gate("T", "and", ["A", "B"]), Gate("D", "or", ["A", "B"]), Event("A", number("x")), Event("B", 1e-4)]
    row = rows(FaultTree("T", elements, degraded="D", parameters={"x": 0}), "mdr").loc["x"]
    assert math.isnan(row.derivative) and "jump" in row.note


def test_counts_are_told_apart():
    assert math.isnan(rows("scenario:IV").loc["sensors", "at_low"])
    row = rows("scenario:IV", parameters="sensors").loc["sensors"]
    assert (row.kind, row.low, row.high) == ("count", 3, 5) and math.isnan(row.elasticity)
    assert row.at_low == close(dftvg.analyze(dftvg.load("scenario:IV").with_parameters(sensors=3)).unreliability)


def test_the_literals_of_a_system_without_parameters():
    maker = gate_over("or", 1e-6, 2e-6)
    faults = {"rate": 8e-6, "coverage": 0.25, "reaction": "recover"}
    system = platforms({"rate": "1000 FIT"}, {"tree": maker}, {"permanent": faults}, need=3)
    expected = {"kind0.rate": -0.1, "kind1.scale": -0.3, "kind2.permanent.rate": -0.6, "kind2.permanent.coverage": 0.2}
    assert rows(system, "mttf")["elasticity"].to_dict() == close({f"hardware.{n}": e for n, e in expected.items()})


def test_the_literals_of_a_tree():
    elements = [Event("P", probability=0.5), Event("X", 1e-4), Event("A"), Dependency("D", "X", ["A"], 0.2)]
    table = rows(FaultTree("T", [Gate("T", "and", ["P", "A"]), *elements]))
    assert table["elasticity"].to_dict() == close({"P": 1, "D": 1, "X": 1 / math.expm1(1)})


def test_a_rate_that_a_beta_factor_ties_to_another():
    system = platforms({"rate": 1e-6}, {"rate": 1e-6})
    table = rows(system.with_changes({"architecture.common_causes": {"c": {"platforms": ["p0", "p1"], "beta": 0.1}}}))
    assert "cannot be varied on its own" in table.loc["hardware.kind0.rate", "note"]
    assert table.loc["architecture.common_causes.c.beta", "elasticity"] > 0


def test_new_values_never_repeat_the_synthesis_or_a_build():
    system = dftvg.load("scenario:III")
    dftvg.analyze(system, degraded=[])
    before = builds()
    assert len(rows(system, parameters=["qm_coverage", "encoded_coverage"])) == 2
    assert set(builds() - before) == {"CTMCs"}


def test_variants_as_curves():
    tree = gate_over("or", "x", "y", x=1e-5, y=2e-5)
    table = dftvg.variants(tree, {"x": None, "y": ("0", "50000 FIT")}, lifetimes=[1e4])
    assert list(table["value"]) == close([5e-6, 1e-5, 2e-5, 0, 2e-5, 5e-5])
    assert list(table["unreliability"]) == close([-math.expm1(-n) for n in (0.25, 0.3, 0.4, 0.1, 0.3, 0.6)])


@pytest.mark.parametrize(
    ("parameters", "options", "words"),
    [
        ("qm_coverag", {}, "Did you mean 'qm_coverage'"),
        ("qm_coverage", {"factor": 1}, "above 1"),
        ({"qm_coverage": (0.5,)}, {}, "two values"),
        ({"hardware.qm.permanent": (-1, 1)}, {}, "but is 'hardware.qm.permanent'"),
        ({"hardware.qm.permanent": ("1 %", "2 %")}, {}, "is a rate"),
    ],
)
def test_wrong_variants_are_refused(parameters, options, words):
    with pytest.raises(dftvg.InputError, match=words):
        dftvg.variants("scenario:III", parameters, **options)


def test_better_coverage_helps_scenario_iii_much_more_than_iv():
    def gain(source, name):
        row = rows(source, parameters=name, factor=10, lifetime=50_000).loc[name]
        return 1 - row.at_high / row.nominal

    assert gain("scenario:III", "qm_coverage") > 100 * gain("scenario:IV", "main_coverage") > 0


def test_a_safe_mode_is_varied_for_the_metric_that_it_raises():
    system = platforms({"modes": {"bad": {"rate": 1e-7}, "idle": {"rate": 3e-7, "safe": True}}})
    assert rows(system, "spfm").loc["hardware.kind0.modes.idle.rate", "elasticity"] == close(1 / 4)
    assert "hardware.kind0.modes.idle.rate" not in rows(system).index


def test_a_test_interval_is_varied_for_the_lfm_with_no_repair_too():
    lane = {"rate": 1e-7, "latent_coverage": 0.9, "test_interval": 6000}
    row = rows(platforms(lane, lane), "lfm").loc["hardware.kind0.test_interval"]
    assert (row["nominal"], row["at_high"]) == (close(0.9), close(0.45))
