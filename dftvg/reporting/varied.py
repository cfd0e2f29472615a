"""Which inputs the section on sensitivity varies. Size decides and never the clock, so that a report repeats."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from dftvg.analysis.causes import Explanation
from dftvg.analysis.inputs import Input, opened
from dftvg.analysis.study import Study
from dftvg.engine.building import ChainSize
from dftvg.errors import LimitError
from dftvg.reporting.content import Refusal

_MOST_INPUTS, _FEWEST_INPUTS = 40, 2
#: Each input costs about ten solutions. This bounds inputs × (transitions + weighted elements).
_EFFORT, _ELEMENT_WEIGHT = 2_400_000, 40


class Choice(NamedTuple):
    """`counts` set the structure and have no derivative. `skipped` are the inputs beyond the effort allowed."""

    varied: list[str]
    counts: list[str]
    skipped: list[str]


def chosen_inputs(study: Study, chains: Sequence[ChainSize], explanation: Explanation | Refusal) -> Choice:
    """Declared parameters come first, then the literals of the hardware or events with the largest shares."""
    transitions, elements = sum(chain.transitions for chain in chains), len(study.tree.elements)
    most = min(_MOST_INPUTS, _EFFORT // (transitions + _ELEMENT_WEIGHT * elements))
    if most < _FEWEST_INPUTS:
        raise LimitError(
            f"with {elements:,} elements and {transitions:,} transitions, it would take many times as long as the rest "
            "of the report. 'dftvg sensitivity' computes it by itself."
        )
    symbolic, inputs = opened(study, None)
    shares = _shares_by_parameter(symbolic, explanation) if isinstance(explanation, Explanation) else {}

    def rank(own: Input) -> tuple[bool, float]:
        return own.key != own.name, -float(
            f"{shares.get(own.key, 0.0):.7e}"
        )  # rounded, so that equals keep their order

    names = [own.name for own in sorted(inputs, key=rank) if not own.structural]
    return Choice(names[:most], [own.name for own in inputs if own.structural], names[most:])


def _shares_by_parameter(study: Study, explanation: Explanation) -> dict[str, float]:
    owners: dict[str, dict[tuple[str, str], None]] = defaultdict(dict)
    for name, parameters in study.tree.elements.symbolic.items():
        origin = study.tree[name].origin
        for parameter in parameters:
            owners[parameter][(origin.kind, origin.owner) if origin else ("event", name)] = None
    shares = {(cause.kind, cause.owner): cause.share or 0.0 for cause in explanation.components}
    return {parameter: sum(shares.get(owner, 0.0) for owner in own) for parameter, own in owners.items()}
