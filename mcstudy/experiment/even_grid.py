"""The even time grid of a study, and whether its data lies on one."""

import math
from collections.abc import Mapping

from mcstudy.errors import StudyError
from mcstudy.experiment.grid import MAX_SAMPLES, SAME_TIME, Grid
from mcstudy.signals.signal import Signal
from mcstudy.spec.schema import Spec

# Two sensors within this share of the finer step are read together. It allows for the jitter in a first stamp.
_TOGETHER = 0.02


def is_even(spec: Spec, signals: Mapping[str, Signal]) -> bool:
    """Whether one even grid holds every measurement, and every jump of a held input. Inputs are after their delay."""
    if not spec.measured:
        return True
    if any(each.times is not None for each in signals.values()):
        return False
    measurements = [each for key, each in signals.items() if key.startswith("outputs.")]
    finest = min((each.dt for each in measurements if each.dt), default=spec.time.dt or 1.0)
    dt, first = spec.time.dt or finest, max(each.start for each in measurements)
    if spec.time.start is not None and spec.time.start < first - SAME_TIME * dt:
        return False
    window = spec.time.window and (spec.time.window[1] - spec.time.window[0]) * finest
    span = min(*(each.span for each in signals.values()), math.inf, window or spec.time.duration or math.inf)

    def fits(step: float, other: float, drift: float) -> bool:
        """Whether one step is a multiple of the other, and would not drift from it by so many of the finer."""
        ratio = max(step / other, other / step)
        return abs(ratio - round(ratio)) <= min(SAME_TIME * ratio, drift / (span / max(step, other) + 1))

    # A time.dt that is written to a few digits may be a hair off the data's step.
    unit = min(dt, finest)
    exact = finest / max(1, round(finest / dt))
    held = [signals.get(f"inputs.{name}") for name, each in spec.inputs.items() if each.interpolation == "hold"]
    for signal in (*measurements, *(each for each in held if each and (each.dt or dt) > (1 - SAME_TIME) * dt)):
        step, offset = signal.dt or dt, (signal.start - first) / unit
        if not (fits(step, dt, 0.25) and fits(step, exact, _TOGETHER)) or abs(offset - round(offset)) > _TOGETHER:
            return False
    return True


def even_grid(spec: Spec, signals: Mapping[str, Signal]) -> Grid:
    """The sample times: by default the span that all data covers, at the step of the measurements or the inputs."""
    time = spec.time
    measurements = [signal for key, signal in signals.items() if key.startswith("outputs.")]
    if not signals and (time.dt is None or (time.duration is None and time.window is None)):
        raise StudyError("time: give dt and duration, since there is no data to take them from")
    own_step = min((each.dt for each in measurements or signals.values() if each.dt), default=time.dt or 1.0)
    dt = time.dt or own_step

    earliest = max((signal.start for signal in signals.values()), default=0.0)
    start, duration = earliest if time.start is None else time.start, time.duration
    if start < earliest - SAME_TIME * dt:
        raise StudyError(f"time.start: {start:g} is before the data begins, at t = {earliest:g}")
    if measurements:
        # Begin on a measurement.
        first = max(measurements, key=lambda signal: signal.start)
        start = first.start + (first.dt or dt) * math.ceil((start - first.start) / (first.dt or dt) - SAME_TIME)

    ends = {key: signal.start + signal.span for key, signal in signals.items()}
    shortest = min(ends, key=lambda key: ends[key], default=None)
    available = math.inf if shortest is None else ends[shortest] - start
    if available < -SAME_TIME * dt:
        raise StudyError(
            f"{shortest}: ends at t = {start + available:g}, before other data or time.start begins at t = {start:g}"
        )
    if time.window is not None:
        if (time.window[1] - 1) * own_step > available + SAME_TIME * dt:
            raise StudyError(f"time.window: {shortest} has only {round(available / own_step) + 1:,} samples")
        start, duration = start + time.window[0] * own_step, (time.window[1] - time.window[0] - 1) * own_step
    elif duration is None:
        duration = max(available, 0.0)
    elif duration > available + SAME_TIME * dt:
        raise StudyError(f"time.duration: {duration:g} is longer than {shortest}, which lasts {available:g}")
    # One sample is a study only where no more were asked for, or given.
    if duration < (1 - SAME_TIME) * dt and (duration > 0 or not _is_one_sample(spec, signals)):
        span = "time.window" if time.window else "time.duration" if time.duration else f"the data in use, {shortest}"
        raise StudyError(
            f"time: the step {dt:g} is longer than the {duration:g} of {span}, which leaves one sample; "
            "give a smaller time.dt or a longer span, and check that both are in the same unit"
        )
    if duration / dt >= MAX_SAMPLES:
        raise StudyError(
            f"time: {duration:g} at dt {dt:g} is {duration / dt + 1:,.0f} samples; the limit is {MAX_SAMPLES:,}"
        )
    return Grid(start, dt, math.floor(duration / dt + SAME_TIME) + 1)


def _is_one_sample(spec: Spec, signals: Mapping[str, Signal]) -> bool:
    time = spec.time
    return time.duration == 0 or time.window is not None or any(len(each.values) == 1 for each in signals.values())
