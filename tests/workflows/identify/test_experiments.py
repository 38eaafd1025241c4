"""Several experiments, fitted together."""

import numpy as np
import pytest
from scipy import optimize

import mcstudy
from mcstudy import StudyError
from tests.support import commands
from tests.support.oscillator import FORCE, C, K, assert_near, identify, noise, response, table, warns

STARTS = [(0.3, 0), (-0.1, 0.5), (0.2, -1)]
FORCES = [FORCE, -FORCE[:700], 0 * FORCE[:400]]
YS = [response(start=STARTS[i], force=force) + noise(0.003, i)[: len(force)] for i, force in enumerate(FORCES)]
TESTS = {f"test{i}": {"inputs": {"u": FORCES[i]}, "outputs": {"y": YS[i]}} for i in range(3)}


@pytest.fixture(scope="module")
def joint():
    def errors(p):
        return np.concatenate([response(*p[:2], p[2 + 2 * i :][:2], FORCES[i]) - y for i, y in enumerate(YS)])

    return optimize.least_squares(errors, [K, C, *np.ravel(STARTS)])


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({"experiments": {name: TESTS[name] for name in ("test1", "test2")}}, ["fitted data", "test1", "test2"]),
        ({"experiments": TESTS}, list(TESTS)),
        ({"experiments": TESTS, "inputs": {}, "outputs": {}}, list(TESTS)),
    ],
)
def test_they_share_parameters_and_each_counts_once(joint, settings, names):
    found = identify(YS[0], **settings)
    assert list(found.simulations) == names
    assert_near(found, joint.x[:2], stds=0.1)
    np.testing.assert_allclose(found.initial_states, joint.x[2:].reshape(3, 2), atol=2e-4)
    std = np.sqrt(np.diag(np.linalg.inv(joint.jac.T @ joint.jac))[:2] * np.mean(joint.fun**2))
    np.testing.assert_allclose(found.parameters["std"], std, rtol=0.1)
    assert found.warnings == []


def test_each_may_have_its_own_states_known_parameters_and_noise():
    heavy = response(K / 2, C / 2, (0.2, 0), FORCE / 2) + noise(0.03)
    other = {"outputs": {"y": {"values": heavy, "std": 0.03}}, "truth": {"m": 2, "x": 0.2, "v": 0}}
    found = identify(YS[0], model__ode__v="(u - k*x - c*v)/m", truth={"m": 1}, experiments={"heavy": other})
    assert_near(found, [K, C])
    assert found.initial_states.loc["heavy"].isna().all()
    assert found.noise["outputs.y.std"] == pytest.approx(0.003, rel=0.1)


def test_parts_of_one_record_are_experiments_unless_they_overlap():
    parts = {"late": {"time": {"window": [500, 1000]}}}
    assert list(identify(YS[0], time__window=[0, 300], experiments=parts).simulations) == ["fitted data", "late"]
    cut = {"cut": {"inputs": {"u": FORCE[100:800]}, "outputs": {"y": YS[0][100:800]}}}
    assert list(identify(YS[0], experiments=cut).simulations) == ["cut"]
    assert warns(identify(YS[0], experiments=parts | {"again": parts["late"]}), "late and again share measurements")


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"guess": {"k": {"min": 1, "max": 2}}}, "experiments.odd: guess.k: all data shares the estimated parameters"),
        ({"truth": {"k": 3}}, "experiments.odd: truth.k: all data shares"),
        ({"output": {}}, "experiments.odd.output: unknown key; did you mean 'outputs'"),
        ({"outputs": {"y": {"file": "absent.csv"}}}, "experiments.odd: outputs.y: cannot read"),
    ],
)
def test_faults_are_named(experiment, message):
    with pytest.raises(StudyError, match=message):
        identify(YS[0], experiments={"odd": experiment})


def test_check_takes_what_identify_does_and_run_refuses_it(tmp_path):
    second = {"outputs": {"y": {"values": (-YS[0]).tolist()}}}
    study = table(YS[0].tolist(), inputs__u__values=FORCE.tolist(), experiments={"second": second})
    file = commands.write_study(tmp_path, study)
    output = commands.mcstudy("check", file)
    assert "2 experiments are fitted together" in output
    assert "No warnings" in output
    with pytest.raises(StudyError, match="only mcstudy identify fits several together"):
        mcstudy.Study.load(file).run()
