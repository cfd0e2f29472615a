"""`search`: the Pareto front of cost against safety, or the cheapest design that passes the verdict."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, Literal, TypeAlias, get_args

from dftvg.analysis.criteria import Targets
from dftvg.analysis.study import title_of
from dftvg.batch.evaluator import Evaluator
from dftvg.core.budget import READING, Budget, Limits, limits_or_default, progress_bar
from dftvg.core.child import start_storm
from dftvg.core.errors import InputError, checked_mapping, checked_whole, did_you_mean
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented, has_unit, hours
from dftvg.core.quantity import argument_warnings, refuse_likely_thousands
from dftvg.design.cheapest import find_cheapest
from dftvg.design.constraints import constraints_of
from dftvg.design.demands import Demands
from dftvg.design.feasible import STEPS, Count, Feasible, count_of, stages
from dftvg.design.options import Frames, named
from dftvg.design.placement import OutOfStepsError, StepBudget
from dftvg.design.search_result import SearchResult, doubts, removals, space_warnings
from dftvg.design.space import Design, Space
from dftvg.design.trials import Trials
from dftvg.model import Alternative, Search, System, schema_types
from dftvg.model.amounts import Amount
from dftvg.model.system import require_analysable
from dftvg.sources import Source, loaded

_SECTIONS = {"hardware": ("hardware",), "platform": ("architecture", "platforms"), "block": ("function", "blocks")}
#: For each argument, the key that it sets and the kinds of things that have it.
_PROPERTIES = {
    "costs": ("cost", ("hardware", "platform")),
    "capacities": ("capacity", ("hardware", "platform")),
    "loads": ("load", ("block",)),
    "asils": ("asil", ("hardware", "platform", "block")),
}
__all__ = ["SearchResult", "search"]

Method: TypeAlias = Literal["auto", "enumerate", "optimise"]
_Choices: TypeAlias = Mapping[str, str | Sequence[str]]

#: With no budget given: the most designs that "auto" enumerates, and how many the optimiser evaluates.
ENUMERATED_UP_TO, OPTIMISER_BUDGET = 20_000, 2_000
_COUNTING_STEPS_PER_DESIGN, _SHARE_OF_CHEAPEST = 10, 0.9


def search_section(system: System, keys: Mapping[str, Any], pinned: Any, constraints: bool) -> dict[str, Any]:
    """The file's section, with each of `keys` that is not None in place of the file's."""
    section = schema_types.given(system.search or Search())
    if not constraints:
        section |= {"together": (), "apart": ()}
    section |= {key: value for key, value in keys.items() if value is not None}
    if pinned is not None:
        pins, copies = dict(checked_mapping(pinned, "'pinned'")), system.layout.names["block"]
        covered = {name for block in pins for name in (_bare(block), *copies.get(_bare(block), ()))}
        places = checked_mapping(section.get("blocks"), "'blocks'")
        section["blocks"] = {
            block: platforms for block, platforms in places.items() if _bare(block) not in covered
        } | pins
    return section


def _bare(block: object) -> str:
    return str(block).removeprefix("block:")


def property_changes(system: System, properties: Mapping[str, Any]) -> dict[Any, object]:
    """Each of `properties` maps the names of things to their values."""
    declared: dict[str, Iterable[str]] = {
        "hardware": system.hardware,
        "platform": system.architecture.platforms,
        "block": system.function.blocks,
    }
    changes: dict[Any, object] = {}
    for argument, values in properties.items():
        key, owners = _PROPERTIES[argument]
        things = [(kind, name) for kind in owners for name in declared[kind]]
        for written, value in checked_mapping(values, f"'{argument}'").items():
            meant = [(kind, name) for kind, name in things if written in (name, f"{kind}:{name}")]
            if len(meant) > 1:
                options = " or ".join(f"'{kind}:{name}'" for kind, name in meant)
                raise InputError(f"in '{argument}', '{written}' could mean {options}. Write one of these.")
            if not meant:
                hint = did_you_mean(str(written), (name for _, name in things))
                raise InputError(f"'{argument}' names '{written}', which is no declared {' or '.join(owners)}.{hint}")
            changes[(*_SECTIONS[meant[0][0]], meant[0][1], key)] = value
    return changes


def mission_changes(
    base: System, goal: str | None, degraded: Degraded, lifetime: Hours | None, drive_cycle: Hours | None
) -> dict[Any, object]:
    """These go into the system, so that a saved design gives the same numbers with no options."""
    place = ("function", "degraded") if goal is None else ("goals", goal, "degraded")
    changes: dict[Any, object] = {} if degraded is None else {place: degraded}
    for key, written in (("lifetime", lifetime), ("drive_cycle", drive_cycle)):
        if written is not None:
            what = key.replace("_", " ")
            time = hours(written, what, zero=True, calendar_hour=base.calendar_hour)
            changes["mission", key] = f"{time!r} h" if has_unit(written, what) else time
            if key == "lifetime" and (
                base.mission.calendar_life is not None or "mission.lifetime" in base.calendar_times
            ):
                changes["mission", "calendar_life"] = f"{time / base.calendar_hour!r} h"  # the factor stays
    if drive_cycle is not None and any(each.emergency_operation is not None for each in base.goals.values()):
        raise InputError("a goal's 'emergency_operation' is its drive cycle, so a search cannot take another.")
    return changes


@documented
def search(
    source: Source,
    *,
    blocks: _Choices | None = None,
    hardware: _Choices | None = None,
    options: Mapping[str, Sequence[Alternative | Mapping[str, Any]]] | None = None,
    pinned: Mapping[str, str] | None = None,
    together: Sequence[Sequence[str]] | None = None,
    apart: Sequence[Sequence[str]] | None = None,
    costs: Mapping[str, Amount] | None = None,
    capacities: Mapping[str, Amount] | None = None,
    loads: Mapping[str, Amount] | None = None,
    asils: Mapping[str, str] | None = None,
    targets: Targets | None = None,
    asil: str | None = None,
    objectives: str | Sequence[str] | None = None,
    constraints: bool = True,
    method: Method = "auto",
    budget: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    goal: str | None = None,
    all_goals: bool | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> SearchResult:
    """The designs that no other beats on cost and the `objectives`, and whether that is proven.

    For a system with safety goals and no objectives, it is the cheapest design that meets all goals.

    Args:
        blocks: The platforms that each block may go on. Like the next five, it replaces that key of the system's
            `search` section.
        hardware: The kinds that each platform may be.
        options: Lists of entries with `changes` and a `cost`. A design takes at most one of each list.
        together: Lists of blocks that share a platform.
        apart: Lists of blocks of which no two do.
        objectives: The measures to trade against cost.
        pinned: The one platform of each of these blocks.
        costs: Of kinds and platforms, by name.
        capacities: Of kinds and platforms, by name.
        loads: Of blocks, by name.
        asils: Of kinds, platforms and blocks, by name.
        targets: Further limits, as in `check`.
        asil: Keeps to the hardware targets of this ASIL.
        goal: The safety goal whose measures the objectives and limits are. Default: the loss of any task.
        all_goals: Keeps to the designs in which every safety goal meets its own ASIL and targets. Default: only if
            neither objectives nor a `goal` are given.
        constraints: False drops the system's own.
        method: "auto" goes cheapest first for the cost alone. Otherwise it enumerates if the `budget` covers every
            design, and else optimises.
        budget: The most designs to evaluate.
        seed: Of the optimiser.
        time_limit: Seconds for the whole search.
        limits: A `dftvg.Limits`, which holds for each design.
    """
    _check_options(method, budget, seed, constraints)
    started, seconds = time.monotonic(), Limits(seconds=time_limit).seconds or math.inf
    start_storm()  # Storm loads while we count
    reading = Budget(Limits(seconds=time_limit), patient=True)
    with reading.stage(READING):
        base = loaded(source)
    if not isinstance(base, System):
        raise InputError("a search needs a system with blocks and platforms, not a fault tree.")
    keys = {"blocks": blocks, "hardware": hardware, "options": options, "together": together, "apart": apart}
    section = search_section(base, keys | {"objectives": objectives}, pinned, constraints)
    has_verdict = any(asil or each.asil or each.targets for each in base.goals.values())
    if all_goals is None and has_verdict and constraints and goal is None and not section.get("objectives"):
        all_goals, section["objectives"] = True, "cost"
    subject = base.with_changes(
        {"search": section}
        | property_changes(base, {"costs": costs, "capacities": capacities, "loads": loads, "asils": asils})
        | mission_changes(base, goal, degraded, lifetime, drive_cycle)
    )
    if not (subject.search and (subject.search.blocks or subject.search.hardware or subject.search.options)):
        raise InputError(
            "there is nothing to search. Give 'blocks', 'hardware' or 'options', in the file under 'search'."
        )

    def out_of_time(share: float = 1.0) -> bool:
        return time.monotonic() - started > share * seconds

    limits = limits_or_default(limits).within(time_limit)  # one design must not outlast the search by much
    solving = Options(engine=engine, precision=precision, limits=limits, goal=goal)
    demands_of = partial(
        Demands, targets=targets, asil=asil, options=solving, with_stated_limits=constraints, all_goals=bool(all_goals)
    )
    demands, feasibles = demands_of(subject), []
    with reading.stage(READING):
        frames = Frames(subject, reading)
        for frame in frames.valid:
            reading.check()
            other = demands_of(frame.system) if frame.picks else demands
            if (other.limits, other.lifetime) != (demands.limits, demands.lifetime):
                raise InputError(f"an option must not change the limits or the lifetime, as {named(frame.picks)} does.")
            # A design is analysed with bare numbers, in which a slip no longer shows.
            for written in (frame.system, *(system for option in frame.local for system in option.systems)):
                require_analysable(written)
                refuse_likely_thousands(written.warnings if demands.limits else ())
            space = Space(frame)
            rules = constraints_of(
                space, asil=constraints or bool(asils), capacity=constraints or bool(capacities or loads)
            )
            feasibles.append(Feasible(space, rules))
    count = count_of(feasibles, StepBudget(max(STEPS, _COUNTING_STEPS_PER_DESIGN * (budget or 0)), stop=out_of_time))
    evaluator = Evaluator(demands, store=store, workers=workers, client=client)
    run = _Run(feasibles, count, method, budget, demands.cost_alone, out_of_time)
    with evaluator, progress_bar(progress, total=run.total, desc="Searching", unit=" designs", leave=False) as advance:
        trials = Trials(demands, evaluator, lambda: advance() and not out_of_time())
        is_through = run.through(trials, seed)
    done, points = list(trials), trials.front()
    count = Count(max(count.designs, len(done)), count.complete or is_through)
    stopped_by = "the budget ran out" if len(done) == run.budget else "the optimiser found no further design"
    stopped_by = f"the time limit of {time_limit:g} s ran out" if out_of_time() else stopped_by
    counted = stages(feasibles, count)
    arguments = {"targets": targets, "lifetime": lifetime, "drive_cycle": drive_cycle}
    return SearchResult(
        name=title_of(subject.name or (os.fspath(source) if isinstance(source, str | os.PathLike) else "Search"), goal),
        method=run.method,
        feasible=count.designs,
        counted_all=count.complete,
        doubts=doubts(count, done, points, demands, None if is_through else stopped_by, frames.untried()),
        settings={"lifetime": subject.lifetime, "drive_cycle": subject.drive_cycle, "budget": run.budget, "seed": seed},
        spaces=[feasible.space for feasible in feasibles],
        demands=demands,
        points=points,
        trials=done,
        removals=removals(counted, done, demands),
        warnings=(
            *subject.warnings,
            *space_warnings(frames, feasibles, counted),
            *argument_warnings(arguments),
            *demands.warnings,
        ),
    )


def _check_options(method: object, budget: object, seed: object, constraints: object) -> None:
    if method not in get_args(Method):
        raise InputError(f"the method must be 'auto', 'enumerate' or 'optimise', not {method!r}.")
    checked_whole(1 if budget is None else budget, "the budget", 1, 2**32 - 1)
    checked_whole(seed, "the seed", 0, 2**32 - 1)
    if not isinstance(constraints, bool):
        raise InputError("'constraints' must be True or False. Each kind of constraint has an argument of its own.")


class _Run:
    """Chooses the method and its budget."""

    def __init__(
        self,
        feasibles: Sequence[Feasible],
        count: Count,
        method: str,
        budget: int | None,
        cost_alone: bool,
        out_of_time: Callable[..., bool],
    ) -> None:
        self._feasibles, self._out_of_time = feasibles, out_of_time
        self._designs = count.designs if count.complete else sys.maxsize
        if method == "auto":
            method = "enumerate" if self._designs <= (budget or ENUMERATED_UP_TO) else "optimise"
            method = "cheapest" if cost_alone and count.complete else method
        self.method = method
        self.budget = budget or {"optimise": OPTIMISER_BUDGET, "cheapest": ENUMERATED_UP_TO}.get(method)
        self._most = min(self._designs, self.budget or sys.maxsize)
        self.total = None if self._most == sys.maxsize or method == "cheapest" else self._most

    def through(self, trials: Trials, seed: int) -> bool:
        """Whether it got through all designs that matter."""
        if self.method == "enumerate":
            return self._enumerate(trials) or len(trials) == self._designs
        if self.method == "cheapest":
            # It finds nothing until it is through, so the optimiser gets the rest of the designs and the time.
            most = self._most if self._most == self._designs else math.ceil(self._most * _SHARE_OF_CHEAPEST)
            if find_cheapest(self._feasibles, trials, most, partial(self._out_of_time, _SHARE_OF_CHEAPEST)):
                return True
            self.method = "optimise"
        from dftvg.design.optimiser import optimise

        for place, feasible in enumerate(self._feasibles):
            share = math.ceil((self._most - len(trials)) / (len(self._feasibles) - place))
            optimise(feasible, trials, share, seed, self._out_of_time)
        return len(trials) == self._designs

    def _enumerate(self, trials: Trials) -> bool:
        exhausted, allowance = False, StepBudget(stop=self._out_of_time)

        def designs() -> Iterator[tuple[Space, Design]]:
            nonlocal exhausted
            with suppress(OutOfStepsError):
                yield from ((each.space, design) for each in self._feasibles for design in each.designs(allowance))
                exhausted = True

        return trials.run(islice(designs(), self.budget), self._most) and exhausted
