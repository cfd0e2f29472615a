"""The rows of an FMEDA as the `modes` and `mechanisms` of some hardware, in the form that a system file has."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from dftvg.core.budget import paced
from dftvg.io.fmeda.columns import Columns
from dftvg.io.fmeda.goals import name_key, pieces_of
from dftvg.io.fmeda.harms import Harm, SheetMode
from dftvg.io.fmeda.rates import RatedRow

_LONGEST_NAME = 200
_MOST_PARTS = 1000
_SAFE = {"safe": True}


def _name(text: str) -> str:
    text = text[:_LONGEST_NAME]
    return (text if text.isprintable() else "".join(filter(str.isprintable, text))).strip() or "?"


def _in_fit(rate: float) -> str:
    """A fourth decimal keeps a number such as 1.234 from earning the warning of dotted thousands."""
    text = f"{rate:.15g}"
    return f"{text}0 FIT" if re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", text) else f"{text} FIT"


def _portions(harms: Mapping[str | None, Harm]) -> Iterator[tuple[str, float, Mapping[str | None, Harm]]]:
    """A mode is split at the safe fractions of its goals. Each portion has an ending for its name, and its share."""
    cuts = {harm.safe_fraction for harm in harms.values() if harm.is_harmful and harm.safe_fraction}
    for place, (high, low) in enumerate(pairwise(sorted({0.0, 1.0, *cuts}, reverse=True))):
        ending = "" if place == 0 else " (safe share)" if place == 1 else f" (safe share {place})"
        its_harms = {goal: Harm() if cuts and (it.safe_fraction or 0) >= high else it for goal, it in harms.items()}
        yield ending, high - low, its_harms


def _severity(harm: Harm) -> tuple[bool, float, bool, float]:
    return harm.violates, -(harm.coverage or 0) if harm.violates else 0, harm.multi_point, -(harm.latent_coverage or 0)


class Modes:
    def __init__(self, columns: Columns, rows: Sequence[SheetMode], goals: Sequence[str]) -> None:
        self._columns, self._rows, self._goals, self._findings = columns, rows, goals, columns.findings
        self.mechanisms: dict[str, str] = {}
        self.row_numbers: dict[str, int] = {}
        texts = dict.fromkeys(harm.mechanism for _, harms in rows for harm in harms.values() if harm.mechanism)
        self._by = {text: self._mechanism(text) for text in texts}
        #: A cell may list several mechanisms that act as one. That one fails with each of them.
        self._holding: dict[str, dict[str, None]] = {}
        for text, name in self._by.items():
            for piece in (text, *pieces_of(text)):
                self._holding.setdefault(name_key(piece), {})[name] = None

    def _mechanism(self, text: str) -> str:
        name = _name(text)
        return self.mechanisms.setdefault(name_key(name), f"{name} (mechanism)" if name == "all" else name)

    def modes(self) -> dict[str, dict[str, Any]]:
        modes: dict[str, dict[str, Any]] = {}
        column = self._columns.every("failure mode")[0]
        is_component = column in self._columns.every("component")
        for row, harms in paced(self._rows):
            if not harms or (row.is_beside and not row.rate):
                continue
            words = [_name(row.component.name), _name(row.cells[column.at].text or f"row {row.number}")]
            stem = " ".join(words[:1] if is_component else words) + (" (transient)" if row.is_beside else "")
            for ending, share, its_harms in _portions(harms):
                name = stem + ending
                while name in modes:
                    name = f"{name[: 2 * _LONGEST_NAME + 50]} (row {row.number})"
                kind = {"transient": True} if row.transient else {}
                modes[name] = {"rate": _in_fit(row.rate * share)} | kind | self._effects(row, its_harms)
                self.row_numbers[name] = row.number
        return modes

    def _effects(self, row: RatedRow, harms: Mapping[str | None, Harm]) -> dict[str, Any]:
        worst = self._effect(row, max(harms.values(), key=_severity))  # which counts for a goal that is not named
        if len(self._goals) < 2:
            return worst
        effects = {
            goal: self._effect(row, harms[goal]) if goal in harms else {"unrelated": True} for goal in self._goals
        }
        more: dict[str, Any] = {}
        if worst != _SAFE and _SAFE in effects.values():
            more["goals"] = [goal for goal, effect in effects.items() if effect == worst]
        if others := {goal: effect for goal, effect in effects.items() if effect not in (worst, _SAFE)}:
            more["per_goal"] = others
        return worst | more

    def _effect(self, row: RatedRow, harm: Harm) -> dict[str, Any]:
        latent = harm.latent_coverage
        effect: dict[str, Any]
        if not harm.violates:
            effect = (
                {"part_of": self._part_of(row, harm.part_of), "latent_coverage": latent} if harm.multi_point else _SAFE
            )
        elif not harm.coverage:
            effect = {"reported": latent} if harm.multi_point else {}  # which only caps the tests
        else:
            effect = {"coverage": harm.coverage, "by": self._by.get(harm.mechanism)}
            if harm.multi_point and latent != 1:
                effect |= {"reaction": "mask", "reported": latent, "shutdown_first": True}
        return {key: value for key, value in effect.items() if value is not None}

    def _part_of(self, row: RatedRow, text: str) -> list[str]:
        if not text or (text.lower() == "all" and "all" not in self._holding):
            return ["all"]
        found: dict[str, None] = {}
        findings, column = self._findings, self._columns.named("part of")[0]
        for name in [text] if name_key(text) in self._holding else pieces_of(text) or [text]:
            if name_key(name) not in self._holding:
                message = f"no safety-related row has the mechanism '{name[:60]}'."
                findings.complain(row.number, column, message + findings.hint(name, self.mechanisms.values()))
            elif len(found) + len(self._holding[name_key(name)]) > _MOST_PARTS:
                message = f"this is part of more than the limit of {_MOST_PARTS:,} mechanisms. Leave it blank for all."
                findings.complain(row.number, column, message)
            else:
                found |= self._holding[name_key(name)]
        return list(found)
