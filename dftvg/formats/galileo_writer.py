"""Writes the Galileo format."""

from functools import partial

from dftvg.formats.storm_names import galileo_spelling
from dftvg.formats.writable import WritableTree
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import references

_LONGEST_REMARK = 500  # Storm matches comments with a recursive regular expression, which a long one overflows


def galileo_text(tree: FaultTree, *, comment: str = "") -> str:
    """The tree in Galileo. Names that Storm cannot parse are changed, and listed in comments."""
    import jinja2  # slow to import, and most runs write nothing

    writable = WritableTree(tree, galileo_spelling, holds_transients=False)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dftvg.formats"), undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"number": writable.number, "keyword": partial(_keyword, writable), "references": references}
    environment.tests["event"] = lambda element: isinstance(element, Event)
    remarks = [
        line[start : start + _LONGEST_REMARK]
        for line in writable.remarks(comment)
        for start in range(0, len(line) or 1, _LONGEST_REMARK)
    ]
    template = environment.get_template("galileo.dft.j2")
    return template.render(remarks=remarks, top=tree.top, elements=writable.elements, names=writable.names)


def _keyword(writable: WritableTree, element: Gate | Dependency | Restriction) -> str:
    if isinstance(element, Dependency):
        probability = writable.number(element.probability)
        return "fdep" if float(probability) == 1 else f"pdep={probability}"
    if isinstance(element, Gate) and element.kind == "vote":
        return f"{element.threshold:d}of{len(element.children)}"
    return "wsp" if element.kind == "spare" else element.kind
