"""Identifies the parameters of one system from its experiments, and validates the result."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mcstudy
from mcstudy.engine import backends, processor
from mcstudy.engine.backends import Backend
from mcstudy.engine.program import Program
from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError
from mcstudy.estimators.fitting.records import Problem, unstated_states
from mcstudy.estimators.fitting.solution import LIKELIHOOD, Fit, Solution, agree
from mcstudy.estimators.lineup import kernels_of
from mcstudy.estimators.multi_start.estimator import MultiStart
from mcstudy.estimators.table import build_estimator
from mcstudy.estimators.variant import as_given_to
from mcstudy.experiment.runs import runs_at
from mcstudy.report import html
from mcstudy.scheduling import plan
from mcstudy.workflows.identify import figures, validation
from mcstudy.workflows.identify.comparison import Comparison
from mcstudy.workflows.identify.data_sets import DataSets
from mcstudy.workflows.identify.doubts import doubts
from mcstudy.workflows.identify.identification import Identification
from mcstudy.workflows.identify.loops import Loop, loops_of


class _Solved(NamedTuple):
    problem: Problem
    solution: Solution


def identify(data: DataSets, backend_name: str, warn: Callable[[str], None] = warnings.warn) -> Identification:
    """Searches with each of the study's filters. The best fit of them all is the result."""
    lead, studies = data.lead, list(data.fitted.values())
    kernels = [kernel for each in studies for kernel in kernels_of(each)]
    backend = backends.whole_machine(backend_name, plan.gains_from_gpu(lead, processor.cores()), kernels, warn)
    solved = _solve(data, backend)
    criterion = next(iter(solved.values())).solution.chosen
    problem, solution = max(
        (each for each in solved.values() if each.solution.chosen == criterion),
        key=lambda each: each.solution.fit.log_likelihood,
    )

    by_fit = {
        name: validation.on_fitted(problem, studies, each, solution.spikes) for name, each in solution.fits.items()
    }
    fitted = dict(zip(data.fitted, by_fit[criterion], strict=True))
    others = {name: validation.on_other(each, solution, by_fit[criterion]) for name, each in data.validation.items()}
    comparisons, program, fit = fitted | others, problem.program, solution.fit
    loops, title = loops_of(comparisons), lead.definition.spec.title or lead.name
    parameters, scale = _parameters(program, fit), fit.std + (fit.std == 0)
    scores = [{"data": name, **row} for name, each in comparisons.items() for row in each.scores()]
    return Identification(
        parameters,
        pd.DataFrame(fit.covariance / np.outer(scale, scale), parameters.index, list(program.estimated)),
        solution.fits.get(LIKELIHOOD, fit).noise,
        _starts(program, {name: each.solution for name, each in solved.items()}, solution),
        pd.DataFrame(scores).set_index(["data", "output"]),
        {name: each.table() for name, each in comparisons.items()},
        {name: figures.comparison(each, f"{title}: {name}") for name, each in comparisons.items()},
        [*data.cautions(), *doubts(problem, solution, fitted, others, loops)],
        _fits(program, solution, by_fit),
        solution.reason,
        _initial_states(problem, fit, list(fitted)),
        _spikes(comparisons),
        problem.refined(problem.records[0].plain, 0).batch.substeps,
        {name: figures.loops(each, comparisons[name], f"{title}: {name}") for name, each in loops.items()},
        _energy(loops),
        _about(data, title, backend),
    )


def _solve(data: DataSets, backend: Backend) -> dict[str, _Solved]:
    """Gives the solution under the name of each filter that led to one."""
    found: dict[str, _Solved] = {}

    def solve(name: str) -> None:
        methods, records = [], []
        for study in data.fitted.values():
            layers = build_estimator(study.definition, name).layers
            methods.append(method := next(each for each in layers if isinstance(each, MultiStart)))
            records.append(method.record(as_given_to(layers[0], runs_at(study)), backend))
        (solution,) = methods[0].solve(problem := methods[0].problem(records, backend))
        if solution is not None:
            found[name] = _Solved(problem, solution)

    values = data.lead.definition
    backend.run_together(partial(solve, name) for name in values.filters)
    if not found:
        unstated = ", ".join(unstated_states(values, data.lead.program_at()))
        raise StudyError(
            "no start reached the end: the model overflowed or left its domain from each; narrow the ranges under guess"
            + (f", or give a guess for {unstated}, which the search begins at 0" if unstated else "")
        )
    return {name: found[name] for name in values.filters if name in found}


def _natural(program: Program, parameters: Floats) -> Floats:
    is_logged = np.isin(program.estimated, program.logged)
    return np.where(is_logged, np.exp(np.where(is_logged, parameters, 0)), parameters)


def _parameters(program: Program, fit: Fit) -> pd.DataFrame:
    estimate = _natural(program, fit.parameters)
    std = fit.std * np.where(np.isin(program.estimated, program.logged), estimate, 1)
    return pd.DataFrame({"estimate": estimate, "std": std}, index=pd.Index(program.estimated, name="parameter"))


def _fits(program: Program, solution: Solution, comparisons: dict[str, list[Comparison]]) -> pd.DataFrame:
    rows = {}
    for name, fit in solution.fits.items():
        errors = np.vstack([each.kept - each.simulated for each in comparisons[name]])
        diverges = any(np.isnan(each.simulated).any() for each in comparisons[name])
        rmse = np.sqrt(pd.DataFrame(errors**2, columns=program.outputs).mean()) + (np.inf if diverges else 0)
        rows[name] = {
            "chosen": name == solution.chosen,
            "converged": fit.converged,
            "log_likelihood": fit.log_likelihood,
            **{f"rmse.{output}": value for output, value in rmse.fillna(np.inf).items()},
            **{f"{key}.{each}": value for key, own in _parameters(program, fit).items() for each, value in own.items()},
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit")


def _starts(program: Program, solutions: dict[str, Solution], best: Solution) -> pd.DataFrame:
    tables, is_logged = [], np.isin(program.estimated, program.logged)
    for name, solution in solutions.items():
        starts = solution.starts
        agrees = starts.agrees & agree(solution.fit.parameters, best.fit.parameters, best.fit.std, is_logged)
        ends = {
            f"{side}.{parameter}": column
            for side, values in (("start", starts.began), ("end", starts.ended))
            for parameter, column in zip(program.estimated, _natural(program, values).T, strict=True)
        }
        tables.append(pd.DataFrame({"filter": name, "log_likelihood": starts.log_likelihood, "agrees": agrees, **ends}))
    return pd.concat(tables, ignore_index=True).sort_values("log_likelihood", ascending=False, kind="stable")


def _initial_states(problem: Problem, fit: Fit, names: Sequence[str]) -> pd.DataFrame:
    rows = [
        {problem.program.states[row]: states[row] for row in record.free}
        for record, states in zip(problem.records, fit.initial_states, strict=True)
    ]
    return pd.DataFrame(rows, index=pd.Index(names, name="data"))


def _spikes(comparisons: dict[str, Comparison]) -> pd.DataFrame:
    rows = [
        (name, each.outputs[output], at, each.times[at], each.data[at, output], each.simulated[at, output])
        for name, each in comparisons.items()
        for at, output in np.argwhere(each.spikes)
    ]
    return pd.DataFrame(rows, columns=["data", "output", "sample", "time", "measured", "simulated"])


def _energy(loops: dict[str, dict[str, Loop]]) -> pd.DataFrame:
    rows = [
        (data, name, np.nan if each.measured is None else each.measured.work()[-1], each.fitted.work()[-1])
        for data, own in loops.items()
        for name, each in own.items()
    ]
    return pd.DataFrame(rows, columns=["data", "loop", "measured", "fitted"]).set_index(["data", "loop"])


def _about(data: DataSets, title: str, backend: Backend) -> dict[str, Any]:
    provenance = {
        "Data": "; ".join(line.strip() for line in data.lines()[1:]) or "simulated",
        "Equations": html.equations(data.lead.model_at().equations),
        "Computed with": f"mcstudy {mcstudy.__version__} on {backend.describe()}",
    }
    return {"title": title, "study": html.listing(data.lead.definition.table), "provenance": provenance}
