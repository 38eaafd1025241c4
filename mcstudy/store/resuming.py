"""Decides whether a store belongs to a study, and what is left to do in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mcstudy
from mcstudy.spec import keys
from mcstudy.spec.definition import Definition
from mcstudy.store.layout import Layout
from mcstudy.store.store import DamagedChunk, Store


def differences(store: Store, layout: Layout) -> list[str]:
    """Lists what keeps the study from continuing the store. More realizations and other labels do not."""
    # Through today's schema, so that a key added since the store was written has its default.
    stored_definition = Definition.from_table(store.attributes["study"], type(layout.definition.spec))
    before, after = stored_definition.as_table(), layout.definition.as_table()
    before["labels"] = after["labels"] = None
    if after["realizations"] >= before["realizations"]:
        before = {**before, "realizations": after["realizations"]}
    found = list(_changes(before, after))
    if found:
        return found
    if list(before["sweep"]) != list(after["sweep"]):
        found.append("the sweep axes are in another order")
    if list(before.get("random", ())) != list(after.get("random", ())):
        found.append("the drawn keys are in another order")
    # Guesses give the parameters their order. The coordinate is not asked, since it may be damaged.
    states = store.attributes["states"]
    old, new = ([name for name in table["guess"] if name not in states] for table in (before, after))
    if [*states, *old] != [*layout.states, *new]:
        found.append(f"the quantities were {', '.join([*states, *old])}")
    for cell, equations in layout.equations.items():
        stored, table = store.attributes["equations"][cell], "true_model" if cell.endswith(":true") else "model"
        found.extend(_changes({table: stored}, {table: equations}))
        ordered = ("outputs", "constraints", "events")
        found = found or [
            f"the {part} are in another order" for part in ordered if list(stored[part]) != list(equations[part])
        ]
    # The traced code follows whatever a filter imports or reads. Another release may trace the same filter otherwise.
    if store.attributes["versions"]["mcstudy"] == mcstudy.__version__:
        traced = store.attributes.get("filter_hashes", {}).items()
        found += [
            f"the code of {name} has changed" for name, each in traced if layout.notes["filter_hashes"][name] != each
        ]
    hashes = store.attributes["input_hashes"]
    changed = [key for key, digest in layout.input_hashes.items() if hashes[key] != digest]
    changed = [key for key in changed if not _only_gained_its_step(store, layout, key)]
    return found + [f"the data of {key} has changed" for key in changed]


def _only_gained_its_step(store: Store, layout: Layout, key: str) -> bool:
    """Whether a file that was played at the study's step is now found to have that very step."""
    step = layout.definition.get(f"{key.partition('@')[0]}.dt") or layout.definition.get("time.dt")
    old, new = store.data()[key], layout.data[key]
    if old.attributes["dt"] is not None or "time.dt" in layout.definition.sweep.swept:
        return False
    is_alone = not any(name.startswith(f"{key}:") for name in layout.data)
    return is_alone and old.attributes | {"dt": step} == new.attributes and np.array_equal(old.values, new.values, True)


def _changes(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    old, new = dict(keys.flatten(before)), dict(keys.flatten(after))
    for key in dict.fromkeys([*old, *new]):
        if key.endswith(".source") and key in old.keys() & new.keys() and old[key] != new[key]:
            yield f"the source of {key.removesuffix('.source')} has changed"
        elif old.get(key) != new.get(key):
            yield f"{key} was {_shown(old.get(key))} and is now {_shown(new.get(key))}"


def _shown(value: Any) -> str:
    text = "not set" if value is None else repr(value)
    return text if len(text) <= 80 else f"{text[:40]} ... {text[-35:]}"


@dataclass(frozen=True)
class Remaining:
    chunks: NDArray[np.bool_]  # true for each chunk that is still to compute
    runs: int
    damage: list[str]


def survey(store: Store) -> Remaining:
    """Reads every chunk, and discards those that are not whole."""
    store.remove_unfinished_files()
    remaining, damage, size = np.ones(len(store.chunking), bool), [], 0
    for index in range(len(store.chunking)):
        chunk = store.chunking[index]
        try:
            remaining[index] = not store.is_complete(chunk)
        except DamagedChunk as error:
            damage.append(str(error))
            store.discard(chunk)
        size += chunk.size * bool(remaining[index])
    return Remaining(remaining, size * len(store.filters), damage)
