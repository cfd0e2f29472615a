"""`search`: the Pareto front of cost against safety, over assignments and kinds of hardware."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from numbers import Integral
from typing import Any, Literal, TypeAlias, get_args

import attrs

from dftvg.analysis.study import Degraded, Hours, Source, loaded
from dftvg.analysis.verdict.criteria import Targets
from dftvg.engine.budget import shows_progress
from dftvg.engine.storm import worker
from dftvg.errors import InputError
from dftvg.explore.design_space import census, request, summary
from dftvg.explore.design_space.constraints import constraints_of
from dftvg.explore.design_space.feasible import Count, Feasible
from dftvg.explore.design_space.front import SearchResult
from dftvg.explore.design_space.goals import Goals
from dftvg.explore.design_space.placing import Allowance, OutOfStepsError
from dftvg.explore.design_space.space import Design, Space
from dftvg.explore.design_space.trials import Trials
from dftvg.explore.evaluation import Evaluator
from dftvg.limits import Limits, limits_or_default
from dftvg.model import System
from dftvg.model.amounts import Amount

__all__ = ["SearchResult", "search"]

Method: TypeAlias = Literal["auto", "enumerate", "optimise"]
_Choices: TypeAlias = Mapping[str, str | Sequence[str]]

#: With no budget given: the most designs that "auto" enumerates, and how many the optimiser evaluates.
ENUMERATED_UP_TO, OPTIMISER_BUDGET = 20_000, 2_000
_COUNTING_STEPS_PER_DESIGN = 10


def search(
    system: Source,
    *,
    blocks: _Choices | None = None,
    hardware: _Choices | None = None,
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
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    limits: Limits | None = None,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> SearchResult:
    """The designs that no other beats on cost and the `objectives`, and whether that is proven.

    `blocks`, `hardware`, `together`, `apart` and `objectives` each replace that key of the system's `search` section.
    `pinned` puts blocks on one platform each. `costs`, `capacities`, `loads` and `asils` give those of kinds, platforms
    and blocks by name. `targets` and `asil` add limits as in `check`. `constraints=False` drops the system's own.

    `method="auto"` enumerates if the `budget` of evaluations covers every design, and else optimises from `seed`.
    `time_limit` is in seconds and for the whole search, while `limits` hold for each design.
    `store`, `workers`, `client` and `progress` are those of `sweep`.
    """
    _check_options(method, budget, seed, constraints)
    deadline = time.monotonic() + (Limits(seconds=time_limit).seconds or math.inf)
    worker.start()  # Storm loads while we count
    base = loaded(system)
    if not isinstance(base, System):
        raise InputError("a search needs a system with blocks and platforms, not a fault tree.")
    keys = {"blocks": blocks, "hardware": hardware, "together": together, "apart": apart, "objectives": objectives}
    subject = base.with_changes(
        {"search": request.search_section(base, keys, pinned, constraints)}
        | request.property_changes(base, {"costs": costs, "capacities": capacities, "loads": loads, "asils": asils})
        | request.mission_changes(degraded, lifetime, drive_cycle)
    )
    if not (subject.search and (subject.search.blocks or subject.search.hardware)):
        raise InputError("there is nothing to search. Give 'blocks' or 'hardware', in the file under 'search'.")

    def out_of_time() -> bool:
        return time.monotonic() > deadline

    space, goals = Space(subject), Goals(subject, targets, asil, own=constraints)
    rules = constraints_of(space, asil=constraints or bool(asils), capacity=constraints or bool(capacities or loads))
    feasible = Feasible(space, rules)
    steps = max(census.STEPS, _COUNTING_STEPS_PER_DESIGN * (budget or 0))
    count = feasible.count(Allowance(steps, stop=out_of_time))
    if method == "auto":
        method = "enumerate" if count.complete and count.designs <= (budget or ENUMERATED_UP_TO) else "optimise"
    if method == "optimise":
        budget = budget or OPTIMISER_BUDGET
    expected = min(count.designs if count.complete else sys.maxsize, budget or sys.maxsize)

    limits = limits_or_default(limits)
    if time_limit is not None:  # one design must not outlast the search by much
        limits = attrs.evolve(limits, seconds=min(time_limit, limits.seconds or math.inf))
    evaluator = Evaluator(measures=goals.computed, limits=limits, store=store, workers=workers, client=client)
    with evaluator, _progress(expected, progress, out_of_time) as advance:
        trials = Trials(space, goals, evaluator, limits, advance)
        if method == "optimise":
            from dftvg.explore.design_space.optimiser import optimise

            optimise(feasible, trials, expected, seed, out_of_time)
        elif _enumerate(feasible, trials, budget, expected, out_of_time):
            count = Count(len(trials.done), True)
    done = list(trials.done.values())
    count = Count(max(count.designs, len(done)), count.complete)
    stopped_by = f"the time limit of {time_limit:g} s ran out" if out_of_time() else "the budget ran out"
    if not out_of_time() and len(done) != budget:
        stopped_by = "the optimiser found no further design"
    stages = census.stages(space, rules, count)
    return SearchResult(
        name=subject.name or (os.fspath(system) if isinstance(system, str | os.PathLike) else "Search"),
        method=method,
        feasible=count.designs,
        counted_all=count.complete,
        doubts=summary.doubts(count, done, stopped_by),
        settings={"lifetime": subject.lifetime, "drive_cycle": subject.drive_cycle, "budget": budget, "seed": seed},
        space=space,
        goals=goals,
        points=trials.front(),
        trials=done,
        removals=summary.removals(stages, done, goals),
        warnings=tuple(summary.space_warnings(space, stages)),
    )


def _check_options(method: object, budget: object, seed: object, constraints: object) -> None:
    if method not in get_args(Method):
        raise InputError(f"the method must be 'auto', 'enumerate' or 'optimise', not {method!r}.")
    for name, value, least in (("budget", 1 if budget is None else budget, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) < 2**32:
            raise InputError(f"the {name} must be a whole number from {least} to {2**32 - 1}, not {value!r}.")
    if not isinstance(constraints, bool):
        raise InputError("'constraints' must be True or False. Each kind of constraint has an argument of its own.")


def _enumerate(
    feasible: Feasible, trials: Trials, budget: int | None, expected: int, out_of_time: Callable[[], bool]
) -> bool:
    """Whether it got through all designs."""
    exhausted = False

    def designs() -> Iterator[Design]:
        nonlocal exhausted
        with suppress(OutOfStepsError):
            yield from feasible.designs(Allowance(stop=out_of_time))
            exhausted = True

    return trials.run(islice(designs(), budget), expected) and exhausted


@contextmanager
def _progress(total: int, wanted: bool | None, out_of_time: Callable[[], bool]) -> Iterator[Callable[[], bool]]:
    from tqdm import tqdm

    known = total if total < sys.maxsize else None
    with tqdm(
        total=known,
        desc="Searching",
        unit=" designs",
        leave=False,
        disable=not shows_progress(wanted),
        delay=float(wanted is None),
    ) as bar:

        def advance() -> bool:
            bar.update()
            return not out_of_time()

        yield advance
