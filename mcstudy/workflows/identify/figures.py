"""The validation plot."""

import numpy as np
from matplotlib.figure import Figure

from mcstudy import drawing
from mcstudy.workflows.identify.validation import Comparison

# A detail shows about this many crossings of the mean.
_DETAIL_CROSSINGS = 16


def comparison(compared: Comparison, title: str, measured: bool) -> Figure:
    """Draws each output's data with the error over it, on one scale, and a detail around the largest error."""
    with drawing.house_style():
        figure = drawing.new_figure(title, 9, 2.5 * len(compared.outputs) + 0.9)
        rows = figure.subplots(len(compared.outputs), 2, squeeze=False, width_ratios=[2, 1])
        for (whole, detail), score, data, simulated in zip(
            rows, compared.scores(), compared.data.T, compared.simulated.T, strict=True
        ):
            present = ~np.isnan(data)
            times, data, simulated = compared.times[present], data[present], simulated[present]
            source = "measured" if measured else "true"
            whole.plot(times, data, color="#A0A0A0", linewidth=0.6, label=source)
            whole.plot(times, data - simulated, color="#D55E00", linewidth=0.6, label="error of the simulation")
            whole.set(xlabel="Time", ylabel=score["output"], title="The simulation diverged")
            if not score["samples"]:
                detail.remove()
                continue
            whole.set_title(f"RMSE {score['rmse']:.3g}, {100 * score['relative_rmse']:.2g} % of the signal's std")

            crossings = int(np.count_nonzero(np.diff(simulated > np.nanmean(simulated))))
            half, worst = (
                max(20, len(data) * _DETAIL_CROSSINGS // (2 * crossings + 2)),
                int(np.nanargmax(np.abs(data - simulated))),
            )
            part = slice(max(0, worst - half), worst + half)
            detail.plot(times[part], data[part], color="#A0A0A0", linewidth=2.2)
            detail.plot(times[part], simulated[part], color="#0072B2", linewidth=0.9, label="simulated")
            detail.set(xlabel="Time", title="Around the largest error")
            detail.locator_params(axis="x", nbins=4)
        lines = {
            line.get_label(): line
            for axes in figure.axes
            for line in axes.lines
            if not str(line.get_label()).startswith("_")
        }
        for line in figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=3).get_lines():
            line.set_linewidth(1.7)
    return figure
