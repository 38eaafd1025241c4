"""Asks a study's estimators what they add to its report."""

from mcstudy.analysis.summary import Summary
from mcstudy.estimators.exhibits import Exhibits
from mcstudy.estimators.lineup import methods_of
from mcstudy.report.looks import line_style


def exhibits_of(summary: Summary) -> list[Exhibits]:
    store, looks = summary.store, {name: line_style(name, summary.filters) for name in summary.filters}
    kinds = dict.fromkeys(method.exhibits() for method in methods_of(store.definition))
    return [kind(store, store.definition, summary.title, summary.best_cell(), looks) for kind in kinds]
