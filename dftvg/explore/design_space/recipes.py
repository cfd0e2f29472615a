"""Designs as recipes for the evaluator. Those that differ only in their hardware's numbers share one system.

With the numbers as parameters, that system is checked, synthesised and lowered once, which is most of the work.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import attrs

from dftvg.errors import DftvgError
from dftvg.explore.design_space.space import UNUSED, Design, Space
from dftvg.explore.design_space.systems import design_changes
from dftvg.explore.evaluation import Variant
from dftvg.model import Faults, Hardware, Platform, System

_Priced = TypeVar("_Priced", Hardware, Platform)

_MOST_AT_ONCE = 1024


class _Mould(NamedTuple):
    """Hardware whose numbers are parameters, and the values that make it one option of one platform."""

    hardware: Hardware
    values: Mapping[str, float]


class Recipes:
    def __init__(self, space: Space) -> None:
        self._space = space
        blocks = space.system.function.blocks
        self._blocks = {name: attrs.evolve(block, load=None, asil=None) for name, block in blocks.items()}
        prefix = "searched"
        while any(name.startswith(prefix) for name in space.system.parameters):
            prefix += "_"
        self._moulds = {
            platform: [_mould(space.system, own.hardware, f"{prefix}{platform}") for own in space.options[platform]]
            for platform in space.open_platforms
        }
        #: For each option, the first that has the same mould.
        self._shapes = {
            platform: [[other.hardware for other in moulds].index(own.hardware) for own in moulds]
            for platform, moulds in self._moulds.items()
        }

    def of(self, designs: Iterable[Design]) -> Iterator[tuple[Design, Variant]]:
        """Each design once, but those of one assignment may come in another order."""
        for _, same_hosts in groupby(enumerate(designs), key=lambda entry: (entry[0] // _MOST_AT_ONCE, entry[1].hosts)):
            for _, alike in groupby(sorted((design for _, design in same_hosts), key=self._shape), key=self._shape):
                yield from self._sharing(list(alike))

    def _shape(self, design: Design) -> list[int]:
        return [shapes[design.kinds[own]] for own, shapes in self._shapes.items() if design.kinds[own] != UNUSED]

    def _moulds_of(self, design: Design) -> dict[int, _Mould]:
        return {own: moulds[design.kinds[own]] for own, moulds in self._moulds.items() if design.kinds[own] != UNUSED}

    def _values(self, design: Design) -> dict[str, float]:
        return {name: value for mould in self._moulds_of(design).values() for name, value in mould.values.items()}

    def _changes(self, design: Design) -> dict[str, Any]:
        """Leaves out all that only the search reads, so that a store still serves after costs or limits change."""
        system = self._space.system
        hardware = {platform: mould.hardware for platform, mould in self._moulds_of(design).items()}
        changes = design_changes(self._space, design, hardware)
        architecture = changes["architecture"]
        architecture["platforms"] = {name: _unpriced(own) for name, own in architecture["platforms"].items()}
        named = [own.hardware for section in architecture.values() for own in section.values()]
        return changes | {
            "parameters": {**system.parameters, **self._values(design)},
            "hardware": {name: _unpriced(kind) for name, kind in system.hardware.items() if name in named},
            "function.blocks": self._blocks,
            "targets": {},
        }

    def _sharing(self, designs: list[Design]) -> Iterator[tuple[Design, Variant]]:
        system, shared = self._space.system, None
        if len(designs) > 1:  # else a worker may as well build it
            with suppress(DftvgError):  # each design is then refused by itself
                shared = system.with_changes(self._changes(designs[0]))
        for design in designs:
            if shared is None:
                yield design, Variant(system, self._changes(design))
            else:
                yield design, Variant(shared, {("parameters", name): own for name, own in self._values(design).items()})


def _unpriced(thing: _Priced) -> _Priced:
    return attrs.evolve(thing, cost=None, capacity=None, asil=None)


def _mould(system: System, hardware: Hardware, prefix: str) -> _Mould:
    values: dict[str, float] = {}

    def parameters(owner: Hardware | Faults, *keys: str) -> dict[str, Any]:
        amounts = {key: amount for key in keys if (amount := getattr(owner, key)) is not None}
        for key, amount in amounts.items():
            if system.layout.symbolic(amount) not in (0, 1):  # these two give a tree of another form
                amounts[key] = f"{prefix}_{len(values)}"
                values[amounts[key]] = system.value(amount)
        return amounts

    numbers = parameters(hardware, "rate", "dormancy", "safe_fraction", "latent_coverage")
    for kind, faults in hardware.faults().items():
        numbers[kind] = Faults(**parameters(faults, "rate", "coverage", "mechanism"))
    return _Mould(Hardware(tree=hardware.tree, **numbers), values)
