"""Whether the time step resolves the dynamics and the inputs."""

import math

import numpy as np
import sympy

from mcstudy.experiment import sampling
from mcstudy.experiment.prepared import PreparedStudy
from mcstudy.model import nodes
from mcstudy.model.evaluation import Evaluator
from mcstudy.model.system import System
from mcstudy.spec.channels import Input

# RK4 errs by about (rate h)^4 / 120 a radian, which is 0.05 % here, and it is unstable from 2.8.
_LARGEST_RATE_TIMES_STEP = 0.5
_FEWEST_SAMPLES_A_PERIOD = 4
_MOST_POINTS = 400
_LONGEST_WHOLE_STEP = 2.5  # of the usual ones; the kernels cut a longer one into pieces


def eigenvalues(system: System, evaluate: Evaluator) -> np.ndarray:
    """The eigenvalues of the rates' Jacobian, at points spread over the response."""
    stride = 1 + len(evaluate(sympy.S.One)) // _MOST_POINTS
    jacobians = np.array(
        [
            [evaluate(nodes.derivative(rate, sympy.Symbol(state)))[::stride] for state in system.states]
            for rate in system.rates.values()
        ]
    ).transpose(2, 0, 1)
    return np.linalg.eigvals(jacobians[np.isfinite(jacobians).all(axis=(1, 2))]).ravel()


def step_warnings(study: PreparedStudy, system: System, evaluate: Evaluator) -> list[str]:
    """Warns where the coarsest step of the sweep is too coarse for the model, the sensors or an input."""
    definition, found = study.definition, []
    dt = definition.extent("time.dt", study.experiment_at().grid.dt)[1]
    if (grid := study.experiment_at().grid).uneven is not None:
        dt = max(dt, min(grid.steps.max(), _LONGEST_WHOLE_STEP * grid.dt))
    substeps = int(definition.extent("time.substeps", 1)[0])
    rates = eigenvalues(system, evaluate)
    fastest, frequency = np.abs(rates).max(initial=0), np.abs(rates.imag).max(initial=0)
    # An identification refines its own step.
    if fastest * dt / substeps > _LARGEST_RATE_TIMES_STEP and not definition.gives("identify"):
        found.append(
            f"dt is too coarse for the integrator: the model's fastest rate is {fastest:.3g} per unit time, or "
            f"{fastest * dt / substeps:.2g} a step; "
            f"set time.substeps to {math.ceil(fastest * dt / _LARGEST_RATE_TIMES_STEP)} or more"
        )
    if frequency * dt * _FEWEST_SAMPLES_A_PERIOD > 2 * math.pi:
        period = 2 * math.pi / frequency
        found.append(
            f"dt is too coarse for the sensors: the shortest period, {period:.3g}, gets {period / dt:.2g} samples"
        )
    for key, signal in study.data_at().items():
        source = sampling.channels(definition.spec)[key]
        step = source.dt or signal.dt
        is_input = isinstance(source, Input) and source.interpolation != "band-limited"
        # Without time.dt, the study itself warns of this.
        if is_input and definition.gives("time.dt") and step and signal.times is None and dt > 1.01 * step:
            found.append(
                f"dt is too coarse for {key}: its own step is {step:g}, "
                "and the samples in between are skipped, unless it is band-limited"
            )
    return found
