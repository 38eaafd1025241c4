import numpy as np

from mcstudy.engine import cpu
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
