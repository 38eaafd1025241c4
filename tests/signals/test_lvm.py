import numpy as np
import pytest

from mcstudy import StudyError
from tests.signals.writers import facts, lvm, shaking, table

A, B = shaking(128), shaking(128, seed=1)
HALVES = [[A[:64], B[:64]], [A[64:], B[64:]]]


@pytest.mark.parametrize("x", ["No", "One", "Multi"])
@pytest.mark.parametrize(("separator", "mark"), [("\t", "."), ("\t", ","), (",", ".")])
@pytest.mark.parametrize("layout", [{}, {"headers": False}, {"restart": True}], ids=str)
def test_segments_that_follow_on_are_joined(tmp_path, x, separator, mark, layout):
    found = table(tmp_path, lvm(HALVES, x, separator=separator, mark=mark, **layout))
    assert facts(found.signal("a")) == (A.tolist(), 0.01, "g")
    assert facts(found.signal("b")) == (B.tolist(), 0.01, None)


def test_columns_are_numbered_as_in_the_file_and_x_value_is_no_choice(tmp_path):
    found = table(tmp_path, lvm([[A]], starts=[2.5]))
    assert found.signal().digest() == found.signal(1, "X_Value").digest()
    assert (found.signal().start, found.signal(find_time=False).start) == (2.5, 0)


@pytest.mark.parametrize(("x", "restart"), [("One", False), ("Multi", True), ("No", True)])
def test_a_rounded_delta_x_gives_way_to_finer_times(tmp_path, x, restart):
    signal = table(tmp_path, lvm(HALVES, x, dt=1 / 1024, restart=restart)).signal("b")
    assert signal.dt == 1 / 1024


@pytest.mark.parametrize("x", ["No", "One", "Multi"])
@pytest.mark.parametrize("headers", [True, False])
def test_a_slower_channel_has_its_own_length_and_step(tmp_path, x, headers):
    found = table(tmp_path, lvm([[A[:64], B[:16]], [A[64:], B[16:32]]], x, headers=headers, steps=[0.01, 0.04]))
    assert facts(found.signal("a")) == (A.tolist(), 0.01, "g")
    assert facts(found.signal("b")) == (B[:32].tolist(), 0.04, None)


def test_single_values_take_their_step_from_their_times_and_never_from_delta_x(tmp_path):
    singles = [[A[at : at + 1]] for at in range(9)]
    for x, headers, dt in [("One", False, 0.25), ("No", True, 0.25), ("No", False, None)]:
        text = lvm(singles, x, dt=1, headers=headers, starts=np.arange(9) / 4, restart=headers)
        assert facts(table(tmp_path, text).signal()) == (A[:9].tolist(), dt, "g")


def test_a_row_with_only_a_comment_is_no_sample(tmp_path):
    text = lvm([[A]], "No").replace("\ta remark", "\r\n\t\ta remark")
    assert facts(table(tmp_path, text).signal()) == (A.tolist(), 0.01, "g")


def test_special_blocks_and_escapes(tmp_path):
    text = lvm([[A]], separator=",").replace("X_Value,a", "***Start_Special***\n1,2\n***End_Special***\nX_Value,a\\2C1")
    assert facts(table(tmp_path, text).signal("a,1")) == (A.tolist(), 0.01, "g")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lvm(HALVES, "No", starts=[0, 0]), "does not increase"),
        (lvm([[A[:0], B]], "Multi"), "column 'a' is empty"),
        (lvm(HALVES).replace("Time\tTime", "Frequency\tFrequency"), "function of frequency"),
        (lvm(HALVES).replace("\tg\t", "\tV\t", 1), "changes its units"),
        (lvm(HALVES, separator=",", mark=","), "commas both between numbers and within"),
        (lvm(HALVES).replace(f"{A[5]:.6f}", "?"), r"line \d+: '\?' is not a number"),
        (lvm([[A[:64]], [A[64:99]]], headers=False), "blocks of 64 samples of 'a', but has 99"),
    ],
    ids=lambda each: each[:30],
)
def test_what_is_no_even_time_history_is_refused(tmp_path, text, message):
    with pytest.raises(StudyError, match=message):
        table(tmp_path, text).signal("a")


@pytest.mark.parametrize("text", [lvm(HALVES, starts=[0, 5]), lvm(HALVES, "No", starts=[0, 5], restart=True)])
def test_a_gap_between_segments_is_kept(tmp_path, text):
    signal = table(tmp_path, text).signal(1)
    assert signal.sample_times[len(HALVES[0][0])] == pytest.approx(5)
