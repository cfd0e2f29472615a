"""The PMHF to first order, in the manner of ISO 26262-10: rates times the time for which other faults are present.

No number here comes from the engine's PMHF, which only chooses the cut sets. So their sum is a check on it.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dftvg.analysis.classification import Classification
from dftvg.analysis.contributions import Presence, Presences, first_and_last
from dftvg.analysis.cut_sets import CutSet
from dftvg.analysis.study import Study
from dftvg.core.expression import evaluate
from dftvg.core.measures import FIT
from dftvg.synthesis.fault_table import Fault, Owner, Portion
from dftvg.synthesis.service import findable_events

_TIMES, _MOST_CUTS = 2048, 1000
_NEGLIGIBLE = 1e-3  # of the PMHF, for all cut sets together that are left out


class FoundExposure(NamedTuple):
    """For how many `hours` a fault that is found stays, in the mean over the lifetime; and the times behind most."""

    hours: float
    test_interval: float
    repair_time: float


class ModePart(NamedTuple):
    """What one failure mode adds to a fault: its mean rate, and the share of that which is found."""

    mode: str
    rate_fit: float
    found: float
    if_found: FoundExposure


class FaultTerm(NamedTuple):
    """A constant event has a `probability` and no parts."""

    owner: Owner
    is_covered: bool
    transient: bool
    parts: tuple[ModePart, ...]
    probability: float
    #: For how many hours a fault stays that nothing finds, in the mean, if there are any.
    hidden_exposure: float


class _Rated(NamedTuple):
    portion: Portion
    rate: float
    found: float


class CutTerm(NamedTuple):
    """The rate of the `last` fault, times how often each `earlier` one is present, times the `factor`.

    With no last fault, the system has failed from the start.
    """

    last: str | None
    earlier: tuple[str, ...]
    factor: float


class PmhfTerms(NamedTuple):
    faults: dict[str, FaultTerm]
    #: For each cut set, a term for each fault that can come last, and the engine's estimate in FIT.
    cuts: list[tuple[list[CutTerm], float]]
    #: If not, the engine has no such estimates, and those numbers only rank the cut sets.
    is_divided: bool = True


def undivided_terms(study: Study, classification: Classification, cuts: Sequence[CutSet]) -> PmhfTerms:
    """The cut sets are ranked by the mean rate of each fault, times the mean presence of the others."""
    presences = Presences(study, _TIMES)
    present = {fault.name: presences.of(fault) for fault in study.faults().listed}
    whole = {name: float(it.whole.mean()) for name, it in present.items()}
    rate = {name: float(it.rate.mean()) or whole[name] / study.lifetime for name, it in present.items()}

    def fit(members: Sequence[str]) -> float:
        return sum(rate[last] * math.prod(whole[name] for name in members if name != last) for last in members) / FIT

    ranked = sorted(((cut, fit(cut.members)) for cut in cuts), key=lambda pair: -pair[1])
    return pmhf_terms(study, classification, ranked)._replace(is_divided=False)


def pmhf_terms(study: Study, classification: Classification, ranked: Sequence[tuple[CutSet, float]]) -> PmhfTerms:
    """`ranked` has the cut sets with their FIT, the largest first."""
    chosen, faults = list(_that_matter(ranked)), {fault.name: fault for fault in study.faults().listed}
    presences, portions = Presences(study, _TIMES), defaultdict(list)
    names = dict.fromkeys(name for cut, _ in chosen for name in cut.members)
    present = {name: presences.of(faults[name]) for name in names}
    for share in classification.portions:
        if share.fault and share.fault.name in names:
            found = 0.0 if share.portion.repair_time is None else share.found
            portions[share.fault.name].append(_Rated(share.portion, share.rate, found))
    fatal = classification.fatal_rates()

    def terms(cut: CutSet) -> list[CutTerm]:
        timed = CutSet(tuple(name for name in cut.members if faults[name].rate), cut.orders)
        if not timed.members:
            return [CutTerm(None, cut.members, 1.0)]
        factors: dict[str, float] = defaultdict(float)
        for (first, last), share in first_and_last(timed).items():
            # The first fault finds its hardware as it starts. Each later one may find it woken.
            factors[last] += share * present[first].dormancy
        for last in factors:
            curves = np.array([present[name].rate if name == last else present[name].whole for name in timed.members])
            means = curves.mean(axis=1).prod()
            factors[last] *= curves.prod(axis=0).mean() / means if means else 0.0
        if len(cut.members) == 1 and (name := cut.members[0]) in fatal:  # a PDEP may decide
            factors[name] *= sum(fatal[name]) / math.fsum(part.rate for part in portions[name])
        return [
            CutTerm(last, tuple(name for name in cut.members if name != last), float(f"{factor:.4g}"))
            for last, factor in factors.items()
            if factor
        ]

    return PmhfTerms(
        {name: _fault_term(study, presences, faults[name], present[name], portions[name]) for name in names},
        [(terms(cut), fit) for cut, fit in chosen],
    )


def _that_matter(ranked: Sequence[tuple[CutSet, float]]) -> Iterator[tuple[CutSet, float]]:
    """All single faults, the largest cut sets, and the largest of each fault, so that a change of any rate shows."""
    whole = rest = math.fsum(fit for _, fit in ranked)
    seen, room = set[str](), _MOST_CUTS
    for cut, fit in ranked:
        is_wanted = rest > _NEGLIGIBLE * whole or not seen.issuperset(cut.members)
        if fit and (len(cut.members) < 2 or (is_wanted and room)):
            seen.update(cut.members)
            rest, room = rest - fit, room - 1 if len(cut.members) > 1 else room
            yield cut, fit


def _fault_term(
    study: Study, presences: Presences, fault: Fault, presence: Presence, portions: list[_Rated]
) -> FaultTerm:
    outcome, rate, found = fault.outcome, float(presence.rate.mean()), presence.found
    if outcome and not portions:
        portions = [_Rated(it, evaluate(it.rate, study.tree.parameters), found) for it in outcome.silent]
    whole = math.fsum(it.rate for it in portions)
    # A latent coverage counts here only if the tree has a test and a repair for it.
    if not math.isclose(math.fsum(it.rate * it.found for it in portions), found * whole, rel_tol=1e-3):
        portions = [it._replace(found=found) for it in portions]
    parts, exposures = [], dict[Hashable, FoundExposure]()
    for portion, part, share in (it for it in portions if it.rate and rate):
        mode = portion.mode or portion.label
        if (service := (portion.tests, portion.repair_time, bool(share))) not in exposures:
            events = findable_events(fault, mode)
            exposures[service] = _found_exposure(presences.of(fault._replace(events=events)) if events else presence)
        parts.append(ModePart(mode, part / whole * rate / FIT, share, exposures[service]))
    is_covered = outcome is not None and outcome.kind in ("recover", "mask", "shutdown")
    hidden = float(presence.hidden.mean()) / (rate * (1 - found)) if rate * (1 - found) else 0.0
    return FaultTerm(fault.owner, is_covered, fault.transient, tuple(parts), fault.probability, hidden)


def _found_exposure(presence: Presence) -> FoundExposure:
    if presence.repair is None:
        return FoundExposure(0.0, 0.0, 0.0)
    hours = float(presence.findable.mean() / (presence.rate.mean() * presence.found))
    return FoundExposure(hours, presence.repair.interval, 1 / presence.repair.rate)
