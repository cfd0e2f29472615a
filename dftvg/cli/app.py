"""The list of commands."""

from importlib import import_module
from typing import Annotated

import typer

from dftvg.version import __version__

#: Each is the function `command` in the module of its name.
COMMANDS = (
    "analyze",
    "check",
    "explain",
    "report",
    "draw",
    "curves",
    "longest",
    "evidence",
    "sensitivity",
    "uncertainty",
    "formula",
    "bounds",
    "sweep",
    "search",
    "export",
    "scenarios",
    "schema",
)


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    app.callback()(_dftvg)
    for name in COMMANDS:
        app.command(name)(import_module(f"dftvg.cli.{name}").command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dftvg {__version__}")
        raise typer.Exit


def _dftvg(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Safety analysis of vehicle architectures with dynamic fault trees.

    A SOURCE is a system file (.yaml), a fault tree (.dft or .json) or a built-in example such as scenario:II.

    Exit status: 0 done, 1 the analysis could not finish, 2 bad input, 3 a target was missed.
    """
