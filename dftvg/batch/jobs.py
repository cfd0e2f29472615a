"""What goes into an evaluation, what comes out, and the two steps in between."""

import pickle
import time
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import attrs

from dftvg.core.errors import DftvgError, InputError
from dftvg.core.expression import Number
from dftvg.core.measures import Interval
from dftvg.model import System
from dftvg.tree import FaultTree

#: "invalid" is final. "unfinished" may end otherwise with other limits or better luck.
Status: TypeAlias = Literal["ok", "invalid", "unfinished"]
Made = TypeVar("Made")


@attrs.frozen(eq=False)
class Recipe:
    """A recipe for a design, which is cheap to make and to send. A worker unpacks the `base` only once.

    `changes` are those of `System.with_changes`; a tree takes `("parameters", NAME)` alone.
    The two times, in hours, replace those of the evaluator.
    """

    base: System | FaultTree
    changes: Mapping[Any, Any] = attrs.field(factory=dict)
    lifetime: Number | None = attrs.field(default=None, kw_only=True)
    drive_cycle: Number | None = attrs.field(default=None, kw_only=True)

    def build(self) -> System | FaultTree:
        if not self.changes:
            return self.base
        if isinstance(self.base, System):
            return self.base.with_changes(self.changes)
        return self.base.with_parameters({name: value for (_, name), value in self.changes.items()})


class Evaluation(NamedTuple):
    """`measures` has each one asked for, None where undefined. It is empty if there is a `reason` for a refusal."""

    status: Status
    measures: Mapping[str, float | None]
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    #: The states of the largest chain.
    states: int = 0
    #: Of the measures that are not exact.
    intervals: Mapping[str, Interval] = {}


def refusal(error: DftvgError) -> Evaluation:
    return Evaluation("invalid" if isinstance(error, InputError) else "unfinished", {}, str(error))


class Identity(NamedTuple):
    """Designs with one key have the same measures. Their warnings may differ, as those name files and lines."""

    key: str
    warnings: tuple[str, ...]


class PointTask(Protocol):
    """What is to be found out about each design. It travels to the workers, so it must pickle."""

    def identify(self, design: System | FaultTree, variant: Recipe) -> Identity:
        """The key under which the outcome is remembered and stored."""

    def solve(self, design: System | FaultTree, variant: Recipe) -> Evaluation:
        """May raise any error, which becomes the outcome."""

    def accepted(self, stored: Evaluation, variant: Recipe) -> Evaluation | None:
        """What solving would give, from what a store holds. It is None if solving would have been refused."""


def built(recipe: Recipe) -> System | FaultTree | Evaluation:
    return _or_refusal(recipe.build)


def solve(design: System | FaultTree, recipe: Recipe, task: PointTask) -> Evaluation:
    with blas().limit(limits=1):  # more threads are slower here, and add up in another order
        return _or_refusal(lambda: task.solve(design, recipe))


def answer(message: bytes) -> bytes:
    """On a worker: identifies or solves recipes with pickled bases. Gives each result, and the seconds for all."""
    blas().limit(limits=1)  # for good, or one thread would lift the limit while another solves
    started = time.perf_counter()
    task, recipes, solves = pickle.loads(message)
    results: list[Identity | Evaluation] = []
    for sent in recipes:
        recipe = attrs.evolve(sent, base=_unpickled(sent.base))
        if isinstance(design := built(recipe), Evaluation):
            results.append(design)
        else:
            results.append(solve(design, recipe, task) if solves else task.identify(design, recipe))
    return pickle.dumps((results, time.perf_counter() - started))


_unpickled = lru_cache(maxsize=64)(pickle.loads)


@cache
def blas() -> Any:
    import numpy  # noqa: F401  (only a BLAS that is loaded by now is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _or_refusal(work: Callable[[], Made]) -> Made | Evaluation:
    try:
        return work()
    except DftvgError as error:
        return refusal(error)
    except MemoryError:
        return Evaluation("unfinished", {}, "the analysis needs more memory than this process may use.")
    except Exception as error:  # one point must not cost a night's work
        return Evaluation(
            "unfinished", {}, f"dftvg has a defect that this design shows: {type(error).__name__}: {error}"
        )
