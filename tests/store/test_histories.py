import numpy as np
import pytest

from mcstudy import StudyError, drawing
from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.analysis.summary import Summary
from mcstudy.report.figures import choice
from tests.support.commands import dataset, run
from tests.support.studies import build, changed, decay, results, short_bouc_wen

TABLE = short_bouc_wen(filters=["ukf", "dukf"], realizations=9, sweep={"guess.nu.mean": [2.5, 3]})


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("histories")
    run(folder, {**TABLE, "history": {"realizations": [8, 1, 4, 6, 2], "every": 7}}, "--chunk-size", 2)
    return folder / "out"


def test_a_history_is_the_run_cut_short_at_each_of_its_times(out):
    data = dataset(out)
    assert data.history_estimate.dims == ("filter", "guess.nu.mean", "history_realization", "time", "quantity")
    assert data.history_realization.values.tolist() == [1, 2, 4, 6, 8]
    np.testing.assert_allclose(data.time, np.append(np.arange(0, 601, 7), 600) * 0.005)
    chosen = data.sel(realization=data.history_realization)
    np.testing.assert_array_equal(data.history_estimate.isel(time=-1), chosen.estimate)
    np.testing.assert_array_equal(data.history_std.isel(time=-1), chosen["std"])

    # A shorter study has other RMS values, so it is given the longer one's noise.
    ag, x = build(TABLE).experiment_at().rms * 0.05
    short = results(build(changed(TABLE, time__duration=1.4, inputs__ag__std=float(ag), outputs__x__std=float(x))))
    expected = short["estimate"].reshape(2, 2, 9, 8)[:, :, [1, 2, 4, 6, 8]]
    np.testing.assert_allclose(data.history_estimate.isel(time=40), expected, rtol=1e-4)


def test_the_branch_history_follows_the_true_branch(out):
    branch = dataset(out).history_branch.sel(switch="r*v < 0").isel(time=slice(30, -1))
    _, v, r = build(TABLE).experiment_at().true_states[210:601:7].T
    assert (branch == (v * r < 0)).mean() > 0.9


def test_histories_are_plotted_over_the_truth_with_percentile_bands(out):
    with drawing.house_style():
        plots = {plot.name: plot for plot in choice.plots(Summary(StoredStudy.in_folder(out)))}
    axes = plots["history_2"].figure.axes[2]
    ratio = dataset(out).history_estimate.sel({"filter": "dukf", "guess.nu.mean": 3, "quantity": "nu"}) / 2
    assert axes.get_ylabel() == "exponent nu / truth"
    np.testing.assert_allclose(axes.lines[1].get_ydata(), ratio.median("history_realization"))
    assert axes.collections[1].get_paths()[0].vertices[:, 1].min() == pytest.approx(
        ratio.quantile(0.1, "history_realization").min()
    )


def test_passes_are_stored_and_a_history_is_of_the_last(tmp_path):
    run(tmp_path, decay(filter={"passes": 6, "tolerance": 1e-3}, history={"realizations": 3}))
    data = dataset(tmp_path / "out")
    assert data.pass_estimate.dims == ("filter", "realization", "pass_number", "quantity")
    np.testing.assert_array_equal(data.pass_estimate.sel(pass_number=data.passes), data.estimate)
    np.testing.assert_array_equal(data.history_estimate.isel(time=-1), data.estimate[:, :3])
    assert (tmp_path / "out/passes.png").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"history": {"realizations": [3, 10]}}, "the study has only 10"),
        ({"history": {"realizations": [-1]}}, "should be a count, or a list"),
        ({"history": {}, "sweep": {"time.dt": [0.1, 0.05]}}, "time.dt cannot vary"),
    ],
)
def test_an_impossible_history_is_refused(settings, message):
    with pytest.raises(StudyError, match=message):
        build(decay(**settings))
