"""Reads a Dockerfile's instructions, as far as ours uses the format."""

import re
from pathlib import Path
from typing import NamedTuple

REPOSITORY = Path(__file__).resolve().parent.parent
_KNOWN = ("FROM", "ENV", "COPY", "RUN", "USER", "WORKDIR", "ENTRYPOINT", "CMD")


class Step(NamedTuple):
    keyword: str
    text: str


def read_steps(dockerfile: Path = REPOSITORY / "docker" / "Dockerfile") -> list[Step]:
    """Refuses what a replay would not carry out as Docker does."""
    lines = [line for line in dockerfile.read_text().splitlines() if line.strip() and not line.lstrip().startswith("#")]
    steps: list[Step] = []
    for line in re.sub(r"\\\n", "", "\n".join(lines)).splitlines():
        keyword, _, text = line.partition(" ")
        if keyword not in _KNOWN or text.startswith("--") or (keyword == "FROM") == bool(steps):
            raise ValueError(f"{dockerfile}: cannot replay '{line}'")
        steps.append(Step(keyword, text.strip()))
    return steps
