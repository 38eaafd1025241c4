import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from mcstudy import drawing
from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.analysis.summary import Summary
from mcstudy.report.figures import choice
from tests.support.commands import dataset, run
from tests.support.studies import decay


def plots(out):
    with drawing.house_style():
        return {plot.name: plot.figure for plot in choice.plots(Summary(StoredStudy.in_folder(out)))}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A map with uneven chunks and an axis out of order. Its cells at a = 1e300 fail."""
    folder = tmp_path_factory.mktemp("summary")
    sweep = {"guess.a.mean": [3, 1e300, 1], "noise.output": [0.05, 0.5]}
    run(folder, decay(sweep=sweep, realizations=25, score={"threshold": 0.05}), "--chunk-size", 7)
    return folder / "out"


def errors(out):
    data = dataset(out)
    return abs(data.estimate.sel(quantity="a") / 2 - 1).where(data.status == 1, np.inf)


def test_summary_csv_is_what_xarray_computes_from_the_store(out):
    data, error = dataset(out), errors(out)
    a = data.estimate.sel(quantity="a")
    expected = {
        "runs": (data.status > 0).sum("realization"),
        "failed": (data.status > 1).sum("realization"),
        "success_rate": (error < 0.05).mean("realization"),
        "median_error": error.median("realization"),
        "median_log_likelihood": data.log_likelihood.fillna(-np.inf).median("realization"),
        "mean.a": a.mean("realization", skipna=False),
        "spread.a": a.std("realization", ddof=1, skipna=False),
        "mean_std.a": data["std"].sel(quantity="a").mean("realization", skipna=False),
    }
    table = pd.read_csv(out / "summary.csv", index_col=[0, 1, 2]).sort_index()
    assert table["failed"].sum() == 100
    for column, values in expected.items():
        np.testing.assert_allclose(table[column], values.to_series().sort_index(), rtol=1e-10, err_msg=column)


def test_the_cdf_is_that_of_all_runs_including_the_failed(out):
    axes = plots(out)["error_cdf"].axes[0]
    for line, error in zip(axes.lines, errors(out).values, strict=False):
        x, share = line.get_data()
        np.testing.assert_allclose(share, [(error <= each).mean() for each in x], atol=1.01 / error.size)
        assert 0.6 < share[-1] <= 2 / 3
    assert "33.3 % failed" in axes.get_legend().texts[0].get_text()


def test_map_panels_share_a_scale_and_put_each_cell_in_its_place(out):
    images = [axes.images[-1] for axes in plots(out)["error_map"].axes[:2]]
    assert images[0].norm is images[1].norm
    expected = (
        errors(out).median("realization").sortby("guess.a.mean").transpose("filter", "noise.output", "guess.a.mean")
    )
    np.testing.assert_allclose([image.get_array().filled(np.inf) for image in images], expected)


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({}, ["error_cdf"]),
        ({"sweep": {"noise.output": [0.01, 0.1, 1], "seed": [1]}}, ["error_cdf", "error_curves"]),
        ({"sweep": {"seed": [1, 2], "truth.a": [0, 1]}, "realizations": 1}, ["error_cdf", "error_map"]),
        ({"sweep": {"seed": [1, 2], "truth.a": [1, 2], "truth.x": [1, 2]}}, ["error_cdf", "error_map", "success_map"]),
        ({"guess__a__mean": 1e300, "sweep": {"seed": [1, 2]}}, ["error_cdf", "error_curves"]),
        (
            {"guess__a__mean": 1e300, "sweep": {"seed": [1, 2], "truth.x": [1, 2]}},
            ["error_cdf", "error_map", "success_map"],
        ),
        ({"guess": {"x": {"mean": 0, "std": 1}}}, ["estimates"]),
        ({"guess": {"x": {"mean": 0, "std": 1}}, "sweep": {"seed": [1, 2]}}, ["likelihood_curves"]),
        ({"guess": {"x": {"mean": 0, "std": 1}}, "sweep": {"seed": [1, 2], "truth.x": [1, 2]}}, ["likelihood_map"]),
    ],
)
def test_each_shape_of_study_gets_its_figures(tmp_path, settings, names):
    run(tmp_path, decay(**settings))
    assert {file.stem for file in (tmp_path / "out").glob("*.png")} >= set(names)


def test_a_true_value_of_zero_gets_an_absolute_error(tmp_path):
    run(tmp_path, decay(truth__a=0, realizations=1, filters=["ekf"]))
    estimate = dataset(tmp_path / "out").estimate.sel(quantity="a").item()
    assert pd.read_csv(tmp_path / "out/summary.csv")["median_error"][0] == pytest.approx(abs(estimate))


def test_a_title_stays_text(tmp_path):
    run(tmp_path, decay(title="<script>alert(1)</script> $\\frac{$ [bold]"))
    page = (tmp_path / "out/report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;alert(1)" in page


def test_wins_are_counted_run_by_run_and_intervals_are_wilsons(out):
    error, table = errors(out), pd.read_csv(out / "summary.csv", index_col=[0, 1, 2]).sort_index().loc["ukf"]
    wins = (error.sel(filter="ukf") < error.sel(filter="ekf")).sum("realization").to_series().sort_index()
    assert table["wins"].tolist() == wins.tolist()
    for row in table.itertuples():
        interval = binomtest(round(row.success_rate * row.runs), row.runs).proportion_ci(method="wilson")
        assert (row.success_low, row.success_high) == pytest.approx(tuple(interval))


def test_a_run_that_is_only_repeated_has_no_interval(tmp_path):
    quiet = {"output": 0, "assumed_output": 0.05}
    output = run(tmp_path, decay(noise=quiet))
    assert "each cell is one run" in output
    assert " to 100" not in output + (tmp_path / "out/report.html").read_text(encoding="utf-8")
    run(tmp_path, decay(noise=quiet, sweep={"noise.output": [0, 0.05]}), out="mixed")
    assert pd.read_csv(tmp_path / "mixed/summary.csv").success_low.isna().tolist() == [True, True, False, False]
    replaced = decay(outputs={"y": {"std": 0, "assumed_std": 0.01}})
    assert "each cell is one run" in run(tmp_path, replaced, out="replaced")
