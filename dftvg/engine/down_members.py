"""A circuit that runs on after its failure, as a diagram over independent members that are each down or not.

Unlike a first failure, being down at one time composes under any static gate, with repair too.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction

import attrs
import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.errors import Declined
from dftvg.core.graphs import merged, reachable
from dftvg.engine.bdd.builder import compiled_bdd
from dftvg.engine.bdd.structure_function import StructureFunction, copied, gates_above
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import EVENT, FALSE, NOT, OR, PROBABILITY, STATIC, TRUE, Circuit, Draft, Node
from dftvg.engine.ir.normalisation import Folder, normalise
from dftvg.engine.markov.repair_chain import RepairChain
from dftvg.engine.markov.repair_solvers import MOST_COST, GridReader, Solver
from dftvg.engine.markov.schedule import Schedule, TimeGrid, as_written
from dftvg.engine.modules import Module, name_of
from dftvg.engine.network.exposure import mending_of
from dftvg.engine.repair import FIRST_OBSERVED_BIT
from dftvg.tree.down import chance_down, has_closed_form
from dftvg.tree.values import Values

_MOST_OUTPUTS, _MOST_STATES = 8, 20_000
_MOST_STATES_WITH_INSPECTION = 200_000  # no other method takes such a member
_PLAIN = -1  # the group of the events that depend on nothing


def regular_times(values: Values) -> set[Fraction]:
    """The periods of all tests and replacements that start at time 0."""
    periods = {wear.replacement for wear in values.wear.values()}
    for repair in set(values.repairs.values()):
        periods |= {repair.replacement, *repair.further, 0.0 if repair.first or repair.inspection else repair.interval}
    return {as_written(period) for period in periods if period}


class DownMembers:
    """A member is some plain events in series, or a chain of all that guards, memory or inspections tie together."""

    def __init__(self, circuit: Circuit, compiled: Compiled) -> None:
        self._circuit, self._compiled, self._values = circuit, compiled, compiled.values
        self._chains: dict[Hashable, GridReader] = {}
        self.group_of = self._groups()
        users: dict[int, set[int]] = defaultdict(set, {circuit.top: {-1}})
        for gate in sorted(gates_above(circuit.nodes, self.group_of, [circuit.top])):
            for arg in circuit.nodes[gate].args:
                users[arg].add(gate)
        series: dict[tuple[int, object], list[int]] = defaultdict(list)
        for number in filter(self.group_of.__contains__, users):
            series[self.group_of[number], circuit.place_in_series(number, users[number])].append(number)
        members: dict[object, list[list[int]]] = defaultdict(list)
        for (group, place), numbers in series.items():
            members[(group, place) if group == _PLAIN else group].append(numbers)
        logic, variables = Folder(), dict[int, int]()
        for member, outputs in enumerate(members.values()):
            for bit, numbers in enumerate(outputs):
                variables |= dict.fromkeys(numbers, logic.add(PROBABILITY, data=(member, bit)))
        top = copied(circuit.nodes, logic, variables, [circuit.top])[circuit.top]
        #: For each member, the chances of its patterns of outputs: with shorter faults, and with longer ones.
        self._members = [self._readers(outputs) for outputs in members.values()]
        self.readers = list(dict.fromkeys(reader for member in self._members for reader in member))
        self.is_exact = all(shorter is longer for shorter, longer in self._members)
        formula = StructureFunction(tuple(logic.nodes), top, FALSE, tuple(map(len, members.values())))
        self.bdd = compiled_bdd(formula, name_of(circuit, [circuit.top]), compiled.budget)

    def at(self, times: Floats) -> Floats:
        """Both ends of the probability that the top is failed."""
        found, rows = [], {reader: reader.at(times) for reader in self.readers}
        for side in range(1 if self.is_exact else 2):
            members = [dict(enumerate(rows[self._members[at][side]])) for at in self.bdd.order]
            found.append(self.bdd.structure.distribution(members, self._compiled.budget.check)[1])
        return np.array([np.min(found, axis=0), np.max(found, axis=0)])

    def _is_plain(self, number: int) -> bool:
        kind, args, data = self._circuit.nodes[number]
        if kind is not EVENT or args != (TRUE,):
            return kind is PROBABILITY
        repair = self._values.repairs[data.terms[0].event] if data.repaired else None
        if repair is None or (repair.rate == np.inf and not (repair.inspection or repair.at_start)):
            return True
        return has_closed_form(repair) and data.terms[0].event not in self._values.wear

    def _groups(self) -> dict[int, int]:
        """For each node that one member decides, its group."""
        circuit, nodes = self._circuit, self._circuit.nodes
        gates = circuit.numbers_of(*STATIC, NOT)
        leaves = set(range(TRUE + 1, len(nodes))).difference(gates)
        dynamic = [*(number for number in leaves if not self._is_plain(number)), *circuit.restricted]
        tied = reachable(dynamic, lambda number: nodes[number].args) - {FALSE, TRUE}
        ties: dict[object, list[int]] = defaultdict(list, {each: list(each.members) for each in circuit.restrictions})
        for number in tied:
            ties[number] += [number, *nodes[number].args]
            if nodes[number].kind is EVENT and nodes[number].data.inspection:
                ties[nodes[number].data.inspection].append(number)
        clusters = merged([tied.intersection(numbers) for numbers in ties.values()])
        found = dict.fromkeys(leaves, _PLAIN) | {number: at for at, each in enumerate(clusters) for number in each}
        for gate in gates:
            owners = {found.get(arg, _PLAIN) for arg in nodes[gate].args}
            if len(owners) == 1 and _PLAIN not in owners:
                found[gate] = owners.pop()
        return found

    def _readers(self, outputs: list[list[int]]) -> tuple[GridReader, GridReader]:
        circuit, group = self._circuit, self.group_of[outputs[0][0]]
        if group == _PLAIN:
            reader = GridReader(Schedule(()), lambda grid: self._in_series(outputs[0], grid))
            return reader, reader
        draft, name = Draft(circuit), name_of(circuit, [numbers[0] for numbers in outputs])
        observed = tuple(draft.add(OR, numbers) for numbers in outputs)
        restrictions = tuple(each for each in circuit.restrictions if self.group_of.get(max(each.members)) == group)
        alone = attrs.evolve(draft.replacing(circuit), top=FALSE, observed=observed, restrictions=restrictions)
        module = Module(name, normalise(alone))
        if module.circuit.ageing:
            raise Declined(f"in {name}, wear-out or a first test meets a guard or a repair that takes time")
        is_inspected = any(kind is EVENT and data.inspection for kind, _, data in module.circuit.nodes)
        most = _MOST_STATES_WITH_INSPECTION if is_inspected else _MOST_STATES
        chains = self._compiled.whole_chains(module, most) if len(observed) <= _MOST_OUTPUTS else []
        if not chains:
            raise Declined(f"the chain of {name} is too large")
        readers = [self._reader(module, chain) for chain in chains]
        return readers[0], readers[-1]

    def _reader(self, module: Module, chain: RepairChain) -> GridReader:
        compiled, count = self._compiled, len(module.circuit.observed)
        solver = Solver(chain, compiled.budget.limits.memory_mb * 2**20)
        if solver.cost(compiled.lifetime) > MOST_COST:
            raise Declined(f"the chain of {module.name} is too large")
        if (key := (chain.key, count)) not in self._chains:  # copies of one piece of hardware share it
            readout = (chain.labels >> FIRST_OBSERVED_BIT == np.arange(2**count)[:, None]).astype(float)
            self._chains[key] = solver.reader("down", readout, slice(None), compiled.lifetime, compiled.budget.check)
        return self._chains[key]

    def _in_series(self, numbers: Sequence[int], grid: TimeGrid) -> Floats:
        times = grid.times()
        with np.errstate(divide="ignore"):
            hazard = sum(self._hazard(self._circuit.nodes[number], times) for number in numbers)
        return np.array([np.exp(-hazard), -np.expm1(-hazard)])

    def _hazard(self, node: Node, times: Floats) -> Floats:
        """The negative logarithm of the chance that a plain event is not there."""
        values = self._values
        if node.kind is PROBABILITY:
            return np.full(len(times), -np.log1p(-values[node.data].probability))
        event = node.data.terms[0].event
        repair = values.repairs[event] if node.data.repaired else None
        if repair is None or repair.rate == np.inf:
            return values.rate(node.data.terms) * mending_of(values, event).exposure(times)
        modes = (chance_down(values.term(term), repair, times) for term in node.data.terms)
        return np.asarray(-sum(np.log1p(-np.minimum(down, 1)) for down in modes))
