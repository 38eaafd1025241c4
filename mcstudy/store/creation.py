"""Makes a new, empty store, or lengthens one."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec

from mcstudy.errors import StudyError
from mcstudy.store import layout
from mcstudy.study.study import Study

_COORDINATE_CHUNK = 2**20


def create(path: Path, study: Study, block: tuple[int, ...], backend: str) -> None:
    """The store appears whole or not at all."""
    definition = study.definition
    draft = path.with_name(f".{path.name}.draft")
    root = zarr.create_group(draft, overwrite=True, attributes=layout.attributes(study, backend), zarr_format=3)
    coordinates = layout.coordinates(study)
    for name, values in coordinates.items():
        _write(root, name, values, dimension=name)
    # A key that moves with another is a further coordinate along that one's axis.
    followers = [key for key in definition.sweep.swept if key not in coordinates]
    for key in followers:
        _write(root, key, definition.sweep.column(key), definition.sweep.keys[definition.sweep.swept[key]])
    _array(root, "realization", (definition.spec.realizations,), (_COORDINATE_CHUNK,), "int64", 0, ["realization"])
    _number_realizations(root, definition.spec.realizations)

    filters = len(definition.spec.filters)
    for name, variable in layout.variables(study).items():
        inner = tuple(len(coordinates[dimension]) for dimension in variable.inner)
        length, chunk_length = definition.spec.realizations, block[-1]
        if variable.along in coordinates:
            length = len(coordinates[variable.along])
            chunk_length = min(chunk_length, length)
        _array(
            root,
            name,
            (filters, *definition.sweep.shape, length, *inner),
            (filters, *block[:-1], chunk_length, *inner),
            variable.dtype,
            variable.fill,
            ["filter", *definition.sweep.keys, variable.along, *variable.inner],
            {"long_name": variable.long_name, **variable.attributes}
            | ({"coordinates": " ".join(followers)} if followers else {}),
        )

    # With its data inside, the store is all that a replay needs.
    data = root.create_group("data")
    for index, (key, signal) in enumerate(study.data.items()):
        described = {"channel": key, "dt": signal.dt, "start": signal.start, "units": signal.units}
        _write(data, f"channel_{index}", signal.values, f"sample_{index}", described)
    _consolidate(draft)
    draft.replace(path)


def update(path: Path, realizations: int, backend: str | None) -> None:
    """Sets the number of realizations, and records one more back end. If interrupted, it can be run again."""
    root = zarr.open_group(path, mode="r+", use_consolidated=False)
    attributes: dict[str, Any] = dict(root.attrs)
    resized = attributes["study"]["realizations"] != realizations
    for _, array in root.arrays():
        dimensions = array.metadata.dimension_names or ()  # type: ignore[union-attr]
        shape = tuple(
            realizations if name == "realization" else n for name, n in zip(dimensions, array.shape, strict=True)
        )
        if shape != array.shape:
            array.resize(shape)
            resized = True
    if resized:
        _number_realizations(root, realizations)
        _consolidate(path)

    used = attributes["computed_with"] + ([] if backend is None else [layout.computed_with(backend)])
    changes = {
        "study": {**attributes["study"], "realizations": realizations},
        "computed_with": list(dict.fromkeys(used)),
    }
    if any(attributes[key] != value for key, value in changes.items()):
        with warnings.catch_warnings(action="ignore"):
            zarr.open_group(path, mode="r+").update_attributes(changes)


def looks_like_ours(path: Path) -> bool:
    """Judged by the status variable's own metadata too, so that a store with a damaged root can be replaced."""
    for file, mark in (("zarr.json", b'"input_hashes"'), ("status/zarr.json", b"prediction_not_finite")):
        if (path / file).is_file() and mark in (path / file).read_bytes():
            return True
    return False


def check_room(folder: Path, study: Study, runs: int, reclaimed: int = 0) -> None:
    """Refuses to begin `runs` more runs that the disk cannot hold."""
    needed, free = layout.store_bytes(study) * runs // study.definition.runs, shutil.disk_usage(folder).free + reclaimed
    if needed > free:
        raise StudyError(
            f"{runs:,} runs need {size_in_words(needed)}, but the disk of {folder} has {size_in_words(free)} free"
        )


def size_in_words(count: int) -> str:
    scale, unit = next((each for each in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if count >= each[0]), (1e3, "kB"))
    return f"{count / scale:,.{int(count < 10 * scale)}f} {unit}"


def _array(
    group: zarr.Group,
    name: str,
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    fill: Any,
    dimensions: list[str],
    attributes: dict[str, Any] | None = None,
) -> Any:
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        dimension_names=dimensions,
        attributes=attributes,
        # The checksum tells a damaged chunk from a result.
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
    )


def _write(
    group: zarr.Group, name: str, values: NDArray[Any], dimension: str, attributes: dict[str, Any] | None = None
) -> None:
    dtype, fill = {"U": (str, ""), "f": (values.dtype, np.nan)}.get(values.dtype.kind, (values.dtype, 0))
    chunks = (min(len(values), _COORDINATE_CHUNK),)
    _array(group, name, values.shape, chunks, dtype, fill, [dimension], attributes)[:] = values


def _number_realizations(root: zarr.Group, realizations: int) -> None:
    array: Any = root["realization"]
    for first in range(0, realizations, _COORDINATE_CHUNK):
        end = min(first + _COORDINATE_CHUNK, realizations)
        array.with_config({"write_empty_chunks": True})[first:end] = np.arange(first, end)


def _consolidate(path: Path) -> None:
    # zarr warns that version 3 does not specify consolidated metadata; xarray warns if there is none.
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(path)
