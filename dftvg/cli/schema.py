import json
from typing import Annotated

import typer


def command(
    output: Annotated[str | None, typer.Option("--output", "-o", metavar="FILE", help="Write it to this file.")] = None,
) -> None:
    """Print the JSON Schema of the system file, for editors."""
    from dftvg.formats.text import write_atomically
    from dftvg.systemfile import json_schema

    text = json.dumps(json_schema(), indent=2)
    print(text) if output is None else write_atomically(output, f"{text}\n")
