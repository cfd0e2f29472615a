"""Gives the columns their meanings, by the key words of their headers and the look of their cells."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from dftvg.io.fmeda.cells import in_percent, mark_of, relevance_of
from dftvg.io.fmeda.contents import Contents
from dftvg.io.fmeda.findings import Findings
from dftvg.io.fmeda.goals import Goals
from dftvg.io.fmeda.header import Column, Header
from dftvg.io.fmeda.meanings import MARKS, NUMBERS, OF_A_GOAL, OF_A_KIND, RATES, STATED_SUMS, Meaning
from dftvg.io.fmeda.units import unit_alone, unit_in
from dftvg.io.fmeda.wording import class_of, marks_of, meanings_of, says_transient

_USUALLY_SHARED = ("multi-point", "latent coverage", "latent rate", "part of", "safety related")
#: The rates of the faults that a mark of this name would point out.
_RATE_OF = {"violates goal": "residual rate", "multi-point": "latent rate"}
_NEVER_NUMBERS = ("transient", "classification", "safety related")


class Matching:
    """`found` has the columns of each meaning, the best first."""

    def __init__(self, header: Header, contents: Mapping[int, Contents], goals: Goals, findings: Findings) -> None:
        self._header, self._contents, self._goals, self._findings = header, contents, goals, findings
        self.found: dict[Meaning, list[Column]] = {}
        above = {column: goals.above(column) for column in header.columns}
        self._goal = {column: goal for column, (goal, _) in above.items()}
        self._wording = {column: bare.wording for column, (_, bare) in above.items()}
        self._take_groups_for_goals()

    def _take_groups_for_goals(self) -> None:
        """Groups that each have a column "violates goal" are goals, whatever they are called."""
        marked = {
            column.groups[0]
            for column in self._header.columns
            if column.groups and meanings_of(column._replace(groups=column.groups[1:]).wording) == ["violates goal"]
            if self._goal[column] or Column(0, column.groups[:1]).wording.unknown
        }
        for column in self._header.columns if len(marked) > 1 else ():
            if column.groups and column.groups[0] in marked and not self._goal[column]:
                numbered = re.match(r"[^\W\d]+[_-]?[0-9]+\b", column.groups[0])
                self._goal[column] = self._goals.adopted(numbered[0] if numbered else column.groups[0][:100])
                self._wording[column] = column._replace(groups=column.groups[1:]).wording

    def goal_of(self, column: Column, name: str) -> str | None:
        """A group that is only assumed to reach this far takes no column that goals share, unless others do too."""
        goal = self._goal.get(column) if name in OF_A_GOAL else None
        if goal and column.is_group_assumed and name in _USUALLY_SHARED and len({*self._goal.values()} - {None}) > 1:
            others = (other for other, its_goal in self._goal.items() if its_goal not in (None, goal))
            return goal if any(name in self._names(other) for other in others) else None
        return goal

    def _names(self, column: Column) -> list[str]:
        """Several are a tie."""
        wording, contents = self._wording[column], self._contents[column.at]
        if contents.mostly(in_percent) and not wording.has("rate"):
            wording = wording._replace(concepts=wording.concepts | {"percent"})
        names, is_named = meanings_of(wording), wording.has("mode", "component", "designator", "block", "mechanism")
        # Single letters may stand for anything, unless the header asks for them.
        are_words = not contents.all(lambda cell: len(cell.text) == 1)
        asks_for_kind = wording.has("transient", "permanent") or (wording.has("label", "class") and not wording.unknown)
        asks_for_class = wording.has("class") and not wording.unknown
        are_kinds = contents.mostly(lambda cell: says_transient(cell.text) is not None)
        if are_kinds and not is_named and (are_words or asks_for_kind):
            return ["transient"]
        if contents.mostly(lambda cell: class_of(cell.text)) and not is_named and (are_words or asks_for_class):
            return ["classification"]
        if not names and contents.all(relevance_of):
            return ["safety related"]
        are_units = contents.all(lambda cell: not math.isnan(unit_alone(cell.text)))
        is_word_for_unit = not contents.are_numbers and wording.has("unit") and self._is_unit(column)
        if is_word_for_unit or (are_units and (wording.has("unit") or not contents.are_numbers)):
            return ["unit"]
        if contents.are_marks and not (contents.are_numbers and set(names) & {*NUMBERS, "component", "failure mode"}):
            if names == ["residual rate"] or (self._goal[column] and wording.concepts <= {"goal"} and not names):
                return ["violates goal"]
            # "Is the goal violated, safety mechanisms aside?" asks for no mechanism.
            is_asked = contents.any(mark_of) or wording.has("switch")
            return marks_of(wording) if is_asked else [name for name in names if name not in NUMBERS]
        if contents.are_numbers and not contents.are_marks:
            if "mechanism" in names and (column.is_percent or not contents.are_whole):
                return []
            return [_RATE_OF.get(name, name) for name in names if name not in _NEVER_NUMBERS]
        if not names and wording.has("goal") and contents.mostly(lambda cell: self._goals.are_listed_in(cell.text)):
            return ["goal"]
        # "Permanent damage", "Transient effect" and "Residual risk" head mere text.
        is_kind = wording.has("transient") and not (wording.unknown or contents.mostly(lambda it: " " in it.text))
        holds = {"classification": False, "transient": is_kind, "residual rate": wording.has("rate")}
        return [name for name in names if holds.get(name, True)]

    def _is_unit(self, column: Column) -> bool:
        """A unit may also be a part of the hardware."""
        wording, before = self._wording[column], self._header.columns[: column.at]
        if wording.has("rate") or self._contents[column.at].mostly(lambda cell: unit_in(cell.text) is not None):
            return True
        rates = [other for other in before if set(meanings_of(self._wording[other])) & set(RATES)]
        return not wording.unknown and wording.concepts == {"unit"} and any(rate.unit is None for rate in rates)

    def _fits(self, column: Column, name: str) -> bool:
        contents = self._contents[column.at]
        if name in MARKS:
            return contents.mostly(lambda cell: mark_of(cell) is not None or self._goals.are_listed_in(cell.text))
        return contents.are_numbers == (name in NUMBERS) and bool(contents.cells)

    def match(self, columns: Sequence[Column], chosen: Collection[Meaning]) -> None:
        candidates: dict[Meaning, list[Column]] = defaultdict(list)
        for column in (column for column in columns if column in self._wording):
            names, is_transient = self._names(column), self._wording[column].is_transient
            meanings = [Meaning(name, self.goal_of(column, name), is_transient and name in OF_A_KIND) for name in names]
            if len(meanings) > 1 and self._contents[column.at].cells:
                remedies = (f"For '{it}', {self._findings.remedy({str(it): column.handle})}." for it in meanings[:2])
                both = " or ".join(f"'{meaning}'" for meaning in meanings)
                self._findings.complain(self._header.last, column, f"this header may mean {both}. {' '.join(remedies)}")
            elif len(meanings) == 1 and meanings[0] not in chosen:
                candidates[meanings[0]].append(column)
        self._tell_marks_from_goals(candidates, chosen)
        for meaning, rivals in candidates.items():
            self.found[meaning] = self._best(meaning, [it for it in rivals if self._fits(it, meaning.name)] or rivals)

    def _tell_marks_from_goals(self, candidates: dict[Meaning, list[Column]], chosen: Collection[Meaning]) -> None:
        """One column may say whether a mode violates a goal, and another which."""
        violates, goal = Meaning("violates goal"), Meaning("goal")
        rivals = candidates.get(violates, [])
        naming = [it for it in rivals if self._fits(it, violates.name) and not self._contents[it.at].are_marks]
        has_marks = any(it.name in ("violates goal", "classification") for it in (*candidates, *chosen))
        if len(naming) == 1 and len(rivals) > 1 and goal not in chosen:
            candidates[goal].append(rivals.pop(rivals.index(naming[0])))
        elif goal in candidates and not has_marks:
            candidates[violates] = candidates.pop(goal)

    def _best(self, meaning: Meaning, rivals: list[Column]) -> list[Column]:
        name, wording = meaning.name, self._wording
        ranked = sorted(rivals, key=lambda column: wording[column].vagueness)
        best = [column for column in ranked if wording[column].vagueness == wording[ranked[0]].vagueness]
        may_add_up = name == "failure rate" and rivals[1:] and all(wording[column].unknown for column in rivals)
        if may_add_up:  # as those of a die and its package do
            best = ranked
        elif name in (*RATES, "partial rate"):  # which are checked against each other
            return rivals
        if name == "component":  # a block and a part in it
            return [ranked[0], *(it for it in ranked[1:] if not wording[it].has("label", "remark", "number", "class"))]
        if name == "mechanism":  # those inside a chip, and next to them those outside
            return [column for at, column in enumerate(best) if column.at == best[0].at + at]
        if name == "failure mode" or not self._contents[rivals[0].at].cells:
            return best[:1]
        if name in (*STATED_SUMS, "violates goal", "multi-point") and (parts := self._parts(rivals)):
            return parts
        # Nothing else would tell of marks that are passed over.
        first, *others = ranked if name in (*MARKS, "transient") and self._fits(ranked[0], name) else best
        for other in others:
            remedy = self._findings.remedy(ignore=[other.handle])
            message = f"this holds '{meaning}', and so does {first}. To read only that one, {remedy}."
            self._findings.complain(self._header.last, other, f"{message} Or give it another meaning under 'columns'.")
        return [first]

    def _parts(self, rivals: Sequence[Column]) -> list[Column]:
        """Single-point and residual faults may have a column each, and so may latent and detected ones."""
        kinds = {it: self._wording[it].concepts & {"single", "residual", "latent", "detected"} for it in rivals}
        if whole := [column for column in rivals if kinds[column] == {"single", "residual"}]:
            return whole if len(whole) == 1 else []
        return list(rivals) if all(kinds.values()) and max(Counter(kinds.values()).values()) == 1 else []
