"""How files, records and generated signals reach the time grid."""

import numpy as np
import pytest

from mcstudy import StudyError
from mcstudy.experiment.runs import batches
from mcstudy.workflows import loading
from tests.support.studies import build, changed, decay, every_run, results, short_bouc_wen

INTEGRATOR = {
    "filters": ["ekf"],
    "model": {"ode": {"x": "u"}, "outputs": {"y": "x"}},
    "inputs": {"u": {"file": "u.csv"}},
    "outputs": {"y": {"file": "y.csv", "std": 1}},
}


def sampled(folder, u, y, **settings):
    (folder / "u.csv").write_text(u)
    (folder / "y.csv").write_text(y)
    return loading.resolve(changed(INTEGRATOR, **settings), "test", folder).experiment_at()


def test_el_centro_is_converted_from_g_and_can_be_scaled():
    def signal(**source):
        return (
            build(short_bouc_wen(inputs__ag={"record": "el_centro", **source}, time={})).experiment_at().signals[:, 0]
        )

    assert len(signal()) == 1560
    assert np.abs(signal()).max() == pytest.approx(0.31882 * 9.80665)
    assert np.abs(signal(peak=5)).max() == pytest.approx(5)
    np.testing.assert_allclose(signal(scale=-2), -2 * signal())


def test_inputs_are_interpolated_and_measurements_are_not(tmp_path):
    experiment = sampled(tmp_path, "t,u\n0,0\n2,4\n", "t,y\n0,5\n1,6\n2,7\n", time={"dt": 0.5})
    np.testing.assert_array_equal(experiment.signals.T, [[0, 1, 2, 3, 4], [5, np.nan, 6, np.nan, 7]])


def test_files_are_aligned_by_their_clocks(tmp_path):
    experiment = sampled(tmp_path, "t,u\n9.5,0\n10.5,2\n11.5,4\n12.5,6\n", "t,y\n8,1\n9,2\n10,3\n11,4\n12,5\n13,6\n")
    assert experiment.grid.times.tolist() == [10, 11, 12]
    assert experiment.signals.T.tolist() == [[1, 3, 5], [3, 4, 5]]


def test_a_coarser_step_takes_every_nth_measurement(tmp_path):
    experiment = sampled(
        tmp_path, "u\n0\n1\n2\n3\n4\n", "y\n5\n6\n7\n8\n9\n", inputs__u__dt=1, outputs__y__dt=1, time={"dt": 2}
    )
    assert experiment.signals.T.tolist() == [[0, 2, 4], [5, 7, 9]]


def test_stated_units_are_converted(tmp_path):
    experiment = sampled(tmp_path, "t,u [cm/s^2]\n0,100\n1,200\n", "t,y\n0,1\n1,2\n", outputs__y__units="g")
    np.testing.assert_allclose(experiment.signals.T, [[1, 2], [9.80665, 19.6133]])


@pytest.mark.parametrize(
    ("u", "y", "settings", "message"),
    [
        ("t,u\n0,0\n1,\n", "t,y\n0,1\n1,1\n", {}, "inputs.u: u.csv, line 3: column 'u' is empty or NaN"),
        (
            "t,u\n0,0\n1,0\n",
            "t,y\n5,1\n6,1\n",
            {},
            "inputs.u: ends at t = 1, before other data or time.start begins at t = 5",
        ),
        ("u\n0\n0\n", "t,y\n0,1\n1,1\n", {}, "inputs.u: the data has no time column"),
        ("t,u\n0,0\n1,0\n", "t,y\n0,1\n1,1\n", {"inputs__u__peak": 1}, "0 throughout"),
        ("t,u\n0,0\n1,0\n", "t,y\n0,1\n1,1\n", {"outputs__y__column": "yy"}, "no column 'yy'; did you mean 'y'"),
    ],
)
def test_data_that_does_not_fit_is_refused(tmp_path, u, y, settings, message):
    with pytest.raises(StudyError, match=message):
        sampled(tmp_path, u, y, **settings)


def test_sines_add_up():
    sines = [{"amplitude": 2, "frequency": 1}, {"amplitude": 1, "frequency": 3, "phase": 0.5}]
    experiment = build(decay(model__ode={"x": "u - a*x"}, inputs__u__sines=sines)).experiment_at()
    t = experiment.grid.times
    np.testing.assert_allclose(experiment.signals[:, 0], 2 * np.sin(2 * np.pi * t) + np.sin(6 * np.pi * t + 0.5))


def test_noise_ratios_refer_to_each_channels_rms_and_a_std_overrides_them():
    study = build(short_bouc_wen(noise={"input": 0.1, "output": 0.2, "assumed_input": 0.3}))
    ((_, runs),) = batches(study, *every_run(study))
    rms = np.sqrt(np.mean(study.experiment_at().signals ** 2, axis=0))
    np.testing.assert_allclose(runs.batch.fields.assumed_noise[:, 0], rms * [0.3, 0.2])
    np.testing.assert_allclose(runs.batch.fields.added_noise[:, 0], rms * [0.1, 0.2])

    study = build(short_bouc_wen(outputs__x__std=7))
    ((_, runs),) = batches(study, *every_run(study))
    assert runs.batch.fields.assumed_noise[1, 0] == runs.batch.fields.added_noise[1, 0] == 7


def test_measured_data_gets_no_noise():
    table = decay(noise={"input": 0.5, "output": 0.5}, model__ode={"x": "u - a*x"}, realizations=3, time={})
    estimates = results(build(table, 0.1, {"u": [1, 2, 3]}, {"y": [1, 0.9, 0.8]}))["estimate"]
    assert np.all(estimates == estimates[:, :1])


def test_a_model_can_come_from_a_python_file_with_options(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import sympy, mcstudy\n"
        "def model(order=2):\n"
        "    x, a = sympy.symbols('x a')\n"
        "    return mcstudy.Model(ode={x: -a * x**order}, outputs={'y': x})\n"
    )
    from_file = loading.resolve(decay(model={"file": "mine.py", "order": 1}), "test", tmp_path)
    np.testing.assert_array_equal(results(from_file)["estimate"], results(build(decay()))["estimate"])

    (tmp_path / "mine.py").write_text("x = 1\nmodel = undefined\n")
    with pytest.raises(StudyError, match="model.file: mine.py, line 2: NameError"):
        loading.resolve(decay(model={"file": "mine.py"}), "test", tmp_path)


def test_a_high_pass_leaves_an_outputs_drift_out_of_its_rms():
    sines = [{"amplitude": 1, "frequency": 5}, {"amplitude": 10, "frequency": 0.02}]
    table = decay(model__outputs={"y": "u"}, inputs__u__sines=sines, time={"dt": 0.01, "duration": 50})
    rms = build(changed(table, noise__highpass=0.5)).experiment_at().rms
    np.testing.assert_allclose(rms, np.sqrt([101 / 2, 1 / 2]), rtol=0.01)
