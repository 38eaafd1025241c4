import numpy as np
import pytest

from mcstudy import StudyError
from tests.signals.writers import cosmos, esm, facts, shaking, table, v2

A, B = shaking(), shaking(40, seed=1)


@pytest.mark.parametrize("style", ["1983", "bare", "2014"])
def test_each_channel_of_a_v2_file_has_its_own_length_and_step(tmp_path, style):
    found = table(tmp_path, v2(A, 0.02, style) + v2(B, 0.0025, style))
    assert facts(found.signal("channel 1")) == (A.tolist(), 0.02, "cm/s2")
    assert facts(found.signal(1)) == (B.tolist(), 0.0025, "cm/s2")
    with pytest.raises(StudyError, match="say which column"):
        found.signal()


@pytest.mark.parametrize("form", [("8F10.3", "10.3f", 8), ("1E15.6", "15.6e", 1), ("1P5E13.6", "13.6E", 5)])
def test_cosmos_in_each_fortran_format(tmp_path, form):
    assert facts(table(tmp_path, cosmos(A, form)).signal()) == (A.tolist(), 0.01, "cm/s2")


def test_cosmos_channels_keep_their_units_steps_and_starts(tmp_path):
    text = cosmos(A, code=2) + cosmos(B, code=5, quantity=2) + cosmos(B, code=10, ms=5, second=5.25)
    found = table(tmp_path, text, "record.V2")
    assert [(each.heading, each.units) for each in found.columns] == [
        ("channel 1", "g"),
        ("channel 1 velocity", "cm/s"),
        ("channel 2", "gal"),
    ]
    assert facts(found.signal(1)) == (B.tolist(), 0.01, None)
    assert (found.signal(2).dt, found.signal(2).start, found.signal(0).start) == (0.005, 0.25, 0)


def test_an_unknown_cosmos_sample_is_missing(tmp_path):
    signal = table(tmp_path, cosmos(np.array([1, -999, 2.0]))).signal(allow_missing=True)
    assert np.isnan(signal.values).tolist() == [False, True, False]


@pytest.mark.parametrize("per_line", [1, 5])
def test_esm_and_itaca(tmp_path, per_line):
    assert facts(table(tmp_path, esm(A, per_line)).signal("acceleration")) == (A.tolist(), 0.01, "cm/s2")
    velocity = table(tmp_path, esm(A, per_line, UNITS="cm/s", DATA_TYPE="VELOCITY"))
    assert (velocity.signal("velocity").units, velocity.columns[0].units) == (None, "cm/s")


def test_a_table_under_a_header_like_theirs_is_still_a_table(tmp_path):
    text = "# EVENT_ID: 1\n# SAMPLING_INTERVAL_S: 0.5\n# NDATA: 3\nt,y\n0,1\n0.5,2\n1,3\n"
    assert facts(table(tmp_path, text).signal()) == ([1, 2, 3], 0.5, None)


def test_afad_with_three_components(tmp_path):
    text = (
        "STRONG GROUND MOTION RECORDS OF TURKIYE\nSTATION ID : 1\nNUMBER OF DATA : 43\nSAMPLING INTERVAL (sec) : 0.01\n"
    )
    text += "RAW PGA VALUES (gal) : (N-S) 1.0 (E-W) 2.0 (U-D) 3.0\nA notice\n   N-S   E-W   U-D\n"
    text += "".join(f"{each:12.6f}{-each:12.6f}{0:12.6f}\n" for each in A)
    assert facts(table(tmp_path, text).signal("E-W")) == ((-A).tolist(), 0.01, "cm/s2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cosmos(np.arange(9), ("10I8", "8d", 10), code=50), "in the recorder's counts; use the record's V1 or V2"),
        (cosmos(A, code=3), "unevenly spaced"),
        (cosmos(A, code=77), "unknown COSMOS units code 77"),
        (cosmos(A).replace("(04)", "(02)"), "both g and cm/s2"),
        (cosmos(A, ms=-999, seconds=0), "no even time step"),
        (cosmos(A, ms=0.1, seconds=4), "announces about 4 s"),
        (cosmos(np.arange(9), ("8F10.3", "10d", 8)), "no decimal point"),
        (cosmos(A).replace("Corrected acceleration", "Response spectra"), "response spectra"),
        (cosmos(A).replace("      43 acc", "      40 acc"), "neither the end of a channel"),
        (esm(A, DATA_TYPE="ACCELERATION RESPONSE SPECTRUM"), "holds a spectrum"),
        (esm(A, NDATA=42), "announces 42 samples, but has 43"),
        (esm(A, SAMPLING_INTERVAL_S=""), "seems to be an ESM file"),
        (v2(A).replace("   43 POINTS OF ACCEL", "   40 POINTS OF ACCEL"), "announces 40 samples, but has more"),
        (v2(A).replace(f"{A[3]:10.3f}", "*" * 10), r"'\*+' in place of sample 4"),
        (v2(A) + v2(B)[:500], "headers for 2 channels, but accelerations for 1"),
    ],
    ids=lambda each: each[:30],
)
def test_a_record_that_would_mislead_is_refused(tmp_path, text, message):
    with pytest.raises(StudyError, match=message):
        table(tmp_path, text).signal()
