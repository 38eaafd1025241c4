"""The smooth branches of a model: those that a response passes through, and those next to them that it misses."""

from dataclasses import dataclass

import numpy as np
import sympy

from mcstudy.model import nodes
from mcstudy.model.evaluation import Evaluator
from mcstudy.model.nodes import Expr
from mcstudy.model.system import System
from mcstudy.model.text import as_text

MOST_BRANCHES = 32

# The sign inside an abs seldom changes what is identifiable, so it splits branches only while they stay few.
_MOST_CONDITIONS_WITH_SIGNS = 4


@dataclass(frozen=True)
class Branch:
    truth: dict[Expr, bool]  # of each comparison, each constraint, and each kink's side
    label: str
    share: float  # of the response's samples

    def decides(self, condition: Expr) -> bool:
        return bool(Evaluator({}, self.truth)(condition))

    def smooth(self, expression: Expr) -> Expr:
        """The expression with every choice made."""
        if choice := _as_choice(expression):
            return self.smooth(choice[1] if self.decides(choice[0]) else choice[2])
        return expression.func(*map(self.smooth, expression.args)) if expression.args else expression

    def equations(self, system: System) -> tuple[dict[str, Expr], list[Expr]]:
        """The rates and the readings. A state that is held on its limit is no longer a state."""
        held = {
            sympy.Symbol(each.state): self.smooth(each.lower if each.upper == sympy.oo else each.upper)
            for name, each in system.constraints.items()
            if self.truth[nodes.Yielding.named(name)]
        }
        rates = {
            name: self.smooth(rate).xreplace(held)
            for name, rate in system.rates.items()
            if sympy.Symbol(name) not in held
        }
        return rates, [self.smooth(reading).xreplace(held) for reading in system.readings.values()]


def _as_choice(expression: Expr) -> tuple[Expr, Expr, Expr] | None:
    if isinstance(expression, nodes.Magnitude):
        return nodes.Less(expression.args[0], 0), -expression.args[0], expression.args[0]
    return nodes.as_choice(expression)


def find_branches(system: System, evaluate: Evaluator) -> tuple[list[Branch], int]:
    """Finds up to MOST_BRANCHES in which every condition takes each of its values, and counts the response's."""
    equations = [*system.rates.values(), *system.readings.values(), *system.limits()]
    flags = [nodes.Yielding.named(name) for name in system.constraints]
    switches = [*nodes.outer_comparisons(equations), *flags]
    parts = list(dict.fromkeys(node for each in equations for node in sympy.preorder_traversal(each)))
    kinks = [nodes.as_choice(node)[0] for node in parts if isinstance(node, nodes.Smaller | nodes.Larger)]  # type: ignore[index]
    signs = [nodes.Less(node.args[0], 0) for node in parts if isinstance(node, nodes.Magnitude)]
    conditions = list(dict.fromkeys([*switches, *kinks, *signs, *nodes.outer_comparisons(system.rules.values())]))

    # A sample on a border, as a start from rest is, belongs to no branch.
    truth = np.array([evaluate(each) for each in conditions], bool).reshape(
        len(conditions), *evaluate(sympy.S.One).shape
    )
    inside = np.ones(truth.shape[1], bool)
    for each in conditions:
        if isinstance(each, nodes.Less) and (apart := evaluate(each.args[0]) != evaluate(each.args[1]))[inside].any():
            inside &= apart
    truth = truth[:, inside]

    varying = [index for index in range(len(conditions)) if truth[index].any() and not truth[index].all()]
    if len(varying) > _MOST_CONDITIONS_WITH_SIGNS:
        varying = [index for index in varying if conditions[index] not in signs or conditions[index] in switches]
    # b < a only repeats a < b.
    mirrored = {index for index, each in enumerate(conditions) if _mirror(each) in conditions[:index]}
    named = [index for index in sorted({*varying, *range(len(switches))}) if index not in mirrored]

    def branch(values: list[bool], share: float) -> Branch:
        words = [as_text(conditions[index] if values[index] else nodes.Not(conditions[index])) for index in named]
        return Branch(dict(zip(conditions, values, strict=True)), ", ".join(words) or "the only one", share)

    _, first, counts = np.unique(
        np.vstack([truth[varying], truth[:0].all(axis=0)]), axis=1, return_index=True, return_counts=True
    )
    order = np.argsort(-counts, kind="stable")
    reached = [branch(truth[:, first[each]].tolist(), counts[each] / truth.shape[1]) for each in order]
    usual = list(reached[0].truth.values())
    missed = [
        branch(
            [
                value != (each in (conditions[index], _mirror(conditions[index])))
                for each, value in zip(conditions, usual, strict=True)
            ],
            0.0,
        )
        for index in named
        if index not in varying
    ]
    return _covering(reached + missed), len(reached)


def _mirror(condition: Expr) -> Expr:
    return nodes.Less(*condition.args[::-1]) if isinstance(condition, nodes.Less) else None


def _covering(branches: list[Branch]) -> list[Branch]:
    """Picks the branches that show a condition's value for the first time, and then the commonest."""
    seen: set[tuple[Expr, bool]] = set()
    needed = []
    for index, branch in enumerate(branches):
        if not seen.issuperset(branch.truth.items()):
            needed.append(index)
        seen.update(branch.truth.items())
    kept = list(dict.fromkeys([*needed, *range(len(branches))]))[: max(MOST_BRANCHES, len(needed))]
    return [branches[index] for index in sorted(kept)]
