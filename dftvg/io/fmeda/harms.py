"""What each row of an FMEDA does to each goal that the sheet speaks of."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from dftvg.core.budget import paced
from dftvg.core.errors import enumeration
from dftvg.io.fmeda.cells import is_blank, mark_of, says_unrelated
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.goals import Goals, pieces_of
from dftvg.io.fmeda.header import Column
from dftvg.io.fmeda.meanings import CREDITS, OF_A_GOAL
from dftvg.io.fmeda.numbers import NumberReader
from dftvg.io.fmeda.rates import RatedRow
from dftvg.io.fmeda.wording import class_of
from dftvg.io.sheets import SheetCell

_MOST_GOALS = 100
_UNANSWERED = "the cell is blank, where other rows say no. Write yes or no."


class Harm(NamedTuple):
    """A share that the row does not state is None."""

    violates: bool = False
    multi_point: bool = False
    safe_fraction: float | None = None
    coverage: float | None = None
    latent_coverage: float | None = None
    mechanism: str = ""
    part_of: str = ""

    @property
    def is_harmful(self) -> bool:
        return self.violates or self.multi_point


class SheetMode(NamedTuple):
    """`harms` lacks the goals that the row is not related to. Plain marks have the goal None."""

    row: RatedRow
    harms: Mapping[str | None, Harm]


class Harms:
    """`goals` are those that the sheet names."""

    def __init__(self, columns: Columns, rows: Sequence[RatedRow], numbers: NumberReader, goals: Goals) -> None:
        self._columns, self._rows, self._numbers, self._goals = columns, rows, numbers, goals
        self._findings = findings = columns.findings
        self._listed: dict[str, frozenset[str]] = {}
        marked = ((it, columns.contents[it.at]) for it in columns.named("violates goal", "safety related"))
        self._saying_no = {column for column, cells in marked if cells.any(lambda cell: mark_of(cell) is False)}
        #: Marks of safe modes only check the others.
        unread = (column for column, reason in columns.ignored.items() if reason == "text")
        self._safe_marks = [it for it in unread if it.wording == (frozenset({"safe"}), 0)]
        #: For each cell that says "not safety related", the first row that it stands for.
        self._first_unrelated: dict[int, RatedRow] = {}
        related = [row for row in rows if row.is_related]
        marks = [row.cells[column.at] for column in columns.every("violates goal") for row in related]
        self.has_plain_marks = any(map(mark_of, marks))
        # By itself, a sheet has one goal unless it says in every row which. A stray word is then no new goal.
        self._takes_new_goals = goals.is_alone and (not self.has_plain_marks or bool(columns.get("goal")))
        naming = columns.named("goal", "violates goal", "multi-point")
        named = {goal for row in related for column in naming for goal in self._named_in(row, column)}
        self.goals = list(dict.fromkeys([*columns.goals, *sorted(named)]))
        if len(self.goals) > _MOST_GOALS:
            findings.complain(None, None, f"the sheet names more than the limit of {_MOST_GOALS} goals.")
            findings.refuse_if_wrong()
        self.keys: Sequence[str | None] = self.goals or [None]
        self._for = {
            (goal, transient): {name: columns.every(name, goal, transient) for name in (*OF_A_GOAL, "goal")}
            for goal in self.keys
            for transient in (False, True)
        }

    def modes(self) -> list[SheetMode]:
        modes = [SheetMode(row, dict(self._harms(row))) for row in paced(self._rows)]
        harmed = {(id(row.component), goal) for row, harms in modes for goal in harms if harms[goal].is_harmful}
        harmful = {component for component, _ in harmed}

        def counts(row: RatedRow, goal: str | None) -> bool:
            """A component that only harms other goals would pad this goal's total."""
            return (id(row.component), goal) in harmed or id(row.component) not in harmful

        if len(self.keys) > 1:
            modes = [SheetMode(row, {goal: harms[goal] for goal in harms if counts(row, goal)}) for row, harms in modes]
        self._check_sheet(modes)
        self._check_repeats()
        return modes

    def _named_in(self, row: RatedRow, column: Column) -> frozenset[str]:
        cell = row.cells[column.at]
        if mark_of(cell) is not None or cell.kind == "unusable":
            return frozenset()
        if cell.text in self._listed:
            return self._listed[cell.text]
        goals = self._goals
        names = [cell.text] if goals.known(cell.text) else pieces_of(cell.text) or [cell.text]
        unknown = [name for name in names if not goals.known(name)]
        if unknown and not (self._takes_new_goals and goals.are_listed_in(cell.text)):
            message = f"'{unknown[0][:60]}' is not yes, no or x, and no goal has this name.{self._advice(unknown[0])}"
            if column in self._columns.named("goal"):
                message += f" To do without this column, {self._findings.remedy(ignore=[column.handle])}."
                self._findings.complain_once(row.number, column, message)
            else:
                self._findings.complain(row.number, column, message)
            return frozenset()
        return self._listed.setdefault(cell.text, frozenset(map(goals.adopted, names)))

    def _advice(self, name: str) -> str:
        if names := self._goals.names:
            return self._findings.hint(name, names) or f" The goals are {enumeration(names, 8)}."
        if self._goals.is_alone:
            return " To mix marks and goals, name the sheet under 'fmeda' in a system file that has these goals."
        return " The system has no 'goals'."

    def _says(self, cell: SheetCell, goal: str | None) -> bool:
        """A cell that has had a complaint says yes."""
        if (mark := mark_of(cell)) is not None:
            return mark
        return cell.text not in self._listed or goal in self._listed[cell.text]

    def _harms(self, row: RatedRow) -> Iterator[tuple[str | None, Harm]]:
        if not row.is_related:
            self._check_unrelated(row)
        for goal in self.keys if row.is_related else ():
            columns = self._for[goal, row.transient]
            if all(mark_of(row.cells[column.at]) is not False for column in columns["safety related"]):
                yield goal, self._harm(row, goal, columns)

    def _harm(self, row: RatedRow, goal: str | None, columns: Mapping[str, Sequence[Column]]) -> Harm:
        cells = row.cells
        safe, coverage, latent = (
            self._numbers.share((row.number, cells), columns[name][0]) if columns[name] else None for name in CREDITS
        )
        mechanism, part_of = (
            ", ".join(cell.text for it in columns[name] if mark_of(cell := cells[it.at]) is not False)
            for name in ("mechanism", "part of")
        )
        violates, multi_point = (
            any(self._says(cells[column.at], goal) for column in columns[name])
            for name in ("violates goal", "multi-point")
        )
        if not columns["multi-point"]:
            multi_point = latent is not None
        for column in columns["classification"][:1]:
            found = self._class(row, column)
            multi_point |= found == "multi-point" and not columns["multi-point"]
            if columns["violates goal"]:
                is_marked = violates if found == "violates goal" else violates or multi_point or found != "multi-point"
                if (not is_marked and len(self.keys) == 1) or says_unrelated(cells[column.at]):
                    self._findings.doubt_columns(row.number, [column], "the row's marks differ. If they hold")
            else:
                violates = found == "violates goal" or (found == "multi-point" and bool(coverage))
                if violates and found == "multi-point":
                    self._findings.warn(row.number, column, "with a coverage, what is not covered counts as residual.")
        if not (columns["violates goal"] or columns["classification"]):  # the safe fraction says it all
            violates = True
        harm = Harm(violates, multi_point, safe, coverage, latent, mechanism, part_of)
        if any(not is_blank(cells[column.at]) and not self._says(cells[column.at], goal) for column in columns["goal"]):
            return Harm(mechanism=mechanism)
        self._check(row, harm, columns)
        if row.rate and not (harm.is_harmful or safe == 1 or columns["classification"]):
            self._check_safe(row, columns["violates goal"])
        return harm

    def _class(self, row: RatedRow, column: Column) -> str | None:
        cell = row.cells[column.at]
        if (found := class_of(cell.text)) or self._columns.named("violates goal"):
            return found
        if mark_of(cell) is not False and cell.kind != "unusable":
            self._findings.complain(row.number, column, f"'{cell.text[:60]}' is not SPF, RF, MPF or safe.")
        elif not cell.text:
            self._findings.complain(row.number, column, "the cell is blank. Write SPF, RF, MPF or safe.")
        return None

    def _check_unrelated(self, row: RatedRow) -> None:
        self._findings.note(row.number, "left out as not safety related.")
        column = max(self._columns.named("safety related"), key=lambda it: bool(row.cells[it.at].text))
        cell, marks = row.cells[column.at], self._columns.named("violates goal", "multi-point")
        first = self._first_unrelated.setdefault(id(cell), row)
        is_marked, was_marked = (any(mark_of(it.cells[mark.at]) is not False for mark in marks) for it in (row, first))
        if is_marked and was_marked and cell.text:
            self._findings.warn(row.number, column, "left out, although marked as harmful.")
        elif is_marked:  # a no beside a harmless mode above may be that mode's alone
            self._findings.complain(row.number, column, "the cell is blank, but the row is harmful. Write yes or no.")
        elif not cell.text and column in self._saying_no:
            self._findings.complain(row.number, column, _UNANSWERED)

    def _check(self, row: RatedRow, harm: Harm, columns: Mapping[str, Sequence[Column]]) -> None:
        """Cells that lack their partner, or have no effect. One that the goals share may have it for another."""
        doubts = {}
        if harm.violates and harm.mechanism and harm.coverage is None and row.rate:
            doubts["coverage"] = "a mechanism has no coverage, so 0 %."
        if harm.violates and harm.coverage and not harm.mechanism:
            doubts["mechanism"] = "coverage with no mechanism, so a perfect one."
        if len(self.keys) == 1 and not harm.multi_point:
            if harm.coverage and not harm.violates:
                doubts["coverage"] = "coverage has no effect on a safe mode."
            for name, value in (("latent coverage", harm.latent_coverage), ("part of", harm.part_of)):
                if value:
                    doubts[name] = "no effect, as the mode is not multi-point."
        for name, message in doubts.items():
            for column in columns[name][:1]:
                self._findings.warn(row.number, column, message)
        is_only_latent = len(self.keys) == 1 and harm.multi_point and not harm.violates
        if is_only_latent and harm.coverage and not columns["latent coverage"]:
            column = columns["coverage"][0]
            remedy = self._findings.remedy(dict.fromkeys(("coverage", "latent coverage"), column.handle))
            message = "this mode is only multi-point, and no column is headed 'latent coverage'. Add one, or if this"
            self._findings.complain_once(row.number, column, f"{message} column holds both coverages, {remedy}.")

    def _check_safe(self, row: RatedRow, marks: Sequence[Column]) -> None:
        """A row that is safe for lack of a mark."""
        if not any(row.cells[it.at].text for it in marks) and not self._saying_no.isdisjoint(marks):
            self._findings.complain(row.number, marks[0], _UNANSWERED)
        for column in self._safe_marks if len(self.keys) == 1 else ():
            if not is_blank(row.cells[column.at]) and mark_of(row.cells[column.at]) is False:
                self._findings.doubt_columns(row.number, [column], "no mark says what this mode harms. If it is safe")

    def _check_repeats(self) -> None:
        """A mode with a row for each goal or mechanism would count several times. A distribution shows that itself."""
        naming, mode = self._columns.named("goal", "violates goal"), self._columns.every("failure mode")[0]
        mechanisms = self._columns.named("mechanism")
        first: dict[object, tuple[int, object]] = {}
        for row in () if self._columns.named("distribution") else self._rows:
            goals = frozenset().union(*(self._listed.get(row.cells[it.at].text, ()) for it in naming))
            names = [row.cells[it.at].text for it in mechanisms if not is_blank(row.cells[it.at])]
            for what, named in (("goal", goals), ("mechanism", names)):
                key = id(row.component), row.cells[mode.at].text, row.rate, row.transient, what
                if named and (above := first.setdefault(key, (row.number, named)))[1] != named:
                    message = f"this repeats row {above[0]} for another {what}. Give each mode one row for all {what}s."
                    self._findings.complain(row.number, mode, f"{message} If they are two modes, name them apart.")

    def _check_sheet(self, modes: Sequence[SheetMode]) -> None:
        findings, columns = self._findings, self._columns
        covered = {harm.violates for _, harms in modes for harm in harms.values() if harm.coverage}
        for goal in self.keys:
            its, of = self._for[goal, False], f" for '{goal}'" if columns.goals else ""
            if not any(goal in harms and harms[goal].violates for _, harms in modes):
                marked = its["violates goal"]
                is_unfilled = marked and covered == {False} and not any(columns.contents[it.at].cells for it in marked)
                report = findings.complain if is_unfilled else findings.warn
                advice = "Mark each mode that spoils this unit's output, even if others make up."
                report(None, next(iter(marked), None), f"no row violates the goal. {advice}")
            marks = [it for it in its["violates goal"] if it.wording.has("single", "mechanism")]
            if marks and covered == {False}:  # in the strict sense, a covered fault is no single-point fault
                remedy = findings.remedy(ignore=[it.handle for it in (*its["coverage"], *its["mechanism"])])
                message = "no row with a coverage is marked. Mark each that violates the goal without its mechanism."
                findings.complain(None, marks[0], f"{message} If none does, {remedy}.")
            if not (its["violates goal"] or its["classification"]):
                findings.note(None, f"no column says which modes violate the goal{of}, so all do that are not safe.")
            if not its["coverage"]:
                findings.warn(None, None, f"no column is headed 'coverage'{of}, so nothing is covered.")
            elif any(row.transient for row, _ in modes) and not self._for[goal, True]["coverage"]:
                findings.warn(None, None, f"no column is headed 'transient coverage'{of}, so no transient is covered.")
            if not (its["multi-point"] or its["latent coverage"] or its["classification"]):
                findings.warn(None, None, f"no column is headed 'multi-point'{of}, so no fault is latent.")
            elif not its["latent coverage"]:
                findings.warn(None, None, f"no column is headed 'latent coverage'{of}, so no latent fault is found.")
        if not columns.named("safety related"):
            findings.note(None, "no column is headed 'safety related', so every row is.")
