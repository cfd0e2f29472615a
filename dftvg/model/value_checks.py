"""The checks that compare several numbers, and so are repeated when a parameter changes."""

import math
from collections.abc import Callable, Iterable, Mapping

from dftvg.model.amounts import Amount
from dftvg.model.architecture import Hardware
from dftvg.model.findings import Findings, Place, dotted
from dftvg.model.layout import Layout
from dftvg.model.studies import MEASURE_UNITS, Target
from dftvg.model.valuation import Valuation
from dftvg.tree import FaultTree
from dftvg.tree.validation import value_problems

NEEDS_ITS_UNIT = "is 0.1 or more with no unit. Write the unit, as in '10 FIT' or '10 /h'."


def is_fit_without_unit(limit: float, unit: str | None) -> bool:
    """Read as per hour, such a limit on a rate would be met by any design."""
    return unit is None and limit >= 0.1


def check_beta_factors(layout: Layout, valuation: Valuation, findings: Findings) -> None:
    shares: dict[str, float] = {}
    for name, cause in layout.common_causes.items():
        if cause.beta is None or not cause.platforms:
            continue
        place, first = (
            ("architecture", "common_causes", name),
            uncovered_permanent_rate(cause.hardware, valuation.value_or_nan),
        )
        for platform in cause.platforms:
            rate = uncovered_permanent_rate(layout.platforms[platform].hardware, valuation.value_or_nan)
            if abs(rate - first) > 1e-9 * max(rate, first):
                rates = f"'{cause.platforms[0]}' has {first:.10g} and '{platform}' has {rate:.10g} per hour"
                findings.complain(
                    place, f"the beta factor '{name}' needs equal uncovered permanent rates, but {rates}."
                )
                break
            shares[platform] = shares.get(platform, 0) + valuation.value_or_nan(cause.beta)
            if shares[platform] > 1:
                findings.complain(place, f"the beta factors of platform '{platform}' add up to more than 1.")
                break


def uncovered_permanent_rate(hardware: Hardware, value: Callable[[Amount], float]) -> float:
    """What a beta factor takes its share of."""
    permanent = hardware.faults().get("permanent")
    rate, coverage = (permanent.rate, permanent.coverage) if permanent else (hardware.rate, 0)
    return value(rate or 0) * (1 - value(coverage or 0)) * (1 - value(hardware.safe_fraction or 0))


def check_trees(trees: Iterable[tuple[Place, FaultTree]], valuation: Valuation, findings: Findings) -> None:
    """A parameter of a maker's or custom tree is the system's parameter of that name."""
    for place, tree in trees:
        symbolic = tree.elements.symbolic
        for name in sorted(frozenset().union(*symbolic.values()).difference(valuation.values)):
            if not findings.is_damaged(("parameters", name)):
                hint = findings.hint(name, valuation.values)
                findings.complain(
                    place, f"{dotted(place)} uses '{name}', which is not a parameter of the system.{hint}"
                )
        for problem in value_problems([tree[name] for name in symbolic], valuation.values):
            findings.complain(place, f"in {dotted(place)}, {problem.message}")


def check_targets(targets: Mapping[str, Target], section: Place, valuation: Valuation, findings: Findings) -> None:
    for measure, target in targets.items():
        place, wanted = (*section, measure), MEASURE_UNITS[measure]
        if findings.is_damaged(place):
            continue
        limits = [limit for limit in (target.min, target.max) if limit is not None]
        values = [valuation.value_or_nan(limit) for limit in limits]
        highest = 1 if wanted == "fraction" else math.inf
        if not limits:
            findings.complain(place, f"the limit on {measure} needs 'max' or 'min'.")
        elif any(valuation.unit(limit) not in (None, wanted) for limit in limits):
            what = f"a {wanted}" if wanted else "a plain number, which counts in FIT: 10 for 10 FIT"
            findings.complain(place, f"the limit on {measure} must be {what}.")
        elif any(value < 0 or value > highest for value in values):
            findings.complain(
                place, f"the limit on {measure} must be {'from 0 to 1' if highest == 1 else 'at least 0'}."
            )
        elif wanted == "rate" and any(map(is_fit_without_unit, values, map(valuation.unit, limits))):
            findings.complain(place, f"the limit on {measure} {NEEDS_ITS_UNIT}")
        elif values[0] > values[-1]:
            findings.complain(place, f"the limit on {measure} has 'min' above 'max'.")
