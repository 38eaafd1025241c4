"""One run's forces, read back from a store."""

import numpy as np

from mcstudy.engine.status import Status
from mcstudy.estimators.restoring_force.schema import section_of
from mcstudy.estimators.restoring_force.tables import ForceTables
from mcstudy.spec.definition import Definition
from mcstudy.store.chunks import Arrays
from mcstudy.store.store import DamagedChunk, Store


def has_forces(store: Store) -> bool:
    return "restoring_force" in store.attributes["study"] and "synchronised" in store.variable_names


def stored_run(store: Store, filter_name: str, cell: int = 0, realization: int = 0) -> Arrays | None:
    """Reads one run's variables, or gives None if it is not finished."""
    place = (*map(int, np.unravel_index(cell, store.chunking.shape[:-1])), realization)
    chunk = store.chunking.holding(place)
    try:
        arrays = store.read(chunk, [name for name in store.variable_names if not name.startswith("history_")]) or {}
    except DamagedChunk:
        return None
    offsets = (index - part.start for index, part in zip(place, chunk.slices, strict=True))
    within = (store.filters.index(filter_name), *offsets)
    return {name: values[within] for name, values in arrays.items()} or None


def successful_run(store: Store, filter_name: str, cell: int = 0, realization: int = 0) -> Arrays | None:
    """Reads one run's variables, or gives None if it is not finished or has failed."""
    run = stored_run(store, filter_name, cell, realization)
    return run if run is not None and run["status"] == Status.OK else None


def stored_tables(
    store: Store, definition: Definition, filter_name: str, cell: int = 0, realization: int = 0
) -> ForceTables | None:
    run = successful_run(store, filter_name, cell, realization)
    return None if run is None else ForceTables.of(section_of(definition.spec_at(cell)), run)
