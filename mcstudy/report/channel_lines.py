"""One line for each channel of data, which says how it was read."""

import numpy as np

from mcstudy.experiment import sampling
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.signals.signal import Signal
from mcstudy.spec.channels import Channel, Input
from mcstudy.wording import count

_MOST_SOURCES = 10  # that are shown of a swept channel


def channel_lines(study: PreparedStudy, prefix: str = "") -> list[str]:
    """Gives each channel's source, samples, step and units. A swept source has a line for each of its values."""
    lines = []
    for key in (name for name in study.data if "@" not in name):
        names = [name for name in study.data if name.partition("@")[0] == key]
        for name in names[:_MOST_SOURCES]:
            spec = study.definition.spec_at(int(name.partition("@")[2] or 0))
            channel, signal = sampling.channels(spec)[key], study.data[name]
            parts = [_source(channel, signal), _timing(channel, signal, spec.time.dt), *_units(channel, signal)]
            lines.append(f"  {prefix}{key}: {'; '.join(parts)}")
        if len(names) > _MOST_SOURCES:
            lines.append(f"  {prefix}{key}: and {count(len(names) - _MOST_SOURCES, 'more source')}")
    if study.program_at().has_time:
        first, last = study.experiment_at().grid.times[[0, -1]]
        lines.append(f"  {prefix}t in the equations is the time, from {first:.12g} to {last:.12g}")
    # A drawn source is read under its first realization and again among its choices.
    return list(dict.fromkeys(lines))


def _source(channel: Channel, signal: Signal) -> str:
    if isinstance(channel, Input) and channel.record:
        return f"the record {channel.record}"
    if channel.file is None:
        return "values given in place"
    return f"{channel.file}, column {signal.provenance.column!r}" + (f", rows {channel.rows}" if channel.rows else "")


def _timing(channel: Channel, signal: Signal, study_dt: float | None) -> str:
    samples = count(len(signal.values), "sample")
    start = f", starting at t = {signal.start:.12g}" if signal.start else ""
    if signal.times is not None:
        steps = np.diff(signal.times)
        spread = f"{steps.min():.4g} to {steps.max():.4g} apart"
        return f"{samples} at their own times, {spread}, from {signal.provenance.step_from}{start}"
    for step, source in ((channel.dt, "its key dt"), (signal.dt, signal.provenance.step_from), (study_dt, "time.dt")):
        if step:
            return f"{samples} at dt {step:.8g} from {source}{start}"
    return samples + start


def _units(channel: Channel, signal: Signal) -> list[str]:
    units, written = channel.units or signal.units, signal.provenance.units
    if units and units != "m/s2":
        found = [f"converted from {units} to m/s2"]
    else:
        found = [f"in {units or written}, not converted"] if units or written else []
    return found + ([] if channel.scale is None else [f"scaled by {channel.scale:g}"])
