"""The formats in which pictures and plots are saved."""

import os
from pathlib import Path

from dftvg.errors import InputError, Problem


def image_format(path: str | os.PathLike[str]) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not a {type(path).__name__}.")
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in ("svg", "png", "pdf"):
        raise InputError([Problem("the name of a picture must end in .svg, .png or .pdf.", os.fspath(path))])
    return file_format
