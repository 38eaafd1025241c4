import os

import numpy as np
import pytest

from mcstudy.engine import cpu, processor
from tests.support.studies import assert_identical, build, decay, results


def test_failed_runs_give_up_their_lanes_and_change_nothing(monkeypatch):
    # A run fails when its noisy input first goes below 0.
    model = {"ode": {"x": "-a*x + sqrt(u)"}, "outputs": {"y": "x"}}
    inputs = {"u": {"values": np.ones(2001), "dt": 0.01, "std": 0.31}}
    study = build(decay(filters=["ekf"], realizations=100, model=model, inputs=inputs, time={}))
    launch, launched = cpu._launch, []

    def counted(filter_name, batch, *rest):
        launched.append(batch.runs)
        launch(filter_name, batch, *rest)

    monkeypatch.setattr(cpu, "_launch", counted)
    repacked = results(study)
    assert launched[0] == 100 > launched[1] > launched[-1] > np.sum(repacked["status"] == 1) > 8
    monkeypatch.setattr(cpu, "_WORTH_REPACKING", np.inf)
    assert_identical(repacked, results(study))


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
    ],
)
def test_a_containers_quota_limits_the_cores(files, cores, tmp_path, monkeypatch):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(processor, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert processor.cores() == cores
