import numpy as np

from mcstudy.estimators.restoring_force.fitting import fit_curve, fit_surface
from mcstudy.estimators.restoring_force.observer import roughness
from mcstudy.estimators.restoring_force.samples import force_moments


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
