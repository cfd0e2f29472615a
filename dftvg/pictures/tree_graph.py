"""What a picture of a tree shows: stacks of elements down to some depth, and what hangs below each."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

from dftvg.errors import LimitError
from dftvg.parameters import evaluate
from dftvg.pictures.stacks import Wire, numbers_in, stacks
from dftvg.pictures.tree_labels import figures, piece_name
from dftvg.tree import Activation, Dependency, Event, FaultTree, Gate, Restriction

MAX_ELEMENTS = 20_000
ADVICE = "Fold it with a smaller 'depth', or draw a part of it with 'root'."
#: A plain tree this small is clearer with nothing stacked.
_FEW = 24
_UNORDERED = ("and", "or", "vote", "mutex")


class Branch(NamedTuple):
    """Leads down to a child, to the trigger that fails an element, or to what it activates."""

    target: str
    kind: Literal["child", "trigger", "activates"] = "child"
    words: str = ""
    #: How many members of the target's stack it leads to.
    times: int = 1


class TreeGraph:
    """A stack goes by the name of its first member."""

    def __init__(self, tree: FaultTree, roots: Sequence[str], depth: int | None, *, everything: bool = False) -> None:
        self.tree = tree
        self._ties: dict[str, list[Branch]] = defaultdict(list)
        self._restrictions: dict[str, list[str]] = defaultdict(list)
        #: The gates whose children, in this order, are those of a SEQ or a MUTEX, which is then drawn beside them.
        self.restricted: dict[str, str] = {}
        self._read_dependencies()
        self._read_restrictions()

        self._roots: list[str] = []
        self._branches: dict[str, list[Branch]] = {}
        self.folded: set[str] = set()
        self._explore(roots, depth)
        if everything:
            below = {child for own in tree.elements.listed if isinstance(own, Gate) for child in own.children}
            # What can hang below another comes last, so that it starts no part of its own without need.
            tied = {branch.target for branches in self._ties.values() for branch in branches}
            for name in sorted(tree.elements, key=tied.__contains__):
                if isinstance(tree[name], Event | Gate) and name not in below:
                    self._explore([name], None)

        self.stack_of = stacks({name: self._look(name) for name in self._branches}, self._wires())
        self.roots = list(dict.fromkeys(self.stack_of[name][0] for name in self._roots))
        self.branches = {name: self._merged(name) for name, members in self.stack_of.items() if name == members[0]}

    @property
    def symbols(self) -> int:
        return len(self.roots) + sum(map(len, self.branches.values()))

    def is_ordered(self, name: str) -> bool:
        element = self.tree[name]
        return not isinstance(element, Event) and (
            getattr(element, "kind", "") not in _UNORDERED or self.restricted.get(name) == "seq"
        )

    def _read_dependencies(self) -> None:
        tree = self.tree
        dependents: dict[str, list[str]] = defaultdict(list)
        for element in tree.elements.listed:
            if isinstance(element, Dependency):
                words = "FDEP"
                if (probability := evaluate(element.probability, tree.parameters)) < 1:
                    # Dependents that show the same name share one coin.
                    words = f"PDEP {probability:.12g}" + f" ({element.name})" * (len(element.dependents) > 1)
                for name in element.dependents:
                    self._ties[name].append(Branch(element.trigger, "trigger", words))
                dependents[element.trigger] += element.dependents
        pairs = {(trigger, name) for trigger, names in dependents.items() for name in names}
        for element in tree.elements.listed:
            if isinstance(element, Activation):
                source = tree[element.source]
                for target in element.targets:
                    children = source.children if isinstance(source, Gate) else ()
                    self._add_activation(source.name, target, [own for own in children if (target, own) in pairs])

    def _add_activation(self, source: str, target: str, struck: list[str]) -> None:
        """A block activates the platform that fails its hardware event. One line then stands for both."""
        plain = Branch(target, "trigger", "FDEP")
        if struck and self.tree[source].origin and plain in (ties := self._ties[struck[0]]):
            ties[ties.index(plain)] = plain._replace(words="FDEP + ADEP")
        else:
            self._ties[source].append(Branch(target, "activates", "ADEP"))

    def _read_restrictions(self) -> None:
        gates = {own.children: own.name for own in self.tree.elements.listed if isinstance(own, Gate)}
        self._beside: dict[str, str] = {}
        for element in self.tree.elements.listed:
            if isinstance(element, Restriction):
                gate = gates.get(element.children)
                if gate is not None and gate not in self.restricted:
                    self.restricted[gate], self._beside[element.name] = element.kind, gate
                for child in element.children:
                    self._restrictions[child].append(element.name)

    def _explore(self, roots: Sequence[str], depth: int | None) -> None:
        """Breadth first, so that an element is folded only if it is nowhere above the depth."""
        levels = {name: 0 for name in roots if name not in self._branches}
        self._roots += levels
        pending = list(levels)
        for name in pending:
            element = self.tree[name]
            children = element.children if isinstance(element, Gate | Restriction) else ()
            branches = [*map(Branch, children), *self._ties.get(name, ())]
            if branches and depth is not None and levels[name] >= depth:
                self.folded.add(name)
                branches = []
            self._branches[name] = branches
            found = [(branch.target, levels[name] + 1) for branch in branches]
            for restriction in self._restrictions.get(name, ()):
                if not self._branches.get(self._beside.get(restriction, "")) and name not in self.folded:
                    found.append((restriction, levels[name] - 1))
            for other, level in found:
                if other not in levels and other not in self._branches:
                    levels[other] = level
                    pending.append(other)
                    self._roots += [other] * isinstance(self.tree[other], Restriction)
            if len(self._branches) > MAX_ELEMENTS:
                raise LimitError(f"the tree is too large to draw: it has over {MAX_ELEMENTS} elements. {ADVICE}")

    def _look(self, name: str) -> Hashable:
        element = self.tree[name]
        marks = name in self.folded, name == self.tree.degraded, self.restricted.get(name)
        if element.origin is None and len(self._branches) <= _FEW:
            return name
        # Were two numbers of one name to vary, nobody could tell which of them goes with a neighbour's.
        origin = element.origin and (element.origin.kind, element.origin.role), numbers_in(piece_name(element))[:-1]
        if isinstance(element, Event):
            return marks, origin, element.transient, figures(element, self.tree.parameters)
        if isinstance(element, Gate):
            return marks, origin, element.kind, element.threshold, element.need, len(element.children)
        return marks, origin, getattr(element, "kind", None)

    def _wires(self) -> list[Wire]:
        return [
            Wire(name, branch.target, (branch.kind, branch.words, self._position(name, place, branch)))
            for name, branches in self._branches.items()
            for place, branch in enumerate(branches)
        ]

    def _position(self, name: str, place: int, branch: Branch) -> int | None:
        return place if branch.kind == "child" and self.is_ordered(name) else None

    def _merged(self, name: str) -> list[Branch]:
        counts = Counter(
            (branch._replace(target=self.stack_of[branch.target][0]), self._position(name, place, branch))
            for place, branch in enumerate(self._branches[name])
        )
        return [branch._replace(times=count) for (branch, _), count in counts.items()]
