"""A module without repair, as a part: one CTMC with no cycles."""

import math
from collections.abc import Hashable
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from dftvg.core.arrays import Floats
from dftvg.engine.composition.parts import FR, Leaf, LeafEdges, snapshot_rows
from dftvg.engine.composition.timeline import Timeline
from dftvg.engine.composition.worst_state import WorstStates, worse
from dftvg.engine.markov import solvers
from dftvg.engine.markov.chain import CTMC
from dftvg.engine.markov.convergence import Effort
from dftvg.engine.markov.lumping import FAILED_STATE
from dftvg.engine.markov.parametric import ParametricCTMC, link_levels
from dftvg.engine.markov.solvers import CTMCReader, Reader


class Unrepaired(CTMC, Leaf):
    def __init__(self, parametric: ParametricCTMC, rates: ArrayLike) -> None:
        super().__init__(parametric, rates)
        self.can_fail, self.can_degrade = parametric.can_fail, parametric.can_degrade
        self.can_start_failed = bool(parametric.initial[FAILED_STATE] > 0)
        self.can_start_alive = parametric.size > 1
        self.can_start_degraded = bool(parametric.initial[parametric.degraded].any())
        self.can_stay_degraded = parametric.can_stay_degraded, parametric.can_stay_degraded
        self.lasts = not parametric.always_fails
        self.lifespan = math.inf if self.lasts else self.settled
        self.rate = self.fastest if parametric.is_exponential else None

    def reader(self, timeline: Timeline) -> Reader:
        parametric, drives, effort = self.parametric, timeline.drives, timeline.effort

        def readout() -> Floats:  # the timeline holds the reader, so a cycle through it would keep the solutions alive
            occupancy = np.array([~parametric.sets.alive, parametric.sets.undegraded, parametric.degraded])
            fr = self._drive_fr(drives, effort) if len(drives) else np.zeros((0, parametric.size))
            links = parametric.source, parametric.target, self.link_rates
            return snapshot_rows(*links, occupancy, fr, parametric.degraded if self.can_degrade else None)

        drive_method = solvers.choose(self, float(drives[-1]), effort) if len(drives) else None
        return CTMCReader(self, ("snapshot", drives.tobytes(), drive_method), readout, timeline.horizon, effort)

    def _drive_fr(self, drives: Floats, effort: Effort) -> Floats:
        """The chances to survive and to fail (first axis) within each drive cycle (second), from each state."""
        return solvers.backward_fr(self, drives, effort)[::-1].transpose(0, 2, 1)

    def degraded_at_start(self, timeline: Timeline) -> Floats:
        fr = self._drive_fr(timeline.drives, timeline.effort)
        return np.asarray(fr @ (self.parametric.initial * self.parametric.degraded)[:, None])

    def worst(self, states: WorstStates) -> dict[str, FR]:
        members, unions = self.parametric.classes
        fails, survives = solvers.backward_fr(self, states.lifetimes, states.effort, members)
        return {name: reduce(worse, [(fails[at], survives[at]) for at in union]) for name, union in unions.items()}

    def stays(self, shift: float, effort: Effort) -> Floats:
        """The expected times intact and degraded, while failing at `shift` besides. Endless stays are left out."""
        parametric = self.parametric
        leaving = self.exits + shift
        leaving[leaving == 0] = math.inf
        chances = self.link_rates / leaving[parametric.source]
        visits = parametric.initial.copy()
        for links in reversed(link_levels(parametric.source, parametric.level_ends)):
            effort.checkpoint()
            np.add.at(visits, parametric.target[links], visits[parametric.source[links]] * chances[links])
        stays = visits / leaving
        return np.array([stays[parametric.sets.undegraded].sum(), stays[parametric.degraded].sum()])

    def edges(self) -> LeafEdges:
        parametric = self.parametric
        rates = parametric.factor * self.rates[parametric.symbol]
        return LeafEdges(*parametric.edge_ends(), parametric.symbol, rates, len(self.rates), parametric.outputs)

    def reader_of(self, key: Hashable, readout: Floats, horizon: float, effort: Effort) -> Reader:
        return CTMCReader(self, (key,), lambda: readout, horizon, effort)
