"""Statistics along the one axis of a sweep."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcstudy.analysis.figures import style
from mcstudy.analysis.summary import Summary
from mcstudy.analysis.wording import percent
from mcstudy.study.sweep import Axis


def curves(summary: Summary, axis: Axis) -> Iterator[style.Plot]:
    if summary.scoring.parameters:
        yield _error_curves(summary, axis)
    else:
        figure = style.new_figure(summary.title, 5.5, 3.7)
        axes = figure.subplots()
        _draw(axes, summary, axis, "median_log_likelihood")
        axes.set(xlabel=axis.label, ylabel="Median log-likelihood")
        axes.legend()
        yield style.Plot("likelihood_curves", f"Log-likelihood against {axis.key}; higher fits better.", figure)


def _error_curves(summary: Summary, axis: Axis) -> style.Plot:
    figure = style.new_figure(summary.title, 8.2, 3.6)
    error, success = figure.subplots(1, 2)
    _draw(error, summary, axis, "median_error", band=("error_p25", "error_p75"))
    medians = summary.grid("median_error")
    medians = medians[np.isfinite(medians)]
    if len(medians) and medians.min() > 0 and medians.max() > 20 * medians.min():
        style.set_log(error, "y")
    else:
        error.set_ylim(bottom=0)
    error.set(xlabel=axis.label, ylabel="Median error (%)", title=style.capitalised(summary.scoring.label))
    _draw(success, summary, axis, "success_rate")
    success.set(xlabel=axis.label, ylabel="Share of runs (%)", ylim=(-0.02, 1.02))
    success.set_title(f"Runs under {percent(summary.scoring.threshold)} error")
    style.show_percent(error.yaxis)
    style.show_percent(success.yaxis)
    success.legend()
    caption = f"Error against {axis.key}. Bands span the quartiles; a curve breaks where most runs failed."
    return style.Plot("error_curves", caption, figure)


def _draw(axes: Any, summary: Summary, axis: Axis, column: str, band: tuple[str, str] | None = None) -> None:
    order = np.argsort(axis.values)

    def along(name: str, index: int) -> Any:
        return np.ma.masked_invalid(summary.grid(name)[index].ravel()[order])

    for index, name in enumerate(summary.filters):
        look = style.line_style(name)
        axes.plot(axis.values[order], along(column, index), marker="o" if len(order) <= 30 else None, **look)
        if band is not None and summary.has(band[0]):
            low, high = (along(each, index) for each in band)
            axes.fill_between(axis.values[order], low, high, color=look["color"], alpha=0.15, linewidth=0)
    axes.update_datalim([(axis.values.min(), 0), (axis.values.max(), 0)], updatey=False)
    if style.is_geometric(axis.values):
        style.set_log(axes, "x")
    axes.grid()
