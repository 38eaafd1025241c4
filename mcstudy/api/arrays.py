"""A batch of filters on NumPy arrays, with no store and no cluster."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcstudy.errors import StudyError
from mcstudy.model.description import Model
from mcstudy.workflows import filtering

Floats = NDArray[np.float64]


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
    outputs: Mapping[str, ArrayLike],
    output_std: Mapping[str, ArrayLike],
    guess: Mapping[str, Mapping[str, Any]],
    inputs: Mapping[str, ArrayLike] | None = None,
    input_std: Mapping[str, ArrayLike] | None = None,
    known: Mapping[str, ArrayLike] | None = None,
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

    Samples run along the last axis of each input and output, and NaN marks a missing measurement. Any further axes of
    those, and all axes of the other numbers, are broadcast together into a batch of runs.

    Args:
        model: A Model, or the name of a built-in one.
        guess: For each quantity, its `mean` and `std`, and optionally `min`, `max`, `drift` and `log`.
        known: The parameters that are not estimated, and initial states that are exact. Those default to 0.
    """
    channels = {
        f"{section}.{name}": _samples(f"{section}.{name}", values)
        for section, table in (("inputs", inputs or {}), ("outputs", outputs))
        for name, values in table.items()
    }
    numbers: dict[str, Any] = {"filter.alpha": alpha, "filter.beta": beta, "filter.kappa": kappa}
    numbers |= {"filter.window": window, "filter.count": count}
    numbers |= {f"truth.{name}": value for name, value in (known or {}).items()}
    numbers |= {
        f"inputs.{name}.std": value for name, value in (dict.fromkeys(inputs or {}, 0) | dict(input_std or {})).items()
    }
    numbers |= {f"outputs.{name}.std": value for name, value in output_std.items()}
    for name, entry in guess.items():
        if not isinstance(entry, Mapping):
            raise StudyError(f"guess.{name}: should be a dict with a mean and a std")
        numbers |= {f"guess.{name}.{key}": value for key, value in entry.items() if key != "log"}
    numbers = {key: _numbers(key, value) for key, value in numbers.items()}
    for name in outputs.keys() - output_std.keys():
        raise StudyError(f"output_std: the output {name!r} needs one")
    shape = _batch_shape(
        {key: each.shape[:-1] for key, each in channels.items()} | {key: each.shape for key, each in numbers.items()}
    )

    shared: dict[str, Any] = {"time": {"dt": float(dt), "substeps": substeps}, "filter": {"precision": precision}}
    shared["guess"] = {name: {"log": entry["log"]} if "log" in entry else {} for name, entry in guess.items()}
    equations = {"name": model} if isinstance(model, str) else model._as_table()
    problem = filtering.prepare(filter, equations, shared, numbers, channels, shape)
    arrays = filtering.run(problem, backend, history, smooth)
    shaped: dict[str, Any] = {name: each.reshape(shape + each.shape[1:]) for name, each in arrays.items()}
    return Filtered(problem.model.program.quantities, **shaped)


def _numbers(key: str, value: ArrayLike) -> Floats:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        raise StudyError(f"{key}: should be a number or an array of numbers") from None


def _samples(key: str, values: ArrayLike) -> Floats:
    samples = _numbers(key, values)
    if samples.ndim == 0 or samples.size == 0:
        raise StudyError(f"{key}: should have samples along its last axis")
    if (bad := np.argwhere(np.isinf(samples) if key.startswith("outputs.") else ~np.isfinite(samples))).size:
        raise StudyError(
            f"{key}: the value at {bad[0].tolist()} is {samples[tuple(bad[0])]}; only an output may have gaps, as NaN"
        )
    return samples


def _batch_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        shape = (0,)
    if 0 in shape:
        listed = ", ".join(f"{key} {each}" for key, each in shapes.items() if each)
        raise StudyError(f"these shapes, without the samples' axis, do not make a batch: {listed}")
    return shape
