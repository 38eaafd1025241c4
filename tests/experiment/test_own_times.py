"""Measurements at their own times, and inputs that are delayed or are rates."""

import numpy as np
import pandas as pd
import pytest

import mcstudy
from mcstudy import StudyError
from mcstudy.report.channel_lines import channel_lines
from mcstudy.signals.reading import read_table
from tests.support import commands
from tests.support.studies import assert_identical, build, changed, decay, results

RANDOM = np.random.default_rng(0)
EVEN = 0.04 * np.arange(300)
CLOCKS = {
    "uneven": np.cumsum(RANDOM.uniform(0.02, 0.06, 300)),
    "wandering": EVEN + 0.006 * np.sin(EVEN / 2),
    "wandering with jitter": EVEN + 0.004 * np.sin(EVEN) + RANDOM.uniform(0, 0.002, 300),
    "two bursts": np.append(EVEN[:100], EVEN[200:] + 0.013),
}
OMEGA = 3.0


def response(t):
    """Of x' = -2 x + sin(OMEGA t), from rest."""
    return (2 * np.sin(OMEGA * t) - OMEGA * np.cos(OMEGA * t) + OMEGA * np.exp(-2 * t)) / (4 + OMEGA**2)


def measured(tmp_path, **clocks):
    """A study with a finely sampled input, and a sensor of x for each clock."""
    fine = 0.002 * np.arange(6500)
    for name, times in (clocks | {"u": fine}).items():
        columns = [times, np.sin(OMEGA * times) if name == "u" else response(times)]
        np.savetxt(tmp_path / f"{name}.csv", np.transpose(columns), "%.9f", ",", header=f"t,{name}", comments="")
    return {
        "filters": ["ukf"],
        "model": {"ode": {"x": "-a*x + u"}, "outputs": dict.fromkeys(clocks, "x")},
        "inputs": {"u": {"file": str(tmp_path / "u.csv")}},
        "outputs": {name: {"file": str(tmp_path / f"{name}.csv"), "std": 1e-4} for name in clocks},
        "guess": {"a": {"mean": 2.001, "std": 0.01}, "x": {"mean": 0, "std": 0.1}},
    }


def assert_each_is_used_when_it_was_taken(table, **clocks):
    study = build(table)
    experiment = study.experiment_at()
    for column, times in enumerate(clocks.values(), 1):
        np.testing.assert_allclose(experiment.grid.times[~np.isnan(experiment.signals[:, column])], times, atol=1e-6)
    assert results(study)["estimate"][0, 0, 1] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("kind", CLOCKS)
@pytest.mark.parametrize("time", [{}, {"dt": 0.004}])
def test_uneven_stamps(tmp_path, kind, time):
    assert_each_is_used_when_it_was_taken(measured(tmp_path, y=CLOCKS[kind]) | {"time": time}, y=CLOCKS[kind])


@pytest.mark.parametrize("other", [EVEN + 0.002, 0.1 * np.arange(90) + 0.004, np.arange(350) / 30, EVEN * 1.0001])
def test_sensors_with_any_rates_and_offsets(tmp_path, other):
    assert_each_is_used_when_it_was_taken(measured(tmp_path, y=EVEN, z=other), y=EVEN, z=other)


@pytest.mark.parametrize("samples", [12, 300, 20_000])
@pytest.mark.parametrize("habit", ["jitter", "rounding", "float32", "few digits"])
def test_rounding_and_white_jitter_still_count_as_even(tmp_path, samples, habit):
    exact = np.arange(samples) / 613
    times = {
        "jitter": exact + np.random.default_rng(samples).uniform(-1, 1, samples) * 1.5e-4,
        "rounding": exact.round(4),
        "float32": exact.astype(np.float32),
        "few digits": [f"{each:.6g}" for each in exact],
    }[habit]
    (tmp_path / "a.csv").write_text("t,y\n" + "\n".join(f"{each},1" for each in times))
    signal = read_table(tmp_path / "a.csv").signal()
    assert signal.times is None
    assert signal.dt == pytest.approx(1 / 613, rel=0.3 / samples)


def test_rows_that_are_left_out_are_missing_measurements(tmp_path):
    kept = (np.arange(300) % 50 < 40) | (np.arange(300) == 299)
    table = measured(tmp_path, y=EVEN[kept])
    y = np.where(kept, response(EVEN).round(9), np.nan)
    blanks = changed(table, outputs={"y": {"values": y, "dt": 0.04, "std": 1e-4}})
    assert_identical(results(build(table)), results(build(blanks)))


def test_an_input_that_slow_measurements_would_thin_out_is_warned_of(tmp_path):
    assert "0.002 apart, but it is read only every 0.04" in build(measured(tmp_path, y=EVEN)).cautions[0]
    assert not build(measured(tmp_path, y=EVEN) | {"time": {"dt": 0.002}}).cautions


def test_a_long_gap_in_an_input_is_warned_of():
    times = np.delete(0.05 * np.arange(21), range(5, 15))
    study = build(decay(model__ode__x="u - a*x", inputs={"u": {"values": times, "times": times}}))
    assert "inputs.u: there is a gap of 0.55 from t = 0.2" in study.cautions[0]
    np.testing.assert_allclose(study.experiment_at().signals[:, 0], 0.05 * np.arange(21))


def test_uneven_data_with_its_stds_is_stored_resumed_replayed_checked_and_identified(tmp_path):
    table, times = measured(tmp_path, y=CLOCKS["uneven"]), CLOCKS["uneven"]
    stds = np.where(np.arange(300) % 3, 1e-4, 1e-1)
    noisy = response(times) + stds * np.random.default_rng(1).normal(size=300)
    np.savetxt(tmp_path / "y.csv", np.transpose([times, 100 * noisy, 100 * stds]), header="t y s", comments="")
    table["outputs"]["y"] = {"file": "y.csv", "column": "y", "std_column": "s", "scale": 0.01}
    table["history"] = {"every": 1}
    assert "300 samples at their own times" in commands.run(tmp_path, table)
    found = commands.dataset(tmp_path / "out")
    assert found.estimate.sel(quantity="a").item() == pytest.approx(2, abs=5e-4)
    assert np.abs(found.time.to_numpy()[:, None] - times).min(axis=0).max() < 1e-9
    assert "holds 1 of 1" in commands.run(tmp_path, table)
    assert "to the last bit" in commands.mcstudy("replay", tmp_path / "out")
    file = commands.write_study(tmp_path, table)
    assert "No warnings" in commands.mcstudy("check", file)
    identified = mcstudy.Study.load(file).identify()
    assert identified.parameters.loc["a", "estimate"] == pytest.approx(2, abs=5e-4)
    assert list(identified.noise) == ["inputs.u.std"]


def test_a_discrete_model_refuses_uneven_times(tmp_path):
    with pytest.raises(StudyError, match="model.step: a discrete model needs"):
        build(measured(tmp_path, y=CLOCKS["uneven"]) | {"model": {"step": {"x": "a*u"}, "outputs": {"y": "x"}}})


def test_a_validation_set_need_not_begin_as_the_fitted_data_did(tmp_path):
    table = changed(measured(tmp_path, y=EVEN), model__ode__x="-a*x + sin(3*t)", inputs={}, time={"duration": 5})
    table |= {"guess": {"a": {"min": 1, "max": 5}}, "validation": {"later": {"time": {"start": 6.4}, "warm_up": 3}}}
    assert mcstudy.Study(**table).identify().validation.loc[("later", "y"), "rmse"] < 1e-5


def integral_of(name, **inputs):
    """The simulated response of x' = the input of that name."""
    table = decay(model={"ode": {"x": f"a*{name}"}, "outputs": {"y": "x"}, "inputs": [name]}, inputs=inputs)
    experiment = build(changed(table, truth={"a": 1}, time__substeps=4)).experiment_at()
    return experiment.grid.times, experiment.true_states[:, 0]


SINE = {"sines": [{"amplitude": 1, "frequency": 2}]}


@pytest.mark.parametrize(("interpolation", "tolerance"), [("linear", 1e-12), ("band-limited", 1e-6)])
@pytest.mark.parametrize("delay", [0, 0.013])
def test_a_rate_integrates_to_its_delayed_source(interpolation, tolerance, delay):
    times, x = integral_of("v", u=SINE | {"interpolation": interpolation, "delay": delay}, v={"rate_of": "u"})
    u = np.sin(4 * np.pi * (times - delay))
    np.testing.assert_allclose(x, u - u[0], atol=tolerance)


def test_a_recorded_input_holds_its_first_value_until_its_delay_has_passed():
    times, x = integral_of("u", u={"values": 1 + np.arange(21.0), "delay": 0.15})
    np.testing.assert_allclose(x, times + 10 * np.maximum(times - 0.15, 0) ** 2, atol=1e-12)


def test_a_held_input_jumps_exactly_at_its_delayed_samples():
    u, times = np.random.default_rng(2).normal(size=30), 0.1 * np.arange(30)
    ends = np.append(times[1:] + 0.037, np.inf)
    x = np.clip(times[:, None] - np.append(0, ends[:-1]), 0, np.diff(ends, prepend=0)) @ u
    table = decay(model__ode__x="a*u", truth={}, time={"dt": 0.1}, noise={}, realizations=1)
    table["inputs"] = {"u": {"values": u, "interpolation": "hold", "delay": 0.037}}
    found = results(build(table | {"outputs": {"y": {"values": 2 * x, "std": 1e-6}}}))
    np.testing.assert_allclose(found["estimate"][..., 1], 2, rtol=1e-9)


def test_run_filter_delays_and_differentiates_as_a_study_does():
    u, y = np.random.default_rng(3).normal(size=(2, 21))
    table = decay(model__ode__x="-a*x + u + 0.1*v", outputs={"y": {"values": y, "std": 1}}, realizations=1, noise={})
    table["inputs"] = {"u": {"values": u, "delay": 0.07}, "v": {"rate_of": "u"}}
    found = mcstudy.run_filter(
        mcstudy.Model(**table["model"], inputs=["u", "v"]),
        dt=0.05,
        inputs={"u": u},
        delay={"u": 0.07},
        rate_of={"v": "u"},
        outputs=y,
        output_std=1,
        guess=table["guess"],
        known={"x": 1},
    )
    np.testing.assert_allclose(found.estimate, results(build(table))["estimate"][1, 0], rtol=1e-10)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"v": {"rate_of": "w"}}, "v.rate_of names no input"),
        ({"v": {"rate_of": "v"}}, "its own rate"),
        ({"v": {"rate_of": "u"}, "u": SINE | {"interpolation": "hold"}}, "an input that jumps"),
        ({"v": SINE | {"interpolation": "hold", "delay": 0.01}}, "needs whole steps"),
        ({"v": {"values": [1, 2, 3], "times": [0, 0.137, 1], "interpolation": "band-limited"}}, "needs even samples"),
    ],
)
def test_an_input_that_cannot_be_is_refused(inputs, message):
    with pytest.raises(StudyError, match=message):
        integral_of("v", **inputs)


SETTLING = {"ode": {"x": "b - x + 0*t"}, "outputs": {"y": "x"}}


def settled(times, time=None):
    """Estimates b = 2 from exact data, in a study and with run_filter."""
    y, guess = 2 - 2 * np.exp(-np.asarray(times, float)), {"b": {"mean": 0, "std": 10}}
    table = {"model": SETTLING, "guess": guess, "outputs": {"y": {"values": y, "times": times, "std": 1e-3}}}
    study = results(build(table | {"filters": ["ekf"], "time": {"substeps": 50} | (time or {})}))["estimate"][0, 0, 1]
    options = {"outputs": y, "output_std": 1e-3, "guess": guess, "filter": "ekf", "substeps": 50}
    return study, mcstudy.run_filter(mcstudy.Model(**SETTLING), times=times, **options).estimate[1]


@pytest.mark.parametrize(
    "times",
    [
        [0, 1.1, 1.9, 3.1, 4],
        [0, 0.25, 0.5, 1, 2, 4, 8, 12, 24],
        np.union1d(0.1 * np.arange(30), 0.1 * np.arange(30) + 1e-12),
    ],
)
def test_an_array_of_times_is_exact(times):
    np.testing.assert_allclose(settled(times), 2, rtol=1e-6)


def test_a_study_may_start_before_its_first_measurement():
    assert settled([1, 1.5, 2, 2.5], {"start": 0})[0] == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("hold", [lambda dates: dates, list, lambda dates: dates.to_frame(), lambda x: list(x - x[0])])
def test_dates_count_from_the_first(hold):
    times = hold(pd.Timestamp("2024-03-05") + pd.to_timedelta([0, 1, 1.5, 4], "s"))
    model, y = {"ode": {"x": "t"}, "outputs": {"y": "x"}}, np.full(4, np.nan)
    found = mcstudy.run_filter(mcstudy.Model(**model), times=times, outputs=y, output_std=1, guess={})
    study = build({"model": model, "outputs": {"y": {"values": np.zeros(4), "times": times, "std": 1}}})
    np.testing.assert_allclose([found.estimate[0], results(study)["estimate"][0, 0, 0]], 8)


@pytest.mark.parametrize("times", [np.arange(11) / 10, (np.arange(11) / 30).round(6), np.arange(11, dtype="f4") / 7])
def test_a_discrete_models_Q_is_that_of_a_step(times):
    model = mcstudy.Model(step={"x": "x"}, outputs={"y": "x"})
    found = mcstudy.run_filter(model, times=times, outputs=np.full(11, np.nan), R=1, P0=1, Q=1, guess={})
    assert found.covariance.item() == pytest.approx(11)


def test_a_discrete_model_takes_any_rows_of_its_grid():
    table = {"model": {"step": {"x": "x + 1"}, "outputs": {"y": "x"}}, "time": {"dt": 0.1}}
    table["outputs"] = {"y": {"values": np.zeros(5), "times": [0, 0.3, 0.5, 0.9, 1.4], "std": 1}}
    assert results(build(table))["estimate"][0, 0, 0] == 14


def test_a_generated_input_needs_a_step_between_uneven_measurements(tmp_path):
    with pytest.raises(StudyError, match="give the step to generate inputs.u at"):
        build(measured(tmp_path, y=CLOCKS["uneven"]) | {"inputs": {"u": SINE}})


def test_a_wandering_clock_may_be_band_limited_and_high_passed():
    times = CLOCKS["wandering"]
    table = decay(model__ode__x="u - a*x", truth={}, time={"substeps": 4}, noise={"output": 1e-3, "highpass": 0.05})
    table["inputs"] = {"u": {"values": np.sin(OMEGA * times), "times": times, "interpolation": "band-limited"}}
    study = build(table | {"outputs": {"y": {"values": response(times), "times": times}}, "realizations": 1})
    assert study.experiment_at().rms[1] == pytest.approx(np.std(response(times)), rel=0.05)
    assert results(study)["estimate"][1, 0, 1] == pytest.approx(2, abs=2e-3)


def test_a_short_sensor_or_a_wrap_in_the_files_units_is_warned_of():
    outputs = {"y": {"values": np.linspace(-180, 179, 99), "scale": np.pi / 180, "wrap": 360}, "z": {"values": [1, 1]}}
    cautions = " ".join(build(decay(model__outputs__z="x", outputs=outputs, time={"dt": 1})).cautions)
    assert "outputs.y: only 2 of its 99 samples" in cautions
    assert "after scale it may be 6.28318" in cautions


def test_jitter_is_evened_out_and_said_unless_the_stamps_are_exact(tmp_path):
    times = EVEN + np.random.default_rng(4).uniform(0, 0.004, 300)
    table = measured(tmp_path, y=times)
    assert "evened out by up to" in channel_lines(build(table))[1]
    assert_each_is_used_when_it_was_taken(changed(table, outputs__y__stamps="exact"), y=times)


def test_a_schedule_whose_steps_grow_is_no_padding(tmp_path):
    times = [0, 0.25, 0.5, 0.75, 1, 1.25, 2, 4, 8, 12]
    assert_each_is_used_when_it_was_taken(measured(tmp_path, y=np.array(times)) | {"time": {"dt": 0.002}}, y=times)


def test_a_step_may_be_stated_as_a_fraction(tmp_path):
    (tmp_path / "a.csv").write_text("# dt = 1/51.2\ny\n1.5\n2.5\n")
    assert read_table(tmp_path / "a.csv").signal().dt == pytest.approx(1 / 51.2)
