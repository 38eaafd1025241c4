"""An existing store, read and written a chunk at a time."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError
from mcstudy.portable import disk
from mcstudy.store import layout
from mcstudy.store.chunks import Arrays, Chunk, Chunking
from mcstudy.store.folder import STORE_NAME
from mcstudy.store.library import zarr


class DamagedChunk(Exception):
    """A chunk that was written is no longer whole. The message names its file."""


class Store:
    def __init__(self, path: Path, *, writable: bool = False) -> None:
        if not path.exists():
            raise StudyError(f"there is no {STORE_NAME} in {path.parent}")
        self.path = path
        try:
            self._root: Any = zarr.open_group(path, mode="r+" if writable else "r", zarr_format=3)
            self.attributes: dict[str, Any] = dict(self._root.attrs)
            version, _ = self.attributes["format_version"], self.attributes["input_hashes"]
        except (OSError, ValueError, KeyError, TypeError):
            raise StudyError(f"{path} is not a store that mcstudy wrote, or its zarr.json is damaged") from None
        if version > layout.FORMAT_VERSION:
            raise StudyError(f"{path} has format version {version}, from a newer mcstudy; upgrade to open it")

    @classmethod
    def in_folder(cls, folder: Path) -> Self:
        """Opens the store in a study's output folder. `folder` may also be the store itself."""
        return cls(folder if (folder / "zarr.json").exists() else folder / STORE_NAME)

    @property
    def filters(self) -> list[str]:
        return list(self.attributes["study"]["filters"])

    @property
    def runs(self) -> int:
        return len(self.filters) * math.prod(self.chunking.shape)

    @cached_property
    def chunking(self) -> Chunking:
        status = self._root["status"]
        return Chunking((*status.shape[1:-1], self.attributes["study"]["realizations"]), status.chunks[1:])

    @cached_property
    def fingerprint(self) -> str:
        return layout.fingerprint(self.attributes, self.chunking.block)

    @cached_property
    def quantities(self) -> list[str]:
        return [str(name) for name in self.coordinate("quantity")]

    @property
    def parameters(self) -> list[str]:
        """The estimated parameters, which follow the states among the quantities."""
        return self.quantities[len(self.attributes["states"]) :]

    @cached_property
    def _variables(self) -> dict[str, Any]:
        """The results, status last."""
        arrays = {
            name: array
            for name, array in self._root.arrays()
            if array.ndim > 1 and array.metadata.dimension_names[0] == "filter"
        }
        ordered = sorted(arrays, key=lambda name: (name == "status", name))
        return {name: arrays[name].with_config({"write_empty_chunks": True}) for name in ordered}

    @property
    def variable_names(self) -> list[str]:
        return list(self._variables)

    def coordinate(self, name: str) -> NDArray[Any]:
        return self._whole(self._root[name])

    def by_cell(self, name: str) -> NDArray[Any] | None:
        """A result that no filter owns, with the cells on its first axis, if the store has it."""
        return (
            self._whole(self._root[name]).reshape(math.prod(self.chunking.shape[:-1]), -1)
            if name in self._root
            else None
        )

    def data(self) -> dict[str, layout.Samples]:
        """The inputs and measurements, as they were read from their files."""
        found = {}
        for _, array in self._root["data"].arrays():
            about = dict(array.attrs)
            key = about.pop("channel")
            found[key] = layout.Samples(self._whole(array), about)
        return {key: found[key] for key in self.attributes["input_hashes"]} | found

    def write(self, chunk: Chunk, arrays: Mapping[str, NDArray[Any]]) -> None:
        # Each file is renamed into place, and the status goes last, so an interrupted chunk stays pending.
        for name in self._names_in(chunk):
            put = partial(self._variables[name].__setitem__, (slice(None), *chunk.slices), arrays[name])
            disk.patiently(put, self.path / name)

    def read(self, chunk: Chunk, names: Collection[str] | None = None) -> Arrays | None:
        """The chunk's variables, or None if it was never finished. Raises DamagedChunk."""
        if not self._file("status", chunk).exists():
            return None
        arrays = {}
        for name in self._names_in(chunk):
            if names is not None and name not in names:
                continue
            file = self._file(name, chunk)
            # zarr would read a missing file as fill values.
            if not file.exists():
                raise DamagedChunk(f"{name}/{file.name} is missing")
            try:
                arrays[name] = self._variables[name][:, *chunk.slices]
            except (ValueError, RuntimeError):
                raise DamagedChunk(f"{name}/{file.name} fails its checksum") from None
        return arrays

    def is_complete(self, chunk: Chunk) -> bool:
        """Whether every run of the chunk has a result. Raises DamagedChunk."""
        arrays = self.read(chunk)
        return arrays is not None and bool(np.all(arrays["status"] != self._variables["status"].fill_value))

    def discard(self, chunk: Chunk) -> None:
        """Makes a chunk pending again. zarr would otherwise read a damaged file in order to rewrite it."""
        for name in reversed(self._variables):
            disk.remove_file(self._file(name, chunk))

    def remove_unfinished_files(self) -> None:
        """Removes the files that a killed writer had not yet renamed into place."""
        for file in self.path.rglob("*.partial"):
            disk.remove_file(file)

    def _names_in(self, chunk: Chunk) -> list[str]:
        """The variables that a chunk has. Only the first chunks of a cell have histories."""
        axis, first = len(chunk.slices), chunk.slices[-1].start
        return [name for name, variable in self._variables.items() if first < variable.shape[axis]]

    def _file(self, name: str, chunk: Chunk) -> Path:
        variable = self._variables[name]
        position = (0, *chunk.position)
        return (
            self.path
            / name
            / str(variable.metadata.encode_chunk_key(position + (0,) * (variable.ndim - len(position))))
        )

    def _whole(self, array: Any) -> NDArray[Any]:
        try:
            if array.nchunks_initialized == array.nchunks:
                return np.asarray(array[:])
        except (ValueError, RuntimeError):
            pass
        raise StudyError(f"{self.path / array.path} is damaged; run the study again to mend it")
