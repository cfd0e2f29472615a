"""The commands that vary a time or a parameter."""

import math
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import dftvg
from dftvg.cli.options import (
    MISSION,
    SOLVING,
    Csv,
    Measures,
    Shared,
    Source,
    Sources,
    Texts,
    assignments,
    option,
    sharing,
)
from dftvg.cli.output import deliver, print_tables, warn
from dftvg.core.document import Number, Paragraph, Row, Table, bounded, shown
from dftvg.core.errors import InputError
from dftvg.core.measures import MEASURES

if TYPE_CHECKING:
    import pandas

_GRID_HELP = "A list T1,T2,... or a range: 0..50000:101, or 1..1000:4log."
_Factor = Annotated[float, option("--factor", "X", "How far the low and high values lie from the nominal one.")]
_study = sharing(*MISSION, *SOLVING, "plot", "as_json")


@_study
def curves(
    shared: Shared,
    sources: Sources,
    measures: Measures = None,
    lifetimes: Annotated[str | None, option("--lifetimes", "TIMES", _GRID_HELP)] = None,
    drive_cycles: Annotated[str | None, option("--drive-cycles", "TIMES", f"For FLOD and SILFO. {_GRID_HELP}")] = None,
    varied: Annotated[
        Texts, option("--variants", "NAME[=LOW,HIGH]", "Add a parameter's low and high curve. Repeatable.")
    ] = None,
    factor: _Factor = 2.0,
    output: Csv = None,
) -> None:
    """Compute measures over lifetimes or drive cycles."""
    systems, keywords = shared.load_all(sources), shared.keywords
    keywords |= {"lifetimes": _times(lifetimes, "--lifetimes"), "drive_cycles": _times(drive_cycles, "--drive-cycles")}
    if varied:
        table = dftvg.variants(systems, _ends(varied), measures, factor=factor, **keywords)
    else:
        table = dftvg.curves(systems, measures, **keywords)
    shared.draw(lambda: dftvg.plot.curves(table))
    if output or shared.as_json or not shared.plot:
        deliver(table, output, shared.as_json)
    warn(table.attrs["warnings"])


@_study
def longest(
    shared: Shared,
    sources: Sources,
    limit: Annotated[str, option("--limit", "VALUE", "A ceiling for a risk, such as '10 FIT'; a floor for the rest.")],
    measure: Annotated[str, option("--measure -m", "NAME", "The measure.")] = "unreliability",
    over: Annotated[
        str,
        option(
            "--over",
            "TIME",
            "The time that is sought: lifetime, drive-cycle, test-interval, repair-time, or the name of one such time.",
        ),
    ] = "lifetime",
    output: Csv = None,
) -> None:
    """Find the longest lifetime, drive cycle, test interval or repair time that keeps a limit."""
    systems = shared.load_all(sources)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is not exact")  # the table says so
        answers: Any = dftvg.longest(systems, measure, limit, over=over, **shared.keywords)
    axis = answers.name
    holds = {label: _holds(hours, label in answers.attrs["at_least"]) for label, hours in answers.items()}

    def figure() -> Any:
        if axis not in ("lifetime", "drive_cycle"):
            raise InputError("only a lifetime or a drive cycle has a curve. To plot another time, use 'dftvg sweep'.")
        crossings = [hours for hours in answers if 0 < hours < math.inf]
        end = 1.5 * max(crossings) if crossings else 5 * (answers.attrs[axis] or 1)
        keywords: dict[str, Any] = shared.keywords | {f"{axis}s": [end * step / 200 for step in range(201)]}
        return dftvg.plot.curves(dftvg.curves(systems, measure, **keywords), limit=answers.attrs["limit"])

    shared.draw(figure)
    if output or shared.as_json:
        table = answers.to_frame().assign(measure=measure, limit=answers.attrs["limit"], holds=list(holds.values()))
        table = table[["measure", "limit", axis, "holds"]]
        table.attrs = answers.attrs
        deliver(table, output, shared.as_json)
    else:
        title = f"{measure} {'>=' if MEASURES[measure].higher_is_better else '<='} {limit} holds"
        noun = axis if "." in axis else axis.replace("_", " ")
        rows = [[label, _sentence(holds[label], hours, noun)] for label, hours in answers.items()]
        print_tables(Table("", ["system", title], rows, (0, 1)))
    warn(answers.attrs["warnings"])


@_study
def sensitivity(
    shared: Shared,
    source: Source,
    measures: Measures = None,
    parameters: Annotated[
        Texts, option("--parameter -p", "NAME", "Only this parameter or literal. Repeatable.")
    ] = None,
    factor: _Factor = 2.0,
    output: Csv = None,
) -> None:
    """Show how much each parameter and rate moves a measure."""
    subject = shared.load(source)
    table = dftvg.sensitivity(subject, measures, parameters=parameters, factor=factor, **shared.keywords)
    shared.draw(lambda: dftvg.plot.tornado(table))
    if output or shared.as_json:
        deliver(table, output, shared.as_json)
    else:
        for_each = (_swings(name, rows, table.attrs["inexact"]) for name, rows in table.groupby("measure", sort=False))
        print_tables(*(block for blocks in for_each for block in blocks))
    warn(table.attrs["warnings"])


@_study
def uncertainty(
    shared: Shared,
    source: Source,
    measures: Measures = None,
    uniform: Annotated[Texts, option("--uniform", "NAME=LOW,HIGH", "A distribution. Repeatable.")] = None,
    lognormal: Annotated[
        Texts, option("--lognormal", "NAME=MEDIAN,ERROR_FACTOR", "A distribution. Repeatable.")
    ] = None,
    samples: Annotated[int, option("--samples", "N", "Best a power of 2.")] = 512,
    seed: Annotated[int, option("--seed", "N", "The same seed gives the same sample.")] = 0,
    quantiles: Annotated[
        list[float] | None, option("--quantile", "P", "Repeatable. Default: 0.05, 0.5 and 0.95.")
    ] = None,
    output: Csv = None,
) -> None:
    """Give the mean and quantiles of the measures for uncertain rates."""
    subject = shared.load(source)
    given: dict[str, Any] = {name: {"uniform": ends} for name, ends in _pairs(uniform, "--uniform").items()}
    for name, (median, factor) in _pairs(lognormal, "--lognormal").items():
        if name in given:
            raise InputError(f"'{name}' is given two distributions.")
        given[name] = {"lognormal": {"median": median, "error_factor": factor}}
    table = dftvg.uncertainty(
        subject,
        measures,
        distributions=dict.fromkeys(shared.parameters) | given,  # what is set is certain
        samples=samples,
        seed=seed,
        quantiles=quantiles or (0.05, 0.5, 0.95),
        **shared.keywords,
    )
    shared.draw(lambda: dftvg.plot.uncertainty(table))
    deliver(table, output, shared.as_json, samples=samples, seed=seed)
    warn(table.attrs["warnings"])


def _swings(measure: str, table: "pandas.DataFrame", inexact: tuple[str, ...]) -> tuple[Paragraph, Table]:
    exact = measure not in inexact
    header = ["parameter", "value", "elasticity", "low", "high", "at low", "at high", *["note"] * any(table["note"])]
    rows: list[Row] = [
        (
            row.parameter,
            f"{row.value:.10g}",
            Number(row.elasticity, 4),
            *("-" if math.isnan(end) else f"{end:.10g}" for end in (row.low, row.high)),
            *(bounded(measure, end, exact=exact) for end in (row.at_low, row.at_high)),
            row.note.replace("see the derivative", f"the derivative is {shown(row.derivative, 4)}"),
        )[: len(header)]
        for row in table.itertuples()
    ]
    nominal = bounded(measure, table["nominal"].iloc[0], exact=exact).text()
    return Paragraph(f"{measure} {'= ' * exact}{nominal}"), Table("", header, rows, (0, 7))


def _times(text: str | None, flag: str) -> list[float | str] | None:
    if text is None:
        return None
    from dftvg.core.options import mission_time
    from dftvg.core.quantity import argument_warnings
    from dftvg.core.value_lists import listed_numbers

    try:
        times = listed_numbers(text, below_one=False, counts=False, check=lambda end: mission_time(end, "time"))
        warn(argument_warnings(text.split(","), flag))
        # Only the system says what a calendar time comes to.
        return [hours if isinstance(hours := mission_time(time, "time"), float) else time for time in times]
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _ends(texts: list[str]) -> dict[str, list[str] | None]:
    bare = {text.strip() for text in texts if "=" not in text}
    given = assignments([text if "=" in text else f"{text}=" for text in texts], "--variants")
    return {name: None if name in bare else ends.split(",") for name, ends in given.items()}


def _holds(hours: float, at_least: bool) -> str:
    if at_least:
        return "at least until" if hours else "undecided"
    return "undefined" if math.isnan(hours) else "always" if math.isinf(hours) else "until" if hours else "never"


def _sentence(holds: str, hours: float, noun: str) -> str:
    from decimal import ROUND_DOWN, Context

    if not holds.endswith("until"):
        return holds + {"never": ": it is broken from the start", "undecided": ": not shown for any time"}.get(
            holds, ""
        )
    safe = float(Context(6, ROUND_DOWN).create_decimal(hours))
    return f"{holds.removesuffix('until')}up to {'an' if noun[0] in 'aeio' else 'a'} {noun} of {safe:g} h"


def _pairs(texts: list[str] | None, flag: str) -> dict[str, list[str]]:
    pairs = {name: text.split(",") for name, text in assignments(texts, flag).items()}
    for name, pair in pairs.items():
        if len(pair) != 2:
            raise InputError(f"{flag} takes two numbers for '{name}', with one comma between them.")
    return pairs
