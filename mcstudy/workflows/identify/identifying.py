"""Identifies one data set, and validates the result."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mcstudy.engine import backends, processor
from mcstudy.engine.state import FilterState
from mcstudy.engine.status import ADVICE, Status
from mcstudy.errors import StudyError
from mcstudy.estimators.estimator import Estimator, Outcome
from mcstudy.estimators.lineup import estimators_of, kernels_of
from mcstudy.estimators.multi_start.search import Search, agree
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.experiment.runs import Runs, runs_at
from mcstudy.scheduling import plan
from mcstudy.spec.schema import Validation
from mcstudy.spec.spelling import respelt
from mcstudy.workflows import loading
from mcstudy.workflows.identify import figures, validation

FITTED = "fitted data"

# A start from a range begins with half of its std, so this is 70 % of that.
_UNLEARNT = 0.35


@dataclass(frozen=True)
class Identification:
    """The results of `identify`.

    Attributes:
        parameters: By parameter: the `estimate`, and its `std`.
        correlation: Between the parameters, or their logarithms where those were estimated.
        noise: The noise settings that were chosen by likelihood, under their keys in the study.
        starts: Where each start began and ended, its log-likelihood, and whether it `agrees` with the best.
        validation: For each data set and output, the error of a free simulation.
        simulations: For each data set, the data and that simulation over time.
        figures: For each data set, the validation plot.
        warnings: Reasons to doubt the result.
    """

    parameters: pd.DataFrame
    correlation: pd.DataFrame
    noise: dict[str, float]
    starts: pd.DataFrame
    validation: pd.DataFrame
    simulations: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    warnings: list[str]

    def __repr__(self) -> str:
        agreeing = f"{self.starts['agrees'].sum()} of {len(self.starts)} starts agree"
        return "\n".join(
            [str(self.parameters), agreeing, str(self.validation), *(f"warning: {each}" for each in self.warnings)]
        )


def prepare(table: dict[str, Any], name: str, folder: Path) -> tuple[PreparedStudy, dict[str, PreparedStudy]]:
    """Prepares a study of the one data set, or of the first realization, and another of each validation set."""
    if table.get("sweep"):
        raise StudyError(
            "sweep: identify takes one data set; remove the sweep, or use mcstudy run with an [identify] table"
        )
    table = {"filters": ["ukf"], "identify": {}, **respelt(table), "realizations": 1}
    table.pop("history", None)
    study = loading.resolve(table, name, folder)
    return study, validation.validation_studies(table, study, folder)


def identify(
    study: PreparedStudy,
    others: dict[str, PreparedStudy],
    backend_name: str,
    warn: Callable[[str], None] = warnings.warn,
) -> Identification:
    """Searches with each of the study's filters. The most likely start of them all is the result."""
    spec, runs, estimators = study.definition.spec, runs_at(study), estimators_of(study.definition)
    gains = plan.gains_from_gpu(study, processor.cores())
    backend = backends.whole_machine(backend_name, gains, kernels_of(study), warn)
    outcomes: dict[str, Outcome] = {}

    def run(estimator: Estimator) -> None:
        outcomes[estimator.name] = estimator.run(runs, backend)

    backend.run_together(partial(run, estimator) for estimator in estimators)
    searches = {name: Search.of(outcomes[name]) for name in spec.filters}
    winner = max(estimators, key=lambda each: searches[each.name].log_likelihood.max())
    end, program = outcomes[winner.name].end, runs.batch.program
    if end.status[0] != Status.OK:
        status = Status(int(end.status[0]))
        raise StudyError(f"no start reached the end; one failed at sample {end.failed_step[0]:.0f}: {ADVICE[status]}")

    names, states, results = list(program.estimated), len(program.states), end.results()
    parameters = pd.DataFrame(
        {key: results[key][0, states:] for key in ("estimate", "std")}, index=pd.Index(names, name="parameter")
    )
    covariance = end.full_covariance()[0, states:, states:]
    scale = np.sqrt(np.diag(covariance)) + (np.diag(covariance) == 0)
    noise = dict(zip(winner.chosen_noise(program), searches[winner.name].noise[0].tolist(), strict=True))
    starts = pd.concat(
        [_starts_table(name, each, names, parameters) for name, each in searches.items()], ignore_index=True
    )

    estimates = dict(zip(names, parameters["estimate"], strict=True))
    fitted = validation.compare(study, estimates, noise, spec.validation.get(FITTED, Validation()).warm_up)
    comparisons = {FITTED: fitted} | {
        name: validation.compare(each, estimates, noise, spec.validation[name].warm_up, fitted.state_sizes)
        for name, each in others.items()
    }
    scores = [{"data": name, **row} for name, each in comparisons.items() for row in each.scores()]
    return Identification(
        parameters,
        pd.DataFrame(covariance / np.outer(scale, scale), parameters.index, names),
        noise,
        starts.sort_values("log_likelihood", ascending=False, kind="stable"),
        pd.DataFrame(scores).set_index(["data", "output"]),
        {name: each.table() for name, each in comparisons.items()},
        {
            name: figures.comparison(each, f"{spec.title or study.name}: {name}", spec.measured)
            for name, each in comparisons.items()
        },
        [*study.cautions, *_further_cautions(study, others), *_doubts(runs, end, starts)],
    )


def _further_cautions(study: PreparedStudy, others: dict[str, PreparedStudy]) -> list[str]:
    pairs = ((name, caution) for name, other in others.items() for caution in other.cautions)
    return [f"validation.{name}: {caution}" for name, caution in pairs if caution not in study.cautions]


def _starts_table(filter_name: str, found: Search, names: list[str], parameters: pd.DataFrame) -> pd.DataFrame:
    best, std = parameters["estimate"].to_numpy(), parameters["std"].to_numpy()
    table = pd.DataFrame(
        {"filter": filter_name, "log_likelihood": found.log_likelihood[0], "agrees": agree(found.ends[0], best, std)}
    )
    ends = {
        f"{side}.{name}": values[0, :, index]
        for side, values in (("start", found.starts), ("end", found.ends))
        for index, name in enumerate(names)
    }
    return table.assign(**ends)


def _doubts(runs: Runs, end: FilterState, starts: pd.DataFrame) -> list[str]:
    found, limits, program = [], runs.batch.fields, runs.batch.program
    std, prior_std = (np.sqrt(each.covariance[each.diagonal, 0]) for each in (end, runs.prior))
    for row, name in enumerate(program.estimated, len(program.states)):
        if std[row] > _UNLEARNT * prior_std[row]:
            found.append(f"the data says little about {name}, whose std has hardly shrunk; see mcstudy check")
        elif min(end.mean[row, 0] - limits.lower[row, 0], limits.upper[row, 0] - end.mean[row, 0]) < std[row]:
            found.append(f"{name} ended on its bound; if that is no true limit, widen it")
    if len(starts) > 1 and starts["agrees"].sum() <= 1:
        found.append(
            "no second start reached the best estimate, so a better one may exist; raise identify.starts or passes"
        )
    return found
