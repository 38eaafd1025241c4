import numpy as np
import pytest
from scipy import stats

from mcstudy import StudyError
from mcstudy.spec.draws import Draws
from mcstudy.spec.philox import uniform_pair
from tests.support.studies import build, decay

MANY = np.arange(50_000)


def drawn(distribution, key="truth.a", seed=0, others=None, realizations=MANY):
    return Draws.from_table((others or {}) | {key: distribution}, seed, len(MANY)).values(key, realizations)


@pytest.mark.parametrize(
    ("distribution", "closed_form"),
    [
        ({"uniform": [-1, 3]}, stats.uniform(-1, 4)),
        ({"log_uniform": [0.01, 5]}, stats.loguniform(0.01, 5)),
        ({"normal": [2, 0.5]}, stats.norm(2, 0.5)),
    ],
)
def test_each_distribution_is_its_closed_form(distribution, closed_form):
    found = drawn(distribution)
    assert stats.kstest(found, closed_form.cdf).pvalue > 1e-3
    assert found.mean() == pytest.approx(closed_form.mean(), abs=4 * closed_form.std() / np.sqrt(len(MANY)))
    assert found.std() == pytest.approx(closed_form.std(), rel=0.02)


@pytest.mark.parametrize(
    ("key", "distribution", "expected"),
    [("truth.a", {"choice": [0.5, 2, 7]}, [0.5, 2, 7]), ("outputs.y.every", {"uniform": [1, 4]}, [1, 2, 3, 4])],
)
def test_choices_and_whole_numbers_are_equally_likely(key, distribution, expected):
    values, counts = np.unique(drawn(distribution, key), return_counts=True)
    assert values.tolist() == expected
    assert stats.chisquare(counts).pvalue > 1e-3


def test_a_draw_follows_from_its_seed_realization_and_key_alone():
    unit = {"uniform": [0, 1]}
    found = drawn(unit)
    np.testing.assert_array_equal(drawn(unit, others={"truth.b": unit}, realizations=MANY[7:9]), found[7:9])
    correlations = np.corrcoef([found, drawn(unit, "truth.b"), drawn(unit, seed=1), np.roll(found, 1)])
    assert np.abs(correlations - np.eye(4)).max() < 4 / np.sqrt(len(MANY))


def test_the_hosts_philox_gives_its_published_answer():
    expected = [
        ((high << 20 | low >> 12) + 0.5) / 2**52 for high, low in ((0x6627E8D5, 0xE169C58D), (0xBC57AC4C, 0x9B00DBD8))
    ]
    assert np.ravel(uniform_pair(0, np.array([0]), 0)).tolist() == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"random": {"truth.a": {"uniform": [3, 1]}}}, "lower end should come first"),
        ({"random": {"truth.a": {"log_uniform": [0, 1]}}}, "cannot reach or cross 0"),
        ({"random": {"truth.a": {"gaussian": [0, 1]}}}, "gaussian"),
        ({"random": {"truth.b": {"uniform": [0, 1]}}}, "truth.b"),
        ({"random": {"seed": {"uniform": [0, 9]}}}, "cannot be drawn"),
        ({"random": {"noise.output": {"normal": [0.05, 0.05]}}, "realizations": 500}, "noise.output"),
        ({"random": {"truth.a": {"uniform": [1, 2]}}, "sweep": {"truth.a": [1, 2]}}, "swept too"),
        ({"random": {"outputs.y.every": {"uniform": [1.5, 3.5]}}}, "should be whole numbers"),
        ({"true_model": {"ode": {"x": "-a*x", "a": "-1"}}}, "truth.a: this changes in true_model"),
        ({"true_model": {"ode": {"z": "-a*z"}}, "truth": {"a": 2, "x": 1}}, "outputs read 'x', which this model lacks"),
        ({"true_drift": {"a": 1}}, "true_drift.a"),
        ({"score": {"states": ["z"]}}, "score.states"),
        ({"score": {"states": ["x"], "after": 5}}, "the record ends at t = 1"),
        ({"outputs": {"y": {"sensor": {"tail_degrees": 2}}}}, "tail_degrees"),
        ({"outputs": {"y": {"sensor": {"dropout": 1.5}}}}, "dropout"),
        ({"outputs": {"y": {"values": [1.0] * 21, "dt": 0.05, "every": 2}}}, "for simulated data"),
    ],
)
def test_a_world_that_cannot_be_is_refused_by_its_key(settings, message):
    with pytest.raises(StudyError, match=message):
        build(decay() | settings)
