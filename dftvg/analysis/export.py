"""`export`: the tree of a system, for other tools."""

import os
from contextlib import suppress

import attrs

from dftvg import engine
from dftvg.analysis.static_form import static_form
from dftvg.analysis.study import study_of
from dftvg.core.document import listed
from dftvg.core.errors import InputError, LimitError, enumeration
from dftvg.core.expression import evaluate
from dftvg.core.files import guarding, note_output, suffix_of
from dftvg.core.options import Options, documented
from dftvg.io.open_psa.writer import dynamic_elements, with_independent_votes
from dftvg.io.tree_files import OPEN_PSA, write_tree
from dftvg.sources import Source
from dftvg.tree import FaultTree
from dftvg.tree.elements import NEGATING
from dftvg.version import __version__

_REMARKS = """\
Storm's symmetry reduction must be off for this tree (--nosymmetryreduction, or use_symmetry_reduction = False
in stormpy), and so must its modularisation. Both can give wrong numbers without a warning.
The tree has the unreliability and the MTTF of its source. Times are in hours.
If Storm builds a Markov automaton, ask for Pmax and Tmin.
Standby and transient faults are written as events behind a SEQ. Gates leave out the inputs that fail the top anyway."""
_STATIC = "The probability of its top event is an unavailability: it leaves out the failures that a repair has ended."


@documented
def export(
    source: Source,
    path: str | os.PathLike[str] = "",
    *,
    goal: str | None = None,
    static: bool = False,
) -> tuple[str, ...]:
    """Writes a Galileo (`.dft`), Storm JSON (`.json`) or Open-PSA (`.xml`) tree with the same unreliability and MTTF.

    The tree is a lowered one, since no format has all of our elements. What a format cannot express is refused.

    Args:
        path: The file to write. Its suffix names the format.
        static: Write an Open-PSA tree for static tools, of a system with tests and repair too. It has the cut sets and
            the unavailability, but for what it cannot carry. The result says that, and so does the file.
    """
    study = study_of(source, Options(goal=goal))
    with guarding(study.source.files):
        note_output(path)
    title = f"{study.name}, exported by dftvg {__version__}."
    if static:
        if suffix_of(path) != OPEN_PSA:
            raise InputError("a static export is an Open-PSA file, so its name must end in .xml.")
        tree, losses = static_form(study.tree, study.lifetime)
        remarks = [title, f"Times are in hours, and the mission time is {study.lifetime:g} h.", _STATIC, *losses]
        write_tree(with_independent_votes(tree), path, comment=" ".join(remarks))
        return tuple(losses)
    source_tree = _without_order(study.tree, study.lifetime) if study.values.wear else study.tree
    if suffix_of(path) == OPEN_PSA:
        write_tree(with_independent_votes(_static_tree(source_tree)), path, comment=f"{title} Times are in hours.")
        return ()
    if gates := [element.name for element in study.tree.elements.listed if getattr(element, "kind", "") in NEGATING]:
        raise InputError(
            f"cannot export {enumeration(gates)}: Galileo and Storm's JSON have no NOT and no XOR. Open-PSA (.xml) has."
        )
    tree, unfolded = (source_tree, []) if study.values.wear else _lowered(study.tree)
    lines = [title, _REMARKS]
    lines += [f"The module {name} is written as its Markov chain, since Storm would misread it." for name in unfolded]
    write_tree(tree, path, comment="\n".join(lines))
    return ()


def _without_order(tree: FaultTree, lifetime: float) -> FaultTree:
    """Other tools take a Weibull event only under static gates."""
    static, losses = static_form(tree, lifetime)
    if losses or tree.elements.repairable:
        raise InputError(
            f"cannot export the wear-out of {enumeration(list(tree.elements.wearing))} in a tree with repair, standby, "
            "transient faults or an order of failures. Export it with --static, which says what is lost."
        )
    return static


def _lowered(tree: FaultTree) -> tuple[FaultTree, list[str]]:
    """The engine knows nothing of nominal rates, so each constant event gets its own back by name."""
    lowered, unfolded = engine.portable_tree(tree)
    rates = {event.name: evaluate(event.nominal_rate, tree.parameters) for event in tree.events if event.nominal_rate}
    constants = (event for event in lowered.events if event.name in rates and event.probability is not None)
    if restored := {event.name: attrs.evolve(event, nominal_rate=rates[event.name]) for event in constants}:
        lowered = attrs.evolve(lowered, elements={**lowered.elements, **restored})
    return lowered, unfolded


def _static_tree(tree: FaultTree) -> FaultTree:
    """The tree itself, or one with the same time to failure in which no order of failures matters."""
    by_kind: dict[str, list[str]] = {}
    for name, kind in dynamic_elements(tree):
        by_kind.setdefault(kind, []).append(name)
    if tree.elements.repairable:
        by_kind["repaired event"] = list(tree.elements.repairable)
    if not by_kind:
        return tree
    if "repaired event" not in by_kind:
        with suppress(LimitError):  # only a module with an order is written state by state
            lowered, _ = _lowered(tree)
            if not any(dynamic_elements(lowered)):
                return lowered
    # FDEPs and ADEPs have no order of their own.
    named = {kind: names for kind, names in by_kind.items() if kind not in ("FDEP", "ADEP")} or by_kind
    listing = listed([f"the {kind} {enumeration(names)}" for kind, names in named.items()], len(named))
    raise InputError(
        f"cannot export this tree as Open-PSA, which has static gates only: it is dynamic, with {listing}, "
        "and would lose its meaning. Export it with --static, which says what is lost, or as Galileo (.dft) or JSON."
    )
