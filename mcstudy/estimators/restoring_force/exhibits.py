"""What a restoring-force study adds to the report. All is of one run: the first realization in the best cell."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from mcstudy.drawing import Plot
from mcstudy.engine.state import Arrays
from mcstudy.estimators.exhibits import Exhibits
from mcstudy.estimators.restoring_force import figures
from mcstudy.estimators.restoring_force.stored import stored_run, stored_tables, successful_run
from mcstudy.wording import number, percent


class ForceExhibits(Exhibits):
    def _runs(self, read: Callable[..., Arrays | None]) -> dict[str, Arrays]:
        found = {name: read(self.store, name, self.best_cell) for name in self.store.filters}
        return {name: run for name, run in found.items() if run is not None}

    def plots(self) -> Iterator[Plot]:
        spec, sweep = self.definition.spec_at(self.best_cell), self.definition.sweep
        title = ", ".join([self.title, *sweep.describe(self.best_cell)])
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

    def files(self) -> Iterator[tuple[str, Callable[[Path], None]]]:
        for name in self.store.filters:
            if (tables := stored_tables(self.store, self.definition, name, self.best_cell)) is not None:
                yield f"forces_{name}.csv", tables.save
