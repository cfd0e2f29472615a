"""`simulate`: the measures once more, by a Monte Carlo simulation that shares no code with the engine."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from dftvg.analysis.analyze import Measured, degradation_notes, facts_of
from dftvg.analysis.study import Names, Study, chosen_measures, study_of
from dftvg.core.budget import Budget, Limits, TimeLimitError, progress_bar
from dftvg.core.document import Document, Number, Row, Table, listed, printed_ends, record, remarks
from dftvg.core.errors import InputError, checked_whole, is_number
from dftvg.core.measures import FIT, MEASURES, RATIOS, UNAVAILABILITY, Basis, Interval
from dftvg.core.options import Degraded, Hours, Options, documented
from dftvg.core.workers import checked_workers, most_workers
from dftvg.simulation.simulator import Aim, Simulator
from dftvg.simulation.statistics import FEWEST_SAMPLES, SampledValue
from dftvg.sources import Source

if TYPE_CHECKING:
    import pandas

#: MDR is a worst case over states, and the ratios classify faults. Neither is a mean over runs.
SIMULATED = tuple(name for name in MEASURES if name not in (*RATIOS, *UNAVAILABILITY) and not name.startswith("mdr"))
_FINEST_PRECISION, _HIGHEST_CONFIDENCE = 1e-4, 0.999999999


@attrs.frozen(kw_only=True, repr=False, unsafe_hash=False)
class Simulation(Measured):
    """Estimates of the measures that were asked for, each also an attribute. Any other measure is None.

    `intervals` has `(low, high)` for each. Such an interval is no bound: it holds the true value with the probability
    `confidence`. `effective_samples` is the number of unweighted hits that would be worth as much as a measure's runs.
    """

    effective_samples: Mapping[str, float]
    confidence: float
    precision: float
    seed: int
    runs: int

    @property
    def exact(self) -> bool:
        """Never, as these are estimates."""
        return False

    @property
    def basis(self) -> dict[str, Basis]:
        return dict.fromkeys(self.intervals, "confidence")

    @property
    def measures(self) -> dict[str, float | None]:
        return {name: getattr(self, name) for name in self.intervals}

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each measure, with its estimate and its confidence interval."""
        import pandas

        rows = [(getattr(self, name), *ends, self.confidence) for name, ends in self.intervals.items()]
        index = pandas.Index(list(self.intervals), name="measure")
        return pandas.DataFrame(rows, index, ["estimate", "low", "high", "confidence"])

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg simulate --json` prints."""
        names = ("name", "measures", "exact", "basis", "intervals", "confidence", "runs", "effective_samples")
        settings = ("lifetime", "drive_cycle", "degraded", "goal", "parameters", "precision", "seed")
        return record(self, *names, "notes", settings={name: getattr(self, name) for name in settings})

    def document(self) -> Document:
        rows: list[Row] = [
            [
                name,
                Number(getattr(self, name), _digits(ends)) if self.effective_samples[name] else "-",
                " to ".join(printed_ends(ends)),
                MEASURES[name].unit,
                MEASURES[name].meaning,
            ]
            for name, ends in self.intervals.items()
        ]
        level = percent(self.confidence)
        table = Table(
            "", ["measure", "estimate", f"{level} confidence interval", "unit", "meaning"], rows, (0, 2, 3, 4)
        )
        mission = f"{self.mission}. {self.runs:,} runs from seed {self.seed}."
        meaning = f"These are estimates, not bounds: about {level} of such intervals hold the true value."
        return Document(self.name, [table, *remarks([mission, meaning, *self.notes], self.warnings)])


def percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def _digits(ends: Interval) -> int:
    """One more than the two ends have in common."""
    return min(15, max(3, 2 - math.floor(math.log10(ends.width)))) if 0 < ends.width < math.inf else 3


@documented
def simulate(
    source: Source,
    measures: Names = None,
    precision: float = 0.02,
    confidence: float = 0.99,
    seed: int = 0,
    *,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
    workers: int | None = None,
) -> Simulation:
    """Estimates measures by simulation, with confidence intervals. It shares no code with the engine of `analyze`.

    Args:
        measures: The name of a measure, or a list of names. Default: the unreliability.
        precision: How far an interval may reach on either side, relative to its estimate. A measure that does not get
            there has a wider interval and a warning.
        confidence: The probability that an interval holds the true value.
        seed: The same seed gives the same result, on any number of cores.
        workers: The most local processes. By default all cores are used once that pays.
    """
    if not is_number(precision) or not _FINEST_PRECISION <= precision < 1:
        raise InputError(
            f"the precision must be from {_FINEST_PRECISION:g} to below 1, such as 0.02, not {precision!r}."
        )
    if not is_number(confidence) or not 0.5 <= confidence <= _HIGHEST_CONFIDENCE:
        raise InputError(f"the confidence must be from 0.5 to {_HIGHEST_CONFIDENCE}, such as 0.99, not {confidence!r}.")
    seed, workers = checked_whole(seed, "the seed", 0), checked_workers(workers)
    options = Options(degraded, lifetime, drive_cycle, limits=limits, progress=progress, goal=goal)
    budget = options.budget()
    study = study_of(source, options, budget)
    names = chosen_measures(measures, ["unreliability"], [study])
    if others := [name for name in names if name not in SIMULATED]:
        raise InputError(f"{listed(others)} cannot be simulated. The measures that can are {', '.join(SIMULATED)}.")
    return simulation_of(study, names, Aim(float(precision), float(confidence), seed), budget, workers)


def simulation_of(
    study: Study, names: Sequence[str], aim: Aim, budget: Budget, workers: int | None = None
) -> Simulation:
    per_hour = {"afh": study.lifetime, "pmhf_fit": study.lifetime * FIT}
    if not study.lifetime and (averages := [name for name in names if name in per_hour]):
        raise InputError(f"{listed(averages)} cannot be simulated for a lifetime of 0, as it is an average over that.")
    wanted = dict.fromkeys("unreliability" if name in per_hour else name for name in names)
    degraded = study.degraded if any(MEASURES[name].needs_degraded for name in names) else ()
    found, runs = _findings(study, list(wanted), degraded, aim, budget, workers)
    if "unreliability" in found and study.lifetime:
        found |= {name: found["unreliability"].over(hours) for name, hours in per_hour.items()}
    estimates: dict[str, Any] = {name: found[name].value for name in names}
    shortfalls = (_shortfall(name, found[name]) for name in names if found[name].precision > aim.precision)
    facts: dict[str, Any] = facts_of(study, names, shortfalls) | ({} if degraded else {"degraded": ()})
    return Simulation(
        **facts | estimates,
        intervals={name: found[name].interval for name in names},
        effective_samples={name: found[name].samples for name in names},
        **aim._asdict(),
        runs=runs,
        notes=degradation_notes(study, names),
    )


def _findings(
    study: Study, names: list[str], degraded: Sequence[str], aim: Aim, budget: Budget, workers: int | None
) -> tuple[dict[str, SampledValue], int]:
    """Also of the measures that come with those named, and the number of runs."""
    latest: dict[str, SampledValue] = {}
    style = {"desc": f"Simulating {study.name}", "unit": " batches", "leave": False}
    with progress_bar(study.options.progress, **style) as advance, budget.stage("the simulation"):

        def report(name: str, finding: SampledValue) -> None:
            latest[name] = finding
            advance()

        try:
            simulator = Simulator(study.tree, degraded, aim, budget, workers or most_workers(), report)
            return simulator.findings(names, study.lifetime, study.drive_cycle), simulator.runs
        except TimeLimitError as error:
            so_far = [
                "{} {} to {}".format(name, *printed_ends(finding.interval))
                for name, finding in latest.items()
                if finding.samples >= FEWEST_SAMPLES
            ]
            if not so_far:
                raise
            raise TimeLimitError(
                f"{error} So far, at {percent(aim.confidence)} confidence: {', '.join(so_far)}."
            ) from None


def _shortfall(name: str, finding: SampledValue) -> str:
    if not finding.runs:
        return f"{name} has no interval: no trial run has met it, or the lives have too many steps to simulate."
    if finding.samples < FEWEST_SAMPLES:
        return (
            f"{name} has no interval: {finding.runs:,} runs gave {finding.samples:.0f} effective samples, and it takes "
            f"{FEWEST_SAMPLES}. That does not show that it is small."
        )
    cause = " The interval leaves room for cut sets of many faults, which they hardly met." if finding.unreached else ""
    return f"{name} has only reached ± {100 * finding.precision:.2g} % in {finding.runs:,} runs.{cause}"
