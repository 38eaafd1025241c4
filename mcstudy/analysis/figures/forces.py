"""The restoring forces and the convergence plot of one run: the first realization in the cell that did best."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mcstudy.analysis.figures import style
from mcstudy.analysis.summary import Summary
from mcstudy.restoring_force.stored import stored_run, successful_run
from mcstudy.store.chunks import Arrays
from mcstudy.study.schema import Spec

_AXES = {"elastic": ("z", "Deformation"), "dissipative": ("v", "Rate of deformation")}


def force_plots(summary: Summary) -> Iterator[style.Plot]:
    store, cell = summary.store, summary.best_cell()
    spec, title = store.definition.spec_at(cell), ", ".join([summary.title, *summary.sweep.describe(cell)])
    which = "of the first realization" + (" in the best cell" if summary.sweep.size > 1 else "")
    if runs := {name: run for name in summary.filters if (run := successful_run(store, name, cell)) is not None}:
        draw = _surfaces if "surface" in store.variable_names else _curves
        yield draw(spec, runs, title, which)
    if runs := {
        name: run
        for name in summary.filters
        if (run := stored_run(store, name, cell)) is not None and run["synchronised"] >= 0
    }:
        yield _convergence(spec, runs, title, which)


def _truth(spec: Spec, index: int, part: str, run: Arrays) -> Any:
    from mcstudy.restoring_force.reconstruction import true_force

    return true_force(spec, index, part, run) if spec.restoring_force and spec.restoring_force.true_force else None


def _middle(force: Any) -> Any:
    return np.isfinite(force) & (np.abs(np.linspace(-3, 3, len(force))) <= 1)


def _curves(spec: Spec, runs: dict[str, Arrays], title: str, which: str) -> style.Plot:
    first = next(iter(runs.values()))
    figure, panels = style.panels(title, 2 * len(first["z"]), columns=2, sharex=False, size=(3.7, 2.8))
    for number, axes in enumerate(panels):
        index, part = number // 2, ("elastic", "dissipative")[number % 2]
        key, label = _AXES[part]
        for name, run in runs.items():
            x, force, std, look = (
                run[key][index],
                run[part][index],
                run[f"{part}_std"][index],
                style.line_style(name, spec.filters),
            )
            axes.fill_between(x, force - 2 * std, force + 2 * std, color=look["color"], alpha=0.25, linewidth=0)
            axes.plot(x, force, **look | {"linestyle": "-" if len(runs) == 1 else look["linestyle"]})
        if (truth := _truth(spec, index, part, first)) is not None:
            axes.plot(first[key][index], truth, color="#333333", linewidth=0.8, label="truth")
        elif np.count_nonzero(middle := _middle(first[part][index])) > 1:
            # A mild nonlinearity shows only against a straight line.
            line = np.polynomial.Polynomial.fit(first[key][index][middle], first[part][index][middle], 1)
            axes.plot(first[key][index], line(first[key][index]), "k--", linewidth=0.8, label="middle third, extended")
        axes.set(xlabel=f"{label} {key}_{index + 1}", ylabel=f"{style.capitalised(part)} force")
        axes.ticklabel_format(scilimits=(-2, 4))
        axes.locator_params(nbins=5)
        axes.grid()
    panels[0].legend()
    return style.Plot("forces", f"Restoring force curves {which}, with twice their std.", figure)


def _surfaces(spec: Spec, runs: dict[str, Arrays], title: str, which: str) -> style.Plot:
    shown = [(name, run, index) for name, run in runs.items() for index in range(len(run["z"]))]
    figure, panels = style.panels(title, 2 * len(shown), columns=2, sharex=False, size=(3.9, 3.0))
    for (name, run, index), left, right in zip(shown, panels[::2], panels[1::2], strict=True):
        force, truth = run["surface"][index], _truth(spec, index, "surface", run)
        second = (
            (run["surface_std"][index], "std of the force")
            if truth is None
            else (force - truth, "force less the truth")
        )
        for axes, (values, label) in ((left, (force, "force")), (right, second)):
            size = np.nanmax(np.abs(values))
            look: dict[str, Any] = (
                {"cmap": "viridis"} if label.startswith("std") else {"cmap": "RdBu_r", "vmin": -size, "vmax": size}
            )
            figure.colorbar(
                axes.pcolormesh(run["z"][index], run["v"][index], np.ma.masked_invalid(values.T), **look), ax=axes
            )
            axes.set(
                title=f"{name.upper()}: {label}",
                xlabel=f"Deformation z_{index + 1}",
                ylabel=f"Rate v_{index + 1}",
                facecolor="#B8B8B8",
            )
            axes.ticklabel_format(scilimits=(-2, 4))
        axes.locator_params(nbins=5)
    return style.Plot("forces", f"Restoring force surfaces {which}. Grey holes have too little data.", figure)


def _convergence(spec: Spec, runs: dict[str, Arrays], title: str, which: str) -> style.Plot:
    figure, panels = style.panels(title, len(runs), columns=2, size=(3.9, 2.8))
    for (name, run), axes in zip(runs.items(), panels, strict=True):
        measurement, prediction, synchronisation = np.ma.masked_invalid(run["convergence"].T)
        place = 100 * (np.arange(len(measurement)) + 0.5) / len(measurement)
        axes.plot(place, prediction, color="#D55E00", linewidth=1, label="prediction")
        axes.plot(place, synchronisation, color="#0072B2", linewidth=1, label="synchronisation")
        axes.plot(place, measurement, color="#333333", linewidth=1, label="measurement")
        threshold = measurement * (spec.restoring_force.discard_above if spec.restoring_force else 0)
        axes.plot(place, threshold, color="#333333", linewidth=0.8, linestyle=":", label="threshold")
        style.set_log(axes, "y")
        axes.set(
            title=f"{name.upper()}: {100 * run['synchronised']:.0f} % of samples kept",
            xlabel="Place in the record (%)",
            ylabel="Mean square error / signal's",
        )
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    caption = f"Convergence {which}. Samples whose synchronisation error is above the threshold are discarded."
    return style.Plot("convergence", caption, figure)
