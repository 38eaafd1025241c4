"""Faults of earlier releases that changed results, so that continuing one of their stores can say so."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from mcstudy.estimators.lineup import features_of
from mcstudy.spec.definition import Definition
from mcstudy.spec.sweep import Sweep


@dataclass(frozen=True)
class Correction:
    releases: tuple[str, ...]  # that had the fault
    fault: str
    affects: Callable[[Definition], bool]


def _first_cell_misled(definition: Definition) -> bool:
    first, every = features_of(Definition(definition.spec, Sweep(()))), features_of(definition)
    return (set(first.bounded), set(first.logged)) != (set(every.bounded), set(every.logged))


_CORRECTIONS = (
    Correction(("0.1.0",), "let the first cell alone decide what is bounded or in logs", _first_cell_misled),
)


def corrected_since(computed_with: list[str], definition: Definition) -> Iterator[str]:
    """Names each fault that bears on this study. `computed_with` is the store's attribute."""
    for correction in _CORRECTIONS:
        for release in correction.releases:
            if any(each.startswith(f"mcstudy {release} ") for each in computed_with) and correction.affects(definition):
                yield f"the store holds runs from mcstudy {release}, which {correction.fault}"
