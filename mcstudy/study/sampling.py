"""Puts a study's inputs and measurements on one time grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mcstudy.engine.batch import Floats
from mcstudy.errors import StudyError
from mcstudy.signals.signal import UNIT_FACTORS, Signal
from mcstudy.study.schema import Channel, Input, Spec

MAX_SAMPLES = 10**7

# A time within this many steps of a sample is that sample.
_SAME_TIME = 1e-3


@dataclass(frozen=True)
class Grid:
    start: float
    dt: float
    samples: int

    @property
    def times(self) -> Floats:
        return self.start + self.dt * np.arange(self.samples)

    def positions_in(self, signal: Signal) -> Floats:
        """Each time as a fractional index into the signal."""
        step = signal.dt or self.dt
        return (self.start - signal.start) / step + (self.dt / step) * np.arange(self.samples)


def shapes_grid(key: str) -> bool:
    """Whether this key bears on the samples or the steps between them."""
    return key.startswith("time.") or (key.startswith(("inputs.", "outputs.")) and key.endswith(".dt"))


def channels(spec: Spec) -> dict[str, Channel]:
    return {f"inputs.{name}": each for name, each in spec.inputs.items()} | {
        f"outputs.{name}": each for name, each in spec.outputs.items()
    }


def _timed(spec: Spec, data: Mapping[str, Signal], key: str) -> Signal:
    """The signal with its step: the channel's, else the file's, else the study's."""
    signal = data[key]
    dt = channels(spec)[key].dt or signal.dt or spec.time.dt
    if dt is None and len(signal.values) > 1:
        raise StudyError(f"{key}: the file has no time column; name one with time, or give dt")
    return replace(signal, dt=dt)


def time_grid(spec: Spec, data: Mapping[str, Signal]) -> Grid:
    """By default, the span that all the data covers, at the step of the measurements or else of the inputs."""
    signals = {key: _timed(spec, data, key) for key in data}
    measurements = [signal for key, signal in signals.items() if key.startswith("outputs.")]
    if not signals and (spec.time.dt is None or spec.time.duration is None):
        raise StudyError("time: give dt and duration, since there is no data to take them from")
    dt = spec.time.dt or min((each.dt for each in measurements or signals.values() if each.dt), default=1.0)

    start = max((signal.start for signal in signals.values()), default=0.0)
    if measurements:
        # Begin on a measurement.
        first = max(measurements, key=lambda signal: signal.start)
        start = first.start + (first.dt or dt) * math.ceil((start - first.start) / (first.dt or dt) - _SAME_TIME)
    ends = {key: signal.start + (signal.dt or 0) * (len(signal.values) - 1) for key, signal in signals.items()}
    shortest = min(ends, key=lambda key: ends[key], default=None)
    available = math.inf if shortest is None else ends[shortest] - start
    if available < -_SAME_TIME * dt:
        raise StudyError(f"{shortest}: ends at t = {start + available:g}, before other data begins at t = {start:g}")
    duration = max(available, 0.0) if spec.time.duration is None else spec.time.duration
    if duration > available + _SAME_TIME * dt:
        raise StudyError(f"time.duration: {duration:g} is longer than {shortest}, which lasts {available:g}")
    if duration / dt >= MAX_SAMPLES:
        raise StudyError(
            f"time: {duration:g} at dt {dt:g} is {duration / dt + 1:,.0f} samples; the limit is {MAX_SAMPLES:,}"
        )
    return Grid(start, dt, math.floor(duration / dt + _SAME_TIME) + 1)


def sample_input(spec: Spec, data: Mapping[str, Signal], name: str, grid: Grid) -> Floats:
    """Linear between the source's samples. `peak` refers to the whole source, whatever part of it is used."""
    key, source = f"inputs.{name}", spec.inputs[name]
    if key in data:
        signal = _timed(spec, data, key)
        whole = _converted(signal, source)
        values = np.interp(grid.positions_in(signal), np.arange(len(whole)), whole)
    else:
        whole = values = _generated(source, grid.times - grid.start)
    if source.peak is None:
        return values if source.scale is None else values * source.scale
    if not whole.any():
        raise StudyError(f"{key}.peak: the signal is 0 throughout, so it cannot be scaled to a peak")
    return values * (source.peak / float(np.abs(whole).max()))


def sample_output(spec: Spec, data: Mapping[str, Signal], name: str, grid: Grid) -> Floats:
    """Measurements are never interpolated: a time between two of them has none."""
    key = f"outputs.{name}"
    signal = _timed(spec, data, key)
    step = signal.dt or grid.dt
    ratio = max(step / grid.dt, grid.dt / step)
    positions = grid.positions_in(signal)
    nearest = np.rint(positions)
    # Files with the same clock may put dt a hair apart, which over many samples adds up to a little.
    tolerance = 0.25 * min(1.0, grid.dt / step)
    hit = np.abs(positions - nearest) <= tolerance
    if (
        abs(ratio - round(ratio)) * grid.samples * min(1.0, grid.dt / step) > 0.25
        or abs(ratio - round(ratio)) > _SAME_TIME * ratio
    ):
        raise StudyError(f"{key}: its step {step:g} is neither a multiple nor a divisor of time.dt, {grid.dt:g}")
    if not hit.any():
        raise StudyError(f"{key}: its samples fall between those of the other outputs")
    index = np.clip(nearest.astype(np.intp), 0, len(signal.values) - 1)
    return np.where(hit, _converted(signal, spec.outputs[name])[index], np.nan)


def _converted(signal: Signal, channel: Channel) -> Floats:
    units = channel.units or signal.units
    return signal.values if units is None else signal.values * UNIT_FACTORS[units]


def _generated(source: Input, times: Floats) -> Floats:
    waves = (sine.amplitude * np.sin(2 * np.pi * sine.frequency * times + sine.phase) for sine in source.sines or ())
    return sum(waves, np.zeros_like(times))
