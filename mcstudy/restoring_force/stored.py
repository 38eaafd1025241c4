"""One run's forces, read back from a store."""

import numpy as np

from mcstudy.engine.status import Status
from mcstudy.restoring_force.tables import ForceTables
from mcstudy.store.chunks import Arrays
from mcstudy.store.store import DamagedChunk, Store


def stored_run(store: Store, filter_name: str, cell: int = 0, realization: int = 0) -> Arrays | None:
    """Its variables, or None if it is not finished."""
    definition = store.definition
    place = (*map(int, np.unravel_index(cell, definition.sweep.shape)), realization)
    chunk = store.chunking.holding(place)
    try:
        arrays = store.read(chunk, [name for name in store.variable_names if not name.startswith("history_")]) or {}
    except DamagedChunk:
        return None
    within = (
        definition.spec.filters.index(filter_name),
        *(index - part.start for index, part in zip(place, chunk.slices, strict=True)),
    )
    return {name: values[within] for name, values in arrays.items()} or None


def successful_run(store: Store, filter_name: str, cell: int = 0, realization: int = 0) -> Arrays | None:
    """The same, but None for a run that failed too."""
    run = stored_run(store, filter_name, cell, realization)
    return run if run is not None and run["status"] == Status.OK else None


def stored_tables(store: Store, filter_name: str, cell: int = 0, realization: int = 0) -> ForceTables | None:
    run, section = successful_run(store, filter_name, cell, realization), store.definition.spec_at(cell).restoring_force
    return None if run is None or section is None else ForceTables.of(section, run)
