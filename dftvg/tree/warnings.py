"""Finds what is legal in a tree file, but probably a mistake."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import or_

import attrs

from dftvg.core.errors import enumeration
from dftvg.core.graphs import postorder
from dftvg.tree import Dependency, Element, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import children_of, is_repaired, references

FINE_FOR_OUTPUTS = ", which is fine for a gate that marks degradation or a block's output."
SEQ_IN_DFTCALC = (
    "In DFTCalc's dialect, a SEQ is a gate that fails with its last child. "
    "If that is meant, put an AND over the SEQ's children in its place, and keep the SEQ beside it."
)
_MISSING_DORM = "A missing 'dorm' is 1, as in Storm; DFTCalc reads it as 0."
_RATE_LIKE_FIT = 1.0  # no real part fails once an hour
_MOST_NAMES_SHOWN = 5
_MOST_KEYS_SHOWN = 100


@attrs.define
class Written:
    """What the file says beyond the tree itself."""

    parameters: set[str] = attrs.field(factory=set)
    #: Events whose rate has no unit.
    bare_rates: set[str] = attrs.field(factory=set)
    #: Events with a `dorm`.
    dormancies: set[str] = attrs.field(factory=set)
    #: The keyword of each spare gate, where the format has several.
    spare_keywords: dict[str, str] = attrs.field(factory=dict)
    #: The number of phases of each Erlang event, if it is above 1.
    phases: dict[str, int] = attrs.field(factory=dict)
    #: Galileo's `interval`: the phase after which an inspection sees an event's wear.
    thresholds: dict[str, int] = attrs.field(factory=dict)
    #: The events that an inspection lists.
    inspected: Mapping[str, Event] = attrs.field(factory=dict)
    #: Events that are written as a Weibull distribution.
    weibulls: list[str] = attrs.field(factory=list)
    #: Exclusive PANDs and PORs, and those of them whose children can fail in one step.
    exclusive: list[str] = attrs.field(factory=list)
    tied: list[str] = attrs.field(factory=list)
    #: PANDs and PORs in Galileo that say neither that they are inclusive nor that they are exclusive.
    plain_priorities: list[str] = attrs.field(factory=list)
    #: Each JSON key that nothing asked for, with the elements that have it. None stands for the file.
    skipped_keys: dict[str, list[str | None]] = attrs.field(factory=dict)


def tree_warnings(tree: FaultTree, listed: Mapping[str, Element], written: Written) -> Iterator[tuple[str | None, str]]:
    """Each warning, after the first name that it is about. In `listed`, gates still have their ignored children."""
    events, unused = tree.events, _unused(tree)
    cold, warm, hot = (_spare_events(tree, written, keyword) for keyword in ("csp", "wsp", "hsp"))
    spares = {event.name: event for event in (*cold, *warm, *hot)}
    findings = {
        "nothing uses {}.": [name for name in unused if isinstance(tree[name], Event)],
        "nothing uses {}" + FINE_FOR_OUTPUTS: [name for name in unused if isinstance(tree[name], Gate)],
        "the rate is 1 per hour or more for {}. If it is meant in FIT, write the unit.": [
            event.name
            for event in events
            if event.name in written.bare_rates and isinstance(event.rate, float) and event.rate >= _RATE_LIKE_FIT
        ],
        "'csp' does not make a spare cold; only 'dorm=0' does, and that is not given for {}. " + _MISSING_DORM: [
            event.name for event in cold if event.dormancy != 0
        ],
        "no 'dorm' is given for {}, and such a spare fails at its full rate while it waits. " + _MISSING_DORM: [
            name for name in dict.fromkeys(event.name for event in (*warm, *hot)) if name not in written.dormancies
        ],
        "'hsp' does not make a spare hot; 'dorm' counts, and that is not 1 for {}.": [
            event.name for event in hot if event.dormancy != 1
        ],
        "'dorm' has no effect on {}, as a constant probability applies from the start.": [
            event.name for event in events if event.probability not in (None, 0) and event.dormancy != 1
        ],
        "a dependency or restriction among the children of {} does not count in the vote.": [
            gate.name for gate in tree.of_kind("vote") if gate != listed[gate.name]
        ],
        "{} has only dependencies as children, and so never fails.": [
            name for name, gate in listed.items() if isinstance(gate, Gate) and isinstance(tree[name], Event)
        ],
        **_dialect_findings(tree, listed, written),
        **_erlang_findings(tree, written, spares),
    }
    for message, names in findings.items():
        if names:
            yield names[0], message.format(enumeration(names, _MOST_NAMES_SHOWN))
    for key, owners in list(written.skipped_keys.items())[:_MOST_KEYS_SHOWN]:
        named = [owner for owner in owners if owner is not None]
        where = enumeration(named, _MOST_NAMES_SHOWN) or "the file"
        yield next(iter(named), None), f"the key '{key}' has no meaning for {where}, and is skipped as in Storm."
    if idle := written.parameters.difference(*tree.elements.symbolic.values()):
        yield None, f"nothing uses the parameter {enumeration(sorted(idle), _MOST_NAMES_SHOWN)}."


def _dialect_findings(tree: FaultTree, listed: Mapping[str, Element], written: Written) -> dict[str, list[str]]:
    """Where another tool gets another result from the same text."""
    inputs = {child for gate in listed.values() if isinstance(gate, Gate) for child in gate.children}
    spares = tree.of_kind("spare")
    users = Counter(child for gate in spares for child in gate.children)
    waiting = tree.below_spares()
    return {
        "the SEQ {} is a gate's child, where it is ignored as in Storm: it never fails that gate. " + SEQ_IN_DFTCALC: [
            name for name, element in listed.items() if name in inputs and getattr(element, "kind", "") == "seq"
        ],
        "one fault can fail several children of {}. They count as in order if they fail in one step, and a dependent "
        "fails after its trigger, as in Storm; DFTCalc leaves their order open. "
        "Write 'pand-incl' or 'por-incl' to confirm this.": _with_common_cause(tree, written.plain_priorities),
        "the spare gate {} takes shared children while it is itself waiting, as in Storm. "
        "In DFTCalc, it takes none until it is active.": [
            gate.name for gate in spares if gate.name in waiting and any(users[child] > 1 for child in gate.children)
        ],
        "{} is exclusive, so it does not fail if its children fail in one step, which they can. "
        "Storm reads the keyword but computes the inclusive gate, and so may give another result.": written.tied,
        "the Weibull 'rate' of {} is read as a time, with no dormancy, as in Storm. It is the scale, and with "
        "the shape 1 the mean time to failure. Write 'lambda' for a rate.": written.weibulls,
        "no inspection lists {}, so 'interval' has no effect. It is a phase, and not the time between tests.": [
            name for name in written.thresholds if name not in written.inspected
        ],
        "an inspection is taken to find the faults of {}, though no 'interval' is given. In DFTCalc it overlooks them, "
        "which can give a higher result. Write 'interval=1' to confirm that it finds them.": [
            name for name in written.inspected if name not in written.thresholds
        ],
        "the dependents of {} recover when a repair mends the trigger. In DFTCalc they stay failed.": [
            dependency.name
            for dependency in (tree.dependencies if tree.elements.repairable else ())
            if not tree.below([dependency.trigger]).isdisjoint(tree.elements.repairable)
        ],
    }


def _erlang_findings(tree: FaultTree, written: Written, spares: Mapping[str, Event]) -> dict[str, list[str]]:
    """Where it shows that the event's name stands for its last phase alone."""
    phased = [
        event for event in tree.events if event.name in written.phases and event.rate != 0 and not is_repaired(event)
    ]
    if not phased:
        return {}
    forced = {name for dependency in tree.dependencies for name in dependency.dependents}
    guarded = tree.below(child for sequence in tree.of_kind("seq") for child in sequence.children[1:])
    return {
        "'dorm' slows only the last phase of {}, as in Storm. The other phases run at the full rate from the start.": [
            event.name for event in phased if event.name in spares and event.dormancy != 1
        ],
        "a dependency fails {} only once all phases but the last have passed, as in Storm. "
        "To fail it at once, put it under an OR beside an event of rate 0, and make that event the dependent.": [
            event.name for event in phased if event.name in forced
        ],
        "a SEQ holds back only the last phase of {}, as in Storm. The other phases run from the start.": [
            event.name for event in phased if event.name in guarded
        ],
    }


def _with_common_cause(tree: FaultTree, gates: list[str]) -> list[str]:
    """Those of the gates of which two children share an element, below them or among their triggers."""
    if not gates:
        return []
    causes = {name: list(children_of(element)) for name, element in tree.elements.items()}
    for dependency in tree.dependencies:
        for dependent in dependency.dependents:
            causes[dependent].append(dependency.trigger)
    order = postorder(gates, causes.__getitem__)
    users = Counter(cause for name in order for cause in causes[name])
    bits = {name: place for place, name in enumerate(name for name in order if users[name] > 1)}
    shared = {name: 1 << bits[name] if name in bits else 0 for name in order}
    for name in order * 2:  # the second pass carries a cause around a loop of dependencies
        for cause in causes[name]:
            shared[name] |= shared[cause]

    def has_common_cause(gate: Element) -> bool:
        masks = [shared[child] for child in references(gate)]
        return sum(masks) != reduce(or_, masks, 0)

    return [name for name in gates if has_common_cause(tree[name])]


def _unused(tree: FaultTree) -> list[str]:
    used = {tree.top}
    for element in tree.elements.listed:
        if isinstance(element, Gate | Restriction):
            used.update(element.children)
        elif isinstance(element, Dependency):
            used.add(element.trigger)
        elif isinstance(element, Event):
            used.update(references(element))
    return [name for name in tree.elements if name not in used]


def _spare_events(tree: FaultTree, written: Written, keyword: str) -> list[Event]:
    """The events with a rate that wait below the spare gates of one keyword."""
    gates = (gate for gate in tree.of_kind("spare") if written.spare_keywords.get(gate.name, "wsp") == keyword)
    waiting = tree.below(child for gate in gates for child in gate.children[1:])
    return [event for event in tree.events if event.name in waiting and event.rate != 0]
