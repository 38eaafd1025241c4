"""The operations of a model beyond arithmetic, as SymPy functions whose derivatives stay finite.

SymPy's own functions rewrite themselves, assume complex numbers and differentiate into delta functions. These
stay as written. A condition is an expression too, so that conditions and numbers share subexpressions.
"""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy.core.symbol import Str

Expr = Any


class Operation(sympy.Function):
    # Even with constant arguments it is left for the kernel to work out.
    is_number = False
    is_commutative = True

    @classmethod
    def _should_evalf(cls, argument: Expr) -> int:
        return -1


class Condition(Operation):
    """Something true or false."""


class Less(Condition):
    """a < b: the one kind of comparison, from which the others are built."""


class Not(Condition):
    pass


class Both(Condition):
    pass


class Either(Condition):
    pass


class Yielding(Condition):
    """Whether the constraint of this name holds its state on a limit."""

    @classmethod
    def named(cls, constraint: str) -> "Yielding":
        return cls(Str(constraint))

    @property
    def constraint(self) -> str:
        return str(self.args[0].name)


class Where(Operation):
    """The second argument where the first holds, else the third."""

    @classmethod
    def eval(cls, condition: Expr, yes: Expr, no: Expr) -> Expr:
        return yes if yes == no else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        condition, yes, no = self.args
        return Where(condition, derivative(yes, symbol), derivative(no, symbol))


class Sign(Operation):
    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sympy.S.Zero


class Magnitude(Operation):
    def fdiff(self, argindex: int = 1) -> Expr:
        return Sign(self.args[0])


class Smaller(Operation):
    def _eval_derivative(self, symbol: Expr) -> Expr:
        a, b = self.args
        return Where(Less(b, a), derivative(b, symbol), derivative(a, symbol))


class Larger(Operation):
    def _eval_derivative(self, symbol: Expr) -> Expr:
        a, b = self.args
        return Where(Less(a, b), derivative(b, symbol), derivative(a, symbol))


class Exp(Operation):
    def fdiff(self, argindex: int = 1) -> Expr:
        return self


class Log(Operation):
    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self.args[0]


class LogOfMagnitude(Log):
    """The logarithm that a power computes anyway."""


class Sin(Operation):
    def fdiff(self, argindex: int = 1) -> Expr:
        return Cos(self.args[0])


class Cos(Operation):
    def fdiff(self, argindex: int = 1) -> Expr:
        return -Sin(self.args[0])


class Tanh(Operation):
    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 - self**2


class Power(Operation):
    """base ** exponent for an exponent that is not a fixed whole number.

    At base 0 the derivatives take their limits where those are finite, and 0 where they are not.
    """

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        size = base if isinstance(base, Magnitude) else Magnitude(base)
        away_from_zero = Less(0, size)
        if argindex == 2:
            return Where(away_from_zero, self * LogOfMagnitude(size), 0)
        at_zero = 0 if exponent.is_number else Where(Less(0, Magnitude(exponent - 1)), 0, 1)
        return Where(away_from_zero, exponent * self / base, at_zero)


class PowerOfMagnitude(Power):
    """A power whose base cannot be negative, which is cheaper to compute."""


def derivative(expression: Expr, symbol: Expr) -> Expr:
    """The same as `diff`, without its slow tidying of the result."""
    if symbol not in expression.free_symbols:
        return sympy.S.Zero
    return expression._eval_derivative(symbol)


def as_choice(expression: Expr) -> tuple[Expr, Expr, Expr] | None:
    """A `where`, `min` or `max` as its condition and the two things that it chooses between."""
    if isinstance(expression, Where):
        return expression.args[0], expression.args[1], expression.args[2]
    if isinstance(expression, Smaller | Larger):
        a, b = expression.args
        return Less(b, a) if isinstance(expression, Smaller) else Less(a, b), b, a
    return None


def outer_comparisons(expressions: Iterable[Expr]) -> list[Expr]:
    """Each comparison that is not inside another, once, in the order met."""
    found = [[each] if isinstance(each, Less) else outer_comparisons(each.args) for each in expressions]
    return list(dict.fromkeys(comparison for each in found for comparison in each))
