"""Marks and numbers as people type them into a cell."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from dftvg.io.sheets import SheetCell

_NOTHING = {"", "-", "--", "–", "—", "---", "/", "n/a", "na", "n.a.", "n.a", "n. a.", "none", "keine", "keiner"}
_NOTHING |= {"not applicable", "entfällt"}
_RELEVANCE = re.compile(r"(n|not |non[ -]|nicht )?(sr|safety[ -]related|(safety[ -]|sicherheits)?relevant)")
_MARKS = {
    **dict.fromkeys(("yes", "y", "x", "true", "1", "1.0", "ja", "j", "wahr", "✓", "✔", "×", "☒", "☑", "sr"), True),
    **dict.fromkeys(("no", "n", "false", "0", "0.0", "nein", "falsch", "☐", "✗", "✘", "nsr", *_NOTHING), False),
}
_NUMBER = re.compile(
    r"(?!1/)\+?(?P<digits>[0-9][0-9.,'’ ]{0,40}?|[.,][0-9]{1,40})(?P<exponent>e[-+]?[0-9]{1,3})? ?"
    r"(?P<unit>%|fits?|fpmh|(?:(?<= )1)?/.{1,20}|(?:per|pro) .{1,20})?"
)
_GROUPED = r"[1-9][0-9]{{0,2}}(?:{}[0-9]{{3}})+"
#: Each form with its decimal mark. The first that fits counts.
_FORMS = [
    (re.compile(pattern), mark)
    for pattern, mark in (
        (r"[0-9]*\.?[0-9]*", "."),
        (r"[0-9]*,[0-9]*", ","),
        (_GROUPED.format("[,'’ ]") + r"\.[0-9]+", "."),
        (_GROUPED.format("[.'’ ]") + r",[0-9]+", ","),
        (_GROUPED.format("[,'’ ]"), "."),
        (_GROUPED.format(r"\."), ","),
    )
]
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．％", "0123456789.%")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


class WrittenNumber(NamedTuple):
    value: float
    unit: str
    #: Half a unit of its last digit.
    rounding: float
    #: Its decimal mark, if it shows one, and whether that may separate thousands instead.
    mark: str | None = None
    may_be_thousands: bool = False

    def differs_from(self, value: float, rounding: float = 0.0) -> bool:
        return abs(self.value - value) > self.rounding + rounding + 1e-9 * value


def filled_in(cells: Sequence[SheetCell]) -> dict[int, SheetCell]:
    """By their positions, and each merged cell once."""
    return {at: cell for at, cell in enumerate(cells) if cell.text and not (at and cell is cells[at - 1])}


def is_blank(cell: SheetCell) -> bool:
    return cell.text.lower() in _NOTHING


def mark_of(cell: SheetCell) -> bool | None:
    """None for what is neither a yes nor a no."""
    return _MARKS.get(cell.text.lower())


def relevance_of(cell: SheetCell) -> SheetCell | None:
    """The plain mark for words such as "not safety related"."""
    found = _RELEVANCE.fullmatch(cell.text.lower())
    return cell._replace(text="no" if found[1] else "yes") if found else None


def says_unrelated(cell: SheetCell) -> bool:
    return (mark := relevance_of(cell)) is not None and not mark_of(mark)


def in_percent(cell: SheetCell) -> bool:
    return cell.kind == "percent" or cell.unit == "%" or (is_number(cell) and cell.text.endswith("%"))


def is_number(cell: SheetCell) -> bool:
    return cell.kind in ("number", "percent") or bool(_NUMBER.fullmatch(cell.text.lower()))


@lru_cache(maxsize=4096)
def figure_of(cell: SheetCell) -> WrittenNumber | None:
    """None for what is not a number, or is negative."""
    if cell.kind == "unusable" or not (found := _NUMBER.fullmatch(cell.text.lower().translate(_FULL_WIDTH))):
        return None
    digits, exponent, unit = found["digits"].strip(), found["exponent"] or "", found["unit"] or ""
    mark = next((mark for form, mark in _FORMS if form.fullmatch(digits)), None)
    if mark is None:
        return None
    value = float(re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)
    if value == 0 and digits.strip("0., "):
        return None
    rounding = float(f"0.{'0' * len(digits.partition(mark)[2])}5{exponent}")
    if cell.kind != "text":
        return WrittenNumber(value, cell.unit, rounding)
    may_be_thousands = bool(_MAYBE_THOUSANDS.fullmatch(digits)) and not exponent and unit != "%"
    return WrittenNumber(value, unit, rounding, mark if set(digits) & set(".,") else None, may_be_thousands)
