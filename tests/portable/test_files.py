"""Windows' rules for files, imposed on this machine's."""

import errno
import os
import shutil
from collections import Counter
from pathlib import Path

import pytest

from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.errors import StudyError
from mcstudy.estimators.lineup import layout_of
from mcstudy.portable import disk, names
from mcstudy.spec import files
from mcstudy.store import creation
from mcstudy.store.folder import Folder
from mcstudy.store.store import Store
from tests.support.commands import mcstudy, run
from tests.support.studies import build, decay


def denied(path):
    return PermissionError(errno.EACCES, "Access is denied", str(path))


@pytest.fixture
def scanner(windows, tmp_path, monkeypatch):
    """Refuses each rename or removal twice, apart from zarr's own, and never lets a folder be replaced."""
    attempts = Counter()

    def holding(action):
        def held(path, *others, **options):
            if Path(path).is_relative_to(tmp_path) and Path(path).suffix != ".partial" and os.path.lexists(path):
                attempts[action, path] += 1
                if attempts[action, path] % 3 or (others and Path(others[0]).is_dir()):
                    raise denied(path)
            return action(path, *others, **options)

        return held

    for owner, name in ((Path, "replace"), (Path, "unlink"), (shutil, "rmtree")):
        monkeypatch.setattr(owner, name, holding(getattr(owner, name)))
    return attempts


def test_a_store_is_made_extended_and_removed_under_a_virus_scanner(scanner, tmp_path):
    folder = Folder(tmp_path)
    creation.create(folder.store, layout_of(build(decay())), (10,), "cpu")
    creation.refresh(Store(folder.store), layout_of(build(decay(realizations=20))))
    assert StoredStudy(folder.store).definition.spec.realizations == 20
    with folder.writing("summary.csv") as file:
        file.write_text("whole")
    assert (tmp_path / "summary.csv").read_text() == "whole"
    folder.remove_store()
    folder.remove_files()
    assert [each.name for each in tmp_path.iterdir()] == [".mcstudy-files"]
    assert scanner


def test_a_rename_that_zarr_is_refused_is_made_again(windows, tmp_path, monkeypatch):
    replace, refusals = Path.replace, [denied("zarr.json")]

    def refuse_once(path, target):
        if refusals and Path(target).match("status/zarr.json"):
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refuse_once)
    creation.create(tmp_path / "store.zarr", layout_of(build(decay())), (10,), "cpu")
    assert not refusals
    assert "status" in Store(tmp_path / "store.zarr").variable_names


def test_a_file_that_a_spreadsheet_has_open_is_named_and_kept(windows, tmp_path, monkeypatch):
    def write(text):
        with Folder(tmp_path).writing("summary.csv") as file:
            file.write_text(text)

    def refuse(path, target):
        raise denied(target)

    write("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PermissionError, match=r"summary\.csv is open in another program"):
        write("new")
    assert (tmp_path / "summary.csv").read_text() == "old"
    assert not list(tmp_path.glob(".draft*"))


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
def test_removing_a_linked_store_spares_what_it_points_to(tmp_path):
    (tmp_path / "elsewhere/inside").mkdir(parents=True)
    (tmp_path / "store.zarr").symlink_to(tmp_path / "elsewhere")
    Folder(tmp_path).remove_store()
    assert [each.name for each in tmp_path.rglob("*")] == ["elsewhere", "inside"]


def test_other_faults_are_not_tried_again(windows, tmp_path):
    with pytest.raises(FileNotFoundError):
        disk.replace(tmp_path / "missing", tmp_path / "target")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("run:1", "forbids ':'"), ("what?", "forbids '?'"), ("aux", "'aux' is a device"), ("old./new", "drops a dot")],
)
def test_names_that_windows_forbids_are_refused(windows, name, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cause in mcstudy("new", name, status=2)
    with pytest.raises(StudyError) as refusal, Folder(Path("results", name)).exclusive():
        pass
    assert cause in str(refusal.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", ["auxiliary.toml", "../com10/a.b c", "guess.con.mean", "ω"])
def test_names_that_only_look_forbidden_pass(windows, path):
    names.check_path(Path(path))


def test_a_path_is_refused_before_the_store_would_outgrow_it(windows, tmp_path, monkeypatch):
    study, written, replace = build(decay(sweep={"noise.output": [0.1, 0.2]})), [], Path.replace
    monkeypatch.setattr(names, "_long_paths_enabled", lambda: False)
    monkeypatch.setattr(Path, "replace", lambda path, target: written.append(len(str(path))) or replace(path, target))

    def store_in(length):
        (folder := tmp_path / ("x" * (length - len(str(tmp_path)) - 1))).mkdir(exist_ok=True)
        return folder / "store.zarr"

    creation.create(store_in(160), layout_of(study), (1, 10), "cpu")
    too_deep = store_in(160 + 260 - max(written))
    with pytest.raises(StudyError, match="too long a path for Windows"):
        creation.create(too_deep, layout_of(study), (1, 10), "cpu")
    assert not list(too_deep.parent.iterdir())
    monkeypatch.setattr(names, "_long_paths_enabled", lambda: True)
    creation.create(too_deep, layout_of(study), (1, 10), "cpu")


def test_swept_keys_that_differ_in_case_need_a_disk_that_tells_them_apart(tmp_path, monkeypatch):
    table = decay(model__ode__x="-a*x + A", truth__A=0, sweep={"truth.a": [1, 2], "truth.A": [0, 1]})
    (tmp_path / "probe").touch()
    if not (tmp_path / "PROBE").exists():
        creation.check_names(tmp_path / "store.zarr", layout_of(build(table)))

    def exists_in_any_case(path):
        return path.parent.is_dir() and path.name.lower() in [each.name.lower() for each in path.parent.iterdir()]

    monkeypatch.setattr(Path, "exists", exists_in_any_case)
    assert "'truth.a' and 'truth.A' each need a file" in run(tmp_path, table, status=2)


@pytest.mark.parametrize("path", [r"C:\Users\me\data.csv", r"data\test.csv", r"data\x.csv"])
def test_a_windows_path_in_double_quotes_is_explained(path, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(f'[inputs.u]\nfile = "{path}"\n')
    with pytest.raises(StudyError, match="between single quotes"):
        files.read_table(study)
    study.write_text(f"[inputs.u]\nfile = '{path}'\n")
    for table in (files.read_table(study), files.override({}, f"inputs.u.file={path}")):
        assert table["inputs"] == {"u": {"file": path}}


def test_a_name_that_the_file_systems_encoding_lacks_is_refused(monkeypatch):
    monkeypatch.setattr(names.os, "fsencode", lambda name: name.encode("ascii"))
    with pytest.raises(StudyError, match=r"'guess.\\u03c9.mean' cannot name a file"):
        names.check_name("guess.\u03c9.mean")
