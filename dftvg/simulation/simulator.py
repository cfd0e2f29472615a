"""Each measure as a question to the runs, and batches of runs until it is answered precisely enough."""

import math
import sys
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import cached_property, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget
from dftvg.core.errors import LimitError
from dftvg.core.measures import OPPOSITE, Interval
from dftvg.core.spread import spread
from dftvg.simulation.guide import Guide
from dftvg.simulation.instant import Bits, columns, distinct
from dftvg.simulation.logic import Logic
from dftvg.simulation.probes import refuse_races, witnesses
from dftvg.simulation.process import Process, Runs
from dftvg.simulation.statistics import FEWEST_SAMPLES, SampledValue, Tally
from dftvg.simulation.walks import (
    ARRIVED,
    DEGRADED,
    FAILED,
    FAILED_DEGRADED,
    FAILED_INTACT,
    HOURS,
    HOURS_DEGRADED,
    SURVIVED,
    Question,
    Stalled,
    Walk,
)
from dftvg.tree import FaultTree

_FEWEST_RUNS = 8192
_FRUITLESS_RUNS = 2**15  # if none of them scores, no more are tried
_DEEP_RUNS = 2**17  # if they do not reach the deep cut sets, the interval stays wide
#: The most runs for each effective sample that is wanted, and the most where another way is left to try.
_PATIENCE, _BRIEF_PATIENCE = 250, 100
_PILOT_RUNS, _MOST_ANCHORS = 256, 24
#: A probability above the first is not rare, and a life of fewer steps than the second is cheap to guide.
_COMMON, _FEW_STEPS = 0.05, 16
#: The mean number of steps in a run: beyond the first, other ways are tried, and beyond the second none is left.
_BRISK_STEPS, _MOST_STEPS = 600, 30_000
#: So many guided runs, of so many steps, look for rare and long lives.
_SCOUTS, _BRIEF_STEPS = 2048, 32
_ZERO = SampledValue(0.0, Interval(0.0, 0.0))


class Aim(NamedTuple):
    precision: float
    confidence: float
    seed: int


class Simulator:
    """`report` is told each finding on the way. The number of `cores` changes no result."""

    def __init__(
        self,
        tree: FaultTree,
        degraded: Sequence[str],
        aim: Aim,
        budget: Budget,
        cores: int,
        report: Callable[[str, SampledValue], None],
    ) -> None:
        self._process, self._aim, self._budget, self._report = Process(Logic(tree, degraded)), aim, budget, report
        fitting = budget.limits.memory_mb * 2**20 / (self._process.batch_size * self._process.bytes_per_run)
        if fitting < 1:
            raise LimitError(f"the simulation needs more than the memory limit of {budget.limits.memory_mb:g} MB.")
        self._cores = int(min(cores, fitting))
        self.runs = 0
        refuse_races(self._process, budget)

    def findings(self, measures: Sequence[str], lifetime: float, drive_cycle: float) -> dict[str, SampledValue]:
        """For these measures, and for the risks that were simulated on the way to them."""
        stop = partial(Question, lifetime, at_degradation="stop")
        drive = partial(Question, lifetime, at_degradation="drive", drive_cycle=drive_cycle)
        risks = {
            "unreliability": Question(lifetime, FAILED),
            "ffa_complement": stop((FAILED_INTACT, DEGRADED)),
            "fwd": stop((FAILED_INTACT,)),
            "flod": drive((FAILED_DEGRADED,)),
            "silfo_complement": drive(FAILED),
        }
        found = {}
        for name in dict.fromkeys(name if name in risks else OPPOSITE.get(name, name) for name in measures):
            found[name] = self._probability(name, risks[name]) if name in risks else self._mean_time(name)
            if name in OPPOSITE:
                found[OPPOSITE[name]] = found[name].complement()
        for name in measures:  # 1 less a risk has too few digits if the risk is large
            if name in OPPOSITE and name not in risks and found[name].precision > self._aim.precision:
                survival = risks[OPPOSITE[name]]._replace(counted=SURVIVED, rare=False)
                found[name] = min(found[name], self._probability(name, survival), key=attrgetter("precision"))
        return found

    def _probability(self, measure: str, question: Question) -> SampledValue:
        process, logic = self._process, self._process.logic
        goals = [logic.top, logic.degraded] if DEGRADED in question.counted else [logic.top]
        if self._is_impossible(question):
            return _ZERO
        formula = partial(_sum_of, list(question.counted))
        with suppress(Stalled):  # guidance costs much at each step, and gains little where nothing is rare
            pilot = Walk(process, question, _PILOT_RUNS, np.random.default_rng(0), self._budget, _BRISK_STEPS)
            if formula(pilot.naturally().mean(axis=1))[0] > _COMMON and pilot.steps > _FEW_STEPS:
                return self._sampled(measure, question, None, _MOST_STEPS, Tally(formula, 1.0))
        guide = Guide(process, goals, max(question.end, question.drive_cycle), self._budget)
        try:
            return self._sampled(measure, question, guide, _MOST_STEPS, Tally(formula, 1.0))
        except Stalled:  # with no estimate, the unfavourable end stands in
            return SampledValue(1.0 if question.rare else 0.0, Interval(0.0, 1.0), samples=0.0)

    def _is_impossible(self, question: Question) -> bool:
        """Whether the shape of the tree proves that no run scores."""
        process, logic = self._process, self._process.logic
        in_life = process.may_yet_fail(process.instants.blank(1), has_time=question.end > 0)[:, 0]
        ever = process.may_yet_fail(process.instants.blank(1))[:, 0]
        is_driven = question.at_degradation == "go on" or question.drive_cycle > 0
        is_possible = {
            FAILED_INTACT: in_life[logic.top],
            FAILED_DEGRADED: in_life[logic.degraded] and ever[logic.top] and is_driven,
            DEGRADED: in_life[logic.degraded],
        }
        return not any(is_possible.get(row, True) for row in question.counted)

    @cached_property
    def _witnesses(self) -> set[str]:
        return witnesses(self._process, self._budget)

    def _mean_time(self, measure: str) -> SampledValue:
        """Whole lives, unless those are too long or say too little. Then guided runs from anchor to anchor."""
        if measure in self._witnesses:
            return SampledValue(math.inf, Interval(math.inf, math.inf))
        process, logic = self._process, self._process.logic
        blank = process.instants.blank(1, constants=True)
        certain_start = process.instants.begin(blank).states if (process.odds == 1).all() else blank[:, :0]
        starts_failed = certain_start.size and certain_start[logic.top].all()
        if starts_failed or (measure == "mtdf" and self._is_impossible(Question(math.inf, (DEGRADED,)))):
            return _ZERO
        found = SampledValue(0.0, Interval(0.0, math.inf), samples=0.0)
        lives, anchors = Question(math.inf, ()), np.zeros((logic.size + 1, 0), bool)
        guide = Guide(process, [logic.top], 1 / process.rate[~process.transient].sum(initial=1e-100), self._budget)
        try:
            natural = self._mean_of(measure, lives, None, _BRISK_STEPS, is_patient=False)
            found = found if self._is_too_short(measure, natural, guide) else natural
            if found.precision <= self._aim.precision:
                return found
            has_degraded = natural.value > 0
        except Stalled as stalled:
            start = columns(certain_start, ~certain_start[logic.top])
            anchors = self._with_anchors(np.vstack([process.at_rest(start), start[logic.degraded]]), stalled.runs)
            has_degraded = bool(stalled.runs.was_degraded.any())
        if measure == "mtdf" and not (has_degraded or "degraded" in self._witnesses):
            return found
        while anchors.shape[1] <= _MOST_ANCHORS:
            counted = FAILED if measure == "mttf" or anchors.size else (FAILED_DEGRADED,)
            question = Question(math.inf, counted, rare=False, anchors=anchors)
            try:
                return min(self._mean_of(measure, question, guide, _BRISK_STEPS), found, key=attrgetter("precision"))
            except Stalled as stalled:
                known, anchors = anchors.shape[1], self._with_anchors(anchors, stalled.runs)
                if anchors.shape[1] == known:
                    break
        with suppress(Stalled):
            natural = self._mean_of(measure, lives, None, _MOST_STEPS)
            return found if self._is_too_short(measure, natural, guide) else natural
        return found

    def _is_too_short(self, measure: str, natural: SampledValue, guide: Guide) -> bool:
        """Whether guided runs find waits that matter, but are so long that natural runs cannot have met enough."""
        material = self._aim.precision * natural.value / 10
        question = Question(math.inf, FAILED, rare=False, shortest_wait=material * natural.runs)
        scouts = Walk(self._process, question, _SCOUTS, np.random.default_rng(0), self._budget, _BRIEF_STEPS)
        with suppress(Stalled):
            scouts.guided(guide)
        return bool(scouts.scores[list(HOURS) if measure == "mttf" else [HOURS_DEGRADED]].sum() / _SCOUTS > material)

    def _with_anchors(self, anchors: Bits, runs: Runs) -> Bits:
        """Adds the states to which these runs return once all is repaired, if nothing ages in them any more."""
        anchors = np.hstack([anchors, np.vstack([self._process.at_rest(runs.states), runs.was_degraded])])
        anchors = columns(anchors, self._process.is_periodic(anchors))
        return columns(anchors, distinct(anchors)[0])

    def _mean_of(
        self, measure: str, question: Question, guide: Guide | None, steps: int, *, is_patient: bool = True
    ) -> SampledValue:
        """A pilot shows first whether the runs stall."""
        _scores(self._process, question, guide, steps, _PILOT_RUNS, self._budget, 0)
        formula = partial(_time_from_start, measure, question.anchors.shape[1])
        return self._sampled(measure, question, guide, 2 * steps, Tally(formula, math.inf), is_patient)

    def _sampled(
        self, measure: str, question: Question, guide: Guide | None, steps: int, tally: Tally, is_patient: bool = True
    ) -> SampledValue:
        precision, confidence, seed = self._aim
        most_runs = _PATIENCE * max(_FEWEST_RUNS, (ndtri((1 + confidence) / 2) / precision) ** 2)
        size = self._process.batch_size
        batch = partial(_scores, self._process, question, guide, steps, size)
        # The number of a batch ends its seed, so that it can run in any process.
        seeds = seed, zlib.crc32(measure.encode())
        here, elsewhere = partial(batch, self._budget, *seeds), partial(partial, batch, None, *seeds)
        is_time = question.end == math.inf
        depths = [Tally(partial(_sum_of, [place]), math.inf) for place in range(len(guide.depths) if guide else 0)]

        def left() -> float:
            """About how many more batches it takes."""
            if not is_patient and found.samples * _BRIEF_PATIENCE < found.runs:
                return 0
            for_scatter, for_all = (found.runs * min(each.precision / precision, 1e9) ** 2 for each in (met, found))
            wanted = max(for_scatter, min(for_all, _DEEP_RUNS)) if found.value else _FRUITLESS_RUNS
            return math.ceil((min(max(wanted, _FEWEST_RUNS), most_runs) - found.runs) / size)

        with closing(spread(here, elsewhere, sys.maxsize, self._cores, self._budget, left)) as batches:
            while True:
                scores, deep_scores = next(batches)
                tally.add(scores)
                for depth in depths:
                    depth.add(deep_scores)
                found = met = tally.finding(confidence)
                if guide and depths and (question.rare or is_time) and 0 < met.value < math.inf:
                    is_unreached = [depth.finding(confidence).samples < FEWEST_SAMPLES for depth in depths]
                    risks = guide.deep_risks(met.value if is_time else guide.window)
                    found = met.widened(float(risks @ is_unreached), is_time=is_time)
                self.runs += size
                self._report(measure, found)
                if left() <= 0:
                    return found


def _scores(
    process: Process, question: Question, guide: Guide | None, steps: int, size: int, budget: Budget | None, *seed: int
) -> tuple[Floats, Floats]:
    """A block of scores for the start and one for each anchor, and the deep scores of all."""
    random, budget = np.random.default_rng(seed), budget or Budget()
    origins = None, *range(question.anchors.shape[1])
    walks = {origin: Walk(process, question, size, random, budget, steps) for origin in origins}
    scores = [walk.guided(guide, origin) if guide else walk.naturally() for origin, walk in walks.items()]
    return np.vstack(scores), np.sum([walk.deep_scores for walk in walks.values()], axis=0)


def _sum_of(rows: list[int], means: Floats) -> tuple[float, Floats]:
    return float(means[rows].sum()), np.isin(np.arange(len(means)), rows).astype(float)


def _time_from_start(measure: str, anchors: int, means: Floats) -> tuple[float, Floats]:
    """The means have a block of scores for the start, and one for each anchor.

    From each of these, the mean time is that of one run plus the mean time from where that ends. A run that ends where
    it began is left out on both sides, so that nothing is subtracted.
    """
    scores = means.reshape(anchors + 1, -1)
    counted, ending = list(HOURS) if measure == "mttf" else [HOURS_DEGRADED], [*FAILED, *SURVIVED]
    hours, gradient = scores[:, counted].sum(axis=1), np.zeros_like(scores)
    moves = np.hstack([np.zeros((anchors + 1, 1)), scores[:, ARRIVED:]])
    np.fill_diagonal(moves, 0.0)
    leaving = scores[:, ending].sum(axis=1) + moves.sum(axis=1)
    if hours.max() == math.inf:
        return math.inf, gradient.ravel()
    if not leaving.all():  # no estimate yet
        return 0.0, gradient.ravel()
    # Faults that stay, activation and degradation are never undone, so the moves have no cycle.
    visits = np.linalg.inv(np.eye(anchors + 1) - moves / leaving[:, None]) / leaving
    times = visits @ hours
    gradient[:, counted], gradient[:, ending] = 1.0, -times[:, None]
    gradient[:, ARRIVED:] = times[1:] - times[:, None]
    return float(times[0]), (visits[0][:, None] * gradient).ravel()
