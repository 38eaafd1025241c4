"""How the error develops from one pass over the data to the next."""

import numpy as np
from matplotlib import ticker

from mcstudy import drawing
from mcstudy.analysis.summary import Summary
from mcstudy.report.looks import line_style
from mcstudy.wording import capitalised


def pass_errors(summary: Summary) -> drawing.Plot:
    figure = drawing.new_figure(summary.title, 5.5, 3.7)
    axes = figure.subplots()
    for name, distributions in summary.pass_errors.items():
        low, median, high = np.ma.masked_invalid(
            [[each.quantile(share) for each in distributions] for share in (0.25, 0.5, 0.75)]
        )
        numbers, look = np.arange(1, len(distributions) + 1), line_style(name, summary.filters)
        axes.plot(numbers, median, marker="o", **look)
        axes.fill_between(numbers, low, high, color=look["color"], alpha=0.15, linewidth=0)
    if axes.dataLim.y0 > 0 and axes.dataLim.y1 > 5 * axes.dataLim.y0:
        drawing.set_log(axes, "y")
    drawing.show_percent(axes.yaxis)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.set(xlabel="Pass", ylabel="Median error (%)", title=capitalised(summary.scoring.label))
    axes.grid()
    axes.legend()
    pooled = ", all cells pooled" if summary.sweep.size > 1 else ""
    caption = f"Error after each pass{pooled}. Bands span the quartiles; a run that has stopped keeps its last error."
    return drawing.Plot("passes", caption, figure)
