"""The measures of one design, as the task of a sweep, and what that shares with the task of a search."""

import hashlib
from collections.abc import Sequence

import attrs

from dftvg.analysis.study import Study, checked_measures, study_of, unfavourable
from dftvg.batch.jobs import Evaluation, Identity, Recipe
from dftvg.core.budget import Budget
from dftvg.core.child import call_storm
from dftvg.core.measures import CTMC_MEASURES, RATIOS
from dftvg.core.options import Options
from dftvg.model import System, digest
from dftvg.tree import FaultTree
from dftvg.version import installed_versions


def _measures(names: str | Sequence[str] | None) -> tuple[str, ...]:
    return CTMC_MEASURES if names is None else tuple(checked_measures(names, degradable=True))


@attrs.frozen
class Measuring:
    """The limits of the `options` hold for each design."""

    options: Options = attrs.field(factory=Options)
    measures: tuple[str, ...] = attrs.field(default=None, converter=_measures)

    def identify(self, design: System | FaultTree, variant: Recipe) -> Identity:
        return identity_of(design, self._options(variant), self.measures)

    def solve(self, design: System | FaultTree, variant: Recipe) -> Evaluation:
        budget = budget_of(self.options)
        study = study_of(design, self._options(variant), budget)
        intervals = study.intervals(self.measures, budget)
        inexact = {name: ends for name, ends in intervals.items() if ends.width}
        states = states_of(study, self.measures, budget)
        return Evaluation("ok", unfavourable(intervals, self.measures), states=states, intervals=inexact)

    def accepted(self, stored: Evaluation, variant: Recipe) -> Evaluation | None:
        return None if stored.states > self.options.limits.states else stored

    def _options(self, variant: Recipe) -> Options:
        times = {name: hours for name in ("lifetime", "drive_cycle") if (hours := getattr(variant, name)) is not None}
        return self.options.replacing(**times) if times else self.options


def identity_of(design: System | FaultTree, options: Options, measures: Sequence[str]) -> Identity:
    """Stores hold these keys. An option that is added counts only where it is not at its default."""
    versions = installed_versions()
    facts = digest(design), _order(design), options.degraded, options.lifetime, options.drive_cycle
    added = options.stated("engine", "precision", "goal").items()
    text = ascii((*facts, sorted(measures), versions["dftvg"], versions["stormpy"], *added))
    return Identity(hashlib.sha256(text.encode()).hexdigest(), design.warnings)


def budget_of(options: Options) -> Budget:
    if options.limits.seconds is not None:  # Storm's start is no part of a point's time
        call_storm("os:getpid", budget=Budget(progress=False))
    return Budget(options.limits, progress=False)


def states_of(study: Study, names: Sequence[str], budget: Budget) -> int:
    sizes = [] if set(names) <= set(RATIOS) else study.solution(names, budget).sizes
    return max((size.states for size in sizes), default=0)


def _order(design: System | FaultTree) -> list[list[str]]:
    """The digest ignores the order of declaration, but the rounding of the last digit does not."""
    if isinstance(design, FaultTree):
        return [list(design.elements)]
    layout = design.layout
    hardware = [device.hardware for device in (*layout.platforms.values(), *layout.buses.values())]
    hardware += [cause.hardware for cause in layout.common_causes.values()]
    trees = [kind.tree.elements for kind in hardware if kind.tree]
    trees += [placed.block.tree.file.elements for placed in layout.blocks.values() if placed.block.tree]
    declared = layout.blocks, layout.paths, layout.tasks, layout.platforms, layout.buses, layout.common_causes
    modes = [[*kind.modes, *kind.mechanisms] for kind in hardware if kind.modes]
    return [list(names) for names in (*declared, *trees, *modes)]
