"""Where a target is missed: the keys that the input does not state, and what their defaults cost.

The costs are estimates from the classification and the cut sets. Nothing is synthesised or solved again.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from dftvg.analysis.classification import LATENT, ClassifiedPortion
from dftvg.analysis.contributions import Contribution
from dftvg.analysis.criteria import Criterion
from dftvg.analysis.metrics import AGAINST, HardwareMetrics, Scope
from dftvg.analysis.study import Study
from dftvg.core.document import Row, Table, listed
from dftvg.core.graphs import reachable
from dftvg.core.measures import MEASURES, RATIOS
from dftvg.model import Channel, Group, Hardware, InputGroup, Layout, System
from dftvg.model.failure_modes import FailureMode, failure_modes
from dftvg.synthesis.fault_table import Owner

#: Of two keys that cost the same, the earlier is named first.
_ADVICE = {
    "reaction": "'recover' or 'mask', if the unit works on after a covered fault",
    "fmeda.against": "the kinds of goal for which the sheet's safe modes are safe",
    "function.perceived": "the share of degradations that the driver notices",
    "test_interval": "the time between tests, or 0 if faults are found at once",
    "tolerates": "how many wrong inputs the vote keeps out",
    "supply_coverage": "the share of a supplier's errors that the supplied hardware keeps out",
    "monitored_at_rest": "true, if a standby's shutdowns and reported faults are found at once",
    "function.higher_order": "'count' or 'omit', as the assessment has it",
    "latent_coverage": "the share of latent faults that a test finds",
    "reported": "the share of masked faults that the mechanism reports",
    "repair_time": "the mean time to repair a found fault",
}
_RATES = {"spfm": "single-point rate", "lfm": "latent rate", "transient_spfm": "transient single-point rate"}
#: The measures that the cut sets of the PMHF explain.
_OF_FAILURE = ("pmhf_fit", "afh", "unreliability", "reliability", "mttf")
_LEAST_SHARE = 0.01


class UnstatedKey(NamedTuple):
    """`shares` has, for each missed measure, the part of its risk or its harmful rate that is due to the default.

    `units` are those whose faults make up that part, the costliest first.
    """

    key: str
    shares: Mapping[str, float]
    units: tuple[str, ...]
    advice: str


class _Cost(NamedTuple):
    key: str
    measure: str
    unit: Owner | None
    share: float


def unstated_keys(
    study: Study,
    metrics: HardwareMetrics,
    criteria: Iterable[Criterion],
    cut_sets: Sequence[Contribution],
    pmhf_fit: float | None,
    unnoticed: Mapping[str, float],
) -> tuple[UnstatedKey, ...]:
    """The costliest first. `unnoticed` has the share of FLOD and SILFO that comes from unnoticed degradations."""
    if not isinstance(study.source, System):
        return ()
    defaults, costs = _Defaults(study, study.source, metrics), list[_Cost]()
    for measure in _missed(criteria):
        if measure in RATIOS:
            costs += defaults.of_ratio(measure)
        elif measure in _OF_FAILURE and pmhf_fit:
            costs += defaults.of_failure(measure, cut_sets, pmhf_fit)
        elif measure in unnoticed and study.source.function.perceived is None:
            costs.append(_Cost("function.perceived", measure, None, unnoticed[measure]))
    found = []
    for key, advice in _ADVICE.items():
        by_measure, by_unit = defaultdict[str, float](float), defaultdict[Owner, float](float)
        for cost in (cost for cost in costs if cost.key == key and cost.share > 0):
            by_measure[cost.measure] += cost.share
            if cost.unit:
                by_unit[cost.unit] += cost.share
        if shares := {measure: min(share, 1.0) for measure, share in by_measure.items() if share >= _LEAST_SHARE}:
            units = sorted(by_unit, key=lambda unit: -round(by_unit[unit], 9))
            found.append(UnstatedKey(key, shares, tuple(map(metrics.classification.label, units)), advice))
    return tuple(sorted(found, key=lambda each: -round(max(each.shares.values()), 3)))


def unstated_table(keys: Sequence[UnstatedKey]) -> Table:
    rows: list[Row] = [
        [
            each.key,
            ", ".join(f"{100 * share:.0f} % of {_risk(measure)}" for measure, share in each.shares.items()),
            listed(each.units, 3) or "-",
            each.advice,
        ]
        for each in keys
    ]
    note = "What is not stated earns no credit. The costs are estimates, and may overlap. State only what is true."
    return Table("Unstated keys that cost most", ("key", "costs", "in faults of", "state"), rows, range(4), [note])


def _risk(measure: str) -> str:
    if measure in RATIOS:
        return f"the {_RATES[measure]}"
    return "the PMHF" if measure in _OF_FAILURE else "FLOD" if measure == "flod" else "1 - SILFO"


def _missed(criteria: Iterable[Criterion]) -> list[str]:
    """The measures that are too unfavourable. One stands for all that the cut sets explain."""
    failing = (each for each in criteria if each.status in ("missed", "undecided"))
    names = [each.measure for each in failing if (each.relation == ">=") == MEASURES[each.measure].higher_is_better]
    of_failure = [name for name in names if name in _OF_FAILURE]
    return list(dict.fromkeys([*of_failure[:1], *(name for name in names if name not in of_failure)]))


class _Defaults:
    def __init__(self, study: Study, system: System, metrics: HardwareMetrics) -> None:
        self._study, self._system, self._layout, self._metrics = study, system, system.layout, metrics
        self._suppliers = {Owner("platform", name) for name in study.unguarded_suppliers()}
        self._modes: dict[int, dict[str, FailureMode]] = {}  # by id, as a long sheet is slow to hash

    def of_ratio(self, measure: str) -> Iterator[_Cost]:
        scope = self._metrics.holding[measure]
        against = set(AGAINST[measure])
        harmful = [
            (portion, sum(portion.parts.get(category, 0.0) for category in against) * portion.rate)
            for portion in scope.portions(measure)
            if not against.isdisjoint(portion.parts)
        ]
        total = math.fsum(rate for _, rate in harmful)
        costs: dict[tuple[str, Owner], float] = defaultdict(float)
        for portion, rate in harmful:
            keys = self._hiding(portion) if measure == "lfm" else dict.fromkeys(self._causing(portion, alone=True), 1.0)
            for key, share in keys.items():
                costs[key, portion.unit] += max(share, 0.0) * rate
        yield from (_Cost(key, measure, unit, rate / total) for (key, unit), rate in costs.items())
        if self._system.function.higher_order is None and not scope.classification.is_rough and total:
            units = scope.classification.higher_order_units()
            other = Scope(scope.classification, frozenset(() if scope.left_out else units), ()).value(measure)
            if units and other is not None:
                share = 1 - (1 - other) / (1 - self._metrics.intervals[measure].low or 1.0)
                yield from (_Cost("function.higher_order", measure, unit, share / len(units)) for unit in units)

    def of_failure(self, measure: str, cut_sets: Sequence[Contribution], pmhf_fit: float) -> Iterator[_Cost]:
        """A key either keeps a fault out of a cut set, or ends it before the last fault of the set occurs."""
        faults: dict[str, list[ClassifiedPortion]] = defaultdict(list)
        for portion in self._metrics.classification.portions:
            if portion.fault:
                faults[portion.fault.name].append(portion)
        effects = {
            (name, alone): self._effects(portions, alone=alone)
            for name, portions in faults.items()
            for alone in (True, False)
        }
        totals: dict[tuple[str, Owner], float] = defaultdict(float)
        for members, fit in cut_sets:
            shares: dict[str, list[tuple[Owner, float]]] = defaultdict(list)
            for name in filter(faults.__contains__, members):
                for key, (removed, ended) in effects[name, len(members) == 1].items():
                    shares[key].append((faults[name][0].unit, removed + ended * (1 - 1 / len(members))))
            for key, each in shares.items():
                if whole := sum(share for _, share in each):
                    for unit, share in each:
                        totals[key, unit] += fit * share / max(whole, 1.0)
        return (_Cost(key, measure, unit, fit / pmhf_fit) for (key, unit), fit in totals.items())

    def _effects(self, portions: Sequence[ClassifiedPortion], *, alone: bool) -> dict[str, list[float]]:
        """For each key, the share of a fault that it would remove, and the share that it would have repaired."""
        effects: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
        total = sum(portion.rate for portion in portions)
        for portion in portions:
            weight = portion.rate / total
            for key in self._causing(portion, alone=alone):
                effects[key][0] += weight
            if key := self._prolonging(portion):
                effects[key][1] += weight * portion.found
        return effects

    def _causing(self, portion: ClassifiedPortion, *, alone: bool) -> Iterator[str]:
        """The keys without whose defaults this fault might do no harm."""
        hardware, kind, mode = portion.hardware, portion.outcome.kind, self._mode(portion)
        if portion.unit in self._suppliers:
            yield "supply_coverage"
        if self._study.is_against_errors:
            if alone and portion.unit in self._outvoted:
                yield "tolerates"
        elif kind == "shutdown" and hardware and hardware.reaction is None and mode and mode.reaction != "shutdown":
            yield "reaction"
        if kind == "uncovered" and hardware and hardware.written_for and mode:
            written = hardware.modes[mode.name]
            if (written.safe or written.part_of) and self._study.options.goal not in written.per_goal:
                yield "fmeda.against"

    def _prolonging(self, portion: ClassifiedPortion) -> str:
        """The key for whose lack a fault that could be found stays."""
        if portion.outcome.transient or not portion.found:
            return ""
        is_stopped = portion.degrading and self._study.emergency_operation is not None
        is_repaired = self._layout.repair_time_of(portion.hardware or Hardware()) is not None
        if not (is_stopped or is_repaired or portion.portion.repair_time is not None):
            return "repair_time"
        if portion.outcome.kind in ("shutdown", "mask"):
            return "monitored_at_rest" if portion.is_unwatched else ""
        return "test_interval" if portion.test_interval is None else ""

    def _hiding(self, portion: ClassifiedPortion) -> dict[str, float]:
        """For each key, the share of the latent rate that it could reveal."""
        keys = {}
        if self._system.function.perceived is None:
            keys["function.perceived"] = portion.degrading
        if portion.unit in self._suppliers:
            keys["supply_coverage"] = 1.0
        if portion.outcome.kind == "mask":
            unreported = (1 - portion.found) / portion.parts[LATENT]
            keys["reported"] = unreported if (mode := self._mode(portion)) and mode.reported is None else 0.0
            keys["monitored_at_rest"] = 1 - unreported if portion.is_unwatched else 0.0
        elif portion.outcome.kind == "shutdown":
            keys["monitored_at_rest"] = 1.0
        elif not portion.found and self._lacks_latent_coverage(portion):
            keys["latent_coverage"] = 1.0
        return keys

    def _lacks_latent_coverage(self, portion: ClassifiedPortion) -> bool:
        if portion.unit.kind == "block":
            return self._layout.blocks[portion.unit.name].block.latent_coverage is None
        if portion.hardware and portion.hardware.tests:
            return False
        stated = self._mode(portion) or (
            portion.hardware and portion.hardware.mechanisms.get(portion.portion.mechanism or "")
        )
        return all(each is None or each.latent_coverage is None for each in (stated, portion.hardware))

    def _mode(self, portion: ClassifiedPortion) -> FailureMode | None:
        """With the reaction that is stated for it, which no shutdown overrules as it may against loss."""
        if (hardware := portion.hardware) is None:
            return None
        if id(hardware) not in self._modes:
            modes = failure_modes(hardware, self._study.options.goal, errors=True)
            self._modes[id(hardware)] = {mode.name: mode for mode in modes}
        return self._modes[id(hardware)].get(portion.portion.mode or "")

    @cached_property
    def _outvoted(self) -> set[Owner]:
        """The units behind just one of the members of a vote that could compare them, and tolerates none."""
        layout, found = self._layout, set[Owner]()
        sources: dict[str, list[str]] = defaultdict(list)
        for channel in layout.channels:
            sources[channel.target].append(channel.source)
        for members in _untolerant_votes(self._system):
            behind = (reachable(blocks, lambda name: sources[name]) for blocks in members)
            counts = Counter(unit for blocks in behind for unit in _units(layout, blocks))
            found.update(unit for unit, count in counts.items() if count == 1)
        return found


def _units(layout: Layout, blocks: Iterable[str]) -> set[Owner]:
    return {unit for name in blocks for unit in (Owner("block", name), Owner("platform", layout.blocks[name].platform))}


def _untolerant_votes(system: System) -> Iterator[list[list[str]]]:
    """For each vote with a `need` of 2 or more and no `tolerates`, the blocks of each of its members."""
    layout = system.layout
    for name, task in layout.tasks.items():
        if 2 <= task.need < len(task.members) and not task.standby and system.function.tasks[name].tolerates is None:
            yield [list(layout.paths[member]) if kind == "path" else [member] for kind, member in task.members]
    for placed in layout.blocks.values():
        for vote in (vote for vote in placed.inputs.groups() if vote.need >= 2 and not vote.tolerates):
            # A block that needs all its inputs is a comparator only if it says how many they are.
            is_block, block = vote is placed.inputs, placed.block
            is_vote = vote.need < len(vote.inputs) or (is_block and block.need not in (None, "all"))
            stated = [block] if is_block else [entry for entry in block.inputs if isinstance(entry, Group)]
            if is_vote and any(each.tolerates is None for each in stated):
                yield [_sources(entry) for entry in vote.inputs]


def _sources(entry: Channel | InputGroup) -> list[str]:
    return [entry.source] if isinstance(entry, Channel) else [channel.source for channel in entry.channels()]
