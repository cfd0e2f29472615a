"""Applies `search.options`, and finds those that a design can vary without being built anew."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple, TypeAlias

from dftvg.core.budget import Budget
from dftvg.core.errors import InputError
from dftvg.model import Alternative, Hardware, Search, System
from dftvg.model.changes import NoSuchPlaceError

#: For each option, the number of its entry from 1 up, or 0 for none.
Picks: TypeAlias = Mapping[str, int]
#: A section of the file and a name that it declares, such as ("buses", "can").
Thing: TypeAlias = tuple[str, str]

#: The sections whose things have hardware, and what one of these is called.
DEVICES = {"platforms": "platform", "buses": "bus", "common_causes": "common_cause"}
MOST_FRAMES = 10_000


class LocalOption(NamedTuple):
    """It changes only the hardware of some `devices` that nothing else decides on. `systems` has one for each pick."""

    name: str
    devices: Sequence[Thing]
    systems: Sequence[System]


class Frame(NamedTuple):
    """The system with a pick for each option but the `local` ones."""

    subject: System
    picks: Picks
    system: System
    local: Sequence[LocalOption]

    @property
    def options(self) -> Mapping[str, Sequence[Alternative]]:
        return (self.subject.search or Search()).options


def with_picks(subject: System, picks: Picks) -> System:
    changes: dict[str, object] = {}
    for name, entries in (subject.search or Search()).options.items():
        for path, value in entries[picks[name] - 1].changes.items() if picks.get(name) else ():
            changes.pop(path, None)  # so that the order is that of the file
            changes[path] = value
    return subject.with_changes(changes)


def named(picks: Picks) -> str:
    return " with ".join(f"entry {pick} of the option '{name}'" for name, pick in picks.items() if pick)


def hardware_of(system: System, device: Thing) -> Hardware:
    owner = getattr(system.architecture, device[0])[device[1]]
    hardware = system.hardware[owner.hardware] if isinstance(owner.hardware, str) else owner.hardware or Hardware()
    return owner.fitted(hardware) if device[0] == "platforms" else hardware


class Frames:
    """A combination that gives no valid system is no design. An entry that gives none at all is a mistake."""

    def __init__(self, subject: System, budget: Budget) -> None:
        self._subject, self._search, self._budget = subject, subject.search or Search(), budget
        self.valid: list[Frame] = []
        self.invalid: list[tuple[Picks, InputError]] = []
        self._count = 0
        self._settle({}, {})
        used = {pick for frame in self.valid for pick in frame.picks.items()}
        local = {option.name for frame in self.valid for option in frame.local}
        for picks, error in sorted(self.invalid, key=lambda invalid: sum(map(bool, invalid[0].values()))):
            for name, pick in picks.items():
                if (name, pick) not in used and name not in local:
                    raise InputError(f"{named({name: pick})} gives no valid system: {error}")

    def untried(self) -> list[Picks]:
        """Those that are invalid with the file's own placement and hardware, which the search would have replaced."""
        if not (self._search.blocks or self._search.hardware):
            return []
        return [picks for picks, error in self.invalid if not isinstance(error, NoSuchPlaceError)]

    def _settle(self, picks: Picks, claims: Mapping[str, set[Thing]]) -> None:
        """Tries each entry of the options that cannot be local beside these picks."""
        names = [name for name in self._search.options if name not in picks]
        try:
            system = self._built(picks) if picks else self._subject
        except InputError as error:
            # Other hardware can mend only a mistake that is about it.
            fixed = [name for name in names if any(thing in str(error) for _, thing in claims[name])]
            self.invalid += [] if fixed else [(picks, error)]
        else:
            local, claims = self._local(system, picks, names)
            fixed = [name for name in names if name not in claims]
            self.valid += [] if fixed else [Frame(self._subject, picks, system, local)]
        if not fixed:
            return
        choices = [range(len(self._search.options[name]) + 1) for name in fixed]
        self._count += math.prod(map(len, choices))
        if self._count > MOST_FRAMES:
            raise InputError(
                f"the options pass the limit of {MOST_FRAMES:,} combinations. Only those count that change more than "
                f"hardware, or the same hardware as another choice: {', '.join(dict.fromkeys([*picks, *fixed]))}."
            )
        for numbers in product(*choices):
            self._settle({**picks, **dict(zip(fixed, numbers, strict=True))}, claims)

    def _built(self, picks: Picks) -> System:
        self._budget.check()
        return with_picks(self._subject, picks)

    def _local(
        self, system: System, picks: Picks, names: Sequence[str]
    ) -> tuple[list[LocalOption], dict[str, set[Thing]]]:
        """Also what each of them claims for itself. Of two that claim the same, the one that claims less stays."""
        variants: dict[str, list[System]] = {}
        for name in names:
            with suppress(InputError):
                numbers = range(1, len(self._search.options[name]) + 1)
                variants[name] = [system, *(self._built({**picks, name: number}) for number in numbers)]
        every = [variant for systems in variants.values() for variant in systems]
        layout, searched, found = system.layout, (system.search or Search()).hardware, {}
        for name, systems in variants.items():
            paths = {path for entry in self._search.options[name] for path in entry.changes}
            if written := _written(system, paths, every):
                devices = [device for device, things in _sources(system, every) if things & written]
                if all(len({_ties(each, device) for each in systems}) == 1 for device in devices):
                    found[name] = LocalOption(name, devices, systems), written | _with_beta_factors(system, devices)
        copies = (copy for name in searched for copy in layout.expand("platform", name))
        taken = _with_beta_factors(system, [("platforms", layout.platforms[copy].declared) for copy in copies])
        taken |= {("hardware", kind) for kinds in searched.values() for kind in kinds}
        claims = {}
        for name, (_, claimed) in sorted(found.items(), key=lambda entry: len(entry[1][1])):
            if taken.isdisjoint(claimed):
                claims[name] = claimed
                taken |= claimed
        return [found[name][0] for name in names if name in claims], claims


def _devices(system: System) -> list[Thing]:
    return [(section, name) for section in DEVICES for name in getattr(system.architecture, section)]


def _written(system: System, paths: set[str], variants: Sequence[System]) -> set[Thing] | None:
    """The kinds, devices and parameters that these paths change. It is None if they reach anything else."""
    starts = {f"hardware.{name}.": ("hardware", name) for name in system.hardware}
    starts |= {f"parameters.{name}.": ("parameters", name) for name in system.parameters}
    starts |= {
        f"architecture.{'.'.join(each)}.{key}.": each for each in _devices(system) for key in ("hardware", "cost")
    }
    written, left = set[Thing](), list(paths)
    for path in left:  # grows by the places of each parameter
        things = {thing for start, thing in starts.items() if f"{path}.".startswith(start)}
        if not things:
            return None
        for name in (name for section, name in things - written if section == "parameters"):
            left += {".".join(map(str, place)) for variant in variants for place in variant.places_of(name)}
        written |= things
    return written


def _sources(system: System, variants: Sequence[System]) -> Iterator[tuple[Thing, set[Thing]]]:
    """Each device with all that its hardware comes from, in any of the variants."""
    for section, name in _devices(system):
        owners = (getattr(variant.architecture, section).get(name) for variant in variants)
        kinds = {("hardware", owner.hardware) for owner in owners if owner and isinstance(owner.hardware, str)}
        yield (section, name), {(section, name), *kinds}


def _ties(system: System, device: Thing) -> tuple[object, ...]:
    """All of its hardware that bears on other devices."""
    hardware = hardware_of(system, device)
    handling_times = dict.fromkeys(map(hardware.handling_time_of, [None, *hardware.mechanisms]))
    amounts = hardware.capacity, hardware.supply_coverage, *handling_times
    return hardware.asil, *(None if amount is None else system.value(amount) for amount in amounts)


def _with_beta_factors(system: System, devices: Sequence[Thing]) -> set[Thing]:
    layout = system.layout
    return {*devices} | {
        ("common_causes", name)
        for name, cause in layout.common_causes.items()
        if cause.beta is not None
        and any(("platforms", layout.platforms[platform].declared) in devices for platform in cause.platforms)
    }
