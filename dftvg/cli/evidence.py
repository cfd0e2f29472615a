from typing import Annotated

import typer

from dftvg.cli import options
from dftvg.cli.destinations import table_file
from dftvg.cli.output import deliver, print_json


def command(
    source: options.SourceArgument,
    failed: Annotated[
        list[str], typer.Argument(metavar="NAME", help="The platforms, buses, blocks or events that have failed.")
    ],
    degraded: options.DegradedOption = None,
    lifetime: options.LifetimeOption = None,
    drive_cycle: options.DriveCycleOption = None,
    settings: options.SetOption = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", callback=table_file, help="Also write a row for each state, as CSV."
        ),
    ] = None,
    time_limit: options.TimeLimitOption = None,
    memory_limit: options.MemoryLimitOption = None,
    max_states: options.MaxStatesOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compute the measures from here on, given what has already failed."""
    system = options.read_source(source, settings)
    limits = options.limits_from(time_limit, memory_limit, max_states)
    from dftvg.analysis.evidence import evidence

    result = evidence(system, failed, degraded=degraded, lifetime=lifetime, drive_cycle=drive_cycle, limits=limits)
    if output is not None:
        deliver(result.to_pandas(), output, as_json=False)
    print_json(result.to_dict()) if as_json else print(result)
