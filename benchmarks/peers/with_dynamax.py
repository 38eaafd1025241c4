"""dynamax's filters under jit(vmap)."""

import dynamax.nonlinear_gaussian_ssm as ssm
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from peers.cases import ALPHA, BETA, KAPPA, MICROMETRES, Case, Runner
from peers.equations import GRAVITY, MAX_SLOPE

jax.config.update("jax_enable_x64", True)


def _chain_rates(states: Array, parameters: Array, ag: Array) -> Array:
    (_, absolute, r), (k, c, nu, delta1, delta2) = states.reshape(-1, 3).T, parameters.reshape(-1, 5).T
    v = jnp.diff(absolute, prepend=0.0)
    slope = jnp.clip(1 + jnp.where(v * r >= 0, -delta1, delta2) * jnp.abs(r) ** nu, -1, MAX_SLOPE)
    return jnp.column_stack([absolute, jnp.diff(k * r + c * v, append=0.0) - ag, v * slope]).ravel()


def _impact_rates(states: Array, parameters: Array, ag: Array) -> Array:
    (x, v), (k, c) = states, parameters
    return jnp.array([v, GRAVITY - ag - jnp.where(x >= 0, k * x + c * v, 0)])


def has_gpu() -> bool:
    return jax.default_backend() == "gpu"


def runner(case: Case, filter_name: str, platform: str = "cpu") -> Runner:
    rates, dt = {"chain": _chain_rates, "impact": _impact_rates}[case.equations], case.batch.dt

    def step(q: Array, ag: Array) -> Array:
        x, parameters = q[: case.states], q[case.states :]
        k1 = rates(x, parameters, ag[0])
        k2 = rates(x + dt / 2 * k1, parameters, ag.mean())
        k3 = rates(x + dt / 2 * k2, parameters, ag.mean())
        k4 = rates(x + dt * k3, parameters, ag[1])
        return jnp.concatenate([x + dt / 6 * (k1 + 2 * (k2 + k3) + k4), parameters])

    mean, P, Q, R = case.moments()
    model = ssm.ParamsNLGSSM(mean, P, step, Q, lambda q, ag: MICROMETRES * q[case.sensors], R)
    inputs = jnp.column_stack([np.roll(case.ground, 1), case.ground])

    def last_mean(y: Array) -> Array:
        if filter_name == "ekf":
            result = ssm.extended_kalman_filter(model, y, inputs, output_fields=["filtered_means"])
        else:
            result = ssm.unscented_kalman_filter(
                model, y, ssm.UKFHyperParams(ALPHA, BETA, KAPPA), inputs, ["filtered_means"]
            )
        return result.filtered_means[-1]

    batched, measured = jax.jit(jax.vmap(last_mean)), jax.device_put(case.measured, jax.devices(platform)[0])
    return lambda runs: np.asarray(batched(measured[np.arange(runs) % len(measured)]))
