"""A supplier's sheet under the keys that a system file puts beside it."""

import math

import pytest

import dftvg
from tests.analysis.builders import platforms

HEADER = "Component;Failure mode;Mode FIT;Violates goal;Mechanism;Coverage;Multi-point;Latent coverage"
LISTED = "MCU;wrong;1000;x;Lockstep, CRC;99 %;;"
ALONE = "RAM;stuck;100;x;CRC;99 %;;"
SHORT_FORM = {"test_interval": 1, "latent_coverage": 0.99}


@pytest.fixture
def sheet(tmp_path):
    def save(*rows, name="sheet.csv"):
        (tmp_path / name).write_text("\n".join((HEADER, *rows)))
        return {"fmeda": str(tmp_path / name)}

    return save


def against_errors(*hardware, **goal):
    return platforms(*hardware).with_changes({"goals": {"SG": {"against": "error", **goal}}})


@pytest.mark.parametrize(
    ("times", "spfm"),
    [
        ({"CRC": "20 ms"}, 0.99),
        ({"CRC": "2 s"}, 0),
        ({"Lockstep": "2 s"}, 99 / 1100),
        ({"CRC": "2 s", "Lockstep, CRC": "20 ms"}, 990 / 1100),
    ],
)
def test_mechanisms_in_one_cell_are_as_slow_as_the_slowest(times, spfm, sheet):
    mechanisms = {name: {"handling_time": time} for name, time in times.items()}
    system = against_errors(sheet(LISTED, ALONE) | {"handling_time": "1 ms", "mechanisms": mechanisms}, ftti="50 ms")
    assert dftvg.check(system, "B", goal="SG").spfm == pytest.approx(spfm)
    assert not [warning for warning in system.warnings if "covered by" in warning]


def test_mechanisms_in_one_cell_fail_with_each_of_them(sheet, tmp_path):
    system = against_errors(sheet(LISTED) | {"mechanisms": {"CRC": {"rate": "5000 FIT"}}})
    dftvg.save(system, tmp_path / "saved.yaml")
    # The covered faults get through if they come after the mechanism's.
    covered, mechanism, time = 990e-9, 5000e-9, system.lifetime
    first = covered / (covered + mechanism) * -math.expm1(-(covered + mechanism) * time)
    through = -math.expm1(-covered * time) - first
    for source in (system, tmp_path / "saved.yaml"):
        verdict = dftvg.check(source, "B", goal="SG")
        assert verdict.pmhf_fit == pytest.approx(10 + 1e9 * through / time, rel=0.01)
        assert verdict.lfm == pytest.approx(990 / 5990)
        assert not [each for each in verdict.assumptions if each.name == "perfect mechanism"]


def test_a_mechanism_that_the_sheet_lacks_gets_no_verdict(sheet):
    system = against_errors(sheet(ALONE) | {"mechanisms": {"crc": {"rate": "5000 FIT"}}})
    with pytest.raises(dftvg.InputError, match=r"has no mechanism 'crc'\. Did you mean 'CRC'"):
        dftvg.check(system, "B", goal="SG")


@pytest.mark.parametrize(("cover", "lfm"), [(";", 0.1), ("CRC;60 %", 0.6 + 0.4 * 0.1)])
@pytest.mark.parametrize("tested", [{"tests": [{"interval": 1, "coverage": 0.99}]}, SHORT_FORM])
def test_the_latent_coverage_of_a_violating_row_caps_all_tests(cover, lfm, tested, sheet):
    unit = sheet(f"MCU;wrong;1000;x;{cover};x;10 %") | tested
    assert dftvg.check(platforms(unit, unit), "B").lfm == pytest.approx(lfm)


def test_only_the_share_that_a_violating_row_states_is_repaired(sheet):
    unit = sheet("MCU;wrong;1000;x;;;x;10 %") | SHORT_FORM | {"test_interval": 0, "repair_time": 0}
    system, hidden, found = platforms(unit, unit), 900e-9, 100e-9
    # A found fault passes at once, so the first hidden fault is followed by any of the other lane.
    first, second = 2 * hidden, hidden + found
    lasting = first * math.expm1(-second * system.lifetime) - second * math.expm1(-first * system.lifetime)
    assert dftvg.analyze(system).unreliability == pytest.approx(lasting / (second - first))


def test_a_rows_latent_coverage_caps_all_tests_for_a_goal_whose_entry_states_none():
    mode = {"rate": 1e-6, "latent_coverage": 0.1, "per_goal": {"SG": {"coverage": 0}}}
    tests = [{"interval": 1, "coverage": 0.6}, {"interval": 100, "coverage": 0.99}]
    unit = {"modes": {"row": mode}, "written_for": {"goals": ["SG"]}, "tests": tests}
    changes = {f"architecture.platforms.p{lane}.hardware": unit for lane in (0, 1)}
    system = platforms({"rate": 1e-6}, {"rate": 1e-6}).with_changes(changes | {"goals": {"SG": {}}})
    assert dftvg.check(system, "B", goal="SG").lfm == pytest.approx(0.1)


@pytest.mark.parametrize("tested", [{"tests": [{"interval": 1, "coverage": 0.99}]}, SHORT_FORM])
def test_a_beta_factor_needs_rows_that_cap_the_tests_alike(tested, sheet):
    units = (sheet(f"MCU;wrong;1000;x;;;x;{share} %", name=f"{share}.csv") | tested for share in (90, 10))
    changes = {"architecture.common_causes": {"c": {"platforms": ["p0", "p1"], "beta": 0.1}}, "mission.repair_time": 20}
    with pytest.raises(dftvg.InputError, match="needs equal rates"):
        platforms(*units).with_changes(changes)


def test_a_beta_factor_needs_sheets_that_agree_against_errors(sheet):
    one = sheet("MCU;wrong;1000;;;;;", "RAM;stuck;1;x;;;;")
    other = sheet("MCU;wrong;1000;x;;;;", "RAM;stuck;1;;;;;", name="other.csv")
    causes = {"architecture.common_causes": {"c": {"platforms": ["p0", "p1"], "beta": 0.1}}}
    with pytest.raises(dftvg.InputError, match="needs equal uncovered permanent rates for the goal 'SG'"):
        against_errors(one, other).with_changes(causes)
