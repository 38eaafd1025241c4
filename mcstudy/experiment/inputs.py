"""A study's inputs on its time grid, and between the grid's samples."""

from collections.abc import Callable, Mapping

import numpy as np

from mcstudy.engine.state import Floats
from mcstudy.errors import StudyError
from mcstudy.experiment import sampling
from mcstudy.experiment.sampling import Grid
from mcstudy.signals import excitations, interpolation
from mcstudy.signals.signal import Signal
from mcstudy.spec.channels import Input, Multisine
from mcstudy.spec.schema import Spec

Curve = Callable[[Floats], Floats]  # of the place on the grid, counted in samples


def sample_input(spec: Spec, data: Mapping[str, Signal], name: str, grid: Grid) -> tuple[Floats, Floats]:
    """The samples, and the bends between them, which are 0 unless the input is band-limited."""
    key, source = f"inputs.{name}", spec.inputs[name]
    whole, curve = (
        _recorded(sampling.timed(spec, data, key), source, grid) if key in data else _generated(source, key, grid)
    )
    factor = 1.0 if source.scale is None else source.scale
    if source.peak is not None:
        if not whole.any():
            raise StudyError(f"{key}.peak: the signal is 0 throughout, so it cannot be scaled to a peak")
        factor = source.peak / float(np.abs(whole).max())

    places = np.arange(grid.samples, dtype=float)
    if source.interpolation != "band-limited":
        return factor * curve(places), np.zeros((grid.samples, interpolation.BEND_TERMS))
    inside = np.add.outer(places[:-1], interpolation.FRACTIONS)
    values, between = np.split(factor * curve(np.append(places, inside)), [grid.samples])
    return values, interpolation.bends(values, between.reshape(inside.shape))


def _recorded(signal: Signal, source: Input, grid: Grid) -> tuple[Floats, Curve]:
    """The whole of the source, which `peak` refers to, and its curve."""
    whole, stride, first = (
        sampling.in_model_units(signal, source, grid),
        grid.stride_in(signal),
        grid.positions_in(signal)[0],
    )

    def curve(places: Floats) -> Floats:
        return interpolation.interpolate(whole, first + stride * places, source.interpolation, stride, source.periodic)

    return whole, curve


def _generated(source: Input, key: str, grid: Grid) -> tuple[Floats, Curve]:
    duration, nyquist = grid.dt * (grid.samples - 1), 0.5 / grid.dt
    sines, chirp, multisine, soil = source.sines or [], source.chirp, source.multisine, source.kanai_tajimi
    highest = [sine.frequency for sine in sines] + [max(each.start, each.to) for each in (chirp, multisine) if each]
    if max(highest, default=0) > nyquist:
        raise StudyError(f"{key}: the frequency {max(highest):g} is above half the sampling rate, {nyquist:g}")

    if noise := multisine or soil:
        period = (multisine and multisine.period) or grid.samples * grid.dt
        if period / grid.dt > sampling.MAX_SAMPLES:
            raise StudyError(
                f"{key}: a period has {period / grid.dt:,.0f} samples; the limit is {sampling.MAX_SAMPLES:,}"
            )
        if isinstance(noise, Multisine):
            power = excitations.flat_band(noise.start, noise.to)
        else:
            power = excitations.kanai_tajimi(noise.frequency, noise.damping)
        wave = excitations.random_phases(grid.dt, period, power, noise.seed)
        if not wave.any():
            raise StudyError(f"{key}: no multiple of 1 / period, {1 / period:g}, lies in its band")

    def curve(places: Floats) -> Floats:
        times = places * grid.dt
        if noise:
            values = noise.rms * interpolation.interpolate(
                wave, places % len(wave), source.interpolation, periodic=True
            )
        elif chirp:
            values = chirp.amplitude * excitations.chirp(times, duration, chirp.start, chirp.to, chirp.log)
        else:
            values = np.sum(
                [sine.amplitude * np.sin(2 * np.pi * sine.frequency * times + sine.phase) for sine in sines], axis=0
            )
        return values

    whole = curve(np.arange(grid.samples, dtype=float))
    offset = whole.mean() if source.offset == "mean" else source.offset or 0.0
    return whole - offset, lambda places: curve(places) - offset
