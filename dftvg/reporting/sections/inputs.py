"""What was analysed: in tables, and as the full text."""

import json
import os

from dftvg.formats.text import read_text
from dftvg.model import System
from dftvg.model.tree_form import tree_in_place
from dftvg.reporting.content import Listing, Section, capped
from dftvg.reporting.gathering import Dossier
from dftvg.reporting.sections.system_tables import system_tables
from dftvg.reporting.sections.tree_tables import tree_tables
from dftvg.systemfile import system_text
from dftvg.tree import FaultTree

_MOST_CHARACTERS = 2_000_000
#: The text holds the same in full, so the tables can be short.
_ROWS = 150


def section(dossier: Dossier) -> Section:
    subject = dossier.study.source
    tables = system_tables(subject) if isinstance(subject, System) else tree_tables(subject)
    shown = [capped(table, "The text below has the rest.", _ROWS) for table in tables if table.rows]
    return Section("Inputs", [*shown, _within_size(_listing(dossier))])


def _listing(dossier: Dossier) -> Listing:
    subject = dossier.study.source
    if isinstance(subject, System):
        note = (
            "With any changed parameters and makers' trees in place. Saved as a .yaml file, it has the same input hash."
        )
        return Listing("The system in full", system_text(subject), [note])
    if isinstance(dossier.source, str | os.PathLike):
        notes = ["The table of parameters has the values that were used."] if subject.parameters else []
        return Listing("The tree file in full", read_text(os.path.expanduser(dossier.source)), notes)
    return Listing("The tree in full", _tree_text(subject))


def _tree_text(tree: FaultTree) -> str:
    """An element to a line, as in a system file. Neither format of tree files can hold every tree."""

    def dumped(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    lines = (f"  {dumped(name)}: {dumped(element)}" for name, element in tree_in_place(tree)["elements"].items())
    return "\n".join([f"top: {dumped(tree.top)}", "elements:", *lines])


def _within_size(listing: Listing) -> Listing:
    text = listing.text.replace("\r\n", "\n").strip("\n")
    if len(text) <= _MOST_CHARACTERS:
        return listing._replace(text=text)
    note = (
        f"Only the first {_MOST_CHARACTERS:,} of {len(text):,} characters are shown. Keep the input with this report."
    )
    return Listing(listing.title.replace("in full", "in part"), text[:_MOST_CHARACTERS], [note])
