"""The kernels that fit forces against a NumPy reference, and that reference against sampling."""

import numpy as np
import pytest

from mcstudy.engine import cpu, workspace
from mcstudy.engine.state import unpacked
from mcstudy.estimators.kalman.filters import FILTERS
from mcstudy.estimators.lineup import estimators_of
from mcstudy.estimators.restoring_force.observer import tuned
from mcstudy.estimators.restoring_force.schema import section_of
from mcstudy.experiment.runs import runs_at
from tests.support import forces_reference as reference
from tests.support.forces_reference import fit_curve, fit_surface, force_moments, roughness
from tests.support.studies import assert_identical, build, changed, results, shipped

ONE_MASS = shipped("friction", filters=["ekf"], time__duration=0.4, realizations=5, score={})
ONE_MASS["restoring_force"]["discard_above"] = 0.3
TWO_MASSES = changed(
    ONE_MASS,
    filters=["ukf"],
    inputs__p={"sines": [{"amplitude": 20, "frequency": 130}], "std": 0.1},
    outputs={"a_1": {"sensor": {"dropout": 0.05}}},
    restoring_force={
        "inverse_inertia": [[0.3, 0.05], [0.05, 0.4]],
        "ground": {"u": [1, 1]},
        "forces": {"p": [1, -0.5]},
        "sensors": ["a_1", "v_2"],
        "true_force": ["6e6*z + 1e16*z**3 + 900*v", "4e6*z + 700*v"],
        "stiffness": [5e6, 5e6],
        "damping": [1000, 1000],
        "discard_above": 0.5,
    },
    truth={},
)


@pytest.mark.parametrize(
    "table",
    [
        ONE_MASS,
        pytest.param(
            changed(ONE_MASS, restoring_force__fit="surface", restoring_force__nodes=12), marks=pytest.mark.slow
        ),
        pytest.param(changed(ONE_MASS, restoring_force__samples="smoothed"), marks=pytest.mark.slow),
        pytest.param(TWO_MASSES, marks=pytest.mark.slow),
    ],
    ids=["curves", "surface", "smoothed", "two masses"],
)
def test_the_kernels_give_the_references_forces(table):
    study = build(table)
    (estimator,), section, runs = (
        estimators_of(study.definition),
        section_of(study.definition.spec),
        runs_at(study, 0, np.arange(5)),
    )
    found, code, dt = estimator.run(runs, cpu).arrays, FILTERS[table["filters"][0]], runs.batch.dt
    runs, smooths, n = tuned(study.definition, cpu, runs), section.samples == "smoothed", 4 * section.size
    assert 0.05 < found["synchronised"].mean() < 0.99
    for run, trace in enumerate(reference.whole_trace(code, runs, smooths)):
        squares, measurement, kept = reference.synchronisation(section, dt, trace, code.unscented)
        assert found["synchronised"][run] == kept.mean()
        stretch = np.arange(len(kept)) * 100 // len(kept)
        means = [np.full(100, measurement), *(np.bincount(stretch, each) / np.bincount(stretch) for each in squares)]
        np.testing.assert_allclose(found["convergence"][run], np.transpose(means), rtol=1e-9)

        beliefs = trace.point, unpacked(trace.covariance, n)
        beliefs = reference.smoothed(trace, n, runs.batch.fields.lower[:, run]) if smooths else beliefs
        for element in range(section.size):
            places, samples = reference.element_samples(section, dt, element, *beliefs, kept)
            z, v = (reference.span(each, section.node_count) for each in places.T)
            expected = {"z": z, "v": v}
            for side, part in enumerate(section.parts):
                expected[part], expected[f"{part}_std"] = (
                    fit_surface(places, z, v, *samples[part])
                    if part == "surface"
                    else fit_curve(places[:, side], (z, v)[side], *samples[part], section.smoothing)
                )
            for name, values in expected.items():
                assert np.isfinite(values).mean() > 0.3
                np.testing.assert_allclose(found[name][run, element], values, atol=1e-8 * np.nanmax(np.abs(values)))


def test_they_do_not_depend_on_the_stretches_or_the_groups(monkeypatch):
    whole = results(study := build(changed(ONE_MASS, realizations=11)))
    monkeypatch.setattr(workspace, "_STRETCH_NUMBERS", 1000)
    monkeypatch.setattr(cpu, "_GROUP_NUMBERS", 1)
    assert_identical(results(study), whole)


def test_force_moments_match_sampling():
    random, draws = np.random.default_rng(0), 2_000_000
    root = random.normal(size=(4, 4))
    mean, covariance = np.array([0.5, -1, 2, 0.7]), root @ root.T
    z, v, s, d = random.multivariate_normal(mean, covariance, draws).T
    samples = np.array([z, s * z, v, d * v])
    found_mean, found_covariance = force_moments(mean, covariance)
    std = samples.std(axis=1)
    assert np.abs((found_mean - samples.mean(axis=1)) / std).max() < 4 / np.sqrt(draws)
    assert np.abs((found_covariance - np.cov(samples)) / np.outer(std, std)).max() < 0.01


def test_roughness_has_the_variance_of_the_noise():
    y = np.sin(np.arange(100_000) / 50) + 0.1 * np.random.default_rng(0).normal(size=100_000)
    np.testing.assert_allclose(roughness(y).std(), 0.1, rtol=0.01)


def test_a_curve_has_a_hole_where_there_is_no_data_and_a_std_that_is_its_error():
    random, nodes = np.random.default_rng(1), np.linspace(-1, 1, 81)
    z = random.uniform(-1.02, 1.02, 8000)
    z = z[(z < 0.2) | (z > 0.4)]
    covariance = np.array([[0.03**2, 0.001], [0.001, 0.2**2]])
    mean = np.column_stack([z, z + z**3]) + random.multivariate_normal([0, 0], covariance, len(z))
    force, std = fit_curve(z, nodes, mean, np.tile(covariance, (len(z), 1, 1)), smoothing=0.001)
    assert np.isnan(force[(nodes > 0.22) & (nodes < 0.38)]).all()
    assert np.isfinite(force[2:45]).all()
    assert 0.5 < np.nanstd((force - nodes - nodes**3) / std) < 1.3


def test_a_surface_is_found_inside_the_data_and_left_open_outside():
    random, nodes = np.random.default_rng(2), np.linspace(-1, 1, 21)
    places = random.uniform(-1, 1, (30_000, 2))
    z, v = (places := places[np.hypot(*places.T) < 1]).T
    covariance = np.diag([0.01, 0.01, 0.1]) ** 2
    mean = np.column_stack([z, v, z + (z**2 - 1) * v]) + random.multivariate_normal([0] * 3, covariance, len(z))
    force, std = fit_surface(places, nodes, nodes, mean, np.tile(covariance, (len(z), 1, 1)))
    z, v = np.meshgrid(nodes, nodes, indexing="ij")
    assert np.isnan(force[np.hypot(z, v) > 1.1]).all()
    assert np.abs(force - z - (z**2 - 1) * v)[np.hypot(z, v) < 0.9].max() < 0.03
    assert 0.5 < np.nanstd((force - z - (z**2 - 1) * v) / std) < 1.5
