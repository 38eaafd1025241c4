"""The time grid of a study, and its measurements on that grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError
from mcstudy.signals.signal import Signal
from mcstudy.spec.channels import Channel
from mcstudy.spec.schema import Spec
from mcstudy.units import UNIT_FACTORS

MAX_SAMPLES = 10**7

# A time within this many steps of a sample is that sample.
_SAME_TIME = 1e-3
_SOURCE_KEYS = ("file", "record", "column", "time", "rows")


@dataclass(frozen=True)
class Grid:
    start: float
    dt: float
    samples: int

    @property
    def times(self) -> Floats:
        return self.start + self.dt * np.arange(self.samples)

    def stride_in(self, signal: Signal) -> float:
        """How many of the signal's steps make one of the grid's."""
        return self.dt / (signal.dt or self.dt)

    def positions_in(self, signal: Signal) -> Floats:
        """Each time as a fractional index into the signal."""
        return (self.start - signal.start) / (signal.dt or self.dt) + self.stride_in(signal) * np.arange(self.samples)


def is_source_key(key: str) -> bool:
    """Whether this key says what is read."""
    return key.startswith(("inputs.", "outputs.")) and key.split(".", 2)[-1] in _SOURCE_KEYS


def shapes_grid(key: str) -> bool:
    """Whether this key bears on the samples or the steps between them."""
    return (
        key.startswith("time.")
        or is_source_key(key)
        or (key.startswith(("inputs.", "outputs.")) and key.endswith(".dt"))
    )


def channels(spec: Spec) -> dict[str, Channel]:
    sections: dict[str, Mapping[str, Channel]] = {"inputs": spec.inputs, "outputs": spec.outputs}
    return {f"{section}.{name}": each for section, table in sections.items() for name, each in table.items()}


def timed(spec: Spec, data: Mapping[str, Signal], key: str) -> Signal:
    """The signal with its step: the channel's, else the file's, else the study's."""
    signal = data[key]
    dt = channels(spec)[key].dt or signal.dt or spec.time.dt
    if dt is None and len(signal.values) > 1:
        doubt = signal.provenance.doubt
        remedy = f", but {doubt.text}" if doubt else "; name one with time, or give dt"
        raise StudyError(f"{key}: the data has no time column{remedy}")
    return replace(signal, dt=dt)


def in_model_units(signal: Signal, channel: Channel, grid: Grid) -> Floats:
    """Less the offset, which is in the file's units, and converted. A mean is that of the part that the grid covers."""
    offset = channel.offset or 0.0
    if offset == "mean":
        first, last = np.rint(grid.positions_in(signal)[[0, -1]]).astype(int)
        used = signal.values[max(first, 0) : last + 1]
        offset = np.nansum(used) / max(1, int(np.count_nonzero(~np.isnan(used))))
    return np.asarray((signal.values - offset) * UNIT_FACTORS.get(channel.units or signal.units or "", 1.0))


def time_grid(spec: Spec, data: Mapping[str, Signal]) -> Grid:
    """Chooses the grid: by default the span that all data covers, at the step of the measurements or the inputs."""
    time, signals = spec.time, {key: timed(spec, data, key) for key in data}
    measurements = [signal for key, signal in signals.items() if key.startswith("outputs.")]
    if not signals and (time.dt is None or (time.duration is None and time.window is None)):
        raise StudyError("time: give dt and duration, since there is no data to take them from")
    own_step = min((each.dt for each in measurements or signals.values() if each.dt), default=time.dt or 1.0)
    dt = time.dt or own_step

    earliest = max((signal.start for signal in signals.values()), default=0.0)
    start, duration = earliest if time.start is None else time.start, time.duration
    if start < earliest - _SAME_TIME * dt:
        raise StudyError(f"time.start: {start:g} is before the data begins, at t = {earliest:g}")
    if measurements:
        # Begin on a measurement.
        first = max(measurements, key=lambda signal: signal.start)
        start = first.start + (first.dt or dt) * math.ceil((start - first.start) / (first.dt or dt) - _SAME_TIME)

    ends = {key: signal.start + (signal.dt or 0) * (len(signal.values) - 1) for key, signal in signals.items()}
    shortest = min(ends, key=lambda key: ends[key], default=None)
    available = math.inf if shortest is None else ends[shortest] - start
    if available < -_SAME_TIME * dt:
        raise StudyError(
            f"{shortest}: ends at t = {start + available:g}, before other data or time.start begins at t = {start:g}"
        )
    if time.window is not None:
        if (time.window[1] - 1) * own_step > available + _SAME_TIME * dt:
            raise StudyError(f"time.window: {shortest} has only {round(available / own_step) + 1:,} samples")
        start, duration = start + time.window[0] * own_step, (time.window[1] - time.window[0] - 1) * own_step
    elif duration is None:
        duration = max(available, 0.0)
    elif duration > available + _SAME_TIME * dt:
        raise StudyError(f"time.duration: {duration:g} is longer than {shortest}, which lasts {available:g}")
    # One sample is a study only where no more were asked for, or given.
    if duration < (1 - _SAME_TIME) * dt and (duration > 0 or not _is_one_sample(spec, signals)):
        span = "time.window" if time.window else "time.duration" if time.duration else f"the data in use, {shortest}"
        raise StudyError(
            f"time: the step {dt:g} is longer than the {duration:g} of {span}, which leaves one sample; "
            "give a smaller time.dt or a longer span, and check that both are in the same unit"
        )
    if duration / dt >= MAX_SAMPLES:
        raise StudyError(
            f"time: {duration:g} at dt {dt:g} is {duration / dt + 1:,.0f} samples; the limit is {MAX_SAMPLES:,}"
        )
    return Grid(start, dt, math.floor(duration / dt + _SAME_TIME) + 1)


def _is_one_sample(spec: Spec, signals: Mapping[str, Signal]) -> bool:
    time = spec.time
    return time.duration == 0 or time.window is not None or any(len(each.values) == 1 for each in signals.values())


def sample_output(spec: Spec, data: Mapping[str, Signal], name: str, grid: Grid) -> Floats:
    """Measurements are never interpolated: a time between two of them has none."""
    key, channel = f"outputs.{name}", spec.outputs[name]
    signal = timed(spec, data, key)
    stride = grid.stride_in(signal)
    # Two files with the same clock may put dt a hair apart. That may add up to a quarter of the finer step.
    ratio, tolerance = max(stride, 1 / stride), 0.25 * min(1.0, stride)
    if abs(ratio - round(ratio)) > min(_SAME_TIME * ratio, 0.25 / (grid.samples * min(1.0, stride))):
        raise StudyError(f"{key}: its step {signal.dt:g} is neither a multiple nor a divisor of time.dt, {grid.dt:g}")
    positions = grid.positions_in(signal)
    nearest = np.clip(np.rint(positions), 0, len(signal.values) - 1).astype(np.intp)
    hit = np.abs(positions - nearest) <= tolerance
    if not hit.any():
        raise StudyError(f"{key}: its samples fall between those of the other outputs")
    return np.where(hit, in_model_units(signal, channel, grid)[nearest], np.nan) * (
        1 if channel.scale is None else channel.scale
    )
