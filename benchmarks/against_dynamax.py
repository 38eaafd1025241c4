"""The CPU UKF against dynamax's under jit(vmap): one core, float64, the same model, prior and data.

pip install ".[benchmark]" && python benchmarks/against_dynamax.py
"""

import os
import time
from dataclasses import replace
from pathlib import Path

# Before JAX starts its threads.
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import jax
import jax.numpy as jnp
import numpy as np
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter

from mcstudy.engine import cpu
from mcstudy.study import files, loading
from mcstudy.study.runs import groups

jax.config.update("jax_enable_x64", True)

RUNS, REPEATS, DT = 512, 5, 0.005
# dynamax knows only additive process noise, so the input's noise becomes drift. It needs a regular covariance, and it
# adds 1e-9 to the output's variance, which is harmless once the output is in micrometres.
CHANGES = [
    "time.duration=10",
    "noise.input=0",
    "model.outputs={x='1e6*x'}",
    "guess.nu={mean=2.5, std=0.3}",
    "guess.x={mean=0, std=1e-4, drift=1e-6}",
    "guess.v={mean=0, std=1e-3, drift=5e-3}",
    "guess.r={mean=0, std=1e-4, drift=1e-6}",
]


def rates(q, ag):
    _, v, r, k, c, nu, delta1, delta2 = q
    slope = jnp.clip(1 + jnp.where(v * r >= 0, -delta1, delta2) * jnp.abs(r) ** nu, -1, 10)
    return jnp.array([v, -k * r - c * v - ag, v * slope, 0, 0, 0, 0, 0])


def step(q, ag):
    k1 = rates(q, ag[0])
    k2 = rates(q + DT / 2 * k1, ag.mean())
    k3 = rates(q + DT / 2 * k2, ag.mean())
    k4 = rates(q + DT * k3, ag[1])
    return q + DT / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def seconds(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def main():
    table = files.read_table(files.locate("bouc-wen-noise"))
    for change in CHANGES:
        table = files.override(table, change)
    study = loading.resolve(table, "benchmark", Path())
    (group,) = groups(study, np.zeros(RUNS, int), np.arange(RUNS))

    # Both filter the very same noisy arrays, so mcstudy's own noise is switched off.
    clean, std = group.batch.signals[0], group.batch.fields.added_noise[-1, 0]
    signals = clean + [0, std] * np.random.default_rng(0).normal(size=(RUNS, *clean.shape))
    settings = group.batch.settings.copy()
    settings[-1] = 0
    batch = replace(group.batch, settings=settings, signals=signals, data_set=np.arange(RUNS))

    def ours():
        progress = group.prior.take(slice(None))
        cpu.advance("ukf", batch, progress, 0, batch.samples)
        return progress.mean.T

    guesses = [study.definition.spec.guess[name] for name in batch.program.quantities]
    parameters = ParamsNLGSSM(
        initial_mean=jnp.array([guess.mean for guess in guesses]),
        initial_covariance=jnp.diag(jnp.array([guess.std**2 for guess in guesses])),
        dynamics_function=step,
        dynamics_covariance=jnp.diag(jnp.array([guess.drift**2 * DT for guess in guesses])),
        emission_function=lambda q, ag: 1e6 * q[:1],
        emission_covariance=jnp.array([[std**2]]),
    )
    inputs = jnp.array(np.column_stack([np.roll(clean[:, 0], 1), clean[:, 0]]))
    hyper = UKFHyperParams(alpha=0.5, beta=2, kappa=0)
    batched = jax.jit(
        jax.vmap(lambda y: unscented_kalman_filter(parameters, y, hyper, inputs, ["filtered_means"]).filtered_means[-1])
    )

    def theirs(size):
        return np.asarray(batched(jnp.array(signals[:size, :, 1:])))

    difference = np.abs(ours() / theirs(RUNS) - 1)[:, 3:].max(axis=1)
    print(f"final parameters differ by {np.median(difference):.1e} (median run), {difference.max():.1e} (worst)")
    assert np.median(difference) < 1e-7

    # The contestants take turns, and each keeps its best time. dynamax also gets its best batch size.
    sizes = (32, 128, RUNS)
    for size in sizes:
        theirs(size)
    times = [[seconds(ours) / RUNS, *(seconds(lambda n=n: theirs(n)) / n for n in sizes)] for _ in range(REPEATS)]
    our_time, *their_times = np.min(times, axis=0) / batch.samples * 1e6
    print(f"mcstudy on {cpu.describe()}: {our_time:.3f} us a filter step")
    for size, each in zip(sizes, their_times, strict=True):
        print(f"dynamax in batches of {size}: {each:.3f} us")
    print(f"mcstudy is {min(their_times) / our_time:.1f} times as fast")


if __name__ == "__main__":
    main()
