"""The commands that write a file."""

import json
from typing import Annotated

import typer

import dftvg
from dftvg.cli import TARGET_MISSED
from dftvg.cli.options import MISSION, SOLVING, CrossChecking, Shared, Source, Sources, option, output_option, sharing
from dftvg.cli.output import complain, print_json, print_tables, warn
from dftvg.core.child import start_storm
from dftvg.core.document import Table, few_of_each, listed
from dftvg.core.errors import InputError, Problem
from dftvg.core.files import PICTURE, check_writable, suffix_of, write_atomically

_Output = Annotated[str | None, option("--output -o", "FILE", "Write it to this file.")]


@sharing("asil", "highest", "lowest", *MISSION, *SOLVING)
def report(
    shared: Shared,
    sources: Sources,
    output: Annotated[str, option("--output -o", "FILE", "A .html file.")],
    cross_check: CrossChecking = False,
) -> None:
    """Write one HTML file for an assessor, or a comparison."""
    start_storm()  # it loads while the rest does
    written = dftvg.report(
        sources, output, cross_check=cross_check, parameters=shared.parameters, **shared.choices, **shared.keywords
    )
    warn([*few_of_each(written.warnings), *written.omissions])


@sharing("goal", "settings")
def draw(
    shared: Shared,
    source: Source,
    output: Annotated[str, output_option("--output -o", "A .svg, .png or .pdf file.", *PICTURE)],
    view: Annotated[
        str | None, option("--view", "VIEW", "blocks, architecture, supplies or tree. Default: blocks.")
    ] = None,
    depth: Annotated[int | None, option("--depth", "N", "Fold the tree this many levels below its top.")] = None,
    root: Annotated[str | None, option("--root", "NAME", "Draw the tree from this element down.")] = None,
) -> None:
    """Draw the blocks, the architecture, the supplies or the fault tree."""
    subject = shared.load(source, storm=False)
    dftvg.draw(subject, view, goal=shared.goal, depth=depth, root=root).save(output)  # type: ignore[arg-type]
    warn(subject.warnings)


@sharing("goal", "settings")
def export(
    shared: Shared,
    source: Source,
    output: Annotated[str, option("--output -o", "FILE", "A .dft (Galileo), .json or .xml (Open-PSA) file.")],
    static: Annotated[bool, option("--static", None, "Open-PSA with tests and repair. Says what is lost.")] = False,
) -> None:
    """Write the fault tree for Storm and other tools."""
    subject = shared.load(source, storm=False)
    losses = dftvg.export(subject, output, goal=shared.goal, static=static)
    warn([*subject.warnings, *losses])


@sharing("as_json")
def scenarios(
    shared: Shared,
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The example to print or write.")] = None,
    output: _Output = None,
    force: Annotated[bool, option("--force", None, "Replace the file if it exists.")] = False,
) -> None:
    """List the built-in examples, or write one out as a starting point."""
    if name is None:
        if output is not None:
            raise InputError("name the scenario to write, as in 'dftvg scenarios II -o system.yaml'.")
        titles = {f"scenario:{each}": title for each, title in dftvg.scenarios.scenario_titles().items()}
        table = Table("", ("source", "title"), [*titles.items()], (0, 1))
        print_json({"scenarios": titles}) if shared.as_json else print_tables(table)
        return
    text = dftvg.scenarios.scenario_text(name)
    if output is not None:
        for sheet in dftvg.scenarios.write_scenario(name, output, force=force)[1:]:
            complain(f"The FMEDA sheet that it reads is {sheet}.")
    elif sheets := [file.name for file in dftvg.scenarios.sheets_of(name)]:
        warn([f"this file reads {listed(sheets)}. With -o, that is written beside it."])
    if shared.as_json:
        print_json({"text": text})
    elif output is None:
        print(text, end="")


@sharing("as_json", timed=False)
def validate(
    shared: Shared,
    output: Annotated[str, option("--output -o", "FILE", "The record, a .txt or .json file.")] = "dftvg-validation.txt",
) -> None:
    """Run the cases with known answers, and write a record; exit 3 if one is off."""
    check_writable(output)
    validation = dftvg.validate(output)
    shared.show(validation)
    complain(f"The record is {output}.")
    if not validation:
        raise typer.Exit(TARGET_MISSED)


def schema(output: _Output = None) -> None:
    """Print the JSON Schema of the system file, for editors."""
    if output is not None and suffix_of(output) in (".yaml", ".yml"):
        raise InputError([Problem("the schema is written as JSON, so name a .json file.", output)])
    text = json.dumps(dftvg.json_schema(), indent=2)
    print(text) if output is None else write_atomically(output, f"{text}\n")
