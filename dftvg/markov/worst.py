"""MDR: the worst state of a series system is made of the worst states of its parts."""

from collections.abc import Sequence

import numpy as np

from dftvg.markov import solvers
from dftvg.markov.arrays import Floats
from dftvg.markov.effort import Effort
from dftvg.markov.parts import Chain, Part, Vote, bottom_up
from dftvg.markov.skeleton import StateSets
from dftvg.markov.voting import Odds, vote_odds

# For each kind of degraded state: the set that one part is in, and the set that all the others are in.
ANY_DEGRADED = (("degraded", "alive"),)
FIRST_DEGRADED = (("entered", "undegraded"), ("initial_degraded", "initial"))


def can_be_degraded(roots: Sequence[Part]) -> bool:
    return any(root.can_degrade for root in roots) and all(root.can_start_alive for root in roots)


class WorstCases:
    """The worst odds over each ascending lifetime, for a system that can be degraded."""

    def __init__(self, roots: Sequence[Part], lifetimes: Floats, effort: Effort) -> None:
        self._roots, self._lifetimes, self._effort = roots, lifetimes, effort
        self._found: dict[Part, dict[str, Odds]] = {}  # by the name of the set; an empty set is missing
        self._starts_degraded = any(
            isinstance(root, Chain) and root.skeleton.sets.initial_degraded.any() for root in roots
        )
        for part in bottom_up(roots):
            effort.checkpoint()
            self._found[part] = self._of_part(part)

    def of_system(self, kinds: Sequence[tuple[str, str]]) -> Odds:
        worst = None
        for special, ordinary in kinds:
            one: Odds | None = None
            none: Odds | None = (np.zeros(len(self._lifetimes)), np.ones(len(self._lifetimes)))
            for root in self._roots:
                sets = self._found[root]
                one = _worse(_in_series(one, sets.get(ordinary)), _in_series(none, sets.get(special)))
                none = _in_series(none, sets.get(ordinary))
            worst = _worse(worst, one)
        assert worst is not None  # a degraded state is first entered at time 0, or from an undegraded one
        return worst

    def _of_part(self, part: Part) -> dict[str, Odds]:
        if not part.can_start_alive:
            return {}
        if part.rate is not None:
            exponent = self._lifetimes * -part.rate
            return dict.fromkeys(("alive", "undegraded", "initial"), (-np.expm1(exponent), np.exp(exponent)))
        if isinstance(part, Chain):
            return self._of_chain(part)
        found = dict.fromkeys(("alive", "undegraded"), self._of_vote(part, "alive"))
        return found | {"initial": self._of_vote(part, "initial")} if self._starts_degraded else found

    def _of_chain(self, chain: Chain) -> dict[str, Odds]:
        lifetimes, effort = self._lifetimes, self._effort
        sets = {name: mask for name, mask in zip(StateSets._fields, chain.skeleton.sets, strict=True) if mask.any()}
        method, level = solvers.choose(chain, float(lifetimes[-1]), effort)

        def solve() -> Floats:
            worst = np.empty((len(sets), 2, len(lifetimes)))
            for batch, fails, survives in solvers.backward_odds(chain, method, lifetimes, effort):
                for row, mask in zip(worst, sets.values(), strict=True):
                    row[0, batch], row[1, batch] = fails[mask].max(axis=0), survives[mask].min(axis=0)
            return worst

        worst = chain.memo.get(("worst", lifetimes.tobytes(), method, level), solve)
        return {name: (row[0], row[1]) for name, row in zip(sets, worst, strict=True)}

    def _of_vote(self, vote: Vote, name: str) -> Odds:
        """As many parts have failed as the vote survives: those that would otherwise be the most reliable."""
        living = [part for part in vote.inputs if part.can_start_alive]
        spare = vote.needed - 1 - (len(vote.inputs) - len(living))
        odds = [self._found[part][name] for part in living]
        if spare == 0:
            return vote_odds(1, odds, self._effort.checkpoint)
        mortal = [part.can_start_failed if name == "initial" else part.can_fail for part in living]
        kept = [each for each, can_fail in zip(odds, mortal, strict=True) if not can_fail]
        if len(candidates := [each for each, can_fail in zip(odds, mortal, strict=True) if can_fail]) > spare:
            fails, survives = np.array(candidates).transpose(1, 0, 2)
            rest = (np.log(np.maximum(fails, 0)) - np.log(np.maximum(survives, 0))).argsort(axis=0)[spare:]
            kept += zip(np.take_along_axis(fails, rest, 0), np.take_along_axis(survives, rest, 0), strict=True)
        return vote_odds(spare + 1 - (len(living) - len(kept)), kept, self._effort.checkpoint)


def _in_series(first: Odds | None, second: Odds | None) -> Odds | None:
    if first is None or second is None:
        return None
    return first[0] + first[1] * second[0], first[1] * second[1]


def _worse(first: Odds | None, second: Odds | None) -> Odds | None:
    if first is None or second is None:
        return first or second
    return np.maximum(first[0], second[0]), np.minimum(first[1], second[1])
