"""The results of an identification, as users get them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mcstudy.portable.names import user_path
from mcstudy.report import html
from mcstudy.store.folder import Folder
from mcstudy.workflows.identify import overview, writing


@dataclass(frozen=True)
class Identification:
    """The results of `identify`.

    Attributes:
        parameters: By parameter: the `estimate` of the fit that was chosen, and its `std`.
        correlation: Between the parameters, or their logarithms where those were estimated.
        noise: The noise settings that were chosen by likelihood, under their keys in the study.
        starts: Where each start began and ended, its log-likelihood, and whether it `agrees` with the best.
        validation: For each data set and output, the error of a free simulation, and the samples that it covers.
        simulations: For each data set, the data and that simulation over time.
        figures: For each data set, the validation plot.
        warnings: Reasons to doubt the result.
        fits: For the `simulation` and the `likelihood`: which was `chosen`, and each one's errors and parameters.
        reason: Why that one was chosen.
        initial_states: For each fitted data set and estimated state, its initial value.
        spikes: Each measurement that was left out.
        substeps: The integration steps to a sample with which the estimate settled.
        loops: For each data set, the plot of the model's hysteresis loops, if it declares any.
        energy: For each data set and loop, the work done: `measured`, where it can be, and `fitted`.
    """

    parameters: pd.DataFrame
    correlation: pd.DataFrame
    noise: dict[str, float]
    starts: pd.DataFrame
    validation: pd.DataFrame
    simulations: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    warnings: list[str]
    fits: pd.DataFrame = field(default_factory=pd.DataFrame)
    reason: str = ""
    initial_states: pd.DataFrame = field(default_factory=pd.DataFrame)
    spikes: pd.DataFrame = field(default_factory=pd.DataFrame)
    substeps: int = 1
    loops: dict[str, Figure] = field(default_factory=dict)
    energy: pd.DataFrame = field(default_factory=pd.DataFrame)
    _about: dict[str, Any] = field(default_factory=dict)  # the report's title, study and provenance

    def report(self, out: str | Path) -> Path:
        """Writes the files of `mcstudy identify` into a folder, and gives the path of the page."""
        folder = Folder(user_path(out))
        with folder.exclusive():
            return folder.path / writing.write(self, folder)[-1]

    def _repr_html_(self) -> str:
        remarks = [f"Warning: {each}" for each in self.warnings]
        return html.for_notebook("Identification", overview.finding(self), remarks, list(overview.tables(self)))

    def __repr__(self) -> str:
        parts = [str(self.parameters), overview.finding(self), str(self.validation)]
        return "\n".join([*parts, *(f"warning: {each}" for each in self.warnings)])
