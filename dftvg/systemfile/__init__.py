"""The system file, in YAML. docs/system-file.md lists its keys."""

from dftvg.systemfile.reader import SYSTEM_SUFFIXES, parse_system, read_system
from dftvg.systemfile.schema import json_schema
from dftvg.systemfile.writer import save, system_text

__all__ = ["SYSTEM_SUFFIXES", "json_schema", "parse_system", "read_system", "save", "system_text"]
