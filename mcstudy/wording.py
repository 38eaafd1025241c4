"""Numbers as messages, tables and figures write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any


def count(number: int, thing: str, things: str | None = None) -> str:
    """Writes a number of things, such as "1 chunk" or "2,000 chunks"."""
    return f"{number:,} {thing if number == 1 else things or thing + 's'}"


def size_in_words(size: int) -> str:
    """Writes a number of bytes, such as "1.5 GB"."""
    scale, unit = next((each for each in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")) if size >= each[0]), (1e3, "kB"))
    return f"{size / scale:,.{int(size < 10 * scale)}f} {unit}"


def percent(share: float) -> str:
    if math.isnan(share):
        return "-"
    if math.isinf(share):
        return "failed"
    # Three digits, without an exponent for what is merely above 100 %.
    return f"{100 * share:,.0f} %" if 1 <= share < 1e4 else f"{100 * share:.3g} %"


def rate(share: float) -> str:
    """A share of runs, never rounded to all or none."""
    return (
        "-"
        if math.isnan(share)
        else f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}".replace("%", " %")
    )


def number(value: float, digits: int = 5) -> str:
    return "-" if math.isnan(value) else f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"


def with_interval(write: Callable[[float], str], value: float, low: float, high: float) -> str:
    if math.isnan(value):
        return "-"
    if math.isnan(low):
        return write(value)
    return f"{write(value)} ({write(low).removesuffix(' %')} to {write(high).removesuffix(' %')})"


def capitalised(text: str) -> str:
    """Begins with a capital, unless the first word may be a symbol, such as pH, n or a Greek letter."""
    return text[:1].upper() + text[1:] if re.match(r"[a-z]{3}|(a|an|of) [a-z]", text) else text


def equations_of(model: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The two sides of each equation in a model's table."""
    forms = {"definitions": "{}", "ode": "{}'", "step": "next {}", "outputs": "output {}"}
    return [(form.format(name), text) for table, form in forms.items() for name, text in model.get(table, {}).items()]


def plain_name(name: str) -> str:
    """The spelling that equations read a name in: the micro sign becomes the Greek mu, for one."""
    return unicodedata.normalize("NFKC", name)
