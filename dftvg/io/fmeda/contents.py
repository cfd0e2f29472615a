"""What the cells of a column look like. That tells apart what its header leaves open."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise

from dftvg.io.fmeda.cells import figure_of, filled_in, in_percent, is_blank, is_number, mark_of
from dftvg.io.fmeda.wording import is_summary
from dftvg.io.sheets import UNSOLVED, Row, SheetCell


class Contents:
    """Of the cells that hold a value."""

    def __init__(self, cells: Sequence[SheetCell] = ()) -> None:
        counts = Counter(cells)
        self._counts = {cell: count for cell, count in counts.items() if cell.kind != "unusable" and not is_blank(cell)}
        self.cells = [cell for cell in cells if cell in self._counts]
        self.has_unsolved = UNSOLVED in counts

    def mostly(self, holds: Callable[[SheetCell], object]) -> bool:
        count = sum(count for cell, count in self._counts.items() if holds(cell))
        return count > 0 and 2 * count >= len(self.cells)

    def all(self, holds: Callable[[SheetCell], object]) -> bool:
        return bool(self.cells) and all(map(holds, self._counts))

    def any(self, holds: Callable[[SheetCell], object]) -> bool:
        return any(map(holds, self._counts))

    @property
    def are_numbers(self) -> bool:
        return self.mostly(is_number)

    @property
    def are_whole(self) -> bool:
        return not self.any(lambda cell: in_percent(cell) or ((it := figure_of(cell)) and (it.value % 1 or it.unit)))

    @property
    def are_marks(self) -> bool:
        is_other_number = self.any(lambda cell: is_number(cell) and mark_of(cell) is None)
        return self.mostly(lambda cell: mark_of(cell) is not None) and not is_other_number

    def count_up(self, *, in_ones: bool) -> bool:
        """As the numbers of rows do, or as 1.1, 1.2 and 2.1."""
        texts = (text for text, _ in groupby(cell.text for cell in self.cells))
        numbers = [[int(part) for part in re.findall(r"[0-9]{1,18}", text)] for text in texts]
        if in_ones or len(numbers) == 1:
            return numbers == [[number] for number in range(1, len(numbers) + 1)]
        return all(before < after for before, after in pairwise(numbers))


def contents_of(rows: Iterable[Row]) -> defaultdict[int, Contents]:
    """By the column's position, and without the titles and totals."""
    columns: dict[int, list[SheetCell]] = defaultdict(list)
    for _, cells in rows:
        row = filled_in(cells)
        if len(row) < 2 or (is_summary(cells[min(row)].text) and sum(not is_number(it) for it in row.values()) < 3):
            continue
        for at, cell in row.items():
            columns[at].append(cell)
    return defaultdict(Contents, {at: Contents(cells) for at, cells in columns.items()})
