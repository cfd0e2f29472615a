"""Compiles a formula with OxiDD. Several orders of its members race, and the smallest diagram in time wins."""

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.core.budget import Budget
from dftvg.core.cache import Cache
from dftvg.engine.bdd.orders import MemberOrders, Order
from dftvg.engine.bdd.structure_function import StructureFunction
from dftvg.engine.composition.bdd import BDD, DEGRADED, FAILED, INTACT
from dftvg.engine.composition.coupled_module import Coupling
from dftvg.engine.composition.diagram import Diagram, DiagramTooLarge
from dftvg.engine.composition.parts import FR
from dftvg.engine.ir.circuit import AND, FALSE, NOT, PROBABILITY, TRUE, VOTE
from dftvg.engine.markov.convergence import Checkpoint

_GOOD_ENOUGH = 1500  # nodes
_BYTES_PER_NODE = 400  # in the library, on the way out of it, and in arrays
# Work is counted in nodes made, which is the same on every machine.
_FIRST_CAP, _CAP_GROWTH, _FINALISTS = 60_000, 4, 3
#: What a node of the result is worth in further work: if it is read once, and if it is read for many times.
_WORTH_ONCE, _WORTH_OFTEN = 4, 150
#: Orders that have finished this share of the gates go on alone, if others are behind them by this factor.
_NEARLY_DONE, _FAR_BEHIND = 0.9, 1.3
_FEW_TO_WALK = 2000


_STACK_BYTES = 64 * 2**20


class Ordered(NamedTuple):
    """`order` has the member of each level."""

    structure: BDD
    order: tuple[int, ...]

    def failed_and_alive(self, hazards: Floats, check: Checkpoint) -> FR:
        """Where each member works with the chance exp(-hazard)."""
        members = [{0: np.exp(-hazards[member]), 1: -np.expm1(-hazards[member])} for member in self.order]
        outcomes = self.structure.distribution(members, check)
        return outcomes[1], outcomes[0]


_BDDS: Cache[Ordered] = Cache("BDDs", capacity=1_000_000)  # nodes


def compiled_bdd(formula: StructureFunction, name: str, budget: Budget, *, timed: bool = True) -> Ordered:
    """Unless it is `timed`, it is read for few times or none, so that a smaller diagram would save little."""
    most_nodes = int(min(budget.limits.states, budget.limits.memory_mb * 2**20 / _BYTES_PER_NODE))
    if known := _BDDS.get(key := (formula, name, most_nodes, timed)):
        return known
    if (best := _Race(formula, most_nodes, budget, _WORTH_OFTEN if timed else _WORTH_ONCE).winner()) is None:
        raise DiagramTooLarge(
            f"the decision diagram of the module {name} has more than the limit of {most_nodes:,} nodes in each "
            "order that was tried. The limits on states and on memory set that number."
        )
    diagram = best.diagram(best.root)
    if formula.is_coupled:
        guards = {
            gate: best.diagram(best.functions[gate]) for _, *gates_of_guard in formula.guards for gate in gates_of_guard
        }
        by_level = {best.order.index(member): (guards[low], guards[high]) for member, low, high in formula.guards}
        structure: BDD = Coupling(diagram, name, most_nodes, by_level)
    else:
        structure = BDD(diagram, name, most_nodes, coherent=formula.is_coherent)
    return _BDDS.put(key, Ordered(structure, best.order), min(diagram.size + len(formula.nodes), 500_000))


class _Race:
    """Each round gives fewer orders more work. Only a full manager stops an operation, so each attempt has its own."""

    def __init__(self, formula: StructureFunction, most_nodes: int, budget: Budget, worth: int) -> None:
        self._formula, self._most_nodes, self._budget, self._worth = formula, most_nodes, budget, worth
        self._orders = MemberOrders(formula)
        self._best: _Attempt | None = None
        #: For each order, how many gates its last attempt finished, and the work that it was allowed.
        self._tried: dict[Order, tuple[int, float]] = {}

    def winner(self) -> "_Attempt | None":
        written, cap = self._orders.as_written(), _FIRST_CAP
        self._try(written, cap)
        if self._best and (self._best.size <= _GOOD_ENOUGH or self._worth * self._best.size < _FIRST_CAP):
            return self._best
        orders = list(dict.fromkeys([*self._orders.others(), written]))
        entrants = len(orders)
        while (first := self._first_to_finish(orders[:entrants], cap)) is None:
            if cap >= self._most_nodes:
                return None
            orders.sort(key=lambda order: -self._tried[order][0])
            cap, entrants = cap * _CAP_GROWTH, max(entrants * 2 // 3, _FINALISTS)
            nearly_done = _NEARLY_DONE * len(self._orders.gates)
            if self._tried[orders[:entrants][-1]][0] < nearly_done / _FAR_BEHIND and cap > _FIRST_CAP * _CAP_GROWTH:
                entrants = sum(self._tried[order][0] >= nearly_done for order in orders) or entrants
        left = self._worth * first.size
        for order in orders[:entrants]:
            if left > first.work / 2:
                left -= self._try(order, min(left, 2 * first.work))
        return self._best

    def _first_to_finish(self, orders: Sequence[Order], cap: int) -> "_Attempt | None":
        for order in orders:
            if self._best is None:
                self._try(order, cap)
        return self._best

    def _try(self, order: Order, cap: int) -> int:
        """Gives the work that it took."""
        if self._tried.get(order, (0, 0))[1] >= cap:
            return 0
        attempt = _Attempt(self._formula, order, min(cap, self._most_nodes), self._budget)
        is_built = attempt.build(self._orders.gates, collecting=cap >= self._most_nodes)
        self._tried[order] = attempt.finished, math.inf if is_built else cap
        if is_built and (self._best is None or attempt.size < self._best.size):
            self._best = attempt
        return attempt.work


class _Attempt:
    """One further variable, below all others, stands for the terminal DEGRADED."""

    def __init__(self, formula: StructureFunction, order: Order, cap: int, budget: Budget) -> None:
        # Each manager reserves this much address space for its worker, and by default 1 GiB.
        os.environ.setdefault("OXIDD_STACK_SIZE", str(_STACK_BYTES))
        from oxidd.bdd import BDDManager

        self._formula, self.order, self._cap, self._budget = formula, order, cap, budget
        self._firsts = list(accumulate((formula.outputs[member] for member in order), initial=0))
        room = 2 * cap + 1024
        self._manager = manager = BDDManager(room, min(room // 4, 2**20, len(formula.nodes) ** 2 * 16), 1)
        manager.add_vars(self._firsts[-1] + 1)
        self.functions: dict[int, Any] = {FALSE: manager.false(), TRUE: manager.true()}
        self.root, self.size, self.work, self.finished = manager.false(), 0, 0, 0

    def build(self, gates: Sequence[int], *, collecting: bool) -> bool:
        """The cap is on all nodes that it makes. If it is `collecting` garbage, only those that it keeps count."""
        from oxidd.util import DDMemoryError

        formula, manager, functions = self._formula, self._manager, self.functions
        first = dict(zip(self.order, self._firsts, strict=False))
        kept = {
            FALSE,
            TRUE,
            formula.top,
            formula.degraded,
            *(gate for _, *gates_of_guard in formula.guards for gate in gates_of_guard),
        }
        last_user = {arg: gate for gate in gates for arg in formula.nodes[gate].args}
        self.work = self._cap
        try:
            for self.finished, gate in enumerate(gates):
                kind, args, data = formula.nodes[gate]
                if kind is PROBABILITY:
                    functions[gate] = manager.var(first[data[0]] + data[1])
                    continue
                for result in self._combining(kind, [functions[arg] for arg in args], data):
                    functions[gate] = result
                    self._budget.check()
                    if collecting and manager.num_inner_nodes() > 1.3 * self._cap:
                        manager.gc()
                    elif collecting:
                        continue
                    # A manager that is nearly full collects by itself, at a moment that differs from run to run.
                    if manager.num_inner_nodes() > self._cap or (manager.gc_count() and not collecting):
                        return False
                for arg in set(args) - kept:
                    if last_user[arg] == gate:
                        del functions[arg]
            self.root = functions[formula.top] | functions[formula.degraded] & manager.var(self._firsts[-1])
        except DDMemoryError:
            return False
        self.size, self.work = int(self.root.node_count()), manager.num_inner_nodes()
        return self.size <= self._cap

    def _combining(self, kind: object, args: list[Any], needed: Any) -> Iterator[Any]:
        """The last that it gives is the result."""
        if kind is NOT or (len(args) == 1 and kind is not VOTE):
            yield ~args[0] if kind is NOT else args[0]
            return
        # From the lowest up, each step only adds on top.
        args.sort(key=lambda function: -(function.node_level() or 0))
        if kind is VOTE:
            reached = [self._manager.true()] + [self._manager.false()] * needed
            for done, arg in enumerate(args, 1):
                for count in range(min(done, needed), max(0, needed - len(args) + done - 1), -1):
                    reached[count] = arg.ite(reached[count - 1], reached[count])
                yield reached[needed]
            return
        result = args[0]
        for arg in args[1:]:
            result = result & arg if kind is AND else result | arg
            yield result

    def diagram(self, root: Any) -> Diagram:
        if self._firsts[-1] == len(self.order) and root.node_count() > _FEW_TO_WALK:
            with suppress(OSError):
                return self._exported(root)
        return self._walked(root)

    def _exported(self, root: Any) -> Diagram:
        """Many times faster than a walk, but the library writes only to a file, and knows no member's outputs."""
        with tempfile.TemporaryDirectory(prefix="dftvg-") as folder:
            self._manager.export_dddmp(path := os.path.join(folder, "bdd"), [root], ascii=True)
            with open(path, "rb") as file:
                head, _, body = file.read().partition(b".nodes\n")
        if not body.rstrip().endswith(b".end"):
            raise OSError("the disk is full")
        fields = {name: values for name, *values in map(bytes.split, head.splitlines())}
        # Each line has a node's number from 1, its place among the `ids`, and its children for true and for false.
        body = body.rpartition(b".end")[0].replace(b"F", b"-2").replace(b"T", b"-1")
        _, places, *children = np.fromstring(body, np.intp, sep=" ").reshape(-1, 4).T
        levels = np.array([*map(int, fields[b".ids"]), -2, -1])[places]
        count = len(self.order)
        inner = np.flatnonzero((levels >= 0) & (levels < count))
        inner = inner[levels[inner].argsort(kind="stable")]
        numbers = np.select([levels == -2, levels == -1], [INTACT, FAILED], DEGRADED)
        numbers[inner] = 3 + np.arange(len(inner))
        both = numbers[np.array([children[1][inner], children[0][inner]]) - 1]
        by_level = np.split(both, levels[inner].searchsorted(np.arange(1, count)), axis=1)
        return Diagram(3, [pair.copy() for pair in by_level], int(numbers[int(fields[b".rootids"][0]) - 1]))

    def _walked(self, root: Any) -> Diagram:
        manager, firsts = self._manager, self._firsts
        level_of = [level for level, member in enumerate(self.order) for _ in range(self._formula.outputs[member])]
        numbers = {manager.false(): INTACT, manager.var(firsts[-1]): DEGRADED, manager.true(): FAILED}
        queue = [] if root in numbers else [root]
        numbers.setdefault(root, len(numbers))
        nodes = []
        for function in queue:  # grows by the children that are new
            level = level_of[function.node_level()]
            if firsts[level + 1] - firsts[level] == 1:
                children = function.cofactors()[::-1]
            else:
                children = [function]
                for variable in range(firsts[level], firsts[level + 1]):
                    split = [
                        child.cofactors() if child.node_level() == variable else (child, child) for child in children
                    ]
                    children = [halves[1] for halves in split] + [halves[0] for halves in split]
            node = [level]
            for child in children:
                if (number := numbers.get(child)) is None:
                    number = numbers[child] = len(numbers)
                    queue.append(child)
                node.append(number)
            nodes.append(node)
            if not len(nodes) % 8192:
                self._budget.check()
        return Diagram.of(3, [2 ** self._formula.outputs[member] for member in self.order], nodes, [numbers[root]])[0]
