"""The exact chains of windows: the ORs of a few connected inputs. Equal windows are built and solved once."""

import time
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.bounding.envelope import Envelope
from dftvg.engine.bounding.inputs import Inputs
from dftvg.engine.bounding.instants import edges_of
from dftvg.engine.bounding.method import Focus
from dftvg.engine.bounding.solving import chain_envelope
from dftvg.engine.bounding.space import Space
from dftvg.engine.circuit import Circuit
from dftvg.engine.shape import shape_key, shape_of
from dftvg.engine.values import Values
from dftvg.errors import AnalysisError, InputError, LimitError
from dftvg.markov import Chain, Skeleton

_BYTES_PER_NODE = 250
_BYTES_TO_SOLVE_A_LINK = 80
_WORK_PER_WINDOW, _WORK_PER_SHAPE, _WORK_PER_SOLUTION = 500, 5000, 2000


class Window(NamedTuple):
    shape: int  # a place in the list of distinct shapes
    rates: tuple[float, ...]
    roots: Hashable


class Windows:
    """A window with more than `most_places` is put off, and `postponed` says so. `limit` is the last one met."""

    def __init__(self, inputs: Inputs, values: Values, allowance: Allowance, most_places: int) -> None:
        self._inputs, self._values, self._allowance = inputs, values, allowance
        self._windows: dict[int, Window] = {}
        self._numbers: dict[Hashable, int] = {}
        self._shapes: list[Circuit] = []
        self._skeletons: dict[int, Skeleton | None] = {}  # None where there will never be one
        self._too_large: dict[int, int] = {}
        self._unfinished: tuple[int, Space] | None = None
        self._solutions: dict[tuple[int, tuple[float, ...]], Envelope] = {}
        self._focus = Focus(np.zeros(0), 0.0, (), np.zeros(0))
        self._built_bytes = 0
        self.most_places, self.postponed = most_places, False
        self.limit: LimitError | None = None
        self.work = self.seconds = self.reserve = 0.0
        allowance.holders.add(self)

    @property
    def nbytes(self) -> int:
        return self._built_bytes + 2 * self._focus.times.nbytes * len(self._solutions)

    def aim(self, focus: Focus) -> None:
        """Solutions are kept for as long as they cover what is asked for."""
        if focus.times is not self._focus.times or focus.horizon > self._focus.horizon:
            self._solutions = {}
        self._focus = focus

    def window(self, cluster: int) -> Window:
        if cluster not in self._windows:
            circuit, roots = self._inputs.window(cluster)
            shape, rates = shape_of(circuit, self._values)
            number = self._numbers.setdefault(shape_key(shape), len(self._shapes))
            if number == len(self._shapes):
                self._shapes.append(shape)
                self._built_bytes += _BYTES_PER_NODE * len(shape.nodes)
            self._windows[cluster] = Window(number, rates, roots)
            self._built_bytes += _BYTES_PER_NODE * (len(roots) + 2) + 32 * len(rates)
            self.work += _WORK_PER_WINDOW
        return self._windows[cluster]

    def envelope(self, cluster: int) -> Envelope | None:
        """None if it is out of reach for now. That includes the last `reserve` seconds of the run."""
        number, rates, _ = self.window(cluster)
        if (number, rates) not in self._solutions:
            started = time.monotonic()
            try:
                with self._allowance.reserving(self.reserve):
                    self._allowance.check()
                    if skeleton := self._skeleton(number):
                        self._allowance.check_memory(skeleton.transitions * _BYTES_TO_SOLVE_A_LINK)
                        self.work += _WORK_PER_SOLUTION + skeleton.transitions / 3
                        solution = chain_envelope(Chain(skeleton, rates), self._focus, self._allowance.check)
                        self._solutions[number, rates] = solution
            except LimitError as error:
                self.limit = error.with_traceback(None)
            except (AnalysisError, InputError):  # on its own, a window may be one that the engine refuses
                self._skeletons[number] = None
            self.seconds += time.monotonic() - started
        return self._solutions.get((number, rates))

    def _skeleton(self, number: int) -> Skeleton | None:
        if number in self._skeletons:
            return self._skeletons[number]
        if self._too_large.get(number, 0) >= self.most_places:
            self.postponed = True
            return None
        self._skeletons[number] = None  # stays if a limit is met
        if self._unfinished and self._unfinished[0] == number:
            space, self._unfinished = self._unfinished[1], None
        else:
            space = Space(self._shapes[number], self._allowance)
            self.work += _WORK_PER_SHAPE
        while len(frontier := space.frontier()):
            if space.size > self.most_places:
                del self._skeletons[number]
                self._too_large[number], self._unfinished, self.postponed = self.most_places, (number, space), True
                return None
            self._allowance.check()
            space.check_room()
            self.work += len(space.expand(frontier[-space.batch_size :]).source)
        edges, races = edges_of(space, self._allowance.check)
        del space
        if not races:
            skeleton = self._skeletons[number] = self._allowance.lumped(edges)
            self._built_bytes += skeleton.nbytes
        return self._skeletons[number]
