from typing import Annotated

import typer

from dftvg.cli import options, study_options
from dftvg.cli.output import print_json


def command(
    source: options.SourceArgument,
    precision: Annotated[
        float, typer.Option(metavar="WIDTH", help="The relative width to reach, for both measures.")
    ] = 0.01,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="Then give the best bounds so far. 'inf' for no limit.")
    ] = 60,
    lifetime: options.LifetimeOption = None,
    settings: options.SetOption = None,
    picture: study_options.PlotOption = None,
    memory_limit: Annotated[
        float | None, typer.Option(metavar="MB", help="The most memory for all chains. Default: 4096.")
    ] = None,
    max_states: options.MaxStatesOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Bound the unreliability and MTTF of a tree too large to analyze."""
    draw = study_options.plotter(picture)
    from dftvg import plot
    from dftvg.analysis.bounds import bounds
    from dftvg.analysis.study import loaded, with_values

    # Not `read_source`, which starts Storm: the bounds have no use for it.
    system = with_values(loaded(source), options.assignments(settings, "--set"))
    limits = options.limits_from(None, memory_limit, max_states)
    result = bounds(system, precision=precision, time_limit=time_limit, lifetime=lifetime, limits=limits)
    draw(lambda: plot.bounds(result))
    print_json(result.to_dict()) if as_json else print(result)
