"""Common causes and fixed exposure times count with their rates in the metrics. Rates are in FIT."""

import math

import pytest

import dftvg
from dftvg.io.open_psa.reader import parse_open_psa
from tests.analysis.builders import platforms
from tests.io.open_psa_files import TIME, event, formula, gate, group, model, parameter, tag, use

LIFETIME = tag("exponential", 1e-7, TIME)
#: Of three members of 100 FIT: the model, its factors, and the rate of one cause of 1, 2 and 3 members.
GROUPS = [
    ("beta-factor", [0.1], (90, 0, 10)),
    ("MGL", [0.1, 0.4], (90, 3, 4)),
    ("alpha-factor", [0.8, 0.15, 0.05], (64, 12, 12)),
]


def forms(text, folder):
    """The tree by itself and as a maker's, and each of them written and read again."""
    (path := folder / "tree.xml").write_text(text)
    system = platforms({"tree": str(path)})
    dftvg.save(system, folder / "system.yaml")
    yield from (path, system, folder / "system.yaml")
    for suffix in ("xml", "dft", "json"):
        for source in (path, system):
            dftvg.export(source, folder / f"exported.{suffix}")
            yield folder / f"exported.{suffix}"


@pytest.mark.parametrize(("name", "factors", "rates"), GROUPS)
def test_a_common_cause_is_one_event_with_its_share_of_the_rate(tmp_path, name, factors, rates):
    text = model(gate("top", "atleast", "a", "b", "c", min="2"), group(name, "abc", LIFETIME, *factors))
    fatal = 3 * rates[1] + rates[2]
    for source in forms(text, tmp_path):
        assert dftvg.check(source, "D").spfm == pytest.approx(1 - fatal / (fatal + 3 * rates[0]), rel=1e-12)
    orders = [len(cut.members) for cut in dftvg.explain(tmp_path / "tree.xml").cut_sets]
    assert orders == [1] * (4 if rates[1] else 1) + [2] * 3


@pytest.mark.parametrize("exposed", [tag("exponential", 5e-9, 3000.0), use("q")])
def test_an_exponential_over_a_fixed_time_counts_with_its_rate(tmp_path, exposed):
    events = event("a", LIFETIME), event("b", LIFETIME), event("supply", exposed)
    defined = parameter("q", tag("exponential", 5e-9, 3000.0))
    text = model(gate("top", "or", "supply", formula("and", "a", "b")), *events, defined)
    unreliability = 1 - math.exp(-5e-9 * 3000) * (1 - math.expm1(-1e-3) ** 2)
    for source in forms(text, tmp_path):
        verdict = dftvg.check(source, "D")
        assert (verdict.spfm, verdict.lfm) == (pytest.approx(1 - 5 / 205, rel=1e-12), 0)
        assert verdict.pmhf_fit == pytest.approx(unreliability * 1e5, rel=1e-9)
        assert verdict.pmhf_parts.single_point == pytest.approx(1.5, rel=1e-3)


def test_so_does_a_common_cause_over_a_fixed_time(tmp_path):
    text = model(gate("top", "and", "a", "b"), group("beta-factor", "ab", tag("exponential", 1e-7, 500.0), 0.1))
    for source in forms(text, tmp_path):
        assert dftvg.check(source, "D").spfm == pytest.approx(1 - 10 / 190, rel=1e-12)


def test_below_a_not_it_stays_a_constant():
    events = event("a", LIFETIME), event("b", tag("exponential", 1e-3, 1000.0))
    tree = parse_open_psa(model(gate("top", "and", "a", formula("not", "b")), *events))
    assert dftvg.check(tree, "D").spfm == pytest.approx(1 - math.exp(-1))


@pytest.mark.parametrize("scale", [0.01, 1.0, 30.0])
@pytest.mark.parametrize("share", [1.0, 0.25])
def test_the_scale_of_hardware_leaves_a_failure_on_demand_over_a_fixed_time_as_it_is(tmp_path, scale, share):
    law = tag("GLM", 0.01, 1e-5, 0.0, 24.0)
    events = [event("a", law), event("b", 1.0)] if share == 1 else [group("phi-factor", "ac", law, share, 1 - share)]
    (path := tmp_path / "tree.xml").write_text(model(gate("top", "and", "a", "b" if share == 1 else "a"), *events))
    result = dftvg.analyze(platforms({"tree": str(path), "scale": scale}), measures="unreliability")
    stated, running = 1 - 0.99 * math.exp(-24e-5), -math.expm1(-24e-5)
    works = math.prod((1 - each * stated) * (1 - each * running) ** (scale - 1) for each in (share, 1 - share))
    assert result.unreliability == pytest.approx(1 - works, rel=1e-9)


@pytest.mark.parametrize("stated", [100, "life"])
@pytest.mark.parametrize("lifetime", [None, 30_000])
def test_a_rate_times_the_mission_time_follows_the_lifetime_of_a_system_too(tmp_path, lifetime, stated):
    (path := tmp_path / "tree.xml").write_text(model(gate("top", "or", "a"), event("a", tag("mul", 1e-6, TIME))))
    system = platforms({"tree": str(path), "scale": 2}, system_mission_time=stated, life=10_000)
    result = dftvg.analyze(system, measures="unreliability", lifetime=lifetime)
    assert result.unreliability == pytest.approx(2e-6 * (lifetime or 10_000))


def test_the_mission_time_is_varied_only_as_the_lifetime(tmp_path):
    (path := tmp_path / "tree.xml").write_text(model(gate("top", "or", "a"), event("a", tag("mul", 1e-6, TIME))))
    system, grid = platforms({"tree": str(path)}, system_mission_time=100), {"system_mission_time": [100, 200]}
    for source in (path, system):
        with pytest.raises(dftvg.InputError, match="sets it to the lifetime"):
            dftvg.sweep(source, grid, measures="unreliability")
    table = dftvg.sweep(
        system.with_changes({"mission.lifetime": "system_mission_time"}), grid, measures="unreliability"
    )
    assert list(table["unreliability"]) == pytest.approx([1e-4, 2e-4])
