"""Which figures a study gets."""

from collections.abc import Iterator
from dataclasses import replace

from mcstudy.analysis.scoring import Scoring
from mcstudy.analysis.summary import Summary
from mcstudy.drawing import Plot
from mcstudy.report import tuning
from mcstudy.report.exhibits import exhibits_of
from mcstudy.report.figures import against_truth, cdf, curves, drawn, estimates, histories, maps, passes, states


def plots(summary: Summary) -> Iterator[Plot]:
    if summary.finished == 0:
        return
    yield from _of_the_errors(summary)
    if summary.estimates:
        yield against_truth.against_truth(summary)
    if summary.of_states is not None:
        yield from (replace(plot, name=f"state_{plot.name}") for plot in _of_the_errors(summary.of_states))
    if summary.scoring.is_of_states and summary.store.definition.spec.score.states is None:
        # With no parameter to score, the likelihood and the last estimates are of interest too.
        yield from _of_the_errors(Summary(summary.store, scoring=Scoring(summary.store.definition, [], [], None)))
    if summary.store.scored_states:
        yield from states.state_curves(summary)
    yield from tuning.plots(summary)
    for exhibits in exhibits_of(summary):
        yield from exhibits.plots()
    if summary.pass_errors:
        yield passes.pass_errors(summary)
    if summary.store.definition.spec.history is not None:
        yield from histories.histories(summary)


def _of_the_errors(summary: Summary) -> Iterator[Plot]:
    if summary.scoring.parameters:
        yield cdf.error_cdf(summary)
    axes = [axis for axis in summary.sweep.axes if len(axis.values) > 1]
    if len(axes) >= 2:
        yield from maps.maps(summary, axes)
    elif axes:
        yield from curves.curves(summary, axes[0])
    elif not summary.scoring.parameters and summary.store.claims_estimates:
        yield estimates.estimates(summary)
    if summary.by_draw:
        yield drawn.errors_by_draw(summary)
