"""The rates that a beta factor takes its share of, which must be equal on all of its platforms."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import TypeAlias

from dftvg.core.quantity import CALENDAR_HOUR
from dftvg.model.amounts import Amount
from dftvg.model.architecture import Hardware
from dftvg.model.diagnostics import Diagnostics
from dftvg.model.failure_modes import FailureMode, failure_modes
from dftvg.model.layout import Layout, ResolvedCause
from dftvg.model.valuation import Valuation

_Rates: TypeAlias = dict[tuple[str, str | None, Hashable], float]
_ALIKE = "rates for each way to wear out, and to be handled, tested, repaired and replaced"


def common_rates(layout: Layout, hardware: Hardware, value: Callable[[Amount], float]) -> _Rates:
    """All in which the platforms of a beta factor must agree, by what it is called, by goal and by any details."""
    found: _Rates = defaultdict(float)
    repair_time, heat = layout.repair_time_of(hardware), layout.heat_of(hardware)
    is_mended = repair_time is not None or any(goal.emergency_operation is not None for goal in layout.goals.values())
    factor = 1 - value(hardware.safe_fraction or 0)
    factor *= (1.0 if hardware.scale is None else value(hardware.scale)) * (heat.factor(value) if heat else 1.0)
    for goal in (None, *layout.goals):
        is_loss = goal is None or layout.goals[goal].against == "loss"
        is_timed = goal is not None and layout.goals[goal].ftti is not None
        for mode in failure_modes(hardware, goal, errors=not is_loss):
            if mode.transient or mode.safe or mode.part_of is not None:
                continue
            rate, coverage = value(mode.rate) * factor, value(mode.coverage or 0)
            rate /= value(CALENDAR_HOUR) if hardware.counts_parked_hours and not mode.weibull else 1.0
            uncovered = rate * (1 - coverage)
            found["uncovered permanent rates", goal, None] += uncovered
            found["shutdown rates", goal, None] += rate * coverage if is_loss and mode.shuts_down else 0.0
            if mode.latent_coverage is not None:
                least = min((mode.latent_coverage, *mode.most_found), key=value)
                mode = mode._replace(latent_coverage=least, most_found=())
            findable = uncovered * value(mode.latent_coverage or 0) if is_mended else 0.0
            found["rates of findable faults", goal, None] += findable
            if details := _details(hardware, mode, is_timed=is_timed):
                found[_ALIKE, goal, tuple(None if each is None else f"{value(each):.9g}" for each in details)] += rate
    found["repair times", None, None] = math.inf if repair_time is None else value(repair_time)
    is_tested = is_mended and hardware.test_interval is not None
    found["test intervals", None, None] = value(hardware.test_interval or 0) if is_tested else math.inf
    return found


def _details(hardware: Hardware, mode: FailureMode, *, is_timed: bool) -> list[Amount | None]:
    """None at all for a mode that its rates describe. Under an FTTI, each covered one has some."""
    law = (mode.weibull.scale, mode.weibull.shape) if mode.weibull else (None, None)
    details = [*law, mode.test_interval, mode.repair_time, hardware.replace_interval]
    details += (amount for test in hardware.tests for amount in (test.interval, test.coverage))
    details += mode.most_found if hardware.tests else ()
    if is_timed and mode.coverage:
        details += map(hardware.handling_time_of, hardware.timing_members_of(mode.by))
    elif all(each is None for each in details):
        return []
    tested = hardware.test_interval, mode.latent_coverage, float(bool(hardware.tests and hardware.written_for))
    return [*details, *tested, mode.coverage, float(mode.shuts_down)]


def check_beta_factors(layout: Layout, valuation: Valuation, diagnostics: Diagnostics) -> None:
    shares: dict[str, float] = {}
    for name, cause in layout.common_causes.items():
        if cause.beta is None or not cause.platforms:
            continue
        place = ("architecture", "common_causes", name)
        if difference := _difference(layout, cause, valuation):
            diagnostics.complain(place, f"the beta factor '{name}' needs equal {difference}.")
            continue
        for platform in cause.platforms:
            shares[platform] = shares.get(platform, 0) + valuation.value_or_nan(cause.beta)
            if shares[platform] > 1:
                diagnostics.complain(place, f"the beta factors of platform '{platform}' add up to more than 1.")
                break


def _difference(layout: Layout, cause: ResolvedCause, valuation: Valuation) -> str | None:
    others = [name for name in cause.platforms if layout.platforms[name].hardware is not cause.hardware]
    wanted = common_rates(layout, cause.hardware, valuation.value_or_nan) if others else {}
    for platform in others:
        rates = common_rates(layout, layout.platforms[platform].hardware, valuation.value_or_nan)
        for key in {**wanted, **rates}:
            (what, goal, _), first, rate = key, wanted[key], rates[key]
            if not (math.isclose(rate, first, rel_tol=1e-9) or math.isnan(rate + first)):
                unit, where = "per hour" if "rates" in what else "h", f" for the goal '{goal}'" if goal else ""
                both = f"'{cause.platforms[0]}' has {first:.10g} and '{platform}' has {rate:.10g} {unit}"
                return f"{what}{where}, but {both}"
    return None
