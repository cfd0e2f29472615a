"""The distributions of uncertain parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import ndtri

from dftvg.analysis.asking import Floats
from dftvg.analysis.inputs import Input
from dftvg.errors import InputError
from dftvg.model.studies import Uncertain
from dftvg.parameters import Expression, parse_quantity

_ERROR_FACTOR_QUANTILE = 0.95


class Uniform(NamedTuple):
    low: float
    high: float

    @property
    def median(self) -> float:
        return self.low / 2 + self.high / 2

    def quantiles(self, levels: Floats) -> Floats:
        return self.low + levels * (self.high - self.low)


class Lognormal(NamedTuple):
    median: float
    error_factor: float

    def quantiles(self, levels: Floats) -> Floats:
        sigma = math.log(self.error_factor) / float(ndtri(_ERROR_FACTOR_QUANTILE))
        with np.errstate(over="ignore"):
            return np.asarray(self.median * np.exp(sigma * ndtri(levels)), float)


def distribution_of(varied: Input, written: Any) -> Uniform | Lognormal:
    """`written` is as in the system file."""
    if isinstance(written, Uncertain):
        written = {key: own for key, own in attrs.asdict(written).items() if own is not None and key != "value"}
    subject = f"the distribution of '{varied.name}'"
    if varied.structural:
        raise InputError(f"'{varied.name}' sets the structure, so it cannot have a distribution.")
    kind, numbers = next(iter(written.items())) if isinstance(written, Mapping) and len(written) == 1 else (None, None)
    if kind == "uniform" and isinstance(numbers, Sequence) and not isinstance(numbers, str) and len(numbers) == 2:
        uniform = Uniform(*map(varied.read, numbers))
        if uniform.low > uniform.high:
            raise InputError(f"{subject} has a lower bound above its upper bound.")
        return uniform
    if kind == "lognormal" and isinstance(numbers, Mapping) and numbers.keys() == {"median", "error_factor"}:
        median, (factor, unit) = varied.read(numbers["median"]), parse_quantity(numbers["error_factor"])
        if median <= 0 or unit or isinstance(factor, Expression) or factor < 1:
            raise InputError(f"{subject} needs a median above 0, and a plain error factor of at least 1.")
        return Lognormal(median, factor)
    forms = "{'uniform': [LOW, HIGH]} or {'lognormal': {'median': M, 'error_factor': F}}"
    raise InputError(f"{subject} must be {forms}, not {written!r}.")
