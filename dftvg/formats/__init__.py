"""Tree files: Galileo and the JSON of Storm. docs/tree-files.md says what is read."""

from dftvg.formats.files import TREE_SUFFIXES, read_tree, write_tree
from dftvg.formats.galileo_reader import parse_galileo
from dftvg.formats.galileo_writer import galileo_text
from dftvg.formats.json_reader import parse_json
from dftvg.formats.json_writer import json_text

__all__ = ["TREE_SUFFIXES", "galileo_text", "json_text", "parse_galileo", "parse_json", "read_tree", "write_tree"]
