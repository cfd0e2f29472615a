"""The two ways to follow runs through time: as they come, or steered towards what is rare."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget
from dftvg.core.errors import DftvgError
from dftvg.simulation.guide import Guide
from dftvg.simulation.instant import Bits, Indices, columns, distinct
from dftvg.simulation.process import Process, Runs, drawn, one_of_each

#: The rows of the scores, which have a column for each run. Each pair is for before and after a first degradation.
FAILED = FAILED_INTACT, FAILED_DEGRADED = 0, 1
SURVIVED = 2, 3
HOURS = _, HOURS_DEGRADED = 4, 5
DEGRADED = 6
#: From here on, a row for each anchor.
ARRIVED = 7
_SMALLEST_WEIGHT, _FEWEST_TICKS = 1e-290, 1e-200
_LEAST_CHANCE = 1e-6  # of what the guide expects at first; less is not followed up if nothing scores
#: The effort goes by what the guide expects and, in case that is wrong, by the true probability and evenly.
_GUIDED, _NATURAL, _EVEN = 0.65, 0.2, 0.15
_UNHURRIED = 0.1  # likewise, the share of the faults that come at their true pace


class Question(NamedTuple):
    """Runs end at `end`. A first degradation may "stop" them, or start a last "drive" with no repair.

    `counted` are the rows of the scores that matter. If they are `rare`, the guide knows how likely they are.
    An *anchor* is a state at rest, with `was_degraded` as its last row. A run ends there when a period begins.
    """

    end: float
    counted: tuple[int, ...]
    rare: bool = True
    at_degradation: Literal["go on", "stop", "drive"] = "go on"
    drive_cycle: float = 0.0
    anchors: Bits = np.zeros((0, 0), bool)
    #: Guided runs count only the hours of waits that are at least so long.
    shortest_wait: float = 0.0


class Stalled(DftvgError):
    """Runs have taken more steps than they were allowed."""

    def __init__(self, runs: Runs) -> None:
        self.runs = runs


class Walk:
    """One batch of runs. A run may take so many `steps` on average.

    `deep_scores` has, for each depth of the guide, the part of what is counted that comes by such cut sets.
    """

    def __init__(
        self, process: Process, question: Question, count: int, random: Generator, budget: Budget, steps: float
    ) -> None:
        self._process, self._question, self._random, self._budget = process, question, random, budget
        self._steps_left, self.steps = steps * count, 0
        self.scores = np.zeros((ARRIVED + question.anchors.shape[1], count))
        self._guide: Guide | None = None
        self.deep_scores = self.scores[:0]

    def _score(self, row: int | Indices, runs: Runs, amounts: Floats | Bits) -> None:
        np.add.at(self.scores.ravel(), row * self.scores.shape[1] + runs.number, runs.weight * amounts)
        if self._guide and len(self.deep_scores) and (is_counted := np.isin(row, self._question.counted)).any():
            depths, places = np.nonzero(self._guide.is_nearly_cut(runs.states) & is_counted)
            np.add.at(self.deep_scores, (depths, runs.number[places]), (runs.weight * amounts)[places])

    def _score_by_degradation(self, rows: tuple[int, int], runs: Runs, amounts: Floats | Bits) -> None:
        before, after = rows
        self._score(np.where(runs.was_degraded, after, before), runs, amounts)

    def _count_step(self, runs: Runs) -> None:
        self._budget.check()
        self.steps += 1
        self._steps_left -= max(runs.size, self.scores.shape[1] / 16)  # a few runs take as long as some hundreds
        if self._steps_left < 0:
            raise Stalled(runs)

    def _settled(self, runs: Runs) -> Runs:
        """The runs that go on, after an instant in which they may have failed or degraded."""
        logic, question = self._process.logic, self._question
        has_failed = runs.states[logic.top]
        degrades = runs.states[logic.degraded] & ~has_failed & ~runs.was_degraded
        self._score_by_degradation(FAILED, runs, has_failed)
        self._score(DEGRADED, runs, degrades)
        runs.was_degraded[degrades] = True
        if question.at_degradation == "drive":
            runs.end[degrades] = runs.time[degrades] + question.drive_cycle
            runs.due[:, runs.was_degraded] = math.inf
        return runs.chosen(~(has_failed | degrades) if question.at_degradation == "stop" else ~has_failed)

    def naturally(self) -> Floats:
        """Whole lives at the true rates. One that can no longer fail has survived, after infinitely many hours."""
        process, timing, random = self._process, self._process.timing, self._random
        count = self.scores.shape[1]
        blanks = process.instants.blank(count, random.random((len(process.odds), count)) < process.odds)
        after = process.instants.begin(blanks)
        states = columns(after.states, one_of_each(after, random))
        runs = self._settled(process.started(states, np.arange(count), np.ones(count), self._question.end, random))
        while runs.size:
            self._count_step(runs)
            rates = process.rates(runs.states)
            waits = timing.waits(runs.time, timing.by_clock(rates), random)
            wait, due = waits.min(axis=0), runs.due.min(axis=0)
            if timing.wears:  # the fault is one of the clock that strikes first
                rates *= (waits == wait)[timing.clock_of]
            if self.steps >= 256 and self.steps.bit_count() == 1:
                is_idle = process.is_endless(runs.states, runs.was_degraded)
                wait[is_idle], due[is_idle] = math.inf, math.inf
            until = np.minimum(due, runs.end)
            is_struck = wait < until - runs.time
            self._score_by_degradation(HOURS, runs, np.minimum(wait, until - runs.time))
            self._score_by_degradation(SURVIVED, runs, ~is_struck & (due >= runs.end))
            runs = runs._replace(time=np.where(is_struck, runs.time + wait, until))
            struck, groups = runs.chosen(is_struck), drawn(columns(rates, is_struck), random)
            states, has_occurred = process.advanced(struck.states, groups, random)
            struck = self._settled(process.booked(struck._replace(states=states), groups, has_occurred, random))
            runs = struck.joined(process.repaired(runs.chosen(~is_struck & (due < runs.end))))
        return self.scores

    def guided(self, guide: Guide, anchor: int | None = None) -> Floats:
        """Each step scores the expected outcome up to the next repair, and then follows both a fault and none.

        The weights are the true probabilities over those of being followed, so any guide leaves the means as they are.
        """
        self._guide, self.deep_scores = guide, np.zeros((len(guide.depths), self.scores.shape[1]))
        runs, effort, least, scored = self._started(guide, anchor), float(self.scores.shape[1]), 0.0, 0.0
        leaving = [row for row in range(ARRIVED, len(self.scores)) if row - ARRIVED != anchor]
        while runs.size:
            promise = runs.weight * self._chances(runs, guide)
            least = least or max(_LEAST_CHANCE * promise.sum(), _SMALLEST_WEIGHT)
            before, scored = scored, self.scores[[*self._question.counted, *leaving]].sum()
            ahead = runs.weight.sum()
            if self._question.rare:  # the last step's score stands in for what the guide overlooks
                ahead = min(ahead, promise.sum() + (scored - before))
            # The number of runs falls as less is left to find.
            effort = max(effort / 2, self.scores.shape[1] * math.sqrt(ahead / (ahead + scored + least)))
            runs = self._thinned(runs, promise, effort)
            if runs.size:
                self._count_step(runs)
                runs = self._branched(runs, guide)
                runs = self._anchored(runs.chosen(runs.weight > _SMALLEST_WEIGHT))
        return self.scores

    def _started(self, guide: Guide, anchor: int | None) -> Runs:
        process, count, end, timing = self._process, self.scores.shape[1], self._question.end, self._process.timing
        if anchor is not None:
            marked = columns(self._question.anchors, np.full(count, anchor))
            runs = process.started(marked[:-1], np.arange(count), np.ones(count), end, self._random)
            start = timing.next_period(runs.time)
            if timing.renews:  # many periods on, a time would not tell the age
                runs = runs._replace(end=start + timing.period)
            return runs._replace(time=start, was_degraded=marked[-1])
        blanks, weights = guide.drawn_constants(count, self._random)
        after = process.instants.begin(blanks)
        runs = process.started(after.states, after.origin, weights[after.origin] * after.chance, end, self._random)
        return self._anchored(self._settled(runs.chosen(runs.weight > _SMALLEST_WEIGHT)))

    def _chances(self, runs: Runs, guide: Guide) -> Floats:
        """About how likely each run is to score: before the next repair, or later."""
        left = runs.end - runs.time
        waiting = np.minimum(runs.due.min(axis=0) - runs.time, left)
        chances = guide.prospect(runs.states, waiting)[0].chance
        later = np.flatnonzero(waiting < left)
        lasting = self._process.without_repairable(columns(runs.states, later))
        chances[later] += guide.prospect(lasting, left[later])[0].chance
        if self._question.at_degradation == "drive" and self._question.counted == (FAILED_DEGRADED,):
            drive_cycle, is_intact = self._question.drive_cycle, ~runs.was_degraded
            chances[is_intact] *= drive_cycle / (drive_cycle + left[is_intact])
        return chances

    def _thinned(self, runs: Runs, promise: Floats, effort: float) -> Runs:
        """Splits the runs that matter most, and plays Russian roulette with those that matter least."""
        shares = _normalised(promise)
        if self._question.at_degradation == "drive":  # the guide cannot compare those that drive on with the others
            shares = _normalised(_normalised(promise * runs.was_degraded) + _normalised(promise * ~runs.was_degraded))
        shares = _GUIDED * shares + _NATURAL * _normalised(runs.weight) + _EVEN / runs.size
        expected = effort * _normalised(shares)
        expected = np.where(expected > 1, np.round(expected), expected)
        copies = np.where(expected < 1, self._random.random(runs.size) < expected, expected).astype(np.intp)
        return runs._replace(weight=runs.weight / expected).chosen(np.repeat(np.arange(runs.size), copies))

    def _branched(self, runs: Runs, guide: Guide) -> Runs:
        """Scores the span until each run's next repair or its end. Gives the runs struck in it, and those spared."""
        process, timing, question = self._process, self._process.timing, self._question
        first, kind = distinct(runs.states)
        outlook = process.outlook(columns(runs.states, first))
        lasting, stopping = outlook.intact + outlook.degraded, np.zeros_like(outlook.degraded)
        if question.at_degradation == "stop":
            lasting, stopping = outlook.intact, outlook.degraded
        fatal, stops, lasts = (columns(timing.by_clock(rates), kind) for rates in (outlook.fatal, stopping, lasting))
        total = fatal + stops + lasts
        until = np.minimum(runs.due.min(axis=0), runs.end)
        if question.end == math.inf and timing.wears:
            until = np.minimum(until, timing.horizon(runs.time, total))
        span = np.maximum(until - runs.time, 0.0)
        is_over = ~total.any(axis=0) & (span == math.inf)
        self._score_by_degradation(SURVIVED, runs, is_over)
        self._score_by_degradation(HOURS, runs, np.where(is_over, math.inf, 0.0))
        span[is_over] = 0.0
        ticks = self._undisturbed(runs.time, span, total)
        exposure = _mean_wait(total, ticks)
        self._score_by_degradation(HOURS, runs, exposure[0] * (exposure[0] >= question.shortest_wait))
        self._score_by_degradation(FAILED, runs, (fatal * exposure).sum(axis=0))
        self._score(DEGRADED, runs, (stops * exposure).sum(axis=0))

        survival = np.exp(-(total * timing.ticks(runs.time, span)).sum(axis=0))
        spared = runs._replace(weight=runs.weight * survival * ~is_over, time=until)
        self._end(spared.chosen((until == runs.end) & (spared.weight > 0)))
        pace = _normalised(exposure)
        can = np.flatnonzero((lasts * pace).any(axis=0))
        rates, starting_drive = columns(lasting, kind[can]), np.zeros((len(lasting), len(can)), bool)
        if timing.wears:
            rates *= columns(pace, can)[timing.clock_of]
        if question.at_degradation == "drive":
            starting_drive = columns(outlook.degraded > 0, kind[can]) & ~runs.was_degraded[can]
        struck = self._struck(runs.chosen(can), guide, rates, starting_drive, span[can], total[:, can], ticks[:, can])
        return self._settled(struck).joined(process.repaired(spared.chosen(until < runs.end)))

    def _undisturbed(self, times: Floats, span: Floats, total: Floats) -> Floats:
        """The ticks of each clock until the span ends or, at its true rates, another clock strikes.

        For so long, the faults of that clock are all that can happen, and they come at a constant rate for each tick.
        """
        if not self._process.timing.wears:
            return span[None]
        waits = self._process.timing.waits(times, total, self._random)
        first, second = np.partition(waits, 1, axis=0)[:2]
        ticks = self._process.timing.ticks(times, np.minimum(span, np.where(waits == first, second, first)))
        return np.where(ticks > _FEWEST_TICKS, ticks, 0.0)

    def _struck(
        self, runs: Runs, guide: Guide, rates: Floats, starting_drive: Bits, span: Floats, total: Floats, ticks: Floats
    ) -> Runs:
        """Each run after a fault within its span that does not end it. `rates` are about the means of such faults."""
        process, random = self._process, self._random
        prospect, kind = guide.prospect(runs.states, span)
        gains = columns(prospect.criticality, kind)[process.fault_of] * rates
        # Any fault leaves the chance that the run has, and one in a cut set adds to it for as long as it stays.
        windows = np.minimum(span, guide.window)
        worth = rates * prospect.chance * windows + gains * np.minimum(guide.stay, windows)
        chances = _normalised(worth, _GUIDED)
        chances += _normalised(rates, _NATURAL) + _normalised(rates > 0, _EVEN)
        if starting_drive.any():  # such a fault is not repaired, and any fatal one can follow it
            chances += _normalised(gains * starting_drive, _GUIDED) + _normalised(rates * starting_drive, _NATURAL)
        groups, places = drawn(chances, random), np.arange(runs.size)
        chance = chances[groups, places] / chances.sum(axis=0)
        on_clock = process.timing.clock_of[groups], places
        leaving, ticks = total[on_clock], ticks[on_clock]
        haste = np.maximum(leaving, (prospect.order[kind] - 1) / ticks)  # so that the further faults find room
        pace = np.where(random.random(runs.size) < _UNHURRIED, leaving, haste)
        tick = -np.log1p(random.random(runs.size) * np.expm1(-pace * ticks)) / pace
        hurried, unhurried = (np.exp(-each * tick) / _mean_wait(each, ticks) for each in (haste, leaving))
        density = chance * ((1 - _UNHURRIED) * hurried + _UNHURRIED * unhurried)
        true_density = process.rates(runs.states)[groups, places] * np.exp(-leaving * tick)
        wait = process.timing.spans(runs.time, np.broadcast_to(tick, total.shape))[on_clock]
        runs = runs._replace(time=runs.time + wait, weight=runs.weight * true_density / density)

        after = process.occur(runs.states, groups)
        runs, groups = runs.chosen(after.origin), groups[after.origin]
        is_scored = after.states[process.logic.top].copy()
        if self._question.at_degradation == "stop":
            is_scored |= after.states[process.logic.degraded]
        runs = runs._replace(states=after.states, weight=runs.weight * after.chance)
        return process.booked(runs, groups, ~is_scored, random).chosen(~is_scored)

    def _anchored(self, runs: Runs) -> Runs:
        if not self._question.anchors.size:
            return runs
        is_anchored = self._anchor_of(runs) >= 0
        return runs._replace(end=np.where(is_anchored, self._process.timing.next_period(runs.time), math.inf))

    def _anchor_of(self, runs: Runs) -> Indices:
        places, marked = np.full(runs.size, -1), np.vstack([runs.states, runs.was_degraded])
        for place, anchor in enumerate(self._question.anchors.T):
            places[(marked == anchor[:, None]).all(axis=0) & np.isinf(runs.due).all(axis=0)] = place
        return places

    def _end(self, runs: Runs) -> None:
        if self._question.anchors.size:
            self._score(ARRIVED + self._anchor_of(runs), runs, np.ones(runs.size))
        else:
            self._score_by_degradation(SURVIVED, runs, np.ones(runs.size))


def _normalised(amounts: Floats | Bits, share: float = 1.0) -> Floats:
    """Each column adds up to the share, unless it is all 0."""
    sums = amounts.sum(axis=0)
    return np.asarray(amounts / np.where(sums > 0, sums / share, 1.0))


def _mean_wait(rates: Floats, spans: Floats) -> Floats:
    """The mean of an exponential time that is cut off at the span."""
    return np.divide(-np.expm1(-rates * spans), rates, out=spans.copy(), where=rates > 0)
