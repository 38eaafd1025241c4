"""Tables as instruments save them: rows of units, footers and repeated headers, and the choice of rows."""

import json

import numpy as np
import pytest

from mcstudy import StudyError, text_files
from mcstudy.signals.delimited import read_blocks, read_delimited
from tests.support import OUTSIDE
from tests.support.commands import mcstudy

X, Y = np.round(np.random.default_rng(0).normal(size=(2, 30)), 3)
ROWS = "".join(f"{x},{y}\n" for x, y in zip(X, Y, strict=True))
COUNTED = "".join(f"{row},{line}\n" for row, line in enumerate(ROWS.split()))


def read(text, column="y", **options):
    return read_delimited(text, "a.csv").signal(column, **options)


@pytest.mark.parametrize(
    "header",
    [
        "time,x,y\nms,°C,g",
        "time,x,y\nms,furlongs,g",
        "time,x,y\n[ms],[lbf],[g]",
        "time,x,y\nms,,g",
        "time,x,y\nms,1,g",
        "time,x,y\nms,Nm,g\nSmp,Avg,Avg",
        "ms,kN m,g\ntime,x,y",
        "Rig 3,run 2,Monday\ntime,x,y\n\nmsec,µε,G",
        "# time,x,y\n# ms,lbf,g",
        "time,x,y\n# ms,lbf,g",
    ],
)
def test_a_row_of_units(header):
    signal = read(f"{header}\n{COUNTED}")
    assert (signal.values.tolist(), signal.dt, signal.units) == (Y.tolist(), 0.001, "g")


@pytest.mark.parametrize("units", ["lbf,g", "widgets,g", "°C,g", "-,g"])
def test_a_row_of_units_with_no_clock(units):
    assert read(f"x,y\n{units}\n{ROWS}").units == "g"


@pytest.mark.parametrize("names", ["t,a,y", "n,V,y", "k,m,y"])
def test_headings_under_a_title_are_not_units(names):
    table = read_delimited(f"Rig 3,run 2,Monday\n{names}\n{COUNTED}", "a.csv")
    assert [each.heading for each in table.columns] == names.split(",")


@pytest.mark.parametrize(
    "footer",
    [
        "Max,2.4,0.1",
        "\nMax,2.4,0.1\nMin,-2,-0.1\nMean,0,0",
        "Höchstwert,2.4,0.1",
        "End of data",
        "*** end ***",
        "30 samples",
        "\nSummary\nchannel,max,min,mean,std\nx,1,2,3,4\ny,1,2,3,4",
        "\nStatistics\n1,2,3",
        ",Max,0.1",
        ",2.4,0.1,max",
        "\n,2.4,0.1",
        f",{X.max()},{Y.max()}\n,{X.mean():.4f},{Y.mean():.4f}",
        f"29,{X.max()},{Y.max()}",
        "Exported,2024-03-05 10:00:00",
        "Max,Min\n1,2",
        "Peak force: 2.4 kN",
        "-----,-----,-----\nSum,1,2",
    ],
)
@pytest.mark.parametrize("first", ["sample", "time"])
def test_a_footer_is_left_out_and_said(first, footer):
    signal = read(f"{first},x,y\n{COUNTED}{footer}\n")
    assert signal.values.tolist() == Y.tolist()
    assert f"footer from line {32 + footer.startswith(chr(10))} on" in signal.provenance.cautions[0]


@pytest.mark.parametrize("footer", ["Max,3", f"\n{X.min()},{Y.min()}", "\nMean\n0.1,0.2", "0.1,0.2,Mean"])
def test_a_footer_under_a_table_with_no_counter(footer):
    assert read(f"x,y\n{ROWS}{footer}\n").values.tolist() == Y.tolist()


@pytest.mark.parametrize("footer", ["Max 3.5", "\nMean\n0.25", "Max: 3.5\nMin: 1", "\nEND"])
def test_a_footer_under_a_single_column(footer):
    assert read("y\n" + "".join(f"{y}\n" for y in Y) + footer).values.tolist() == Y.tolist()


@pytest.mark.parametrize("footer", ["\n0.1,0.2", ",0.2", "# Mean\n0.1,0.2", f"{X.max()},{Y.max()}"])
def test_what_only_may_be_a_footer_is_kept_and_said(footer):
    signal = read(f"x,y\n{ROWS}{footer}\n")
    assert len(signal.values) == 31
    assert "may be a summary" in signal.provenance.cautions[0]
    assert read(f"x,y\n{ROWS}{footer}\n", rows=[0, -1]).provenance.cautions == ()


@pytest.mark.parametrize("last", ["\n30,1,2,", "30,1,2,peak", "30,OVER,2,"])
def test_a_last_sample_is_no_footer(last):
    signal = read(f"t,x,y,note\n{COUNTED}{last}\n")
    assert (len(signal.values), signal.provenance.cautions) == (31, ())


@pytest.mark.parametrize("last", ["#DIV/0!", "OVER", "ERR"])
def test_a_fault_in_the_last_row_is_no_footer(last):
    assert len(read(f"x,y\n{ROWS}{last},2\n").values) == 31
    with pytest.raises(StudyError, match="line 32: .* is not a number"):
        read(f"x,y\n{ROWS}{last},2\n", "x")


def test_notes_beside_the_samples_are_no_footer():
    signal = read("y,note\n1,\n,max\n2,\n5,max\n", allow_missing=True)
    assert (len(signal.values), signal.provenance.cautions) == (4, ())


def test_a_title_that_looks_like_units_does_not_spoil_the_headings():
    signal = read(f"a,b,c\nmm,kN,V\ntime [ms],x,y (g)\n{COUNTED}")
    assert (signal.dt, signal.units) == (0.001, "g")


def test_numbers_may_head_the_channels():
    assert read(f"Time,1,2\n{COUNTED}", 2).values.tolist() == Y.tolist()
    assert "may number the columns" in read(f"0,1\n{ROWS}", 1).provenance.cautions[0]


def bursts(second_start):
    header = "Cycle,{}\nPoints: 3\nTime,y\ns,kgf\n"
    return "\n".join(
        header.format(start) + "".join(f"{start + row / 2},{start + row}\n" for row in range(3))
        for start in (0, second_start)
    )


def test_a_repeated_header_in_one_record_is_left_out():
    signal = read(bursts(1.5))
    assert (signal.values.tolist(), signal.dt) == ([0, 1, 2, 1.5, 2.5, 3.5], 0.5)
    assert "line 9 the header repeats" in signal.provenance.cautions[0]


def test_bursts_are_joined_only_on_request():
    with pytest.raises(StudyError, match=r"line 13: there is a gap.*2 bursts.*\[0, 3\]"):
        read(bursts(10))
    second = read(bursts(10), rows=[3, 6])
    assert (second.values.tolist(), second.dt, second.start, second.provenance.cautions) == ([10, 11, 12], 0.5, 10, ())
    assert len(read(bursts(10), find_time=False).values) == 6


@pytest.mark.parametrize("between", ["x,z", "x,y\nmm,g", "other\np,q"])
def test_another_table_is_not_joined_to_the_first(between):
    with pytest.raises(StudyError, match="is not a number"):
        read(f"x,y\n{ROWS}\n{between}\n{ROWS}")


@pytest.mark.parametrize(("text", "line"), [("0,9\n0,1\n0.5,2\n1,3\n", 2), ("0,1\n0.5,2\n1,3\n1,9\n", 5)])
def test_a_doubled_stamp_at_an_end_is_left_out_and_said(text, line):
    signal = read(f"t,y\n{text}")
    assert (signal.values.tolist(), signal.dt) == ([1, 2, 3], 0.5)
    assert f"line {line} is left out" in signal.provenance.cautions[0]


def test_rows_pass_over_faults_outside_them():
    text = "t,y\n0,abc\n1,1\n2,2\n3,3\n600,0\n"
    for rows in ([1, 4], [1, -1], [-4, 4]):
        assert read(text, rows=rows).values.tolist() == [1, 2, 3]
    with pytest.raises(StudyError, match="line 6: the last sample lies far past"):
        read(text, rows=[1])
    for rows in ([0, 6], [3, 3], [-9]):
        with pytest.raises(StudyError, match="no part of the 5 rows"):
            read(text, rows=rows)


def test_a_quote_that_is_never_closed_swallows_no_samples():
    with pytest.raises(StudyError, match="quote on line 3"):
        read('x,y,note\n1,2,\n2,3,"5 inch\n3,4,\n4,5,\n')


@pytest.mark.parametrize("mark", [".", ","])
def test_numbers_are_read_to_the_bit(mark):
    values = np.random.default_rng(1).normal(size=30_000) * 10.0 ** np.arange(-150, 150).repeat(100)
    text = "x;y\n" + "".join(f"0;{value!r}\n" for value in values.tolist())
    assert read(text.replace(".", mark)).values.tobytes() == values.tobytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_a_file_read_in_blocks_is_the_same(tmp_path, monkeypatch, encoding, end):
    monkeypatch.setattr(text_files, "_BLOCK", 7)
    (path := tmp_path / "a.csv").write_bytes(f"t,x,y\n{COUNTED}Größtwert,1,2\n".replace("\n", end).encode(encoding))
    assert "\n".join(text_files.read_in_blocks(path)) == text_files.read_text(path)
    assert read_blocks(lambda: text_files.read_in_blocks(path), "a.csv").signal("y").values.tolist() == Y.tolist()


@pytest.mark.skipif(not (OUTSIDE / "data").is_dir(), reason="the public records are not beside this checkout")
@pytest.mark.parametrize(
    ("name", "options", "samples", "dt", "peak"),
    [
        ("mts1.dat", ["--column", 2, "--dt", 0.001953], 510, 0.001953, 62.036354),
        ("mts1.dat", ["--column", 2, "--rows", "0:51"], 51, 0.001953, None),
        ("rigol.csv", ["--column", "CH1"], 1200, 2e-5, 2.44),
        ("instron.csv", ["--column", "Load"], 201, 0.5, 22840),
        ("kobe.mat", ["--time", 0, "--rows", ":2000"], 2000, 0.02, None),
    ],
)
def test_public_tables(name, options, samples, dt, peak):
    found = json.loads(mcstudy("signal", OUTSIDE / "data/formats" / name, "--json", *options).splitlines()[-1])
    assert (found["samples"], found["dt"]) == (samples, pytest.approx(dt, rel=1e-3))
    assert peak is None or found["peak"] == pytest.approx(peak, rel=1e-3)
