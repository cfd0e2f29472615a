"""One part of a plan, with the methods that bound it and the best that they have shown."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dftvg.engine.bounding.allowance import Allowance, MemoryLimitError
from dftvg.engine.bounding.envelope import Envelope, chain_envelope, unknown
from dftvg.engine.bounding.expansion import Expansion
from dftvg.engine.bounding.exploration import Exploration
from dftvg.engine.bounding.hubs import without_hubs
from dftvg.engine.bounding.inputs import Inputs
from dftvg.engine.bounding.method import Focus, Method
from dftvg.engine.budget import TimeLimitError
from dftvg.engine.split import Part
from dftvg.engine.values import Values
from dftvg.errors import LimitError
from dftvg.markov import Chain
from dftvg.markov.arrays import Floats
from dftvg.markov.effort import UnconvergedError

_HANDICAP = 12  # a method with wider bounds than another gets this much less work


class Tactics(NamedTuple):
    """How a run starts. The bounds hold for any choice; with a tiny `first_size`, small parts count as large."""

    first_size: int = 10_000  # places
    explore: bool = True
    expand: bool = True


class Leaf:
    """`limit` names what a method ran into, if any did."""

    def __init__(self, part: Part, values: Values, focus: Focus, allowance: Allowance, tactics: Tactics) -> None:
        self._allowance = allowance
        self.envelope = unknown(len(focus.times))
        self.exact: Chain | None = None
        self.limit: str | None = None
        self._methods: list[Method] = []
        self._own: dict[Method, Envelope] = {}  # what each method showed last
        self._behind: list[Method] = []  # those that know more than `envelope` shows
        self._covered = 0  # the number of times for which `envelope` is up to date
        if tactics.explore:
            with self._until_a_limit(None):
                self._methods.append(Exploration(part, values, allowance, tactics.first_size))
                self._step(self._methods[0], focus)
        if tactics.expand and not self.exact and (inputs := Inputs(part.circuit, allowance.check)).count > 1:
            self._methods.append(Expansion(inputs, values, allowance, tactics.first_size))
            self._step(self._methods[-1], focus)
            with self._until_a_limit(None):
                if method := without_hubs(inputs, values, focus, allowance, tactics.first_size):
                    self._methods.append(method)
                    self._step(method, focus)

    @property
    def can_advance(self) -> bool:
        return any(not method.exhausted for method in self._methods)

    @property
    def work(self) -> float:
        return sum(method.work for method in self._methods)

    def advance(self, focus: Focus) -> None:
        leaders = self._leaders(focus)
        able = [method for method in self._methods if not method.exhausted]
        self._step(min(able, key=lambda method: method.work * (1 if method in leaders else _HANDICAP)), focus)

    def _leaders(self, focus: Focus) -> list[Method]:
        """Those with the narrowest bounds on an open measure."""
        methods, gaps = list(self._own), [envelope.gaps(focus.weights) for envelope in self._own.values()]
        return [methods[at] for at in np.unique(np.argmin(gaps, axis=0))] if methods else []

    def _step(self, method: Method, focus: Focus) -> None:
        with self._until_a_limit(method):
            method.advance(focus)
            self._behind.append(method)
            if isinstance(method, Exploration) and method.exact:
                self.exact, self._methods, self._own, self._behind, self._covered = method.exact, [], {}, [], 0

    def regrid(self, times: Floats, finer: Floats) -> None:
        self.envelope, self._covered = self.envelope.regridded(times, finer), 0
        self._own = {method: envelope.regridded(times, finer) for method, envelope in self._own.items()}

    def catch_up(self, focus: Focus) -> None:
        """Brings `envelope` up to date with the last step, and with the times that are now asked for."""
        if self._covered < len(focus.times) and not self._behind:
            if self.exact:
                self.envelope = self.envelope.meet(chain_envelope(self.exact, focus.times, self._allowance.check))
            self._behind = self._leaders(focus)
        self._covered = max(self._covered, len(focus.times))
        while self._behind:
            method = self._behind.pop()
            with self._until_a_limit(method):
                found = method.envelope(focus)
                self._own[method] = unknown(self.envelope.hazard.shape[1]).meet(found)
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
