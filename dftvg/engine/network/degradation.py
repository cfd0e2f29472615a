"""How a system first leaves its intact states: by failing, or by degrading and perhaps failing in the drive cycle."""

import math

import numpy as np

from dftvg.core.arrays import Floats, Mask
from dftvg.core.budget import Budget
from dftvg.core.errors import Declined
from dftvg.engine.bdd.builder import Ordered
from dftvg.engine.network.curves import Ends
from dftvg.engine.network.down_sets import evaluated_sets
from dftvg.engine.network.flows import Flows

_FEWEST_FOLLOWED, _FOLLOWED_PER_SET = 2000, 4  # degraded sets


class Exits:
    """`density` is that of leaving. `bdd` is true wherever the system has failed or is degraded."""

    def __init__(self, failures: Flows, bdd: Ordered, budget: Budget) -> None:
        sets = failures.sets
        self._failures, self._budget = failures, budget
        self._flows = Flows(
            failures.rates, failures.grid, sets._replace(failed=sets.failed | sets.degraded), bdd, budget
        )
        self.density = self._flows.density

    def _weighted(self, factors: Ends[Floats]) -> Ends[Floats]:
        """The density out of the sets, with a factor for each set and unit. The first axis is carried along."""
        flows, found = self._flows, np.zeros((2, len(factors.low), len(self._flows.grid.times)))
        for side in range(2):
            for rows, movers, weights in flows.terms(side):
                for total, factor in zip(found[side], factors[side], strict=True):
                    total += (((movers * factor[rows]).T @ weights) * flows.curves.flow[side]).sum(axis=0)
        return Ends(*found)

    def failing(self) -> Ends[Floats]:
        """The density of a failure with no degradation before it."""
        fails = self._failures.sets.failed[None, :, :-1].astype(float)
        low, high = self._weighted(Ends(fails, fails))
        return Ends(low[0], high[0] + self._failures.rest.high)

    def failing_within(self, drive_cycles: Floats) -> Ends[Floats]:
        """For each drive cycle, the density of a degradation that a failure follows within it. Nothing is mended."""
        rates, drives = self._flows.rates, drive_cycles[:, None, None]
        degrades = self._flows.sets.critical & ~self._failures.sets.failed[:, :-1]
        total = rates.total(longest := float(drive_cycles.max()))
        if total == math.inf:
            raise Declined("a hazard that falls with age has no highest value")
        least, most = self._fatal_rates(degrades, longest)
        # It takes one critical fault, or else two of any kind.
        any_fault = -np.expm1(-total * drives)
        high = np.minimum(-np.expm1(-most * drives) + (total * drives) ** 2 / 2, any_fault)
        # A mechanism that fails in the drive cycle may keep the critical fault from occurring.
        low = -np.expm1(-least * drives) * (1 - any_fault if len(rates.network.table.inhibitors) else 1)
        low, high = self._weighted(Ends(low * degrades, high * degrades))
        return Ends(low, high + any_fault[:, 0] * self._flows.rest.high)

    def _fatal_rates(self, degrades: Mask, drive_cycle: float) -> Ends[Floats]:
        """For each set and each unit that degrades it, the rate of the units that are critical afterwards."""
        flows, network = self._flows, self._flows.rates.network
        present, flow = flows.curves.present.high.max(axis=1), flows.curves.flow
        likelihood = np.append(present, 1)[flows.sets.members].prod(axis=1)[:, None] * flow.high.max(axis=1) * degrades
        count = min(np.count_nonzero(likelihood), max(_FEWEST_FOLLOWED, _FOLLOWED_PER_SET * len(likelihood)))
        rows, units = np.unravel_index(np.argsort(-likelihood, axis=None, kind="stable")[:count], likelihood.shape)
        after = evaluated_sets(network, np.column_stack((flows.sets.members[rows], units)), self._budget)
        enabled, condition_of = np.ones(after.critical.shape), np.array(network.condition_of)
        for number, possibly in enumerate(after.possibly):
            enabled[:, condition_of == number] = flows.possibly_met(possibly, flows.grid.times).max(axis=1)[:, None]
        least, most = np.zeros(likelihood.shape), np.full(likelihood.shape, flows.rates.total(drive_cycle))
        extremes = flows.rates.extreme_flows(drive_cycle, flows.curves)
        # A bar may come down within the drive cycle.
        is_lasting = np.array([*(condition.kind == "latch" for condition in network.conditions), True])[condition_of]
        least[rows, units] = (after.critical & flows.surely_enabled(after) & is_lasting) @ extremes.low
        most[rows, units] = (after.critical * enabled) @ extremes.high
        return Ends(least, most)
