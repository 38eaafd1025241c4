"""A study's results as xarray, pandas and matplotlib objects."""

import shutil
import weakref
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from mcstudy import drawing
from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.analysis.summary import Summary
from mcstudy.errors import StudyError
from mcstudy.estimators.restoring_force.stored import has_forces, stored_tables
from mcstudy.estimators.restoring_force.tables import ForceTables
from mcstudy.portable.names import user_path
from mcstudy.report import evidence, html, overview
from mcstudy.report.figures import choice
from mcstudy.report.page import write_report
from mcstudy.store.folder import REPORT_NAME, Folder
from mcstudy.workflows.replay.selection import worst_run


class Results:
    """The results in a study's output folder, finished or not."""

    def __init__(self, folder: str | Path) -> None:
        self._store = StoredStudy.in_folder(user_path(folder).resolve())
        self._is_temporary = False

    def _own_folder(self) -> None:
        self._is_temporary = True
        weakref.finalize(self, shutil.rmtree, self._store.path.parent, ignore_errors=True)

    def dataset(self) -> xr.Dataset:
        """Gives every run as an xarray Dataset. It is read as it is used, unless the folder is a temporary one."""
        dataset: xr.Dataset = xr.open_zarr(self._store.path, chunks=None)
        return dataset.load() if self._is_temporary else dataset

    def summary(self) -> pd.DataFrame:
        """The table of summary.csv, indexed by filter and sweep axes."""
        blocks: list[pd.DataFrame] = []
        Summary(self._store, blocks.append)
        return pd.concat(blocks).set_index(["filter", *self._store.definition.sweep.keys])

    def figures(self) -> dict[str, Figure]:
        """The figures of the report, by the names of their files."""
        with drawing.house_style():
            return {plot.name: plot.figure for plot in choice.plots(self._summary)}

    def force_tables(
        self, filter: str | None = None, realization: int = 0, at: Mapping[str, Any] | None = None
    ) -> ForceTables:
        """One run's restoring forces. `at` gives its value on sweep axes. The first filter and values are default."""
        definition = self._store.definition
        if not has_forces(self._store):
            raise StudyError("this study fits no restoring forces")
        places = {axis.key: str(axis.values.tolist()[0]) for axis in definition.sweep.axes}
        run = worst_run(
            self._store,
            filter or definition.spec.filters[0],
            realization,
            places | {key: str(value) for key, value in (at or {}).items()},
        )
        if (tables := stored_tables(self._store, definition, run.filter_name, run.cell, run.realization)) is None:
            raise StudyError(f"that run failed with {run.status.name.lower()}")
        return tables

    def report(self, folder: str | Path | None = None, *, export: str | None = None) -> Path:
        """Writes the summary, figures and report.html, by default beside the store, and returns the last one's path.

        With `export` as "pdf" or "svg", each figure is also written in that format, and its numbers as CSV.
        """
        target = Folder(self._store.path.parent if folder is None else user_path(folder))
        target.path.mkdir(parents=True, exist_ok=True)
        write_report(self._store, target, export)
        return target.path / REPORT_NAME

    @cached_property
    def _summary(self) -> Summary:
        return Summary(self._store)

    def _repr_html_(self) -> str:
        summary = self._summary
        remarks = [*overview.remarks(summary), *evidence.cautions(summary)]
        return html.for_notebook(summary.title, evidence.finding(summary), remarks, overview.tables(summary))

    def __repr__(self) -> str:
        return f"Results of {self._summary.title}\n{self._summary.by_filter}"
