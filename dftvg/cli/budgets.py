"""The commands that lead from a verdict to a design."""

from typing import Annotated

import typer

import dftvg
from dftvg.cli import TARGET_MISSED
from dftvg.cli.options import MISSION, SOLVING, Csv, Shared, Source, Texts, option, output_option, sharing
from dftvg.cli.output import deliver, print_tables, warn
from dftvg.core.document import Table

_VERDICT = ("asil", "highest", "lowest", *MISSION, *SOLVING, "as_json")
_SHEETS, _BUDGETED = "Write a .xlsx file with a sheet for each supplier.", "Write the system with the budgets applied."


@sharing(*_VERDICT)
def budget(
    shared: Shared,
    source: Source,
    most: Annotated[float, option("--most", "X", "The largest factor by which a rate may rise, or must fall.")] = 10,
    output: Annotated[str | None, output_option("--output -o", _SHEETS, "a workbook", "xlsx", "csv")] = None,
    budgeted: Annotated[str | None, output_option("--system", _BUDGETED, "a system file", "yaml", "yml")] = None,
) -> None:
    """Give each supplier a FIT budget with which all goals pass; exit 3 if there is none."""
    found = dftvg.budget(shared.load(source), most=most, **shared.keywords)
    if found.system is not None:
        if output is not None:
            found.save(output)
        if budgeted is not None:
            dftvg.save(found.system, budgeted)
    shared.show(found)
    if not found.met:
        raise typer.Exit(TARGET_MISSED)


@sharing(*_VERDICT, "plot", "workers", "progress")
def margins(
    shared: Shared,
    source: Source,
    parameters: Annotated[
        Texts, option("--parameter -p", "NAME", "Only this parameter or literal. Repeatable.")
    ] = None,
    verbose: Annotated[bool, option("--verbose -v", None, "Print every credit.")] = False,
    output: Csv = None,
) -> None:
    """Find how far each coverage, time and rate may go before a goal misses; exit 3 on a miss."""
    found = dftvg.margins(shared.load(source), parameters=parameters, **shared.keywords)
    shared.draw(lambda: dftvg.plot.margins(found))
    shared.show(found, output, verbose=verbose or bool(parameters))
    if not found.met:
        raise typer.Exit(TARGET_MISSED)


@sharing("settings", "as_json", timed=False)
def parameters(
    shared: Shared,
    source: Source,
    every: Annotated[bool, option("--all", None, "Also each mode of a long sheet, and unused hardware.")] = False,
    output: Csv = None,
) -> None:
    """List the numbers that a study can vary."""
    table = dftvg.parameters(shared.load(source, storm=False), every=every)
    if output or shared.as_json:
        deliver(table, output, shared.as_json)
    else:
        rows = table[["name", "written", "origin"]].values.tolist()
        print_tables(Table("", ("name", "value", "origin"), rows, (0, 2), () if rows else ("None.",)))
    warn(table.attrs["warnings"])
