"""Accounts for each column of an FMEDA: it is read, it is known to be harmless, or it is refused."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from dftvg.core.errors import did_you_mean, enumeration
from dftvg.io.fmeda.cells import figure_of, is_number, mark_of, says_unrelated
from dftvg.io.fmeda.contents import contents_of
from dftvg.io.fmeda.findings import Findings
from dftvg.io.fmeda.goals import Goals
from dftvg.io.fmeda.header import Column, Header, columns_named
from dftvg.io.fmeda.matching import Matching
from dftvg.io.fmeda.meanings import CREDITS, MARKS, MEANINGS, NUMBERS, OF_A_GOAL, RATES, STATED_SUMS, Meaning
from dftvg.io.fmeda.wording import letters, says_transient, wording_of
from dftvg.io.sheets import Row, SheetCell

#: The key words by which a column that is not read may be one of these after all.
_TRACES = {
    "safety related": ("related", "scope"),
    "violates goal": ("violates", "single"),
    "multi-point": ("multi", "latent"),
    "transient": ("transient", "permanent"),
}
_TIMES = re.compile(r"[x×] ?[0-9.,]+|[0-9.,]+ ?(x|×|pcs?\.?|[sS]tk\.?)")
_NAMES_ALONE = {
    "component": re.compile(r"ref(eren[cz]e?)?|name|bezeichnung|unit|einheit|id|pos(ition)?|description|beschreibung"),
    "failure mode": re.compile(r"(potential|typeof)?(failure|fault|fehler|ausfall)(s|type?|model|descr\w*|beschr\w*)?"),
}


def _says_transient(cell: SheetCell) -> bool:
    return bool(says_transient(cell.text)) and wording_of(cell.text).is_transient


class Columns:
    """`read` has the columns of each meaning, and `ignored` the reason for each that is passed over."""

    def __init__(self, header: Header, rows: Sequence[Row], findings: Findings, goals: Goals) -> None:
        self.header, self.findings, self._goals = header, findings, goals
        self.read: dict[Meaning, list[Column]] = {}
        self.ignored: dict[Column, str] = {}
        self.ignored_rows: set[int] = set()
        self._ignore()
        self.contents = contents_of(
            (number, cells)
            for number, cells in rows
            if number > header.last and number not in self.ignored_rows and not header.is_repeated_in(cells)
        )
        matching = Matching(header, self.contents, goals, findings)
        self._choose(matching)
        matching.match(self.unread(), self.read)
        self.read |= matching.found
        self._fill_gaps()
        if not findings.blamed:
            self._check_needs()
        self._check_goals()
        self._check_shared()
        self._account_for_the_rest()

    @property
    def goals(self) -> list[str]:
        """Those with columns to themselves."""
        return list(dict.fromkeys(meaning.goal for meaning in self.read if meaning.goal))

    def rates(self, transient: bool) -> list[Column]:
        return [column for name in RATES for column in self.read.get(Meaning(name, None, transient), [])]

    def every(self, name: str, goal: str | None = None, transient: bool = False) -> list[Column]:
        """A goal's column goes before a shared one. Transient faults with a rate column share no coverage."""
        found = self.read.get(Meaning(name, goal, transient)) or self.read.get(Meaning(name, None, transient), [])
        if found or not transient or (name in (*RATES, *STATED_SUMS, "coverage") and self.rates(True)):
            return found
        return [it for it in self.every(name, goal) if not (name in CREDITS and it.wording.has("permanent"))]

    def get(self, name: str, goal: str | None = None, transient: bool = False) -> Column | None:
        return next(iter(self.every(name, goal, transient)), None)

    def named(self, *names: str) -> list[Column]:
        """Of any goal and kind of faults."""
        return [column for meaning, columns in self.read.items() if meaning.name in names for column in columns]

    def unread(self) -> list[Column]:
        """Once all are accounted for, these are refused or empty."""
        taken = {*self.ignored, *self.named(*MEANINGS)}
        return [column for column in self.header.columns if column not in taken]

    def _complain(self, column: Column | None, message: str) -> None:
        self.findings.complain(self.header.last, column, message)

    def _hint(self, name: str) -> str:
        return did_you_mean(name, [column.header for column in self.header.columns])

    def _ignore(self) -> None:
        columns = self.header.columns
        for written in self.findings.ignored:
            for name in [written] if columns_named(written, columns) else map(str.strip, written.split(",")):
                if row := re.fullmatch(r"row ([0-9]{1,7})", name.lower()):
                    self.ignored_rows.add(int(row[1]))
                elif named := columns_named(name, columns):
                    self.ignored |= dict.fromkeys(named, "as asked")
                else:
                    message = f"'ignore' names '{name}', but no column is headed so.{self._hint(name)}"
                    self.findings.warn(None, None, message)

    def _choose(self, matching: Matching) -> None:
        for meaning, name in self.findings.chosen.items():
            columns = columns_named(name, self.header.columns)
            if not columns:
                message = f"no column is headed '{name}', as 'columns' says of '{meaning}'."
                self._complain(None, message + self._hint(name))
            for column in columns:
                if column in self.ignored:
                    self._complain(column, "both 'columns' and 'ignore' name this column.")
                # Or one goal's coverage would count for the others.
                above = matching.goal_of(column, meaning.name)
                goal = self._goals.adopted(meaning.goal) if meaning.goal else above
                goal = goal if meaning.goal or (goal and self._goals.has(goal)) else None
                if rivals := self.read.setdefault(meaning._replace(goal=goal), []):
                    remedy = self.findings.remedy({str(meaning): rivals[0].handle})
                    self._complain(column, f"{rivals[0]} is given for '{meaning}' too. To read that one, {remedy}.")
                rivals.append(column)

    def _open(self) -> list[Column]:
        return [column for column in self.unread() if column not in self.findings.blamed]

    def _texts(self) -> list[Column]:
        """The unread columns that hold words."""
        unread = ((column, self.contents[column.at]) for column in self._open())
        return [column for column, it in unread if it.cells and not it.are_numbers and not it.are_marks]

    def _fill_gaps(self) -> None:
        component, mode, kind = Meaning("component"), Meaning("failure mode"), Meaning("transient")
        for meaning in (mode, component):
            alone = [it for it in self._texts() if _NAMES_ALONE[meaning.name].fullmatch(letters(it.header))]
            if alone and meaning not in self.read:
                self.read[meaning] = alone[:1]
        for missing, other in ((component, mode), (mode, component)):
            if missing in self.read or other not in self.read:
                continue
            texts, is_shared_out = self._texts(), missing == component and self.named("distribution")
            names = [it for it in texts if not (it.wording.has("remark", "label") or self._resembled(it))]
            if not (texts or is_shared_out):
                self.read[missing] = self.read[other][:1]
            elif len(names) == 1 and (is_shared_out or missing == mode):
                self.read[missing] = names  # a mode's name changes no sum, and a distribution checks the components
        for column in self.read.get(mode, []) if kind not in self.read and not self.rates(True) else ():
            if self.contents[column.at].all(lambda cell: len(cell.text) > 1 and says_transient(cell.text) is not None):
                self.read[kind] = [column]
        if not self.named(*RATES):  # so that the refusal can offer one of these
            self.read = {it: columns for it, columns in self.read.items() if it.name != "partial rate"}
        if not (self.rates(True) or self.get("transient")):  # "no effect" of a transient fault is then mere text
            self.read.pop(Meaning("classification", None, True), None)

    def _check_needs(self) -> None:
        for name in ("component", "failure mode"):
            if not self.get(name):
                self.ask_for(Meaning(name))
        if not self.named(*RATES):
            self.ask_for(Meaning("failure rate"))
        for column in self.named(*MARKS, "transient"):
            signs = {cell.text.lower() for cell in self.contents[column.at].cells if mark_of(cell)}
            is_lone_cross = not signs and self.contents[column.at].any(lambda cell: cell.text in "✗✘")
            if is_lone_cross or ("×" in signs and signs - {*"x×"}) or ("x" in signs and signs & {*"✓✔"}):
                self._complain(column, "here a cross may mean yes or no. Write yes and no.")
        has_loose_marks = any(self.contents[column.at].are_marks for column in self.unread())
        goals: Sequence[str | None] = self.goals
        for goal in goals or [None]:
            has = {name for name in OF_A_GOAL if self.get(name, goal, not self.rates(False))}
            is_told_by_shares = "safe fraction" in has and "multi-point" not in has and not has_loose_marks
            if not (has & {"violates goal", "classification"} or is_told_by_shares):
                self.ask_for(Meaning("violates goal", goal))
            if "mechanism" in has and "coverage" not in has:
                self.ask_for(Meaning("coverage", goal), self.every("mechanism", goal))
            if "part of" in has and not has & {"multi-point", "latent coverage"}:
                self.ask_for(Meaning("multi-point", goal), self.every("part of", goal))
        for meaning, columns in self.read.items():
            if meaning.transient and not (self.rates(True) or self.get("transient")):
                message = "no column gives a transient rate or marks transient modes. To leave this one out"
                self.findings.doubt_columns(self.header.last, columns[:1], message)

    def ask_for(self, meaning: Meaning, needed_by: Sequence[Column] = (), otherwise: str = "") -> None:
        """Refuses the sheet for lack of a column, and names the likeliest."""
        unread = [column for column in self.unread() if self.contents[column.at].cells]
        fitting = [it for it in unread if self.contents[it.at].are_marks] if meaning.name in MARKS else self._texts()
        if meaning.name in NUMBERS:
            fitting = [column for column in unread if self.contents[column.at].are_numbers]
        fitting = [it for it in fitting if not it.wording.has("negation", "safe")]  # which would say the opposite
        message = f"no column is headed '{meaning}'."
        if likeliest := self._misspelt(meaning.name, unread) or fitting:
            remedy = self.findings.remedy({str(meaning): likeliest[0].handle})
            message += f" If it is {likeliest[0]}, {remedy}."
            self.findings.blamed.add(likeliest[0])
        elif needed_by:
            remedy = self.findings.remedy(ignore=[column.handle for column in needed_by])
            message += f" Add one, or to do without {needed_by[0]}, {remedy}."
        elif not otherwise:
            message += f" Add one, or give its letter as in --columns '{meaning}=C' or under 'columns' of 'fmeda'."
        self._complain(None, message + otherwise)

    @staticmethod
    def _misspelt(name: str, columns: Sequence[Column]) -> list[Column]:
        headers = {letters(re.split(r"[(\[]", column.header)[0]): column for column in columns}
        return [headers[close] for close in get_close_matches(letters(name), headers, 1, 0.8)]

    def _check_goals(self) -> None:
        for goal in (goal for goal in self.goals if not self._goals.has(goal)):
            its = {meaning: columns for meaning, columns in self.read.items() if meaning.goal == goal}
            handles = [column.handle for columns in its.values() for column in columns]
            message = f"this is for '{goal}', and the system has no such goal."
            free = [name for name in self._goals.names if name not in self.goals]
            if free or len(self.goals) == 1:
                other = get_close_matches(goal, free, 1, 0)[0] if len(self.goals) > 1 else None
                renamed = {str(meaning._replace(goal=other)): columns[0].handle for meaning, columns in its.items()}
                reading = f"for '{other}'" if other else "as plain marks"
                message += f" To read its columns {reading}, put {self.findings.entry(renamed)} under 'fmeda'."
            if len(self.goals) > 1:
                message += f" To leave them out, put {self.findings.entry(ignore=handles)} under 'fmeda'."
            self._complain(next(iter(its.values()))[0], message)

    def _check_shared(self) -> None:
        """A shared coverage beside those of goals may have no effect, or have slipped out of its group."""
        for meaning, (column, *_) in self.read.items():
            if meaning.goal or meaning.name not in CREDITS or meaning in self.findings.chosen:
                continue
            of_goals = [self.read.get(meaning._replace(goal=goal)) for goal in self.goals]
            is_loose = any(it.is_group_assumed for it in self.header.columns)
            if any(of_goals) and (all(of_goals) or is_loose):
                message = f"this holds '{meaning}' for no goal, and other columns hold it for theirs."
                self.findings.doubt_columns(self.header.last, [column], f"{message} Unless 'columns' gives its goal")

    def _account_for_the_rest(self) -> None:
        numbers = []
        for column in self._open():
            contents, may_count = self.contents[column.at], self._may_count(column)
            if contents.cells and (name := self._resembled(column) or (may_count and self._likeliest(column))):
                read = self.findings.remedy({name: column.handle})
                ignored = self.findings.remedy(ignore=[column.handle])
                if column.wording.has("negation"):
                    name, read = f"not {name}", "turn its header and its marks round in the sheet"
                self._complain(column, f"this may hold '{name}'. If it does, {read}. If not, {ignored}.")
            elif may_count:
                numbers.append(column)
            elif contents.cells or column.lines:
                self.ignored[column] = "an id" if contents.are_numbers else "text" if contents.cells else "empty"
        for reason in dict.fromkeys(self.ignored.values()):
            names = [str(column).removeprefix("column ") for column, why in self.ignored.items() if why == reason]
            self.findings.note(None, f"ignored columns ({reason}): {', '.join(names)}.")
        if numbers:
            self._refuse_numbers(numbers)

    def _refuse_numbers(self, columns: Sequence[Column]) -> None:
        first, *others = columns
        what = "numbers" if self.contents[first.at].are_numbers else "cells"
        message = f"these {what} are not understood, and may change the result."
        if others:
            message += f" So may those of {enumeration([column.handle for column in others], 30)}."
        message += f" If they do not, {self.findings.remedy(ignore=[column.handle for column in columns])}."
        self._complain(first, f"{message} Otherwise give their meaning under 'columns', or with --columns.")

    def _likeliest(self, column: Column) -> str | None:
        """The missing meaning that the cells alone suggest. Distributions add up to a whole number."""
        contents = self.contents[column.at]
        if column.wording.has("negation", "residual", "latent", "switch"):
            return None
        if contents.are_marks and not contents.are_numbers:
            missing = [name for name in MARKS if not self.named(name)]
            return missing[0] if len(missing) == 1 else None
        figures = filter(None, map(figure_of, contents.cells))
        shares = [it.value / (100 if it.unit == "%" or (column.is_percent and it.value > 1) else 1) for it in figures]
        name = "distribution" if (sum(shares) + 0.005) % 1 < 0.01 else "coverage"
        return name if max(shares, default=2) <= 1 and not self.named(name) else None

    def _may_count(self, column: Column) -> bool:
        """A factor may be given in a few rows only, and a no may switch off a part or a mechanism."""
        contents, wording = self.contents[column.at], column.wording
        if contents.are_numbers:
            return not self._is_id(column)
        is_factor = contents.any(is_number) and wording.has("other")
        is_factor |= contents.mostly(lambda cell: _TIMES.fullmatch(cell.text))
        is_switch = wording.has("switch") and contents.are_marks and not contents.all(mark_of)
        if (is_factor or is_switch or contents.has_unsolved) and not wording.has("remark", "label", "id"):
            return True
        # Marks may be those of a column that the sheet seems to lack.
        return contents.are_marks and not (wording.has("remark", "safe", "detected") or all(map(self.named, MARKS)))

    def _is_id(self, column: Column) -> bool:
        wording, contents = column._replace(groups=()).wording, self.contents[column.at]
        if wording.has("rate", "coverage", "distribution", "share", "percent", "quantity", "other"):
            return False
        if wording.has("id", "remark") and (contents.are_whole or not (wording.unknown or wording.has("remark"))):
            return True
        if wording.has("id", "number", "block"):
            # "No." may also head a quantity, but hardly one that counts up or has the digits of a part number.
            is_first = all(column.at < other.at for other in self.every("component"))
            is_long = contents.are_whole and contents.all(lambda cell: len(cell.text) > 3)
            is_named = wording.has("number") and (is_long or wording.has("mode", "mechanism", "goal"))
            return is_named or contents.count_up(in_ones=not is_first)
        fewest = 5 if column.at else 3 if column.lines else 1  # more than quantities count up to by chance
        return contents.count_up(in_ones=True) and len(set(contents.cells) if column.at else contents.cells) >= fewest

    def _resembled(self, column: Column) -> str | None:
        """The missing meaning that a column of text has all but the header for."""
        contents = self.contents[column.at]
        for name in (*_TRACES, "quantity", "distribution", "mechanism", "part of", *CREDITS):
            has_trace = contents.are_marks and column.wording.has(*_TRACES.get(name, ()))
            has_trace |= name == "safety related" and contents.any(says_unrelated)
            has_trace |= name == "transient" and not self.rates(True) and contents.any(_says_transient)
            is_misspelt = self._misspelt(name, [column]) and not (name == "safe fraction" and contents.are_marks)
            if not self.named(name) and (has_trace or is_misspelt):
                return name
        return None
