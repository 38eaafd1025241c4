"""Generates the one C++ struct that stands for a model in the kernels: its equations and exact Jacobians."""

from collections.abc import Collection, Sequence

import sympy

from mcstudy.engine.cpp_printer import assignments
from mcstudy.engine.program import Program
from mcstudy.model import nodes
from mcstudy.model.description import Model
from mcstudy.model.nodes import Expr

_POINT = "const Vector<variables>& z"
_BRANCH = "const Masks<switches>& branch"

Jacobian = list[tuple[int, int, Expr]]  # row, column and value of each nonzero entry


def generate(model: Model, estimated: Sequence[str], bounded: Collection[str] = ()) -> Program:
    """The program that estimates the states and the `estimated` parameters. Other parameters are arguments."""
    fixed = tuple(name for name in model.parameters if name not in estimated)
    variables = (*model.states, *estimated, *model.inputs, *fixed)
    struct = _Struct(model, variables, len(model.states) + len(estimated))
    members = [*struct.sizes(), *struct.flags(bounded), *struct.dynamics(), *struct.observation()]
    legend = [f"// z[{index}] is {name!a}" for index, name in enumerate(variables)]
    source = [*legend, "namespace mcstudy {", "struct Model {", *_indent(members), "};", "}", ""]
    return Program(
        source="\n".join(source),
        states=model.states,
        estimated=tuple(estimated),
        inputs=model.inputs,
        fixed=fixed,
        outputs=model.outputs,
        operations=_count_operations(struct.rates),
    )


class _Struct:
    """Writes the members of the struct, each as lines of C++."""

    def __init__(self, model: Model, variables: Sequence[str], quantities: int) -> None:
        self.model, self.variables, self.quantities = model, variables, quantities
        self.uncertain = [sympy.Symbol(name) for name in variables[: quantities + len(model.inputs)]]
        self.names = {sympy.Symbol(name): f"z[{index}]" for index, name in enumerate(variables)}

        # The rates and the rules read their comparisons from a branch, which an integrator may hold.
        rules = {index: model._rules[name] for index, name in enumerate(variables[:quantities]) if name in model._rules}
        found = [node for each in (*model._rates.values(), *rules.values()) for node in _outer_comparisons(each)]
        self.comparisons = list(dict.fromkeys(found))
        switches = {comparison: sympy.Symbol(f"switch {index}") for index, comparison in enumerate(self.comparisons)}
        self.names |= {switch: f"branch[{index}]" for index, switch in enumerate(switches.values())}
        self.rates = [rate.xreplace(switches) for rate in model._rates.values()]
        self.rules = {index: rule.xreplace(switches) for index, rule in rules.items()}

    def sizes(self) -> list[str]:
        sizes = {
            "states": len(self.model.states),
            "quantities": self.quantities,
            "inputs": len(self.model.inputs),
            "uncertain": len(self.uncertain),
            "variables": len(self.variables),
            "outputs": len(self.model.outputs),
            "switches": len(self.comparisons),
        }
        return [f"static constexpr int {name} = {size};" for name, size in sizes.items()]

    def flags(self, bounded: Collection[str]) -> list[str]:
        quantities = self.variables[: self.quantities]
        return [
            _table("bool", "bounded", [int(name in bounded) for name in quantities]),
            _table("bool", "freezable", [int(index in self.rules) for index in range(self.quantities)]),
        ]

    def dynamics(self) -> list[str]:
        jacobian = self._jacobian(self.rates)
        rates = [(f"rate[{row}]", rate) for row, rate in enumerate(self.rates)]
        entries = [(f"J[{index}]", value) for index, (_, _, value) in enumerate(jacobian)]
        comparisons = [(f"result[{index}]", each) for index, each in enumerate(self.comparisons)]
        frozen = [(f"result[{index}]", nodes.Not(rule)) for index, rule in self.rules.items()]
        arguments = f"{_POINT}, {_BRANCH}, Vector<states>& rate"
        return [
            f"static constexpr int rate_entries = {len(jacobian)};",
            _table("Entry", "rate_entry", [f"{{{row}, {column}}}" for row, column, _ in jacobian]),
            *self._function(f"branch({_POINT})", comparisons, returns="Masks<switches>"),
            *self._function(f"frozen({_BRANCH})", frozen, returns="Masks<quantities>"),
            *self._function(f"rates({arguments})", rates),
            *self._function(f"rates_and_jacobian({arguments}, Vector<rate_entries>& J)", rates + entries),
        ]

    def observation(self) -> list[str]:
        readings = list(self.model._readings.values())
        jacobian = self._jacobian(readings)
        n = self.quantities
        values = [(f"y[{row}]", reading) for row, reading in enumerate(readings)]
        entries = [(f"H[{i}][{j}]" if j < n else f"D[{i}][{j - n}]", value) for i, j, value in jacobian]
        pattern = [(row, column) for row, column, _ in jacobian if column < n]
        row_starts = [sum(row < end for row, _ in pattern) for end in range(len(readings) + 1)]
        # A jump has no derivative to show it, so comparisons are looked at as well.
        curved = [value for _, _, value in jacobian] + [node for each in readings for node in each.atoms(nodes.Less)]
        linear = all(each.free_symbols.isdisjoint(self.uncertain) for each in curved)
        arguments = f"{_POINT}, Vector<outputs>& y"
        matrices = "Matrix<outputs, quantities>& H, Matrix<outputs, inputs>& D"
        return [
            f"static constexpr bool linear_outputs = {str(linear).lower()};",
            f"static constexpr bool feed_through = {str(len(pattern) < len(jacobian)).lower()};",
            _table("int", "output_row_start", row_starts),
            _table("int", "output_column", [column for _, column in pattern]),
            *self._function(f"observe({arguments})", values),
            *self._function(f"observe_and_jacobian({arguments}, {matrices})", values + entries),
        ]

    def _jacobian(self, expressions: Sequence[Expr]) -> Jacobian:
        return [
            (row, column, value)
            for row, expression in enumerate(expressions)
            for column, symbol in enumerate(self.uncertain)
            if (value := nodes.derivative(expression, symbol)) != 0
        ]

    def _function(self, signature: str, targets: Sequence[tuple[str, Expr]], returns: str = "void") -> list[str]:
        body = assignments(targets, self.names)
        if returns != "void":
            body = [f"{returns} result = {{}};", *body, "return result;"]
        return [f"static INLINE {returns} {signature} {{", *_indent(body), "}"]


def _outer_comparisons(expression: Expr) -> list[Expr]:
    if isinstance(expression, nodes.Less):
        return [expression]
    return [found for argument in expression.args for found in _outer_comparisons(argument)]


def _table(kind: str, name: str, values: Sequence[object]) -> str:
    """A constant array behind a function, the form that both host and device code accept."""
    listed = ", ".join(map(str, values)) or "{}"
    return f"static constexpr {kind} {name}(int i) {{ constexpr {kind} table[] = {{{listed}}}; return table[i]; }}"


def _indent(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _count_operations(expressions: Sequence[Expr]) -> int:
    costs = {nodes.Power: 60, nodes.Exp: 25, nodes.Log: 30, nodes.Sin: 30, nodes.Cos: 30, nodes.Tanh: 30}
    distinct = {node for each in expressions for node in sympy.preorder_traversal(each) if node.args}
    return sum(
        next((cost for kind, cost in costs.items() if isinstance(node, kind)), len(node.args) - 1) for node in distinct
    )
