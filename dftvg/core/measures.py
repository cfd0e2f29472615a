"""The registry of measures: their names, what each means, and what it takes to compute it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from dftvg.core.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from dftvg.core.arrays import Floats

FIT = 1e-9  # per hour
SOLVER_ERROR = 2e-9  # relative; twice what the solvers promise


class Measure(NamedTuple):
    label: str
    meaning: str
    higher_is_better: bool
    unit: Literal["", "1/h", "h", "FIT", "%"] = ""
    needs_degraded: bool = True
    varies_with: tuple[str, ...] = ("lifetime",)

    @property
    def limit_unit(self) -> Literal["rate", "time", "fraction"] | None:
        """What a limit on it may be written as. A limit in FIT is a plain number."""
        return (
            None if self.unit == "FIT" else "rate" if self.unit == "1/h" else "time" if self.unit == "h" else "fraction"
        )


_DRIVEN = ("lifetime", "drive_cycle")
MEASURES = {
    "unreliability": Measure("unreliability", "probability of failure within the lifetime", False, "", False),
    "reliability": Measure("reliability", "probability of no failure within the lifetime", True, "", False),
    "afh": Measure("AFH", "average failure probability per hour", False, "1/h", False),
    "mttf": Measure("MTTF", "mean time to failure", True, "h", False, ()),
    "ffa": Measure("FFA", "full function availability: neither failed nor degraded within the lifetime", True),
    "ffa_complement": Measure("1 - FFA", "probability of degradation or failure within the lifetime", False),
    "fwd": Measure("FWD", "probability of failure without degradation before it", False),
    "mtdf": Measure("MTDF", "mean time from degradation to failure, over all runs", True, "h", True, ()),
    "mdr": Measure("MDR", "reliability over one more lifetime, from the worst degraded state", True),
    "mdr_complement": Measure("1 - MDR", "unreliability from the worst degraded state", False),
    "mdr_on_entry": Measure("MDR on entry", "reliability from the worst first degraded state", True),
    "mdr_on_entry_complement": Measure("1 - MDR on entry", "unreliability from the worst first degraded state", False),
    "flod": Measure("FLOD", "probability of failure within one drive cycle of degrading", False, "", True, _DRIVEN),
    "silfo": Measure(
        "SILFO", "system integrity if degraded operation ends after one drive cycle", True, "", True, _DRIVEN
    ),
    "silfo_complement": Measure(
        "1 - SILFO", "FWD + FLOD: the risk left if degraded driving is limited", False, "", True, _DRIVEN
    ),
    "unavailability": Measure(
        "unavailability",
        "probability of being failed at the end, if the system ran on after a failure",
        False,
        "",
        False,
    ),
    "mean_unavailability": Measure(
        "mean unavailability", "the mean of that over the lifetime; the PFD of IEC 61508", False, "", False
    ),
    "pmhf_fit": Measure("PMHF", "average probability of failure per hour; 1 FIT is 1e-9 per hour", False, "FIT", False),
    "spfm": Measure(
        "SPFM", "share of the permanent fault rate that does not fail the system alone", True, "%", False, ()
    ),
    "lfm": Measure("LFM", "share of that remainder that does not stay latent", True, "%", False, ()),
    "transient_spfm": Measure(
        "transient SPFM", "share of the transient fault rate that does not fail the system alone", True, "%", False, ()
    ),
}

#: The hardware metrics of ISO 26262. The ratios follow from the classification of faults, and need no CTMC.
RATIOS = tuple(name for name, measure in MEASURES.items() if measure.unit == "%")
METRICS = ("pmhf_fit", *RATIOS)
#: Those of a system that runs on after a failure. All others are of its first failure.
UNAVAILABILITY = ("unavailability", "mean_unavailability")
#: Those that `analyze` gives, and a sweep unless others are named.
CTMC_MEASURES = tuple(name for name in MEASURES if name not in (*METRICS, *UNAVAILABILITY))
#: What tables show: of a measure near 1 and its complement, the one that has the digits.
HEADLINE = tuple(name for name in CTMC_MEASURES if name != "reliability" and f"{name}_complement" not in MEASURES)
_PAIRS = {"reliability": "unreliability"} | {
    name: f"{name}_complement" for name in MEASURES if f"{name}_complement" in MEASURES
}
#: 1 minus each of these measures. Of the two, the smaller one has the digits.
OPPOSITE = _PAIRS | {second: first for first, second in _PAIRS.items()}


def measure_named(name: str) -> Measure:
    if not isinstance(name, str) or name not in MEASURES:
        hint = did_you_mean(str(name), MEASURES) or f" The measures are {', '.join(MEASURES)}."
        raise InputError(f"{name!r} is not a measure.{hint}")
    return MEASURES[name]


#: What a value rests on. A bound holds the true value, and a confidence interval does so with a stated probability.
Basis: TypeAlias = Literal["exact", "bound", "confidence", "estimate"]


class Interval(NamedTuple):
    """The true value is at least `low` and at most `high`."""

    low: float
    high: float

    @property
    def width(self) -> float:
        """Relative to `low`, so that either end is within this share of the true value."""
        if self.low == self.high:
            return 0.0
        return (self.high - self.low) / self.low if self.low else math.inf

    @property
    def basis(self) -> Basis:
        return "exact" if self.low == self.high else "bound"

    def unfavourable(self, measure: str) -> float:
        return self.low if MEASURES[measure].higher_is_better else self.high


class Estimate(NamedTuple):
    """An interval for each of several times. If the values are exact, the two ends are one array."""

    low: "Floats"
    high: "Floats"

    @classmethod
    def exactly(cls, value: float) -> "Estimate":
        import numpy as np

        return cls(values := np.array([value]), values)

    @property
    def exact(self) -> bool:
        return self.low is self.high

    def mapped(self, increasing: "Callable[[Floats], Floats]") -> "Estimate":
        low = increasing(self.low)
        return Estimate(low, low if self.exact else increasing(self.high))

    def unfavourable(self, measure: str) -> "Floats":
        return self.low if MEASURES[measure].higher_is_better else self.high

    def first(self) -> Interval:
        return Interval(float(self.low[0]), float(self.high[0]))
