"""A budget as a workbook: an overview, and for each supplier a sheet that names no other."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import attrs

from dftvg.analysis.budgets import Allowance, Cap, FitBudget, Presupposed
from dftvg.analysis.parameters import written
from dftvg.analysis.suppliers import Supplied, supplied_hardware
from dftvg.analysis.verdict import DISCLAIMER
from dftvg.core.files import WORKBOOK, format_of, guarding
from dftvg.core.measures import MEASURES
from dftvg.core.spreadsheet import CellFormula, Styled, Worksheet, sheet_titles, write_csv, write_xlsx
from dftvg.model import System, digest
from dftvg.version import __version__

_Rows = list[Sequence[object]]
#: The keys of hardware, its modes and its mechanisms that earn credit, beside those in the table of modes.
_TIMES = ("handling_time", "replace_interval", "repair_time")
_SHARES = ("safe_fraction", "reported", "supply_coverage", "dormancy")
_TOLERANCE_FIT = 1e-9
_RATES = (
    "No failure mode may be added, or exceed its rate in the last table.",
    "A mechanism that covers a mode, but has no row of its own, is taken never to fail.",
    "No coverage may fall below its value there. With the reaction 'mask' it may not rise either, as more faults stay.",
    "One FIT is one failure in 1e9 operating hours, in the vehicle's conditions and in the mean over its lifetime.",
    "A rate must not change with age, unless a Weibull shape is presupposed: the mean alone does not keep the PMHF.",
)
_CAPS = (
    "SPFM and LFM are ratios, which fewer harmless faults can spoil. Enter the delivered rates, over all units.",
    "For an SPFM, the harmful rate is the single-point and residual one, and the base is the safety-related rate.",
    "For the LFM, the harmful rate is the latent one, and the base is the safety-related rate less the residual one.",
    "The vehicle decides which units count, and which faults are harmful. A unit that cannot fail does not count.",
)


def write_budget(path: str | os.PathLike[str], budget: FitBudget) -> None:
    system = cast(System, budget.system)
    with guarding(system.files):
        if format_of(path, *WORKBOOK) == "csv":
            write_csv(path, Allowance._fields, budget.allowances)
            return
        first, *titles = sheet_titles(["Overview", *budget.factors])
        credits = {kind.name: "; ".join(_credits(system, kind)) for kind in supplied_hardware(system, "a budget")}
        sheets = (_sheet(title, name, budget, credits) for title, name in zip(titles, budget.factors, strict=True))
        write_xlsx(path, [_overview(first, budget), *sheets])


def _table(title: str, notes: Sequence[str], *header: str) -> _Rows:
    return [[], [Styled(title, "label")], *([note] for note in notes), [Styled(name, "header") for name in header]]


def _heading(title: str, budget: FitBudget) -> _Rows:
    system = cast(System, budget.system)
    facts = {"System": budget.name, "Author": system.author, "Revision": system.revision, "Date": system.date}
    facts["Lifetime"] = f"{next(iter(budget.verdicts().values())).lifetime:g} operating hours"
    facts |= {"Input hash": f"{digest(system)}, of the budgeted system", "Tool": f"dftvg {__version__}. {DISCLAIMER}"}
    return [[Styled(title, "title")], *([Styled(name, "label"), text] for name, text in facts.items() if text)]


def _overview(title: str, budget: FitBudget) -> Worksheet:
    rows, fit = _heading("FIT budgets", budget), budget.fit
    rows += _table("Budgets", [budget.summary], "Supplier", "Today (FIT)", "Factor", "Budget (FIT)")
    for name, factor in budget.factors.items():
        rows.append([name, Styled(fit[name] / factor, "rate"), factor, Styled(fit[name], "rate")])
    rows += _table("The verdict with these budgets", (), "Goal", "Measure", "Value", "Relation", "Target", "Result")
    for goal, verdict in budget.verdicts().items():
        for each in verdict.criteria:
            value = verdict.amount(each.measure).text()
            rows.append([goal, MEASURES[each.measure].label, value, each.relation, each.limit, each.status])
    rows += [[], *([Styled("Note", "label"), text] for text in budget.notes)]
    rows += ([Styled("Warning", "label"), text] for text in budget.warnings)
    return Worksheet(title, rows, (28, 16, 16, 16, 12, 16))


def _sheet(title: str, supplier: str, budget: FitBudget, credits: Mapping[str, str]) -> Worksheet:
    rows = _heading(f"FIT budget for {supplier}", budget)
    header = "Hardware", "Units", "Factor on today's rates", "Permanent, each (FIT)", "Transient, each (FIT)"
    rows += _table("Rates", _RATES, *header, "Also presupposed")
    for each in (each for each in budget.allowances if each.supplier == supplier):
        rates = Styled(each.permanent_fit, "rate"), Styled(each.transient_fit, "rate")
        rows.append([each.hardware, each.units, each.factor, *rates, credits[each.hardware]])
    if caps := [cap for cap in budget.caps if cap.supplier == supplier]:
        header = "Goal", "Metric", "Target", "Harmful (FIT)", "Base (FIT)"
        rows += _table("Caps", _CAPS, *header, "Harmful - (1 - target) x base (FIT)", "Cap (FIT)", "Kept", "Reading")
        rows += [_cap_row(cap, number) for number, cap in enumerate(caps, len(rows) + 1)]
    header = "Hardware", "Failure mode", "Type", "Rate, each (FIT)", "Safety mechanism"
    rows += _table("Failure modes, coverages and tests", (), *header, "Coverage", "Reaction", "Tests", "Goals")
    rows += (_mode_row(mode) for mode in budget.presupposed if mode.supplier == supplier)
    return Worksheet(title, rows, (20, 36, 14, 14, 24, 18, 12, 34, 30))


def _credits(system: System, kind: Supplied) -> Iterator[str]:
    hardware, layout = kind.hardware, system.layout
    devices = [(layout.platforms if unit.kind == "platform" else layout.buses).get(unit.name) for unit in kind.units]
    if any(device and device.supply.members for device in devices):  # the architecture may state it for all
        hardware = attrs.evolve(hardware, supply_coverage=layout.supply_coverage_of(hardware))
    faults = {"permanent faults": hardware.permanent, "transient faults": hardware.transient}
    for name, part in (("", hardware), *faults.items(), *hardware.modes.items(), *hardware.mechanisms.items()):
        for key in (key for key in (*_TIMES, *_SHARES) if getattr(part, key, None) is not None):
            value = written(system.value(getattr(part, key)), "time" if key in _TIMES else "fraction")
            yield f"{key.replace('_', ' ')}{name and f' of {name}'} {value}"
        if law := getattr(part, "weibull", None):
            yield f"Weibull shape of {name} {system.value(law.shape):g}"
    if hardware.monitored_at_rest:
        yield "monitored at rest"
    if hardware.tree:
        yield "the maker's tree, with its gates, probabilities, laws of wear, tests and repairs"
    for cause in (layout.common_causes[beta.name] for beta in kind.betas):
        yield f"beta factor {cause.name} {written(system.value(cause.beta or 0), 'fraction')}"


def _cap_row(cap: Cap, row: int) -> list[object]:
    excess = CellFormula(f"D{row}-(1-C{row})*E{row}", cap.against_fit - (1 - cap.target) * cap.total_fit)
    kept = CellFormula(f'IF(F{row}<=G{row}+{_TOLERANCE_FIT:.9f},"yes","NO")', "yes")
    rates = (Styled(rate, "rate") for rate in (cap.against_fit, cap.total_fit, excess, cap.cap_fit))
    return [cap.goal, MEASURES[cap.measure].label, Styled(cap.target, "share"), *rates, kept, cap.reading]


def _mode_row(mode: Presupposed) -> list[object]:
    tests = (
        written(coverage, "fraction")
        + ("" if time is None else f" every {written(time, 'time')}" if time else " at once")
        for coverage, time in mode.tests
        if coverage or time is not None
    )
    kind = ("transient" if mode.transient else "permanent") + ", safe" * mode.safe
    coverage = Styled(mode.coverage, "share") if mode.coverage else None
    cells = mode.hardware, Styled(mode.mode, "text"), kind, Styled(mode.fit, "rate"), mode.mechanism
    return [*cells, coverage, mode.reaction, "; ".join(tests), ", ".join(mode.goals)]
