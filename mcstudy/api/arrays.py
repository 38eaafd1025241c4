"""A batch of filters on NumPy arrays, with no store and no cluster."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcstudy.api import tables
from mcstudy.errors import StudyError
from mcstudy.experiment import checks
from mcstudy.experiment.models import build_model
from mcstudy.model.description import Model
from mcstudy.signals import arrays
from mcstudy.spec.schema import ModelSection
from mcstudy.spec.spelling import respelt_key
from mcstudy.wording import plain_name
from mcstudy.workflows import filtering

Floats = NDArray[np.float64]
ByChannel = Mapping[str, ArrayLike] | ArrayLike

# Fewer samples than this, in a far larger batch, are probably the columns of a table.
_FEW_SAMPLES = 10


@dataclass(frozen=True)
class Filtered:
    """The results of `run_filter`. Each array begins with the batch's shape, which is empty for a single run.

    Attributes:
        quantities: The states, then the estimated parameters: the names along each quantity axis.
        estimate: The last mean, by quantity; NaN for a failed run.
        std: Its standard deviation.
        covariance: The last covariance, by quantity and quantity. A parameter in logs has its logarithm's.
        log_likelihood: Of the innovations.
        status: 1 for ok, and 2 and up for a failure.
        failed_step: The sample at which the run failed, or -1.
        history: If asked for, the mean after each sample, by sample and quantity.
        history_std: Its standard deviation.
        smoothed: If asked for, the same given all samples, from the Rauch-Tung-Striebel smoother.
        smoothed_std: Its standard deviation.
    """

    quantities: tuple[str, ...]
    estimate: Floats
    std: Floats
    covariance: Floats
    log_likelihood: Floats
    status: NDArray[np.int8]
    failed_step: NDArray[np.int32]
    history: Floats | None = None
    history_std: Floats | None = None
    smoothed: Floats | None = None
    smoothed_std: Floats | None = None


def run_filter(
    model: Model | str,
    *,
    dt: float,
    outputs: ByChannel,
    output_std: ByChannel,
    guess: Mapping[str, Mapping[str, Any]],
    inputs: ByChannel | None = None,
    input_std: ByChannel | None = None,
    known: Mapping[str, ArrayLike] | ArrayLike | None = None,
    filter: str = "ukf",
    substeps: int = 1,
    alpha: ArrayLike = 0.5,
    beta: ArrayLike = 2.0,
    kappa: ArrayLike = 0.0,
    window: ArrayLike = 50,
    count: ArrayLike = 8,
    history: bool = False,
    smooth: bool = False,
    backend: str = "auto",
    precision: str = "float64",
) -> Filtered:
    """Filters one data set or many.

    Samples run along the last axis of each input and output, or down a column vector, and NaN or a mask marks a
    missing measurement. Any further axes of those, and all axes of the other numbers, are broadcast together into a
    batch of runs. A DataFrame or a Series may stand for a dict, and a lone channel needs no name.

    Args:
        model: A Model, or the name of a built-in one.
        guess: For each quantity, its `mean` and `std`, and optionally `min`, `max`, `drift` and `log`.
        known: The parameters that are not estimated, and initial states that are exact. Those default to 0.
    """
    for name, choice in (("filter", filter), ("backend", backend), ("precision", precision)):
        if not isinstance(choice, str):
            raise StudyError(f"{name}: should be a name, not {choice!r:.60}")
    for name, flag in (("history", history), ("smooth", smooth)):
        if not isinstance(tables.plain(flag), int | None):
            raise StudyError(f"{name}: should be True or False, not {flag!r:.60}")
    equations = _equations(model)
    names = cache(partial(_channel_names, model))
    dt = _step(dt)

    def by_channel(argument: str, value: Any, section: str) -> dict[str, Any]:
        given = tables.channels(argument, value, lambda: names()[section])
        return {respelt_key(f"{section}.{name}", equations.get("outputs", ())): each for name, each in given.items()}

    given = by_channel("inputs", inputs, "inputs") | by_channel("outputs", outputs, "outputs")
    channels = _channels(given)
    stds = {key: 0 for key in channels if key.startswith("inputs.")}
    stds |= by_channel("input_std", input_std, "inputs") | by_channel("output_std", output_std, "outputs")
    for key in channels.keys() - stds.keys():
        raise StudyError(f"output_std: the output {key.partition('.')[2]!r} needs one")

    priors = {plain_name(name): entry for name, entry in tables.priors(guess).items()}
    numbers: dict[str, Any] = {"filter.alpha": alpha, "filter.beta": beta, "filter.kappa": kappa}
    numbers |= {"filter.window": window, "filter.count": count}
    numbers |= {f"truth.{plain_name(name)}": value for name, value in tables.named("known", known).items()}
    numbers |= {f"{key}.std": value for key, value in stds.items()}
    for name, entry in priors.items():
        numbers |= {f"guess.{name}.{key}": value for key, value in entry.items() if key != "log"}
    numbers = {key: arrays.numbers(key, value) for key, value in numbers.items()}
    shapes = {key: each.shape[:-1] for key, each in channels.items()} | {key: np.shape(x) for key, x in numbers.items()}
    shape = _batch_shape(shapes)

    shared = {"time": {"dt": dt, "substeps": substeps}, "filter": {"precision": precision}}
    shared["guess"] = {name: {"log": entry["log"]} if "log" in entry else {} for name, entry in priors.items()}
    problem = filtering.prepare(filter, equations, tables.plain(shared), numbers, channels, shape)
    doubts = [
        *checks.unused_inputs(problem.model.program),
        *(arrays.clock_doubt(key, each, dt) for key, each in given.items()),
        *tables.clock_doubts("inputs", inputs, dt),
        *tables.clock_doubts("outputs", outputs, dt),
        *_batch_doubts(shapes, problem.runs.batch.samples),
    ]
    for doubt in doubts:
        if doubt:
            warnings.warn(doubt, stacklevel=2)
    found = filtering.run(problem, backend, bool(history), bool(smooth))
    shaped: dict[str, Any] = {name: each.reshape(shape + each.shape[1:]) for name, each in found.items()}
    return Filtered(problem.model.program.quantities, **shaped)


def _equations(model: Any) -> dict[str, Any]:
    if not isinstance(model, Model | str):
        raise StudyError(f"model: should be a mcstudy.Model or the name of a built-in one, not {model!r:.60}")
    return {"name": model} if isinstance(model, str) else model._as_table()


def _channel_names(model: Model | str) -> dict[str, Sequence[str]]:
    built = build_model(ModelSection(name=model), [], Path()) if isinstance(model, str) else model
    return {"inputs": built.inputs, "outputs": built.outputs}


def _step(dt: Any) -> float:
    if (found := arrays.numbers("dt", arrays.seconds(dt))).size != 1 or not 0 < found.item() < np.inf:
        raise StudyError(f"dt: should be one number above 0, not {dt!r:.60}")
    return float(found.item())


def _channels(given: Mapping[str, Any]) -> dict[str, Floats]:
    """Reads each channel's samples. An input may be a number, which then holds throughout."""
    read = {key: arrays.samples(key, each, key.startswith("outputs.")) for key, each in given.items()}
    for key in (key for key, each in read.items() if each.ndim == 0 and key.startswith("outputs.")):
        raise StudyError(f"{key}: should have samples along its last axis")
    length = max((each.shape[-1] for each in read.values() if each.ndim), default=1)
    return {key: each if each.ndim else np.full(length, each) for key, each in read.items()}


def _batch_doubts(shapes: Mapping[str, tuple[int, ...]], samples: int) -> Iterator[str]:
    """Finds batches that were probably meant as samples."""
    batched = {key: shape for key, shape in shapes.items() if math.prod(shape) > 1}
    by_sample = [key for key, shape in batched.items() if key.endswith(".std") and math.prod(shape) == samples]
    for key, shape in batched.items():
        section, _, name = key.partition(".")
        is_channel = section in ("inputs", "outputs")
        if is_channel and name.endswith(".std") and by_sample == list(batched):
            advice = "; for a std that changes by sample, give std_values" if section == "outputs" else ""
            yield f"{key} is as long as the samples, and makes a batch of {samples:,} runs with one std each{advice}"
        elif is_channel and "." not in name and samples < _FEW_SAMPLES and shape[-1] > _FEW_SAMPLES * samples:
            yield f"{key} is read as {shape[-1]:,} runs of {samples} samples each; samples run along the last axis"


def _batch_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        shape = (0,)
    if 0 in shape:
        listed = ", ".join(f"{key} {each}" for key, each in shapes.items() if each)
        raise StudyError(f"these shapes, without the samples' axis, do not make a batch: {listed}")
    return shape
