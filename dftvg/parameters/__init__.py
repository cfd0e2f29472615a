"""Numbers that may depend on named parameters."""

from dftvg.parameters.expression import Expression, Number, evaluate, parameters_in

__all__ = ["Expression", "Number", "evaluate", "parameters_in"]
