"""A model's equations, parsed and checked against each other."""

import copy
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from mcstudy.errors import StudyError, suggest
from mcstudy.model import nodes
from mcstudy.model.nodes import Expr
from mcstudy.model.parser import check_name, parse
from mcstudy.model.rules import derive_rules
from mcstudy.model.scope import scope_of

TIME, PI = "t", "pi"


@dataclass(frozen=True)
class Constraint:
    state: str
    lower: Expr  # infinite where there is none
    upper: Expr
    velocity: Expr  # its sign says which limit the state moves toward


@dataclass(frozen=True)
class Event:
    condition: Expr
    resets: dict[str, Expr]


class System:
    def __init__(self, text: Mapping[str, Any]) -> None:
        """Parses `text`, which has the tables of `Model` with every equation as text."""
        self.discrete, self._dynamics = bool(text["step"]), "step" if text["step"] else "ode"
        self.states: tuple[str, ...] = tuple(text[self._dynamics])
        self.inputs: tuple[str, ...] = tuple(text["inputs"])
        self._check_names(text)

        self._scope = scope_of(text)
        # In a discrete model these are the next states.
        self.rates = {
            name: parse(each, f"model.{self._dynamics}.{name}", scope=self._scope)
            for name, each in text[self._dynamics].items()
        }
        self.readings = {
            name: self._without_flags(each, f"model.outputs.{name}") for name, each in text["outputs"].items()
        }
        self.constraints = {name: self._constraint(name, each) for name, each in text["constraints"].items()}
        self.events = {name: self._event(name, each) for name, each in text["events"].items()}
        used = names_in([*self.rates.values(), *self.readings.values(), *self.limits(), *self.event_expressions()])
        self.parameters: tuple[str, ...] = tuple(sorted(used - {*self.states, *self.inputs}))
        for name, constraint in self.constraints.items():
            self._check_known([constraint.velocity], f"model.constraints.{name}.velocity")

        self.rules_are_declared = bool(text["identifiable"])
        self.rules = {name: self._rule(name, each) for name, each in text["identifiable"].items()}
        if not self.rules_are_declared:
            self.rules = derive_rules(self)
        self.loops = {name: self._loop(name, each) for name, each in text["loops"].items()} or self._default_loops()

    def with_time_and_pi(self, own_names: Collection[str]) -> "System":
        """A copy in which `t` is a last input and `pi` a number, unless the model or `own_names` has them."""
        free = names_in(self._evaluated()) & {TIME, PI} - {*self.states, *self.inputs, *own_names}
        other = self.substituted({sympy.Symbol(PI): sympy.Float(math.pi)} if PI in free else {})
        other.parameters = tuple(name for name in self.parameters if name not in free)
        other.inputs = (*self.inputs, TIME) if TIME in free else self.inputs
        if TIME in free and TIME in names_in(self.limits()):
            raise StudyError("model.constraints: a limit may depend on parameters only, not on the time t")
        return other

    def _evaluated(self) -> list[Expr]:
        """Every expression that the kernels evaluate."""
        velocities = [each.velocity for each in self.constraints.values()]
        equations = [*self.rates.values(), *self.readings.values(), *self.rules.values()]
        return [*equations, *self.limits(), *velocities, *self.event_expressions()]

    def lookup_tables(self) -> list[nodes.Points]:
        return list(self._scope.tables.values())

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "System":
        """A copy with symbols replaced in all that the kernels evaluate."""

        def swap(table: Mapping[str, Expr]) -> dict[str, Expr]:
            return {name: expression.xreplace(replacements) for name, expression in table.items()}

        other = copy.copy(self)
        other.rates, other.readings, other.rules = swap(self.rates), swap(self.readings), swap(self.rules)
        other.constraints = {
            name: Constraint(each.state, **swap({"lower": each.lower, "upper": each.upper, "velocity": each.velocity}))
            for name, each in self.constraints.items()
        }
        other.events = {
            name: Event(each.condition.xreplace(replacements), swap(each.resets)) for name, each in self.events.items()
        }
        return other

    def unused_inputs(self) -> tuple[str, ...]:
        """The inputs that bear on no state, no output and no loop."""
        used = names_in([*self._evaluated(), *(side for loop in self.loops.values() for side in loop)])
        return tuple(name for name in self.inputs if name not in used)

    def limits(self) -> list[Expr]:
        """The lower and the upper limit of each constraint in turn."""
        return [limit for each in self.constraints.values() for limit in (each.lower, each.upper)]

    def event_expressions(self) -> list[Expr]:
        return [part for each in self.events.values() for part in (each.condition, *each.resets.values())]

    def _without_flags(self, text: str, key: str, *, condition: bool = False) -> Expr:
        expression = parse(text, key, condition=condition, scope=self._scope)
        if expression.has(nodes.Yielding):
            raise StudyError(f"{key}: a constraint's name can stand only in model.ode and model.identifiable")
        return expression

    def _check_names(self, text: Mapping[str, Any]) -> None:
        if not self.states:
            raise StudyError("model.ode: a model needs at least one state")
        if self.discrete and text["ode"]:
            raise StudyError("model: give only one of ode and step")
        for table in ("constraints", "events"):
            if self.discrete and text[table]:
                raise StudyError(f"model.{table}: these act between samples; in model.step use min, max or where")
        if not text["outputs"]:
            raise StudyError("model.outputs: a model needs at least one output")
        taken: dict[str, str] = {}
        for key, kind, names in (
            (f"model.{self._dynamics}", "a state", self.states),
            ("inputs", "an input", self.inputs),
            ("model.constraints", "a constraint", text["constraints"]),
            ("model.definitions", "a definition", text["definitions"]),
            ("model.tables", "a table", text["tables"]),
        ):
            for name in names:
                check_name(name, key)
                if name in taken:
                    raise StudyError(f"{key}.{name}: {name!r} is {taken[name]}, so it cannot be {kind} too")
                taken[name] = kind
        for name in text["outputs"]:
            if not name.isidentifier():
                check_name(name, "model.outputs")

    def _check_state(self, name: str, key: str) -> None:
        if name not in self.states:
            raise StudyError(f"{key}: {name!r} is not a state{suggest(name, self.states)}")

    def _check_known(self, expressions: Iterable[Expr], key: str) -> None:
        known = (*self.states, *self.inputs, *self.parameters)
        for unknown in sorted(names_in(expressions) - {*known, TIME, PI}):
            raise StudyError(f"{key}: {unknown!r} is not in the model's equations{suggest(unknown, known)}")

    def _constraint(self, name: str, text: Mapping[str, str]) -> Constraint:
        key = f"model.constraints.{name}"
        self._check_state(state := text["state"], f"{key}.state")
        limits = {"min": -sympy.oo, "max": sympy.oo}
        if limits.keys().isdisjoint(text):
            raise StudyError(f"{key}: give min, max or both")
        for side in limits.keys() & text.keys():
            limits[side] = self._without_flags(text[side], f"{key}.{side}")
            for moving in sorted(names_in([limits[side]]) & {*self.states, *self.inputs}):
                raise StudyError(f"{key}.{side}: a limit may depend on parameters only, not on {moving!r}")
        if "velocity" in text:
            velocity = self._without_flags(text["velocity"], f"{key}.velocity")
        elif (velocity := self.rates[state]).has(nodes.Yielding):
            raise StudyError(f"{key}: give velocity, since the rate of {state} itself depends on a constraint")
        return Constraint(state, limits["min"], limits["max"], velocity)

    def _event(self, name: str, text: Mapping[str, Any]) -> Event:
        key = f"model.events.{name}"
        for state in text["set"]:
            self._check_state(state, f"{key}.set")
        resets = {state: self._without_flags(each, f"{key}.set.{state}") for state, each in text["set"].items()}
        return Event(self._without_flags(text["when"], f"{key}.when", condition=True), resets)

    def _rule(self, name: str, text: str) -> Expr:
        key = f"model.identifiable.{name}"
        if name not in self.parameters:
            raise StudyError(f"{key}: {name!r} is not a parameter{suggest(name, self.parameters)}")
        rule = parse(text, key, condition=True, scope=self._scope)
        self._check_known([rule], key)
        return rule

    def _loop(self, name: str, text: Mapping[str, str]) -> tuple[Expr, Expr]:
        deformation, force = (
            self._without_flags(text[part], f"model.loops.{name}.{part}") for part in ("deformation", "force")
        )
        self._check_known([deformation, force], f"model.loops.{name}")
        return deformation, force

    def _default_loops(self) -> dict[str, tuple[Expr, Expr]]:
        """Finds a hysteresis loop wherever x' = v: the force per unit mass that slows v without inputs, against x."""
        no_inputs = {sympy.Symbol(name): sympy.S.Zero for name in self.inputs}
        return {
            name: (sympy.Symbol(name), -self.rates[rate.name].xreplace(no_inputs))
            for name, rate in self.rates.items()
            if rate.is_Symbol
            and not self.discrete
            and rate.name in self.states
            and rate.name != name
            and not self.rates[rate.name].has(nodes.Yielding)
        }


def names_in(expressions: Iterable[Expr]) -> set[str]:
    return {symbol.name for expression in expressions for symbol in expression.free_symbols}
