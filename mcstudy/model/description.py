"""The one description of a system that every filter, back end and simulation is generated from."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from mcstudy.errors import StudyError, suggest
from mcstudy.model.scope import table_of
from mcstudy.model.system import System
from mcstudy.model.text import as_text
from mcstudy.wording import equations_of, plain_name

Table = Mapping[Any, Any]


class Model:
    """A system x' = f(x, u, p), or x[k+1] = f(x[k], u[k], p), with outputs y = h(x, u, p).

    Equations are text, as in a study file, or SymPy expressions.

    Args:
        ode: Each state's rate of change. The keys, in order, are the states.
        step: In place of `ode`, each state's value at the next sample.
        outputs: What each sensor reads.
        inputs: The names that stand for known signals. Every other name is a parameter, and is listed under
            `parameters`; but `t` is the time and `pi` the number, unless a study gives them a truth or a guess.
        definitions: Named expressions, for any equation or later definition.
        tables: By name, the points `x` and `y` of a function that is linear between them and held beyond them.
        identifiable: For a parameter, the condition under which the D-filters may update it. With none given, they
            follow from the parameters that each branch leaves out.
        constraints: By name, a `state` that yields at the limits `min` and `max`, and optionally its `velocity`.
        events: By name, the condition `when` on which states jump, and under `set` their new values.
        loops: By name, the `deformation` and `force` of a hysteresis loop for replays to draw.
    """

    def __init__(
        self,
        *,
        ode: Table | None = None,
        step: Table | None = None,
        outputs: Table,
        inputs: Sequence[Any] = (),
        definitions: Table | None = None,
        tables: Table | None = None,
        identifiable: Table | None = None,
        constraints: Table | None = None,
        events: Table | None = None,
        loops: Table | None = None,
    ) -> None:
        self._text: dict[str, Any] = {
            "ode": _respelt(_equations({} if ode is None else ode, "model.ode"), "model.ode"),
            "step": _respelt(_equations({} if step is None else step, "model.step"), "model.step"),
            "definitions": _respelt(_equations(definitions or {}, "model.definitions"), "model.definitions"),
            "tables": _lookup_tables(tables or {}),
            "outputs": _equations(outputs, "model.outputs"),
            "inputs": _input_names(inputs),
            "identifiable": _respelt(_equations(identifiable or {}, "model.identifiable"), "model.identifiable"),
            "constraints": _entries(constraints or {}, "model.constraints", ["state"], ["min", "max", "velocity"]),
            "events": _entries(events or {}, "model.events", ["when", "set"]),
            "loops": _entries(loops or {}, "model.loops", ["deformation", "force"]),
        }
        self._text["constraints"] = _respelt(self._text["constraints"], "model.constraints")
        constrained = [each["state"] for each in self._text["constraints"].values()]
        for state in {state for state in constrained if constrained.count(state) > 1}:
            raise StudyError(f"model.constraints: {state!r} has two; give one with both min and max")
        self._system = System(self._text)
        self.states: tuple[str, ...] = self._system.states
        self.inputs: tuple[str, ...] = self._system.inputs
        self.parameters: tuple[str, ...] = self._system.parameters
        self.outputs: tuple[str, ...] = tuple(self._text["outputs"])

    def _as_table(self) -> dict[str, Any]:
        """Gives the equations as a study's model table."""
        return {key: value for key, value in self._text.items() if value}

    def _repr_html_(self) -> str:
        listed = {"states": self.states, "inputs": self.inputs, "parameters": self.parameters}
        listed |= {key: tuple(self._text[key]) for key in ("tables", "constraints", "events")}
        rows = [(left, f"= {right}") for left, right in equations_of(self._text)]
        rows += [(key, ", ".join(names)) for key, names in listed.items() if names]
        cells = (
            f'<th>{escape(left)}</th><td style="text-align: left"><code>{escape(right)}</code></td>'
            for left, right in rows
        )
        return f"<table>{''.join(f'<tr>{each}</tr>' for each in cells)}</table>"

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{key}={value!r}' for key, value in self._as_table().items())})"


def _named(table: Any, key: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise StudyError(f"{key}: should be a table, not {table!r:.60}")
    return {str(name): value for name, value in table.items()}


def _respelt(table: dict[str, Any], key: str) -> dict[str, Any]:
    """Spells the keys as equations read them."""
    names = [plain_name(name) for name in table]
    for name in {name for name in names if names.count(name) > 1}:
        raise StudyError(f"{key}.{name}: given twice, in spellings that look alike")
    return dict(zip(names, table.values(), strict=True))


def _lookup_tables(tables: Any) -> dict[str, Any]:
    named = _respelt(_named(tables, "model.tables"), "model.tables")
    keyed = ((name, each, f"model.tables.{name}") for name, each in named.items())
    return {name: table_of(_named(each, key), key) for name, each, key in keyed}


def _input_names(inputs: Any) -> list[str]:
    names = inputs if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    return list(dict.fromkeys(plain_name(str(name)) for name in names if name is not None))


def _equations(table: Any, key: str) -> dict[str, str]:
    return {name: as_text(equation, f"{key}.{name}") for name, equation in _named(table, key).items()}


def _entries(table: Any, key: str, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Any]:
    entries = {name: _named(entry, f"{key}.{name}") for name, entry in _named(table, key).items()}
    for name, entry in entries.items():
        for part in entry:
            if part not in (*required, *optional):
                raise StudyError(f"{key}.{name}.{part}: unknown key{suggest(part, [*required, *optional])}")
            entry[part] = (_equations if part == "set" else as_text)(entry[part], f"{key}.{name}.{part}")
        if "state" in entry:
            entry["state"] = plain_name(entry["state"])
        if "set" in entry:
            entry["set"] = _respelt(entry["set"], f"{key}.{name}.set")
        for part in required:
            if not entry.get(part):
                raise StudyError(f"{key}.{name}.{part}: this key is required")
    return entries
