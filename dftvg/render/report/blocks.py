"""The blocks that a report adds to those of any document, and its sections."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from dftvg.core.document import MOST_ROWS, Number, Paragraph, Table, Tone, capital


class Figure(NamedTuple):
    """`svg` is the only markup that reaches the page. A `wide` figure is printed on a page turned sideways."""

    svg: str
    caption: str
    wide: bool = False


class Banner(NamedTuple):
    headline: str
    details: Sequence[str] = ()
    tone: Tone = ""


class Bullets(NamedTuple):
    title: str
    items: Sequence[str]


class Facts(NamedTuple):
    pairs: Sequence[tuple[str, str]]


class Listing(NamedTuple):
    title: str
    text: str
    notes: Sequence[str] = ()


class Refusal(NamedTuple):
    """Stands where `subject` would have stood."""

    subject: str
    reason: str

    def __str__(self) -> str:
        return f"{self.subject} could not be given: {self.reason}"


Block: TypeAlias = Table | Figure | Paragraph | Banner | Bullets | Facts | Listing | Refusal


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]

    @property
    def refusals(self) -> list[Refusal]:
        return [block for block in self.blocks if isinstance(block, Refusal)]


class Chapter(NamedTuple):
    """A comparison has several; the one chapter of a single system has no title."""

    title: str
    sections: Sequence[Section]


def capped(table: Table, where: str, most: int = MOST_ROWS) -> Table:
    """The first rows, with a note that says how many are left out and `where` they are."""
    if len(table.rows) <= most:
        return table
    note = f"The first {most:,} of {len(table.rows):,} rows are shown. {where}"
    return table._replace(rows=table.rows[:most], notes=[*table.notes, note])


def number(value: float | None, digits: int = 6) -> str:
    return Number(value, digits).text(typeset=True)


def capitalised(table: Table) -> Table:
    """A table of a result's own document, whose header is in lower case."""
    return table._replace(header=list(map(capital, table.header)))


def remark_on(record: object) -> str:
    """The description and the source of anything in a system that can have them."""
    description, source = (getattr(record, key, "") for key in ("description", "source"))
    stop = "." * bool(description and source and description[-1] not in ".!?")
    return f"{description}{stop} {f'Source: {source}' if source else ''}".strip()
