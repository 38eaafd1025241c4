"""Which column times a channel, in what unit, and with what step."""

import datetime

import numpy as np
import openpyxl
import pytest

from mcstudy import StudyError
from mcstudy.signals.delimited import read_delimited
from mcstudy.signals.reading import read_table
from mcstudy.signals.table import Column, Table

Y = np.round(np.sin(np.arange(4000) * 0.7), 4).tolist()


def read(heading, *clocks, column="y", separator=",", **options):
    """Reads a table whose last column is Y."""
    rows = [separator.join(map(str, row)) for row in zip(*clocks, Y, strict=False)]
    return read_delimited("\n".join([heading, *rows]), "a.csv").signal(column, **options)


def ramp(step, start=0, size=12):
    return [round(start + step * row, 12) for row in range(size)]


def said(signal):
    doubt = signal.provenance.doubt
    return " ".join([*signal.provenance.cautions, doubt.text if doubt else ""]).strip()


HEADINGS = {
    1: "Elapsed Time (s)|Time_s|t/s|Time / s|timestamp|TimeStamp|Zeit|Zeit in Sekunden|"
    "Messzeit [Sek.]|Temps (s)|Tiempo|Tempo (segundos)|Tijd|Tid|Czas [s]|Aika|Время, \u0441|"
    "Время (сек)|时间|时间(秒)|時間\uff08s\uff09|시간|seconds|secs|T|T (s)|t_s|time.s|TIME_SEC|Test Time|"
    "RelativeTime|elapsed|Time (s since start)|Running Time (sec)|X (s)|t [-]|Zaman (sn)|Čas (s)|"
    "Idő|Χρόνος|Thời gian (s)|Logger time|Time 1 - default sample rate [s]|Time(s)|time (Seconds)|"
    "Sample time (s)|Date/Time|Time: s|Time <s>|sim_time|tsec|Time step (s)|Time-s|Zeit s",
    0.001: "time[ms]|Time in ms|Time (milliseconds)|millis|t_ms|TimeMs|timems|Zeit/ms|time (msec)|时间(毫秒)|"
    "ms|Время (мс)|timestamp_ms|Time (milli-seconds)|elapsed_millis|Temps en millisecondes|"
    "Time (mS)|time_millis|ms_time|時間[ミリ秒]|millis()|Time [ms.]|t / ms|Time (Millisekunden)",
    1e-06: "t (\u00b5s)|t (μs)|time_us|micros|Time (usec)|Time in microseconds|t/\u00b5s",
    60: "Time (min)|time_min|t/min|Zeit in Minuten|minutes|Time (mins)",
    3600: "Time (h)|time_h|t/h|Time [hrs]|Hours|Zeit (Std.)",
    86400: "Time (days)|t [d]",
}


@pytest.mark.parametrize(
    ("heading", "unit"), [(each, unit) for unit, all in HEADINGS.items() for each in all.split("|")]
)
def test_a_clock_is_known_by_its_heading(heading, unit):
    signal = read(f"{heading};y", ramp(0.25), separator=";", column=None)
    assert (signal.dt, signal.values.tolist(), said(signal)) == (pytest.approx(0.25 * unit, rel=1e-12), Y[:12], "")


@pytest.mark.parametrize(
    "heading",
    [
        "Time (ticks)",
        "time_jiffies",
        "t/frames",
        "Time in fortnights",
        "time_10ms",
        "Time (m)",
        "Time (1/100 s)",
        "Time (10^-3 s)",
    ],
)
def test_an_unknown_unit_of_time_is_not_taken_as_seconds_in_silence(heading):
    signal = read(f"{heading},y", ramp(0.25))
    assert signal.dt is None
    assert "is not known" in said(signal)
    assert "taken as seconds" in said(read(f"{heading},y", ramp(0.25), time=0))


@pytest.mark.parametrize("heading", ["T,seconds", "t,Zeit", "T (°C),time", "Period (s),Time", "T_amb,t", "Temp,t"])
def test_a_temperature_or_a_period_yields_to_the_clock(heading):
    assert read(f"{heading},y", ramp(0.5, 20), ramp(0.01)).dt == 0.01


@pytest.mark.parametrize("heading", ["T", "T (K)", "T/°C", "T1", "Period (s)", "Time constant (s)", "Temp"])
def test_a_temperature_or_a_period_alone_is_no_clock(heading):
    assert read(f"x,{heading},y", Y, ramp(0.5, 20)).dt is None


@pytest.mark.parametrize(
    ("headings", "is_fast"),
    [
        ("time,x,time,y", [0, 1]),
        ("x,time,y,time", [1, 0]),
        ("t1,x,t2,y", [0, 1]),
        ("time,x,time.1,y", [0, 1]),
        ("time_y,time_x,x,y", [1, 0]),
        ("x time (s),y time (s),x,y", [0, 1]),
        ("t_y,time,x,y", [1, 0]),
        ("time,x,Time (s),y", [0, 1]),
        ("Time A,x,Time B,y", [0, 1]),
        ("time,x,t,y", [0, 1]),
        ("Time (s),x,Elapsed time (s),y", [0, 1]),
    ],
)
def test_each_channel_has_its_own_clock(headings, is_fast):
    names = headings.split(",")
    clocks = [name for name in names if name not in "xy"]
    if headings.startswith("x,"):
        is_fast = is_fast[::-1]
    steps = iter(0.005 if fast else 0.01 for fast in is_fast)
    columns = [Y[:12] if name in "xy" else ramp(next(steps)) for name in names]
    table = read_delimited("\n".join([headings, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]), "a")
    assert len(clocks) == 2
    assert (table.signal("x").dt, table.signal("y").dt) == (0.01, 0.005)


def test_a_channel_ends_with_its_own_clock():
    table = read_delimited("t,x,t,y\n0,1,0,5\n1,2,0.5,6\n2,3,1,7\n,,1.5,8\n,,2,9\n", "a")
    assert (table.signal("x").values.tolist(), table.signal("y").values.tolist()) == ([1, 2, 3], [5, 6, 7, 8, 9])


def test_arrays_are_paired_with_their_clocks_by_name():
    columns = {"t1": ramp(0.1), "t2": ramp(0.2), "y1": Y[:12], "y2": Y[:12], "z": Y[:12]}
    table = Table("a.mat", "MATLAB", [Column(name, np.array(values)) for name, values in columns.items()])
    assert (table.signal("y1").dt, table.signal("y2").dt) == (0.1, 0.2)
    assert "name one with time" in said(table.signal("z"))


MIDNIGHT = datetime.datetime(2024, 3, 5, 23, 59, 59, 950000)
MOMENTS = [MIDNIGHT + datetime.timedelta(milliseconds=10 * row) for row in range(12)]
UNIX = 1709683199.95


@pytest.mark.parametrize(
    ("heading", "form", "start"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%f", UNIX),
        ("when", "%Y-%m-%d %H:%M:%S.%fZ", UNIX),
        ("time", "%Y-%m-%dT%H:%M:%S.%f+05:30", UNIX - 19800),
        ("time", "%Y-%m-%d %H:%M:%S.%f -0800", UNIX + 28800),
        ("Zeit", "%d.%m.%Y %H:%M:%S,%f", UNIX),
        ("time", "%d/%m/%Y %H:%M:%S.%f", UNIX),
        ("time", "%m/%d/%y %I:%M:%S.%f %p", UNIX),
        ("time", "%d-%b-%Y %H:%M:%S.%f", UNIX),
        ("Date;Time", "%Y-%m-%d;%H:%M:%S.%f", UNIX),
        ("Uhrzeit;Datum", "%H:%M:%S.%f;%d.%m.%Y", UNIX),
        ("time", "%H:%M:%S.%f", 86399.95),
        ("time", "%M:%S.%f", 3599.95),
        ("time", "%Y%m%dT%H%M%S.%f", UNIX),
    ],
)
def test_stamps_across_midnight(heading, form, start):
    signal = read(f"{heading};y", [each.strftime(form) for each in MOMENTS], separator=";", column=None)
    assert (signal.dt, signal.start, said(signal)) == (0.01, pytest.approx(start, abs=1e-6), "")


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("has_headings", [True, False])
def test_stamps_with_a_space_between_any_separators(separator, has_headings):
    stamps = [each.isoformat(" ", "milliseconds") for each in MOMENTS]
    signal = read(f"time{separator}y" * has_headings, stamps, separator=separator, column=None)
    assert (signal.dt, signal.values.tolist()) == (0.01, Y[:12])


def test_a_change_to_summer_time_is_no_gap():
    stamps = ["2024-03-31T01:59:58+01:00", "2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00"]
    assert read("time,y", stamps).dt == 1


def test_each_sheet_keeps_its_stated_step_its_stamps_and_its_footer(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Sample rate: 50 Hz",), ("x", "y"), *zip(Y[:12], Y[:12], strict=True), ("Max", 1)]:
        book.active.append(row)
    second = book.create_sheet("two")
    for row in [("Time", "y"), *zip(MOMENTS, Y, strict=False)]:
        second.append(row)
    book.save(tmp_path / "a.xlsx")
    stated, stamped = (read_table(tmp_path / "a.xlsx").signal(f"{sheet}/y") for sheet in ("Sheet", "two"))
    assert (stated.dt, stamped.dt, stamped.start) == (0.02, 0.01, pytest.approx(UNIX, abs=1e-6))
    assert "sheet 'Sheet': the footer from line 15" in said(stated)


def test_two_fields_need_a_heading_that_says_which():
    stamps = ["10:00", "10:01", "10:02"]
    assert (read("time (hh:mm),y", stamps).dt, read("time (mm:ss),y", stamps).dt) == (60, 1)
    with pytest.raises(StudyError, match="hours and minutes, or minutes and seconds"):
        read("time,y", stamps)
    with pytest.raises(StudyError, match="day from the month"):
        read("date,y", ["01/01/2024", "01/02/2024", "01/03/2024"], time="date")


@pytest.mark.parametrize(("digits", "rate"), [(0, 1000), (0, 1024), (3, 200), (6, 5000), (9, 1000), (0, 300)])
def test_unix_stamps_lose_none_of_the_step(digits, rate):
    ticks = [1709632800_123000000 + row * 10**9 // rate for row in range(500)]
    stamps = [str(each)[: 10 + digits] if digits else f"{str(each)[:10]}.{str(each)[10:16]}" for each in ticks]
    signal = read("timestamp,y", stamps)
    assert (signal.dt, signal.start) == (1 / rate, pytest.approx(1709632800.123, abs=1e-6))


@pytest.mark.parametrize(
    ("first", "step"), [(45356.5, 0.01), (45356.5, 1), (45356.5, 60), (0.5, 0.02), (739316.5, 0.1)]
)
def test_a_spreadsheets_days(first, step):
    signal = read("Time,y", [f"{first + row * step / 86400:.15g}" for row in range(300)])
    assert signal.dt == step
    assert "spreadsheet's days" in said(signal)


@pytest.mark.parametrize("rate", [100, 30, 60, 1024, 3000, 44100, 48000, 750])
@pytest.mark.parametrize("start", [0, 45356.5])
def test_seconds_are_not_taken_for_days(rate, start):
    signal = read("Time,y", [start + row / rate for row in range(300)])
    assert signal.dt == pytest.approx(1 / rate)


@pytest.mark.parametrize("cell", [lambda each: each, datetime.datetime.time, lambda each: each - MIDNIGHT])
def test_dates_and_times_in_a_workbook(tmp_path, cell):
    book = openpyxl.Workbook()
    for row in [("Time", "y"), *zip(map(cell, MOMENTS), Y, strict=False)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    signal = read_table(tmp_path / "a.xlsx").signal()
    assert (signal.dt, signal.values.tolist()) == (0.01, Y[:12])


@pytest.mark.parametrize(
    ("rate", "digits"), [(1024, 3), (2048, 3), (5000, 3), (800, 3), (600, 3), (128, 2), (100, 0), (60, 2)]
)
@pytest.mark.parametrize("rounded", [np.round, np.floor])
def test_coarse_stamps_give_the_even_step(rate, digits, rounded):
    signal = read("t,y", rounded((np.arange(2000) + 37) * 10**digits / rate) / 10**digits)
    assert (signal.dt, len(signal.values)) == (1 / rate, 2000)


@pytest.mark.parametrize("rate", [100, 1000, 1024])
@pytest.mark.parametrize("lost", [[300], [300, 700], [100, 101, 102], [150, 400, 900, 950]])
def test_lost_rows_are_not_taken_for_rounding(rate, lost):
    times = np.delete(np.round(np.arange(1000) / rate, 3 if rate > 100 else 2), lost)
    if rate == 1024:
        with pytest.raises(StudyError, match=r"a.csv, line \d+: "):
            read("t,y", times)
    else:
        np.testing.assert_allclose(read("t,y", times).sample_times, times, atol=1e-12)


@pytest.mark.parametrize(
    "line",
    [
        "Sample rate: 200 Hz",
        "# dt = 0.005",
        "% Fs=200",
        "Sampling Frequency (kHz),0.2",
        "Sample Interval,5,ms",
        "SampleRate,200",
        "Abtastrate: 200 Hz",
        "Data sampled at 200 Hz.",
        "Time step [ms]: 5",
        "// delta_t: 5e-3 s",
        "Scan rate: 200 S/s",
        "Increment,5.0e-03",
        "采样率\uff1a200 Hz",
        "# dt=1/200",
        "# fs = 200, dt = 0.005",
        "sample_rate_hz: 200",
        "# 200 samples per second",
        "# 200 Hz sampling rate",
    ],
)
@pytest.mark.parametrize("headings", ["\nx,y", "\ny", ""])
def test_a_step_stated_above_the_table(line, headings):
    signal = read(line + headings, *[Y[:12]] * (headings != "\ny"), column=int(headings != "\ny"))
    assert (signal.dt, signal.values[:12].tolist(), said(signal)) == (0.005, Y[:12], "")


@pytest.mark.parametrize(
    "line",
    [
        "Crosshead Rate,4.00,mm/min",
        "Frequency: 2 Hz",
        "Strain rate: 0.01 1/s",
        "Step: 3",
        "Offsets 3",
        "Filter rate: 50 Hz",
        "Rate,2",
    ],
)
def test_other_rates_state_no_step(line):
    assert read(f"{line}\nx,y", Y).dt is None


@pytest.mark.parametrize("lines", ["dt = 5 ticks", "dt = 0.1\nSample rate: 50 Hz"])
def test_a_statement_that_is_not_clear_is_shown(lines):
    signal = read(f"{lines}\nx,y", Y)
    assert signal.dt is None
    assert "no step can be told from" in said(signal)


@pytest.mark.parametrize(
    "line",
    [
        "Rate: 200 Hz",
        "200 Hz",
        "FS 200",
        "Sampling time: 5 ms",
        "Delta T = 0.005",
        "Data rate: 200",
        "Frame rate: 200 fps",
        "Low-pass fs = 200 Hz",
        "Rig 3; sampled at 200 Hz; filter 50 Hz",
    ],
)
def test_a_line_with_other_meanings_gives_only_a_doubt(line):
    signal = read(f"{line}\nx,y", Y)
    assert (signal.dt, signal.provenance.doubt.step) == (None, 0.005)
    assert f"{line!r} on line 1 may state a step" in said(signal)


@pytest.mark.parametrize(
    ("header", "dt"),
    [
        ("Sample rate: 1,000 Hz\nx,y", 0.001),
        ("Sample rate\n100\nx,y", 0.01),
        ("Sample time: 10:00:00\nx,y", None),
        ("Sample time: 2024-03-05\nx,y", None),
    ],
)
def test_a_stated_number_is_read_whole(header, dt):
    assert read(header, Y).dt == dt


@pytest.mark.parametrize(
    ("header", "dt"),
    [("Time units: ms\nTime,y", 5e-4), ("# t in minutes\nt,y", 30), ("Test time in minutes: 30\nTime,y", 0.5)],
)
def test_a_unit_of_time_stated_above_the_table(header, dt):
    assert read(header, ramp(0.5)).dt == dt


@pytest.mark.parametrize("headings", ["Elapsed Time (s) y", "Time in s   y (mm)"])
def test_a_heading_of_several_words_between_spaces(headings):
    assert read(headings, ramp(0.5), separator=" ").dt == 0.5


@pytest.mark.parametrize("form", ["10:00:{}", "Tue Mar  5 10:00:{} 2024"])
def test_stamps_that_cannot_be_used_are_not_passed_over(form):
    assert "'when' holds stamps" in said(read("when,y", [form.format(59 - row) for row in range(12)]))


def test_a_clock_that_contradicts_the_header_is_used_and_said():
    signal = read("Sample rate: 1000 Hz\nt,y", ramp(0.01))
    assert signal.dt == 0.01
    assert "the header states 0.001" in said(signal)


def test_an_oscilloscopes_increment():
    text = "X,CH1,Start,Increment,\nSequence,Volt,-3.0e-03,2.0e-05\n0,1.5,\n1,2.5,\n2,-1,\n"
    signal = read_delimited(text, "a").signal("CH1")
    assert (signal.values.tolist(), signal.dt, signal.start) == ([1.5, 2.5, -1], 2e-5, -3e-3)
