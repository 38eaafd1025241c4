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
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    return value


def times(key: str, value: Any) -> Floats:
    """Reads rising times. Time spans become seconds, and dates become seconds since 1970."""
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        stamps = np.asarray(value, f"{value.dtype.kind}8[ns]")
        value = np.where(np.isnat(stamps), np.nan, stamps.astype(np.int64) / 1e9)
    found = np.atleast_1d(np.squeeze(numbers(key, value)))
    if found.ndim != 1 or not found.size or not np.isfinite(found).all():
        raise StudyError(f"{key}: should be one row of finite times")
    for at in np.flatnonzero(np.diff(found) <= 0):
        raise StudyError(f"{key}: should rise, but {found[at + 1]:.12g} at [{at + 1}] follows {found[at]:.12g}")
    return found


def clock_doubt(key: str, value: Any, dt: float | None) -> str | None:
    """Says how the index of a Series or DataFrame contradicts an even step of `dt`, if it does."""
    index = getattr(value, "index", None)
    if not hasattr(index, "is_monotonic_increasing") or index is None or len(index) < 3:
        return None
    if not index.is_monotonic_increasing:
        return None
    kind = getattr(index.dtype, "kind", "O")
    if kind not in "iufmM" or (np.ndim(value) > 1 and np.shape(value)[1] > 1):
        return None
    times = np.asarray((index - index[0]).total_seconds() if kind in "mM" else index - index[0], float)
    step = times[-1] / (len(times) - 1)
    if np.abs(times - step * np.arange(len(times))).max() > 0.25 * step:
        return f"{key}: its index is uneven, yet its samples are taken as evenly spaced; give it as times"
    # Whole numbers count rows.
    if kind not in "iu" and dt is not None and abs(step / dt - 1) > 1e-3:
        return f"{key}: its index has a step of {step:g}, yet its samples are taken {dt:g} apart"
    return None
