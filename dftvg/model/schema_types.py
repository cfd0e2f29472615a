"""Schema types: each checks one kind of value of a system, and knows its JSON Schema."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from numbers import Integral
from typing import Any, NoReturn, TypeAlias, TypeVar

import attrs

from dftvg.core.errors import UNSHOWABLE
from dftvg.model.diagnostics import Diagnostics, Place

Value = TypeVar("Value")
Schema: TypeAlias = dict[str, Any]

MAX_NESTING = 40
MAX_NAME_LENGTH, MAX_REMARK_LENGTH = 500, 10_000
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class FrozenMap(dict[str, Value]):
    """A dict that cannot change, and so can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenMap, (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a system cannot be changed in place. Make a variant with `with_changes`.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


class SchemaType:
    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        """The value in its normal form, or None once it has been rejected."""
        raise NotImplementedError

    def schema(self, definitions: Schema) -> Schema:
        raise NotImplementedError


def key(form: SchemaType, description: str, *, default: Any = None, required: bool = False) -> Any:
    """A field of a model class, which is also a key of the file. `System` checks it, along with all others."""
    return attrs.field(default=default, metadata={"form": form, "description": description, "required": required})


@cache
def keys_of(record: Any) -> dict[str, "attrs.Attribute[Any]"]:
    return {field.name.rstrip("_"): field for field in attrs.fields(record) if "form" in field.metadata}


@cache
def _required_keys(record: Any) -> dict[str, "attrs.Attribute[Any]"]:
    return {name: field for name, field in keys_of(record).items() if field.metadata["required"]}


def given(record: Any) -> dict[str, Any]:
    """The keys of a model object that differ from their defaults."""
    values = ((name, getattr(record, field.name), field.default) for name, field in keys_of(record.__class__).items())
    return {name: value for name, value, default in values if type(value) is not type(default) or value != default}


def described(value: object) -> str:
    if value is None or (isinstance(value, str) and not value.strip()):
        return "empty"
    if isinstance(value, str | float) or (isinstance(value, int) and value.bit_length() < 64):
        return repr(value)
    return "a mapping" if isinstance(value, Mapping) else "a list" if is_list(value) else f"a {type(value).__name__}"


def word(value: object) -> str:
    """A scalar as lower-case text. Anything else could be huge as text, and gives none."""
    return str(value).lower() if isinstance(value, str | float) or (isinstance(value, int) and value in (0, 1)) else ""


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)


def _in_any_case(words: Iterable[str]) -> str:
    """A pattern for one of the words. Those of JSON Schema have no flag for the letter case."""
    spelt = (
        "".join(f"[{char.lower()}{char.upper()}]" if char.isalpha() else char for char in spelling)
        for spelling in words
    )
    return f"({'|'.join(spelt)})"


class Name(SchemaType):
    longest = MAX_NAME_LENGTH

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        if isinstance(value, str) and value.strip():
            if len(value) <= self.longest and not UNSHOWABLE.search(value):
                return str(value)
            return diagnostics.reject(place, f"holds a control character, or more than {self.longest} characters.")
        if isinstance(value, Integral) and not isinstance(value, bool):
            return str(value)
        return diagnostics.reject(place, f"must be a name, but is {described(value)}.")

    def schema(self, definitions: Schema) -> Schema:
        return {"type": ["string", "number", "boolean"]}  # an editor's YAML reads the names `010` and `on` as such


NAME = Name()


class FreeText(Name):
    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        if isinstance(value, str):
            value = " ".join(value.split())
        return "" if value in ("", None) else super().read(value, place, diagnostics)

    def schema(self, definitions: Schema) -> Schema:
        return {"type": ["string", "number", "boolean", "null"]}


class Remark(FreeText):
    """Text for the reader, on which no result depends."""

    longest = MAX_REMARK_LENGTH


def description_key() -> Any:
    return key(Remark(), "What it is, for the report.", default="")


def source_key() -> Any:
    return key(Remark(), "Where its data come from, for the report.", default="")


class Flag(SchemaType):
    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        truth = _TRUTH.get(word(value))
        if truth is None:
            diagnostics.reject(place, f"must be true or false, but is {described(value)}.")
        return truth

    def schema(self, definitions: Schema) -> Schema:
        return {"anyOf": [{"type": "boolean"}, {"type": "string", "pattern": f"^{_in_any_case(_TRUTH)}$"}]}


class OneOf(SchemaType):
    """One of some words, in any letter case."""

    def __init__(self, *words: str, prefix: str = "") -> None:
        self.words, self._prefix = words, prefix
        self._by_lower_case = {spelling.lower(): spelling for spelling in words}

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        found = self._by_lower_case.get(word(value).removeprefix(self._prefix).strip(" -_"))
        if found is None:
            hint = diagnostics.hint(word(value), self.words)
            diagnostics.reject(place, f"must be one of {', '.join(self.words)}, but is {described(value)}.{hint}")
        return found

    def schema(self, definitions: Schema) -> Schema:
        # An editor offers the words of the enum; the pattern takes their other spellings.
        return {"anyOf": [{"enum": list(self.words)}, {"type": "string", "pattern": self.pattern}]}

    @property
    def pattern(self) -> str:
        prefix = f"{_in_any_case([self._prefix])}?" if self._prefix else ""
        return f"^{prefix}[ _-]*{_in_any_case(self.words)}[ _-]*$"


@attrs.frozen
class ListOf(SchemaType):
    """A list. Unless its length is fixed, a single item stands for the list of it."""

    item: SchemaType
    length: int | None = None

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        items = list(value) if is_list(value) else [] if value is None else [value]
        if self.length and len(items) != self.length:
            return diagnostics.reject(place, f"must be a list of {self.length} items, but has {len(items)}.")
        read = [self.item.read(item, (*place, index), diagnostics) for index, item in enumerate(items)]
        if self.length and None in read:
            return None
        return tuple(item for item in read if item is not None)

    def schema(self, definitions: Schema) -> Schema:
        item = self.item.schema(definitions)
        listed = {"anyOf": [item, {"type": "null"}]}  # in a list, `null` is a name
        if self.length:
            return {"type": "array", "items": listed, "minItems": self.length, "maxItems": self.length}
        return {"anyOf": [{"type": ["array", "null"], "items": listed}, item]}


NAMES = ListOf(NAME)


@attrs.frozen
class MapOf(SchemaType):
    """Values by name. A name whose value is rejected gets `stand_in`, if there is one, so that it stays known."""

    item: SchemaType
    stand_in: Any = None
    names: SchemaType = NAME

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        if not (value is None or isinstance(value, Mapping)):
            return diagnostics.reject(place, f"must be a mapping of names, but is {described(value)}.")
        read = {}
        for written, item in entries(value or {}, place, diagnostics):
            item_place = (*place, str(written))
            name = self.names.read(written, item_place, diagnostics)
            if name in read:
                diagnostics.reject(item_place, "is given twice.")
            elif name is not None:
                item = self.item.read(item, item_place, diagnostics)
                read[name] = self.stand_in if item is None else item
        return FrozenMap({name: item for name, item in read.items() if item is not None})

    def schema(self, definitions: Schema) -> Schema:
        item = self.item.schema(definitions)
        if isinstance(self.names, OneOf):
            return {
                "type": ["object", "null"],
                "properties": dict.fromkeys(self.names.words, item),
                "patternProperties": {self.names.pattern: item},
                "additionalProperties": False,
            }
        return {"type": ["object", "null"], "additionalProperties": item}


def entries(mapping: Mapping[Any, Any], place: Place, diagnostics: Diagnostics) -> Iterable[tuple[Any, Any]]:
    """Inside `{...}`, YAML reads `a: 0,99` as `a: 0` and a key `99` with no value."""
    before: tuple[Any, Any] = (None, None)
    for name, value in mapping.items():
        if value is None and isinstance(before[1], str) and before[1][-1:].isdigit() and str(name)[:1].isdigit():
            advice = "Write '0.99' for decimals and '10 000' or '10000' for thousands."
            diagnostics.reject((*place, before[0]), f"has a comma in the number '{before[1]},{name}'. {advice}")
        else:
            before = name, value
            yield before


@attrs.frozen
class Record(SchemaType):
    """An object of a model class, or a mapping with its keys."""

    cls: type

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        arguments = self.arguments(value, place, diagnostics)
        if arguments and hasattr(self.cls, "_take_in_files"):
            self.cls._take_in_files(arguments, place, diagnostics)
        return None if arguments is None else self.cls(**arguments)

    def arguments(self, value: Any, place: Place, diagnostics: Diagnostics) -> dict[str, Any] | None:
        keys = keys_of(self.cls)
        if isinstance(value, self.cls):
            value = given(value)
        elif value is None:
            value = {}
        if not isinstance(value, Mapping):
            diagnostics.reject(
                place, f"must be a mapping with keys such as '{next(iter(keys))}', but is {described(value)}."
            )
            return None
        if len(place) > MAX_NESTING:
            diagnostics.reject(place, f"is nested more than {MAX_NESTING} deep.")
            return None
        arguments = {}
        for written, item in entries(value, place, diagnostics):
            name = written if written in keys else self._meant(str(written), value, place, diagnostics)
            if name:
                arguments[keys[name].name] = keys[name].metadata["form"].read(item, (*place, name), diagnostics)
        for name, field in _required_keys(self.cls).items():
            if arguments.get(field.name) in (None, (), {}):
                if not diagnostics.is_damaged((*place, name)) and arguments.get(field.name, ()) is not None:
                    diagnostics.reject((*place, name), "is empty." if field.name in arguments else "is missing.")
                diagnostics.drop((*place, name))
        return {name: item for name, item in arguments.items() if item is not None}

    def _meant(self, written: str, value: Mapping[Any, Any], place: Place, diagnostics: Diagnostics) -> str | None:
        """Rejects an unknown key, and goes on with the one that was meant so that no further mistakes follow."""
        keys = keys_of(self.cls)
        hint = diagnostics.hint(written, keys)
        advice = hint or f" The keys here are {', '.join(keys)}."
        diagnostics.reject((*place, written), f"is not a known key.{advice}")
        meant = hint.split("'")[1] if hint else None
        if meant is None or meant in value or (*place, meant) in diagnostics.spellings:
            return None
        diagnostics.spellings[*place, meant] = written
        return meant

    def schema(self, definitions: Schema) -> Schema:
        name, keys = self.cls.__name__, keys_of(self.cls)
        if name not in definitions:
            definitions[name] = {}  # a group may hold groups
            required = list(_required_keys(self.cls))
            definitions[name] = {
                "description": (self.cls.__doc__ or "").partition("\n")[0],
                "type": "object" if required else ["object", "null"],
                "properties": {
                    name: {"description": field.metadata["description"], **field.metadata["form"].schema(definitions)}
                    for name, field in keys.items()
                },
                "required": required,
                "additionalProperties": False,
            }
        return {"$ref": f"#/definitions/{name}"}


@attrs.frozen
class Either(SchemaType):
    """A plain value, or else the one of `records` that fits. They come from a function, as they may hold this form."""

    plain: SchemaType
    records: Callable[[], tuple[type, ...]]

    def read(self, value: Any, place: Place, diagnostics: Diagnostics) -> Any:
        records = self.records()
        if isinstance(value, records):
            return Record(type(value)).read(value, place, diagnostics)
        if isinstance(value, Mapping):
            fitting = max(
                records, key=lambda cls: (next(iter(keys_of(cls))) in value, len(keys_of(cls).keys() & value))
            )
            return Record(fitting).read(value, place, diagnostics)
        return self.plain.read(value, place, diagnostics)

    def schema(self, definitions: Schema) -> Schema:
        return {"anyOf": [form.schema(definitions) for form in (self.plain, *map(Record, self.records()))]}
