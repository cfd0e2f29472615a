"""The work on one design, which is the same in the caller's process and in any worker."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import attrs

from dftvg.analysis.catalogue import MEASURES
from dftvg.analysis.result import installed_versions
from dftvg.analysis.study import study_of
from dftvg.analysis.verdict.classification import FIT, Classification, metrics_of
from dftvg.analysis.verdict.criteria import RATIOS
from dftvg.engine.budget import Budget
from dftvg.engine.caches import Cache
from dftvg.engine.storm import worker as storm
from dftvg.errors import DftvgError
from dftvg.explore.points import Outcome, Variant, refusal
from dftvg.limits import Limits
from dftvg.model import System, digest
from dftvg.tree import FaultTree

#: The hardware metrics of `check`, which are computed only when they are asked for by name.
METRICS = ("pmhf_fit", *RATIOS)
#: Designs that a worker has identified, and may soon be asked to solve.
_BUILT: Cache[System | FaultTree] = Cache(capacity=128)


class Settings(NamedTuple):
    degraded: tuple[str, ...] | None
    lifetime: float | None
    drive_cycle: float | None
    measures: tuple[str, ...]
    limits: Limits


class Identity(NamedTuple):
    """Designs with one key have the same measures. Their warnings may differ, as those name files and lines."""

    key: str
    warnings: tuple[str, ...]


class Order(NamedTuple):
    """A `Variant` on its way to a worker, to be solved or only identified. `base` is a token that stands for it."""

    ticket: str
    solve: bool
    base: str
    changes: Mapping[Any, Any]
    lifetime: float | None
    drive_cycle: float | None


class Answer(NamedTuple):
    result: Identity | Outcome
    seconds: float


def built(variant: Variant) -> System | FaultTree | Outcome:
    return _or_refusal(variant.build)  # type: ignore[no-any-return]


def identify(design: System | FaultTree, variant: Variant, settings: Settings) -> Identity:
    versions = installed_versions()
    facts = (digest(design), _order(design), settings.degraded, *_times(variant, settings), sorted(settings.measures))
    text = ascii((*facts, versions["dftvg"], versions["stormpy"]))
    return Identity(hashlib.sha256(text.encode()).hexdigest(), design.warnings)


def solve(design: System | FaultTree, variant: Variant, settings: Settings) -> Outcome:
    with blas().limit(limits=1):  # more threads are slower here, and add up in another order
        return _or_refusal(lambda: _solve(design, variant, settings))  # type: ignore[no-any-return]


def answers(orders: Iterable[Order], bases: Mapping[str, System | FaultTree], settings: Settings) -> Iterator[Answer]:
    """What a worker makes of some orders."""
    for order in orders:
        started = time.perf_counter()
        variant = Variant(bases[order.base], order.changes, lifetime=order.lifetime, drive_cycle=order.drive_cycle)
        design = _BUILT.get(order.ticket) or built(variant)
        result: Identity | Outcome
        if isinstance(design, Outcome):
            result = design
        elif order.solve:
            result = solve(design, variant, settings)
        else:
            result = identify(_BUILT.put(order.ticket, design), variant, settings)
        yield Answer(result, time.perf_counter() - started)


@cache
def blas() -> Any:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS, and only those loaded by now are found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _order(design: System | FaultTree) -> list[list[str]]:
    """The digest ignores the order of declaration, but the rounding of the last digit does not."""
    if isinstance(design, FaultTree):
        return [list(design.elements)]
    layout = design.layout
    hardware = [device.hardware for device in (*layout.platforms.values(), *layout.buses.values())]
    hardware += [cause.hardware for cause in layout.common_causes.values()]
    trees = [own.tree.elements for own in hardware if own.tree]
    trees += [placed.block.tree.file.elements for placed in layout.blocks.values() if placed.block.tree]
    declared = layout.blocks, layout.paths, layout.tasks, layout.platforms, layout.buses, layout.common_causes
    return [list(names) for names in (*declared, *trees)]


def _times(variant: Variant, settings: Settings) -> tuple[float | None, float | None]:
    return (
        settings.lifetime if variant.lifetime is None else variant.lifetime,
        settings.drive_cycle if variant.drive_cycle is None else variant.drive_cycle,
    )


def _solve(design: System | FaultTree, variant: Variant, settings: Settings) -> Outcome:
    if settings.limits.seconds is not None:  # Storm's start is no part of a point's time
        storm.call("os:getpid", budget=Budget(progress=False))
    budget = Budget(settings.limits, progress=False)
    study = study_of(design, settings.degraded, *_times(variant, settings))
    values: dict[str, float | None] = {}
    if not set(RATIOS).isdisjoint(settings.measures):
        values |= metrics_of(Classification(study, budget).rows)._asdict()
    names = list(dict.fromkeys(name if name in MEASURES else "afh" for name in settings.measures))
    if not any(MEASURES[name].needs_degraded for name in names):
        study = attrs.evolve(study, degraded=())  # the chains may be far smaller
    model = study.model(budget)
    arrays = study.measures(model, budget, names)
    values |= {name: None if (array := arrays[name]) is None else float(array[0]) for name in names}
    values["pmhf_fit"] = (values.get("afh") or 0.0) / FIT
    measures = {name: values[name] for name in settings.measures}
    return Outcome("ok", measures, states=max((size.states for size in model.sizes), default=0))


def _or_refusal(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except DftvgError as error:
        return refusal(error)
    except MemoryError:
        return Outcome("unfinished", {}, "the analysis needs more memory than this process may use.")
    except Exception as error:  # one point must not cost a night's work
        return Outcome("unfinished", {}, f"dftvg has a defect that this design shows: {type(error).__name__}: {error}")
