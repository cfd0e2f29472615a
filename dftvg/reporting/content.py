"""What a page is made of. All text is plain, and is escaped when the page is written."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, TypeAlias

from dftvg.analysis import sheets
from dftvg.analysis.tables import shown

Tone: TypeAlias = Literal["", "good", "bad", "best", "quiet"]
#: About fifteen pages.
MOST_ROWS = 600


class Cell(NamedTuple):
    """`note` stands below the text, in small print."""

    text: str
    note: str = ""
    tone: Tone = ""


Row: TypeAlias = Sequence[str | Cell]


class Table(NamedTuple):
    """The columns in `left` hold text, and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    left: Collection[int] = (0,)
    notes: Sequence[str] = ()


class Figure(NamedTuple):
    """`svg` is the only markup that reaches the page. A `wide` figure is printed on a page turned sideways."""

    svg: str
    caption: str
    wide: bool = False


class Paragraph(NamedTuple):
    text: str
    style: Literal["", "lead", "note"] = ""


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


def from_sheet(table: sheets.Table) -> Table:
    header = [title[:1].upper() + title[1:] for title in table.header]
    rows = [
        ["∞" if cell == "inf" and place not in table.left else cell for place, cell in enumerate(row)]
        for row in table.rows
    ]
    return Table(table.title, header, rows, table.left, table.notes)


def capped(table: Table, where: str, most: int = MOST_ROWS) -> Table:
    """The first rows, with a note that says how many are left out and `where` they are."""
    if len(table.rows) <= most:
        return table
    note = f"The first {most:,} of {len(table.rows):,} rows are shown. {where}"
    return table._replace(rows=table.rows[:most], notes=[*table.notes, note])


def number(value: float | None, digits: int = 6) -> str:
    return {"-": "undefined", "inf": "∞", "-inf": "-∞"}.get(text := shown(value, digits), text)


def exact(value: float) -> str:
    """An input, with all the digits that a user would have written."""
    return f"{value:,.12g}"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest // 2 - 1]}…{text[-(longest // 2) :]}"
