"""What each filter's tuning chose, and how sharply that matters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcstudy import drawing
from mcstudy.analysis.summary import Summary
from mcstudy.engine.state import Floats
from mcstudy.report.looks import line_style
from mcstudy.spec.sweep import label
from mcstudy.wording import percent

# Candidates whose errors differ by less than this factor are as good as each other.
_FLAT = 1.05


@dataclass(frozen=True)
class Profile:
    """One filter's error along one key, with its other keys at their best for each value."""

    name: str
    key: str
    values: Floats
    errors: Floats
    chosen: float


def _profiles(summary: Summary) -> Iterator[Profile]:
    for name, trials in summary.store.attributes.get("tuning", {}).get("filters", {}).items():
        table, errors = pd.DataFrame(trials["candidates"]), pd.Series(trials["typical_error"])
        for key in table.columns:
            best = errors.groupby(table[key]).min()
            yield Profile(name, key, best.index.to_numpy(), best.to_numpy(), trials["candidates"][trials["best"]][key])


def tables(summary: Summary) -> list[tuple[str, pd.DataFrame]]:
    rows = []
    for each in _profiles(summary):
        least, at = each.errors.min(), int(np.flatnonzero(each.values == each.chosen)[0])
        beside = [each.errors[place] for place in (at - 1, at + 1) if 0 <= place < len(each.errors)]
        is_flat = each.errors.max() < _FLAT * least
        is_edge = len(beside) == 1 and beside[0] >= _FLAT * least and each.chosen != 0
        rows.append(
            {
                "filter": each.name.upper(),
                "key": each.key,
                "chosen": label(each.chosen),
                "typical error": percent(least),
                "worse neighbour": f"{max(beside, default=least) / least:.2f} times",
                "worst candidate": f"{each.errors.max() / least:.2f} times",
                "remark": "hardly matters" if is_flat else "at an end of the candidates" if is_edge else "",
            }
        )
    if not rows:
        return []
    size = summary.store.attributes["tuning"]["realizations"]
    return [(f"Settings chosen on {size:,} other realizations, by the geometric mean of the error", pd.DataFrame(rows))]


def plots(summary: Summary) -> Iterator[drawing.Plot]:
    profiles = list(_profiles(summary))
    if not (keys := list(dict.fromkeys(each.key for each in profiles))):
        return
    figure, panels = drawing.panels(summary.title, len(keys), sharex=False, size=(3.1, 2.6))
    lines = {}
    for each in profiles:
        axes, look = panels[keys.index(each.key)], line_style(each.name, summary.filters)
        (lines[look["label"]],) = axes.plot(each.values, each.errors, marker=".", **look)
        axes.plot(each.chosen, each.errors.min(), "o", color=look["color"], markersize=8, fillstyle="none")
        if drawing.is_geometric(each.values):
            drawing.set_log(axes, "x")
    for key, axes in zip(keys, panels, strict=True):
        if axes.dataLim.y1 > 20 * axes.dataLim.y0:
            drawing.set_log(axes, "y")
        else:
            axes.set_ylim(0, 1.1 * axes.dataLim.y1)
        drawing.show_percent(axes.yaxis)
        axes.set_xlabel(drawing.fitted(summary.labels.key(key), 2.7))
        axes.grid()
    figure.supylabel("Typical error (%)")
    figure.legend(lines.values(), lines.keys(), loc="outside right center", title="○ chosen")
    caption = (
        "The error on the tuning's own realizations, with a filter's other keys at their best. A ring marks the choice."
    )
    yield drawing.Plot("tuning", caption, figure)
