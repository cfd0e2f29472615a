"""The JSON Schema of the system file."""

from typing import Any

from dftvg.model import System
from dftvg.model.forms import Record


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
