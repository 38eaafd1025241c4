"""The formats that are read through the libraries of the extra `formats`."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter

from mcstudy import StudyError
from mcstudy.signals.reading import read_table
from tests.signals.writers import facts, shaking, table, uff
from tests.support import ROOT

A, B = shaking(), shaking(seed=1)
T = np.arange(len(A)) / 100
NOON = np.datetime64("2024-05-01T12:00:00", "us")


def tdms(*segments):
    content = io.BytesIO()
    with TdmsWriter(content) as writer:
        for channels in segments:
            writer.write_segment([ChannelObject(*each) for each in channels])
    return content.getvalue()


def parquet(frame):
    content = io.BytesIO()
    pq.write_table(frame, content) if isinstance(frame, pa.Table) else frame.to_parquet(content)
    return content.getvalue()


def test_tdms_channels_have_their_own_steps_starts_and_units(tmp_path):
    first = {"wf_increment": 0.01, "wf_start_offset": 1.5, "unit_string": "g", "wf_start_time": NOON}
    later = {"wf_increment": 2.0, "wf_xunit_string": "ms", "wf_start_time": NOON + np.timedelta64(250, "ms")}
    segment = [("rig", "Dev1/ai0", A[:20], first), ("rig", "force", B, later), ("spare", "force", A, {})]
    found = table(tmp_path, tdms(segment, [("rig", "Dev1/ai0", A[20:])]))
    assert (*facts(found.signal("Dev1/ai0")), found.signal(0).start) == (A.tolist(), 0.01, "g", 1.5)
    assert (*facts(found.signal("rig/force")), found.signal(1).start) == (B.tolist(), 0.002, None, 0.25)
    assert found.signal("spare/force").dt is None
    with pytest.raises(StudyError, match="say which 'force'"):
        found.signal("force")


@pytest.mark.parametrize("time", [T, NOON + np.arange(len(A)) * np.timedelta64(10, "ms")], ids=["seconds", "stamps"])
def test_a_tdms_time_channel_comes_before_a_step_of_one(tmp_path, time):
    found = table(tmp_path, tdms([("g", "Time", time), ("g", "y", A, {"wf_increment": 1.0, "wf_samples": 43})]))
    assert facts(found.signal()) == (A.tolist(), 0.01, None)


def test_tdms_scaling_is_applied_or_refused(tmp_path, capfd):
    def scaled(kind):
        scale = {"Scale_Type": kind, "Linear_Slope": 0.5, "Linear_Y_Intercept": 1.0}
        properties = {"NI_Number_Of_Scales": 1, **{f"NI_Scale[0]_{key}": value for key, value in scale.items()}}
        return table(tmp_path, tdms([("g", "y", np.array([2, 4, -6], np.int16), properties)])).signal()

    assert scaled("Linear").values.tolist() == [2, 3, -2]
    with pytest.raises(StudyError, match="scaling that npTDMS cannot apply"):
        scaled("Unheard of")
    assert not capfd.readouterr().err


@pytest.mark.parametrize("order", [None, "<", ">"])
@pytest.mark.parametrize("double", [False, True])
def test_uff_in_each_encoding(tmp_path, order, double):
    units = b"    -1\n   164\n         1SI\n  1.0D+00  1.0D+00  1.0D+00\n  0.0D+00\n    -1\n"
    found = table(tmp_path, units + uff(A, None, double, order) + uff(B, None, double, order, point=2))
    for name, values in (("node 1 -Z", A), ("node 2 -Z", B)):
        signal = found.signal(name)
        assert (*facts(signal), signal.start) == (pytest.approx(values, rel=1e-7), 0.01, "m/s2", 2)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("is_even", [0, 1])
def test_uff_as_pyuff_writes_it(tmp_path, binary, is_even):
    function = {"type": 58, "binary": binary, "func_type": 1, "data": A, "x": T, "abscissa_spacing": is_even}
    function |= {"rsp_node": 1, "rsp_dir": 1, "ref_node": 0, "ref_dir": 0, "id1": "roof"}
    function |= {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
    pyuff.UFF(str(tmp_path / "a.uff")).write_sets(function, mode="add")
    assert facts(read_table(tmp_path / "a.uff").signal("roof")) == (pytest.approx(A), 0.01, None)


def test_the_time_history_among_spectra_is_the_default(tmp_path):
    found = table(tmp_path, uff(B + 1j, kind=4, abscissa=(18, "Hz")) + uff(A, T))
    assert facts(found.signal()) == (A.tolist(), 0.01, "m/s2")


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-05-01", periods=len(A), freq="20us", tz="Europe/Rome"),
        pd.timedelta_range(0, periods=len(A), freq="20us", name="since"),
        pd.Index(np.arange(len(A)) * 2e-5),
        pd.Index(np.arange(len(A)) * 20, name="time_us"),
        pd.RangeIndex(0, 20 * len(A), 20, name="time_us"),
    ],
    ids=["stamps", "durations", "seconds", "named", "range"],
)
def test_a_parquet_index_is_the_time(tmp_path, index):
    found = table(tmp_path, parquet(pd.DataFrame({"a (g)": A, "note": "text"}, index)))
    assert facts(found.signal()) == (A.tolist(), 2e-5, "g")


def test_parquet_nulls_structs_and_metadata(tmp_path):
    columns = {"n": pa.array([1, None, 3]), "acc": pa.array([{"x": 0.5}, {"x": 1.5}, {"x": 2.5}])}
    found = table(tmp_path, parquet(pa.table(columns, metadata={"fs": "50", "units": '{"acc.x": "g"}'})))
    assert facts(found.signal("acc.x")) == ([0.5, 1.5, 2.5], 0.02, "g")
    assert np.isnan(found.signal("n", allow_missing=True).values).tolist() == [False, True, False]


def test_row_numbers_left_by_a_filter_are_no_time(tmp_path):
    frame = pd.DataFrame({"y": A[:4]}, [0, 2, 4, 7])
    assert facts(table(tmp_path, parquet(frame)).signal()) == (A[:4].tolist(), None, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tdms([("g", "y", A, {"wf_increment": 0.5, "wf_xunit_string": "Hz"})]), "not of time"),
        (tdms([("g", "y", A, {"NI_Number_Of_Scales": 10**9})]), "more scales"),
        (tdms([("g", "y", A + 1j)]), "is complex"),
        (tdms([("g", "y", A)], [("g", "y", B)])[:-16], "cut short or never closed"),
        (uff(A, kind=9, abscissa=(18, "Hz")), "function of frequency"),
        (uff(A + 1j), "is complex"),
        (uff(A, kind=7), "no time history"),
        (uff(A).replace(b"        43", b"        50"), "announces 50 samples"),
        (uff(A) + uff(B)[:-30], "breaks off"),
        (uff(A, order="<")[:-30], "another length"),
        (b"    -1\n   151\nmodel\n    -1\n", "no function"),
        (parquet(pd.DataFrame({"y": A}))[:-20], "is damaged"),
        (parquet(pd.DataFrame({"y": [[1.0, 2.0]]})), "holds lists"),
        (parquet(pd.DataFrame({"t": [NOON, None, NOON], "y": A[:3]})), "row 2: column 't'"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_whole_time_history_is_refused(tmp_path, content, message):
    with pytest.raises(StudyError, match=message):
        table(tmp_path, content).signal()


def test_libraries_are_imported_only_for_their_files_and_a_missing_one_names_the_extra(tmp_path):
    files = {"a.csv": b"y\n1\n2\n", "a.tdms": tdms([("g", "y", A)]), "a.uff": uff(A), "a.pq": parquet(pd.DataFrame(A))}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    script = f"""
import sys, pathlib
sys.modules.update(nptdms=None, pyuff=None, pyarrow=None)
from mcstudy.signals.reading import read_table
for name in {list(files)}:
    try:
        print(read_table(pathlib.Path(name)).kind)
    except ValueError as error:
        print(error)
"""
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    kind, *errors = done.stdout.splitlines()
    assert kind == "text"
    for library, error in zip(("nptdms", "pyuff", "pyarrow"), errors, strict=True):
        assert f"needs {library}, and that is not installed; install the extra `formats`" in error


def test_stamps_keep_their_date_and_rows_move_an_instruments_start(tmp_path):
    frame = pd.DataFrame({"y": A}, pd.date_range("1970-01-02 01:00:00.5", periods=len(A), freq="10ms", tz="Etc/GMT-1"))
    for content in (parquet(frame), frame.to_json(date_format="iso")):
        signal = table(tmp_path, content).signal()
        assert (signal.dt, signal.start, signal.provenance.clock) == (0.01, 86400.5, "date")
    part = table(tmp_path, uff(A)).signal(rows=[25, 30])
    assert (part.values.tolist(), part.start) == (A[25:30].tolist(), 2.25)
