"""Zhao, Wang, Lu and Lu, on repeating the EKF."""

import numpy as np

from verdicts.running import run
from verdicts.statistics import error, is_repeated, share


def multipoint() -> None:
    data = run("multipoint")
    for place in np.ndindex(2, 2, 2):
        cell = data.isel(dict(zip(("outputs.x_1.std", "guess.k_1.std", "filter.passes"), place, strict=True)))
        print(
            " noise, prior std, passes:",
            *(float(cell[k]) for k in ("outputs.x_1.std", "guess.k_1.std", "filter.passes")),
        )
        for kind, limit in (("k", 0.005), ("c", 0.12)):
            names = [f"{kind}_{storey}" for storey in (1, 2, 3)]
            each = [error(cell, [name]).squeeze("filter") for name in names]
            print(f"  {kind}", cell.estimate.sel(quantity=names).median("realization").values.round(2), end=" ")
            worst = np.maximum(np.maximum(each[0], each[1]), each[2])
            within = share(worst < limit, is_repeated(worst))
            print(f"errors {[round(100 * float(e.median()), 4) for e in each]} %; all within in {within}")


SECTIONS = (multipoint,)
