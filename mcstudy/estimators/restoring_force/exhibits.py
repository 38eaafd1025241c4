"""What a restoring-force study adds to the report. All is of one run: the first realization in the best cell."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcstudy.drawing import Plot
from mcstudy.engine.state import Arrays
from mcstudy.engine.status import Status
from mcstudy.estimators.exhibits import Exhibits
from mcstudy.estimators.restoring_force import figures
from mcstudy.estimators.restoring_force.curves import LEAST_FILLED
from mcstudy.estimators.restoring_force.schema import section_of
from mcstudy.estimators.restoring_force.stored import stored_run, stored_tables, successful_run
from mcstudy.spec.labels import Labels
from mcstudy.store.store import DamagedChunk
from mcstudy.wording import count, number, percent

_FEW = 0.2  # of the samples


class ForceExhibits(Exhibits):
    def _runs(self, read: Callable[..., Arrays | None]) -> dict[str, Arrays]:
        found = {name: read(self.store, name, self.best_cell) for name in self.store.filters}
        return {name: run for name, run in found.items() if run is not None}

    def plots(self) -> Iterator[Plot]:
        spec, sweep = self.definition.spec_at(self.best_cell), self.definition.sweep
        title = ", ".join([self.title, *Labels(spec).settings(sweep, self.best_cell)])
        which = "of the first realization" + (" in the best cell" if sweep.size > 1 else "")
        if runs := self._runs(successful_run):
            if "surface" in self.store.variable_names:
                yield figures.surfaces(spec, runs, title, which)
            else:
                yield figures.curves(spec, runs, title, which, self.looks)
        if runs := {name: run for name, run in self._runs(stored_run).items() if run["synchronised"] >= 0}:
            yield figures.convergence(spec, runs, title, which)

    def tables(self) -> Iterator[tuple[str, pd.DataFrame]]:
        rows = [
            {"filter": name.upper(), "mode": mode + 1, "frequency": number(frequency, 4), "damping": percent(damping)}
            for name, run in self._runs(successful_run).items()
            for mode, (frequency, damping) in enumerate(
                zip(run["natural_frequency"], run["damping_ratio"], strict=True)
            )
        ]
        if rows:
            yield "Modes of the linearised result, in the run whose forces are plotted", pd.DataFrame(rows)

    def cautions(self) -> Iterator[str]:
        parts = section_of(self.definition.spec).parts
        fitted, thin, hollow = np.zeros((3, len(self.store.filters)), int)
        for index in range(len(self.store.chunking)):
            with suppress(DamagedChunk):
                if arrays := self.store.read(self.store.chunking[index], ("status", "synchronised", *parts)):
                    ok = (arrays["status"] == Status.OK).reshape(len(fitted), -1)
                    elements = arrays[parts[0]].shape[arrays["status"].ndim]
                    filled = [
                        np.isfinite(arrays[part]).reshape(*ok.shape, elements, -1).mean(axis=-1) for part in parts
                    ]
                    fitted += ok.sum(axis=1)
                    thin += (ok & (arrays["synchronised"].reshape(ok.shape) < _FEW)).sum(axis=1)
                    hollow += (ok & (np.min(filled, axis=(0, -1)) < LEAST_FILLED)).sum(axis=1)

        def listed(affected: NDArray[np.int64]) -> str:
            counts = zip(self.store.filters, affected, fitted, strict=True)
            return ", ".join(
                f"{name.upper()} in {few:,} of {count(total, 'run')}" for name, few, total in counts if few
            )

        if thin.any():
            yield (
                f"The forces rest on under {percent(_FEW)} of the samples ({listed(thin)}), since the observer did not "
                "follow the rest; raise restoring_force.q_s or discard_above."
            )
        if hollow.any():
            yield (
                f"Most nodes of a curve or surface are empty ({listed(hollow)}), and its error counts only the others; "
                "lower restoring_force.nodes, or use a longer record whose amplitude varies."
            )

    def files(self) -> Iterator[tuple[str, Callable[[Path], None]]]:
        for name in self.store.filters:
            if (tables := stored_tables(self.store, self.definition, name, self.best_cell)) is not None:
                yield f"forces_{name}.csv", tables.save
