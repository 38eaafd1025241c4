"""The data of `run_filter`: its channels, their times, and the inputs that follow from others."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError, naming, suggest
from mcstudy.experiment.grid import MAX_SAMPLES, Grid
from mcstudy.experiment.noise import check_stds
from mcstudy.signals import arrays, interpolation
from mcstudy.signals.array_times import clock_of


def step_of(dt: Any) -> float:
    if (found := arrays.numbers("dt", arrays.seconds(dt))).size != 1 or not 0 < found.item() < np.inf:
        raise StudyError(f"dt: should be one number above 0, not {dt!r:.60}")
    return float(found.item())


def read_channels(given: Mapping[str, Any], stds: Mapping[str, Any]) -> dict[str, Floats]:
    """Reads each channel's samples, and any std for each. An input may be a number, which then holds throughout."""
    read = {key: arrays.samples(key, each, key.startswith("outputs.")) for key, each in given.items()}
    for key in (key for key, each in read.items() if each.ndim == 0 and key.startswith("outputs.")):
        raise StudyError(f"{key}: should have samples along its last axis")
    lengths = {key: each.shape[-1] for key, each in read.items() if each.ndim}
    if len(set(lengths.values())) > 1:
        raise StudyError(f"the channels differ in length: {', '.join(f'{key} {n}' for key, n in lengths.items())}")
    if not any(key.startswith("outputs.") for key in read):
        raise StudyError("outputs: give the samples of each of the model's outputs")
    channels = {key: each if each.ndim else np.full(max(lengths.values()), each) for key, each in read.items()}
    for key, each in stds.items():
        if key not in channels:
            raise StudyError(f"std_values: there is no {key}{suggest(key, read)}")
        name = f"{key}.std_values"
        channels[name] = arrays.samples(name, each, True)
        with naming(name):
            check_stds(channels[key], channels[name])
    return channels


def grid_of(times: Any, dt: float, samples: int) -> Grid:
    """The given times, which are used just as they are, or else steps of `dt` from 0."""
    if times is None:
        return Grid(0.0, dt, samples)
    clock = clock_of("times", times, samples)
    if clock.uneven is not None and clock.uneven[-1] > MAX_SAMPLES * (clock.step or dt):
        raise StudyError(f"times: they span over {MAX_SAMPLES:,} of their usual step, {clock.step:g}")
    return Grid(0.0 if clock.is_dated else clock.start, clock.step or dt, samples, clock.uneven)


def derived_inputs(
    channels: Mapping[str, Floats], delays: Mapping[str, Any], rates: Mapping[str, Any], grid: Grid
) -> dict[str, Floats]:
    """Gives each input that is delayed, and then each that is a rate. Both are by the input's key."""
    found, given = {}, [key for key in channels if key.startswith("inputs.")]
    for key, delay in delays.items():
        if key not in given:
            raise StudyError(f"delay: there are no samples of {key}{suggest(key, given)}")
        if (lag := arrays.numbers("delay", arrays.seconds(delay))).size != 1 or not np.isfinite(lag):
            raise StudyError(f"delay: should be one finite number for {key}")
        earlier = grid.places - lag.item() / grid.dt
        found[key] = np.apply_along_axis(partial(np.interp, earlier, grid.places), -1, channels[key])
    for key, source in rates.items():
        if key in given:
            raise StudyError(f"rate_of: {key} has samples of its own")
        if (name := f"inputs.{source}") not in given:
            raise StudyError(f"rate_of: there are no samples of {name}{suggest(name, given)}")
        found[key] = interpolation.slopes(found.get(name, channels[name]), grid.steps[1:])
    return found
