"""Bounds on an OR whose inputs would be local but for a few hubs, such as supplies that each feed half of the zones.

Until a hub fails, the part behaves as if it had none. So the bounds are as far apart as that is likely.
"""

from collections import Counter
from statistics import median

import numpy as np

from dftvg.engine.bounding.allowance import Allowance
from dftvg.engine.bounding.envelope import ROUNDING, Envelope, outwards
from dftvg.engine.bounding.expansion import Expansion
from dftvg.engine.bounding.exploration import Exploration
from dftvg.engine.bounding.inputs import Inputs
from dftvg.engine.bounding.method import Focus
from dftvg.engine.bounding.solving import chain_envelope
from dftvg.engine.circuit import EVENT, FALSE, OR, Draft, alias
from dftvg.engine.normalise import normalise
from dftvg.engine.split import Part, extract
from dftvg.engine.values import Values
from dftvg.markov import Chain

_MOST_PLACES = 10_000  # of the hubs' own chain
_OWN_SHARE = 0.1  # of the gap; once the rest has less, the hubs alone keep the bounds apart


class WithoutHubs:
    def __init__(self, hubs: Chain, rest: Expansion, monotone: bool, allowance: Allowance) -> None:
        self._hubs, self._rest, self._monotone, self._allowance = hubs, rest, monotone, allowance
        self.work = 0.0
        self.exhausted = False

    def advance(self, focus: Focus) -> None:
        self._rest.advance(focus)

    def envelope(self, focus: Focus) -> Envelope:
        rest, hubs = self._rest.envelope(focus), chain_envelope(self._hubs, focus, self._allowance.check)
        low, high = rest.hazard[0], rest.hazard[1] + hubs.hazard[1]
        if not self._monotone:  # a hub's failure may save the part
            low = -np.log1p(-rest.failed[0] * hubs.alive[0] * (1 - ROUNDING))
        hazard = outwards(np.array([low, high]), ROUNDING)
        found = Envelope(hazard, self._monotone and rest.surely_fails, rest.may_last and hubs.may_last)
        self.work = self._rest.work
        self.exhausted = self._rest.exhausted or bool(
            (rest.gaps(focus.weights) < _OWN_SHARE * found.gaps(focus.weights)).all()
        )
        return found


def without_hubs(
    inputs: Inputs, values: Values, focus: Focus, allowance: Allowance, first_size: int
) -> WithoutHubs | None:
    """None if the part has no hubs, or if they do not suit. A hub serves far more inputs than most events do."""
    circuit = inputs.circuit
    uses = Counter(number for support in inputs.supports for number in support)
    usual = median([uses[number] for number in circuit.numbers_of(EVENT)] or [0])
    shared = {number for number, count in uses.items() if count > 2 * max(usual, 2)}
    hubs = sorted({arg for at, node in enumerate(circuit.nodes) if at not in shared for arg in node.args} & shared)
    if not hubs or inputs.may_race or circuit.bans:
        return None
    own = Exploration(Part("the hubs", extract(circuit, OR, hubs)), values, allowance, _MOST_PLACES)
    own.advance(focus)
    draft = Draft(circuit)
    for hub in hubs:
        draft.nodes[hub] = alias(FALSE)
    rest = Inputs(normalise(draft.replacing(circuit)), allowance.check)
    if not own.exact or rest.count < 2:
        return None
    return WithoutHubs(own.exact, Expansion(rest, values, allowance, first_size), inputs.monotone, allowance)
