"""No sample leaves a table in silence, and none is read at a thousandth of its size."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mcstudy import StudyError
from mcstudy.signals.delimited import read_delimited
from tests.signals.writers import shaking, table

Y = shaking(30)
GAPPED = np.where(np.isin(np.arange(30), [4, 5, 17]), np.nan, Y)


def read(text, column="y", **options):
    return read_delimited(text, "a.csv").signal(column, allow_missing=True, **options)


def workbook(folder, rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return table(folder, content.getvalue())


@pytest.mark.parametrize("separator", ",;\t")
def test_an_empty_row_is_a_row_of_missing_samples(separator):
    text = pd.DataFrame({"x": GAPPED, "y": GAPPED}).to_csv(index=False, sep=separator) + f"{separator}\n" * 3
    np.testing.assert_array_equal(read(text).values, GAPPED)
    np.testing.assert_array_equal(read(text, rows=[10, 20]).values, GAPPED[10:20])
    assert "the first on line 6" in read(text).provenance.cautions[-1]
    with pytest.raises(StudyError, match="line 6: column 'y' is empty"):
        read_delimited(text, "a.csv").signal("y")


def test_an_empty_row_in_a_sheet(tmp_path):
    sheet = workbook(tmp_path, [("x", "y"), *(() if np.isnan(y) else (y, y) for y in GAPPED)])
    np.testing.assert_array_equal(sheet.signal("y", allow_missing=True).values, GAPPED)


def test_empty_rows_keep_their_place_where_the_clock_is_ignored():
    text = pd.DataFrame({"t": np.arange(30) + 0 * GAPPED, "y": GAPPED}).to_csv(index=False)
    np.testing.assert_array_equal(read(text, find_time=False).values, GAPPED)
    np.testing.assert_array_equal(read(text).sample_times, np.flatnonzero(np.isfinite(GAPPED)))


@pytest.mark.parametrize("find_time", [True, False])
@pytest.mark.parametrize("first", ["t", "sample"])
def test_an_empty_row_is_harmless_where_the_count_goes_on(first, find_time):
    text = f"{first},y\n" + "".join(f"{row},{y}\n" + ",\n" * (row == 7) for row, y in enumerate(Y))
    signal = read(text, find_time=find_time)
    assert (signal.values.tolist(), signal.provenance.cautions) == (Y.tolist(), ())


def test_empty_rows_that_space_a_table_out_are_no_samples():
    assert read("x,y\n" + "".join(f"{y},{y}\n,\n" for y in Y)).values.tolist() == Y.tolist()


@pytest.mark.parametrize("cell", ["#NV", "#N/B", "#N/D", "#SAKNAS!"])
def test_not_available_in_other_languages_is_a_missing_sample(cell):
    for row in ("{}\n", "{};1\n"):
        text = "".join(row.format(each) for each in ["y", *(cell if np.isnan(y) else y for y in GAPPED)])
        np.testing.assert_array_equal(read(text.replace("y;1", "y;x")).values, GAPPED)


@pytest.mark.parametrize("cell", ["#¡VALOR!", "#ДЕЛ/0!", "#¿NOMBRE?"])
def test_other_errors_in_other_languages_are_refused(cell):
    with pytest.raises(StudyError, match="line 3: .* is not a number"):
        read(f"y\n1.5\n{cell}\n2.5\n3.5\n")


@pytest.mark.parametrize(
    ("top", "row", "caution"),
    [
        ("y\n1.5\n########", "{}", "'########' on line 3 is left out as a comment"),
        ("y\n########", "{}", "'########' on line 2 is left out as a comment"),
        ("y\nNone", "{}", "line 2 is taken as part of the header"),
        ("y,x\n-,-", "{},1", "line 2 is taken as part of the header"),
        ("y,x\n,", "{},1", "the empty row on line 2 is left out"),
        ("0", "{}", "line 1 is read as a sample, but may number the columns"),
    ],
)
def test_a_row_that_may_or_may_not_be_a_sample_is_named(top, row, caution):
    assert caution in read("\n".join([top, *map(row.format, Y)]), 0).provenance.cautions[0]


@pytest.mark.parametrize("text", ["####\n# rig\n####\ny\n1.5\n2.5\n####\n", "0\n3\n-4\n2\n"])
def test_a_frame_of_hashes_or_a_count_of_zero_needs_no_warning(text):
    assert read(text, 0).provenance.cautions == ()


def test_a_note_on_the_last_sample_does_not_make_it_a_footer():
    signal = read("y,note\n" + "".join(f"{y},\n" for y in Y) + "0.5,peak\n")
    assert signal.values.tolist() == [*Y, 0.5]


def test_a_formula_with_no_value_is_no_missing_sample(tmp_path):
    sheet = workbook(tmp_path, [("t", "y", "z"), (0, 1.5, 1), (1, "=B2*2", None), (2, 2.5, 3)])
    np.testing.assert_array_equal(sheet.signal("z", allow_missing=True).values, [1, np.nan, 3])
    with pytest.raises(StudyError, match="line 3: .* so that its formulas have values"):
        sheet.signal("y", allow_missing=True)
    with pytest.raises(StudyError, match="so that its formulas have values"):
        workbook(tmp_path, [("t", "y"), ("=1", "=2"), ("=2", "=3")])


@pytest.mark.parametrize("other", ["0,01", "1.234,5"])
def test_a_point_beside_decimal_commas_may_mark_thousands(other):
    with pytest.raises(StudyError, match="line 3: the point in '1.057' could mark decimals or thousands"):
        read(f"x;y\n{other};69\n{other};1.057\n")
    assert read(f"x;y\n{other};0.069\n{other};1.057\n").values.tolist() == [0.069, 1.057]
