"""The error against each drawn value."""

import numpy as np
from matplotlib import ticker

from mcstudy import drawing
from mcstudy.analysis.summary import Summary
from mcstudy.report.looks import line_style

_MOST_PANELS = 12


def errors_by_draw(summary: Summary) -> drawing.Plot:
    shown = summary.by_draw[:_MOST_PANELS]
    figure, panels = drawing.panels(summary.title, len(shown), sharex=False, size=(2.9, 2.4))
    for each, axes in zip(shown, panels, strict=True):
        axes.sharey(panels[0])
        x = np.array([group.value for group in each.groups])
        for index, name in enumerate(summary.filters):
            quartiles = [[group.errors[index].quantile(share) for group in each.groups] for share in (0.25, 0.5, 0.75)]
            (low, median, high), look = np.ma.masked_invalid(quartiles), line_style(name, summary.filters)
            if each.is_labelled:
                own = x + 0.12 * (index - (len(summary.filters) - 1) / 2)
                axes.plot(own, median, **look | {"marker": "osD^v<>p"[index % 8], "linestyle": "none"})
                axes.vlines(own, low, high, color=look["color"], alpha=0.5, linewidth=1)
            else:
                axes.plot(x, median, marker="o", **look)
                axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)
        if each.is_labelled:
            axes.set_xticks(x, [group.label[-24:] for group in each.groups], rotation=30, ha="right")
        elif drawing.is_geometric(x):
            drawing.set_log(axes, "x")
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if x.max() > 50 * x.min() else (1, 3)))
        else:
            axes.locator_params(axis="x", nbins=4)
        axes.set_xlabel(drawing.fitted(summary.labels.key(each.key), 2.5))
        axes.grid()
    low, high = min(axes.dataLim.y0 for axes in panels), max(axes.dataLim.y1 for axes in panels)
    if low > 0 and high > 20 * low:
        drawing.set_log(panels[0], "y")
    else:
        panels[0].set_ylim(bottom=0)
    drawing.show_percent(panels[0].yaxis)
    figure.supylabel("Median error (%)")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=min(len(summary.filters), 5)
    )
    caption = (
        f"The {summary.scoring.label} against each drawn value, with the one that matters most first. "
        "Bands span the quartiles; a curve breaks where most runs failed."
    )
    return drawing.Plot("error_by_draw", caption, figure)
