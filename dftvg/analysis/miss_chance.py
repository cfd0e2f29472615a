"""How likely a goal is to miss its targets if the rates are not quite what the file says."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
from scipy.special import betaincinv, ndtri

from dftvg.analysis.check import Demand
from dftvg.analysis.parameters import Input
from dftvg.analysis.requirements import Requirement, requirements_of
from dftvg.analysis.study import Study, counted
from dftvg.analysis.suppliers import supplied_hardware, tied, unsupplied, with_factors
from dftvg.analysis.uncertainty import Law, check_sample, drawn_levels, laws_of, sampled_variant
from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget, TimeLimitError
from dftvg.core.document import listed
from dftvg.core.errors import InputError, is_number
from dftvg.model import System

_BATCH, _CONFIDENCE, _LARGEST_ERROR_FACTOR = 32, 0.95, 1000
#: A sample whose PMHF is estimated below this share of its limit is not solved.
_WELL_WITHIN = 0.25
#: The drivers are taken from the misses, but from at least and at most these shares of the samples.
_TAIL, _LEAST_SHARE, _DRIVERS_SHOWN = (0.1, 0.5), 0.05, 3


class MissChance(NamedTuple):
    """An estimate from a sample. One that is `undecided` counts among the `misses`."""

    error_factor: float
    seed: int
    asked: int
    #: Fewer than were `asked` for if the time ran out.
    samples: int
    misses: int
    undecided: int
    #: For each supplier or parameter that stands out in the worst samples, about its share in them.
    drivers: Mapping[str, float]
    #: The blocks and common causes whose rates get no error factor.
    fixed: tuple[str, ...]

    @property
    def chance(self) -> float | None:
        return self.misses / self.samples if self.samples else None

    @property
    def error(self) -> float | None:
        """The standard error of so many independent samples. Those of Sobol' do no worse as a rule."""
        return None if self.chance is None else math.sqrt(self.chance * (1 - self.chance) / self.samples)

    @property
    def interval(self) -> tuple[float, float]:
        """Clopper and Pearson's, which says something even if no sample misses."""
        passes, tail = self.samples - self.misses, (1 - _CONFIDENCE) / 2
        low = betaincinv(self.misses, passes + 1, tail) if self.misses else 0.0
        return float(low), float(betaincinv(self.misses + 1, passes, 1 - tail) if passes else 1.0)

    def to_dict(self) -> dict[str, Any]:
        sampling = self._asdict() | {"error": self.error, "interval": self.interval, "confidence": _CONFIDENCE}
        return {"chance_of_miss": self.chance, "sampling": sampling}

    def notes(self) -> Iterator[str]:
        if self.chance is not None:
            low, high = math.floor(1000 * self.interval[0]) / 10, math.ceil(1000 * self.interval[1]) / 10
            drivers = [f"{name} ({100 * share:.0f} %)" for name, share in self.drivers.items()][:_DRIVERS_SHOWN]
            text = f"The chance of a miss is about {100 * self.chance:.1f} % ({low} to {high} %)."
            text += f" It is driven by {listed(drivers)}." if drivers and self.misses else ""
            yield text + (f" Undecided samples count as misses: {self.undecided:,}." if self.undecided else "")
            yield (
                f"A chance is an estimate from {self.samples:,} samples at an error factor of {self.error_factor:g}. "
                f"Its range has {100 * _CONFIDENCE:g} % confidence."
            )
            if self.fixed:
                yield f"The rates of {listed(self.fixed)} get no error factor, so a chance may be far too low."
        if self.samples < self.asked:
            yield f"The time ran out after {self.samples:,} of {self.asked:,} samples for the chance of a miss."


@attrs.frozen
class RateSampling:
    """Each kind of hardware has a lognormal factor with median 1, and each parameter its distribution."""

    error_factor: float
    samples: int
    seed: int
    distributions: Mapping[str, Any] | None

    def __attrs_post_init__(self) -> None:
        factor, most = self.error_factor, _LARGEST_ERROR_FACTOR
        if not is_number(factor) or not 1 <= factor <= most:
            raise InputError(f"the error factor must be a number from 1 to {most:,}, such as 3, not {factor!r}.")
        check_sample(self.samples, self.seed)

    def chances(self, study: Study, demands: Sequence[Demand], budget: Budget) -> dict[str | None, MissChance]:
        """By goal. All goals see the same samples."""
        groups = tied(supplied_hardware(study.source, "an error factor"), lambda kind: kind.name)
        groups = sorted(groups, key=lambda group: min(kind.name for kind in group)) if self.error_factor > 1 else []
        study, laws = laws_of(study, self.distributions)
        names, only_factors = [each.name for each in laws], not laws
        names += (" and ".join(dict.fromkeys(kind.supplier for kind in group)) for group in groups)
        if not names:
            raise InputError("nothing is uncertain: give hardware a factor above 1, or a parameter a distribution.")
        goals = [demand.study.options.goal for demand in demands]
        levels, rows = drawn_levels(len(names), self.samples, self.seed), list[Floats]()
        with suppress(TimeLimitError):
            study, keys = with_factors(study, groups)
            laws |= {Input(key, key, 1.0, None): Law(1.0, 1.0, self.error_factor) for key in keys}
            drawn = np.column_stack([law.quantiles(row) for law, row in zip(laws.values(), levels.T, strict=True)])
            requirements = requirements_of(demands, budget)
            for start in counted(range(0, self.samples, _BATCH), "Sampling", study.options.progress):
                points = dict(zip(laws, drawn[start : start + _BATCH].T, strict=True))
                for row in _judged(study, requirements, goals, points, only_factors):
                    rows.append(row)
        found, scores = {}, ndtri(levels[: len(rows)])
        fixed = unsupplied(cast(System, study.source)) if self.error_factor > 1 else ()
        for place, goal in enumerate(goals):
            usages, missed = np.array([row[place] for row in rows]).reshape(-1, 2).T
            counts = len(rows), int((usages > 1).sum()), int(((usages > 1) & (missed == 0)).sum())
            setting = float(self.error_factor), self.seed, self.samples
            found[goal] = MissChance(*setting, *counts, _drivers(names, scores, usages), fixed)
        return found


def _judged(
    study: Study,
    requirements: Sequence[Requirement],
    goals: Sequence[str | None],
    points: Mapping[Input, Floats],
    only_factors: bool,
) -> Iterator[Floats]:
    """For each sample, a row for each goal: its highest usage, and 1 if a limit is surely missed."""
    by_key = {each.key: values for each, values in points.items()}
    quick = (each for each in requirements if only_factors and (each.is_ratio or each.has_estimates))
    estimates = {each: each.estimated(study, by_key).max(axis=0) for each in quick}
    for place in range(len(next(iter(points.values())))):
        values, row = {each: float(drawn[place]) for each, drawn in points.items()}, np.zeros((len(goals), 2))
        for each in requirements:
            usage = estimates[each][place] if each in estimates else math.inf
            is_missed = usage > 1
            if each not in estimates or (not each.is_ratio and usage > _WELL_WITHIN):
                finding = each.at(sampled_variant(study, values, "a sample"))
                usage = finding.usages.max()
                is_missed = any(criterion.status in ("missed", "undefined") for criterion in finding.criteria)
            row[goals.index(each.goal)] = np.maximum(row[goals.index(each.goal)], (usage, is_missed))
        yield row


def _drivers(names: Sequence[str], scores: Floats, usages: Floats) -> dict[str, float]:
    """The mean of the worst samples, in standard normal scores, points to the likeliest miss. Its squares add up."""
    if len(usages) < _BATCH or np.allclose(usages, usages[0], rtol=1e-9):
        return {}
    count = int(np.clip((usages > 1).mean(), *_TAIL) * len(usages))
    squares = scores[np.argsort(-usages, kind="stable")[:count]].mean(axis=0) ** 2
    shares = defaultdict[str, float](float)
    for name, square in zip(names, squares.tolist(), strict=True):
        shares[name] += square / squares.sum()
    return {
        name: float(share) for name, share in sorted(shares.items(), key=lambda item: -item[1]) if share >= _LEAST_SHARE
    }
