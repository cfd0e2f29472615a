"""The envelope of one chain: solved up to a horizon, and bounded by its moments beyond."""

import math
from collections.abc import Callable

import numpy as np

from dftvg.engine.bounding.envelope import SOLVER_ERROR, Envelope, hazard_of, outwards, unknown
from dftvg.engine.bounding.method import Focus
from dftvg.markov import Chain, measures
from dftvg.markov.arrays import Floats
from dftvg.markov.effort import NEGLIGIBLE
from dftvg.markov.parts import SETTLING_EXPONENT
from dftvg.markov.skeleton import FAILED, link_levels

_MOMENTS = 8
_ALL_BUT_OVER = 45  # a hazard; the digits of a survival below that cost much, and count for nothing


def chain_envelope(chain: Chain, focus: Focus, checkpoint: Callable[[], None]) -> Envelope:
    times = focus.times
    if not chain.can_fail:
        return Envelope(np.zeros((2, len(times))), may_last=True)
    fails = chain.skeleton.always_fails
    found = unknown(len(times))._replace(surely_fails=fails, may_last=not fails)
    if fails and chain.settled:
        found.hazard[0, 1:] = _least_hazard(chain, times[1:], checkpoint)
    solved = times[(times <= focus.horizon) & (found.hazard[0] < _ALL_BUT_OVER)]
    names = "unreliability", "reliability"
    odds = measures([chain], solved, 1.0, degraded=False, names=names, checkpoint=checkpoint)
    underflow = np.array([[-NEGLIGIBLE], [NEGLIGIBLE]])
    failed, alive = (np.clip(outwards(np.asarray(odds[name]), SOLVER_ERROR) + underflow, 0, 1) for name in names)
    return found.meet(Envelope(hazard_of(failed, alive[::-1])))


def _least_hazard(chain: Chain, times: Floats, checkpoint: Callable[[], None]) -> Floats:
    """By Markov's inequality, the survival at t is at most E[T^m] / t^m. Each moment takes one backward pass."""
    skeleton = chain.skeleton
    levels = link_levels(skeleton.source, skeleton.level_ends)
    chances = chain.link_rates / chain.exits[skeleton.source]
    waits = np.divide(1, chain.exits, out=np.zeros(skeleton.size), where=chain.exits > 0)
    moments, log_unit = (np.arange(skeleton.size) != FAILED).astype(float), 0.0
    with np.errstate(over="ignore"):
        hazard = np.where(times >= chain.settled, np.minimum(SETTLING_EXPONENT * (times / chain.settled), 700), 0)
    for order in range(1, _MOMENTS + 1):
        checkpoint()
        moments *= waits / waits.max()
        for links in levels:
            np.add.at(moments, skeleton.source[links], chances[links] * moments[skeleton.target[links]])
        largest = moments.max()
        moments = moments / largest + NEGLIGIBLE / largest
        log_unit += math.log(order * waits.max()) + math.log(largest)
        hazard = np.maximum(hazard, order * np.log(times) - log_unit - math.log(skeleton.initial @ moments) - 1e-6)
    return hazard
