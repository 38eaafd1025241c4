"""Parquet, through pyarrow, with the index and the `attrs` of a pandas frame."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mcstudy.signals.formats import frames
from mcstudy.signals.formats.channels import Channel, unusable
from mcstudy.signals.stamps import Stamps

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def recognises(content: bytes, source: str) -> bool:
    # A heading could begin with these letters too.
    return content.startswith(b"PAR1") and (content.endswith(b"PAR1") or content[4:5] == b"\x15")


def read(content: bytes, source: str) -> list[Channel]:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    table = ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read(use_threads=False)
    metadata = _metadata(table.schema.metadata)
    pandas = metadata.get("pandas", {})
    metadata |= pandas.get("attributes") or metadata.get("PANDAS_ATTRS") or {}
    # An index that is a range is kept only in the metadata.
    for index in pandas.get("index_columns", ()):
        if isinstance(index, dict) and index.get("name"):
            counts = range(index["start"], index["stop"], index["step"])
            if len(counts) == table.num_rows:
                table = table.append_column(str(index["name"]), pa.array(counts, pa.int64()))
    indices = [each["name"] if isinstance(each, dict) else each for each in pandas.get("index_columns", ())]
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    step, channels = frames.stated_step(metadata, source), []
    for field, column in zip(table.schema, table.columns, strict=True):
        is_index = field.name.startswith("__index_level_")
        channel = _channel("index" if is_index else field.name, column)
        if not channel.is_axis:
            own = _metadata(field.metadata)
            units = own.get("units") or own.get("unit") or frames.units_of(field.name, metadata)
            channel = replace(channel, stated_units=str(units), dt=step)
            is_whole = pa.types.is_integer(column.type) and len(column) and not column.null_count
            if is_whole and frames.clock_units(channel) == "":
                channel = frames.from_integers(channel, column.to_numpy())
        if is_index:
            channel = frames.as_index(channel)
        elif field.name in indices:
            channel = replace(channel, is_axis=True)
        channels.append(channel)
    signals = [index for index, each in enumerate(channels) if not each.is_axis and frames.clock_units(each) is None]
    if len(signals) == 1 and isinstance(metadata.get("units"), str) and not channels[signals[0]].units:
        channels[signals[0]] = replace(channels[signals[0]], stated_units=metadata["units"])
    return channels


def _metadata(pairs: dict[bytes, bytes] | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in (pairs or {}).items():
        name = key.decode(errors="replace")
        found[name] = value.decode(errors="replace")
        with suppress(ValueError):
            found[name] = json.loads(value)
    return found


def _channel(name: str, column: Any) -> Channel:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"))
    kind = column.type
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_time(kind):
        ticks = column.cast(pa.int32() if kind.bit_width == 32 else pa.int64()).fill_null(0).to_numpy()
        stamps = (frames.UTC if kind.tz else frames.LOCAL) if pa.types.is_timestamp(kind) else None
        stamps = Stamps("time of day") if pa.types.is_time(kind) else stamps
        known = column.is_valid().to_numpy()
        return frames.from_ticks(name, ticks.astype(np.int64), _PER_SECOND[kind.unit], known, kind=stamps)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return Channel(name, column.to_numpy().astype(float))
    if pa.types.is_nested(kind):
        return unusable(name, "holds lists; save the frame with one sample in each row")
    return frames.from_cells(name, column.to_pylist())
