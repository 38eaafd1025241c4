import numpy as np
import pytest

from mcstudy import StudyError
from mcstudy.signals.delimited import read_delimited
from mcstudy.signals.reading import read_table


def read(folder, content, *arguments, **options):
    (folder / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(folder / "data.csv").signal(*arguments, **options)


@pytest.mark.parametrize(
    "content",
    [
        "t,y\n0,1.5\n0.5,2\n1,-3e0\n",
        "# a note\n\nTime (s);Y\r\n0;1.5\r\n0.5;2\r\n\r\n1;-3\r\n\r\n",
        "time [ms]\ty\n0\t1.5\n500\t2\n1000\t-3",
        "t   y\n0  1.5\n.5  2\n1  -3\n",
        '"t", "y",\n0, "1.5",\n0.5, 2,\n1, -3,\n',
        "Rig 3, run 2\nRate,2\n\nt,y\n-,mm\n0,1.5\n0.5,2\n1,-3\n",
        "sep=;\nZeit;Y;t\n9;1,5;0\n9;2;0,5\n9;\u22123;1\n",
        "t y\n0 1,5\n0,5 2\n1 -3\n",
        "# made by savetxt\n# t y\n0.0e+00 1.5e+00\n5.0e-01 2.0e+00\n1.0e+00 -3.0e+00\n",
        "T,Time,y\n20,0,1.5\n21,0.5,2\n25,1,-3\n",
        "Temp\xe9rature,t,y\n20,0,1.5\n21,0.5,2\n25,1,-3\n".encode("cp1252"),
        "t,y\n0,1.5\n0.5,2\n1,-3\n".encode("utf-16-le"),
        "t,y,note\n0,1.5,start\n0.51,2,\n1,-3,end\n",
        "t,y\n0,1.5\n0.5,2\n1,-3\n".encode("utf-16"),
        "t,y\n0,1.5\n0.5,2\n1,-3\n".encode("utf-8-sig"),
    ],
)
def test_ordinary_layouts_read_the_same(tmp_path, content):
    signal = read(tmp_path, content, "y")
    assert (signal.values.tolist(), signal.dt) == ([1.5, 2, -3], 0.5)


@pytest.mark.parametrize("content", ["t,y\n0,\n1,1\n2,NaN\n3,2\n", 'y\n\n1\n""\n2\n'])
def test_an_empty_cell_is_a_missing_sample(tmp_path, content):
    np.testing.assert_array_equal(read(tmp_path, content, allow_missing=True).values, [np.nan, 1, np.nan, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("t,y\n", "no rows of data"),
        ("t,y\n0,1\n1,abc\n", "line 3: 'abc' in column 'y' is not a number"),
        ("t,y\n0,1\n1,2,3\n", "line 3: 3 values for 2 columns"),
        ("t,y\n0,1\n1,inf\n", "line 3: column 'y' is infinite"),
        ("t,y\n0,1\n2,1\n1,1\n", "line 4: time does not increase"),
        ("t,y\n0,1\n1,1\n2,1\n999,0\n", "line 5: the last sample lies far past the end"),
        ("t,y\n#DIV/0!,1\n1,1\n", "line 2: '#DIV/0!' in column 't' is not a number"),
        ("t,y\nabout 0,1\n1,1\n", "line 2: 'about 0' in column 't' is not a number"),
        ("t,y\n0,1\n1,1\nt,z\n2,1\n", "line 4: 'z' in column 'y' is not a number"),
        ("t;y\n0;1,234\n1;950\n", "could mark decimals or thousands"),
        ("1,5\n2,25\n3,1\n", "one number with a decimal comma, or two"),
        ("t,y,z\n0,1,1\n", "say which column"),
        (b"\x00\x01\x02", "neither text nor"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "cells", [("1,234.5", "12.25"), ("1.234,5", "12,25"), ("1\xa0234,5", "12,25"), ("1'234.5", "12.25")]
)
def test_thousands_marks_that_cannot_be_mistaken_are_read(tmp_path, cells):
    assert read(tmp_path, "t;y\n0;{}\n1;{}\n".format(*cells)).values.tolist() == [1234.5, 12.25]


@pytest.mark.parametrize(
    "content",
    ["a title\n3 0.5\n1.5\n2\n-3\n", "3 0.5\n0.5 1.5\n1 2\n1.5 -3\n", "3 0.5\n1.5 2 -3\n", "0 1.5\n0.5 2\n1 -3\n"],
)
def test_files_without_headings_give_their_step(tmp_path, content):
    signal = read(tmp_path, content)
    assert (signal.values.tolist(), signal.dt) == ([1.5, 2, -3], 0.5)


@pytest.mark.parametrize(
    ("heading", "units"),
    [("a (g)", "g"), ("a [m/s^2]", "m/s2"), ("a\n(cm/sec2)", "cm/s2"), ("a_g", None), ("a (mm)", None)],
)
def test_units_are_taken_only_where_they_are_stated(tmp_path, heading, units):
    assert read(tmp_path, f"{heading}\n1.5\n2\n").units == units


@pytest.mark.parametrize("clock", ["t", "time", "Zeit (s)"])
def test_the_clock_never_stands_in_for_an_empty_channel(clock):
    assert np.isnan(read_delimited(f"{clock},y\n0,\n1,\n2,\n", "a.csv").signal(allow_missing=True).values).all()
