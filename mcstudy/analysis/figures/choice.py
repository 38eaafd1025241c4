"""Which figures a study gets."""

from collections.abc import Iterator

from mcstudy.analysis.figures import cdf, curves, estimates, forces, histories, maps, passes
from mcstudy.analysis.figures.style import Plot
from mcstudy.analysis.summary import Summary


def plots(summary: Summary) -> Iterator[Plot]:
    if summary.finished == 0:
        return
    if summary.scoring.parameters:
        yield cdf.error_cdf(summary)
    axes = [axis for axis in summary.sweep.axes if len(axis.values) > 1]
    if len(axes) >= 2:
        yield from maps.maps(summary, axes)
    elif axes:
        yield from curves.curves(summary, axes[0])
    elif not summary.scoring.parameters and summary.store.definition.spec.restoring_force is None:
        yield estimates.estimates(summary)
    if summary.store.has_forces:
        yield from forces.force_plots(summary)
    if summary.pass_errors:
        yield passes.pass_errors(summary)
    if summary.store.definition.spec.history is not None:
        yield from histories.histories(summary)
