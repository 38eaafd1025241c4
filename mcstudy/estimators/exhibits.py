"""What an estimator adds to the report: figures, tables and files of its own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcstudy.spec.definition import Definition

if TYPE_CHECKING:
    import pandas as pd

    from mcstudy.drawing import Plot
    from mcstudy.store.store import Store


@dataclass(frozen=True)
class Exhibits:
    """An estimator's part of the report. This one is empty; a subclass reads its variables from the store."""

    store: "Store"
    definition: Definition
    title: str
    best_cell: int
    looks: dict[str, dict[str, Any]]  # each filter's colour, dashes and label

    def plots(self) -> Iterable["Plot"]:
        return ()

    def tables(self) -> Iterable[tuple[str, "pd.DataFrame"]]:
        """Each table with its caption."""
        return ()

    def cautions(self) -> Iterable[str]:
        return ()

    def files(self) -> Iterable[tuple[str, Callable[[Path], None]]]:
        """Each file's name, with a function that writes it."""
        return ()
