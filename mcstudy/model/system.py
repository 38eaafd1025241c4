"""A model's equations, parsed and checked against each other."""

import copy
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from mcstudy.errors import StudyError, suggest
from mcstudy.model import nodes
from mcstudy.model.nodes import Expr
from mcstudy.model.parser import check_name, parse
from mcstudy.model.rules import derive_rules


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
        self.states: tuple[str, ...] = tuple(text["ode"])
        self.inputs: tuple[str, ...] = tuple(text["inputs"])
        self._check_names(text)

        flags = tuple(text["constraints"])
        self.rates = {name: parse(each, f"model.ode.{name}", flags=flags) for name, each in text["ode"].items()}
        self.readings = {
            name: _without_flags(each, f"model.outputs.{name}", flags) for name, each in text["outputs"].items()
        }
        self.constraints = {name: self._constraint(name, each, flags) for name, each in text["constraints"].items()}
        self.events = {name: self._event(name, each, flags) for name, each in text["events"].items()}
        used = names_in([*self.rates.values(), *self.readings.values(), *self.limits(), *self.event_expressions()])
        self.parameters: tuple[str, ...] = tuple(sorted(used - {*self.states, *self.inputs}))
        for name, constraint in self.constraints.items():
            self._check_known([constraint.velocity], f"model.constraints.{name}.velocity")

        self.rules_are_declared = bool(text["identifiable"])
        self.rules = {name: self._rule(name, each, flags) for name, each in text["identifiable"].items()}
        if not self.rules_are_declared:
            self.rules = derive_rules(self)
        self.loops = {
            name: self._loop(name, each, flags) for name, each in text["loops"].items()
        } or self._default_loops()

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
        """The inputs that bear on no state and no output."""
        velocities = [each.velocity for each in self.constraints.values()]
        used = [*self.rates.values(), *self.readings.values(), *self.event_expressions(), *velocities]
        return tuple(name for name in self.inputs if name not in names_in([*used, *self.rules.values()]))

    def limits(self) -> list[Expr]:
        """The lower and the upper limit of each constraint in turn."""
        return [limit for each in self.constraints.values() for limit in (each.lower, each.upper)]

    def event_expressions(self) -> list[Expr]:
        return [part for each in self.events.values() for part in (each.condition, *each.resets.values())]

    def _check_names(self, text: Mapping[str, Any]) -> None:
        if not self.states:
            raise StudyError("model.ode: a model needs at least one state")
        if not text["outputs"]:
            raise StudyError("model.outputs: a model needs at least one output")
        taken: dict[str, str] = {}
        for key, kind, names in (
            ("model.ode", "a state", self.states),
            ("inputs", "an input", self.inputs),
            ("model.constraints", "a constraint", text["constraints"]),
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
        for unknown in sorted(names_in(expressions) - set(known)):
            raise StudyError(f"{key}: {unknown!r} is not in the model's equations{suggest(unknown, known)}")

    def _constraint(self, name: str, text: Mapping[str, str], flags: Collection[str]) -> Constraint:
        key = f"model.constraints.{name}"
        self._check_state(state := text["state"], f"{key}.state")
        limits = {"min": -sympy.oo, "max": sympy.oo}
        if limits.keys().isdisjoint(text):
            raise StudyError(f"{key}: give min, max or both")
        for side in limits.keys() & text.keys():
            limits[side] = _without_flags(text[side], f"{key}.{side}", flags)
            for moving in sorted(names_in([limits[side]]) & {*self.states, *self.inputs}):
                raise StudyError(f"{key}.{side}: a limit may depend on parameters only, not on {moving!r}")
        if "velocity" in text:
            velocity = _without_flags(text["velocity"], f"{key}.velocity", flags)
        elif (velocity := self.rates[state]).has(nodes.Yielding):
            raise StudyError(f"{key}: give velocity, since the rate of {state} itself depends on a constraint")
        return Constraint(state, limits["min"], limits["max"], velocity)

    def _event(self, name: str, text: Mapping[str, Any], flags: Collection[str]) -> Event:
        key = f"model.events.{name}"
        for state in text["set"]:
            self._check_state(state, f"{key}.set")
        resets = {state: _without_flags(each, f"{key}.set.{state}", flags) for state, each in text["set"].items()}
        return Event(_without_flags(text["when"], f"{key}.when", flags, condition=True), resets)

    def _rule(self, name: str, text: str, flags: Collection[str]) -> Expr:
        key = f"model.identifiable.{name}"
        if name not in self.parameters:
            raise StudyError(f"{key}: {name!r} is not a parameter{suggest(name, self.parameters)}")
        rule = parse(text, key, condition=True, flags=flags)
        self._check_known([rule], key)
        return rule

    def _loop(self, name: str, text: Mapping[str, str], flags: Collection[str]) -> tuple[Expr, Expr]:
        deformation, force = (
            _without_flags(text[part], f"model.loops.{name}.{part}", flags) for part in ("deformation", "force")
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
            and rate.name in self.states
            and rate.name != name
            and not self.rates[rate.name].has(nodes.Yielding)
        }


def names_in(expressions: Iterable[Expr]) -> set[str]:
    return {symbol.name for expression in expressions for symbol in expression.free_symbols}


def _without_flags(text: str, key: str, flags: Collection[str], *, condition: bool = False) -> Expr:
    expression = parse(text, key, condition=condition, flags=flags)
    if expression.has(nodes.Yielding):
        raise StudyError(f"{key}: a constraint's name can stand only in model.ode and model.identifiable")
    return expression
