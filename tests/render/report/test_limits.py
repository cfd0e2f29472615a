"""What is refused or too long is named in its place."""

import pytest

import dftvg
from dftvg.core.budget import TimeLimitError
from dftvg.render.report import dossier as gathering
from dftvg.render.report import dossier as varied
from dftvg.tree import Event, Gate
from tests.render.report.pages import Page, ecu

ANALYSES = ("Verdict", "Cut sets", "Measures", "Curves", "Causes", "Classification of faults", "Sensitivity")


@pytest.mark.parametrize(
    ("limits", "reason"), [({"states": 8}, "more than the limit of 8 states"), ({"seconds": 1e-9}, "limit of 1e-09 s")]
)
def test_with_no_chain_there_is_no_verdict(tmp_path, limits, reason):
    with pytest.raises(dftvg.AnalysisError, match=reason):
        dftvg.report("scenario:II", tmp_path / "r.html", engine="flat", limits=dftvg.Limits(**limits))
    page = Page(tmp_path / "r.html")
    assert page.headline == "There is no verdict."
    for title in ANALYSES:
        assert reason in page.words(title)
    assert len(page.section("Diagrams").findall("figure")) == 2 and "basic event" in page.words("Fault trees")
    assert "adas_main" in page.listing("Inputs")


@pytest.mark.parametrize(
    ("error", "reason"),
    [(dftvg.LimitError("too <many>."), "too <many>."), (TimeLimitError(), "the report's time limit of 900 s ran out.")],
)
def test_one_refused_section_leaves_the_others(tmp_path, monkeypatch, without_plots, error, reason):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(gathering, "explanation_of", refuse)
    report = dftvg.report(ecu(), tmp_path / "r.html", limits=dftvg.Limits(seconds=900))
    page = Page(report.path)
    assert report.omissions == (f"The causes could not be given: {reason}",)
    assert report.omissions[0] in page.words("Causes")
    assert "incomplete. The reasons are under Causes." in page.words("Verdict")
    assert len(page.rows("Sensitivity")) == 4


def test_a_refused_verdict_leaves_the_measures(tmp_path, monkeypatch, without_plots):
    def refuse(*_, **__):
        raise dftvg.LimitError("too many.")

    monkeypatch.setattr(gathering, "verdict_of", refuse)
    with pytest.raises(dftvg.AnalysisError, match="The verdict could not be given: too many"):
        dftvg.report(ecu(hardware={"rate": "1000 FIT"}), tmp_path / "r.html")
    assert Page(tmp_path / "r.html").rows("Measures")["MTTF"][0] == "1000000"


def test_a_sensitivity_that_costs_much_is_still_there(written, monkeypatch, without_plots):
    monkeypatch.setattr(varied, "_EFFORT", 10)
    page = written(ecu())
    assert len(page.rows("Sensitivity")) == 3 and "'dftvg sensitivity' varies them all" in page.words("Sensitivity")


def test_long_tables_say_what_they_leave_out(tmp_path, without_plots):
    events = [Event(f"e{number}", number * 1e-9) for number in range(1, 651)]
    tree = dftvg.FaultTree("T", [Gate("T", "or", [event.name for event in events]), *events])
    report = dftvg.report(tree, tmp_path / "r.html")
    page = Page(report.path)
    faults = page.rows("Classification of faults", 1)
    assert "e650" in faults and "e50" not in faults
    assert "The first 600 of 650 rows" in page.words("Classification of faults")
    assert page.rows("Classification of faults")["total"][0] == str(650 * 651 // 2)
    assert "The first 150 of 650 rows" in page.words("Inputs")
    assert "(630 more)" in page.rows("Causes")
    varied = list(page.rows("Sensitivity"))[1:]
    assert varied == [f"e{650 - place}" for place in range(len(varied))]
    assert "less than 1 %: 28 inputs" in page.words("Sensitivity") and "610 inputs" in page.words("Sensitivity")
    drawn = {text.text for text in page.section("Fault trees").iter("text")}
    assert report.omissions == () and drawn >= {event.name for event in events}
