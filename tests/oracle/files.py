"""Writes descriptions as the files that a user would, with none of the product's writers."""

import json

from ruamel.yaml import YAML

from tests.oracle.description import Dependency, Event


def write_system(system, folder):
    """Writes a SystemFile and its trees into the folder, and returns the path of the YAML file."""
    for name, tree in system.files.items():
        (folder / name).write_text(_storm_json(tree) if name.endswith(".json") else _galileo(tree))
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False
    yaml.width = 2**20  # ruamel cannot read back a key that it has folded
    yaml.dump(system.mapping, folder / "system.yaml")
    return folder / "system.yaml"


def _children(element):
    return [element.trigger, *element.dependents] if isinstance(element, Dependency) else list(element.children)


def _galileo(tree):
    lines = [f'toplevel "{tree.top}";']
    for name, element in tree.elements.items():
        if isinstance(element, Event):
            lines.append(f'"{name}" lambda={element.rate!r} dorm={element.dormancy!r};')
            continue
        kind = getattr(element, "kind", "fdep")
        keyword = f"vot{element.k}" if kind == "vote" else "wsp" if kind == "spare" else kind
        lines.append(f'"{name}" {keyword} {" ".join(map(json.dumps, _children(element)))};')
    return "\n".join(lines)


def _storm_json(tree):
    ids = {name: str(number) for number, name in enumerate(tree.elements)}
    nodes = []
    for name, element in tree.elements.items():
        if isinstance(element, Event):
            data = {"type": "be", "rate": repr(element.rate), "dorm": repr(element.dormancy)}
            data["transient"] = element.transient
        else:
            data = {"type": getattr(element, "kind", "fdep"), "children": [ids[child] for child in _children(element)]}
            if data["type"] == "vote":
                data |= {"type": "vot", "voting": element.k}
        nodes.append({"data": {"id": ids[name], "name": name, **data}, "group": "nodes"})
    return json.dumps({"toplevel": ids[tree.top], "nodes": nodes})
