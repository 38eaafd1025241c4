"""SymPy expressions written as equation text, so that every model is plain data that a store can keep."""

from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from mcstudy.errors import StudyError
from mcstudy.model.nodes import Expr


class _EquationPrinter(StrPrinter):
    def _call(self, name: str, expression: Expr) -> str:
        return f"{name}({', '.join(map(self._print, expression.args))})"

    def _join(self, word: str, expression: Expr) -> str:
        return "(" + f" {word} ".join(map(self._print, expression.args)) + ")"

    def _print_Abs(self, expression: Expr) -> str:
        return self._call("abs", expression)

    def _print_Max(self, expression: Expr) -> str:
        return self._call("max", expression)

    def _print_Min(self, expression: Expr) -> str:
        return self._call("min", expression)

    def _print_And(self, expression: Expr) -> str:
        return self._join("and", expression)

    def _print_Or(self, expression: Expr) -> str:
        return self._join("or", expression)

    def _print_Not(self, expression: Expr) -> str:
        return f"(not {self._print(expression.args[0])})"

    def _print_Relational(self, expression: Expr) -> str:
        return self._join(expression.rel_op, expression)

    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))

    _print_Pi = _print_Exp1 = _print_NumberSymbol = _print_Float

    def _print_ImaginaryUnit(self, _: Expr) -> str:
        raise StudyError("a model cannot hold a number that is not finite and real")

    _print_Infinity = _print_NegativeInfinity = _print_NaN = _print_ComplexInfinity = _print_ImaginaryUnit

    def _print_Piecewise(self, expression: Expr) -> str:
        *pieces, (otherwise, last_condition) = expression.args
        if last_condition != sympy.true:
            raise StudyError(f"{expression} needs a last piece whose condition is True")
        text: str = self._print(otherwise)
        for value, condition in reversed(pieces):
            text = f"where({self._print(condition)}, {self._print(value)}, {text})"
        return text


def as_text(equation: Any, key: str) -> str:
    """An equation given as text, a number or a SymPy expression."""
    if isinstance(equation, str | int | float):
        return str(equation)
    if isinstance(equation, sympy.Basic):
        return str(_EquationPrinter().doprint(equation))
    raise StudyError(f"{key}: expected text or a SymPy expression, not {type(equation).__name__}")
