"""The colour and dashes of each filter's line."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from mcstudy.estimators.table import Spec

# Okabe and Ito's palette, which stays distinct under colour blindness. The dashes do so in grey.
_COLOURS = ("#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
_DASHES: tuple[Any, ...] = (":", "--", "-.", "-", (0, (3, 1, 1, 1, 1, 1)), (0, (6, 2)), (0, (5, 1, 1, 1)))
_FIXED = Spec.known_filters[: len(_COLOURS)]
# From Tol's muted palette, for studies with more filters than that.
_FURTHER_COLOURS = ("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#CC6677")

TRUTH: dict[str, Any] = {"color": "#222222", "linewidth": 0.9, "label": "truth"}


def line_style(filter_name: str, filters: Sequence[str] = ()) -> dict[str, Any]:
    """Gives a line's look. The first filters have theirs in every study, and others take those that are left free."""
    colours, others = _COLOURS + _FURTHER_COLOURS, [name for name in filters or [filter_name] if name not in _FIXED]
    free = [at for at in range(len(colours)) if at >= len(_FIXED) or _FIXED[at] not in filters]
    index = (
        _FIXED.index(filter_name)
        if filter_name in _FIXED
        else dict(zip(others, cycle(free), strict=False))[filter_name]
    )
    return {"color": colours[index], "linestyle": _DASHES[index % len(_DASHES)], "label": filter_name.upper()}
