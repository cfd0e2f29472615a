"""Every fault that a system can have, for one goal. Each outcome of each mode is one, and nothing is merged.

A fault that makes something wrong is split into bands at the coverages of the checkers. Its `grade` is the upper end
of its band, which is above a coverage just if every grade in the band is.
"""

from itertools import pairwise
from typing import NamedTuple

from tests.oracle.layout import listed


class Fault(NamedTuple):
    owner: str  # a block, platform, bus or common cause
    effect: str  # wrong, silent, masked, guard (it fails mechanisms) or stuck (a switch)
    rate: float
    dormancy: float = 1.0
    transient: bool = False
    grade: float = 0.0
    only_loses: bool = False  # its mode is safe for this goal against errors, so its grade stays 0
    mechanisms: frozenset = frozenset()  # those that it fails
    only_without: str | None = None  # it occurs only while this mechanism is failed
    only_with: str | None = None  # it occurs only while this mechanism works, which also is what masks it
    repair_time: float | None = None  # None if it stays for life
    test_interval: float = 0.0


def faults_of(layout, goal, coverages, resting):
    """`resting` are the platforms that start at rest."""
    return list(_Catalogue(layout, goal, coverages).faults(resting))


def struck_platforms(layout):
    causes = layout.architecture.get("common_causes", {})
    return {f"cause:{name}": layout.expand(spec["platforms"], "platform") for name, spec in causes.items()}


def _for_goal(written, goal, shared):
    mode = {key: written[key] for key in ("rate", "transient") if key in written} | written["per_goal"][goal]
    if "latent_coverage" in written and "latent_coverage" not in mode:
        mode["latent_coverage"] = min(written["latent_coverage"], shared.get("latent_coverage", 0))
    return mode


class _Catalogue:
    def __init__(self, layout, goal, coverages):
        self.layout, self.number, self.goal = layout, layout.number, goal
        self.errors = goal is not None and layout.system["goals"][goal].get("against") == "error"
        self.bands = list(pairwise(sorted({0, 1, *coverages})))

    def faults(self, resting):
        layout, struck = self.layout, struck_platforms(self.layout)
        causes = dict(zip(struck, layout.architecture.get("common_causes", {}).values(), strict=True))
        betas = {name: self.number(spec["beta"]) for name, spec in causes.items() if "beta" in spec}
        hardware = {name: layout.hardware(spec) for name, spec in layout.devices.items()}
        unwatched = {name for name in resting if not hardware[name].get("monitored_at_rest")}
        for name, spec in causes.items():
            if name in betas:
                first = hardware[struck[name][0]] | {"dormancy": 1}
                waits = unwatched.issuperset(struck[name])
                yield from self.of_hardware(name, first, betas[name], waits=waits, common=True)
            else:
                yield from self.of_hardware(name, {"rate": spec["rate"]} if "rate" in spec else layout.hardware(spec))
        for name, spec in hardware.items():
            share = 1 - sum(beta for cause, beta in betas.items() if name in struck[cause])
            yield from self.of_hardware(name, spec, share, waits=name in unwatched)
        for name, spec in layout.blocks.items():
            assert "tree" not in spec
            internal = Fault(name, "wrong", self.number(spec.get("rate", 0)), dormancy=0.0)
            for fault in (internal, Fault(name, "stuck", self.number(spec.get("switching", 0)))):
                yield from self.split(fault, spec.get("latent_coverage", 0), spec)

    def split(self, fault, findable, service):
        """By grade, and by whether it is ever found. `service` has the keys for tests and repair."""
        repair_time = (self.layout.system.get("mission", {}) | service).get("repair_time")
        parts = [fault]
        if not (fault.transient or repair_time is None or service.get("test_interval") is None):
            share = self.number(findable)
            times = {"repair_time": self.number(repair_time), "test_interval": self.number(service["test_interval"])}
            parts = [fault._replace(rate=fault.rate * share, **times), fault._replace(rate=fault.rate * (1 - share))]
        if fault.effect in ("wrong", "masked") and not fault.only_loses:
            parts = [p._replace(rate=p.rate * (high - low), grade=high) for p in parts for low, high in self.bands]
        return [part for part in parts if part.rate]

    def modes(self, spec):
        """The modes that act for the goal, and the mechanisms by name, all with the hardware's defaults."""
        shared = {key: spec[key] for key in ("reaction", "reported", "latent_coverage") if key in spec}
        modes = [shared | {"rate": spec["rate"]}] if "rate" in spec else []
        mechanisms = {name: shared | (data or {}) for name, data in spec.get("mechanisms", {}).items()}
        for kind in ("transient", "permanent"):
            if kind in spec:
                given = spec | (spec[kind] if isinstance(spec[kind], dict) else {"rate": spec[kind]})
                modes.append(given | {"transient": kind == "transient", "by": kind})
                mechanisms[kind] = shared | {"rate": given.get("mechanism", 0)}
        for written in spec.get("modes", {}).values():
            mode, losing = written, self.losing(written, shared) if self.errors else None
            if self.goal in mode.get("per_goal", {}):
                mode = _for_goal(written, self.goal, shared)
            if not mode.get("safe") and (self.goal is None or self.goal in listed(mode.get("goals", self.goal))):
                modes.append(shared | mode | ({"against_loss": losing} if losing else {}))
                if "part_of" not in mode:
                    continue
            if losing:
                modes.append(losing | {"only_loses": True})
        return modes, mechanisms

    def losing(self, written, shared):
        """The reading of a mode, with no goal or against loss, in which it loses its unit most often. Or None."""
        goals = self.layout.system["goals"]
        named = (goal for goal in written.get("per_goal", {}) if goals[goal].get("against") != "error")
        readings = (shared | mode for mode in (written, *(_for_goal(written, goal, shared) for goal in named)))

        def spared(mode):
            return 0 if mode.get("reaction", "shutdown") == "shutdown" else self.number(mode.get("coverage", 0))

        return min(
            (mode for mode in readings if not mode.get("safe") and "part_of" not in mode), key=spared, default=None
        )

    def of_hardware(self, name, spec, share=1.0, *, waits=False, common=False):
        """`share` is this owner's part of the rates that beta factors divide. A `common` event has no other rates.

        With `waits`, not even a shutdown or a reported fault is found before the next test.
        """
        assert "tree" not in spec
        blank = Fault(name, "wrong", 0.0, self.number(spec.get("dormancy", 1)))
        modes, mechanisms = self.modes(spec)
        guards = [] if common else self.of_mechanisms(blank, modes, mechanisms, spec)
        yield from guards
        fallible = {mechanism for fault in guards for mechanism in fault.mechanisms}
        announced = spec if waits else spec | {"test_interval": 0}
        for mode in modes:
            transient, reaction = mode.get("transient", False), mode.get("reaction", "shutdown")
            if "part_of" in mode or (common and transient):
                continue
            rate = self.number(mode["rate"]) * (1 - self.number(spec.get("safe_fraction", 0)))
            coverage, latent = self.number(mode.get("coverage", 0)), mode.get("latent_coverage", 0)
            uncovered = blank._replace(rate=rate * (1 - coverage) * (1 if transient else share), transient=transient)
            uncovered = uncovered._replace(only_loses=mode.get("only_loses", False))
            yield from self.split(uncovered, latent, spec)
            covered = uncovered._replace(rate=rate * coverage)
            own = 1 if transient else share  # a beta factor takes its share of all that loses the unit at once
            by = mode.get("by") if mode.get("by") in fallible else None
            if by:  # a common shutdown is no error, and so takes nothing from the errors that get through
                through = covered.rate * (own if reaction == "shutdown" and not self.errors else 1)
                yield from self.split(covered._replace(rate=through, only_without=by), latent, spec)
            against_loss, lost = mode.get("against_loss", mode), 0  # what is covered for this goal may lose the unit
            if "shutdown" in (reaction, against_loss.get("reaction", "shutdown")):
                lost = coverage
            elif any(against_loss.get(key) != mode.get(key) for key in ("coverage", "by")):
                lost = min(coverage, 1 - self.number(against_loss.get("coverage", 0)))
            yield from self.split(covered._replace(rate=rate * lost * own, effect="silent", only_with=by), 1, announced)
            if reaction == "mask" and by and not transient:
                masked = covered._replace(effect="masked", only_with=by)
                yield from self.split(masked, mode.get("reported", 0), announced)

    def of_mechanisms(self, blank, modes, mechanisms, spec):
        used = {mode["by"] for mode in modes if "by" in mode and self.number(mode.get("coverage", 0))}
        parts = [data | {"part_of": name} for name, data in mechanisms.items()]
        parts += [mode for mode in modes if "part_of" in mode]
        found = []
        for part in parts:
            named = set(listed(part["part_of"]))
            if failed := frozenset(used if "all" in named else used & named):
                fault = blank._replace(effect="guard", rate=self.number(part.get("rate", 0)), mechanisms=failed)
                fault = fault._replace(transient=part.get("transient", False))
                found += self.split(fault, part.get("latent_coverage", 0), spec)
        return found
