"""The values of parsed expressions, in NumPy. For plots and checks; filters use the generated C++."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from mcstudy.model import nodes
from mcstudy.model.nodes import Expr

_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: np.power,
    nodes.Power: np.power,
    nodes.PowerOfMagnitude: np.power,
    nodes.Less: np.less,
    nodes.Not: np.logical_not,
    nodes.Both: np.logical_and,
    nodes.Either: np.logical_or,
    nodes.Where: np.where,
    nodes.Sign: np.sign,
    nodes.Magnitude: np.abs,
    nodes.Smaller: np.minimum,
    nodes.Larger: np.maximum,
    nodes.Exp: np.exp,
    nodes.Log: np.log,
    nodes.LogOfMagnitude: np.log,
    nodes.Sin: np.sin,
    nodes.Cos: np.cos,
    nodes.Tanh: np.tanh,
    nodes.Tan: np.tan,
    nodes.Asin: np.arcsin,
    nodes.Acos: np.arccos,
    nodes.Atan: np.arctan,
    nodes.Atan2: np.arctan2,
    nodes.Sinh: np.sinh,
    nodes.Cosh: np.cosh,
    nodes.Erf: np.vectorize(math.erf, [float]),
    nodes.Floor: np.floor,
    nodes.Mod: np.mod,
}


def _looked_up(expression: Expr, x: Any) -> Any:
    points = expression.args[0]
    if isinstance(expression, nodes.Lookup):
        return np.interp(x, points.x, points.y)
    return np.take(points.slopes, np.searchsorted(points.x, x, "right"))


class Evaluator:
    def __init__(self, values: Mapping[str, Any], decided: Mapping[Expr, Any] | None = None) -> None:
        """Takes a number or an array for each name under `values`, and the truth of any conditions under `decided`."""
        values = {"pi": math.pi, **values}
        self._known: dict[Expr, Any] = {sympy.Symbol(name): np.asarray(value, float) for name, value in values.items()}
        self._shape = np.broadcast_shapes(*(value.shape for value in self._known.values()))
        self._known.update(decided or {})

    def __call__(self, expression: Expr) -> Any:
        if expression not in self._known:
            with np.errstate(all="ignore"):
                if expression.is_Number:
                    self._known[expression] = float(expression)
                elif isinstance(expression, nodes.Lookup | nodes.LookupSlope):
                    self._known[expression] = _looked_up(expression, self(expression.args[1]))
                else:
                    self._known[expression] = _FUNCTIONS[type(expression)](*map(self, expression.args))
        return np.broadcast_to(self._known[expression], self._shape)
