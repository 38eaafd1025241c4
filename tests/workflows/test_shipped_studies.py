"""Every shipped study, at a small size, through all that a user does with one."""

import numpy as np
import pytest

from mcstudy.store.store import Store
from tests.support.commands import dataset, finished_chunks, mcstudy, run
from tests.support.shipped import DATA, NAMES, has_its_data, small

QUICK = ("bouc-wen-noise", "van-der-pol")
OPTIONS = ("--data", DATA, "--chunk-size", 1)


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[] if each in QUICK else pytest.mark.slow) for each in NAMES]
)
def test_it_is_run_interrupted_resumed_extended_reported_and_replayed(name, tmp_path, monkeypatch):
    if not has_its_data(name):
        pytest.skip("its data does not ship")
    out, write = tmp_path / "out", Store.write

    def write_only_one(store, chunk, arrays):
        if finished_chunks(out):
            raise KeyboardInterrupt
        write(store, chunk, arrays)

    with monkeypatch.context() as patch:
        # Drawing takes longer than all the rest, so only `report` does it.
        patch.setattr("mcstudy.report.figures.choice.plots", lambda summary: [])
        run(tmp_path, small(name, realizations=3), *OPTIONS[:2], out="whole")
        patch.setattr(Store, "write", write_only_one)
        assert "Interrupted" in run(tmp_path, small(name, realizations=2), *OPTIONS, status=130)
        assert finished_chunks(out) == 1
        assert "This store is partial" in mcstudy("report", out)

        patch.setattr(Store, "write", write)
        assert "and lacks" in run(tmp_path, small(name, realizations=2), *OPTIONS)
        assert "computed in" not in run(tmp_path, small(name, realizations=2), *OPTIONS)
        assert "and lacks" in run(tmp_path, small(name, realizations=3), *OPTIONS)
    found = dataset(out)
    assert found.equals(dataset(tmp_path / "whole"))
    assert np.any(found.status == 1)

    assert "partial" not in mcstudy("report", out)
    assert "<img" in (out / "report.html").read_text(encoding="utf-8")
    assert "matches the stored run to the last bit" in mcstudy("replay", out)
