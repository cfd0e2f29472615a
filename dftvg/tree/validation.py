"""The checks that every tree passes, so that analysis can trust it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import get_args

from dftvg.core.budget import paced
from dftvg.core.errors import InputError, Problem, did_you_mean
from dftvg.core.expression import Expression, Number, evaluate
from dftvg.core.graphs import reachable
from dftvg.tree.elements import (
    NEGATING,
    STATIC,
    Dependency,
    Element,
    Event,
    Gate,
    GateKind,
    Restriction,
    is_repaired,
    numbers_of,
    references,
)

# Within this range no product or quotient of rates that the numerics form leaves that of a double.
SMALLEST_RATE, LARGEST_RATE = 1e-100, 1e100
_MOST_SUGGESTIONS = 20  # each one searches all names
_WORDS = {"repair": "repair rate", "first_test": "time of the first test", "scale": "Weibull scale"}
_WORDS |= {"down_at_start": "probability"}
_LARGEST = dict.fromkeys(("probability", "dormancy", "down_at_start"), 1.0)
_CAN_FAIL = Event, Gate
MOST_STAGES = 1000
#: Beyond these, the hazard of a Weibull law leaves the range of a double within a few times its scale.
SMALLEST_SHAPE, LARGEST_SHAPE = 0.1, 30.0


def duplicate_problems(elements: Iterable[Element]) -> list[Problem]:
    counts = Counter(element.name for element in elements)
    return [Problem(f"'{name}' is defined {n} times.", subject=name) for name, n in counts.items() if n > 1]


def structure_problems(top: str, degraded: str | None, elements: Mapping[str, Element]) -> list[Problem]:
    problems: list[Problem] = []
    can_fail = {name for name, element in elements.items() if isinstance(element, _CAN_FAIL)}

    def complain(user: str, name: str, subject: str) -> None:
        if name in elements:
            cause = "a dependency or restriction and cannot fail."
        else:
            cause = "not defined." + (did_you_mean(name, can_fail) if len(problems) < _MOST_SUGGESTIONS else "")
        problems.append(Problem(f"{user} '{name}', which is {cause}", subject=subject))

    for role, name in (("the top event is", top), ("the degraded element is", degraded)):
        if name is not None and name not in can_fail:
            complain(role, name, name)
    for name, element in paced(elements.items()):
        for other in references(element):
            if other not in can_fail:
                complain(f"'{name}' refers to", other, name)
        for fault in _event_faults(element) if isinstance(element, Event) else _connection_faults(element):
            problems.append(Problem(f"'{name}' {fault}.", subject=name))
    return problems + _cycle_problems(elements) + _negation_problems(elements)


def _event_faults(event: Event) -> Iterator[str]:
    if event.repair is not None and event.repair_time is not None:
        yield "has both a 'repair' rate and a 'repair_time'. Give one of them"
    if event.repair not in (None, 0) or event.repair_time is not None:
        if event.transient:
            yield "is transient, and so leaves nothing to repair"
        if event.probability is not None:
            yield "has a constant probability, and only an event with a rate can be repaired"
    elif event.repair is None and event.test_interval is not None:
        yield "has a 'test_interval', but no 'repair' rate or 'repair_time' for the faults that a test finds"
    elif event.inspection or event.down_at_start is not None:
        yield "has an 'inspection' or is 'down_at_start', which needs a 'repair' rate or a 'repair_time'"
    if inspection := event.inspection:
        if event.test_interval is not None or event.replace_interval is not None:
            yield "has an inspection at random times beside a test or a replacement at fixed ones"
        if not (inspection.stages in range(1, MOST_STAGES + 1) and SMALLEST_RATE <= inspection.rate <= LARGEST_RATE):
            yield f"needs from 1 to {MOST_STAGES} stages and a rate above 0 for its inspection '{inspection.name}'"
    if (event.first_test is not None or event.further_tests) and event.test_interval is None:
        yield "has a 'first_test' or 'further_tests', but no 'test_interval'"
    if event.first_test is not None and event.further_tests:
        yield "has both a 'first_test' and 'further_tests'. Give one of them"
    if (event.weibull or event.replace_interval is not None) and (event.transient or event.probability is not None):
        yield "is transient or has a constant probability, so it neither wears out nor is replaced"
    if event.name in (event.only_while, event.unless):
        yield "names itself as its condition"
    if event.probability is None:
        if event.nominal_rate is not None:
            yield "has a nominal rate, which goes with a constant probability only"
        return
    if references(event):
        yield "has a constant probability, which can have no 'only_while' or 'unless'"
    if event.rate != 0 or event.transient:
        yield "has a constant probability, so it can have no rate and cannot be transient"


def _connection_faults(element: Element) -> Iterator[str]:
    if not isinstance(element, Gate | Restriction):
        if len(references(element)) < 2:
            yield "needs a trigger and at least one dependent"
        return
    count = len(element.children)
    if element.kind not in (get_args(GateKind) if isinstance(element, Gate) else ("seq", "mutex")):
        yield f"has the unknown kind {element.kind!r}"
    if not count:
        yield "has no children"
    if element.kind not in ("and", "or") and len(set(element.children)) < count:
        yield f"lists '{Counter(element.children).most_common(1)[0][0]}' more than once"
    if isinstance(element, Gate) and count:
        if element.kind == "vote" and not (isinstance(element.threshold, int) and 1 <= element.threshold <= count):
            yield f"asks for {element.threshold} of its {count} children; the threshold must be from 1 to {count}"
        if element.kind in NEGATING and count != (wanted := 1 if element.kind == "not" else 2):
            yield f"has {count} {'child' if count == 1 else 'children'}, but {element.kind.upper()} takes {wanted}"
        if element.kind != "vote" and element.threshold is not None:
            yield "has a threshold, which only a vote takes"
        if not (isinstance(element.need, int) and 1 <= element.need <= (count if element.kind == "spare" else 1)):
            yield f"cannot keep {element.need} of its {count} children in use"


def _cycle_problems(elements: Mapping[str, Element]) -> list[Problem]:
    children = {name: element.children for name, element in elements.items() if isinstance(element, Gate)}
    inner = {name: [child for child in below if child in children] for name, below in children.items()}
    try:
        TopologicalSorter(inner).prepare()
    except CycleError as error:
        *names, first = reversed(error.args[1])
        cycle = " -> ".join(f"'{name}'" for name in [*names[:20], first])
        return [Problem(f"gates form a cycle: {cycle}. Use an FDEP for feedback.", subject=first)]
    return []


def negated(elements: Mapping[str, Element]) -> dict[str, Gate]:
    """Each element that lies below a NOT or an XOR, with one such gate."""
    found: dict[str, Gate] = {}

    def fresh(name: str) -> list[str]:
        return [child for child in getattr(elements[name], "children", ()) if child in elements and child not in found]

    for gate in elements.values():
        if isinstance(gate, Gate) and gate.kind in NEGATING:
            found |= dict.fromkeys(sorted(reachable(fresh(gate.name), fresh)), gate)
    return found


def _negation_problems(elements: Mapping[str, Element]) -> list[Problem]:
    """A tree's failure is final, so nothing below a NOT or an XOR may change after the start."""
    below = negated(elements)
    if not below:
        return []
    ties = (element for element in elements.values() if isinstance(element, Dependency | Restriction))
    tied = {name: tie.name for tie in ties for name in references(tie)}
    problems: dict[str, Problem] = {}
    for name, gate in below.items():
        element = elements[name]
        if name in tied:
            fault = f"is part of '{tied[name]}'"
        elif isinstance(element, Gate) and element.kind not in STATIC:
            fault = f"is a {element.kind.upper()} gate"
        elif isinstance(element, Event) and element.rate != 0:
            fault = "has a failure rate"
        elif is_repaired(element):
            fault = "is repaired"
        else:
            continue
        message = (
            f"'{gate.name}' is {'a NOT' if gate.kind == 'not' else 'an XOR'} gate over '{name}', which {fault}. "
            "NOT and XOR, and so NAND, NOR, IFF, IMPLY and cardinality, are supported only over constant probabilities "
            "that no dependency or restriction touches."
        )
        problems.setdefault(gate.name, Problem(message, subject=gate.name))
    return list(problems.values())


def value_problems(elements: Iterable[Element], values: Mapping[str, float]) -> list[Problem]:
    """Numbers out of range. One whose parameters have no values yet is checked when it gets them."""
    return [
        Problem(f"'{element.name}' {fault}.", subject=element.name)
        for element in elements
        for field, number in numbers_of(element)
        if (fault := range_fault(field, number, values))
    ]


def value_or_nan(expression: Expression, values: Mapping[str, float]) -> float:
    try:
        return evaluate(expression, values)
    except (InputError, TypeError):
        return math.nan


def range_fault(field: str, number: Number, values: Mapping[str, float]) -> str | None:
    if isinstance(number, float) and SMALLEST_RATE <= number <= _LARGEST.get(field, LARGEST_RATE) and field != "shape":
        return None
    what = _WORDS.get(field, field.replace("_", " "))
    if isinstance(number, Expression):
        if not number.parameters <= values.keys():
            return None
        try:
            number = evaluate(number, values)
        except (InputError, TypeError) as error:
            return f"has no valid {what}: {str(error).rstrip('.')}"
    if not isinstance(number, int | float) or math.isnan(number):
        return f"has the {what} {number!r}, which is not a number"
    if what in ("probability", "dormancy"):
        return None if 0 <= number <= 1 else f"has the {what} {number:g}, which is not between 0 and 1"
    if field == "shape" and not SMALLEST_SHAPE <= number <= LARGEST_SHAPE:
        return f"has the Weibull shape {number:g}, which is not between {SMALLEST_SHAPE:g} and {LARGEST_SHAPE:g}"
    if field in ("scale", "replace_interval") and not number:
        return f"has the {what} 0, which must be above 0"
    if number < 0:
        return f"has the negative {what} {number:g}"
    if number and not SMALLEST_RATE <= number <= LARGEST_RATE:
        return f"has the {what} {number:g}, outside the supported range of {SMALLEST_RATE:g} to {LARGEST_RATE:g}"
    return None
