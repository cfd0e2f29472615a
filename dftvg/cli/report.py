from typing import Annotated

import typer

from dftvg.cli import options
from dftvg.cli.output import warn


def command(
    sources: options.SourcesArgument,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="A .html file.")],
    asil: Annotated[
        str | None, typer.Option("--asil", metavar="B|C|D", help="Default: show the targets of all three.")
    ] = None,
    highest: Annotated[
        list[str] | None,
        typer.Option("--max", metavar="MEASURE=VALUE", help="The highest value that is accepted. Repeatable."),
    ] = None,
    lowest: Annotated[
        list[str] | None,
        typer.Option("--min", metavar="MEASURE=VALUE", help="The lowest value that is accepted. Repeatable."),
    ] = None,
    degraded: options.DegradedOption = None,
    lifetime: options.LifetimeOption = None,
    drive_cycle: options.DriveCycleOption = None,
    settings: options.SetOption = None,
    time_limit: options.TimeLimitOption = None,
    memory_limit: options.MemoryLimitOption = None,
    max_states: options.MaxStatesOption = None,
) -> None:
    """Write one HTML file for an assessor, or a comparison."""
    targets: dict[str, dict[str, str]] = {}
    for bound, texts in (("max", highest), ("min", lowest)):
        for measure, value in options.assignments(texts, f"--{bound}").items():
            targets.setdefault(measure, {})[bound] = value
    from dftvg.engine.storm import worker

    worker.start()  # Storm loads while the rest does
    from dftvg.reporting.request import Request
    from dftvg.reporting.writing import write_report

    request = Request(
        sources=tuple(sources),
        values=options.assignments(settings, "--set"),
        asil=asil,
        targets=targets,
        degraded=degraded,
        lifetime=lifetime,
        drive_cycle=drive_cycle,
        limits=options.limits_from(time_limit, memory_limit, max_states),
    )
    written = write_report(request, output)
    warn([*written.warnings, *written.omissions])
