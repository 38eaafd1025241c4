"""The one description of a system that every filter, back end and simulation is generated from."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mcstudy.errors import StudyError, suggest
from mcstudy.model.from_sympy import as_text
from mcstudy.model.nodes import Expr
from mcstudy.model.parser import check_name, parse


class Model:
    """A system x' = f(x, u, p) with outputs y = h(x, u, p).

    Equations are text, as in a study file, or SymPy expressions.

    Args:
        ode: Each state's rate of change. The keys, in order, are the states.
        outputs: What each sensor reads.
        inputs: The names that stand for known signals. Every other name is a parameter.
        identifiable: For a parameter, the condition under which the D-filters may update it.
    """

    def __init__(
        self,
        *,
        ode: Mapping[Any, Any],
        outputs: Mapping[Any, Any],
        inputs: Sequence[Any] = (),
        identifiable: Mapping[Any, Any] | None = None,
    ) -> None:
        if isinstance(inputs, str):
            inputs = [inputs]
        self._text: dict[str, Any] = {
            "ode": _table_as_text(ode, "model.ode"),
            "outputs": _table_as_text(outputs, "model.outputs"),
            "inputs": list(dict.fromkeys(map(str, inputs))),
            "identifiable": _table_as_text(identifiable or {}, "model.identifiable"),
        }
        self.states: tuple[str, ...] = tuple(self._text["ode"])
        self.inputs: tuple[str, ...] = tuple(self._text["inputs"])
        self.outputs: tuple[str, ...] = tuple(self._text["outputs"])
        self._check_names()

        self._rates = self._parse("ode")
        self._readings = self._parse("outputs")
        self._rules = self._parse("identifiable", condition=True)
        used = names_in([*self._rates.values(), *self._readings.values()])
        self.parameters: tuple[str, ...] = tuple(sorted(used - {*self.states, *self.inputs}))
        self._check_rules()

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{key}={value!r}' for key, value in self._text.items() if value)})"

    def _parse(self, table: str, *, condition: bool = False) -> dict[str, Expr]:
        return {
            name: parse(text, f"model.{table}.{name}", condition=condition) for name, text in self._text[table].items()
        }

    def _check_names(self) -> None:
        if not self.states:
            raise StudyError("model.ode: a model needs at least one state")
        if not self.outputs:
            raise StudyError("model.outputs: a model needs at least one output")
        for state in self.states:
            check_name(state, "model.ode")
        for name in self.inputs:
            check_name(name, "inputs")
            if name in self.states:
                raise StudyError(f"inputs.{name}: {name!r} is a state, so it cannot be an input too")
        for name in self.outputs:
            if not name.isidentifier():
                check_name(name, "model.outputs")

    def _check_rules(self) -> None:
        known = (*self.states, *self.inputs, *self.parameters)
        for name, rule in self._rules.items():
            key = f"model.identifiable.{name}"
            if name not in self.parameters:
                raise StudyError(f"{key}: {name!r} is not a parameter{suggest(name, self.parameters)}")
            for unknown in sorted(names_in([rule]) - set(known)):
                raise StudyError(f"{key}: {unknown!r} is not in the model's equations{suggest(unknown, known)}")


def names_in(expressions: Iterable[Expr]) -> set[str]:
    return {symbol.name for expression in expressions for symbol in expression.free_symbols}


def _table_as_text(table: Mapping[Any, Any], key: str) -> dict[str, str]:
    if not isinstance(table, Mapping):
        raise StudyError(f"{key}: expected a mapping from names to equations")
    return {str(name): as_text(equation, f"{key}.{name}") for name, equation in table.items()}
