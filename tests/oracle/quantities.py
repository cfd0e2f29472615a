"""The value of a number as a system file spells it: a literal with a unit, a parameter, or arithmetic over them."""

import ast
import operator
import re

_UNITS = {"fit": 1e-9, "/h": 1, "%": 0.01, "s": 1 / 3600, "min": 1 / 60, "h": 1}
_WITH_UNIT = re.compile(r"(?<![\w.])([\d.]+(?:e[-+]?\d+)?)\s*(fit|/h|%|s|min|h)(?!\w)", re.IGNORECASE)
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}


def value_of(number, parameters):
    def walk(node):
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return value_of(parameters[node.id], parameters)
            case ast.UnaryOp(op=ast.USub()):
                return -walk(node.operand)
        return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))

    if not isinstance(number, str):
        return number
    plain = _WITH_UNIT.sub(lambda found: f"({found[1]} * {_UNITS[found[2].lower()]!r})", number)
    return walk(ast.parse(plain, mode="eval").body)
