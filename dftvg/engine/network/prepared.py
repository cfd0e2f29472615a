"""All of a network that holds no rates. It is made once for all points of a study."""

from functools import cached_property

from dftvg.core.budget import REWRITING, Budget
from dftvg.core.cache import Cache
from dftvg.core.errors import Declined
from dftvg.engine.bdd.builder import Ordered, compiled_bdd
from dftvg.engine.compiled import Compiled
from dftvg.engine.ir.circuit import Circuit, names_at
from dftvg.engine.ir.translation import translate
from dftvg.engine.modules import name_of
from dftvg.engine.network.down_sets import DownSets, smallest_sets
from dftvg.engine.network.units import Grouping, Network, network_of
from dftvg.engine.rewrite.dependencies import lower_fdeps
from dftvg.tree import FaultTree

_MOST_UNITS = 4000  # the single units take the square of that

#: An entry holds on to its tree's elements, so that no other tree can get their id.
_NETWORKS: Cache[tuple[object, "Prepared | str"]] = Cache("networks", capacity=50_000)  # elements


class Prepared:
    def __init__(self, circuit: Circuit, budget: Budget, group_of: Grouping | None = None) -> None:
        with budget.stage(REWRITING):
            self.network: Network = network_of(lower_fdeps(circuit), group_of)
        if self.network.size > _MOST_UNITS:
            raise Declined(f"it has more than {_MOST_UNITS:,} units")
        self.budget = budget
        #: The latest estimates of the unreliability, by the values that they depend on.
        self.estimates: Cache[float] = Cache("", capacity=16)
        self._parameters: list[str] | None = None

    @cached_property
    def bdd(self) -> Ordered:
        circuit = self.network.circuit
        return compiled_bdd(self.network.logic, name_of(circuit, [circuit.top]), self.budget, timed=False)

    @cached_property
    def bdd_of_leaving(self) -> Ordered:
        """True where the system has failed or is degraded."""
        return compiled_bdd(
            self.network.logic._replace(top=self.network.left), self.bdd.structure.name, self.budget, timed=False
        )

    def values_in(self, tree: FaultTree) -> tuple[float, ...]:
        """Those of the parameters of its own events, in the tree that it was made of."""
        if self._parameters is None:
            events = (name for number in self.network.table.events for name in names_at(self.network.circuit, number))
            self._parameters = list(set[str]().union(*(tree.elements.symbolic.get(event, ()) for event in events)))
        return tuple(tree.parameters[name] for name in self._parameters)

    @cached_property
    def smallest(self) -> DownSets:
        return smallest_sets(self.network, self.budget)


def prepared(compiled: Compiled, degraded: tuple[str, ...] = (), circuit: Circuit | None = None) -> Prepared:
    """Of the tree, or of a circuit that a query has made of it."""
    tree, budget = compiled.tree, compiled.budget
    if circuit is not None:
        return Prepared(circuit, budget)
    key = id(tree.elements), tree.top, degraded, compiled.values.regime, budget.limits.states
    if (known := _NETWORKS.get(key)) is None:
        with budget.stage(REWRITING), compiled.placing_errors():
            circuit = translate(tree, compiled.values, degraded, recurring=True)
        try:
            known = tree.elements, Prepared(circuit, budget)
        except Declined as reason:
            known = tree.elements, str(reason)
        _NETWORKS.put(key, known, min(len(tree.elements), 25_000))
    if isinstance(found := known[1], str):
        raise Declined(found)
    found.budget = budget
    return found
