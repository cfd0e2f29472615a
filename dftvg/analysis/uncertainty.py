"""`uncertainty`: the spread of the measures when parameters have distributions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas
from scipy.special import ndtri
from scipy.stats import qmc

from dftvg.analysis.parameters import Input, at, opened, refuse_void
from dftvg.analysis.study import (
    NOT_EXACT,
    Names,
    Study,
    chosen_measures,
    counted,
    inexact_warnings,
    one_study,
    values_of,
    warnings_of,
)
from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget, Limits
from dftvg.core.errors import InputError, checked_mapping, checked_whole
from dftvg.core.expression import Expression
from dftvg.core.measures import HEADLINE, MEASURES
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented
from dftvg.core.quantity import parse_quantity
from dftvg.model import System
from dftvg.model.mission import Uncertain
from dftvg.sources import Source

_ERROR_FACTOR_QUANTILE = 0.95


class Law(NamedTuple):
    """Uniform from `low` to `high`, or with an error factor above 1, lognormal with both for its median."""

    low: float
    high: float
    error_factor: float = 1.0

    @property
    def median(self) -> float:
        return self.low / 2 + self.high / 2

    def quantiles(self, levels: Floats) -> Floats:
        sigma = math.log(self.error_factor) / float(ndtri(_ERROR_FACTOR_QUANTILE))
        with np.errstate(over="ignore"):
            return np.asarray((self.low + levels * (self.high - self.low)) * np.exp(sigma * ndtri(levels)), float)


def distribution_of(varied: Input, written: Any) -> Law:
    """`written` is as in the system file."""
    if isinstance(written, Uncertain):
        written = {
            key: spread for key, spread in attrs.asdict(written).items() if spread and key in ("uniform", "lognormal")
        }
    subject = f"the distribution of '{varied.name}'"
    if varied.structural:
        raise InputError(f"'{varied.name}' sets the structure, so it cannot have a distribution.")
    kind, numbers = next(iter(written.items())) if isinstance(written, Mapping) and len(written) == 1 else (None, None)
    if kind == "uniform" and isinstance(numbers, Sequence) and not isinstance(numbers, str) and len(numbers) == 2:
        uniform = Law(*map(varied.read, numbers))
        if uniform.low > uniform.high:
            raise InputError(f"{subject} has a lower bound above its upper bound.")
        return uniform
    if kind == "lognormal" and isinstance(numbers, Mapping) and numbers.keys() == {"median", "error_factor"}:
        median, (factor, unit) = varied.read(numbers["median"]), parse_quantity(numbers["error_factor"])
        if median <= 0 or unit or isinstance(factor, Expression) or factor < 1:
            raise InputError(f"{subject} needs a median above 0, and a plain error factor of at least 1.")
        return Law(median, median, factor)
    forms = "{'uniform': [LOW, HIGH]} or {'lognormal': {'median': M, 'error_factor': F}}"
    raise InputError(f"{subject} must be {forms}, not {written!r}.")


_BATCHES = 8
_MOST_SAMPLES = 2**20
_BITS = 30
_Laws = dict[Input, Law]


class Spread(pandas.DataFrame):  # type: ignore[misc]
    """A row for each measure. `samples` has the parameters and measures of every draw."""

    _metadata = ["samples"]  # noqa: RUF012
    samples: pandas.DataFrame

    @property
    def _constructor(self) -> type["Spread"]:
        """By this, pandas hands `samples` on to a copy or a selection."""
        return Spread


@documented
def uncertainty(
    source: Source,
    measures: Names = None,
    *,
    distributions: Mapping[str, Any] | None = None,
    samples: int = 512,
    seed: int = 0,
    quantiles: Iterable[float] = (0.05, 0.5, 0.95),
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Spread:
    """The mean and quantiles of each measure, from a scrambled Sobol' sample of independent parameters.

    Args:
        measures: A name or a list of names. Default: the main ones.
        distributions: They add to the system's, in the same form: `{"rate": {"uniform": ["50 FIT", "200 FIT"]}}`.
            Literals are named as in `sensitivity`. None in place of a distribution holds a parameter at its value.
        samples: How many to draw; best a power of 2.
        seed: The same seed gives the same sample.
        quantiles: Levels between 0 and 1.
    """
    options = Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal)
    options = options.noting(distributions=distributions)
    budget = options.budget()
    study = one_study(source, options, budget)
    names = chosen_measures(measures, HEADLINE, [study])
    levels, inexact = _levels(quantiles), list[str]()
    check_sample(samples, seed)
    written = study.tree.warnings  # those on a value as it is written go once it is drawn
    study, laws = laws_of(study, distributions)
    if not laws:
        raise InputError(
            "no parameter has a distribution. Give one in the file, as in 'rate: {uniform: [50 FIT, 200 FIT]}', "
            "or with --uniform or --lognormal."
        )

    def solved(variant: Study) -> Floats:
        found = variant.estimates(names, budget)
        inexact.extend(
            name for name, estimate in found.items() if estimate and not estimate.exact and name not in inexact
        )
        return values_of(found)[:, 0]

    nominal = solved(study)
    endless = _endless_means(study, laws, names, budget)

    points = drawn_levels(len(laws), samples, seed)
    drawn = np.column_stack([law.quantiles(column) for law, column in zip(laws.values(), points.T, strict=True)])
    values = np.array(
        [
            solved(sampled_variant(study, dict(zip(laws, draw, strict=True)), "a sample"))
            for draw in counted(drawn.tolist(), "Sampling", progress)
        ]
    )
    rows = [[value, *_summary(values[:, at], levels, endless=names[at] in endless)] for at, value in enumerate(nominal)]
    header = ["nominal", "mean", "mean_error", *(f"{100 * level:.10g}%" for level in levels)]
    spread = Spread(rows, index=pandas.Index(names, name="measure"), columns=header)
    warnings = tuple(dict.fromkeys((*written, *warnings_of({"": study}, names), *inexact_warnings(inexact))))
    if inexact:
        spread["note"] = [NOT_EXACT * (name in inexact) for name in names]
    spread.attrs = {"warnings": warnings, "inexact": tuple(inexact)}
    drawn_names = [f"parameter:{each.name}" if each.name in MEASURES else each.name for each in laws]
    spread.samples = pandas.DataFrame(np.hstack((drawn, values)), columns=[*drawn_names, *names])
    return spread


def drawn_levels(count: int, samples: int, seed: int) -> Floats:
    """A row for each sample, with so many levels between 0 and 1. A level of 0 would have no quantile."""
    points = qmc.Sobol(count, bits=_BITS, rng=seed).random_base2(math.ceil(math.log2(samples)))[:samples]
    return np.asarray(points + 0.5 / 2**_BITS)


def check_sample(samples: int, seed: int) -> None:
    checked_whole(samples, "the number of samples", _BATCHES, _MOST_SAMPLES)
    checked_whole(seed, "the seed", 0, 2**64)


def _levels(quantiles: Iterable[float]) -> list[float]:
    levels = list(quantiles) if isinstance(quantiles, Iterable) else [quantiles]
    if not all(isinstance(level, Real) and 0 < level < 1 for level in levels):
        raise InputError(f"quantiles must lie between 0 and 1, such as 0.95, not {quantiles!r}.")
    return sorted(set(map(float, levels)))


def laws_of(study: Study, added: Mapping[str, Any] | None) -> tuple[Study, _Laws]:
    """In the order of their names, so that the sample does not depend on that of the file."""
    declared = study.source.parameters if isinstance(study.source, System) else {}
    written = {
        name: parameter
        for name, parameter in declared.items()
        if isinstance(parameter, Uncertain) and not parameter.is_fixed
    } | dict(checked_mapping(added, "'distributions'"))
    if all(spread is None for spread in written.values()):
        return study, {}
    refuse_void(
        study.source, [name for name, spread in written.items() if spread is not None], study.options.fixed_times
    )
    study, inputs = opened(study, sorted(written, key=str))
    laws = {each: distribution_of(each, written[each.name]) for each in inputs if written[each.name] is not None}
    # This also cuts loose those that are defined from others.
    return at(study, {each: laws[each].median if math.isnan(each.value) else each.value for each in laws}), laws


def sampled_variant(study: Study, values: Mapping[Input, float], what: str) -> Study:
    try:
        return at(study, values)
    except InputError as error:
        point = ", ".join(f"{each.name} = {value:.6g}" for each, value in values.items())
        raise InputError(
            f"{what} lies out of range, at {point}: {str(error).splitlines()[0]} Values are never clipped. Narrow the "
            "distribution; for a coverage, put it on the uncovered share u, and write the coverage as 1 - u."
        ) from None


def _endless_means(study: Study, laws: _Laws, names: Sequence[str], budget: Budget) -> set[str]:
    """Checks the ends of uniform ranges. A mean time that is infinite at one has a pole, and so no finite mean."""
    middle = {each: law.median for each, law in laws.items()}
    times = [name for name in names if MEASURES[name].unit == "h"]
    endless = set()
    for each, law in laws.items():
        for end in (law.low, law.high) if law.error_factor == 1 else ():
            variant = sampled_variant(study, middle | {each: end}, f"an end of the distribution of '{each.name}'")
            if times:
                values = values_of(variant.estimates(times, budget))[:, 0]
                endless |= {name for name, value in zip(times, values, strict=True) if math.isinf(value)}
    return endless


def _summary(values: Floats, levels: Sequence[float], *, endless: bool) -> list[float]:
    """The mean, its standard error and the quantiles."""
    if np.isnan(values).any():
        return [math.nan] * (2 + len(levels))
    ordered = np.sort(values)
    places = np.clip(np.array(levels) * len(values) - 0.5, 0, len(values) - 1)  # each draw stands mid-stratum
    spread = [
        float(high if math.isinf(high) else low + (high - low) * (place % 1))
        for place in places
        for low, high in [ordered[[math.floor(place), math.ceil(place)]]]
    ]
    if endless or np.isinf(values).any():
        return [math.inf, math.nan, *spread]
    # Each batch is a Sobol' net of its own. Their errors tend to cancel, so this estimate errs on the high side.
    means = [batch.mean() for batch in np.array_split(values, _BATCHES)]
    return [math.fsum(values) / len(values), float(np.std(means, ddof=1)) / math.sqrt(_BATCHES), *spread]
