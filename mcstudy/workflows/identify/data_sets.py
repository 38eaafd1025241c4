"""The data of an identification: the experiments that are fitted, and the validation sets. Each is a study."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from mcstudy.errors import StudyError, naming
from mcstudy.experiment import element_tests
from mcstudy.experiment.given import take_values
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.report.channel_lines import channel_lines
from mcstudy.spec import overlays
from mcstudy.spec.schema import Overlay, Validation
from mcstudy.spec.spelling import respelt
from mcstudy.spec.validation import validate
from mcstudy.wording import count
from mcstudy.workflows import loading

FITTED = "fitted data"  # the study's own

Table = dict[str, Any]


@dataclass(frozen=True)
class DataSets:
    fitted: dict[str, PreparedStudy]
    validation: dict[str, PreparedStudy]
    warm_up: dict[str, int]  # of each validation set

    @property
    def lead(self) -> PreparedStudy:
        """The first that is fitted, which speaks for what they all share."""
        return next(iter(self.fitted.values()))

    def _prefixed(self) -> list[tuple[str, PreparedStudy]]:
        fitted = [("" if name == FITTED else f"experiments.{name}", each) for name, each in self.fitted.items()]
        return fitted + [(f"validation.{name}", each) for name, each in self.validation.items()]

    def lines(self) -> list[str]:
        """Says how the data was read."""
        lines = [self.lead.outline()]
        if len(self.fitted) > 1:
            names = ", ".join("the study's own data" if name == FITTED else name for name in self.fitted)
            lines.append(f"{count(len(self.fitted), 'experiment')} are fitted together: {names}")
        return lines + [line for key, each in self._prefixed() for line in channel_lines(each, key and f"{key}.")]

    def cautions(self) -> list[str]:
        found: dict[str, str] = {}
        for key, study in self._prefixed():
            for caution in study.cautions:
                found.setdefault(caution, f"{key}: {caution}" if key else caution)
        twice = (pair for pair in combinations(self.fitted, 2) if _overlap(*(self.fitted[name] for name in pair)))
        return [*found.values(), *(f"{a} and {b} share measurements, which then count twice" for a, b in twice)]


def prepare(table: Table, name: str, folder: Path) -> DataSets:
    """Reads a study as `identify` does. Of simulated data it takes the first realization."""
    if table.get("sweep"):
        raise StudyError(
            "sweep: identify takes one data set; remove the sweep, or use mcstudy run with an [identify] table"
        )
    table = {"filters": ["ukf"], "identify": {}, **respelt(table), "realizations": 1}
    table.pop("history", None)
    experiments, validation = _checked(table, "experiments", Overlay), _checked(table, "validation", Validation)
    for clash in experiments.keys() & {FITTED, *validation}:
        raise StudyError(f"experiments.{clash}: other data has this name; choose another")
    table.pop("experiments", None)

    # Where only the experiments give a channel its source, the study's own tables are just what they share.
    sections = [(each, section) for each in experiments.values() for section in ("inputs", "outputs")]
    has_own = all(overlays.sourced(each, section) <= overlays.sourced(table, section) for each, section in sections)
    tests = [table] * has_own + [overlays.overlaid(table, each) for each in experiments.values()]
    table = element_tests.with_ranges(table, tests, partial(loading.read_keys_and_data, folder=folder))

    def resolved(section: str, label: str, changes: Table, seed: int = 0) -> PreparedStudy:
        other = overlays.overlaid(table, changes)
        # Each simulated experiment gets noise of its own.
        other |= {"seed": other.get("seed", 0) + seed} if isinstance(other.get("seed", 0), int) else {}
        with naming(f"{section}.{label}"):
            study = loading.resolve(other, name, folder)
            _check_states_alone(study, changes, table)
        return study

    own = loading.resolve(table, name, folder) if has_own else None
    fitted = {
        label: resolved("experiments", label, each, at) for at, (label, each) in enumerate(experiments.items(), 1)
    }
    if own is not None and not any(_overlap(own, each) for each in fitted.values()):
        fitted = {FITTED: own} | fitted
    held_back = {label: resolved("validation", label, each) for label, each in validation.items() if label != FITTED}
    return DataSets(
        fitted, held_back, {label: int(validation[label].get("warm_up", Validation().warm_up)) for label in held_back}
    )


def _checked(table: Table, section: str, schema: type[Overlay]) -> dict[str, Table]:
    if not isinstance(sets := table.get(section, {}), dict):
        raise StudyError(f"{section}: should be a table with a table for each, such as [{section}.second_test]")
    for name, each in sets.items():
        with naming(f"{section}.{name}"):
            marked = take_values(each)[0] if isinstance(each, dict) else each
        validate(schema, marked, f"{section}.{name}.")
    return sets


def _check_states_alone(study: PreparedStudy, changes: Table, shared: Table) -> None:
    for section in ("guess", "truth"):
        for name in changes.get(section, {}).keys() - study.program_at().states:
            if section == "guess" or name in shared.get("guess", {}):
                raise StudyError(f"{section}.{name}: all data shares the estimated parameters; only states differ")


def _overlap(one: PreparedStudy, other: PreparedStudy) -> bool:
    """Whether the two would fit some of the same measurements."""
    a, b = one.experiment_at(), other.experiment_at()
    if not (one.definition.measured and other.definition.measured):
        return np.array_equal(a.table, b.table)
    outputs = [key for key in one.data if key.startswith("outputs.")]
    is_same = any(np.array_equal(one.data[key].values, other.data[key].values, equal_nan=True) for key in outputs)
    return is_same and max(a.grid.start, b.grid.start) < min(a.grid.times[-1], b.grid.times[-1])
