"""The formats in which pictures and plots are saved."""

import os

from dftvg.errors import InputError, Problem
from dftvg.formats.text import suffix_of


def image_format(path: str | os.PathLike[str]) -> str:
    file_format = suffix_of(path).removeprefix(".")
    if file_format not in ("svg", "png", "pdf"):
        raise InputError([Problem("the name of a picture must end in .svg, .png or .pdf.", os.fspath(path))])
    return file_format
