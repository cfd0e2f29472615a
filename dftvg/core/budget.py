"""Limits on an analysis, and the budget that holds it to them and shows its progress."""

import gc
import sys
import time
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, TypeVar

import attrs

from dftvg.core.errors import InputError, LimitError, is_number

Item = TypeVar("Item")

READING, SYNTHESIS, REWRITING = "reading the source", "the synthesis of the fault tree", "rewriting the fault tree"
_SOLVING = ""  # building the Markov chains, and all else that has no stage of its own
_QUIET_SECONDS = 2.0  # a short build shows no progress
_PATIENT_SECONDS = 2.0
_ITEMS_PER_CHECK = 1000

#: The budget whose stage is running, and the one that spans a whole command.
_STAGED: ContextVar["Budget | None"] = ContextVar("staged", default=None)
_COMMAND: ContextVar["Budget | None"] = ContextVar("command", default=None)


def _positive(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not value > 0:
        raise InputError(f"the limit '{field.name}' must be a positive number, not {value!r}.")


@attrs.frozen(kw_only=True)
class Limits:
    """Bounds on one analysis: `seconds` in all, and `memory_mb` and `states` for each chain."""

    seconds: float | None = attrs.field(default=None, validator=attrs.validators.optional(_positive))
    memory_mb: float = attrs.field(default=4096, validator=_positive)
    states: int = attrs.field(default=2_000_000, validator=_positive)

    def within(self, seconds: float | None) -> "Limits":
        """With this time limit too, of which the shorter holds."""
        if seconds is not None and not (is_number(seconds) and seconds > 0):
            raise InputError(f"the time limit must be a positive number of seconds, not {seconds!r}.")
        return attrs.evolve(self, seconds=min(filter(None, (seconds, self.seconds)), default=None))


def limits_or_default(limits: Limits | None, default: Limits | None = None) -> Limits:
    if not isinstance(limits, Limits | None):
        raise InputError(f"'limits' must be a dftvg.Limits, such as Limits(seconds=60), not a {type(limits).__name__}.")
    return limits or default or Limits()


class TimeLimitError(LimitError):
    """The time is up, as opposed to a chain being too large."""


class MemoryLimitError(LimitError):
    """The next step would not fit."""


def shows_progress(wanted: bool | None) -> bool:
    """None means in a terminal or a notebook, and nowhere else."""
    if wanted is not None:
        return wanted
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


#: New objects from one collection to the next, and collections until the survivors are searched again.
_THRESHOLDS = 100_000, 30


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Large inputs become many objects with few cycles, which Python would otherwise search again and again."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], _THRESHOLDS[0]), max(before[1], _THRESHOLDS[1]))
    try:
        yield
    finally:
        gc.set_threshold(*before)


class Budget:
    """Its time runs from now, or from the start of a `timed_command`.

    A `patient` one is for a call that answers with what it has once time is up. As it has nothing before the source
    is read, its stages always get two seconds.
    """

    def __init__(self, limits: Limits | None = None, progress: bool | None = None, *, patient: bool = False) -> None:
        self.limits = limits_or_default(limits)
        command = _COMMAND.get()
        self._started: float = command._started if command else time.monotonic()
        self._spent: dict[str, float] = command._spent if command else defaultdict(float)
        self._stage, self._stage_started, self._patient = _SOLVING, time.monotonic(), patient
        self._progress = progress
        self._module: str | None = None
        self._module_started = 0.0
        self._bar: Any = None

    @classmethod
    def of_command(cls) -> "Budget":
        return _COMMAND.get() or cls()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def check(self, status: str = "") -> None:
        """To be called often during long work."""
        if self.limits.seconds is not None and self.elapsed > self.limits.seconds:
            self._run_out(f"was not finished within the time limit of {self.limits.seconds:g} s")
        if (
            self._module is not None
            and self.elapsed > self._module_started + _QUIET_SECONDS
            and shows_progress(self._progress)
        ):
            text = f"Building the chain of {self._module}: {self.elapsed:.0f} s{status}"
            if self._bar is None:
                from tqdm import tqdm

                self._bar = tqdm(desc=text, bar_format="{desc}", leave=False)
            self._bar.set_description_str(text, False)
            self._bar.update()

    def _run_out(self, cause: str) -> None:
        self._switch(self._stage)
        if self._patient and self._stage != _SOLVING and self._spent[self._stage] < _PATIENT_SECONDS:
            return
        # Starting up counts as solving, so it is not to blame while the work has got no further than a stage.
        stages = [stage for stage in self._spent if stage != _SOLVING or self._stage == _SOLVING]
        longest = max(stages, key=lambda stage: (self._spent[stage], stage == self._stage))
        if longest == _SOLVING:
            raise TimeLimitError(self._refusal(cause))
        during = "" if self._stage in (longest, _SOLVING) else f", and time ran out during {self._stage}"
        raise TimeLimitError(f"the analysis {cause}: {longest} took {self._spent[longest]:.1f} s{during}.")

    def _switch(self, stage: str) -> None:
        now = time.monotonic()
        self._spent[self._stage] += now - self._stage_started
        self._stage, self._stage_started = stage, now

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Within this, `checkpoint` and `paced` hold to the time limit, and a refusal can name the stage."""
        outer, token = self._stage, _STAGED.set(None if self.limits.seconds is None else self)
        self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)
            _STAGED.reset(token)

    def check_states(self, states: int) -> None:
        if states > self.limits.states:
            raise LimitError(self._refusal(f"has more than the limit of {self.limits.states:,} states"))

    def check_memory(self, used_bytes: float) -> None:
        if used_bytes > self.limits.memory_mb * 2**20:
            raise MemoryLimitError(self._refusal(f"needs more than the memory limit of {self.limits.memory_mb:g} MB"))

    @contextmanager
    def building(self, module: str) -> Iterator[None]:
        """Within this, refusals and progress name the module."""
        self._module, self._module_started = module, self.elapsed
        try:
            with self.stage(_SOLVING):
                yield
        except MemoryError:
            raise LimitError(self._refusal("needs more memory than this process may use")) from None
        except KeyboardInterrupt as interrupt:
            # A notebook keeps the traceback, with the arrays of its frames, and is slow to show a long one.
            traceback.clear_frames(interrupt.__traceback__)
            raise KeyboardInterrupt from None
        finally:
            self._module = None
            if self._bar is not None:
                self._bar.close()
                self._bar = None

    def _refusal(self, cause: str) -> str:
        subject = "the analysis" if self._module is None else f"the Markov chain of the module {self._module}"
        return f"{subject} {cause}. 'dftvg bounds' gives bounds without the whole chain."


def checkpoint() -> None:
    """For long work that is handed no budget, such as reading and rewriting."""
    if budget := _STAGED.get():
        budget.check()


def paced(items: Iterable[Item]) -> Iterable[Item]:
    """The items, with a checkpoint after every so many. Without a time limit, this costs nothing."""
    return items if _STAGED.get() is None else _paced(iter(items))


def _paced(items: Iterator[Item]) -> Iterator[Item]:
    for item in items:
        yield item
        yield from islice(items, _ITEMS_PER_CHECK)
        checkpoint()


@contextmanager
def timed_command(seconds: float | None, *, patient: bool = False) -> Iterator[None]:
    """Every budget that is made within this counts its time from here."""
    token = _COMMAND.set(None if seconds is None else Budget(Limits(seconds=seconds), False, patient=patient))
    try:
        yield
    finally:
        _COMMAND.reset(token)


@contextmanager
def progress_bar(wanted: bool | None, **style: Any) -> Iterator[Callable[..., bool]]:
    """Gives what to call after each item, with any new text; that returns True. By default, only long work shows."""
    if not shows_progress(wanted):
        yield lambda text="": True
        return
    from tqdm import tqdm

    def advance(text: str = "") -> bool:
        bar.set_description_str(text or bar.desc, refresh=False)
        return bar.update() or True

    with tqdm(**{"delay": _QUIET_SECONDS * (wanted is None)} | style) as bar:
        yield advance
