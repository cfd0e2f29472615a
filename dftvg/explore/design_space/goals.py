"""The measures that a search trades against cost, and the limits that they must meet, which are those of `check`."""

import math
from collections.abc import Mapping

from dftvg.analysis.asking import OPPOSITE
from dftvg.analysis.catalogue import MEASURES
from dftvg.analysis.study import study_of
from dftvg.analysis.verdict.classification import FIT, Classification, metrics_of
from dftvg.analysis.verdict.criteria import RATIOS, Limit, Targets, asil_limits, asil_named, judged, own_limits
from dftvg.engine.budget import Budget
from dftvg.errors import InputError
from dftvg.explore.evaluation import Variant
from dftvg.limits import Limits
from dftvg.model import Search, System

#: None where a measure is undefined.
Values = Mapping[str, float | None]


class Goals:
    """`targets` and the metrics of `asil` add to the system's own limits, which count only with `own`."""

    def __init__(self, system: System, targets: Targets | None, asil: str | None, *, own: bool) -> None:
        search = system.search or Search()
        traded = tuple(name for name in dict.fromkeys(search.objectives) if name != "cost")
        #: With cost alone, the unreliability decides between equally cheap designs.
        self.cost_alone = bool(search.objectives) and not traded
        self.objectives = traded or ("unreliability",)
        listed = own_limits(system, search.limits) if own else []
        listed += own_limits(system.with_changes({"targets": {}}), targets) if targets is not None else []
        self.limits = [*{limit[:2]: limit for limit in listed}.values()]
        self.limits += [] if asil is None else asil_limits(asil_named(asil))
        self.limits.sort(key=lambda limit: limit.measure in RATIOS)
        self.shown = tuple(dict.fromkeys([*self.objectives, *(limit.measure for limit in self.limits)]))
        self._ranked_by = tuple(map(_with_digits, self.objectives))
        needed = ("afh" if name not in MEASURES else name for name in (*self.shown, *self._ranked_by))
        #: What the evaluator is asked for.
        self.computed = tuple(dict.fromkeys(needed))
        for name in self.computed:
            if MEASURES[name].needs_degraded and not system.layout.degraded:
                raise InputError(
                    f"'{name}' needs a degraded element, but none is given. Name one, as in --degraded NAME."
                )

    def values(self, measures: Values, variant: Variant, limits: Limits) -> Values:
        """The evaluator's measures, with the ISO 26262 metrics that are wanted."""
        values = dict(measures)
        if "pmhf_fit" in self.shown:
            values["pmhf_fit"] = (values["afh"] or 0.0) / FIT
        if not any(name in RATIOS for name in self.shown):
            return values
        if not all(holds(limit, values) for limit in self.limits if limit.measure not in RATIOS):
            return values | dict.fromkeys(RATIOS)  # they are slow to get, and cannot save this design
        return values | metrics_of(Classification(study_of(variant.build()), Budget(limits, False)).rows)._asdict()

    def scores(self, values: Values) -> list[float]:
        """For each objective a number that is lower where the design is better, or NaN."""
        return [
            math.nan if (value := values[name]) is None else -value if higher_is_better(name) else value
            for name in self._ranked_by
        ]

    def met(self, values: Values) -> bool:
        return all(holds(limit, values) for limit in self.limits)


def holds(limit: Limit, values: Values) -> bool:
    return judged(limit, values).status in ("met", "not applicable")


def excess(limit: Limit, values: Values) -> float:
    """0 if the limit holds, and otherwise from 1 to 2 as the value gets further off."""
    if holds(limit, values):
        return 0.0
    value = values[limit.measure]
    if value is None or math.isinf(value):
        return 2.0
    return 1 + abs(value - limit.limit) / ((value + limit.limit) or 1)


def higher_is_better(name: str) -> bool:
    return MEASURES[name].higher_is_better if name in MEASURES else name in RATIOS


def _with_digits(name: str) -> str:
    """Reliabilities of 1 - 1e-12 and 1 - 1e-15 are told apart by their complements."""
    return OPPOSITE[name] if name in OPPOSITE and higher_is_better(name) else name
