"""Zhao, Wang, Lu and Lu, on repeating the EKF."""

import numpy as np
import xarray as xr

from verdicts.running import run, vary
from verdicts.statistics import error, is_repeated, share

_STOREYS = (1, 2, 3)


def _judge(data: xr.Dataset, keys: tuple[str, ...]) -> None:
    """Against the paper's own accuracy, in each cell."""
    for place in np.ndindex(*(data.sizes[key] for key in keys)):
        cell = data.isel(dict(zip(keys, place, strict=True)))
        print("", ", ".join(f"{key} = {cell[key].values}" for key in keys))
        for kind, limit in (("k", 0.005), ("c", 0.12)):
            names = [f"{kind}_{storey}" for storey in _STOREYS]
            each = [error(cell, [name]).squeeze("filter") for name in names]
            print(f"  {kind}", cell.estimate.sel(quantity=names).median("realization").values.round(2), end=" ")
            worst = np.maximum(np.maximum(each[0], each[1]), each[2])
            within = share(worst < limit, is_repeated(worst))
            print(f"errors {[round(100 * float(e.median()), 4) for e in each]} %; all within in {within}")


def multipoint() -> None:
    _judge(run("multipoint"), ("outputs.x_1.std", "guess.k_1.std", "filter.passes"))
    # The paper gives its record and prior. It leaves open the record's scale, its noise's unit, and what a pass keeps.
    noise = ", ".join(f"outputs.x_{storey}.std" for storey in _STOREYS)
    sweep = {noise: [[5**0.5 * unit] * 3 for unit in (1e-3, 1e-2)]}
    open_points = {"sweep": sweep, "random": {"inputs.ag.peak": {"uniform": [2.2, 4.4]}}, "filter.passes": 10}
    its_prior = {f"guess.k_{storey}.std": 31623 for storey in _STOREYS}
    for covariance in ("reset", "carry"):
        changes = open_points | its_prior | {"filter.covariance": covariance}
        _judge(vary("multipoint", changes, f"over what it leaves open, {covariance}"), ("outputs.x_1.std",))


SECTIONS = (multipoint,)
