"""From the mapping of a valid system file to its tree. Elements are named `KIND:NAME` and `KIND:NAME/PIECE`."""

from tests.oracle.description import Activation, Dependency, Event, Gate, Restriction, Tree, renamed
from tests.oracle.quantities import value_of


def translate(system, files=None):
    """`files` holds, by file name, the Tree of each custom block and maker's hardware."""
    return _Translation(system, files or {}).tree()


def mission(system):
    """The arguments of `evaluate` that the file sets."""
    return {key: value_of(value, system.get("parameters", {})) for key, value in system.get("mission", {}).items()}


def _listed(value):
    return value if isinstance(value, list) else [value]


class _Translation:
    def __init__(self, system, files):
        self.system, self.files = system, files
        self.function, self.architecture = system["function"], system["architecture"]
        self.declared = {
            "block": self.function["blocks"],
            "path": self.function.get("paths", {}),
            "platform": self.architecture["platforms"],
            "bus": self.architecture.get("buses", {}),
        }
        self.elements = {}

    def tree(self):
        self.platform_of = self.place_blocks()
        for kind in ("platform", "bus"):
            for name, _, spec in self.instances(kind):
                self.add_hardware(name, spec.get("hardware", {}))
        for name, index, spec in self.instances("block"):
            self.add_block(name, index, spec)
        for name, blocks in self.declared["path"].items():
            self.add(f"path:{name}", Gate("or", self.expand(blocks, "block")))
        tasks = tuple(self.add_task(f"task:{name}", spec) for name, spec in self.function["tasks"].items())
        degraded = None
        if "degraded" in self.function:
            watched = self.expand(self.function["degraded"], "path", "block", "platform")
            degraded = self.add("degraded", Gate("or", watched))
        return Tree(self.add("top", Gate("or", tasks)), self.elements, degraded)

    def add(self, name, element):
        self.elements[name] = element
        return name

    def number(self, number):
        return value_of(number, self.system.get("parameters", {}))

    def copies(self, kind, name):
        spec = self.declared[kind][name]
        if isinstance(spec, dict) and "copies" in spec:
            return [f"{kind}:{name}_{i + 1}" for i in range(round(self.number(spec["copies"])))]
        return [f"{kind}:{name}"]

    def instances(self, kind):
        for name, spec in self.declared[kind].items():
            for index, instance in enumerate(self.copies(kind, name)):
                yield instance, index, spec or {}

    def expand(self, references, *kinds):
        found = []
        for reference in _listed(references):
            only, _, name = reference.rpartition(":")
            for kind in [only] if only else kinds:
                if name in self.declared[kind]:
                    found += self.copies(kind, name)
                else:
                    found += [copy for copy, _, _ in self.instances(kind) if copy == f"{kind}:{name}"]
        return tuple(found)

    def place_blocks(self):
        places = {}
        for block, platform in self.system["assignment"]["blocks"].items():
            blocks, platforms = self.expand(block, "block"), self.expand(platform, "platform")
            places |= zip(blocks, platforms * len(blocks) if len(platforms) == 1 else platforms, strict=True)
        return places

    def needed(self, need, members):
        return len(members) if need == "all" else round(self.number(need))

    def too_few(self, members, need):
        return Gate("vote", tuple(members), len(members) - self.needed(need, members) + 1)

    def add_task(self, name, spec):
        members = self.expand(spec["by"], "path", "block")
        if not spec.get("standby"):
            return self.add(name, self.too_few(members, spec.get("need", "all")))
        # Each task gets its own handle on a member, so that two tasks never compete for one.
        handles = tuple(self.add(f"{name}/{member}", Gate("or", (member,))) for member in members)
        return self.add(name, Gate("spare", handles, self.needed(spec.get("need", 1), members)))

    def add_instance(self, owner, tree, change_event=lambda event: event):
        for name, element in tree.elements.items():
            own = change_event(element) if isinstance(element, Event) else renamed(element, lambda n: f"{owner}/={n}")
            self.add(f"{owner}/={name}", own)
        return f"{owner}/={tree.top}"

    def add_hardware(self, name, hardware):
        spec = self.system["hardware"][hardware] if isinstance(hardware, str) else hardware
        dormancy = self.number(spec.get("dormancy", 1))
        harmful = 1 - self.number(spec.get("safe_fraction", 0))
        faults = [self.add(f"{name}/rate", Event(harmful * self.number(spec.get("rate", 0)), dormancy))]
        if "tree" in spec:

            def scaled(event):
                return event._replace(rate=event.rate * harmful, dormancy=event.dormancy * dormancy)

            faults.append(self.add_instance(name, self.files[spec["tree"]], scaled))
        for kind in ("transient", "permanent"):
            if kind not in spec:
                continue
            given = spec | (spec[kind] if isinstance(spec[kind], dict) else {"rate": spec[kind]})
            rate, coverage = harmful * self.number(given["rate"]), self.number(given.get("coverage", 0))
            piece, transient = f"{name}/{kind}", kind == "transient"
            faults.append(self.add(f"{piece}/uncovered", Event(rate * (1 - coverage), dormancy, transient)))
            if coverage and "mechanism" in given:
                mechanism = self.add(f"{piece}/mechanism", Event(self.number(given["mechanism"]), dormancy))
                covered = self.add(f"{piece}/covered", Event(rate * coverage, dormancy, transient))
                self.add(f"{piece}/order", Restriction("seq", (mechanism, covered)))
                faults.append(self.add(f"{piece}/unnoticed", Gate("and", (mechanism, covered))))
        self.add(name, Gate("or", tuple(faults)))

    def sources(self, entry, index):
        """The (block, output) pairs that one entry of `inputs` reads, for the copy with this index."""
        if isinstance(entry, str):
            return [(block, None) for block in self.expand(entry, "block")]
        if "paired" in entry:
            return [(self.expand(entry["paired"], "block")[index], None)]
        return [(block, entry.get("output")) for block in self.expand(entry["block"], "block")]

    def add_inputs(self, block, index, entries):
        inputs = []
        for entry in entries:
            if isinstance(entry, dict) and "from" in entry:
                group = self.too_few(self.add_inputs(block, index, entry["from"]), entry.get("need", "all"))
                inputs.append(self.add(f"{block}/group{len(self.elements)}", group))
                continue
            for source, output in self.sources(entry, index):
                inputs.append(self.add(f"{block}/input{len(self.elements)}", Event()))
                self.add_channel(source, output, block, inputs[-1])
        return inputs

    def add_block(self, name, index, spec):
        causes = [self.add(f"{name}/internal", Event(self.number(spec.get("rate", 0)), dormancy=0.0))]
        if "tree" in spec:
            custom = spec["tree"]
            causes.append(self.add_instance(name, self.files[custom["file"]]))
            hardware = f"{name}/={custom['hardware']}"
            read = [pair for entry in spec.get("inputs", []) for pair in self.sources(entry, index)]
            for reference, event in custom.get("inputs", {}).items():
                named = self.expand(reference, "block")
                for source, output in [pair for pair in read if pair[0] in named] or [(b, None) for b in named]:
                    self.add_channel(source, output, name, f"{name}/={event}")
        else:
            hardware = self.add(f"{name}/hardware", Event())
            causes.append(hardware)
            inputs = self.add_inputs(name, index, spec.get("inputs", []))
            if "switching" in spec:
                switching = self.add(f"{name}/switching", Event(self.number(spec["switching"])))
                causes.append(self.add(f"{name}/stuck", Gate("pand", (switching, inputs[0]))))
                causes.append(self.add(f"{name}/inputs", Gate("and", tuple(inputs))))
            elif inputs:
                causes.append(self.add(f"{name}/inputs", self.too_few(inputs, spec.get("need", "all"))))
        self.add(name, Gate("or", tuple(causes)))
        self.add(f"{name}/runs_on", Dependency(self.platform_of[name], (hardware,)))
        self.add(f"{name}/wakes", Activation(name, (self.platform_of[name],)))

    def add_channel(self, source, output, target, event):
        signal = source
        if output is not None:
            [spec] = [spec for name, _, spec in self.instances("block") if name == source]
            signal = f"{source}/={spec['tree']['outputs'][output]}"
        self.add(f"{event}/from {source}", Dependency(signal, (event,)))
        if hops := self.route(source, target):
            lost = [self.add(f"{event}/hop{i} {source}", Gate("and", hop)) for i, hop in enumerate(hops)]
            carrier = self.add(f"{event}/route {source}", Gate("or", tuple(lost)))
            self.add(f"{event}/carried {source}", Dependency(carrier, (event,)))

    def route(self, source, target):
        """The hops of a channel, each a tuple of redundant carriers."""
        ends = self.platform_of[source], self.platform_of[target]
        if ends[0] == ends[1]:
            return []
        for channel, choice in self.system["assignment"].get("channels", {}).items():
            sources, targets = (self.expand(end.strip(), "block") for end in channel.split("->"))
            if source in sources and target in targets:
                if isinstance(choice, dict):
                    return [self.expand(hop, "platform" if i % 2 else "bus") for i, hop in enumerate(choice["via"])]
                return [self.expand(choice, "bus")]
        [bus] = [name for name, spec in self.declared["bus"].items() if self.joins(spec, *ends)]
        return [self.expand(bus, "bus")]

    def joins(self, bus, source, target):
        pairs = [*bus.get("links", []), [bus.get("connects", [])] * 2]
        return any(source in self.expand(a, "platform") and target in self.expand(b, "platform") for a, b in pairs)
