"""The arguments and options that several commands share, and their reading."""

import inspect
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, Literal, TypeAlias

import typer

import dftvg
from dftvg.cli.output import deliver, print_json
from dftvg.core.child import start_storm
from dftvg.core.errors import InputError
from dftvg.core.files import PICTURE, check_writable, format_of, labels_of

Command: TypeAlias = Callable[..., None]
MISSION = ("goal", "degraded", "lifetime", "drive_cycle")
LIMITS = ("time_limit", "memory_limit", "max_states")
SOLVING = ("settings", "engine", "precision", *LIMITS)
#: What to read of a file. Each command that takes "settings" loads a source, and so takes these too.
_CHOICES = ("top", "include", "sheet", "columns", "ignore")
BATCH = ("store", "workers", "client", "progress")


def option(flags: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(*flags.split(), metavar=metavar, help=text, **more)


def output_option(flags: str, text: str, what: str, *formats: str) -> Any:
    """One that names a file to write, which is checked before any work is done."""

    def checked(output: str | None) -> str | None:
        if output is not None:
            format_of(output, what, *formats)
            check_writable(output)
        return output

    return option(flags, "FILE", text, callback=checked)


_SOURCE_HELP = "A system file, a fault tree file, an FMEDA sheet, or scenario:NAME."
Source = Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE_HELP)]
Sources = Annotated[list[str], typer.Argument(metavar="SOURCE", help=f"{_SOURCE_HELP} Several are compared.")]
Texts: TypeAlias = list[str] | None
Measures = Annotated[Texts, option("--measure -m", "NAME", "A measure, such as afh. Repeatable.")]
CrossChecking = Annotated[bool, option("--cross-check", None, "Simulate each PMHF too; a disagreement is no pass.")]
Csv = Annotated[str | None, output_option("--output -o", "Write the table as CSV.", "a CSV file", "csv", "txt", "")]


@dataclass(frozen=True)
class Shared:
    """Each field is an option, which a command takes by naming it in `sharing`."""

    goal: Annotated[
        str | None, option("--goal", "NAME", "One safety goal. Default: all for a verdict, else the loss of any task.")
    ] = None
    degraded: Annotated[
        Texts, option("--degraded", "NAME", "The element whose failure is a degradation. Repeat for any of several.")
    ] = None
    lifetime: Annotated[str | None, option("--lifetime", "H", "In hours. Default: the file's, or 10000.")] = None
    drive_cycle: Annotated[
        str | None, option("--drive-cycle", "H", "In hours, or as in '30 min'. Default: the file's, or 1.")
    ] = None
    settings: Annotated[Texts, option("--set", "NAME=VALUE", "Another value for a parameter. Repeatable.")] = None
    top: Annotated[str | None, option("--top", "NAME", "The top event, in an Open-PSA file with several.")] = None
    include: Annotated[Texts, option("--include", "FILE", "A further file of an Open-PSA model. Repeatable.")] = None
    sheet: Annotated[str | None, option("--sheet", "NAME", "The sheet, in a workbook with several FMEDAs.")] = None
    columns: Annotated[
        Texts, option("--columns", "MEANING=COLUMN", "What a column of an FMEDA sheet holds. Repeatable.")
    ] = None
    ignore: Annotated[
        Texts, option("--ignore", "COLUMN", "A column of an FMEDA sheet, or 'row N', not to read. Repeatable.")
    ] = None
    engine: Annotated[
        Literal["split", "flat", "bdd", "frequency", "truncation"] | None,
        option("--engine", None, "One method alone, for a second opinion. 'split' takes the best."),
    ] = None
    precision: Annotated[
        float | None,
        option("--precision", "WIDTH", "The relative width to reach where a value is not exact. Default: 0.01."),
    ] = None
    time_limit: Annotated[float | None, option("--time-limit", "SECONDS", "Stop after this long.")] = None
    memory_limit: Annotated[
        float | None,
        option("--memory-limit", "MB", "The most memory for one chain or diagram, not for the process. Default: 4096."),
    ] = None
    max_states: Annotated[
        int | None, option("--max-states", "N", "The most states in one module. Default: 2000000.")
    ] = None
    store: Annotated[
        str | None, option("--store", "FILE", "Keep each result here as it finishes, and resume from it.")
    ] = None
    workers: Annotated[int | None, option("--workers", "N", "Local processes. Default: all cores, once that pays.")] = (
        None
    )
    client: Annotated[str | None, option("--scheduler", "ADDRESS", "Run on this Dask scheduler.")] = None
    progress: Annotated[
        bool | None, option("--progress/--no-progress", None, "Show a progress bar. Default: in a terminal.")
    ] = None
    asil: Annotated[str | None, option("--asil", "B|C|D", "Take the targets of this ASIL for PMHF, SPFM and LFM.")] = (
        None
    )
    highest: Annotated[Texts, option("--max", "MEASURE=VALUE", "The highest value that is accepted. Repeatable.")] = (
        None
    )
    lowest: Annotated[Texts, option("--min", "MEASURE=VALUE", "The lowest value that is accepted. Repeatable.")] = None
    plot: Annotated[str | None, output_option("--plot", "Draw an .svg, .png or .pdf file.", *PICTURE)] = None
    as_json: Annotated[bool, option("--json", None, "Print one JSON object and nothing else.")] = False

    @property
    def keywords(self) -> dict[str, Any]:
        """For a public function: those that were given."""
        found = {name: getattr(self, name) for name in (*MISSION, "engine", "precision", *BATCH, "asil")}
        limits = {"seconds": self.time_limit, "memory_mb": self.memory_limit, "states": self.max_states}
        if limits := {name: limit for name, limit in limits.items() if limit is not None}:
            found["limits"] = dftvg.Limits(**limits)  # type: ignore[arg-type]
        for bound, texts in (("max", self.highest), ("min", self.lowest)):
            for measure, value in assignments(texts, f"--{bound}").items():
                found.setdefault("targets", {}).setdefault(measure, {})[bound] = value
        return {name: given for name, given in found.items() if given is not None}

    @property
    def parameters(self) -> dict[str, str]:
        return assignments(self.settings, "--set")

    @property
    def choices(self) -> dict[str, Any]:
        pairs = [pair for text in self.columns or () for pair in re.split(r",(?=[^,=]*=)", text)]
        return {name: getattr(self, name) for name in _CHOICES} | {"columns": assignments(pairs, "--columns") or None}

    def load(self, source: str, *, storm: bool = True) -> Any:
        """Applies `--set`. Call it before other heavy imports: Storm starts up meanwhile."""
        from dftvg.core.budget import READING, Budget

        if storm:
            start_storm()
        with Budget.of_command().stage(READING):
            subject = dftvg.load(source, **self.choices)
            return subject.with_parameters(self.parameters) if self.settings else subject

    def load_all(self, sources: Sequence[str]) -> dict[str, Any]:
        return dict(zip(labels_of(sources, sources), map(self.load, sources), strict=True))

    def load_one_or_all(self, sources: Sequence[str]) -> Any:
        return self.load_all(sources) if sources[1:] else self.load(sources[0])

    def show(self, result: Any, table: str | None = None, **extent: Any) -> None:
        """`table` names a CSV file for it, and `extent` has keywords for its `document`."""
        if table is not None:
            deliver(result.to_pandas(), table)
        print_json(result.to_dict()) if self.as_json else print(result.document(**extent).text() if extent else result)

    def draw(self, figure: Callable[[], Any]) -> None:
        if self.plot is not None:
            dftvg.plot.save(figure(), self.plot)


def clocked(seconds: float | None, *, patient: bool = False) -> AbstractContextManager[None]:
    """Within this, time limits count from here."""
    from dftvg.core.budget import timed_command  # help does without it

    return timed_command(seconds, patient=patient)


def sharing(*names: str, timed: bool = True) -> Callable[[Command], Command]:
    """Gives a command these options. Its first parameter gets their values. If `timed`, one limit spans it all."""
    names += _CHOICES * ("settings" in names)

    def decorate(function: Command) -> Command:
        @wraps(function)
        def command(**values: Any) -> None:
            shared = Shared(**{name: values.pop(name) for name in names})
            with clocked(shared.time_limit if timed else None):
                function(shared, **values)

        fields = inspect.signature(Shared).parameters
        parameters = [*list(inspect.signature(function).parameters.values())[1:], *(fields[name] for name in names)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def assignments(texts: Sequence[str] | None, option: str) -> dict[str, str]:
    """The values of a repeated `NAME=VALUE` option."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        if name in values:
            raise InputError(f"{option} gives '{name}' more than once.")
        values[name] = value
    return values


def comma_separated(texts: Texts) -> Texts:
    return texts and [name.strip() for names in texts for name in names.split(",")]
