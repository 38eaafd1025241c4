import ctypes
import itertools

import numpy as np
import pytest
import scipy.special

EPS = np.finfo(float).eps
LARGEST = np.finfo(float).max
EDGES = np.array(
    [
        0,
        5e-324,
        1e-310,
        2.3e-308,
        1e-200,
        1e-17,
        0.5,
        1,
        2,
        3,
        709.7,
        710,
        745,
        746,
        1e5,
        2.0**52 + 1,
        2.0**53,
        1e300,
        LARGEST,
        np.inf,
    ]
)
EDGES = np.concatenate([EDGES, -EDGES, [np.nan]])
RANDOM = np.random.default_rng(0)
WIDE = RANDOM.choice([-1, 1], 20_000) * 10 ** RANDOM.uniform(-320, 308, 20_000)
MODERATE = np.concatenate(
    [RANDOM.uniform(-3, 3, 20_000), RANDOM.uniform(-750, 750, 20_000), 1 + RANDOM.normal(size=1000) * 1e-9]
)
EVERYWHERE = ["exp", "log", "sqrt", "tanh", "abs", "sign", "arcsin", "arccos", "arctan", "sinh", "cosh", "erf", "floor"]


def call(probe, name, x, y=0.0):
    padded = [np.resize(np.asarray(each, float), -(-len(x) // 16) * 16) for each in (x, y)]
    out = np.empty_like(padded[0])
    getattr(probe, f"probe_{name}")(*(ctypes.c_void_p(each.ctypes.data) for each in (*padded, out)), len(out))
    return out[: len(x)]


def numpy(name, *arguments):
    with np.errstate(all="ignore"):
        return (scipy.special.erf if name == "erf" else getattr(np, name))(*arguments)


@pytest.mark.parametrize("name", EVERYWHERE)
def test_function_is_numpys_to_a_few_roundings(probe, name):
    x = np.concatenate([EDGES, WIDE, MODERATE])
    np.testing.assert_allclose(call(probe, name, x), numpy(name, x), rtol=4 * EPS, atol=5e-324)


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_and_cosine(probe, name):
    x = np.concatenate([EDGES, WIDE, MODERATE, RANDOM.uniform(-1e7, 1e7, 10_000), np.arange(100) * np.pi / 2])
    got, expected = call(probe, name, x), numpy(name, x)
    near, meaningless = np.abs(x) <= 1e7, ~(np.abs(x) < 2.0**50)
    np.testing.assert_allclose(got[near], expected[near], rtol=4 * EPS, atol=1e-25)
    far = ~near & ~meaningless
    assert np.all(np.abs(got[far] - expected[far]) <= EPS * np.abs(x[far]))
    assert np.isnan(got[meaningless]).all()


def test_tangent(probe):
    x = np.concatenate(
        [MODERATE, RANDOM.uniform(-1e7, 1e7, 10_000), np.arange(100) * np.pi / 2, [5e-324, np.inf, np.nan]]
    )
    np.testing.assert_allclose(call(probe, "tan", x), numpy("tan", x), rtol=10 * EPS, atol=1e-25)


def two_arguments(name, edges, largest):
    x, y = np.hstack([np.array(list(itertools.product(edges, edges))).T, [MODERATE, MODERATE[::-1]]])
    # A remainder whose quotient overflows is NaN.
    overflows = (numpy("abs", numpy("divide", x, y)) > largest) & np.isfinite(x) & (y != 0) & (name == "mod")
    return x[~overflows], y[~overflows]


@pytest.mark.parametrize("name", ["arctan2", "mod"])
def test_functions_of_two(probe, name):
    x, y = two_arguments(name, np.append(EDGES[np.abs(EDGES) != LARGEST], [0.1, -0.1]), LARGEST)
    np.testing.assert_allclose(call(probe, name, x, y), numpy(name, x, y), rtol=4 * EPS, atol=5e-324)


@pytest.mark.parametrize("name", ["minimum", "maximum"])
def test_min_and_max_pass_on_nan(probe, name):
    x, y = np.array(list(itertools.product(EDGES, EDGES))).T
    np.testing.assert_array_equal(call(probe, name, x, y), numpy(name, x, y))


def test_power_at_the_edges(probe):
    x, y = np.array(list(itertools.product(EDGES, EDGES))).T
    # At the very edge of the range, a rounding may overflow.
    keep = np.abs(numpy("power", x, y)) != LARGEST
    # C, unlike NumPy's shortcut through sqrt, gives (-inf)^0.5 = inf.
    keep &= ~((x == -np.inf) & (y == 0.5))
    np.testing.assert_allclose(call(probe, "power", x, y)[keep], numpy("power", x, y)[keep], rtol=1e-12, atol=5e-324)


@pytest.mark.parametrize("name", ["power", "pow_of_magnitude"])
def test_power_keeps_its_stated_error_bound(probe, name):
    x, y = 10 ** RANDOM.uniform(-12, 12, 50_000), RANDOM.uniform(-8, 8, 50_000)
    error = np.abs(call(probe, name, x, y) / x**y - 1)
    assert np.all(error < 3 * EPS * (1 + np.abs(y) + np.abs(y * np.log(x))))


def test_power_of_zero(probe):
    np.testing.assert_array_equal(call(probe, "pow_of_magnitude", np.zeros(4), [2, 0.5, 0, -1]), [0, 0, 1, np.inf])


def test_the_logarithm_inside_a_power(probe):
    x = np.abs(np.concatenate([EDGES, WIDE, MODERATE]))
    np.testing.assert_allclose(call(probe, "log_of_magnitude", x), numpy("log", x), rtol=4 * EPS, atol=2 * EPS)


EPS32 = float(np.finfo(np.float32).eps)
EDGES32 = np.array(
    [0, 2.0**-149, 2.0**-130, 2.0**-126, 2.0**-30, 0.5, 1, 2, 3, 88, 89, 103, 105, 2**23 + 1, 2**24, np.inf]
)
EDGES32 = np.concatenate([EDGES32, -EDGES32, [np.nan]])


def in_float32(*values):
    with np.errstate(over="ignore"):
        return np.concatenate(values).astype(np.float32).astype(float)


@pytest.mark.parametrize("name", EVERYWHERE)
def test_float32_function_is_numpys_to_a_few_roundings(probe32, name):
    x = in_float32(EDGES32, np.sign(WIDE) * np.abs(WIDE) ** (1 / 8), MODERATE)
    np.testing.assert_allclose(call(probe32, name, x), in_float32(numpy(name, x)), rtol=4 * EPS32, atol=2.0**-149)


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_float32_sine_and_cosine(probe32, name):
    x = in_float32(MODERATE, RANDOM.uniform(-1e4, 1e4, 10_000), np.arange(100) * np.pi / 2)
    np.testing.assert_allclose(
        call(probe32, name, x), numpy(name, x), rtol=(4 if name != "tan" else 500) * EPS32, atol=1e-10
    )
    assert np.isnan(call(probe32, name, np.array([2.0**21, np.inf, np.nan]))).all()


@pytest.mark.parametrize("name", ["arctan2", "mod"])
def test_float32_functions_of_two(probe32, name):
    x, y = map(in_float32, two_arguments(name, EDGES32, float(np.finfo(np.float32).max)))
    np.testing.assert_allclose(call(probe32, name, x, y), in_float32(numpy(name, x, y)), rtol=4 * EPS32, atol=2.0**-149)


def test_float32_power(probe32):
    x, y = np.array(list(itertools.product(EDGES32, EDGES32))).T
    keep = ~((x == -np.inf) & (y == 0.5))
    expected = in_float32(numpy("power", x, y))
    np.testing.assert_allclose(call(probe32, "power", x, y)[keep], expected[keep], rtol=1e-4, atol=2.0**-149)
    x, y = in_float32(10 ** RANDOM.uniform(-6, 6, 50_000)), in_float32(RANDOM.uniform(-6, 6, 50_000))
    error = np.abs(call(probe32, "pow_of_magnitude", x, y) / x**y - 1)
    assert np.all(error < 3 * EPS32 * (1 + np.abs(y) + np.abs(y * np.log(x))))


def test_powers_in_step_are_as_accurate_and_their_short_way_changes_no_bit(probe, probe32):
    edges = np.array(list(itertools.product(np.abs(EDGES), EDGES))).T
    x, y = np.hstack([edges, [np.abs(WIDE), RANDOM.uniform(-4, 4, len(WIDE))], [np.abs(MODERATE), MODERATE[::-1]]])
    for each in (probe, probe32):
        np.testing.assert_array_equal(call(each, "raised", x, y), call(each, "raised_carefully", x, y))
    found, single = call(probe, "raised", x, y), call(probe, "pow_of_magnitude", x, y)
    with np.errstate(all="ignore"):
        exact, allowed = x**y, 4 * EPS * (1 + np.abs(y) + np.abs(y * np.log(x)))
        is_plain = (exact > 1e-300) & (exact < 1e300) & (allowed < 1e-3)
        assert np.all((np.abs(found / exact - 1) <= allowed)[is_plain])
    is_special = ~np.isfinite(x) | (x == 0) | np.isnan(y)
    np.testing.assert_array_equal(found[is_special], single[is_special])


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999, 1])
def test_quantiles_are_numpys_whatever_the_order_or_the_ties(probe, share):
    random = np.random.default_rng(1)
    for values in (random.normal(size=1008), np.arange(1600.0), random.integers(3, size=992) * 1.0, np.ones(16)):
        assert call(probe, "quantile", values, share)[0] == pytest.approx(np.quantile(values, share), rel=1e-14)
    # It ends, even where nothing can be ordered.
    assert np.isnan(call(probe, "quantile", np.full(16, np.nan), share)[0])
