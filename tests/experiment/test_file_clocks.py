"""What a study makes of its files' clocks, and what it says of them."""

import re

import numpy as np
import pytest

from mcstudy import StudyError
from mcstudy.report.channel_lines import channel_lines
from mcstudy.workflows import loading
from mcstudy.workflows.identify.data_sets import prepare
from tests.support.commands import mcstudy, write_study
from tests.support.studies import build, changed, decay

INTEGRATOR = {
    "filters": ["ekf"],
    "model": {"ode": {"x": "u"}, "outputs": {"y": "x"}},
    "inputs": {"u": {"file": "u.csv", "column": "u"}},
    "outputs": {"y": {"file": "y.csv", "column": "y", "std": 1}},
}
VALUES = [3, 1, 4, 1.5, 5, 9]


def table(heading, stamps=None):
    return "\n".join([heading, *map("{},{}".format, stamps or [7] * 6, VALUES)])


def study_of(folder, u, y, **settings):
    (folder / "u.csv").write_text(u, encoding="utf-8")
    (folder / "y.csv").write_text(y, encoding="utf-8")
    return loading.resolve(changed(INTEGRATOR, **settings), "test", folder)


def stamps(form, first, size=6):
    return [form.format(first + row) for row in range(size)]


@pytest.mark.parametrize(
    "later",
    [
        stamps("2024-03-05T10:00:00.000{}Z", 3),
        stamps("2024-03-05T12:00:00.000{}+02:00", 3),
        stamps("10:00:00.000{}", 3),
        stamps("1709632800.000{}", 3),
    ],
)
def test_two_files_of_one_test_align_by_their_stamps(tmp_path, later):
    study = study_of(tmp_path, table("time,u", stamps("2024-03-05T10:00:00.000{}Z", 1)), table("time,y", later))
    experiment = study.experiment_at()
    assert (experiment.grid.start, experiment.grid.dt, study.cautions) == (0.0002, 0.0001, ())
    np.testing.assert_allclose(experiment.signals.T, [VALUES[2:], VALUES[:4]])


def test_times_of_day_align_across_midnight(tmp_path):
    early = ["23:59:58", "23:59:59", *stamps("00:00:0{}", 0, 4)]
    study = study_of(tmp_path, table("time,u", early), table("time,y", stamps("00:00:0{}", 1)))
    assert study.experiment_at().signals.T.tolist() == [VALUES[3:], VALUES[:3]]


@pytest.mark.parametrize(
    ("u", "y", "settings", "caution"),
    [
        (table("time,u", stamps("10:00:0{}", 0)), table("t,y", stamps("{}", 0)), {}, "has no date or time of day"),
        (table("Zeit (s),u", stamps("{}", 50)), table("x,y"), {"time": {"dt": 1}}, "begins at 50, which is taken as"),
        (
            table("Zeit,u", stamps("{}0", 0)),
            table("x,y"),
            {"time": {"dt": 0.01}},
            "played at time.dt, but column 'Zeit'",
        ),
        (table("a,u", stamps("0.{}", 0)), table("x,y"), {"time": {"dt": 0.5}}, "'a' rises evenly by 0.1"),
        (table("a,u", stamps("{}", 0)), table("x,y"), {"time": {"dt": 0.5}}, "'a' rises evenly by 1"),
        (table("t (ticks),u", stamps("{}", 0)), table("x,y"), {"time": {"dt": 0.5}}, "'ticks' .* is not known"),
        (table("Zeit (s),u", [0, 0.6, 2.1, 3.3, 4, 5]), table("x,y"), {"time": {"dt": 1}}, "is uneven at line 3"),
        (table("x,u (g)"), table("x,y"), {"time": {"dt": 1}, "inputs__u__scale": 9.81}, "scaled by 9.81 as well"),
        (table("x,u"), table("x,y") + "\nMax,9", {"time": {"dt": 1}}, "outputs.y: y.csv: the footer from line 8"),
        (table("t,u", stamps("2024-03-05 10:00:0{}", 0)), table("t,y", stamps("2024-03-05 10:00:0{}Z", 0)), {}, "zone"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, u, y, settings, caution):
    study = study_of(tmp_path, u, y, **settings)
    assert study.experiment_at().signals[:, 1].tolist() == VALUES
    assert len(study.cautions) == 1
    assert re.search(caution, study.cautions[0])


@pytest.mark.parametrize(
    ("u", "settings"),
    [
        (table("sample,u", stamps("{}", 0)), {}),
        (table("stroke (mm),u", stamps("0.{}", 0)), {}),
        (table("a,u", stamps("{}", 0)), {"inputs__u__dt": 0.1}),
        (table("a,u", stamps("0.{}", 0)), {}),
    ],
)
def test_a_counter_a_ramp_or_a_settled_step_needs_no_warning(tmp_path, u, settings):
    assert study_of(tmp_path, u, table("x,y"), time={"dt": 0.1}, **settings).cautions == ()


def test_a_gap_is_kept_though_the_study_has_a_step(tmp_path):
    study = study_of(tmp_path, table("Zeit (s),u", [0, 1, 2, 4, 5, 6]), table("x,y"), time={"dt": 1})
    assert study.data["inputs.u"].sample_times.tolist() == [0, 1, 2, 4, 5, 6]
    assert "inputs.u: there is a gap of 2 from t = 2" in study.cautions[0]


def test_without_a_step_the_refusal_names_the_likely_clock(tmp_path):
    with pytest.raises(StudyError, match="'a' rises evenly by 0.1; if it is the clock, name it with time"):
        study_of(tmp_path, table("a,u", stamps("0.{}", 0)), table("t,y", stamps("0.{}", 0)))


@pytest.mark.parametrize("line", ["original sample rate 1000 Hz, decimated by 10", "Sample time: 4 s", "dt = 10^-2"])
def test_a_comment_does_not_overrule_the_studys_step(tmp_path, line):
    u, y = (table(f"# {line}\nx,{name}") for name in "uy")
    study = study_of(tmp_path, u, y, time={"dt": 0.01})
    assert study.experiment_at().signals.T.tolist() == [VALUES] * 2
    assert repr(line) in study.cautions[0]
    with pytest.raises(StudyError, match=f"{re.escape(repr(line))}.*give dt"):
        study_of(tmp_path, u, y)


def test_chosen_rows_keep_their_times(tmp_path):
    study = study_of(tmp_path, *(table(f"t,{name}", stamps("{}", 0)) for name in "uy"), outputs__y__rows=[2, 6])
    assert study.experiment_at().signals.T.tolist() == [VALUES[2:]] * 2
    assert "rows [2, 6]; 4 samples" in channel_lines(study)[1]


def test_rows_can_be_swept(tmp_path):
    u, y = (table(f"t,{name}", stamps("{}", 0)) for name in "uy")
    study = study_of(tmp_path, u, y, sweep={"outputs.y.rows": [[0, 3], "2:6"]})
    assert [study.experiment_at(cell).signals.T.tolist() for cell in (0, 1)] == [[VALUES[:3]] * 2, [VALUES[2:]] * 2]
    assert "rows [2, 6]; 4 samples" in channel_lines(study)[2]


def test_a_validation_set_with_another_file_has_all_its_rows(tmp_path):
    for name in ("u", "y", "z"):
        (tmp_path / f"{name}.csv").write_text(table("t,u" if name == "u" else "t,y", stamps("{}", 0)))
    other = {"other": {"outputs": {"y": {"file": "z.csv"}}}}
    study = changed(INTEGRATOR, model__ode={"x": "u - a*x"}, guess={"a": {"mean": 1, "std": 1}}, validation=other)
    others = prepare(changed(study, outputs__y__rows=[0, 3]), "test", tmp_path).validation
    assert others["other"].study.data["outputs.y"].values.tolist() == VALUES


def test_swept_files_each_begin_at_their_own_stamps(tmp_path):
    (tmp_path / "v.csv").write_text(table("time,u", stamps("2024-03-09 11:00:0{}", 0)))
    (tmp_path / "z.csv").write_text(table("time,y", stamps("2024-03-09 11:00:0{}", 1)))
    u, y = (table(f"time,{name}", stamps("2024-03-05 10:00:0{}", 0)) for name in "uy")
    study = study_of(tmp_path, u, y, sweep={"inputs.u.file, outputs.y.file": [["u.csv", "y.csv"], ["v.csv", "z.csv"]]})
    assert [study.experiment_at(cell).grid.start for cell in (0, 1)] == [0, 1]


def test_a_file_in_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    (tmp_path / "home/v.csv").write_text(table("x,u"))
    study = study_of(tmp_path, "", table("x,y"), time={"dt": 1}, inputs__u__file="~/v.csv")
    assert study.data["inputs.u"].values.tolist() == VALUES


@pytest.mark.parametrize("time", [{"dt": 6}, {"dt": 2, "duration": 1}, {"dt": 3, "window": [0, 3]}, {"start": 5}])
def test_a_step_longer_than_the_data_is_refused(tmp_path, time):
    with pytest.raises(StudyError, match="the step . is longer than .* leaves one sample"):
        study_of(tmp_path, *(table(f"t,{name}", stamps("{}", 0)) for name in "uy"), time=time)


def test_a_step_longer_than_a_simulation_is_refused():
    with pytest.raises(StudyError, match="the step 5 is longer than the 2 of time.duration"):
        build(decay(time={"dt": 5, "duration": 2}))
    assert build(decay(time={"dt": 2, "duration": 2})).experiment_at().grid.samples == 2


@pytest.mark.parametrize("command", ["run", "check", "identify"])
def test_each_command_says_how_its_channels_were_read(tmp_path, command):
    (tmp_path / "u.csv").write_text(table("Time [ms],u (g)", stamps("{}00", 0)))
    (tmp_path / "y.csv").write_text(table("x,y"))
    (tmp_path / "z.csv").write_text(table("Sample rate: 10 Hz\nx,y") + "\nEnd")
    study = changed(
        INTEGRATOR,
        model__ode={"x": "u - a*x"},
        guess={"a": {"mean": 1, "std": 1}},
        outputs__y__dt=0.1,
        **({"validation": {"other": {"outputs": {"y": {"file": "z.csv"}}}}} if command == "identify" else {}),
    )
    options = [] if command == "check" else ["--out", tmp_path / "out", "--backend", "cpu"]
    shown = mcstudy(command, write_study(tmp_path, study), *options)
    read = "u.csv, column 'u (g)'; 6 samples at dt 0.1 from column 'Time [ms]', in ms; converted from g to m/s2"
    assert f"  inputs.u: {read}\n  outputs.y: y.csv, column 'y'; 6 samples at dt 0.1 from its key dt\n" in shown
    if command == "identify":
        assert "validation.other.outputs.y: z.csv, column 'y'; 6 samples" in shown
        assert shown.count("z.csv: the footer from line 9") == 1
