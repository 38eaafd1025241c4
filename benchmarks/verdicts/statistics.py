"""Errors, and their statistics with 95 % intervals. A run that is only repeated gets no interval."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import stats

# In a mean, a run counts as no worse than this, which a failed one counts as too.
_WORST = 10


def value_of(data: xr.Dataset, key: str) -> xr.DataArray:
    """A drawn key's value in each realization."""
    return data.drawn.sel(drawn_key=key, drop=True)


def truth_of(data: xr.Dataset, name: str) -> xr.DataArray:
    is_drawn = "drawn" in data and f"truth.{name}" in data.drawn_key
    return value_of(data, f"truth.{name}") if is_drawn else xr.DataArray(data.attrs["study"]["truth"][name])


def error(data: xr.Dataset, names: list[str] | None = None, estimate: str = "estimate") -> xr.DataArray:
    study = data.attrs["study"]
    names = names or study["score"].get("parameters") or [name for name in study["guess"] if name not in data.states]
    each = (abs(data[estimate].sel(quantity=name, drop=True) / truth_of(data, name) - 1) for name in names)
    return xr.concat(list(each), "quantity").mean("quantity", skipna=False).fillna(np.inf)


def share(holds: xr.DataArray, is_repeated: bool = False) -> str:
    """Wilson's interval for one cell. Cells share their noise, so for several, Student's over the realizations."""
    if is_repeated:
        return f"{100 * float(holds.mean()):.1f} %, one run"
    if holds.ndim == 1:
        low, high = stats.binomtest(int(holds.sum()), holds.size).proportion_ci(method="wilson")
    else:
        means = holds.mean([name for name in holds.dims if name != "realization"]).values
        half = stats.t.ppf(0.975, len(means) - 1) * stats.sem(means)
        low, high = max(means.mean() - half, 0), min(means.mean() + half, 1)
    return f"{100 * float(holds.mean()):.1f} % ({100 * low:.1f} to {100 * high:.1f})"


def is_repeated(errors: xr.DataArray) -> bool:
    return bool(np.isfinite(errors).all() and (errors == errors.isel(realization=0)).all())


def _bootstrapped(statistic: Callable[[np.ndarray], float], errors: xr.DataArray) -> str:
    """It draws whole realizations."""
    rows = errors.transpose("realization", ...).values.reshape(errors.sizes["realization"], -1)
    if is_repeated(errors):
        return f"{100 * statistic(rows):.3g} %, one run"
    draws = np.random.default_rng(0).integers(len(rows), size=(1000, len(rows)))
    low, high = np.quantile([statistic(rows[draw]) for draw in draws], [0.025, 0.975], method="nearest")
    return f"{100 * statistic(rows):.3g} % ({100 * low:.3g} to {100 * high:.3g})"


def median(errors: xr.DataArray) -> str:
    return _bootstrapped(np.median, errors)


def mean(errors: xr.DataArray) -> str:
    return _bootstrapped(np.mean, errors.clip(max=_WORST))


def compare(errors: xr.DataArray, label: str = "") -> None:
    if label:
        print(f" {label}")
    for name in (names := errors["filter"].values):
        own = errors.sel(filter=name)
        wins = f"; beats its twin in {share(own < errors.sel(filter=name[1:]))}" if name[1:] in names else ""
        successes = share(own < 0.2, is_repeated(own))
        print(f"  {name:5} under 20 % in {successes}; median {median(own)}; mean {mean(own)}{wins}")
