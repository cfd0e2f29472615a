"""An FMEDA sheet as the failure modes of some hardware. Once it is read, nothing but those modes is left of it."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs

from dftvg.core.errors import InputError
from dftvg.model.diagnostics import Diagnostics, Place
from dftvg.model.schema_types import (
    NAME,
    NAMES,
    FrozenMap,
    ListOf,
    MapOf,
    OneOf,
    Record,
    Schema,
    SchemaType,
    described,
    key,
)

if TYPE_CHECKING:
    from dftvg.io.fmeda.reader import Fmeda, SheetOrigin


class _File(SchemaType):
    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        if isinstance(value, str | os.PathLike):
            return os.fsdecode(value)
        return diagnostics.reject(place, f"must name a .csv or .xlsx file, but is {described(value)}.")

    def schema(self, definitions: Schema) -> Schema:
        return {"type": "string"}


class _ColumnName(SchemaType):
    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        from dftvg.io.fmeda.meanings import MEANINGS, meaning_named

        if meaning := meaning_named(str(value)):
            return str(meaning)
        advice = diagnostics.hint(str(value), MEANINGS) or f" The columns are {', '.join(MEANINGS)}."
        return diagnostics.reject(place, f"is not a column of an FMEDA.{advice}")


_KINDS = ListOf(OneOf("error", "loss"))


@attrs.frozen(kw_only=True)
class WrittenFor:
    """The safety goals that some failure modes speak of."""

    goals: Sequence[str] = key(NAMES, "Goals by their names.", default=())
    against: Sequence[str] = key(_KINDS, "All goals of these kinds.", default=())


@attrs.frozen(kw_only=True)
class FmedaFile:
    """An FMEDA sheet, and how to find its columns."""

    file: str = key(_File(), "A .csv or .xlsx file, relative to this one.", required=True)
    sheet: str | None = key(NAME, "The sheet of the workbook. The default is the one that holds an FMEDA.")
    columns: Mapping[str, str] | None = key(
        MapOf(NAME, names=_ColumnName()), "For a column that is headed otherwise, its header or its letter."
    )
    ignore: Sequence[str] = key(
        NAMES, "Columns that are not read, by header or letter, and rows as 'row 7'.", default=()
    )
    against: Sequence[str] | None = key(_KINDS, "The kinds of goal that plain marks speak of. The default is error.")


def fmeda_file(file: object, sheet: object, columns: object, ignore: object) -> FmedaFile:
    """The arguments for a sheet by itself, checked as the keys of `fmeda` are."""
    given = {"file": file, "sheet": sheet, "columns": columns, "ignore": ignore}
    written = {name: value for name, value in given.items() if value is not None}
    diagnostics = Diagnostics()
    entry: FmedaFile = Record(FmedaFile).read(written, (), diagnostics)
    diagnostics.refuse_if_wrong()
    return entry


class SheetModes(FrozenMap[Any]):
    """The modes of a sheet. They have been checked and use no parameter, so a variant takes them as they are."""

    mechanisms: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: The columns and rows that were passed over.
    notes: tuple[str, ...] = ()
    written_for: WrittenFor
    #: With an absolute path, so that a variant can change one of its keys and keep the others.
    entry: FmedaFile
    origin: "SheetOrigin"

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:  # type: ignore[override]
        return self._hash  # there may be thousands of modes

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process has other hashes."""
        return SheetModes, (dict(self),), {name: value for name, value in vars(self).items() if name != "_hash"}


class ModesType(MapOf):
    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        if not isinstance(value, SheetModes):
            return super().read(value, place, diagnostics)
        diagnostics.files[value.origin.path] = value.origin.sha256
        return value


@attrs.frozen
class FmedaType(SchemaType):
    modes: ModesType

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        from dftvg.io.fmeda.reader import Fmeda, FmedaReader  # most systems have no sheet

        if isinstance(value, SheetModes):
            return self.modes.read(value, place, diagnostics)
        if isinstance(value, Fmeda):
            return self._checked(value, FmedaFile(file=""), place, diagnostics)
        if isinstance(value, Mapping):
            written = Record(FmedaFile).read(value, place, diagnostics)
        else:
            written = FmedaFile(file=_File().read(value, place, diagnostics))
        if diagnostics.is_damaged(place):
            return None
        path = diagnostics.source.path_of(written.file)
        try:
            sheet = FmedaReader(path, diagnostics.goals, written.sheet, written.columns, written.ignore).read()
        except InputError as error:
            for problem in error.problems:
                diagnostics.reject(place, f"cannot be used: {problem}")
            return None
        return self._checked(sheet, attrs.evolve(written, file=os.path.abspath(path)), place, diagnostics)

    def _checked(self, sheet: "Fmeda", entry: FmedaFile, place: Place, diagnostics: Diagnostics) -> SheetModes:
        modes = SheetModes(self.modes.read(sheet.modes, place, diagnostics))
        modes.mechanisms, modes.warnings = tuple(sheet.mechanisms), tuple(sheet.warnings)
        modes.entry, modes.notes, modes.origin = entry, tuple(sheet.notes), sheet.origin
        against = tuple(entry.against or (() if sheet.goals else ["error"]))
        if sheet.goals and against and not sheet.has_plain_marks:
            against = ()
            modes.warnings += (f"{entry.file}: 'against' has no effect, as the sheet names its goals.",)
        modes.written_for = WrittenFor(goals=tuple(sheet.goals), against=against)
        return modes

    def schema(self, definitions: Schema) -> Schema:
        return {"anyOf": [{"type": "string"}, Record(FmedaFile).schema(definitions)]}
