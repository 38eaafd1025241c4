"""Clocks and headers that would give a wrong step if they were taken at their word."""

import datetime

import h5py
import numpy as np
import pytest

from mcstudy import StudyError
from mcstudy.signals.reading import read_table
from tests.signals.test_clocks import Y, ramp, read, said
from tests.signals.test_libraries import tdms
from tests.signals.writers import table

SMOOTH = np.round(np.sin(np.arange(120) / 20), 5)


def moments(first, step, form, size=200):
    start = datetime.datetime.fromisoformat(first)
    return [(start + datetime.timedelta(seconds=step * row)).strftime(form) for row in range(size)]


@pytest.mark.parametrize("rows", [2, 3])
@pytest.mark.parametrize("lost", [[], [61]])
def test_rows_of_one_stamp_that_are_no_samples_in_a_row_are_refused(rows, lost):
    times, turn = np.arange(120) // rows / 100, np.arange(120) % rows
    for sign, column, cells in [
        ("'x' goes round", "y", np.array(list("ABC"))[turn]),
        ("'x' goes round", "y", turn),
        ("'x' repeats", "x", SMOOTH[np.arange(120) // rows]),
        ("'x' alternates", "x", SMOOTH + turn),
    ]:
        with pytest.raises(StudyError, match=f"has {rows} rows, and .*{sign}"):
            read("t,x,y", np.delete(times, lost), np.delete(cells, lost), column=column)


def test_other_rows_that_share_their_stamps_are_read_with_a_warning_unless_the_header_agrees():
    times = np.arange(120) // 2 / 100
    signal, stated = (read(f"{top}t,x,y", times, SMOOTH, column="x") for top in ("", "fs = 200\n"))
    assert (signal.dt, stated.dt, said(stated)) == (0.005, 0.005, "")
    assert "lost or doubled" in said(signal)


def test_sensors_that_take_turns_are_named():
    assert "'sensor' goes round the same labels" in said(read("t,sensor,y", ramp(0.5), "AB" * 6))
    assert said(read("t,phase,y", ramp(0.5), "A" * 6 + "B" * 6)) == ""


@pytest.mark.parametrize(
    "line",
    ["dt = 10^-2", "fs = 2^10", "dt = 5*10^-3", "dt = 5\u00d710⁻³ s", "dt = 1 min 30 s", "fs = 100\n# Decimation: 10"],
)
def test_a_step_is_not_taken_in_part(line):
    signal = read(f"# {line}\nx,y", Y)
    assert (signal.dt, signal.provenance.doubt.step) == (None, None)
    assert "no step can be told from" in said(signal)


@pytest.mark.parametrize("step", ["1.0D-02", "0.1d-1 s", "0.01D00"])
def test_fortrans_exponent_is_no_day(step):
    assert read(f"# dt = {step}\nx,y", Y).dt == 0.01


def test_a_clock_of_whole_numbers_is_held_against_a_doubtful_rate():
    assert "in spite of 'Rig 3, fs = 200'" in said(read("# Rig 3, fs = 200\nt,y", ramp(1)))


@pytest.mark.parametrize("step", ["10 MSEC", "1/100", "10ms, 4 POLE", ".01 SEC 0 POLE", "1.0D-02"])
def test_a_peer_step_is_read_whole(tmp_path, step):
    assert table(tmp_path, f"NPTS= 3, DT= {step}\n1 2 3\n").signal().dt == 0.01


@pytest.mark.parametrize("step", ["10^-2", "2 x 0.005", "100 HZ", "1/0", "1 MIN 30 SEC"])
def test_a_peer_step_that_is_not_understood_is_refused(tmp_path, step):
    with pytest.raises(StudyError, match="the step in .* is not understood"):
        table(tmp_path, f"NPTS= 3, DT= {step}\n1 2 3\n")


@pytest.mark.parametrize(
    ("first", "step", "form", "digits"),
    [
        ("10:00:58", 0.05, "%H%M%S.%f", 9),
        ("10:00:58", 0.05, "%H%M%S%f", 9),
        ("23:59:00", 1, "%H%M%S", 6),
        ("10:00:00", 30, "%H%M%S", 6),
        ("10:00:00", 60, "%H%M%S", 6),
        ("10:00:00", 1, "%Y%m%d%H%M%S", 14),
    ],
)
def test_a_time_of_day_packed_into_a_number(first, step, form, digits):
    signal = read("Time,y", [each[:digits] for each in moments(f"2024-03-05 {first}", step, form)])
    assert (signal.dt, signal.times, signal.provenance.clock) == (pytest.approx(step), None, "time of day")
    assert "taken as hhmmss" in said(signal)


def test_four_packed_digits_are_refused():
    with pytest.raises(StudyError, match="hhmm or mmss"):
        read("Time,y", moments("2024-03-05 10:00", 60, "%H%M"))


@pytest.mark.parametrize("step", [1, 50, 100])
def test_seconds_are_not_taken_for_packed_times(step):
    assert read("time,y", ramp(step, 100000, 50)).dt == step


@pytest.mark.parametrize("date", ["%y-%m-%d", "%y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y"])
def test_a_short_date_takes_the_order_that_keeps_time_going(date):
    signal = read("Time,y", moments("2024-03-05 23:59", 1, f"{date} %H:%M:%S"))
    assert (signal.dt, signal.times, signal.start) == (1, None, 1709683140)


def test_a_leap_of_an_hour_may_be_summer_time():
    stamps = [each for hour in (1, 3) for each in moments(f"2024-03-31 0{hour}:00", 60, "%Y-%m-%d %H:%M:%S", 60)]
    assert "on line 62 the stamps leap by an hour" in said(read("Time,y", stamps))
    assert said(read("Time,y", [f"{each}Z" for each in stamps])) == ""


def test_a_long_gap_is_named():
    assert "before line 14 there is a gap of 50.5," in said(read("t,y", ramp(0.5) + ramp(0.5, 56)))
    assert said(read("t,y", ramp(0.5) + ramp(0.5, 50))) == ""


@pytest.mark.parametrize(
    ("heading", "is_said"), [("t_ms", True), ("t (days)", True), ("t (ms)", False), ("t_s", False)]
)
def test_a_named_clock_says_that_it_is_converted(heading, is_said):
    assert ("converted to seconds" in said(read(f"{heading},y", ramp(0.5), time=0))) == is_said


@pytest.mark.parametrize("heading", ["Time (s) x 1e-3", "Time x1000 (s)", "Time [s] *10^-3", "t*0.001 (s)"])
def test_a_factor_in_a_heading_is_not_passed_over(heading):
    signal = read(f"{heading},y", ramp(10))
    assert signal.dt is None
    assert "is not known" in said(signal)


@pytest.mark.parametrize(
    ("heading", "meaning"),
    [("mass (g)", "grams"), ("B (G)", "gauss"), ("mass acc (g)", ""), ("b (g)", ""), ("force (g)", "")],
)
def test_a_g_that_may_be_no_acceleration_is_named(heading, meaning):
    caution = said(read(f"t,{heading}", ramp(1), column=1))
    assert f"if it is in {meaning}," in caution if meaning else not caution


@pytest.mark.parametrize(("name", "units", "dt"), [("dt", "ms", 0.01), ("fs", "kHz", 1e-4), ("Ts", "K", None)])
def test_the_units_of_a_scalar_step(tmp_path, name, units, dt):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["y"], file[name] = SMOOTH, 10
        file[name].attrs["units"] = units
    assert read_table(tmp_path / "a.h5").signal().dt == dt


def test_a_tdms_channel_whose_step_changes_is_refused(tmp_path):
    segments = [
        [("g", "y", SMOOTH, {"wf_increment": step}), ("g", "z", SMOOTH, {"wf_increment": 0.5})] for step in (0.01, 0.02)
    ]
    channels = table(tmp_path, tdms(*segments))
    assert channels.signal("z").dt == 0.5
    with pytest.raises(StudyError, match="has steps of 0.01 and of 0.02"):
        channels.signal("y")
