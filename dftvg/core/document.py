"""The document type that every result gives, and its forms for a terminal and a notebook. All text in it is plain."""

import html
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from itertools import chain, count, groupby, starmap
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from dftvg.core.measures import MEASURES, Interval
from dftvg.version import installed_versions

if TYPE_CHECKING:
    import pandas

Tone: TypeAlias = Literal["", "good", "bad", "best", "quiet"]
#: About fifteen printed pages.
MOST_ROWS = 600
_MOST_ALIKE, _ENDING = 5, 40


class Number(NamedTuple):
    """None is undefined. If it is not exact, the true value has the `relation` to it, and it is rounded outwards."""

    value: float | None
    digits: int = 6
    unit: str = ""
    relation: Literal["", "<=", ">="] = ""

    def text(self, *, typeset: bool = False) -> str:
        """Plain ASCII, unless it is `typeset` for a page."""
        value = self.value
        if value is None or math.isnan(value):
            return "undefined" if typeset else "-"
        value = rounded(value, self.digits, up=self.relation == "<=") if self.relation else value
        figures = shown(value, self.digits).replace("inf", "∞") if typeset else shown(value, self.digits)
        return " ".join(filter(None, (SIGNS[self.relation] if typeset else self.relation, figures, self.unit)))

    def shown_to_be(self, holds: bool, relation: Callable[[float, float], bool], limit: float) -> "Number":
        """With more digits, if the printed figure would compare otherwise with the limit than the value does."""
        for digits in range(self.digits, 18) if self.value is not None and math.isfinite(self.value) else ():
            wider = self._replace(digits=digits)
            if relation(float(wider._replace(unit="").text().split()[-1]), float(f"{limit:.15g}")) == holds:
                return wider
        return self


SIGNS = {"": "", "<": "<", "<=": "≤", ">=": "≥"}


class Cell(NamedTuple):
    """On a page, `note` stands below the text in small print."""

    text: str
    note: str = ""
    tone: Tone = ""


Row: TypeAlias = Sequence[str | Number | Cell]


class Table(NamedTuple):
    """The columns in `left` hold text, and the others numbers. With no rows, only the title and the notes show."""

    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    left: Collection[int] = (0,)
    notes: Sequence[str] = ()

    def texts(self) -> list[list[str]]:
        return [
            [cell if isinstance(cell, str) else cell.text if isinstance(cell, Cell) else cell.text() for cell in row]
            for row in (self.header, *self.rows)
        ]


class Paragraph(NamedTuple):
    text: str
    style: Literal["", "lead", "note"] = ""


class Document(NamedTuple):
    title: str
    blocks: Sequence[Table | Paragraph]

    def text(self) -> str:
        pieces = [[self.title] if self.title else []]
        for _, blocks in groupby(self.blocks, lambda block: block.style if isinstance(block, Paragraph) else id(block)):
            pieces.append(
                [line for block in blocks for line in ([block.text] if isinstance(block, Paragraph) else _lines(block))]
            )
        return "\n\n".join("\n".join(map(printable, lines)) for lines in pieces if lines)

    def html(self) -> str:
        content = _paragraph(self.title, "b") + "".join(
            _html(block)
            if isinstance(block, Table)
            else _paragraph(block.text, "small" if block.style == "note" else "span")
            for block in self.blocks
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'  # or MathJax reads a user's dollar signs


class Documented(ABC):
    """A result, which prints as its document."""

    __slots__ = ()

    @abstractmethod
    def document(self) -> Document:
        """What it prints as."""

    def __repr__(self) -> str:
        return self.document().text()

    def _repr_html_(self) -> str | None:
        return self.document().html()


def _lines(table: Table) -> list[str]:
    cells = [list(map(printable, row)) for row in table.texts()] if table.rows else []
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells[1:1] = [["-" * width for width in widths]] if cells else []

    def padded(place: int, cell: str) -> str:
        return cell.ljust(widths[place]) if place in table.left else cell.rjust(widths[place])

    body = ("  ".join(starmap(padded, enumerate(row))).rstrip() for row in cells)
    return [*filter(None, [table.title]), *body, *table.notes]


def _paragraph(text: str, tag: str) -> str:
    return f"<p><{tag}>{html.escape(text)}</{tag}></p>" if text else ""


def _html(table: Table) -> str:
    def line(tag: str, row: Sequence[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{"left" if place in table.left else "right"}">{html.escape(cell)}</{tag}>'
            for place, cell in enumerate(row)
        )
        return f"<tr>{''.join(cells)}</tr>"

    header, *rows = table.texts()
    body = "".join(line("td", row) for row in rows)
    grid = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>" if rows else ""
    return _paragraph(table.title, "b") + grid + "".join(_paragraph(note, "small") for note in table.notes)


def remarks(notes: Iterable[str], warnings: Iterable[str] = ()) -> list[Paragraph]:
    return [Paragraph(text, "note") for text in (*notes, *(f"Warning: {warning}" for warning in warnings))]


def few_of_each(warnings: Iterable[str]) -> list[str]:
    """Of many that end alike but for what they quote, the first and a count of the others."""
    kinds: dict[str, list[str]] = {}
    for warning in warnings:
        kinds.setdefault(re.sub("'[^']*'", "", warning)[-_ENDING:], []).append(warning)
    return [
        text
        for each in kinds.values()
        for text in (each if len(each) <= _MOST_ALIKE else [f"{each[0]} There are {len(each) - 1:,} more like this."])
    ]


def measured(name: str, interval: Interval | None, digits: int = 6) -> Number:
    """A measure's value, which is the unfavourable end of its interval."""
    if interval is None or interval.low == interval.high:
        return Number(interval and interval.low, digits)
    return bounded(name, interval.unfavourable(name), digits)


def with_unit(name: str, interval: Interval | None, digits: int = 6) -> Number:
    """The same in the measure's unit, as a verdict shows it."""
    unit, number = MEASURES[name].unit, measured(name, interval, digits)
    return number._replace(value=number.value and number.value * (100 if unit == "%" else 1), unit=unit)


def bounded(name: str, value: float | None, digits: int = 6, *, exact: bool = False) -> Number:
    """A measure's value, which is a bound on its unfavourable side unless it is `exact`."""
    return Number(value, digits, "", "" if exact else ">=" if MEASURES[name].higher_is_better else "<=")


def printed_ends(interval: Interval) -> list[str]:
    """With enough digits to tell them apart, and rounded outwards, so that what is printed holds too."""
    digits = min(10, max(4, 2 - math.floor(math.log10(interval.width)))) if 0 < interval.width < math.inf else 4
    return [shown(rounded(end, digits, up=up), digits) for end, up in zip(interval, (False, True), strict=True)]


def rounded(value: float, digits: int, *, up: bool) -> float:
    from decimal import ROUND_CEILING, ROUND_FLOOR, Context

    return float(Context(digits, ROUND_CEILING if up else ROUND_FLOOR).create_decimal(value))


def shown(value: float | None, digits: int = 6) -> str:
    if value is None or math.isnan(value):
        return "-"
    if value == 0 or math.isinf(value):
        return f"{value:g}"
    if abs(value) < 0.01 or abs(value) >= 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def printable(text: str) -> str:
    """A user's text with nothing left in it that a terminal would act on."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def exact(value: float) -> str:
    """An input, with all the digits that a user would have written."""
    return f"{value:,.12g}"


def duration(hours: float) -> str:
    """In the largest unit up to the hour of which it is at least one."""
    units = {"h": 1, "min": 60, "s": 3600, "ms": 3_600_000}
    unit = next((unit for unit, in_hour in units.items() if round(hours * in_hour, 9) >= 1), "ms" if hours else "h")
    return f"{hours * units[unit]:.7g} {unit}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(number: int, one: str, several: str = "") -> str:
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-(longest // 2) :]}"


def unused(wish: str, taken: Container[str], numbered: str = "{} ({})") -> str:
    """The wish itself, or else with the first number from 2 that makes it a new name."""
    names = chain([wish], (numbered.format(wish, number) for number in count(2)))
    return next(name for name in names if name not in taken)


def listed(names: Sequence[str], most: int = 6) -> str:
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def frame_of(row_type: type[Any], rows: Iterable[tuple[Any, ...]]) -> "pandas.DataFrame":
    """A column for each field of a NamedTuple, also with no rows. An undefined number is NaN."""
    import pandas

    numbers = {name: float for name, kind in row_type.__annotations__.items() if kind in (float, float | None)}
    return pandas.DataFrame(list(rows), columns=list(row_type._fields)).astype(numbers)


def plain(value: Any) -> Any:
    """The value as JSON can hold it: a row has its fields by name, infinity is "inf", and what is undefined is null."""
    if hasattr(value, "_asdict") and not isinstance(value, Interval):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def record(result: Any, *names: str, **more: Any) -> dict[str, Any]:
    """A result as JSON: these attributes of it, some more, its warnings and the versions."""
    content = {name: getattr(result, name) for name in names} | more
    return dict(plain(content | {"warnings": result.warnings, "versions": installed_versions()}))


def rows_record(
    header: Sequence[Any], rows: Iterable[Sequence[Any]], warnings: Iterable[str], **more: Any
) -> dict[str, Any]:
    """A table as JSON."""
    content = {"rows": [dict(zip(header, row, strict=True)) for row in rows], **more}
    return dict(plain(content | {"warnings": [*warnings], "versions": installed_versions()}))
