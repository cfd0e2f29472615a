"""Numbers that may depend on named parameters."""

from dftvg.parameters.expression import Expression, Number, evaluate, parameters_in
from dftvg.parameters.quantity import Quantity, parse_quantity, unit_of
from dftvg.parameters.tokens import Unit, parameter_name_fault

__all__ = [
    "Expression",
    "Number",
    "Quantity",
    "Unit",
    "evaluate",
    "parameter_name_fault",
    "parameters_in",
    "parse_quantity",
    "unit_of",
]
