"""Reads a system file."""

import os

from dftvg.errors import InputError, Problem
from dftvg.formats.text import read_text
from dftvg.model import System
from dftvg.model.system import system_from
from dftvg.systemfile.document import parse_document

SYSTEM_SUFFIXES = (".yaml", ".yml")


def read_system(path: str | os.PathLike[str]) -> System:
    """The system in a YAML file. An `InputError` lists all of the file's mistakes."""
    return parse_system(read_text(path), os.fspath(path))


def parse_system(text: str, file: str | None = None) -> System:
    """`file` names the text in messages, and tree files are found relative to it."""
    content, source = parse_document(text, file)
    if content is None:
        raise InputError([Problem("the file is empty.", file, 1)])
    if isinstance(content, dict):  # keys that start with x- are free, to hold anchors
        content = {key: value for key, value in content.items() if not key.startswith("x-")}
    return system_from(content, source)
