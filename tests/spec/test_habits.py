"""What people write in a study without a thought: look-alike letters, ~, ^, and more history than there is."""

import itertools
import warnings

import numpy as np
import pytest

import mcstudy
from mcstudy import StudyError
from mcstudy.workflows import loading
from tests.support import commands
from tests.support.studies import SELF_CONTAINED, assert_identical, build, decay, results

MICRO, MU = "\u00b5", "\u03bc"


def test_the_micro_sign_and_mu_are_one_letter_wherever_a_name_stands():
    def study(a, b, c, d):
        return build(
            decay(
                model={"ode": {f"x{a}": f"-{b}*x{c} + u{d}"}, "outputs": {f"y{a}": f"x{b}"}},
                truth={f"x{d}": 1, c: 2},
                guess={a: {"mean": 3, "std": 1}},
                inputs={f"u{b}": {"sines": [{"amplitude": 1, "frequency": 1}]}},
                outputs={f"y{c}": {"std": 0.1}},
                score={"parameters": [d]},
                sweep={f"guess.{b}.mean": [1, 3], f"outputs.y{d}.std": [0.1, 0.2]},
            )
        )

    expected = results(study(MU, MU, MU, MU))
    for spellings in itertools.product((MICRO, MU), repeat=4):
        assert_identical(results(study(*spellings)), expected)


def test_so_they_are_from_python_and_in_settings():
    model = mcstudy.Model(ode={"x": f"-{MU}*x"}, outputs={"y": "x"})
    data = {"dt": 1, "outputs": [1, 0.5], "output_std": 1, "known": {"x": 1}}
    found = mcstudy.run_filter(model, guess={MICRO: {"mean": 1, "std": 1}}, **data)
    assert found.quantities == ("x", MU)
    table = decay(model=model, truth={"x": 1, MU: 2}, guess={MU: {"mean": 3, "std": 1}})
    changed = mcstudy.Study(**table).with_values({f"truth.{MICRO}": 5})
    assert changed.run().dataset().attrs["study"]["truth"] == {"x": 1, MU: 5}
    with pytest.raises(StudyError, match="given twice"):
        mcstudy.Study(**table | {"truth": {MICRO: 1, MU: 2}}).run()


@pytest.mark.parametrize("equation", ["-a*x^3", "where(x^2, 1, 0)", "-a^(-x)", "x^^2", "1e^-3*x", "-a*x^{2}"])
def test_a_caret_in_an_equation_is_explained(equation):
    with pytest.raises(StudyError, match=r"write a power as \*\*, not \^"):
        build(decay(model__ode__x=equation))


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("k = 2*10^3", "write 2\\*10\\^3 as 2e3"),
        ("k = { mean = 10**3 }", "as 2e3"),
        (r'u = { column = "a", file = "C:\Users\me.csv" }', "backslash"),
        (r'file = ["a.csv", "runs\1.csv"]', "backslash"),
    ],
)
def test_toml_that_is_not_is_explained(tmp_path, line, hint):
    for ending in ("", "\n", "\nseed = 1\n"):
        (tmp_path / "study.toml").write_text(f"title = 'a'\n{line}{ending}")
        with pytest.raises(StudyError, match=f"not valid TOML.*{hint}"):
            loading.load_study(str(tmp_path / "study.toml"))


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    monkeypatch.chdir(tmp_path)
    (home / "m.py").write_text("import mcstudy\nmodel = mcstudy.Model(ode={'x': '-a*x'}, outputs={'y': 'x'})")
    name = commands.write_study(home, decay(model={"file": "~/m.py"})).name
    commands.mcstudy("run", f"~/{name}", "--out=~/a")
    mcstudy.Study.load(f"~/{name}", data="~").run("~/b")
    assert mcstudy.Results("~/b").dataset().equals(mcstudy.Results(home / "a").dataset())
    assert not (tmp_path / "~").exists()


def test_an_input_that_no_equation_uses_is_warned_of():
    inputs = {"u": {"sines": [{"amplitude": 1, "frequency": 1}]}}
    assert build(decay(inputs=inputs)).cautions == ("inputs.u: no equation uses this input, so it has no effect",)
    assert build(decay(inputs=inputs, model__outputs__y="x + u")).cautions == ()
    model = mcstudy.Model(ode={"x": "-x"}, outputs={"y": "x"}, inputs=["u"])
    with pytest.warns(UserWarning, match="inputs.u: no equation"):
        mcstudy.run_filter(model, dt=1, inputs=[1, 2], outputs=[1, 2], output_std=1, guess={})


def test_a_history_too_large_for_the_disk_is_refused_before_its_realizations_are_listed(tmp_path, monkeypatch):
    monkeypatch.setattr("mcstudy.store.layout.Layout.coordinates", None)
    table = decay(realizations=5 * 10**7, history={"realizations": 5 * 10**7, "every": 1}, time__duration=5000)
    assert "lower history.realizations" in commands.run(tmp_path, table, status=2)


@pytest.mark.parametrize("name", SELF_CONTAINED)
def test_every_shipped_study_takes_two_realizations(name):
    assert set(loading.load_study(name, ["realizations=2"]).definition.spec.recorded) <= {0, 1}


@pytest.mark.parametrize("chunk_size", [2, 3, 100])
def test_a_history_that_the_realizations_capped_grows_with_them(tmp_path, chunk_size):
    table = decay(history={"realizations": 5})
    for realizations in (2, 4, 7):
        output = commands.run(tmp_path, table | {"realizations": realizations}, "--chunk-size", chunk_size)
        assert "damaged" not in output
        with warnings.catch_warnings(action="ignore"):
            fresh = mcstudy.Study(**table | {"realizations": realizations}).run().dataset()
        grown = commands.dataset(tmp_path / "out")
        assert grown.sizes["history_realization"] == min(5, realizations)
        np.testing.assert_array_equal(grown.history_estimate, fresh.history_estimate)
