"""A whole system, valid by construction."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from dftvg.core.errors import InputError, Problem, checked_mapping
from dftvg.core.expression import parameters_in
from dftvg.core.files import guarding
from dftvg.core.graphs import reachable
from dftvg.core.quantity import CALENDAR_HOUR, Unit
from dftvg.model import changes as editing
from dftvg.model.amounts import ANY, WHOLE, Amount, normal, quantity
from dftvg.model.architecture import Architecture, Assignment, Hardware
from dftvg.model.beta_factors import check_beta_factors
from dftvg.model.canonical import digest_of, plain, tree_digest
from dftvg.model.diagnostics import Diagnostics, Note, Place, SourceFile, Use
from dftvg.model.diagnostics import dotted as dotted_place
from dftvg.model.function import Function
from dftvg.model.layout import Layout
from dftvg.model.life_checks import check_calendar_times, check_temperatures, with_those_of_trees
from dftvg.model.mission import DEFAULT_DRIVE_CYCLE, DEFAULT_LIFETIME, TARGETS, Goal, Mission, Search, Target, Uncertain
from dftvg.model.resolution import resolve
from dftvg.model.schema_types import (
    Either,
    FreeText,
    FrozenMap,
    MapOf,
    Record,
    Remark,
    Schema,
    SchemaType,
    described,
    description_key,
    given,
    key,
    keys_of,
    source_key,
    word,
)
from dftvg.model.valuation import (
    Valuation,
    check_ranges,
    check_targets,
    check_trees,
    check_units,
    definition,
    valuation_of,
)
from dftvg.model.warnings import check_tiny_rates, system_warnings
from dftvg.tree import FaultTree

if TYPE_CHECKING:
    import networkx as nx

_NONE: Mapping[str, Any] = FrozenMap()
#: With one of these lost, nearly every name would look wrong.
_DECLARATIONS: set[Place] = {
    *((section,) for section in ("parameters", "hardware", "function", "architecture", "assignment")),
    *(("function", "blocks"), ("function", "paths"), ("architecture", "platforms"), ("assignment", "blocks")),
    *(("architecture", "buses"), ("goals",)),
}


class _Version(SchemaType):
    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        if word(value) not in ("1", "1.0"):
            diagnostics.reject(place, f"is the version of the format, which must be 1, but is {described(value)}.")
            diagnostics.refuse()
        return 1

    def schema(self, definitions: Schema) -> Schema:
        return {"enum": [1, "1", "1.0"]}


@attrs.frozen(slots=False)
class _SharedForm:
    """What the variants of a system share if they differ only in the values of rates, shares and times."""

    layout: Layout
    #: The numbers that depend on parameters, each with these, and those parameters that a count depends on.
    uses: Mapping[Use, frozenset[str]]
    structural: frozenset[str]
    trees: tuple[tuple[Place, FaultTree], ...]
    notes: tuple[Note, ...]
    deferred: tuple[Problem, ...]
    sections: Mapping[str, Any]

    @cached_property
    def digest(self) -> str:
        return digest_of(plain(self.sections, canonical=True))


@attrs.frozen(kw_only=True, repr=False)
class System:
    """A function, an architecture, and the assignment of the one to the other.

    The arguments are the keys of the system file and take the same values. All mistakes come in one `InputError`.
    """

    dftvg: int = key(_Version(), "The version of the format.", default=1)
    name: str = key(FreeText(), "A title for tables and reports.", default="")
    mission: Mission = key(Record(Mission), "The times and temperatures of the vehicle's life.", default=Mission())
    parameters: Mapping[str, Amount | Uncertain] = key(
        MapOf(Either(ANY, lambda: (Uncertain,)), 0.0), "Named numbers, for use in any other.", default=_NONE
    )
    hardware: Mapping[str, Hardware] = key(MapOf(Record(Hardware), Hardware()), "Kinds of hardware.", default=_NONE)
    function: Function = key(Record(Function), "The functional block diagram.", required=True)
    architecture: Architecture = key(Record(Architecture), "The E/E architecture.", required=True)
    assignment: Assignment = key(Record(Assignment), "Where blocks and channels run.", required=True)
    targets: Mapping[str, Target] = key(TARGETS, "Limits that the measures must meet.", default=_NONE)
    search: Search | None = key(Record(Search), "The designs that a search may choose from.")
    goals: Mapping[str, Goal] = key(MapOf(Record(Goal), Goal()), "The safety goals.", default=_NONE)
    description: str = description_key()
    source: str = source_key()
    author: str = key(Remark(), "Who wrote it, for the report.", default="")
    revision: str = key(Remark(), "Its revision, for the report.", default="")
    date: str = key(Remark(), "The date of that revision, for the report.", default="")

    #: By its real path, the SHA-256 of each file that was read for it.
    files: Mapping[str, str] = attrs.field(init=False, eq=False)
    #: The absolute folder of its own file, if it has one.
    _folder: Path | None = attrs.field(init=False, eq=False, default=None)
    _valuation: Valuation = attrs.field(init=False, eq=False)
    _structure: _SharedForm = attrs.field(init=False, eq=False)
    _warnings: Mapping[Note, str] = attrs.field(init=False, eq=False)
    _deferred: tuple[Problem, ...] = attrs.field(init=False, eq=False)
    _dotted: Mapping[Use, str] = attrs.field(init=False, eq=False)

    def __attrs_post_init__(self) -> None:
        self._settle(given(self), Diagnostics(), {})

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _settle(self, sections: Any, diagnostics: Diagnostics, located: Mapping[Note, str]) -> None:
        """Checks the sections and takes them on. `located` holds warnings whose line is known from before."""
        goals = sections.get("goals") if isinstance(sections, Mapping) else None
        diagnostics.goals = tuple(map(str, goals)) if isinstance(goals, Mapping) else ()
        with guarding() as files:
            arguments = Record(System).arguments(sections, (), diagnostics)
        self._set(files=diagnostics.files | files)
        if arguments is None or diagnostics.dropped & _DECLARATIONS:
            diagnostics.refuse()
        self._set(**{field.name: field.default for field in keys_of(System).values()} | arguments)
        valuation = valuation_of(self.parameters, self.mission, diagnostics)
        check_units(diagnostics.uses, valuation, self.parameters, diagnostics)
        symbolic = {use: names for use in diagnostics.uses if (names := parameters_in(quantity(use.written).number))}
        check_ranges([use for use in diagnostics.uses if use not in symbolic], valuation, diagnostics)
        check_calendar_times(self, valuation, diagnostics)
        fixed_notes = list(diagnostics.notes)
        check_ranges(symbolic, valuation, diagnostics)

        structural = frozenset().union(*(names for use, names in symbolic.items() if use.meaning in WHOLE))
        counts = {name: valuation.values.get(name) for name in structural}
        service = self.mission.repair_time, self.mission.temperatures
        design = self.hardware, self.function, self.architecture, self.assignment, self.goals, *service
        layout = resolve(self, valuation, (*design, FrozenMap(valuation.derived), FrozenMap(counts)), diagnostics)
        trees = tuple((place, tree) for place, tree in diagnostics.trees if tree.elements.symbolic)
        deferred = tuple(diagnostics.deferred)
        self._check_relations(layout, trees, valuation, diagnostics)

        used = frozenset().union(*symbolic.values(), *(tree.elements.parameters for _, tree in trees))
        notes = (*fixed_notes, *system_warnings(self, layout, used))
        left_out = ("name", "description", "source", "author", "revision", "date", "parameters")
        content = {name: value for name, value in given(self).items() if name not in left_out}
        self._set(
            _valuation=valuation,
            _structure=_SharedForm(layout, symbolic, structural, trees, notes, deferred, content),
        )
        self._set(_dotted={use: diagnostics.dotted[use] for use in diagnostics.uses if use in diagnostics.dotted})
        self._take_warnings(diagnostics, located)

    def _check_relations(
        self, layout: Layout, trees: Sequence[tuple[Place, FaultTree]], valuation: Valuation, diagnostics: Diagnostics
    ) -> None:
        check_trees(trees, valuation, diagnostics)
        check_targets(self.targets, ("targets",), valuation, diagnostics)
        for name, goal in self.goals.items():
            check_targets(goal.targets, ("goals", name, "targets"), valuation, diagnostics)
        check_targets(self.search.limits if self.search else {}, ("search", "limits"), valuation, diagnostics)
        check_temperatures(self, valuation, diagnostics)
        check_tiny_rates(self, valuation, diagnostics)
        if not diagnostics.problems:
            check_beta_factors(layout, valuation, diagnostics)
        diagnostics.refuse_if_wrong()
        self._set(_deferred=tuple(diagnostics.deferred))

    def _take_warnings(self, diagnostics: Diagnostics, located: Mapping[Note, str]) -> None:
        notes = (*self._structure.notes, *diagnostics.notes)
        self._set(_warnings={note: located.get(note) or str(diagnostics.source.problem(*note)) for note in notes})

    def __repr__(self) -> str:
        layout = self.layout
        counts = f"{len(layout.blocks)} blocks, {len(layout.platforms)} platforms, {len(layout.buses)} buses"
        return f"<System{f' {self.name!r}' if self.name else ''}: {counts}>"

    @property
    def lifetime(self) -> float:
        return self.value(DEFAULT_LIFETIME if self.mission.lifetime is None else self.mission.lifetime)

    @property
    def lifetime_has_unit(self) -> bool:
        """Whether the lifetime is written with its unit, and so cannot be a number of years."""
        return self.mission.lifetime is not None and self._valuation.unit(self.mission.lifetime) == "time"

    @property
    def drive_cycle(self) -> float:
        return self.value(DEFAULT_DRIVE_CYCLE if self.mission.drive_cycle is None else self.mission.drive_cycle)

    @property
    def calendar_hour(self) -> float:
        """The operating hours in one hour of the calendar. Each calendar time is multiplied by it."""
        return self._valuation.values[CALENDAR_HOUR]

    @property
    def calendar_times(self) -> dict[str, str]:
        """Each number that is written with days, months or years and is converted, by its place."""
        uses = with_those_of_trees(list(self._structure.uses), self._structure.trees)
        written = {use.place: use.written for use in uses if use.place[0] != "parameters"}
        written.pop(("mission", "calendar_life"), None)
        for name in (name for name in self.parameters if name not in self._valuation.unscaled):
            declared = definition(self.parameters[name])
            if isinstance(declared, Uncertain):
                is_calendar = name in self._valuation.calendar
                declared = f"{self.value(name) / self.calendar_hour / 24:.12g} days" if is_calendar else 0.0
            written["parameters", name] = declared
        return {
            dotted_place(place): str(amount)
            for place, amount in written.items()
            if CALENDAR_HOUR in parameters_in(quantity(amount).number)
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is legal, but probably a mistake."""
        return tuple(self._warnings.values())

    @property
    def layout(self) -> Layout:
        """The system written out: each copy, each block's platform, each channel's route."""
        return self._structure.layout

    @property
    def parameter_values(self) -> dict[str, float]:
        """Each parameter's value: per hour, in hours, or as a share of 1."""
        return {name: self._valuation.values[name] for name in self.parameters}

    @property
    def parameter_units(self) -> dict[str, Unit | None]:
        """For each parameter "rate", "time" or "fraction", or None if it is declared with no unit."""
        return {name: self._valuation.units[name] for name in self.parameters}

    @property
    def structural_parameters(self) -> frozenset[str]:
        """The parameters that `copies`, `need` or `tolerates` depend on, directly or through others."""
        return self._with_definers(self._structure.structural)

    @property
    def effective_parameters(self) -> frozenset[str]:
        """Those that a number outside `parameters` depends on, directly or through others."""
        in_trees = (tree.elements.parameters for _, tree in self._structure.trees)
        in_keys = (names for use, names in self._structure.uses.items() if use.place[0] != "parameters")
        return self._with_definers(frozenset().union(*in_keys, *in_trees))

    def parameters_behind(self, amount: Amount | None) -> frozenset[str]:
        """Those that a number of this system depends on, directly or through others."""
        return self._with_definers(parameters_in(quantity(amount or 0).number))

    def places_of(self, parameter: str) -> list[Place]:
        """The numbers and trees outside `parameters` that depend on it, directly or through others."""
        uses = (use for use in self._structure.uses if use.place[0] != "parameters")
        found = [use.place for use in uses if parameter in self.parameters_behind(use.written)]
        trees = self._structure.trees
        return found + [place for place, tree in trees if parameter in self._with_definers(tree.elements.parameters)]

    def _with_definers(self, names: frozenset[str]) -> frozenset[str]:
        def definers(name: str) -> frozenset[str]:
            if name == CALENDAR_HOUR:
                return self._valuation.derived[name].parameters
            is_derived = name in self._valuation.derived
            return parameters_in(quantity(str(definition(self.parameters[name]))).number if is_derived else None)

        return frozenset(reachable(names, definers) - {CALENDAR_HOUR})

    def value(self, amount: Amount) -> float:
        """What a number of this system, such as `"2 * base_rate"` or `"100 FIT"`, comes to."""
        return self._valuation.value(normal(amount))

    def block_diagram(self) -> "nx.DiGraph":
        """A node per block, with its `block`, `platform` and `waits`, and an edge per channel, with its `route`."""
        from dftvg.model.graphs import block_diagram

        return block_diagram(self.layout)

    def architecture_graph(self) -> "nx.DiGraph":
        """Nodes `platform:NAME` and `bus:NAME`, with edges from each sender to its bus and on to each receiver.

        Each node also has `forwards` and `supply`.
        """
        from dftvg.model.graphs import architecture_graph

        return architecture_graph(self.layout)

    def with_parameters(self, values: Mapping[str, Amount] | None = None, /, **named: Amount) -> "System":
        """A variant with other values for some parameters. Those defined from them follow.

        A Python number is per hour, in hours or a share of 1. Text needs a unit if the parameter is declared with one.
        """
        changes = {**checked_mapping(values, "the parameter values"), **named}
        parameters = editing.changed_parameters(self.parameters, changes, self._valuation)
        diagnostics, old, structure = Diagnostics(), self._valuation, self._structure
        new = valuation_of(parameters, self.mission, diagnostics)
        same_shape = new.derived == old.derived and new.values.keys() == old.values.keys()
        same_shape &= new.calendar <= old.calendar  # a new calendar time may stand where none can
        same_shape &= not any(isinstance(changes.get(name), str) for name in old.calendar - new.calendar)
        dotted = editing.dotted_parameters(parameters, changes)
        same_notes = not dotted and not any(
            use.place[0] == "parameters" and use.place[1] in changes for use in self._dotted
        )
        if not (same_shape and same_notes) or any(
            new.values[name] != old.values[name] for name in structure.structural
        ):
            return self._variant(given(self) | {"parameters": parameters}, dotted)
        variant = copy.copy(self)
        variant._set(parameters=parameters, _valuation=new)
        if new.units != old.units:
            check_units(structure.uses, new, parameters, diagnostics)
        moved = {
            name for name, _ in (new.values.items() ^ old.values.items()) | (new.units.items() ^ old.units.items())
        }
        warned = {note.place for note in self._warnings}
        doubtful = (use for use, names in structure.uses.items() if use.place in warned or not moved.isdisjoint(names))
        check_ranges(doubtful, new, diagnostics)
        diagnostics.deferred += structure.deferred
        variant._check_relations(structure.layout, structure.trees, new, diagnostics)
        variant._take_warnings(diagnostics, self._warnings)
        return variant

    def with_changes(self, changes: Mapping[Any, object], /) -> "System":
        """A variant with other values at some paths, such as `"hardware.qm.coverage"`. None removes a key.

        A path may also be a tuple of keys. A file that a value names is relative to the system's own file.
        All changes are made before the variant is checked.
        """
        changes = checked_mapping(changes, "the changes")
        sections, values = given(self), {}
        for path, value in changes.items():
            steps = path.split(".") if isinstance(path, str) else path if isinstance(path, tuple) else ()
            sets_value = value is not None and not isinstance(value, Mapping | Uncertain)
            if len(steps) == 2 and steps[0] == "parameters" and steps[1] in self.parameters and sets_value:
                values[steps[1]] = value
            else:
                editing.change(sections, path, value)
        if len(values) == len(changes):
            return self.with_parameters(values)  # type: ignore[arg-type]
        updated = editing.changed_parameters(self.parameters, values, self._valuation)
        for name in values:
            editing.change(sections, ("parameters", name), updated[name])
        return self._variant(sections, editing.dotted_parameters(updated, values))

    def assign(self, platforms: Mapping[str, str] | None = None, /, **named: str) -> "System":
        """A variant with some blocks, or single copies of them, on other platforms."""
        moved, copies = {**checked_mapping(platforms, "the assignment"), **named}, self.layout.names["block"]
        replaced = {name for block in moved for name in (block, *copies.get(str(block).removeprefix("block:"), ()))}
        kept = {
            block: platform
            for block, platform in self.assignment.blocks.items()
            if block.removeprefix("block:") not in replaced
        }
        return self.with_changes({"assignment.blocks": kept | moved})

    def _variant(self, sections: Mapping[str, Any], dotted: Mapping[Use, str]) -> "System":
        variant, diagnostics = object.__new__(System), diagnostics_of_changes(self)
        variant._set(_folder=self._folder)
        diagnostics.dotted = {**self._dotted, **dotted}
        variant._settle(sections, diagnostics, self._warnings)
        return variant


def system_from(sections: Any, source: SourceFile) -> System:
    """The system that a file describes, with its mistakes and warnings by line."""
    system = object.__new__(System)
    system._set(_folder=source.folder.absolute() if source.file else None)
    system._settle(sections, Diagnostics(source), {})
    return system


def require_analysable(system: System) -> None:
    if system._deferred:
        raise InputError(system._deferred)


def without_folder(system: System) -> System:
    """For a file that is not the user's: a path in a change is then relative to the current folder."""
    variant = copy.copy(system)
    variant._set(_folder=None)
    return variant


def diagnostics_of_changes(system: System) -> Diagnostics:
    """A path in a change is relative to the system's file, like one that stands in it."""
    folder = system._folder or Path()
    with suppress(ValueError, OSError):  # messages then name it as briefly as the user would
        folder = folder.relative_to(Path.cwd())
    diagnostics = Diagnostics(SourceFile(folder=folder))
    diagnostics.files |= system.files
    diagnostics.goals = tuple(system.goals)
    return diagnostics


def digest(subject: System | FaultTree) -> str:
    """A SHA-256 of all content but titles and remarks, the same in any process, order of keys or choice of units.

    Args:
        subject: A system or a fault tree.
    """
    if isinstance(subject, FaultTree):
        return tree_digest(subject)
    valuation = subject._valuation
    derived = {name: str(valuation.derived[name]) for name in subject.parameters if name in valuation.derived}
    uncertain = {
        name: [[subject.value(end) for end in parameter.uniform or ()], plain(parameter.lognormal, canonical=True)]
        for name, parameter in subject.parameters.items()
        if isinstance(parameter, Uncertain) and not parameter.is_fixed
    }
    return digest_of(["system", subject._structure.digest, subject.parameter_values, derived, uncertain])
