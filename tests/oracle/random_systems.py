"""Random system files, small enough for brute force, that between them use every key of the paper's method."""

from typing import NamedTuple

from tests.oracle.description import Event, Gate, Tree
from tests.oracle.random_trees import STATIC, Sketch
from tests.oracle.translation import has_only_feedback


class SystemFile(NamedTuple):
    mapping: dict
    files: dict  # the trees that the mapping refers to, by file name


class _Draft:
    def __init__(self, rng):
        self.rng, self.dice = rng, Sketch(rng)
        self.chance, self.some, self.times = self.dice.chance, self.dice.some, self.dice.times
        self.parameters, self.kinds, self.files = {}, {}, {}
        self.blocks, self.paths, self.tasks = {}, {}, {}
        self.platforms, self.buses = {}, {}
        self.placed, self.picked = {}, {}
        self.host, self.channels = {}, []  # by the names of single copies
        self.events_left = rng.randint(7, 11)

    def sometimes(self, probability, **keys):
        return {key: make() for key, make in keys.items() if self.chance(probability)}

    def parameter(self, value):
        name = f"p{len(self.parameters)}"
        self.parameters[name] = value
        return name

    def rate(self):
        fit = self.rng.choice((2000, 5000, 20_000, 30_000, 70_000, 150_000))
        if self.chance(0.2):
            return self.rng.choice(("{}", "2 * {}", "{} / 4 + 100 FIT")).format(self.parameter(f"{fit} FIT"))
        return self.rng.choice((fit / 1e9, fit / 1e9, f"{fit} FIT", f"{fit / 1e9} /h"))

    def share(self, *percentages):
        percent = self.rng.choice(percentages)
        if self.chance(0.15):
            return self.parameter(percent / 100)
        return self.rng.choice((percent / 100, f"{percent} %"))

    def count(self, number):
        return self.parameter(number) if self.chance(0.1) else number

    def afford(self, events):
        if events > self.events_left:
            return False
        self.events_left -= events
        return True

    def file(self, tree):
        transient = any(event.transient for event in tree.all(Event).values())
        name = f"tree{len(self.files)}.{'json' if transient or self.chance(0.3) else 'dft'}"
        self.files[name] = tree
        return name

    def coverage(self):
        covered = {"coverage": self.share(60, 90, 99, 100), "reaction": "recover"}
        return covered | self.sometimes(0.85, mechanism=self.rate)

    def faults(self, copies):
        roll = self.rng.random()
        if roll < 0.1 and self.afford(3 * copies):
            return {"transient": self.rate(), "permanent": self.rate(), **self.coverage()}
        if roll < 0.25 and self.afford(2 * copies):
            covered, other = self.some(("transient", "permanent"), 2, 2)
            return {covered: {"rate": self.rate(), **self.coverage()}, **self.sometimes(0.4, **{other: self.rate})}
        if roll < 0.35 and self.afford(2 * copies):
            sketch = Sketch(self.rng)
            top = sketch.module(self.rng.randint(2, 3), (*STATIC, "pand"), transient=0.2)
            if self.chance(0.3):
                sketch.restriction(sketch.names(Event))
            hot = {name: event._replace(dormancy=1.0) for name, event in sketch.elements.items() if name[0] == "e"}
            return {"tree": self.file(Tree(top, sketch.elements | hot))}
        if not self.afford(copies):
            return None
        keys = self.rng.choice((["rate"], ["rate"], ["permanent"], ["transient", "permanent"]))
        return {key: self.rate() for key in keys}

    def equip(self, spec):
        if self.kinds and self.chance(0.2) and self.afford(spec.get("copies", 1)):
            spec["hardware"] = self.rng.choice(list(self.kinds))
        elif faults := self.faults(spec.get("copies", 1)):
            faults |= self.sometimes(0.75, dormancy=lambda: self.share(0, 0, 25, 50))
            faults |= self.sometimes(0.1, latent_coverage=lambda: self.share(60, 90))
            if "tree" not in faults:
                faults |= self.sometimes(0.15, safe_fraction=lambda: self.share(20, 50))
            spec["hardware"] = faults
            if self.chance(0.5):
                spec["hardware"] = f"kind{len(self.kinds)}"
                self.kinds[spec["hardware"]] = faults

    def instances(self, name, declared):
        copies = declared.get(name, {}).get("copies")
        return [f"{name}_{i + 1}" for i in range(copies)] if copies else [name]

    def add_block(self, name, platform, copies=None):
        """With no platform, the block gets one of its own for each copy."""
        self.blocks[name] = {"copies": copies} if copies else {}
        if platform is None:
            platform = f"{name}_unit"
            self.platforms[platform] = dict(self.blocks[name])
        self.platforms.setdefault(platform, {})
        self.placed[name] = platform
        hosts = self.instances(platform, self.platforms)
        self.host |= {block: hosts[i % len(hosts)] for i, block in enumerate(self.instances(name, self.blocks))}
        if self.chance(0.15) and self.afford(copies or 1):
            self.blocks[name]["rate"] = self.rate()
        return name

    def read(self, target, source):
        """The entry of `inputs` by which the target reads the source, and how many inputs that makes."""
        sources, targets = self.instances(source, self.blocks), self.instances(target, self.blocks)
        if len(sources) == len(targets) > 1 and self.chance(0.7):
            self.channels += zip(sources, targets, strict=True)
            return {"paired": source}, 1
        if len(sources) > 1 and self.chance(0.2):
            source = self.rng.choice(sources)
            sources = [source]
        self.channels += [(a, b) for a in sources for b in targets]
        if "outputs" in self.blocks.get(source, {}).get("tree", {}) and self.chance(0.6):
            return {"block": source, "output": "side"}, len(sources)
        return source, len(sources)

    def need(self, count):
        return "all" if self.chance(0.1) else self.count(self.rng.choice((1, self.rng.randint(1, count))))

    def wire(self, name, sources, redundant):
        spec = self.blocks[name]
        if "tree" in spec:
            return self.wire_custom(name, sources)
        entries = [self.read(name, source) for source in sources]
        if entries and self.chance(0.3):
            cut = self.rng.randint(1, len(entries))
            group = {"from": [entry for entry, _ in entries[:cut]]}
            group |= self.sometimes(0.85, need=lambda: self.need(sum(n for _, n in entries[:cut])))
            entries = [(group, 1), *entries[cut:]]
        count = sum(n for _, n in entries)
        if entries:
            spec["inputs"] = [entry for entry, _ in entries]
        if count > 1 and self.chance(0.25) and self.afford(spec.get("copies", 1)):
            spec["switching"] = self.rate()
        elif count > 1 and self.chance(redundant):
            spec["need"] = self.need(count)
        return None

    def wire_custom(self, name, sources):
        custom, sketch = self.blocks[name]["tree"], Sketch(self.rng)
        sources = [self.rng.choice(self.instances(source, self.blocks)) for source in sources]
        self.channels += [(source, target) for source in sources for target in self.instances(name, self.blocks)]
        hardware, inputs = sketch.add(Event()), {source: sketch.add(Event()) for source in sources}
        parts = [*inputs.values(), sketch.event(transient=0.2)]
        side = sketch.gate("or", [hardware, self.rng.choice(parts)])
        inner = sketch.gate(("and", "or", "vote"), parts)
        top = sketch.gate("or", [hardware, inner, sketch.add(Gate("and", (side, parts[-1])))])
        custom |= {"file": self.file(Tree(top, sketch.elements)), "hardware": hardware}
        if inputs:
            custom["inputs"] = inputs
        if "outputs" in custom:
            custom["outputs"] = {"side": side}

    def add_function(self, members, standby):
        rng = self.rng
        hosts = [f"ecu{i}" for i in range(rng.randint(max(2, members - 1), members + 1))]
        sources = {}
        sensors = [
            self.add_block(f"sense{i}", None if self.chance(0.8) else rng.choice(hosts), rng.choice((None, 1, 2, 3)))
            for i in range(rng.choice((0, 1, 1, 2)))
        ]
        chains = []
        for i in range(members):
            chain = []
            for stage in ("see", "plan")[: rng.randint(1, 2)]:
                host = hosts[i % len(hosts)] if self.chance(0.65) else rng.choice(hosts)
                chain.append(self.add_block(f"{stage}{i}", host, 2 if self.chance(0.08) else None))
                sources[chain[-1]] = chain[-2:-1] or list(self.some(sensors, 0, 2))
            chains.append(chain)
        by = []
        for i, chain in enumerate(chains):
            if len(chain) == 1 and self.chance(0.5):
                by.append(chain[0])
                continue
            borrowed = [rng.choice(rng.choice(chains))] if self.chance(0.15) else []
            self.paths[f"lane{i}"] = list(dict.fromkeys(chain + borrowed))
            by.append(f"lane{i}")
        need = {"need": self.count(rng.choice((1, 1, rng.randint(1, members - 1))))}
        self.tasks["planning"] = {"by": by} | (need if not standby or self.chance(0.6) else {})
        if standby:
            self.tasks["planning"]["standby"] = True
        self.add_consumers(chains, hosts, sources)
        for _ in range(rng.choice((0, 0, 1, 2))):
            target, source = self.some(self.blocks, 2, 2)
            sources[target] = list(dict.fromkeys([*sources.get(target, []), source]))
        for spec in self.blocks.values():
            if self.chance(0.08) and "rate" not in spec and self.afford(spec.get("copies", 1)):
                spec["tree"] = self.sometimes(0.7, outputs=dict)
        for name in self.blocks:
            self.wire(name, sources.get(name, []), 0.95 if name == "select" else 0.6)

    def add_consumers(self, chains, hosts, sources):
        if self.chance(0.6):
            self.add_block("select", None if self.chance(0.8) else self.rng.choice(hosts))
            sources["select"] = [chain[-1] for chain in chains]
            if self.chance(0.85):
                self.tasks["selection"] = {"by": ["select"]}
        if self.chance(0.3):
            for name, source in (("control", self.rng.choice(list(self.blocks))), ("act", "control")):
                sources[self.add_block(name, None if self.chance(0.7) else self.rng.choice(hosts), 2)] = [source]
            mode = self.rng.choice(({"need": 1}, {"need": 1}, {"need": "all"}, {"standby": True}))
            self.tasks["actuation"] = {"by": ["act"], **mode}
        elif self.chance(0.15):
            self.tasks["backup"] = {"by": list(self.some(self.blocks, 2, 3)), "standby": True}

    def add_buses(self):
        rng = self.rng
        crossing = [(a, b) for a, b in dict.fromkeys(self.channels) if self.host[a] != self.host[b]]
        pairs = list(dict.fromkeys((self.host[a], self.host[b]) for a, b in crossing))
        everyone = list(self.platforms)
        if not crossing:
            return
        self.buses["can"] = {"connects": everyone, **self.sometimes(0.4, copies=lambda: 2)}
        layout = rng.choice(("single", "single", "two", "one way", "gateway"))
        if layout == "two":
            self.buses["lin"] = {"connects": everyone}
            for a, b in crossing:
                self.picked[f"{a} -> {b}"] = rng.choice(("can", "lin", ["can", "lin"]))
        elif layout == "one way":
            rng.shuffle(pairs)
            cut = (len(pairs) + 1) // 2
            shares = {"can": pairs[:cut], "lin": pairs[cut:]}
            self.buses = {name: {"links": [list(pair) for pair in share]} for name, share in shares.items() if share}
        elif layout == "gateway":
            gateway = rng.choice([name for name in everyone if "copies" not in self.platforms[name]] + ["gate"] * 3)
            self.platforms.setdefault(gateway, {})
            hosts = [host for host in dict.fromkeys(self.host.values()) if host != gateway]
            far = hosts[rng.randrange(len(hosts)) :] if len(hosts) > 1 else hosts
            near = [host for host in hosts if host not in far]
            self.buses["lin"] = {"connects": [*far, gateway]}
            self.buses["can"]["connects"] = [*near, gateway]
            if not near:
                del self.buses["can"]
            for a, b in crossing:
                first, last = ("lin" if self.host[end] in far else "can" for end in (a, b))
                if first != last and gateway not in (self.host[a], self.host[b]):
                    self.picked[f"{a} -> {b}"] = {"via": [first, gateway, last]}

    def degraded(self):
        first = self.tasks["planning"]["by"][0]
        named = [*self.paths, *self.blocks, *self.platforms]
        qualified = [f"block:{name}" for name in self.blocks] + [f"platform:{name}" for name in self.platforms]
        return self.rng.choice(
            (first, first, self.rng.choice(named), list(self.some(self.rng.choice((named, qualified)), 1, 2)))
        )

    def finish(self):
        self.add_buses()
        carriers = self.some([*self.platforms, *self.buses], 99, 99)
        for name in sorted(carriers, key=lambda name: not name.startswith("ecu")):
            if self.chance(0.9):
                self.equip((self.platforms | self.buses)[name])
        for name, spec in self.blocks.items():
            if "copies" in spec and self.chance(0.2):
                spec["copies"] = self.parameter(spec["copies"])
                if self.placed[name] == f"{name}_unit":
                    self.platforms[f"{name}_unit"]["copies"] = spec["copies"]
        function = {"blocks": self.blocks, "paths": self.paths, "tasks": self.tasks}
        mission = self.sometimes(
            0.5,
            lifetime=lambda: self.rng.choice((500, "8000 h", 50_000)),
            drive_cycle=lambda: self.rng.choice((2, "30 min", "90 s")),
        )
        mapping = {
            "dftvg": 1,
            "name": "A random system",
            "mission": mission,
            "parameters": self.parameters,
            "hardware": self.kinds,
            "function": _filled(function | self.sometimes(0.85, degraded=self.degraded)),
            "architecture": _filled({"platforms": self.platforms, "buses": self.buses}),
            "assignment": _filled({"blocks": self.placed, "channels": self.picked}),
        }
        return SystemFile(_filled(mapping), self.files)


def _filled(mapping):
    return {key: value for key, value in mapping.items() if value}


def _system(rng, most_members, standby):
    """Loops that are no feedback have a family in `random_architectures`."""
    while True:
        draft = _Draft(rng)
        draft.add_function(rng.randint(2, most_members), standby)
        system = draft.finish()
        if has_only_feedback(*system):
            return system


def hot_system(rng):
    return _system(rng, 3, standby=False)


def standby_system(rng):
    return _system(rng, 4, standby=True)


SYSTEM_FAMILIES = {family.__name__: family for family in (hot_system, standby_system)}
