"""Writes the JSON format of Storm."""

import json

from dftvg.formats.storm_names import json_spelling
from dftvg.formats.writable import WritableTree
from dftvg.tree import Dependency, Event, FaultTree, Gate, Restriction
from dftvg.tree.elements import references


def json_text(tree: FaultTree, *, comment: str = "") -> str:
    """The tree in Storm's JSON, one node to a line. Names that Storm would confuse are changed and listed."""
    writable = WritableTree(tree, json_spelling, holds_transients=True)
    ids = {element.name: str(index) for index, element in enumerate(writable.elements)}
    nodes = []
    for element in writable.elements:
        data: dict[str, object] = {"id": ids[element.name], "name": writable.names[element.name]}
        if isinstance(element, Event):
            data |= _event(writable, element)
        else:
            data |= _kind(writable, element) | {"children": [ids[child] for child in references(element)]}
        nodes.append(f"    {_dumped({'data': data, 'group': 'nodes'})}")
    remarks = "\n".join(writable.remarks(comment))
    head = [f'  "comment": {_dumped(remarks)},'] if remarks else []
    head += [f'  "toplevel": "{ids[tree.top]}",', '  "nodes": [']
    return "\n".join(["{", *head, ",\n".join(nodes), "  ]", "}", ""])


def _dumped(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _event(writable: WritableTree, event: Event) -> dict[str, object]:
    if event.probability is not None:
        return {"type": "be", "distribution": "probability", "prob": writable.number(event.probability), "dorm": "1.0"}
    rate, dormancy = writable.number(event.rate), writable.number(event.dormancy)
    return {"type": "be", "rate": rate, "dorm": dormancy, "transient": bool(event.transient)}


def _kind(writable: WritableTree, element: Gate | Dependency | Restriction) -> dict[str, object]:
    if isinstance(element, Dependency):
        probability = writable.number(element.probability)
        return {"type": "fdep"} if float(probability) == 1 else {"type": "pdep", "probability": probability}
    if isinstance(element, Gate) and element.kind == "vote":
        return {"type": "vot", "voting": f"{element.threshold:d}"}
    return {"type": element.kind}
