"""Power series in time with coefficients modulo a prime, where arithmetic is exact and nothing overflows.

exp, log and their kin have no value there, but they obey their differential equations whatever their first coefficient
is. That coefficient is drawn at random, the same for the same argument, which stands for a generic point.
"""

from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from mcstudy.model import nodes
from mcstudy.model.nodes import Expr

# A sum of 2,000 products of two residues still fits 63 bits.
PRIME = 67_108_859

Residues = NDArray[np.int64]


def residue(number: float | Fraction) -> int:
    fraction = Fraction(number)
    return fraction.numerator * inverse(fraction.denominator) % PRIME


def inverse(value: int) -> int:
    """The modular inverse, or 0 for 0, so that a division by zero does not stop the analysis."""
    return pow(int(value), PRIME - 2, PRIME)


class Series:
    """A power series, whose coefficient k is worked out from lower ones when it is first needed."""

    def __init__(self, length: int, coefficient: Callable[[int], int]) -> None:
        self._values, self._known, self._coefficient = np.zeros(length, np.int64), 0, coefficient

    def up_to(self, k: int) -> Residues:
        while self._known <= k:
            self._values[self._known] = self._coefficient(self._known) % PRIME
            self._known += 1
        return self._values[: k + 1]

    def __getitem__(self, k: int) -> int:
        return int(self.up_to(k)[k])


class Expander:
    """The series of smooth expressions, given those of their symbols."""

    def __init__(self, length: int, symbols: dict[Expr, Series], random: np.random.Generator) -> None:
        self.length, self._known, self._random = length, symbols, random
        self._generic: dict[tuple[Hashable, int], int] = {}

    def constant(self, value: int) -> Series:
        return Series(self.length, lambda k: value if k == 0 else 0)

    def __call__(self, expression: Expr) -> Series:
        if expression not in self._known:
            self._known[expression] = self._expand(expression)
        return self._known[expression]

    def _expand(self, expression: Expr) -> Series:
        if expression.is_Number:
            return self.constant(
                residue(Fraction(expression.p, expression.q) if expression.is_Rational else float(expression))
            )
        # The derivative of a power guards against a base of 0, which a generic point does not have.
        if isinstance(expression, nodes.Where):
            return self(expression.args[1])
        if isinstance(expression, nodes.LogOfMagnitude):
            return self(nodes.Log(expression.args[0].args[0]))
        if isinstance(expression, nodes.Floor | nodes.Mod | nodes.Lookup | nodes.LookupSlope):
            return self._on_one_piece(expression)
        if isinstance(expression, nodes.Atan2):
            return self(nodes.Atan(expression.args[0] / expression.args[1]))
        a, *others = parts = [self(argument) for argument in expression.args]
        if expression.is_Add:
            return Series(self.length, lambda k: sum(part[k] for part in parts))
        if expression.is_Mul:
            return reduce(self._product, parts)
        if expression.is_Pow:
            return self._whole_power(a if expression.exp > 0 else self._reciprocal(a), abs(int(expression.exp)))

        # Each is the solution f of f' = slope inner'.
        if isinstance(expression, nodes.Power):
            inner = self._product(others[0], self(nodes.Log(expression.args[0])))
            return self._solution(nodes.Exp, inner, lambda: self(expression))
        if isinstance(expression, nodes.Exp):
            return self._solution(nodes.Exp, a, lambda: self(expression))
        return self._solution(type(expression), a, lambda: self(expression.fdiff()))

    def _on_one_piece(self, expression: Expr) -> Series:
        """Expands a function with jumps or kinks between two of them, where it is some line."""
        if isinstance(expression, nodes.Floor):
            return self.constant(self._generic_value(nodes.Floor, self(expression.args[0])[0]))
        if isinstance(expression, nodes.Mod):
            return self._remainder(expression)
        points, x = expression.args[0], self(expression.args[1])
        offset, slope = (self._generic_value((points, part), x[0]) for part in ("offset", "slope"))
        if isinstance(expression, nodes.LookupSlope):
            return self.constant(slope)
        return Series(self.length, lambda k: slope * x[k] + (offset if k == 0 else 0))

    def _remainder(self, expression: Expr) -> Series:
        a, b = map(self, expression.args)
        times = self._generic_value(nodes.Floor, a[0] * inverse(b[0]) % PRIME)
        return Series(self.length, lambda k: a[k] - times * b[k])

    def _generic_value(self, kind: Hashable, argument: int) -> int:
        return self._generic.setdefault((kind, argument), int(self._random.integers(1, PRIME)))

    def _product(self, a: Series, b: Series) -> Series:
        return Series(self.length, lambda k: int(a.up_to(k) @ b.up_to(k)[::-1]))

    def _whole_power(self, a: Series, exponent: int) -> Series:
        if exponent == 1:
            return a
        root = self._whole_power(a, exponent // 2)
        square = self._product(root, root)
        return self._product(square, a) if exponent % 2 else square

    def _reciprocal(self, a: Series) -> Series:
        def coefficient(k: int) -> int:
            return inverse(a[0]) if k == 0 else -int(result.up_to(k - 1) @ a.up_to(k)[:0:-1]) * result[0]

        result = Series(self.length, coefficient)
        return result

    def _solution(self, kind: type, inner: Series, slope: Callable[[], Series]) -> Series:
        def coefficient(k: int) -> int:
            if k == 0 and inner[0] == 0 and kind is not nodes.Acos:
                return int(kind in (nodes.Exp, nodes.Cos, nodes.Cosh))
            if k == 0:
                return self._generic_value(kind, inner[0])
            inner_rate = inner.up_to(k)[1:] * np.arange(1, k + 1) % PRIME
            return int(inner_rate @ slope().up_to(k - 1)[::-1]) * inverse(k)

        return Series(self.length, coefficient)
