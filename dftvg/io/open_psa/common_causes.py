"""Common-cause groups: the share of a member's rate or probability that each set of members has in common."""

import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from math import comb
from typing import NamedTuple

from dftvg.core.expression import Number, evaluate
from dftvg.io.open_psa.definitions import Definition, Definitions, content
from dftvg.io.open_psa.expressions import Expressions
from dftvg.io.xml_document import XmlElement

MAX_CAUSES = 50_000
_MOST_LEVELS = 20
#: The level of each model's first factor.
_FIRST_LEVELS = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_SLACK = 1e-4  # in the sum of phi factors, as in SCRAM


class GroupCause(NamedTuple):
    """Fails exactly these members, with this share of the group's distribution."""

    members: tuple[str, ...]
    share: Number


class CommonCauses:
    def __init__(self, definitions: Definitions, expressions: Expressions) -> None:
        self._definitions, self._expressions = definitions, expressions
        self._count = 0

    def read(self, group: Definition, members: Sequence[str]) -> tuple[XmlElement, list[GroupCause]]:
        """The group's distribution, and its causes."""
        file, element = self._definitions, group.element
        model = file.attribute(element, "model")
        if model not in _FIRST_LEVELS:
            message = f"'{group.name}' has the model '{model}', which is not supported."
            raise file.refusal(element, f"{message} The models are {', '.join(_FIRST_LEVELS)}.")
        parts = {child.tag: child for child in content(element)}
        if len(content(element)) != 3 or parts.keys() - {"factor", "factors"} != {"members", "distribution"}:
            message = f"'{group.name}' needs <members>, <distribution> and <factor> or <factors>, once each."
            raise file.refusal(element, message)
        (distribution,) = file.arguments(parts["distribution"], group.name, 1, 1)
        listed = [parts["factor"]] if "factor" in parts else file.arguments(parts["factors"], group.name, 1, None)
        shares = _shares(model, self._factors(group, model, listed, len(members)), len(members))
        self._count += sum(comb(len(members), size) for size in shares)
        if self._count > MAX_CAUSES:
            message = f"with '{group.name}', the groups have more than the limit of {MAX_CAUSES:,} common causes."
            raise file.refusal(element, message)
        return distribution, [
            GroupCause(struck, share) for size, share in shares.items() for struck in combinations(members, size)
        ]

    def _factors(self, group: Definition, model: str, listed: Sequence[XmlElement], size: int) -> list[Number]:
        file, first = self._definitions, _FIRST_LEVELS[model]
        most = 1 if model == "beta-factor" else min(size - first + 1, _MOST_LEVELS)
        if len(listed) > most:
            message = (
                f"'{group.name}' has {len(listed)} factors, but its model takes at most {most} for {size} members."
            )
            raise file.refusal(group.element, message)
        by_level: dict[int, Number] = {}
        level = first - 1
        for factor in listed:
            if factor.tag != "factor":
                raise file.unsupported(factor, group.name)
            written = factor.attributes.get("level", str(level + 1))
            level = int(written) if written.isdecimal() and len(written) < 10 else 0
            level = first if model == "beta-factor" and level == size else level
            if level in by_level or not first <= level < first + len(listed):
                wanted = size if model == "beta-factor" else f"from {first} to {first + len(listed) - 1}, once each"
                raise file.refusal(factor, f"a factor of '{group.name}' has the level '{written}', not {wanted}.")
            by_level[level] = self._expressions.constant(file.arguments(factor, group.name, 1, 1)[0], group)
            if not 0 <= (value := evaluate(by_level[level], self._expressions.values)) <= 1:
                raise file.refusal(factor, f"a factor of '{group.name}' is {value:g}, which is not between 0 and 1.")
        factors = [by_level[level] for level in sorted(by_level)]
        total = sum(evaluate(factor, self._expressions.values) for factor in factors)
        if model == "alpha-factor" and not total:
            raise file.refusal(group.element, f"all factors of '{group.name}' are 0.")
        if model == "phi-factor" and abs(total - 1) > _SLACK:
            raise file.refusal(group.element, f"the phi factors of '{group.name}' add up to {total:g}, and not to 1.")
        is_fixed = len(factors) > 4 or model == "phi-factor"  # a new value for one of those would break their sum
        return [self._expressions.settled(factor) for factor in factors] if is_fixed else factors


def _shares(model: str, factors: Sequence[Number], size: int) -> dict[int, Number]:
    """For each number k of members, the share of one cause that fails a given k and no others."""
    if model == "beta-factor":
        return {1: 1 - factors[0], size: factors[0]}
    if model == "phi-factor":
        return dict(enumerate(factors, 1))
    of_member = _greek_letters(factors) if model == "MGL" else _alpha_factors(factors)
    return {k: share / comb(size - 1, k - 1) for k, share in enumerate(of_member, 1)}


def _greek_letters(factors: Sequence[Number]) -> Iterator[Number]:
    """Each letter is the chance that a cause which fails so many members fails a further one too."""
    reached: Number = 1.0
    for factor in factors:
        yield reached * (1 - factor)
        reached = reached * factor
    yield reached


def _alpha_factors(factors: Sequence[Number]) -> Iterator[Number]:
    """Each is the share of all causes that fail so many members. This is the form for tests that are not staggered."""
    weighted = [k * factor for k, factor in enumerate(factors, 1)]
    total = reduce(operator.add, weighted)
    return (weight / total for weight in weighted)
