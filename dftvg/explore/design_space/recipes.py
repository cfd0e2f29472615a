"""Designs as recipes for the evaluator. Those that differ only in their hardware's numbers share one system.

With the numbers as parameters, that system is checked, synthesised and lowered once, which is most of the work.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from dftvg.explore.design_space.space import UNUSED, Design, Space
from dftvg.explore.design_space.systems import design_changes
from dftvg.explore.evaluation import Variant
from dftvg.model import Faults, Hardware, System

_MOST_AT_ONCE = 1024


class _Mould(NamedTuple):
    """Hardware whose numbers are parameters, and the values that make it one option of one platform."""

    hardware: Hardware
    values: Mapping[str, float]


class Recipes:
    def __init__(self, space: Space) -> None:
        self._space = space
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

    def _sharing(self, designs: list[Design]) -> Iterator[tuple[Design, Variant]]:
        system, first = self._space.system, designs[0]
        hardware = {platform: mould.hardware for platform, mould in self._moulds_of(first).items()}
        changes = design_changes(self._space, first, hardware) | {
            "parameters": {**system.parameters, **self._values(first)}
        }
        if len(designs) == 1:  # nothing to share, so a worker may as well build it
            yield first, Variant(system, changes)
            return
        shared = system.with_changes(changes)
        for design in designs:
            yield design, Variant(shared, {("parameters", name): value for name, value in self._values(design).items()})


def _mould(system: System, hardware: Hardware, prefix: str) -> _Mould:
    values: dict[str, float] = {}

    def parameters(owner: Hardware | Faults, keys: Iterable[str]) -> dict[str, str]:
        names = {}
        for key in keys:
            if (amount := getattr(owner, key)) is not None:
                names[key] = f"{prefix}_{len(values)}"
                values[names[key]] = system.value(amount)
        return names

    numbers = parameters(hardware, ("rate", "dormancy", "safe_fraction", "latent_coverage"))
    faults = {
        kind: Faults(**parameters(own, ("rate", "coverage", "mechanism"))) for kind, own in hardware.faults().items()
    }
    if hardware.tree:  # how a maker's tree is instantiated depends on which of the numbers are literally 1
        return _Mould(hardware, {})
    return _Mould(Hardware(**numbers, **faults), values)  # type: ignore[arg-type]
