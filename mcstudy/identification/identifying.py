"""Identifies one data set, and validates the result."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mcstudy.engine import backends, processor
from mcstudy.engine.batch import Progress
from mcstudy.engine.status import ADVICE, Status
from mcstudy.errors import StudyError
from mcstudy.identification import figures, validation
from mcstudy.identification.search import Search, agree, setting_names
from mcstudy.scheduling import plan
from mcstudy.scheduling.compute import as_filtered, kernels_of
from mcstudy.study import loading
from mcstudy.study.runs import Group, groups
from mcstudy.study.schema import Validation
from mcstudy.study.study import Study

FITTED = "fitted data"

# A start from a range begins with half of its std, so this is 70 % of that.
_UNLEARNT = 0.35


@dataclass(frozen=True)
class Identification:
    """What `identify` found.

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


def prepare(table: dict[str, Any], name: str, folder: Path) -> tuple[Study, dict[str, Study]]:
    """The study of one data set, which if simulated is the first realization, and one for each validation set."""
    if table.get("sweep"):
        raise StudyError(
            "sweep: identify takes one data set; remove the sweep, or use mcstudy run with an [identify] table"
        )
    table = {"filters": ["ukf"], "identify": {}, **table, "realizations": 1}
    table.pop("history", None)
    study = loading.resolve(table, name, folder)
    return study, validation.validation_studies(table, study, folder)


def identify(
    study: Study, others: dict[str, Study], backend_name: str, warn: Callable[[str], None] = warnings.warn
) -> Identification:
    """With each of the study's filters. The most likely start of them all is the result."""
    spec, first = study.definition.spec, np.zeros(1, np.int64)
    backend = backends.whole_machine(
        backend_name, plan.gains_from_gpu(study, processor.cores()), kernels_of(study), warn
    )
    (group,) = groups(study, first, first)
    found: dict[str, Search] = {}

    def search_with(name: str) -> None:
        final, result = as_filtered(study, backend, name, group)
        assert result is not None
        found[name] = replace(result, final=final)

    backend.run_together(partial(search_with, name) for name in spec.filters)
    searches = {name: found[name] for name in spec.filters}
    winner = max(searches, key=lambda name: searches[name].log_likelihood.max())
    final, program = searches[winner].final, group.batch.program
    backend.advance(spec.kind(winner), final.batch, end := final.prior.take(slice(None)), 0, final.batch.samples)
    if end.status[0] != Status.OK:
        status = Status(int(end.status[0]))
        raise StudyError(f"no start reached the end; one failed at sample {end.failed_step[0]:.0f}: {ADVICE[status]}")

    names, states, results = list(program.estimated), len(program.states), end.results()
    parameters = pd.DataFrame(
        {key: results[key][0, states:] for key in ("estimate", "std")}, index=pd.Index(names, name="parameter")
    )
    covariance = end.full_covariance()[0, states:, states:]
    scale = np.sqrt(np.diag(covariance)) + (np.diag(covariance) == 0)
    noise = dict(zip(setting_names(study), searches[winner].noise[0].tolist(), strict=True))
    starts = pd.concat(
        [_starts_table(name, each, names, parameters) for name, each in searches.items()], ignore_index=True
    )

    estimates = dict(zip(names, parameters["estimate"], strict=True))
    comparisons = {
        name: validation.compare(each, estimates, noise, spec.validation.get(name, Validation()).warm_up)
        for name, each in ({FITTED: study} | others).items()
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
        [*study.cautions, *_doubts(group, end, starts)],
    )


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


def _doubts(group: Group, end: Progress, starts: pd.DataFrame) -> list[str]:
    found, limits, program = [], group.batch.fields, group.batch.program
    std, prior_std = (np.sqrt(each.covariance[each.diagonal, 0]) for each in (end, group.prior))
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
