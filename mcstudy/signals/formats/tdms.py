"""National Instruments' TDMS, through npTDMS. A channel is called group/channel, and comes with its scaling applied."""

import io
import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mcstudy.signals.formats.channels import Channel, unusable
from mcstudy.signals.formats.fields import Damaged
from mcstudy.signals.formats.frames import from_cells, from_ticks
from mcstudy.signals.time_units import seconds_in

_LEAD_IN, _BIG_ENDIAN = 28, 1 << 6
_SECONDS_FROM_1904_TO_1970 = 2_082_844_800
# An object's path, or a step with the code of a double in either byte order.
_PATH_OR_STEP = re.compile(
    rb"(?P<path>(?:/'(?:[^'\0]|'')*+'){1,2})|wf_increment(?:\n\0\0\0|\0\0\0\n)(?P<step>.{8})", re.DOTALL
)


def recognises(content: bytes, source: str) -> bool:
    return content.startswith(b"TDSm")


def read(content: bytes, source: str) -> list[Channel]:
    from nptdms import TdmsFile

    steps = _increments(content)
    channels = []
    with _warnings() as warned:
        file = TdmsFile.read(io.BytesIO(content), raw_timestamps=True)
        if any("chunk size" in message for message in warned):
            raise Damaged("has a segment that ends within its samples")
        for group in file.groups():
            starts = [_start_time(each) for each in group.channels()]
            earliest = min((start for start in starts if start is not None), default=0)
            for each, start in zip(group.channels(), starts, strict=True):
                delay = 0.0 if start is None else round((start - earliest) / 2**64, 9)
                channel, stated = _channel(each, group, delay, warned), steps.get(each.path.encode(), [1.0])
                if channel.dt and max(stated) > 1.001 * min(stated):
                    why = f"has steps of {min(stated):g} and of {max(stated):g}; save each part in a channel of its own"
                    channel = replace(channel, problem=f"column {channel.heading!r} {why}")
                channels.append(channel)
    return channels


def _increments(content: bytes) -> dict[bytes, list[float]]:
    """Every wf_increment of each channel, of which npTDMS keeps only the last."""
    steps: dict[bytes, list[float]] = {}
    for order, metadata in _segments(content):
        path = b""
        for match in _PATH_OR_STEP.finditer(metadata):
            path = match["path"] or path
            if match["step"]:
                steps.setdefault(path, []).extend(struct.unpack(f"{order}d", match["step"]))
    return steps


def _segments(content: bytes) -> Iterator[tuple[str, bytes]]:
    """Each segment's byte order and metadata. Refuses an incomplete last one, which npTDMS would read in part."""
    at = 0
    while at + _LEAD_IN <= len(content) and content.startswith(b"TDSm", at):
        order = ">" if content[at + 4] & _BIG_ENDIAN else "<"
        size, described = struct.unpack_from(f"{order}QQ", content, at + 12)
        yield order, content[at + _LEAD_IN : at + _LEAD_IN + described]
        at += _LEAD_IN + size
    if at != len(content):
        raise Damaged("was cut short or never closed (npTDMS's TdmsWriter.defragment can save what is there)")


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Collects npTDMS's warnings, some of which mean that its numbers are wrong."""
    messages: list[str] = []

    def collect(entry: logging.LogRecord) -> bool:
        messages.append(entry.getMessage())
        return False

    loggers = [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith("nptdms")]
    for logger in loggers:
        logger.addFilter(collect)
    try:
        yield messages
    finally:
        for logger in loggers:
            logger.removeFilter(collect)


def _start_time(channel: Any) -> int | None:
    """When a waveform began, in 2**-64 s. A time near LabVIEW's epoch stands for none."""
    stamp = channel.properties.get("wf_start_time")
    is_known = getattr(stamp, "seconds", 0) > _SECONDS_FROM_1904_TO_1970
    return (int(stamp.seconds) << 64) + int(stamp.second_fractions) if is_known else None


def _channel(channel: Any, group: Any, delay: float, warned: list[str]) -> Channel:
    prefix = f"{group.name}/"
    heading, properties = prefix + channel.name, {**group.properties, **channel.properties}
    if not 0 <= properties.get("NI_Number_Of_Scales", 0) <= len(channel.properties) + 100:
        raise Damaged(f"announces more scales for {heading!r} than it has")
    warned.clear()
    try:
        data: Any = channel[:] if len(channel) else np.empty(0)
    except (ValueError, KeyError) as error:
        warned.append(str(error))
    if warned:
        why = f"has a scaling that npTDMS cannot apply ({warned[0]}); export it as scaled values"
        return replace(unusable(heading, why, prefix), values=np.zeros(len(channel)))
    if data.dtype.names:
        seconds = data["seconds"].astype(np.int64) - _SECONDS_FROM_1904_TO_1970
        ticks = seconds * 10**9 + np.round(data["second_fractions"] * (1e9 / 2**64)).astype(np.int64)
        return from_ticks(heading, ticks, 10**9, prefix=prefix)
    if data.dtype.kind == "c":
        return unusable(heading, "is complex, and so no time history; choose another", prefix)
    if data.dtype.kind not in "fiub":
        return from_cells(heading, data.tolist(), prefix)
    axis, axis_units = str(properties.get("wf_xname", "")), str(properties.get("wf_xunit_string", ""))
    scale = seconds_in(axis_units or "s")
    if scale is None or "freq" in axis.lower() or properties.get("NI_ExpXDimension") == "f":
        what = f"{axis or 'frequency'} {axis_units}".strip()
        return unusable(heading, f"is a function of {what}, not of time; choose a time history", prefix)
    units = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
    step = float(properties.get("wf_increment", 0))
    # Single values are written with a step of 1, for want of one.
    is_stated = 0 < step < np.inf and not (step == 1 and properties.get("wf_samples", 1) <= 1 and not axis_units)
    start = float(properties.get("wf_start_offset", 0)) * scale + delay
    return Channel(
        heading,
        np.asarray(data, float),
        stated_units=units,
        dt=float(f"{step * scale:.15g}") if is_stated else None,
        start=start if is_stated and np.isfinite(start) else 0.0,
        prefix=prefix,
    )
