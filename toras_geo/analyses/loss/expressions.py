"""Arithmetic on severities, as in "(a + b) / 10". The text is parsed, never run."""

import ast
import functools
import operator
from collections.abc import Callable, Mapping

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.errors import InputError

_Value = Floats | np.float64

_OPERATORS: dict[type[ast.operator], Callable[[_Value, _Value], _Value]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_FUNCTIONS: dict[str, Callable[[_Value, _Value], _Value]] = {"max": np.maximum, "min": np.minimum}
_MOST_CHARACTERS = 300


def evaluate(expression: float | str, values: Mapping[str, Floats]) -> Floats:
    """Return the value of a number or an expression, given the values of the severities that it names."""
    return _evaluate_with(expression, lambda name: values[name])


def names_in(expression: float | str) -> list[str]:
    """Return the severities that an expression names, each once. One that is not understood is refused."""
    names: list[str] = []

    def note_name(name: str) -> Floats:
        """Record a name, and return a stand-in for its value."""
        if name not in names:
            names.append(name)
        return np.ones(())

    _evaluate_with(expression, note_name)
    return names


def _evaluate_with(expression: float | str, value_of: Callable[[str], Floats]) -> Floats:
    """Work out an expression, asking `value_of` for each name. The result may be infinite or NaN."""
    if not isinstance(expression, str):
        return np.asarray(expression, dtype=float)
    try:
        if len(expression) > _MOST_CHARACTERS:
            raise SyntaxError
        tree = ast.parse(expression.strip(), mode="eval")
        with np.errstate(all="ignore"):
            return np.asarray(_evaluate_node(tree.body, value_of), dtype=float)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"'{expression[:60]}' is not understood. Use numbers, severities, + - * /, max and min."
        ) from None


def _evaluate_node(node: ast.expr, value_of: Callable[[str], Floats]) -> _Value:
    """Work out one part of a parsed expression. Anything but plain arithmetic is a SyntaxError."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return np.float64(value)
        case ast.Name(id=name):
            return value_of(name)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_evaluate_node(operand, value_of)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_evaluate_node(left, value_of), _evaluate_node(right, value_of))
        case ast.Call(func=ast.Name(id=name), args=[_, *_] as arguments, keywords=[]) if name in _FUNCTIONS:
            values = [_evaluate_node(argument, value_of) for argument in arguments]
            return functools.reduce(_FUNCTIONS[name], values)
    raise SyntaxError
