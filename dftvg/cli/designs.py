"""The commands that evaluate many designs."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

import dftvg
from dftvg.cli import TARGET_MISSED, UNFINISHED
from dftvg.cli.options import (
    BATCH,
    MISSION,
    SOLVING,
    Csv,
    Measures,
    Shared,
    Source,
    Sources,
    Texts,
    assignments,
    clocked,
    comma_separated,
    option,
    sharing,
)
from dftvg.cli.output import complain, deliver, warn
from dftvg.core.document import counted
from dftvg.core.errors import InputError, Problem
from dftvg.core.files import check_writable, note_output
from dftvg.core.spreadsheet import write_csv

_MOST_WARNINGS = 10
_VARY_HELP = (
    "A parameter, lifetime, drive_cycle or a path such as architecture.platforms.ecu.copies, with its values. "
    "A value may be a range: 2..8, or 0.5..0.9:5 for five values, or 1e-9..1e-6:4log. Repeat for a grid."
)


@sharing(*MISSION, *SOLVING, *BATCH, "as_json", timed=False)
def sweep(
    shared: Shared,
    sources: Sources,
    vary: Annotated[Texts, option("--vary", "NAME=V1,V2,...", _VARY_HELP)] = None,
    measures: Measures = None,
    output: Csv = None,
) -> None:
    """Compute the measures of many variants, a row for each. The limits hold for each."""
    varied = assignments(vary, "--vary")
    if not varied and len(sources) == 1:
        raise InputError("there is nothing to sweep over. Give --vary NAME=V1,V2,... or several sources.")
    for name in shared.parameters:
        if name in varied or f"parameters.{name}" in varied:
            raise InputError(f"'{name}' is given to both --set and --vary.")
    subject = sources if sources[1:] and not shared.settings else shared.load_one_or_all(sources)
    for source in sources if shared.settings else ():
        _refuse_cut_off(source, varied, shared)
    with _resumable("sweep", shared):
        table = dftvg.SweepResult.of(subject, varied, comma_separated(measures), **shared.keywords)
    if output is not None:
        write_csv(output, table.header, table.rows())
    if shared.as_json or output is None:
        shared.show(table)
    warn(table.warnings[:_MOST_WARNINGS])
    if more := len(table.warnings[_MOST_WARNINGS:]):
        warn([f"{more:,} more are in the column 'warnings' of the CSV."])
    words = {
        "stored": "from the store",
        "repeated": "equal to an earlier one",
        "invalid": "invalid",
        "unfinished": "unfinished",
    }
    details = ", ".join(f"{table.counts[key]:,} {what}" for key, what in words.items() if table.counts[key])
    points = counted(sum(table.counts[status] for status in ("ok", "invalid", "unfinished")), "point")
    complain(f"{points}{details and ': '}{details}." + (f" The first reason: {table.reason}" if table.reason else ""))


@sharing(
    "asil",
    "highest",
    "lowest",
    "plot",
    *MISSION,
    *(name for name in SOLVING if name != "time_limit"),
    *BATCH,
    "as_json",
)
def search(
    shared: Shared,
    source: Source,
    objectives: Annotated[Texts, option("--objective", "MEASURE", "What to trade against cost. Repeatable.")] = None,
    pins: Annotated[Texts, option("--pin", "BLOCK=PLATFORM", "Keep a block there. Repeatable.")] = None,
    unconstrained: Annotated[
        bool, option("--no-constraints", None, "Drop the file's together, apart, capacities, ASILs, limits and goals.")
    ] = False,
    all_goals: Annotated[
        bool, option("--all-goals", None, "Keep to the designs in which every safety goal meets its targets.")
    ] = False,
    method: Annotated[
        Literal["auto", "enumerate", "optimise"],
        option("--method", None, "'auto' goes cheapest first for cost alone, and else enumerates if it can."),
    ] = "auto",
    budget: Annotated[
        int | None, option("--budget", "N", "The most designs to evaluate. Default: all up to 20000, and else 2000.")
    ] = None,
    seed: Annotated[int, option("--seed", "N", "The optimiser's seed.")] = 0,
    seconds: Annotated[
        float | None, option("--time-limit", "SECONDS", "Then stop, with the best found so far.")
    ] = None,
    folder: Annotated[str | None, option("--save-designs", "FOLDER", "Write a system file for each design.")] = None,
    output: Csv = None,
) -> None:
    """Find the cheapest design that meets all goals, or the best for each cost; exit 3 if there is none."""
    if shared.plot is not None:  # now, and not after the whole search
        check_writable(shared.plot)
    for path in Path(folder).glob("design-*.yaml") if folder is not None else ():
        note_output(path)
    if folder is not None and os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError([Problem("--save-designs takes a folder, but this is a file.", folder)])
    with clocked(seconds, patient=True):
        subject = shared.load(source)
    with _resumable("search", shared):
        result = dftvg.search(
            subject,
            pinned=assignments(pins, "--pin"),
            objectives=comma_separated(objectives),
            constraints=not unconstrained,
            all_goals=all_goals or None,
            method=method,
            budget=budget,
            seed=seed,
            time_limit=seconds,
            **shared.keywords,
        )
    shared.show(result)
    if output is not None:
        deliver(result.front.assign(proven=result.proven), output)
    if folder is not None:
        written = result.save_designs(folder)
        if stale := sorted(path.name for path in Path(folder).glob("design-*.yaml") if path not in written):
            warn([f"{folder} also holds designs that are not from this search: {', '.join(stale)}."])
    shared.draw(lambda: dftvg.plot.pareto(result))
    if not result.systems:
        raise typer.Exit(TARGET_MISSED if result.proven else UNFINISHED)


def _refuse_cut_off(source: str, varied: Iterable[str], shared: Shared) -> None:
    """A parameter that is set no longer follows those that defined it."""
    if isinstance(system := dftvg.load(source, **shared.choices), dftvg.System):
        lost = system.effective_parameters - system.with_parameters(shared.parameters).effective_parameters
        for name in varied:
            if name.removeprefix("parameters.") in lost:
                raise InputError(f"'{name}' is varied, but it acts only through a parameter that --set fixes.")


@contextmanager
def _resumable(what: str, shared: Shared) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        advice = (
            "The same command resumes." if shared.store else f"With --store FILE, a {what} resumes where it stopped."
        )
        complain(f"Stopped. {advice}")
        raise
