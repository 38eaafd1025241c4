import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import struct
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pytest
import scipy.io
import scipy.io.wavfile

from mcstudy import StudyError
from mcstudy.signals.records import read_record
from tests.signals.writers import rows, shaking, table

CSV = b"t,y\n0,1\n1,2\n"
QUAKE = read_record("el_centro").values


def saved(save):
    save(content := io.BytesIO())
    return content.getvalue()


def zipped(*names):
    def save(content):
        with zipfile.ZipFile(content, "w") as archive:
            for name in names:
                archive.writestr(name, CSV)

    return saved(save)


def netcdf():
    file = scipy.io.netcdf_file(content := io.BytesIO(), "w")
    file.createDimension("time", 3)
    file.flush()
    return content.getvalue()


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table run (y)")
    content = connection.serialize()
    connection.close()
    return content


@pytest.mark.parametrize(
    ("content", "what"),
    [
        (gzip.compress(CSV, mtime=0), "gzip"),
        (bz2.compress(CSV), "bzip2"),
        (lzma.compress(CSV), "xz"),
        (b"7z\xbc\xaf\x27\x1c", "7z"),
        (zipped("a.csv"), "a zip archive; unpack it"),
        (zipped("a.csv")[:-9], "cut short"),
        (zipped("xl/workbook.bin", "xl/_rels/workbook.bin.rels"), r"\.xlsb"),
        (zipped("mimetype", "content.xml"), r"\.ods"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls\)"),
        (pickle.dumps([1.0]), "pickle"),
        (database(), "SQLite"),
        (netcdf(), "NetCDF 3"),
        (saved(lambda file: pyarrow.feather.write_feather(pa.table({"y": [1]}), file)), "Feather"),
        (saved(lambda file: scipy.io.wavfile.write(file, 100, np.zeros(9, np.int16))), "WAV"),
        (b"000001D STA    HNZXX" + struct.pack(">HH", 2020, 1), "miniSEED"),
        (struct.pack("<70f40i", *[-12345] * 70, *[6] * 40) + b"STA     -12345  ", "SAC"),
        ("".join(f"C{line:2d}".ljust(80) for line in range(1, 41)).encode("cp037"), "SEG-Y"),
        (b"MDF     4.10    ", "MDF"),
        (b"MULTI_STREAM_FILE_VER02105\0", "Dewesoft"),
        (struct.pack("<hi", 5012, 900), "catman"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (b"\x89PNG\r\n", "image"),
        (b"<?xml version='1.0'?>\n<y>\n1\n2\n</y>", "XML"),
        ("<run>\n1\n2\n</run>".encode("utf-16"), "XML"),
        (b"<!DOCTYPE html>\n404\n", "HTML"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        (b"Corrected accelerogram 20161113_110259_WTMC_20 GNS Science\n1 2\n", "GeoNet"),
        (b"Response and Fourier amplitude spectra\n1 2\n", "CGS V3"),
        (b"TIMESERIES XX_A__BHZ_R, 4 samples, 40 sps, 2008-01-15T00:00:00, SLIST, FLOAT\n1 2\n3 4\n", "SLIST"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_format_that_is_not_read_is_named_with_a_remedy(tmp_path, content, what):
    with pytest.raises(StudyError, match=what) as error:
        table(tmp_path, content, "data")
    assert "; " in str(error.value)


@pytest.mark.parametrize("heading", ["PAR1", "MDF", "CDF", "BM", "RIFF", "ID3", "<y>", "FORMAT", "    -1\n    58"])
@pytest.mark.parametrize("name", ["a.sac", "a.txt"])
def test_text_that_resembles_a_format_is_still_read(tmp_path, heading, name):
    assert table(tmp_path, f"{heading}\n1\n2\n3\n", name).signal().values[-3:].tolist() == [1, 2, 3]


TIMES = np.arange(len(QUAKE)) * 0.02


@pytest.mark.parametrize(
    "text",
    [
        *(rows(QUAKE, "10.5f", width) for width in (3, 5, 8)),
        "An archive\nof five words in all\n" + rows(QUAKE, "10.5f", 5),
        "An archive\n1 2 3\n" + rows(QUAKE[:-3], "8.5f", 8),
        rows(np.column_stack([TIMES, QUAKE]).ravel(), "10.5f", 8),
        rows(np.column_stack([TIMES[::6], QUAKE.reshape(-1, 6)]).ravel(), "10.5f", 7),
        "# Number of points: 40\n" + rows(shaking(40), "10.3f", 8),
        "# Noise as (8F10.3)\n" + rows(shaking(40), "10.3f", 8),
    ],
    ids=range(9),
)
def test_a_signal_that_runs_on_from_row_to_row_is_not_read_as_columns(tmp_path, text):
    with pytest.raises(StudyError, match="runs on from row to row"):
        table(tmp_path, text)


def test_the_remedy_for_such_a_signal_works(tmp_path):
    signal = table(tmp_path, f"NPTS= {len(QUAKE)}, DT= 0.02\n" + rows(QUAKE, "10.5f", 8)).signal()
    assert (signal.values, signal.dt) == (pytest.approx(QUAKE, abs=1e-5), 0.02)


@pytest.mark.parametrize(
    "columns",
    [
        np.outer(QUAKE, [1, 1.01, 1.02, 1.03]),
        np.column_stack([QUAKE] * 3),
        np.column_stack([QUAKE + level for level in range(3)]),
        np.column_stack([np.roll(QUAKE, lag) for lag in range(4)]),
        np.column_stack([TIMES, TIMES + 0.005, TIMES + 0.01, TIMES + 0.015]),
        shaking(600).reshape(-1, 6),
    ],
    ids=["floors", "copies", "levels", "delays", "clocks", "noise"],
)
def test_columns_that_are_alike_are_still_columns(tmp_path, columns):
    found = table(
        tmp_path, f"# A test with {len(columns)} samples\n\n" + rows(columns.ravel(), "12.6f", columns.shape[1])
    )
    assert found.signal(1).values == pytest.approx(columns[:, 1], abs=1e-6)


@pytest.mark.parametrize("separator", [",", " "])
def test_named_channels_that_lag_each_other_are_columns(tmp_path, separator):
    lagging = np.column_stack([TIMES[::4], np.sin(TIMES).reshape(-1, 4)])
    text = "t a b c d\n" + "\n".join(" ".join(map(str, row)) for row in lagging)
    np.testing.assert_array_equal(table(tmp_path, text.replace(" ", separator)).signal("b").values, lagging[:, 2])
