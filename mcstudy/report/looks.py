"""The colour and dashes of each filter's line."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from mcstudy.estimators.table import Spec

# Okabe and Ito's palette, which stays distinct under colour blindness. The dashes do so in grey.
_COLOURS = ("#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_DASHES: tuple[Any, ...] = (":", "--", "-.", "-", (0, (3, 1, 1, 1, 1, 1)), (0, (6, 2)), (0, (5, 1, 1, 1)))
_FIXED = Spec.known_filters[: len(_COLOURS)]


def line_style(filter_name: str, filters: Sequence[str] = ()) -> dict[str, Any]:
    """Gives a line's look. The first filters have theirs in every study, and others take those that are left free."""
    others = [name for name in filters or [filter_name] if name not in _FIXED]
    free = cycle([name for name in _FIXED if name not in filters] or _FIXED)
    index = _FIXED.index(dict(zip(others, free, strict=False)).get(filter_name, filter_name))
    return {"color": _COLOURS[index], "linestyle": _DASHES[index], "label": filter_name.upper()}
