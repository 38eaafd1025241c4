"""NumPy's elementwise functions on traced arrays. kernels/filters/arrays.hpp has the C++ that they name."""

from functools import partial
from typing import Any

import numpy as np

from mcstudy.tracing.arrays import RULES, Traced, apply, lift, rule
from mcstudy.tracing.graph import Node, Untraceable, constant

_SAME_NAME = ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor", "log1p", "expm1")
_COMPARISONS = {
    np.less: "<",
    np.less_equal: "<=",
    np.greater: ">",
    np.greater_equal: ">=",
    np.equal: "==",
    np.not_equal: "!=",
}
_FORMULAS: dict[Any, str] = {
    **{getattr(np, name): f"{name}({{0}})" for name in _SAME_NAME},
    **{function: f"truth({{0}} {sign} {{1}})" for function, sign in _COMPARISONS.items()},
    np.add: "({0} + {1})",
    np.subtract: "({0} - {1})",
    np.multiply: "({0} * {1})",
    np.divide: "({0} / {1})",
    np.floor_divide: "floor_quotient({0}, {1})",
    np.remainder: "mod({0}, {1})",
    np.negative: "(-{0})",
    np.positive: "{0}",
    np.conjugate: "{0}",
    np.absolute: "abs({0})",
    np.fabs: "abs({0})",
    np.square: "power<2>({0})",
    np.maximum: "max({0}, {1})",
    np.minimum: "min({0}, {1})",
    np.copysign: "with_sign_of({0}, {1})",
    np.arcsin: "asin({0})",
    np.arccos: "acos({0})",
    np.arctan: "atan({0})",
    np.arctan2: "atan2({0}, {1})",
    np.hypot: "hypot({0}, {1})",
    np.logaddexp: "log_of_sum({0}, {1})",
    np.log2: "(log({0}) * real(1.4426950408889634))",
    np.log10: "(log({0}) * real(0.4342944819032518))",
    np.ceil: "(-floor(-{0}))",
    np.rint: "nearest_whole({0})",
    np.trunc: "truncated({0})",
    np.isnan: "truth(is_nan({0}))",
    np.isfinite: "truth(is_finite({0}))",
    np.isinf: "truth(abs({0}) == infinity())",
    np.logical_not: "truth({0} == 0)",
    np.logical_and: "truth(({0} != 0) & ({1} != 0))",
    np.logical_or: "truth(({0} != 0) | ({1} != 0))",
    np.logical_xor: "truth(({0} != 0) != ({1} != 0))",
}
_OF_TRUTHS = {
    np.invert: np.logical_not,
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.add: np.logical_or,
}
_LARGEST_PRODUCT = 8  # a whole exponent up to this is multiplied out


def _mapped(formula: str, kind: str, *operands: Traced) -> Traced:
    shape = np.broadcast_shapes(*(each.shape for each in operands))
    if 0 in shape:
        return Traced(constant(np.zeros(shape)))
    return Traced(Node("map", shape, kind, [each.node for each in operands], formula))


def _kind(function: Any, *operands: Traced) -> str:
    """NumPy says whether the result is a truth, a whole number or a real one."""
    with np.errstate(all="ignore"):
        return str(function(*(np.ones(1, each.dtype) for each in operands)).dtype.kind)


def _ufunc(function: Any, *arguments: Any) -> Traced:
    operands = [lift(each) for each in arguments]
    if all(each.dtype == bool for each in operands):
        function = _OF_TRUTHS.get(function, function)
    if function not in _FORMULAS:
        raise Untraceable("&, |, ^ and ~ are traced on conditions only; put each comparison in brackets")
    return _mapped(_FORMULAS[function], _kind(function, *operands), *operands)


RULES.update({function: partial(_ufunc, function) for function in (*_FORMULAS, *_OF_TRUTHS)})


@rule(np.power)
def _power(base: Any, exponent: Any) -> Traced:
    base, exponent = lift(base), lift(exponent)
    formula = "pow({0}, {1})" if _kind(np.power, base, exponent) == "f" else "nearest_whole(pow({0}, {1}))"
    if exponent.is_constant and exponent.ndim == 0:
        if (value := float(exponent)) == 0.5:
            formula = "sqrt({0})"
        elif value.is_integer() and 1 <= abs(value) <= _LARGEST_PRODUCT:
            formula = f"({'1 / ' * (value < 0)}power<{abs(value):.0f}>({{0}}))"
    return _mapped(formula, _kind(np.power, base, exponent), base, exponent)


@rule(np.where)
def _where(condition: Any, *choices: Any) -> Traced:
    if not choices:
        raise Untraceable("the shape of this would depend on the data; write np.where(condition, a, b)")
    yes, no = map(lift, choices)
    return _mapped("select({0} != 0, {1}, {2})", _kind(np.maximum, yes, no), lift(condition), yes, no)


@rule(np.clip)
def _clip(array: Any, min: Any = None, max: Any = None, *, a_min: Any = None, a_max: Any = None) -> Any:
    for function, limits in ((np.maximum, (min, a_min)), (np.minimum, (max, a_max))):
        for limit in (each for each in limits if each is not None):
            array = apply(function, array, limit)
    return array


@rule(np.round)
def _round(array: Any, decimals: int = 0) -> Any:
    return np.rint(lift(array) * 10**decimals) / 10**decimals if decimals else np.rint(lift(array))


@rule(np.nan_to_num)
def _nan_to_num(array: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    array, largest = lift(array), np.finfo(float).max
    array, is_nan = np.where(array == np.inf, largest if posinf is None else posinf, array), np.isnan(array)
    return np.where(is_nan, nan, np.where(array == -np.inf, -largest if neginf is None else neginf, array))


RULES[np.reciprocal] = lambda array: 1 / lift(array)
RULES[np.exp2] = lambda array: 2.0 ** lift(array)
RULES[np.real] = lift
RULES[np.deg2rad] = RULES[np.radians] = lambda array: lift(array) * (np.pi / 180)
RULES[np.rad2deg] = RULES[np.degrees] = lambda array: lift(array) * (180 / np.pi)
