"""Numbers and samples as Python programs hold them: lists, NumPy arrays, masked arrays, and pandas objects.

pandas is never imported here, since its objects are known by what they have.
"""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcstudy.errors import StudyError

Floats = NDArray[np.float64]

_DEEPEST = 32
_WRONG_KINDS = {"c": "complex numbers", "M": "dates", "m": "time spans", "V": "records with named fields"}


def numbers(key: str, value: Any) -> Floats:
    """Reads a number or an array of them. What is masked or missing becomes NaN."""
    try:
        return _floats(value, 0)
    except StudyError as error:
        raise StudyError(f"{key}: should hold real numbers, not {error}") from None
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise StudyError(f"{key}: should be a number or an array of numbers, not {value!r:.60}") from None


def _floats(value: Any, depth: int) -> Floats:
    if depth > _DEEPEST or isinstance(value, Mapping):
        raise ValueError
    # NumPy would drop the masks of a list's members.
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {float, int, np.float64}:
        return np.array([_floats(each, depth + 1) for each in value])
    if isinstance(value, np.timedelta64 | np.datetime64):
        raise StudyError(_WRONG_KINDS[value.dtype.kind])
    if value is None or type(value).__name__ == "NAType":
        return np.array(np.nan)
    array = np.asarray(value)
    if array.dtype.kind in _WRONG_KINDS:
        raise StudyError(_WRONG_KINDS[array.dtype.kind])
    if array.dtype == object and array.ndim > 0:
        return _floats(value.tolist() if np.ma.isMaskedArray(value) else array.tolist(), depth + 1)
    if np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), np.nan, array.astype(float))
    return array.astype(float, copy=False)


def samples(key: str, value: Any, allow_missing: bool) -> Floats:
    """Reads one channel, with its samples along the last axis. A column vector has them along its length."""
    headings = list(getattr(value, "columns", ()))
    if len(headings) > 1 and any(isinstance(each, str) for each in headings):
        raise StudyError(
            f"{key}: should be one channel, not a table; choose from: {', '.join(map(str, headings[:20]))}"
        )
    found = numbers(key, value)
    if found.size == 0:
        raise StudyError(f"{key}: has no samples")
    if found.ndim > 1 and found.shape[-1] == 1 < found.shape[-2]:
        found = found[..., 0]
    if (bad := np.isinf(found) if allow_missing else ~np.isfinite(found)).any():
        place = np.unravel_index(np.argmax(bad), found.shape)
        what = "nan or masked, which only an output may be" if np.isnan(found[place]) else found[place]
        raise StudyError(f"{key}: the value at {list(map(int, place))} is {what}")
    return found


def by_name(value: Any) -> dict[str, Any] | None:
    """The entries of a dict, of a table with named columns, or of a Series with named rows; else None."""
    if isinstance(value, Mapping):
        return {str(name): each for name, each in value.items()}
    if isinstance(value, np.ndarray):
        return {name: value[name] for name in value.dtype.names} if value.dtype.names else None
    labels = getattr(value, "columns", getattr(value, "index", None))
    if labels is None or callable(labels) or len(labels) == 0 or not all(isinstance(each, str) for each in labels):
        return None
    if len(set(labels)) < len(labels):
        raise StudyError(f"a table has the name {max(labels, key=list(labels).count)!r} twice")
    return {name: value[name] for name in labels}


def seconds(value: Any) -> Any:
    """Converts a time span to seconds, and leaves anything else as it is."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] not in ("Y", "M", "generic"):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    return value
