"""A known signal, written in any mix of habits, is read back or refused. A damaged file gives only a StudyError."""

import contextlib
import datetime
import math
import random

import numpy as np
import pytest

from mcstudy import StudyError
from mcstudy.signals.delimited import read_delimited

CLOCKS = ["seconds", "millis", "iso", "date and time", "time of day", "unix", "unix ms", "serial", "stated", "coarse"]
NAMES = ["Time", "t", "Elapsed Time", "Zeit", "Temps", "Время", "时间", "timestamp"]


def clock_of(pick, kind, rate, size):
    """The clock's columns, each as its name, its unit and its cells."""
    name, seconds = pick.choice(NAMES), np.arange(size) / rate
    first = datetime.datetime(2024, 2, 29, pick.choice([9, 23]), 59, 59, pick.choice([0, 900000]))
    moments = [first + datetime.timedelta(seconds=each) for each in seconds.tolist()]
    of_day = [f"{each:%H:%M:%S.%f}" for each in moments]
    return {
        "seconds": [(name, "s", [f"{each:.9g}" for each in seconds + pick.choice([0, 12.5])])],
        "coarse": [(name, "sec", [f"{each:.3f}" for each in seconds])],
        "millis": [(name, pick.choice(["ms", "msec"]), [f"{1000 * each:.9g}" for each in seconds])],
        "iso": [(name, "", [each.isoformat(timespec="microseconds") + "Z" for each in moments])],
        "date and time": [("Date", "", [f"{each:%Y-%m-%d}" for each in moments]), (name, "", of_day)],
        "time of day": [(name, "", of_day)],
        "unix": [(name, "", [f"{1709632800 + each:.6f}" for each in seconds])],
        "unix ms": [(name, "ms", [f"{1709632800000 + 1000 * each:.3f}" for each in seconds])],
        "serial": [(name, "days", [f"{45356.5 + each / 86400:.10f}" for each in seconds])],
        "stated": [],
    }[kind]


def written(seed):
    """A table's text, the samples of its column y, their step, and the habits that it was written with."""
    pick = random.Random(seed)
    kind, rate, size = pick.choice(CLOCKS), pick.choice([10, 50, 200, 256, 1000, 1024]), pick.choice([60, 150, 400])
    separator, mark = pick.choice([",.", ";.", ";,", "\t.", "\t,", "|.", " ."])
    y = [round(pick.gauss(0, 3), 5) for _ in range(size)]
    channels = [("y", "g", list(map(str, y)))]
    for other in pick.sample([("T", "°C", 20.0), ("load", "lbf", -3.0), ("torque", "Nm", 1.0)], pick.randrange(3)):
        channels.insert(pick.randrange(2), (*other[:2], [f"{other[2] + pick.random():.2f}" for _ in y]))
    counter = [("sample", "", list(map(str, range(size))))] * (pick.random() < 0.2)
    columns = counter + clock_of(pick, kind, rate, size) + channels
    quote = '"' if pick.random() < 0.15 else ""

    def line(cells):
        cells = [f"{quote}{cell}{quote}" if separator != " " or " " not in cell else f'"{cell}"' for cell in cells]
        return separator.join(cells)

    style = pick.choice(["({})", "[{}]", "row"])
    header = [line(name if style == "row" or not unit else f"{name} {style.format(unit)}" for name, unit, _ in columns)]
    header += [line(unit or "-" for _, unit, _ in columns)] * (style == "row")
    rows = [line(cell.replace(".", mark) for cell in row) for row in zip(*(each[2] for each in columns), strict=True)]
    habits = {each for each in ("title", "repeat", "footer", "doubled", "trailing") if pick.random() < 0.3}
    if "repeat" in habits:
        rows[size // 2 : size // 2] = [""] * pick.randrange(2) + header
    if "doubled" in habits and kind in ("seconds", "millis", "iso") and not counter:
        rows.insert(0, rows[0])
    if "footer" in habits:
        summary = [line([label, *[f"1{mark}5"] * (len(columns) - 1)]) for label in ("Max", "Mittelwert")]
        rows += pick.choice([summary, ["", *summary], ["End of data"], ["", "Summary", *summary]])
    above = ["Rig 3, run 2", "Operator: AB", "2024-02-29 09:00:00", ""][: pick.randrange(1, 5)] * ("title" in habits)
    if kind == "stated":
        above.append(pick.choice([f"Sample rate: {rate} Hz", f"# dt = {1 / rate}", f"fs{separator}{rate}"]))
    end = separator * ("trailing" in habits) + "\n"
    return "\n".join([*above, ""]) + end.join(header + rows) + end, y, 1 / rate, (kind, rate, style, sorted(habits))


def test_a_known_signal_comes_back_or_is_refused():
    refused = []
    for seed in range(1200):
        text, y, dt, habits = written(seed)
        try:
            signal = read_delimited(text, "a.csv").signal("y")
        except StudyError as error:
            assert "line" in str(error), (seed, habits)
            refused.append((seed, habits, str(error)))
            continue
        assert (signal.values.tolist(), signal.units) == (y, "g"), (seed, habits)
        # Stamps to the millisecond give the step no more exactly than this.
        slack = 1e-3 / len(y) if habits[0] == "coarse" else 1e-6 * dt
        assert math.isclose(signal.dt or 0, dt, abs_tol=slack), (seed, habits)
    assert len(refused) <= 12, refused[:5]


@pytest.mark.parametrize("seed", range(3))
def test_a_lost_row_never_passes_in_silence(seed):
    for each in range(100 * seed, 100 * seed + 100):
        text, y, _, (kind, rate, *_) = written(each)
        lines = text.split("\n")
        del lines[-len(y) // 4]
        with contextlib.suppress(StudyError):
            signal = read_delimited("\n".join(lines), "a.csv").signal("y")
            # Without a clock nothing shows the loss, and a stamp that came twice may be the one lost.
            is_hidden = kind == "stated" or (kind, rate) == ("coarse", 1024)
            is_kept = signal.times is not None and np.diff(signal.times).max() > 1.4 * signal.dt
            assert is_hidden or is_kept or any("lost or doubled" in text for text in signal.provenance.cautions), each


PIECES = [
    *'\n\n,,;\t "#:-.+eE0919()[]/',
    "nan",
    "inf",
    "1e999",
    "1e308",
    "-1e308",
    "1e-320",
    "Max",
    "time",
    "T",
    "²",
    "٣",
]
PIECES += ["\n\n", "dt = 0", "fs=1e400", "99:99", "2024-13-45", "00:00", "Start,Increment", "9" * 30, "sep=", "\x1a"]


def damaged(text, pick):
    for _ in range(pick.choice([1, 1, 2, 5, 20])):
        # Most of the decisions are made at the two ends.
        at = pick.choice([pick.randrange(200), len(text) - pick.randrange(100), pick.randrange(len(text) + 1)])
        lines = text.split("\n")
        row = pick.choice([0, 1, 2, -2, pick.randrange(len(lines))]) % len(lines)
        text = pick.choice(
            [
                text[:at] + pick.choice(PIECES) + text[at + pick.randrange(3) :],
                text[:at] + pick.choice(PIECES) + text[at + pick.randrange(12) :],
                text[:at] + text[at + pick.randrange(40) :],
                text[:at],
                text.replace(pick.choice(PIECES), pick.choice(PIECES)),
                "\n".join(lines[:row] + lines[row + 1 :]),
                "\n".join([*lines[:row], pick.choice(lines), *lines[row:]]),
            ]
        )
    return text


def read_every_way(text, pick):
    with contextlib.suppress(StudyError):
        table = read_delimited(text, "a.csv")
        for column in [None, *range(min(4, len(table.columns)))]:
            with contextlib.suppress(StudyError):
                signal = table.signal(
                    column,
                    pick.choice([None, None, 0, 1]),
                    rows=pick.choice([None, None, [1], [0, -1], [2, 4]]),
                    allow_missing=pick.random() < 0.7,
                    study_dt=pick.choice([None, 0.01]),
                )
                assert len(signal.values) and math.isfinite(signal.start)
                assert signal.dt is None or 0 < signal.dt < math.inf


@pytest.mark.slow
def test_a_damaged_table_gives_only_a_study_error():
    for seed in range(800):
        pick = random.Random(seed)
        read_every_way(damaged(written(seed % 200)[0][:1500], pick), pick)
