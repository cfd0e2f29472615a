"""The route that a channel would take between any two platforms, by the model's own rules."""

import copy
from collections.abc import Iterable
from typing import Literal, NamedTuple

from dftvg.errors import InputError
from dftvg.model import Channel, NoBusError, System
from dftvg.model.findings import Findings
from dftvg.model.layout import Kind, Steps
from dftvg.model.names import Names
from dftvg.model.routing import Router
from dftvg.model.valuation import Valuation


class Way(NamedTuple):
    steps: Steps
    fault: Literal["no bus", "several buses"] | None = None
    message: str = ""


class Routes:
    """Blocks and platforms go by their place in the system's layout."""

    def __init__(self, system: System) -> None:
        layout = system.layout
        self._buses, self._assignment = layout.buses, system.assignment
        self._blocks, self._platforms = tuple(layout.blocks), tuple(layout.platforms)
        number = {name: index for index, name in enumerate(self._blocks)}
        self.channels = tuple((number[source], number[target]) for source, target in layout.routes)
        self._known: dict[tuple[int, int, int, int], Way] = {}
        self._names = Names(Valuation(), Findings())
        self._declare("block", system, system.function.blocks)
        self._declare("platform", system, system.architecture.platforms)
        self._declare("bus", system, system.architecture.buses)

    def _declare(self, kind: Kind, system: System, declared: Iterable[str]) -> None:
        copies = {name: system.layout.names[kind][name] for name in declared}
        self._names.declare(kind, (), {name: None if own == (name,) else len(own) for name, own in copies.items()})

    def way(self, source: int, target: int, start: int, end: int) -> Way:
        """Of the channel from the block `source` on the platform `start` to the block `target` on `end`."""
        key = source, target, start, end
        if key not in self._known:
            self._known[key] = Way(()) if start == end else self._find(*key)
        return self._known[key]

    def _find(self, source: int, target: int, start: int, end: int) -> Way:
        pair = self._blocks[source], self._blocks[target]
        names = copy.copy(self._names)
        names.findings = Findings()
        router = Router(self._buses, {pair[0]: self._platforms[start], pair[1]: self._platforms[end]}, names)
        try:
            steps = router.routes([Channel(*pair)], self._assignment, False)[pair]
            names.findings.refuse_if_wrong()
        except InputError as error:
            return Way((), "no bus" if isinstance(error, NoBusError) else "several buses", str(error))
        return Way(steps)
