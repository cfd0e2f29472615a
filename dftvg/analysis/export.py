"""`export`: the tree of a system, for other tools."""

import os

from dftvg.analysis.study import Source, study_of
from dftvg.engine.export import portable_tree
from dftvg.formats import write_tree
from dftvg.version import __version__

_REMARKS = """\
Storm's symmetry reduction must be off for this tree (--nosymmetryreduction, or use_symmetry_reduction = False
in stormpy), and so must its modularisation. Both can give wrong numbers without a warning.
The tree has the unreliability and the MTTF of its source. Times are in hours.
If Storm builds a Markov automaton, ask for Pmax and Tmin.
Standby and transient faults are written as events behind a SEQ. Gates leave out the inputs that fail the top anyway."""


def export(system: Source, path: str | os.PathLike[str]) -> None:
    """Writes a Galileo (`.dft`) or Storm JSON (`.json`) tree with the same unreliability and MTTF.

    The tree is a lowered one, since neither format has all of our elements.
    """
    study = study_of(system)
    tree, unfolded = portable_tree(study.tree)
    lines = [f"{study.name}, exported by dftvg {__version__}.", _REMARKS]
    lines += [f"The part {name} is written as its Markov chain, since Storm would misread it." for name in unfolded]
    write_tree(tree, path, comment="\n".join(lines))
