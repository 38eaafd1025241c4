"""Tunes the observer as Kenderi (2018, section 2.2.4) does: its prior, its process noise, its bound, and the noise."""

from dataclasses import replace
from functools import partial

import numpy as np

from mcstudy.engine.backends import Backend
from mcstudy.engine.state import Floats
from mcstudy.estimators.restoring_force.roughness import mean_squares
from mcstudy.estimators.restoring_force.schema import section_of, setting_at
from mcstudy.experiment.runs import Runs
from mcstudy.spec.definition import Definition


def tuned(definition: Definition, backend: Backend, runs: Runs) -> Runs:
    section, cells = section_of(definition.spec), runs.cells
    batch, prior = runs.batch.copy(), runs.prior.copy()
    fields, row, inputs = batch.fields, batch.program.quantities.index, len(batch.program.inputs)

    setting = partial(setting_at, definition, cells)

    def believe(name: str, mean: Floats | float, std: Floats, exponent: Floats | float = -np.inf) -> None:
        prior.mean[row(name)], prior.covariance[prior.diagonal[row(name)]] = mean, std**2
        fields.drift[row(name)] = std * 10 ** (exponent / 2)

    power, noise = mean_squares(backend, runs)
    matrix = "inverse_inertia" if section.fits else "inertia_guess"
    for index, sensor in enumerate(section.sensors):
        element, stiffness, damping = index + 1, setting(f"stiffness.{index}"), setting(f"damping.{index}")
        believe(f"s_{element}", stiffness, stiffness, setting("q_s"))
        believe(f"d_{element}", damping, damping, setting("q_d"))
        # Displacement needs no bound to stay observable.
        fields.lower[row(f"s_{element}")] = -np.inf if sensor[0] == "z" else setting("lower_bound") * stiffness

        # The start is unknown, within the size of the motion, taken as harmonic at the guessed frequency.
        frequency = np.sqrt(stiffness * setting(f"{matrix}.{index}.{index}"))
        deformation = np.sqrt(power[index]) / frequency ** "zva".index(sensor[0])
        believe(f"z_{element}", 0, deformation)
        believe(f"v_{element}", 0, deformation * frequency)
        if not any(
            map(definition.gives, (f"outputs.{sensor}.std", f"outputs.{sensor}.assumed_std", "noise.assumed_output"))
        ):
            fields.assumed_noise[inputs + index] = np.sqrt(noise[index])
    for name, (i, j) in section.inertia_entries.items():
        size = np.sqrt(setting(f"{matrix}.{i}.{i}") * setting(f"{matrix}.{j}.{j}"))
        believe(name, setting(f"{matrix}.{i}.{j}"), size, setting("q_p"))
    return replace(runs, batch=batch, prior=prior)
