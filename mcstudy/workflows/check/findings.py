"""What can be identified in each branch of a study's model, and where the study seems mistaken."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.model import nodes
from mcstudy.model.description import Model
from mcstudy.model.system import System
from mcstudy.model.text import as_text
from mcstudy.workflows.check.branches import Branch, find_branches
from mcstudy.workflows.check.observability import Observability, discrete_observability, observability
from mcstudy.workflows.check.step_size import step_warnings
from mcstudy.workflows.check.trajectory import Trajectory, trajectory_of

Examined = list[tuple[Branch, Observability]]
Retest = Callable[[Branch, list[str]], list[str]]  # what stays hidden in a branch, if only these are unknown


@dataclass(frozen=True)
class Findings:
    along: str  # the response that was examined
    branches: Examined
    branches_reached: int
    rules: dict[str, str]  # of the estimated parameters
    rules_are_declared: bool
    warnings: list[str]
    unidentifiable: list[str]  # those of them that say what no data of this kind can tell


def examine(study: PreparedStudy, trajectory: Trajectory | None = None) -> Findings:
    """Examines the model along a response: by default the true one, or that of the guess."""
    program = study.program_at()
    system = Model(**study.model_at().equations)._system.with_time_and_pi(program.parameters)
    trajectory = trajectory or trajectory_of(study)
    evaluate = trajectory.evaluator(system)
    branches, reached = find_branches(system, evaluate)
    fixed = {name: float(trajectory.values[name]) for name in program.fixed}
    test = discrete_observability if system.discrete else partial(observability, has_time=program.has_time)
    examined = [(each, test(*each.equations(system), program.estimated, program.inputs, fixed)) for each in branches]

    # No smooth branch can speak for what acts at an event.
    smooth = [
        name
        for name in program.estimated
        if not any(symbol.name == name for each in system.event_expressions() for symbol in each.free_symbols)
    ]

    def hidden_in(branch: Branch, unknown: list[str]) -> list[str]:
        # Any values will do that make no special case.
        known = {name: 1.37 + 0.211 * at for at, name in enumerate(program.estimated) if name not in unknown}
        return test(*branch.equations(system), unknown, program.inputs, fixed | known).hidden

    unidentifiable = _never_identifiable(examined, smooth, hidden_in, trajectory.source)
    warnings = [*study.cautions, *unidentifiable]
    if system.rules_are_declared:
        warnings += [warning for name in smooth for warning in _disagreements(system, examined, name)]
    if not system.discrete:
        warnings += step_warnings(study, system, evaluate)
    rules = {name: as_text(system.rules[name]) for name in program.estimated if name in system.rules}
    return Findings(trajectory.source, examined, reached, rules, system.rules_are_declared, warnings, unidentifiable)


def _hidden_in_all(examined: Examined, told: list[str], hidden_in: Retest) -> set[str]:
    """What no branch pins down, even once each is told the parameters that the others pin down."""
    hidden = [name for name in told if all(name in result.hidden for _, result in examined)]
    while len(examined) > 1 and 0 < len(hidden) < len(told):
        told = hidden
        results = [hidden_in(branch, told) for branch, _ in examined]
        hidden = [name for name in told if all(name in each for each in results)]
    return set(hidden)


def _never_identifiable(examined: Examined, parameters: list[str], hidden_in: Retest, source: str) -> list[str]:
    unreached = _hidden_in_all([each for each in examined if each[0].share], parameters, hidden_in)
    nowhere = _hidden_in_all(examined, parameters, hidden_in) if unreached else set()
    found = []
    if names := [name for name in parameters if name in nowhere]:
        found.append(
            f"identifiable in no branch: {', '.join(names)}. Estimate the combinations in which they act, "
            "fix one of them, or add a sensor"
        )
    if names := [name for name in parameters if name in unreached - nowhere]:
        found.append(f"identifiable only in a branch that {source} never reaches: {', '.join(names)}")
    return found


def _disagreements(system: System, examined: Examined, name: str) -> list[str]:
    if all(name in result.hidden for _, result in examined):
        return []
    rule = system.rules.get(name)
    # In a branch that was made up, comparisons that only the rule has keep values that may be impossible.
    own = nodes.outer_comparisons([*system.rates.values(), *system.readings.values()])
    judged_anywhere = rule is None or set(nodes.outer_comparisons([rule])) <= set(own)
    found: dict[bool, str] = {}
    for branch, result in examined:
        updated, hidden = rule is None or branch.decides(rule), name in result.hidden
        if updated == hidden and (branch.share or judged_anywhere):
            fault = "lets it be updated, but it is not identifiable" if hidden else "freezes it, but it is identifiable"
            subject = (
                f"model.identifiable has no rule for {name}, which"
                if rule is None
                else f"model.identifiable.{name} disagrees: it"
            )
            found.setdefault(hidden, f"{subject} {fault} in the branch {branch.label}")
    return list(found.values())
