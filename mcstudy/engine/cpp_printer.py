"""SymPy expressions as C++ statements on lanes. No name that a user wrote reaches the code."""

from collections.abc import Mapping, Sequence

import sympy

from mcstudy.model import nodes
from mcstudy.model.nodes import Expr

_CALLS = {
    nodes.Where: "select",
    nodes.Power: "pow",
    nodes.PowerOfMagnitude: "pow_of_magnitude",
    nodes.Sign: "sign",
    nodes.Magnitude: "abs",
    nodes.Smaller: "min",
    nodes.Larger: "max",
    nodes.Exp: "exp",
    nodes.Log: "log",
    nodes.LogOfMagnitude: "log_of_magnitude",
    nodes.Sin: "sin",
    nodes.Cos: "cos",
    nodes.Tanh: "tanh",
    nodes.Tan: "tan",
    nodes.Asin: "asin",
    nodes.Acos: "acos",
    nodes.Atan: "atan",
    nodes.Atan2: "atan2",
    nodes.Sinh: "sinh",
    nodes.Cosh: "cosh",
    nodes.Erf: "erf",
    nodes.Floor: "floor",
    nodes.Mod: "mod",
    nodes.Lookup: "lookup",
    nodes.LookupSlope: "lookup_slope",
}
_INFIX = {nodes.Less: "<", nodes.Both: "&", nodes.Either: "|"}


def assignments(targets: Sequence[tuple[str, Expr]], names: Mapping[Expr, str]) -> list[str]:
    """Statements that set each target to its expression, computing common subexpressions once.

    `names` gives the C++ for each symbol.
    """
    temporaries = (sympy.Dummy(f"t{index}") for index in range(10**9))
    shared, results = sympy.cse([expression for _, expression in targets], temporaries, order="none")
    printer = _Printer(dict(names))
    statements = []
    for symbol, expression in shared:
        kind = "Mask" if isinstance(expression, nodes.Condition) else "Real"
        statements.append(f"const {kind} {symbol.name} = {printer.lanes(expression)};")
        printer.names[symbol] = symbol.name
    for (target, _), expression in zip(targets, results, strict=True):
        statements.append(f"{target} = {printer.lanes(expression)};")
    return statements


def lookup_table(name: str, points: nodes.Points) -> str:
    """The definition of a table, as kernels/numerics/lookup.hpp reads it."""
    rows = zip((points.x[0], *points.x), (points.y[0], *points.y), points.slopes, strict=True)
    pieces = (", ".join(f"Scalar({number!r})" for number in row) for row in rows)
    return f"LOOKUP_TABLE Piece {name}[] = {{{', '.join(f'{{{piece}}}' for piece in pieces)}}};"


def is_square_root(expression: Expr) -> bool:
    return isinstance(expression, nodes.Power) and expression.args[1] == sympy.Float(0.5)


class _Printer:
    def __init__(self, names: dict[Expr, str]) -> None:
        self.names = names

    def lanes(self, expression: Expr) -> str:
        """The expression as a Real or a Mask."""
        if expression in (sympy.oo, -sympy.oo):
            return "infinity()" if expression > 0 else "-infinity()"
        if expression.is_Number:
            return f"real({float(expression)!r})"
        if expression.is_Symbol or isinstance(expression, nodes.Points):
            return self.names[expression]
        if expression.is_Add:
            return " + ".join(map(self.lanes, expression.args)).replace("+ -", "- ")
        if expression.is_Mul or expression.is_Pow:
            return self._product(expression)
        return self._operation(expression)

    def _grouped(self, expression: Expr) -> str:
        text = self.lanes(expression)
        return f"({text})" if expression.is_Add or expression.is_Mul or expression.is_Pow else text

    def _product(self, expression: Expr) -> str:
        coefficient, factors = expression.as_coeff_mul(rational=False)
        above = [] if abs(coefficient) == 1 else [self.lanes(abs(coefficient))]
        below: list[str] = []
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, 1)
            size = abs(int(exponent))
            text = self._grouped(base) if size == 1 else f"power<{size}>({self.lanes(base)})"
            (above if exponent > 0 else below).append(text)
        return ("-" if coefficient < 0 else "") + " / ".join([" * ".join(above) or "1", *below])

    def _operation(self, expression: Expr) -> str:
        kind, arguments = type(expression), [self.lanes(argument) for argument in expression.args]
        if kind in _INFIX:
            return f"({arguments[0]} {_INFIX[kind]} {arguments[1]})"
        if kind is nodes.Not:
            return f"(!{arguments[0]})"
        if is_square_root(expression):
            return f"sqrt({arguments[0]})"
        return f"{_CALLS[kind]}({', '.join(arguments)})"
