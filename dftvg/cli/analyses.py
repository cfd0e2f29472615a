"""The commands that analyse a system as it stands."""

from typing import Annotated

import typer

import dftvg
from dftvg.cli import TARGET_MISSED
from dftvg.cli.options import (
    MISSION,
    SOLVING,
    CrossChecking,
    Csv,
    Measures,
    Shared,
    Source,
    Sources,
    Texts,
    clocked,
    comma_separated,
    option,
    output_option,
    sharing,
)
from dftvg.cli.output import deliver, warn
from dftvg.core.errors import InputError, Problem

_Verbose = Annotated[bool, option("--verbose -v", None, "Print all tables and notes.")]


@sharing(*MISSION, *SOLVING, "as_json")
def analyze(shared: Shared, sources: Sources, measures: Measures = None) -> None:
    """Compute the measures, and compare several sources."""
    subject = shared.load_one_or_all(sources)
    shared.show(dftvg.analyze(subject, measures=comma_separated(measures), **shared.keywords))


@sharing("asil", "highest", "lowest", *MISSION, *SOLVING, "as_json")
def check(
    shared: Shared,
    sources: Sources,
    output: Annotated[
        str | None,
        output_option("--output -o", "Write the FMEDA as a .xlsx or .csv file.", "a workbook", "xlsx", "csv"),
    ] = None,
    cross_check: CrossChecking = False,
    error_factor: Annotated[
        float | None, option("--error-factor", "X", "Estimate the chance of a miss if each rate may be off so far.")
    ] = None,
    samples: Annotated[int, option("--samples", "N", "For the error factor; best a power of 2.")] = 512,
    seed: Annotated[int, option("--seed", "N", "The same seed gives the same sample.")] = 0,
    verbose: _Verbose = False,
) -> None:
    """Check PMHF, SPFM, LFM and your own limits; exit 3 on a miss."""
    subject = shared.load_one_or_all(sources)
    keywords = shared.keywords
    keywords |= {"error_factor": error_factor, "samples": samples, "seed": seed}
    if error_factor is not None:
        keywords["distributions"] = dict.fromkeys(shared.parameters)  # what is set is certain
    verdict = dftvg.check(subject, cross_check=cross_check, **keywords)
    if output is not None:
        verdict.save(output)
    shared.show(verdict, verbose=verbose)
    if not verdict.met:
        raise typer.Exit(TARGET_MISSED)


@sharing("plot", "goal", "lifetime", *SOLVING, "as_json")
def explain(
    shared: Shared,
    source: Source,
    order: Annotated[
        int | None, option("--order", "N", "The most members of a cut set. Default: 3, or less if too many.")
    ] = None,
    verbose: _Verbose = False,
    in_full: Annotated[bool, option("--all", None, "As --verbose, with every row of each table.")] = False,
) -> None:
    """Show why it fails: shares, importance, cut sets and shared hardware."""
    subject = shared.load(source)
    explanation = dftvg.explain(subject, order=order, **shared.keywords)
    shared.draw(lambda: dftvg.plot.shares(explanation))
    if in_full:
        shared.show(explanation, verbose=True, rows=None)
    else:
        shared.show(explanation, verbose=verbose or order is not None)


@sharing(*MISSION, *SOLVING, "as_json")
def evidence(
    shared: Shared,
    source: Source,
    failed: Annotated[
        list[str], typer.Argument(metavar="NAME", help="The platforms, buses, blocks or events that have failed.")
    ],
    output: Csv = None,
) -> None:
    """Compute the measures from here on, given what has already failed."""
    shared.show(dftvg.evidence(shared.load(source), failed, **shared.keywords), output)


@sharing("precision", "goal", "lifetime", "settings", "plot", "memory_limit", "max_states", "as_json")
def bounds(
    shared: Shared,
    source: Source,
    seconds: Annotated[
        float, option("--time-limit", "SECONDS", "Then give the best bounds so far. 'inf' for no limit.")
    ] = 60,
) -> None:
    """Narrow the unreliability and MTTF of a large tree, step by step."""
    with clocked(seconds if seconds > 0 else None, patient=True):  # `bounds` words the refusal of any other
        result = dftvg.bounds(shared.load(source), time_limit=seconds, **shared.keywords)
    shared.draw(lambda: dftvg.plot.bounds(result))
    shared.show(result)


@sharing(*MISSION, "settings", "time_limit", "memory_limit", "workers", "progress", "as_json")
def simulate(
    shared: Shared,
    source: Source,
    measures: Measures = None,
    precision: Annotated[float, option("--precision", "SHARE", "How far an interval may reach on either side.")] = 0.02,
    confidence: Annotated[float, option("--confidence", "SHARE", "How likely it is to hold the true value.")] = 0.99,
    seed: Annotated[int, option("--seed", "N", "The same seed gives the same result.")] = 0,
) -> None:
    """Estimate measures by simulation, for a second opinion or a tree that is too large."""
    subject = shared.load(source, storm=False)
    shared.show(dftvg.simulate(subject, comma_separated(measures), precision, confidence, seed, **shared.keywords))


@sharing("goal", "settings", "as_json")
def formula(
    shared: Shared,
    source: Source,
    parameters: Annotated[
        Texts, option("--parameter -p", "NAME", "Keep only this parameter or literal symbolic. Repeatable.")
    ] = None,
    latex: Annotated[bool, option("--latex", None, "Print the formula alone, as LaTeX.")] = False,
    seconds: Annotated[float, option("--time-limit", "SECONDS", "Stop after this long.")] = 2,
    states: Annotated[int, option("--max-states", "N", "The most states.")] = 5000,
    output: Csv = None,
) -> None:
    """Give the MTTF of a small system as an exact formula."""
    with clocked(seconds, patient=True):
        subject = shared.load(source)
    found = dftvg.formula(
        subject, parameters=parameters, goal=shared.goal, limits=dftvg.Limits(seconds=seconds, states=states)
    )
    if output is not None:
        deliver(found.to_pandas(), output)
    if latex and not shared.as_json:
        print(found.latex)
        warn(found.warnings)
    else:
        shared.show(found)


@sharing("settings", "as_json")
def routes(
    shared: Shared,
    source: Source,
    from_: Annotated[str | None, option("--from", "BLOCK", "Only the channels from this block.")] = None,
    to: Annotated[str | None, option("--to", "BLOCK", "Only the channels to this block.")] = None,
    most: Annotated[int, option("--most", "N", "The most routes to list for each channel.")] = 10,
    output: Csv = None,
) -> None:
    """List the buses and platforms that each channel passes."""
    shared.show(dftvg.routes(shared.load(source, storm=False), from_, to, most=most), output)


@sharing("sheet", "columns", "ignore", "as_json", timed=False)
def sheet(shared: Shared, file: Annotated[str, typer.Argument(metavar="FILE", help="A .csv or .xlsx file.")]) -> None:
    """Show how an FMEDA sheet is read, with its sums."""
    reading = dftvg.sheet(
        file, **{name: choice for name, choice in shared.choices.items() if name not in ("top", "include")}
    )
    shared.show(reading)
    if reading.mistakes:
        raise InputError([Problem("the sheet cannot be used until its mistakes are mended.", file)])
