from typing import Annotated

import typer

from dftvg.cli import options
from dftvg.cli.output import warn


def command(
    source: options.SourceArgument,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="A .dft (Galileo) or .json file.")],
    settings: options.SetOption = None,
) -> None:
    """Write the fault tree for Storm and other tools."""
    from dftvg.analysis.export import export
    from dftvg.analysis.study import study_of

    system = options.read_source(source, settings)
    export(system, output)
    warn(study_of(system).tree.warnings)
