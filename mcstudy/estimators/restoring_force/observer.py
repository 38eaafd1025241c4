"""Tunes the observer as Kenderi (2018, section 2.2.4) does: its prior, its process noise, its bound, and the noise."""

from dataclasses import replace

import numpy as np

from mcstudy.engine.backends import Backend
from mcstudy.engine.state import Floats
from mcstudy.engine.trace import traces
from mcstudy.estimators.kalman.filters import EKF
from mcstudy.estimators.restoring_force.schema import section_of
from mcstudy.experiment.runs import Runs
from mcstudy.spec.definition import Definition


def roughness(y: Floats) -> Floats:
    """Estimates y's white noise, as y less its three-point mean along the first axis, scaled to that variance."""
    return np.asarray(np.sqrt(1.5) * (2 * y[1:-1] - y[:-2] - y[2:]) / 3)


def tuned(definition: Definition, backend: Backend, runs: Runs) -> Runs:
    section, cells = section_of(definition.spec), runs.cells
    batch, prior = runs.batch.copy(), runs.prior.copy()
    fields, row, inputs = batch.fields, batch.program.quantities.index, len(batch.program.inputs)

    def setting(key: str) -> Floats:
        return definition.numbers(f"restoring_force.{key}", cells).astype(float)

    def believe(name: str, mean: Floats | float, std: Floats, exponent: Floats | float = -np.inf) -> None:
        prior.mean[row(name)], prior.covariance[prior.diagonal[row(name)]] = mean, std**2
        fields.drift[row(name)] = std * 10 ** (exponent / 2)

    power, noise = _signal_and_noise(backend, runs)
    matrix = "inverse_inertia" if section.fits else "inertia_guess"
    for index, sensor in enumerate(section.sensors):
        element, stiffness, damping = index + 1, setting(f"stiffness.{index}"), setting(f"damping.{index}")
        believe(f"s_{element}", stiffness, stiffness, setting("q_s"))
        believe(f"d_{element}", damping, damping, setting("q_d"))
        # Displacement needs no bound to stay observable.
        fields.lower[row(f"s_{element}")] = -np.inf if sensor[0] == "z" else setting("lower_bound") * stiffness

        # The start is unknown, within the size of the motion, taken as harmonic at the guessed frequency.
        frequency = np.sqrt(stiffness * setting(f"{matrix}.{index}.{index}"))
        deformation = np.sqrt(power[:, index]) / frequency ** "zva".index(sensor[0])
        believe(f"z_{element}", 0, deformation)
        believe(f"v_{element}", 0, deformation * frequency)
        if not any(
            map(definition.gives, (f"outputs.{sensor}.std", f"outputs.{sensor}.assumed_std", "noise.assumed_output"))
        ):
            fields.assumed_noise[inputs + index] = np.sqrt(noise[:, index])
    for name, (i, j) in section.inertia_entries.items():
        size = np.sqrt(setting(f"{matrix}.{i}.{i}") * setting(f"{matrix}.{j}.{j}"))
        believe(name, setting(f"{matrix}.{i}.{j}"), size, setting("q_p"))
    return replace(runs, batch=batch, prior=prior)


def _signal_and_noise(backend: Backend, runs: Runs) -> tuple[Floats, Floats]:
    """Measures the mean square of the noisy data and of its noise, by run and output (eq. 2.48).

    Simulated noise exists only inside the kernel, so this traces a filter that is too certain to learn anything.
    """
    idle = runs.prior.copy()
    idle.mean[:], idle.covariance[:] = 0, 0
    sums, counts = np.zeros((2, 2, runs.batch.runs, len(runs.batch.program.outputs)))
    tail = np.empty((0, *sums.shape[1:]))
    for trace in traces(backend, EKF, runs.batch, idle, runs.batch.samples):
        joined = np.concatenate([tail, trace.measured])
        for index, values in enumerate((trace.measured, roughness(joined))):
            # Summed in order, so that the result does not depend on where the stretches end.
            sums[index] = np.add.accumulate(np.concatenate([sums[index][None], np.nan_to_num(values) ** 2]))[-1]
            counts[index] += np.count_nonzero(~np.isnan(values), axis=0)
        tail = joined[-2:]
    power, noise = sums / np.maximum(counts, 1)
    return power, noise
