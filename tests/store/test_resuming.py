import errno
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from mcstudy.store.store import Store
from tests.support.commands import dataset, files_in, mcstudy, run
from tests.support.studies import changed, decay

TABLE = decay(sweep={"noise.output": [0.05, 0.1], "seed": [1, 2]}, history={"realizations": 5}, filter={"passes": 2})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    run(folder, TABLE, "--chunk-size", 4)
    return folder / "out"


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("mcstudy.report.figures.choice.plots", lambda summary: [])


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


DAMAGE = {
    "deleted": lambda file: file.unlink(),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-9]),
    "emptied": lambda file: file.write_bytes(b""),
    "flipped": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("file", ["estimate/c.0.1.0.1.0", "status/c.0.1.0.1"])
def test_a_damaged_chunk_is_reported_left_out_and_recomputed(out, original, file, damage):
    DAMAGE[damage](out / "store.zarr" / file)
    report = mcstudy("report", out)
    assert "partial: 72 of 80 runs" in report
    assert pd.read_csv(out / "summary.csv")["runs"].tolist() == [10, 10, 10, 10, 6, 6, 10, 10]
    output = run(out.parent, TABLE)
    # Without its status, a chunk is simply not finished.
    assert (file in report and file in output) or (file, damage) == ("status/c.0.1.0.1", "deleted")
    assert "8 runs on cpu" in output
    assert files_in(out) == files_in(original)


def test_a_damaged_history_is_recomputed_too(out, original):
    DAMAGE["truncated"](out / "store.zarr/history_std/c.0.0.0.1.0.0")
    assert "history_std/c.0.0.0.1.0.0 fails its checksum" in run(out.parent, TABLE)
    assert files_in(out) == files_in(original)


@pytest.mark.parametrize("file", ["quantity/c.0", "realization/c.0", "noise.output/c.0", "estimate/zarr.json"])
@pytest.mark.parametrize("damage", ["deleted", "truncated"])
def test_what_the_study_itself_gives_is_mended(out, original, file, damage):
    DAMAGE[damage](out / "store.zarr" / file)
    assert "holds 80 of 80 runs" in run(out.parent, TABLE)
    assert files_in(out) == files_in(original)


def test_a_finished_study_is_not_run_again(out, original):
    assert "computed in" not in run(out.parent, TABLE)
    assert files_in(out) == files_in(original)


def test_raising_realizations_extends_the_store(out):
    longer = changed(TABLE, realizations=19)
    assert "holds 64 of 152 runs" in run(out.parent, longer)
    run(out.parent, longer, "--chunk-size", 4, out="fresh")
    assert files_in(out) == files_in(out.parent / "fresh")
    xr.testing.assert_identical(dataset(out), dataset(out.parent / "fresh"))


@pytest.mark.parametrize("realizations", [10, 19])
def test_an_extension_that_was_cut_short_does_no_harm(out, realizations):
    zarr.open_array(out / "store.zarr/status", mode="r+").resize((2, 2, 2, 30))
    table = changed(TABLE, realizations=realizations)
    run(out.parent, table)
    run(out.parent, table, "--chunk-size", 4, out="fresh")
    assert files_in(out) == files_in(out.parent / "fresh")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"guess__a__std": 2}, "guess.a.std was 1.0 and is now 2.0"),
        ({"realizations": 9}, "realizations was 10 and is now 9"),
        ({"filters": ["ukf", "ekf"]}, "filters was ['ekf', 'ukf']"),
        ({"model__ode__x": "-a*x*x"}, "model.ode.x was '-a*x'"),
        ({"sweep": {"noise.output": [0.05, 0.2], "seed": [1, 2]}}, "sweep.noise.output was [0.05, 0.1]"),
        ({"sweep": {"seed": [1, 2], "noise.output": [0.05, 0.1]}}, "axes are in another order"),
    ],
)
def test_any_other_change_is_refused_by_name(out, original, settings, message):
    assert message in run(out.parent, changed(TABLE, **settings), status=2)
    assert files_in(out) == files_in(original)


def test_changed_data_or_a_changed_model_file_is_refused(tmp_path):
    table = decay(time={}, realizations=1, model={"file": "model.py"}, outputs={"y": {"file": "y.csv", "std": 0.1}})
    source = "import mcstudy\nmodel = mcstudy.Model(ode={'x': '-a*x'}, outputs={'y': 'x'})\n"
    (tmp_path / "model.py").write_text(source)
    (tmp_path / "y.csv").write_text("t,y\n0,1\n0.1,0.8\n")
    run(tmp_path, table)
    (tmp_path / "y.csv").write_text("t;y\r\n0.0;1.0\r\n0.1;0.80\r\n")
    assert "holds 2 of 2" in run(tmp_path, table)
    (tmp_path / "y.csv").write_text("t,y\n0,1\n0.1,0.81\n")
    assert "the data of outputs.y has changed" in run(tmp_path, table, status=2)
    (tmp_path / "model.py").write_text(source.replace("'x'})", "'2*x'})"))
    assert "model.outputs.y was 'x' and is now '2*x'" in run(tmp_path, table, status=2)


def test_overwrite_removes_only_what_mcstudy_wrote(out):
    (out / "notes.txt").write_text("mine")
    (out / "my_plot.png").write_text("mine")
    assert (out / "error_map.png").exists()
    run(out.parent, decay(), "--overwrite")
    assert {file.name for file in out.glob("[!.]*")} == {
        "notes.txt",
        "my_plot.png",
        "store.zarr",
        "summary.csv",
        "report.html",
    }
    assert dataset(out).status.shape == (2, 10)


@pytest.mark.parametrize("name", ["summary.csv", "store.zarr/zarr.json"])
def test_a_users_own_file_under_one_of_our_names_is_never_replaced(tmp_path, name):
    file = tmp_path / "out" / name
    file.parent.mkdir(parents=True)
    file.write_text("{}")
    assert "not written by mcstudy" in run(tmp_path, decay(), "--overwrite", status=2)
    assert file.read_text() == "{}"


def test_a_bad_study_does_not_overwrite_a_good_store(out, original):
    run(out.parent, decay(guess__a__std=-1), "--overwrite", status=2)
    assert files_in(out) == files_in(original)


def test_a_full_disk_is_a_clear_error_and_leaves_a_store_that_resumes(tmp_path, original, monkeypatch):
    write, written = zarr.Array.__setitem__, []

    def until_full(array, selection, values):
        written.extend([1] * (array.ndim > 1))
        if len(written) > 40:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(array, selection, values)

    with monkeypatch.context() as patch:
        patch.setattr(zarr.Array, "__setitem__", until_full)
        assert "the disk is full" in run(tmp_path, TABLE, "--chunk-size", 4, status=1)
    assert np.isin([0, 1], dataset(tmp_path / "out").status).all()
    run(tmp_path, TABLE)
    assert files_in(tmp_path / "out") == files_in(original)


def test_a_study_too_big_for_the_disk_is_refused_with_its_size(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=10**8))
    assert "20,000,000 runs need 1.5 GB" in run(tmp_path, decay(realizations=10**7), status=2)
    assert not (tmp_path / "out/store.zarr").exists()


def test_a_store_with_nothing_finished_reports_as_much(out):
    for file in (out / "store.zarr/status").glob("c.*"):
        file.unlink()
    assert "partial: 0 of 80 runs" in mcstudy("report", out)


def test_a_newer_format_is_refused_by_name(out):
    root = out / "store.zarr/zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 99'))
    assert "format version 99, from a newer mcstudy" in mcstudy("report", out, status=2)


def test_the_fingerprint_tells_studies_apart(out, tmp_path):
    run(tmp_path, changed(TABLE, truth__a=2.1), "--chunk-size", 4, out="other")
    assert Store.in_folder(out).fingerprint != Store.in_folder(tmp_path / "other").fingerprint


def test_guesses_in_another_order_are_another_study(tmp_path):
    guess = {"a": {"mean": 3, "std": 1}, "b": {"mean": 1, "std": 1}}
    table = decay(filters=["ekf"], model__ode__x="b - a*x", truth__b=1, guess=guess)
    run(tmp_path, table)
    assert "the quantities were x, a, b" in run(tmp_path, table | {"guess": dict(reversed(guess.items()))}, status=2)


@pytest.mark.parametrize(("step", "status"), [(0.05, 0), (0.06, 2)])
def test_data_that_was_played_at_the_studys_step_may_turn_out_to_have_it(tmp_path, step, status):
    table = decay(model__ode__x="u - a*x", inputs={"u": {"file": "u.csv"}})
    (tmp_path / "u.csv").write_text("u\n" + "1\n" * 21)
    run(tmp_path, table)
    (tmp_path / "u.csv").write_text("Zeit,u\n" + "".join(f"{row * step:.2f},1\n" for row in range(21)))
    assert ("has changed" in run(tmp_path, table, status=status)) == bool(status)
