"""The failure modes of any hardware, for one safety goal. One `rate`, and the template, are special cases of them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from dftvg.model.amounts import Amount
from dftvg.model.architecture import Effect, Hardware, Mechanism, Mode
from dftvg.model.diagnostics import Diagnostics, Place
from dftvg.model.embedded_sheets import SheetModes
from dftvg.model.life import WeibullLife

_ALL = "all"


class FailureMode(NamedTuple):
    """A mode with its hardware's defaults filled in. `reaction` is None if nobody states it, and then shuts down.

    With `weibull`, the rate is 1 / scale. `test_interval` and `repair_time` are None unless the mode states them.
    """

    name: str
    rate: Amount
    weibull: WeibullLife | None = None
    test_interval: Amount | None = None
    repair_time: Amount | None = None
    #: What caps the hardware's latent coverage: the mode's, where a goal's entry states none, and a violating row's.
    most_found: tuple[Amount, ...] = ()
    transient: bool = False
    coverage: Amount | None = None
    by: str | None = None
    reaction: str | None = None
    reported: Amount | None = None
    latent_coverage: Amount | None = None
    #: For a fault of mechanisms, their names, of which there may be none.
    part_of: tuple[str, ...] | None = None
    safe: bool = False

    @property
    def shuts_down(self) -> bool:
        return self.reaction in (None, "shutdown")


def failure_modes(hardware: Hardware, goal: str | None = None, *, errors: bool = False) -> Iterator[FailureMode]:
    """With no goal, a mode that names goals acts as well. `errors`: the goal is against them. A tree has no modes.

    For a goal that the modes were not `written_for`, one that is safe or part of a mechanism is an uncovered fault.
    """
    if hardware.rate is not None:
        yield FailureMode("fault", hardware.rate, latent_coverage=hardware.latent_coverage)
    for kind, faults in hardware.faults().items():
        yield FailureMode(
            kind,
            faults.rate,
            transient=kind == "transient",
            coverage=faults.coverage,
            by=kind,
            reaction=faults.reaction,
            reported=faults.reported,
            latent_coverage=hardware.latent_coverage,
        )
    every, shuts_down = tuple(hardware.mechanisms), hardware.reaction in (None, "shutdown") and not errors
    scope = hardware.written_for
    is_named = goal is not None and (scope is None or goal in scope.goals)
    is_spoken_of = scope is None or is_named or ("error" if errors else "loss") in scope.against
    for name, mode in hardware.modes.items():
        effect = mode.per_goal.get(goal, mode) if goal and is_named else mode
        found = hardware.latent_coverage if effect.latent_coverage is None else effect.latent_coverage
        if isinstance(effect, Effect) and effect.unrelated:
            continue
        rate = f"1 / ({mode.weibull.scale})" if mode.weibull else mode.rate or 0.0
        caps = mode.latent_coverage, effect.reported if scope else None  # a violating row has its latent coverage there
        most_found = tuple(cap for cap in caps if cap is not None and effect.latent_coverage is None)
        life = mode.weibull, mode.test_interval, mode.repair_time, most_found
        if not is_spoken_of and (effect.safe or effect.part_of):
            yield FailureMode(name, rate, *life, transient=mode.transient, latent_coverage=found)
        elif effect.safe or (effect is mode and is_named and mode.goals is not None and goal not in mode.goals):
            yield FailureMode(name, rate, *life, transient=mode.transient, safe=True)
        else:
            yield FailureMode(
                name,
                rate,
                *life,
                mode.transient,
                effect.coverage,
                effect.by,
                hardware.reaction if shuts_down and effect.shutdown_first else effect.reaction or hardware.reaction,
                hardware.reported if effect.reported is None else effect.reported,
                found,
                (every if _means_all(effect.part_of, hardware) else tuple(effect.part_of)) if effect.part_of else None,
            )


def mechanisms_of(hardware: Hardware) -> Mapping[str, Mechanism]:
    """Those that the modes' `by` refers to. The template has one for each kind of fault."""
    return hardware.mechanisms or {kind: Mechanism(rate=faults.mechanism) for kind, faults in hardware.faults().items()}


def _means_all(names: Sequence[str], hardware: Hardware) -> bool:
    return len(names) == 1 and names[0] == _ALL and _ALL not in hardware.mechanisms


def check_modes(hardware: Hardware, place: Place, user: str, goals: Collection[str], diagnostics: Diagnostics) -> None:
    if hardware.modes and hardware.safe_fraction is not None:
        diagnostics.complain(place, f"{user} has both 'modes' and 'safe_fraction'. Mark a safe mode with 'safe: true'.")
    if hardware.mechanisms and not hardware.modes:
        diagnostics.complain(place, f"{user} has 'mechanisms', which apply to 'modes' only.")
    if hardware.written_for and not hardware.modes:
        diagnostics.complain(place, f"{user} has 'written_for', which applies to 'modes' only.")
    for goal in hardware.written_for.goals if hardware.written_for else ():
        if goal not in goals:
            message = f"{user} is written for '{goal}', which is not a goal.{diagnostics.hint(goal, goals)}"
            diagnostics.complain((*place, "written_for"), message)
    if isinstance(hardware.modes, SheetModes):
        of_sheet = {each for name in hardware.modes.mechanisms for each in (name, *hardware.members_of(name))}
        for name in (name for name in hardware.mechanisms if name not in of_sheet):
            hint = diagnostics.hint(name, hardware.modes.mechanisms)
            diagnostics.defer((*place, "mechanisms", name), f"the sheet of {user} has no mechanism '{name}'.{hint}")
    for name, mode in hardware.modes.items():
        mode_place, subject = (*place, "modes", name), f"the mode '{name}' of {user}"
        if (mode.rate is None) == (mode.weibull is None):
            diagnostics.complain(mode_place, f"{subject} needs exactly one of 'rate' and 'weibull'.")
        for key in ("weibull", "test_interval", "repair_time") if mode.transient else ():
            if getattr(mode, key) is not None:
                diagnostics.complain((*mode_place, key), f"{subject} is transient, and so has no '{key}'.")
        if mode.goals is not None and not mode.goals:
            diagnostics.complain(
                (*mode_place, "goals"), f"{subject} names no goal. If it cannot harm, write 'safe: true'."
            )
        for key, named in (("goals", mode.goals or ()), ("per_goal", mode.per_goal)):
            for goal in (goal for goal in named if goal not in goals):
                hint = diagnostics.hint(goal, goals)
                diagnostics.complain((*mode_place, key), f"{subject} names '{goal}', which is not a goal.{hint}")
        for goal in mode.per_goal:
            if goal in goals and hardware.written_for and goal not in hardware.written_for.goals:
                diagnostics.complain(
                    (*mode_place, "per_goal"), f"{subject} names '{goal}', which 'written_for' does not."
                )
        _check_effect(mode, hardware, mode_place, subject, diagnostics)
        for goal, effect in mode.per_goal.items():
            _check_effect(effect, hardware, (*mode_place, "per_goal", goal), subject, diagnostics)


def _check_effect(effect: Mode | Effect, hardware: Hardware, place: Place, user: str, diagnostics: Diagnostics) -> None:
    kinds = [key for key in ("unrelated", "safe", "part_of", "coverage") if getattr(effect, key, None)]
    if len(kinds) > 1:
        diagnostics.complain(place, f"{user} cannot have both '{kinds[0]}' and '{kinds[1]}'.")
    if effect.by is not None and effect.coverage is None:
        diagnostics.complain(place, f"{user} has 'by', but no 'coverage'.")
    parts = () if _means_all(effect.part_of, hardware) else effect.part_of
    for name in (effect.by, *parts):
        if name is not None and name not in hardware.mechanisms:
            message = f"{user} names the mechanism '{name}', which is not under its hardware's 'mechanisms'."
            diagnostics.complain(place, message + diagnostics.hint(name, hardware.mechanisms))
