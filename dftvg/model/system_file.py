"""The system file in YAML: reading, writing and its JSON Schema. docs/system-file.md lists its keys."""

import io
import os
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarstring import SingleQuotedScalarString

from dftvg.core.errors import InputError, Problem
from dftvg.core.files import format_of, read_text, with_its_files, write_atomically
from dftvg.core.quantity import dotted_thousands
from dftvg.model import Architecture, Assignment, Block, Function, Goal, Hardware, Platform, System, Task
from dftvg.model.canonical import plain
from dftvg.model.embedded_sheets import FmedaFile
from dftvg.model.schema_types import Record
from dftvg.model.system import system_from
from dftvg.model.yaml_document import parse_document

SYSTEM_SUFFIXES, SHEET_SUFFIXES = (".yaml", ".yml"), (".csv", ".xlsx")
_LONGEST_ONE_LINER = 100


def read_system(path: str | os.PathLike[str]) -> System:
    """The system in a YAML file. An `InputError` lists all of the file's mistakes."""
    return with_its_files(lambda: parse_system(read_text(path), os.fspath(path)))


def parse_system(text: str, file: str | None = None) -> System:
    """`file` names the text in messages, and tree files are found relative to it."""
    content, source = parse_document(text, file)
    if content is None:
        raise InputError([Problem("the file is empty.", file, 1)])
    if isinstance(content, dict):  # keys that start with x- are free, to hold anchors
        content = {key: value for key, value in content.items() if not key.startswith("x-")}
    return system_from(content, source)


def read_sheet_system(entry: FmedaFile) -> System:
    """An FMEDA sheet by itself: one platform with one block, and a goal against errors."""
    from dftvg.io.fmeda.reader import FmedaReader

    found = FmedaReader(entry.file, None, entry.sheet, entry.columns, entry.ignore).read()
    title = f"{Path(entry.file).stem}, {entry.sheet}" if entry.sheet else Path(entry.file).stem
    return System(
        name="".join(filter(str.isprintable, title))[:200],
        hardware={"sheet": Hardware(fmeda=found)},  # type: ignore[arg-type]
        function=Function(blocks={"function": Block()}, tasks={"output": Task(by=["function"])}),
        architecture=Architecture(platforms={"unit": Platform(hardware="sheet")}),
        assignment=Assignment(blocks={"function": "unit"}),
        goals={name: Goal(against="error") for name in found.goals or ["safety goal"]},
    )


def system_text(system: System) -> str:
    """The system as YAML. Makers' and custom trees are written in place, so the text needs no other file."""
    yaml, text = YAML(pure=True), io.StringIO()
    yaml.width = 2**20  # no name is folded
    yaml.brace_single_entry_mapping_in_flow_sequence = True
    yaml.dump(_styled({"dftvg": 1, **plain(system)}, 0), text)
    return text.getvalue()


def write_system(system: System, path: str | os.PathLike[str]) -> None:
    format_of(path, "a system file", "yaml", "yml")
    write_atomically(path, system_text(system))


def _styled(value: Any, depth: int) -> Any:
    """Each thing that is short enough gets one line."""
    styled: Any
    if isinstance(value, dict):
        styled = CommentedMap((_styled(key, depth), _styled(item, depth + 1)) for key, item in value.items())
    elif isinstance(value, list):
        styled = CommentedSeq(_styled(item, depth + 1) for item in value)
    elif isinstance(value, str):
        return SingleQuotedScalarString(value) if value == "<<" or ":" in value or "?" in value else value
    elif isinstance(value, float) and dotted_thousands(repr(value)):
        return YAML(pure=True).load(
            f"{value!r}0"
        )  # a number that keeps its digits, and so cannot be taken for thousands
    else:
        return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
    holds_things = depth == 2 and isinstance(value, dict) and any(isinstance(item, dict) for item in value.values())
    if depth >= 2 and not holds_things and len(repr(value)) <= _LONGEST_ONE_LINER:
        styled.fa.set_flow_style()
    return styled


def json_schema() -> dict[str, Any]:
    """A schema (draft 7) by which editors complete keys and check forms. Names and units are checked on loading."""
    definitions: dict[str, Any] = {}
    Record(System).schema(definitions)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "dftvg system file",
        **definitions.pop("System"),
        "patternProperties": {"^x-": {"description": "Ignored. A place for YAML anchors."}},
        "definitions": definitions,
    }
