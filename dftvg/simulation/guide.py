"""A rough idea of how a tree fails, from a sample of its cut sets. It steers the effort, and no mean rests on it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.special import comb, exprel, gammainc, logsumexp, xlogy

from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget
from dftvg.simulation.instant import Bits, Indices, columns, distinct
from dftvg.simulation.logic import BEGUN, NEVER, FaultGroup
from dftvg.simulation.process import Process

_MOST_MEMBERS = 2500  # in the cut sets that are followed one by one
_INSTANT = 1e-6  # the hours for which a transient fault counts as present
_TINY = 1e-300
_FASTEST_PACE = 1e6  # or a fault would look as if it had occurred
_NATURAL_STARTS, _AIMED_STARTS = 0.15, 0.6
_DEEP = 6  # runs can miss the cut sets of so many faults or more, and yet agree with each other
_MARGIN = 3.0  # on the risk of these, as their number is only estimated
_AIM = 0.95  # the chance of each constant of the cut set at which a start aims


class Prospect(NamedTuple):
    """For each state: about how likely it fails within its window, and by which power of the window that grows.

    `criticality` has, for each row of faults, what its being down adds to that chance if another fault comes last.
    """

    chance: Floats
    order: Floats
    criticality: Floats


class Guide:
    """The *leaves* are the rows of faults, of constants and of the heads of coins. A cut set fails one of `goals`.

    The cut sets of one size that are too many to follow are a *crowd*, which acts like a vote over its leaves.
    """

    def __init__(self, process: Process, goals: list[int], window: float, budget: Budget) -> None:
        self._process, self._goals, logic = process, goals, process.logic
        self._faults, self._leaf_of = process.instants.fault_rows, process.fault_of
        self._leaves = np.array([*self._faults, *logic.constants, *(coin.heads for coin in logic.coins)], np.intp)
        self._odds = np.array([*logic.constants.values(), *(coin.probability for coin in logic.coins)])
        #: For each leaf, the row that says that it has missed its chance.
        self._missed = [NEVER] * len(self._faults) + [BEGUN] * len(logic.constants) + [c.tails for c in logic.coins]
        groups = np.arange(len(self._leaf_of))
        self._summing = csr_array((np.ones(len(groups)), (self._leaf_of, groups)), (len(self._faults), len(groups)))
        waits = np.reshape([_waits(group) for group in logic.groups], (-1, 4)).T[:, :, None]
        self._until_found, self._until_repaired, self.stay, self._irregularity = waits
        self.window = max(window, _TINY**0.25)
        times, step = np.linspace(0, self.window, 16, endpoint=False, retstep=True)
        paces = (process.timing.ticks(times, np.full(16, step)) / step).clip(max=_FASTEST_PACE)[process.timing.clock_of]
        # Repaired faults meet each other mostly where their hazard is highest.
        self._rate = (process.rate * np.where(process.is_repaired, paces.max(axis=1), paces.mean(axis=1)))[:, None]
        down = self._leaf_numbers(np.array([self.window]))[0][:, 0]
        found, risks = self._sampled_cuts(down, budget)
        first, kind = distinct(found)
        cuts = columns(found, first).T.astype(float)
        # A cut set that was found once stands for unknown others. Together they may outweigh those that are known.
        counts = np.where(np.bincount(kind) > 1, 0.0, np.maximum(risks[first] - cuts @ np.log(down), 0.0))
        logs, sizes = counts + self._log_risks(cuts, self.window), cuts.sum(axis=1)
        likeliest = np.argsort(-logs, kind="stable")
        is_crowded = (counts > 1) | (sizes[likeliest].cumsum()[np.argsort(likeliest)] > _MOST_MEMBERS)
        self._sizes = np.unique(sizes[is_crowded])[:, None]
        in_crowd = np.where((sizes == self._sizes) & is_crowded, logs, -math.inf)
        crowd_logs = np.logaddexp.reduce(in_crowd, axis=1)
        #: For each size and leaf, the share of the crowd's risk in which it takes part.
        self._crowds = np.exp(in_crowd - crowd_logs[:, None]) @ cuts
        self._counts = (crowd_logs - self._log_risks(self._crowds, self.window))[:, None]
        self._voters = (self._crowds > down).astype(float)
        self._cuts = csr_array(np.vstack([self._crowds, cuts[~is_crowded]]))
        self._shares = np.exp(np.append(crowd_logs, logs[~is_crowded]) - np.logaddexp.reduce(logs))
        #: The ratio of two windows that `prospect` tells apart. A larger cut set depends on its window more steeply.
        self._grid = 2 ** (1 / (1 + self._cuts.sum(axis=1)[self._shares > 1e-3].max(initial=0) // 4))
        windows = self.window / self._grid ** np.arange(math.log(1 + self.window / _INSTANT, self._grid) + 1)
        numbers, (lower, _) = self._leaf_numbers(windows), self._leaf_numbers(0.9 * windows)
        self._by_notch = np.array([*numbers, np.log(lower / numbers[0]) / math.log(0.9)])  # the last is the power
        is_no_coin = np.arange(len(self._leaves)) < len(self._faults) + len(logic.constants)
        depths = cuts @ is_no_coin
        self._deep = [each[depths >= _DEEP] for each in (cuts, depths, counts)]
        #: The numbers of faults in the deep cut sets.
        self.depths = np.unique(depths[depths >= _DEEP])[:, None]
        self._members = np.minimum((depths == self.depths) @ cuts, is_no_coin)

    def is_nearly_cut(self, states: Bits) -> Bits:
        """For each depth and state, whether one more fault would make so many members of such cut sets."""
        return np.asarray(self._members @ states[self._leaves] >= self.depths - 1)

    def deep_risks(self, window: float) -> Floats:
        """For each depth, rather more than how often such cut sets occur within the window."""
        cuts, depths, counts = self._deep
        # Many faults meet mostly in the rare, long gaps between two inspections.
        gaps = (cuts[:, self._leaf_of] * np.log1p(self._irregularity.T * depths[:, None])).sum(axis=1)
        risks = np.exp(np.minimum(counts + gaps + self._log_risks(cuts, window), 100.0))
        return np.asarray((depths == self.depths) @ risks * _MARGIN)

    def _log_risks(self, cuts: Floats, window: float) -> Floats:
        down, turnover = self._leaf_numbers(np.array([window]))
        return np.asarray(cuts @ np.log(down[:, 0]) + np.log1p(cuts @ turnover[:, 0]))

    def _fails(self, chosen: Bits) -> Bits:
        """Whether these leaves can fail a goal, if orders and restrictions are left aside."""
        states = self._process.instants.blank(chosen.shape[1])
        states[self._leaves[len(self._faults) :]] = chosen[len(self._faults) :]
        return np.asarray(self._process.instants.at_worst(states, chosen[: len(self._faults)])[self._goals].any(axis=0))

    def _sampled_cuts(self, down: Floats, budget: Budget) -> tuple[Bits, Floats]:
        """Each search takes leaves in a random order until they fail, and then drops all that it can.

        It also gives the logarithm of about the part of the whole risk for which it stands.
        """
        random, count, tries = np.random.default_rng(0), len(self._leaves), self._process.batch_size
        if not self._fails(np.ones((count, 1), bool))[0]:
            return np.zeros((count, 0), bool), np.zeros(0)
        heeding = np.linspace(0, 1.5, tries)  # how far a search prefers the likely leaves
        hazards = np.log(-np.log1p(-np.minimum(down, 0.999)))
        order = np.argsort(-hazards[:, None] * heeding - random.gumbel(size=(count, tries)), axis=0)
        rank = np.argsort(order, axis=0)
        too_few, enough = np.full(tries, -1), np.full(tries, count)
        while (enough - too_few > 1).any():
            middle = (too_few + enough + 1) // 2
            fails = self._fails(rank < middle)
            too_few, enough = np.where(fails, too_few, middle), np.where(fails, middle, enough)
        chosen = rank < enough
        for place in reversed(range(enough.max() - 1)):
            budget.check()
            searches = np.flatnonzero(place < enough - 1)
            fewer = columns(chosen, searches)
            fewer[order[place, searches], np.arange(len(searches))] = False
            chosen[order[place, searches], searches] = ~self._fails(fewer)
        # Each leaf comes at its hazard, in a race with those that are left.
        odds, is_taken, taken = hazards[order], np.arange(count)[:, None] < enough, np.maximum(enough, 1)
        left, heeded = (np.logaddexp.accumulate(each[::-1])[::-1] for each in (odds, odds * heeding))
        bias = (odds - left - odds * heeding + heeded).sum(axis=0, where=is_taken)
        in_time = gammainc(taken, np.exp(left.sum(axis=0, where=is_taken) / taken))
        return np.asarray(chosen), bias + np.log(in_time / tries + _TINY)

    def _leaf_numbers(self, windows: Floats) -> tuple[Floats, Floats]:
        """For each leaf: the chance to be down, and how many more times than that it goes down."""
        rest = np.maximum(windows - self._until_found, 0.0)  # for a fault that has just missed a test
        stays = np.minimum(windows, self._until_found) + rest * exprel(-rest / self._until_repaired)
        total = self._summing @ (self._rate * np.minimum(stays, self.stay)) + _TINY
        down = np.vstack([-np.expm1(-total), np.outer(self._odds, np.ones(len(windows)))])
        turnover = np.maximum(self._summing @ self._rate * windows / total - 1, 0.0)
        return down, np.vstack([turnover, np.zeros((len(self._odds), len(windows)))])

    def prospect(self, states: Bits, windows: Floats) -> tuple[Prospect, Indices]:
        """`order` and `criticality` are given once for states that are alike, with each state's place among these."""
        windows = np.clip(windows, _TINY**0.25, self.window)
        notches = np.round(np.log(self.window / windows) / np.log(self._grid)).astype(np.intp)
        notches = np.minimum(notches, self._by_notch.shape[-1] - 1)
        is_absent = ~states[self._leaves]
        is_missed = is_absent & states[self._missed]
        first, kind = distinct(np.vstack([is_absent, is_missed[len(self._faults) :]]), notches)
        is_absent, is_missed = columns(is_absent, first), columns(is_missed, first)
        down, turnover, growth = columns(self._by_notch, notches[first])
        turnover *= is_absent
        all_down = np.exp(self._cuts @ (np.log(np.where(is_missed, _TINY, down)) * is_absent))
        all_down[all_down == 1] = 0.0  # such a cut set has occurred, and has not failed its goal
        lacking, crowds = np.ones_like(all_down), slice(len(self._crowds))
        all_down[crowds], lacking[crowds] = self._as_votes(down, ~is_absent)
        chances = all_down * (1 + lacking * (self._cuts @ turnover))
        involved = self._cuts.T @ (lacking * chances)
        not_last = np.maximum(involved - turnover * (self._cuts.T @ (lacking * all_down)), 0.0) * is_absent
        chance = chances.sum(axis=0) + _TINY
        order = np.maximum(1 + ((involved * is_absent * growth).sum(axis=0) - all_down.sum(axis=0)) / chance, 1.0)
        within_notch = (windows * self._grid**notches / self.window) ** np.minimum(order[kind], 500)
        return Prospect(np.minimum(chance[kind] * within_notch, 1.0), order, not_last / down), kind

    def _as_votes(self, down: Floats, is_down: Bits) -> tuple[Floats, Floats]:
        """For each crowd: the chance that enough more leaves are down, and the factor on the share of each in that."""
        shares, k, j = self._crowds, self._sizes, self._voters @ is_down
        n = np.maximum(k**2 / (shares**2).sum(axis=1, keepdims=True), k)  # so many equal leaves would be like these
        logs = self._counts + shares @ np.log(down) + xlogy(self._voters, shares * n / k) @ is_down
        logs -= self._voters @ (np.log(down) * is_down)
        all_down = np.exp(np.minimum(logs, 600.0)) * comb(n - j, k - j) / comb(n, k) * (j < k)
        return np.minimum(all_down, 1.0), np.maximum(k - j, 0.0) / np.maximum(shares @ ~is_down, 1.0)

    def drawn_constants(self, count: int, random: Generator) -> tuple[Bits, Floats]:
        """Blank states with their constants, and the weights. Each is natural, aims at a cut set or has raised odds."""
        process, constants = self._process, len(self._process.odds)
        if not constants:
            return process.instants.blank(count), np.ones(count)
        natural = np.minimum(process.odds, 1 - 1e-16)
        in_cut = self._cuts[:, len(self._faults) : len(self._faults) + constants].toarray().T
        aimed = np.maximum(_AIM * in_cut, 0.5 / constants)
        sizes = 2.0 ** np.arange(math.log2(max(in_cut.sum(axis=0).max(initial=0), 1)) + 1)
        raised = np.hstack([sizes * natural / natural.sum(), sizes * np.ones_like(natural) / constants]).clip(max=0.5)
        highest = np.where(process.odds < 1, _AIM, natural)  # below a NOT, working may be what is rare
        odds = np.hstack([natural, np.minimum(np.maximum(natural, np.hstack([aimed, raised])), highest)])
        shares = np.array([_NATURAL_STARTS, *(_AIMED_STARTS * self._shares)])
        shares = np.append(shares, np.full(raised.shape[1], (1 - shares.sum()) / raised.shape[1]))
        failed = random.random((constants, count)) < columns(odds, random.choice(len(shares), count, p=shares))
        logs = np.log(odds).T @ failed + np.log1p(-odds).T @ ~failed
        return process.instants.blank(count, failed), np.exp(logs[0] - logsumexp(logs, axis=0, b=shares[:, None]))


def _waits(group: FaultGroup) -> tuple[float, float, float, float]:
    """The longest wait for a test, the mean wait after it, the whole stay, and how irregular its inspection is."""
    upkeep, inspection = group.upkeep, group.upkeep.inspection
    found = inspection.mean_period if inspection else max(min(upkeep.tests), upkeep.first_test)
    stay = _INSTANT if group.transient else min(found + upkeep.repair_time, upkeep.replacement or math.inf)
    return found, upkeep.repair_time or _INSTANT, stay, 0.5 / inspection.stages if inspection else 0.0
