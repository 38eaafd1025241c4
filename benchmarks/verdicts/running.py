"""Runs a shipped study into results/, or a variation of it."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr
from measuring import ROOT, measure

import mcstudy
from mcstudy.spec import files

RESULTS = ROOT / "results"
ALPHAS = [0.25, 0.5, 1, 1.5]


def run(study: str, *options: object) -> xr.Dataset:
    took = measure(["run", study, "--backend=cpu", "--out", RESULTS / study, "--overwrite", *options])
    return _announced(study, took.seconds, xr.open_zarr(RESULTS / study / "store.zarr", chunks=None).load())


def vary(study: str, changes: Mapping[str, Any], label: str = "") -> xr.Dataset:
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        data = mcstudy.Study.load(study).with_values(changes).run(backend="cpu").dataset()
    return _announced(f"{study} {label or changes}", time.perf_counter() - began, data)


def over_population(study: str, changes: Mapping[str, Any], label: str = "", stds: bool = True) -> xr.Dataset:
    """The study over what its paper leaves open, with each filter tuned. The ranges are the same for every paper.

    The motions are those of bouc-wen-population, with 0.7 to 1.4 times the study's peak. With `stds`, each parameter's
    prior is half to twice as wide as the study's.
    """
    table, population = (files.read_table(files.locate(each)) for each in (study, "bouc-wen-population"))
    peak = table["inputs"]["ag"]["peak"]
    drawn = {key: each for key, each in population["random"].items() if ".kanai_tajimi." in key}
    drawn["inputs.ag.peak"] = {"uniform": [0.7 * peak, 1.4 * peak]}
    # A study can draw only so many keys.
    names = table["guess"] if len(table["guess"]) < 16 else table["score"]["parameters"]
    for name in names if stds else ():
        drawn[f"guess.{name}.std"] = {"log_uniform": [table["guess"][name]["std"] * each for each in (0.5, 2)]}
    tune = {"filter.alpha": ALPHAS, "realizations": 128}
    shared = {"inputs.ag": population["inputs"]["ag"], "sweep": {}, "random": drawn, "tune": tune, "realizations": 500}
    return vary(study, shared | {"score.bound": False} | dict(changes), f"over the population {label}")


def _announced(title: str, seconds: float, data: xr.Dataset) -> xr.Dataset:
    failed = dict(
        zip(
            data["filter"].values.tolist(),
            (data.status > 1).values.reshape(data.sizes["filter"], -1).sum(1).tolist(),
            strict=True,
        )
    )
    chosen = data.attrs["study"].get("tuned", "")
    print(f"\n{title}: {seconds:.0f} s; of {data.status[0].size} each, failed {failed} {chosen}", flush=True)
    return data
