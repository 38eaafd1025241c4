import json

import numpy as np
import pandas as pd
import pytest

from mcstudy import StudyError
from tests.signals.writers import facts, shaking, table

Y, T = shaking(20).tolist(), (np.arange(20) * 0.004).round(3).tolist()
PAIRS = [list(pair) for pair in zip(T, Y, strict=True)]
RECORDS = [{"t": t, "y": y} for t, y in PAIRS]
STAMPS = pd.date_range("2024-05-01 12:00", periods=20, freq="4ms")


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
@pytest.mark.parametrize("time", [T, STAMPS], ids=["seconds", "stamps"])
def test_each_orient_of_pandas(tmp_path, orient, time):
    frame = pd.DataFrame({"time": time, "y": Y})
    frames = [frame] if orient == "records" else [frame, pd.DataFrame({"y": Y}, time)]
    for each in frames:
        found = table(tmp_path, each.to_json(orient=orient, date_format="iso"))
        assert facts(found.signal()) == (Y, 0.004, None)


@pytest.mark.parametrize(
    ("content", "column", "units"),
    [
        ({"time": T, "y": Y, "units": {"y": "g"}}, None, "g"),
        ({"run": {"samples": RECORDS}, "note": "a test"}, "y", None),
        ({"dt": 0.004, "y": Y, "units": "gal", "station": {"number": 7}}, None, "cm/s2"),
        ({"meta": {"sample_rate_hz": 250}, "data": {"y": Y, "z": Y[::-1]}}, "y", None),
        ({"dt": 4, "time units": "ms", "y": Y}, None, None),
        ({"fs": "0.25 kHz", "y": Y}, None, None),
        ({"dt": {"value": 4, "unit": "ms"}, "y": Y}, None, None),
        ({"time_ms": list(range(0, 80, 4)), "y": Y}, None, None),
        ({"timestamp": list(range(1_714_564_800_000, 1_714_564_800_080, 4)), "y": Y}, None, None),
        ({"y": {str(1_714_564_800_000 + 4 * row): y for row, y in enumerate(Y)}}, None, None),
        ({"columns": ["t", "y"], "units": ["s", "g"], "rows": PAIRS}, None, "g"),
        ({"data": [[*pair, 0] for pair in PAIRS], "dt": 0.004, "sampling freq": 250}, "data.1", None),
        ({"channels": [{"name": "a", "fs": 250, "values": Y}, {"name": "b", "fs": 1, "values": T}]}, 0, None),
        ({"t": dict(enumerate(T)), "y": dict(enumerate(Y))}, None, None),
        ([{"t": t, "acc": {"x": 0, "y": y}} for t, y in PAIRS], "acc/y", None),
        ([{"t": t, "acc": [0, y, 1]} for t, y in PAIRS], "acc.1", None),
        ([{"t": str(t), "y": str(y)} for t, y in PAIRS], None, None),
        ([["t", "y (g)"], *PAIRS], None, "g"),
        (PAIRS, None, None),
        ([T, Y], None, None),
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_other_shapes(tmp_path, content, column, units, indent):
    assert facts(table(tmp_path, json.dumps(content, indent=indent), "a.txt").signal(column)) == (Y, 0.004, units)


@pytest.mark.parametrize("lines", [RECORDS, PAIRS, [{"fs": 250}, *({"y": y} for y in Y)]])
def test_json_lines(tmp_path, lines):
    assert facts(table(tmp_path, "\n".join(map(json.dumps, lines))).signal()) == (Y, 0.004, None)


def test_a_bare_list_and_rows_whose_keys_were_sorted_as_text(tmp_path):
    for content in (Y, {"y": {str(row): y for row, y in enumerate(Y)}}):
        assert facts(table(tmp_path, json.dumps(content, indent=0, sort_keys=True)).signal()) == (Y, None, None)


def test_the_remedies_for_a_doubtful_step_work(tmp_path):
    found = table(tmp_path, '{"t": [0, 10, 20], "y": [1, 2, 4], "fs": "high"}')
    assert (found.signal(find_time=False).dt, found.signal(time="t").dt) == (None, 10)


def test_a_null_or_an_absent_key_is_a_missing_sample(tmp_path):
    found = table(tmp_path, '[{"t": 0.0, "y": 1}, {"t": 0.5}, {"t": 1.0, "y": null}, {"t": 1.5, "y": 2}]')
    assert np.isnan(found.signal(allow_missing=True).values).tolist() == [False, True, True, False]


@pytest.mark.parametrize("text", ["[s],[g]\n0,1\n1,2\n2,3\n", '{"rig": 2}\nt,y\n0,1\n1,2\n2,3\n', "[Data]\n1\n2\n3\n"])
def test_a_table_that_opens_with_a_bracket_is_still_a_table(tmp_path, text):
    assert table(tmp_path, text).columns[-1].values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"y": [1, 2,\n3, 4,\n5, 6', "cannot be parsed at line 3"),
        ("{'y': [1, 2, 3]}", "cannot be parsed"),
        ('{"y": [1, 2], "y": [3, 4]}', "same key twice"),
        ("[[0, 1], [1], [2, 3]]", "rows of different lengths"),
        ("[[0, 1, 5], [0.1, 2, 6]]", "no names to tell rows from columns"),
        ('{"y": [1, 2], "dt": 2, "dt_unit": "ticks"}', "not understood; give dt"),
        ('{"a": 1}', "no list of numbers"),
        ('{"y": [1, "high", 3]}', "row 2: 'high' in column 'y'"),
        ('{"y": [1, 2, 3], "dt": 0.1, "fs": 100}', "different steps in 'dt' and 'fs'"),
        ('{"t": [0.0, 10.0, 20.0], "y": [1, 2, 3], "dt": 0.01}', "states a step of 0.01, but 't' has one of 10"),
        ('{"t": [0, 10, 20], "y": [1, 2, 3]}', "steps of 10 and states no unit"),
        ('{"t": [0.0, 0.5], "y": [1, 2, 3]}', "'t' has 2 values"),
        ("[" * 5000, "nested too deeply"),
    ],
    ids=lambda each: each[:30],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    with pytest.raises(StudyError, match=message):
        table(tmp_path, text).signal()


def test_an_infinite_time_is_refused_without_a_warning(tmp_path):
    with pytest.raises(StudyError, match="infinite"):
        table(tmp_path, '{"t": [Infinity, Infinity, 1], "y": [1, 2, 4]}').signal("y")
