"""One part of a plan, with the methods that bound it and the best that they have shown."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dftvg.engine.bounding.allowance import Allowance, MemoryLimitError
from dftvg.engine.bounding.envelope import Envelope, unknown
from dftvg.engine.bounding.expansion import Expansion
from dftvg.engine.bounding.exploration import Exploration
from dftvg.engine.bounding.hubs import without_hubs
from dftvg.engine.bounding.inputs import Inputs
from dftvg.engine.bounding.method import Focus, Method
from dftvg.engine.bounding.solving import chain_envelope
from dftvg.engine.budget import TimeLimitError
from dftvg.engine.split import Part
from dftvg.engine.values import Values
from dftvg.errors import LimitError
from dftvg.markov import Chain
from dftvg.markov.arrays import Floats
from dftvg.markov.effort import UnconvergedError

_HANDICAP = 8  # a method with wider bounds than another gets this much less work


class Tactics(NamedTuple):
    """How a run starts. The bounds hold for any choice; with a tiny `first_size`, small parts count as large."""

    first_size: int = 10_000  # places
    explore: bool = True
    expand: bool = True


class Leaf:
    """`limit` names what a method ran into, if any did."""

    def __init__(self, part: Part, values: Values, focus: Focus, allowance: Allowance, tactics: Tactics) -> None:
        self._part, self._values, self._allowance, self._first_size = part, values, allowance, tactics.first_size
        self.envelope = unknown(len(focus.times))
        self.exact: Chain | None = None
        self.limit: str | None = None
        self._methods: list[Method] = []
        self._own: dict[Method, Envelope] = {}  # what each method showed last
        self._behind: list[Method] = []  # those that know more than `envelope` shows
        self._horizon = 0.0  # up to which `envelope` is up to date
        self._windows_untried = tactics.expand
        if tactics.explore:
            with self._until_a_limit(None):
                self._methods.append(Exploration(part, values, allowance, tactics.first_size))
                self._step(self._methods[0], focus)

    @property
    def can_advance(self) -> bool:
        return not self.exact and (self._windows_untried or any(not method.exhausted for method in self._methods))

    @property
    def work(self) -> float:
        return sum(method.work for method in self._methods)

    def advance(self, focus: Focus) -> None:
        if self._windows_untried:
            self._windows_untried = False
            with self._until_a_limit(None):
                for method in self._window_methods(focus):
                    self._methods.append(method)
                    self._step(method, focus)
            return
        leaders = self._leaders(focus)
        able = [method for method in self._methods if not method.exhausted]
        self._step(min(able, key=lambda method: method.work * (1 if method in leaders else _HANDICAP)), focus)

    def _window_methods(self, focus: Focus) -> Iterator[Method]:
        inputs = Inputs(self._part.circuit, self._allowance.check)
        if inputs.count > 1:
            yield Expansion(inputs, self._values, self._allowance, self._first_size)
            if method := without_hubs(inputs, self._values, focus, self._allowance, self._first_size):
                yield method

    def _leaders(self, focus: Focus) -> list[Method]:
        """Those with the narrowest bounds on an open measure."""
        methods, gaps = list(self._own), [envelope.gaps(focus.weights) for envelope in self._own.values()]
        return [methods[at] for at in np.unique(np.argmin(gaps, axis=0))] if methods else []

    def _step(self, method: Method, focus: Focus) -> None:
        with self._until_a_limit(method):
            method.advance(focus)
            self._behind.append(method)
            if isinstance(method, Exploration) and method.exact:
                self.exact, self._methods, self._own, self._behind, self._horizon = method.exact, [], {}, [], 0

    def regrid(self, times: Floats, finer: Floats) -> None:
        self.envelope, self._horizon = self.envelope.regridded(times, finer), 0
        self._own = {method: envelope.regridded(times, finer) for method, envelope in self._own.items()}

    def catch_up(self, focus: Focus) -> None:
        """Brings `envelope` up to date with the last step, and with the times that are now asked for."""
        if self._horizon < focus.horizon and not self._behind:
            if self.exact:
                self.envelope = self.envelope.meet(chain_envelope(self.exact, focus, self._allowance.check))
            self._behind = self._leaders(focus)
        self._horizon = max(self._horizon, focus.horizon)
        while self._behind:
            method = self._behind.pop()
            with self._until_a_limit(method):
                found = method.envelope(focus)
                self._own[method] = unknown(len(focus.times)).meet(found)
                self.envelope = self.envelope.meet(found)

    @contextmanager
    def _until_a_limit(self, method: Method | None) -> Iterator[None]:
        """A method that can go no further leaves the rest of the time to the others."""
        try:
            yield
            return
        except TimeLimitError:
            self.limit = "time"
        except (MemoryLimitError, MemoryError):
            self.limit = self.limit or "memory"
        except LimitError:
            self.limit = self.limit or "states"
        except UnconvergedError:
            pass
        if method:
            method.exhausted = True
