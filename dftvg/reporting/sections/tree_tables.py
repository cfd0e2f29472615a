"""A plain tree's inputs as tables."""

from dftvg.analysis.verdict.classification import FIT
from dftvg.engine.values import Values
from dftvg.reporting.content import Table, exact
from dftvg.tree import FaultTree


def tree_tables(tree: FaultTree) -> list[Table]:
    values, events = Values(tree), []
    for event in tree.events:
        rate, dormancy, probability = values[event.name]
        if event.probability is None:
            events.append(
                [event.name, "transient" if event.transient else "permanent", exact(rate / FIT), exact(dormancy)]
            )
        else:
            events.append([event.name, f"failed from the start with probability {exact(probability)}", "", ""])
    return [
        Table("Parameters", ("Parameter", "Value"), [[name, exact(value)] for name, value in tree.parameters.items()]),
        Table("Basic events", ("Event", "Type", "Rate (FIT)", "Dormancy"), events, (0, 1)),
    ]
