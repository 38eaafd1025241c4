"""Chatzis and Chatzi (2017), on the DUKF."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from measuring import measure
from scipy import stats

import mcstudy
from mcstudy import drawing
from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.report.looks import line_style
from mcstudy.workflows.replay.recomputing import recompute, study_in
from mcstudy.workflows.replay.selection import worst_run
from verdicts.running import RESULTS, over_population, run, vary
from verdicts.statistics import compare, error, share, truth_of, value_of


def spread(quantities: int, outputs: int) -> dict[str, Any]:
    """The paper's sigma points, whose state has a noise for each quantity and output too. Alpha 1 is ours."""
    return {"filter.alpha": 1, "filter.kappa": quantities + outputs}


def bouc_wen() -> None:
    compare(error(data := run("bouc-wen-population")))
    bound = mcstudy.Results(RESULTS / "bouc-wen-population").summary().iloc[0]
    print(f"  the bound: {bound.bound_success_rate:.1%}, at a median of {bound.bound_median_error:.1%}")
    compare(error(run("bouc-wen-noise")))
    compare(error(vary("bouc-wen-noise", spread(8, 1))))
    for alpha in (0.1, 1):
        compare(error(vary("bouc-wen-noise", {"filter.alpha": alpha})))
    variants = data.attrs["study"]["variants"]
    twins = {"filters": ["ukf", "dukf", *variants], "variants": variants, "realizations": 1000}
    compare(error(over_population("bouc-wen-noise", twins)))
    levels = {
        f"random.noise.{key}": {"uniform": [0.01, 0.07]}
        for key in ("input", "output", "assumed_input", "assumed_output")
    }
    compare(error(over_population("bouc-wen-noise", twins | levels, "and noise levels")))
    compare(error(run("bouc-wen-noise-levels")))
    compare(error(run("bouc-wen-guesses")))


def priors() -> None:
    errors = error(run("bouc-wen-priors"))
    wins = (errors.sel(filter="dukf") < errors.sel(filter="ukf")).sum("realization")
    chance = xr.apply_ufunc(lambda k: stats.binomtest(k, errors.sizes["realization"]).pvalue, wins, vectorize=True)
    for width in errors["guess.delta1.std"].values:
        compare(errors.sel({"guess.delta1.std": width}), f"std of the deltas {width}")
        clear, ahead = (
            each.sel({"guess.delta1.std": width}) for each in (chance < 0.05, wins > errors.sizes["realization"] / 2)
        )
        print(f"  DUKF ahead in {int((clear & ahead).sum())}, UKF in {int((clear & ~ahead).sum())}, of {clear.size}")


def bouc_wen_chain() -> None:
    variants = {f"{name}_paper": {"filter": name, "alpha": 1, "kappa": 36} for name in ("ukf", "dukf")}
    twins = {"filters": ["ukf", "dukf", *variants], "variants": variants, "realizations": 96, "tune.realizations": 24}
    for data in (run("bouc-wen-chain"), over_population("bouc-wen-chain", twins | {"history.realizations": 1})):
        compare(error(data))
        for name in ("k", "c"):
            compare(error(data, [f"{name}_{storey}" for storey in range(1, 5)]), name)


def _by_kind(data: xr.Dataset, label: str, kinds: tuple[str, ...] = ("k", "c", "Fy")) -> None:
    for kind in kinds:
        compare(error(data, [f"{kind}_1", f"{kind}_2"]), f"{kind}, {label}")


def _from_too_high(data: xr.Dataset, prior_std: dict[str, Any]) -> None:
    """Whether a filter leaves a yield force's std alone, or is sure of a wrong one."""
    alone = sure = xr.zeros_like(data.status, bool)
    for name, before in prior_std.items():
        estimate, std = (data[variable].sel(quantity=name, drop=True) for variable in ("estimate", "std"))
        off = abs(estimate - truth_of(data, name))
        alone, sure = alone | (std > 0.9 * before), sure | ((off > 0.1 * truth_of(data, name)) & (off > 5 * std))
    for name in data["filter"].values:
        keeps, is_sure = (share(each.sel(filter=name)) for each in (alone, sure))
        print(f"  {name:5} keeps a std in {keeps}; sure of a wrong one in {is_sure}")
    _by_kind(data, "from too high", ("k", "c"))


def _is_too_high(data: xr.Dataset) -> xr.DataArray:
    """Whether each storey's guess of its yield force is beyond the paper's own range: 1.3 and 1.5 times the truth."""
    ratios = [value_of(data, f"guess.{name}.mean") / truth_of(data, name) for name in ("Fy_1", "Fy_2")]
    return xr.concat(ratios, "storey") > xr.DataArray([1.3, 1.5], dims="storey")


def elastoplastic_chain() -> None:
    data, forces = run("elastoplastic-population"), ("Fy_1", "Fy_2")
    compare(error(data))
    is_high = _is_too_high(data)
    _by_kind(data, "all")
    _by_kind(data.isel(realization=~is_high.any("storey").values), "from guesses that are not too high", ("Fy",))
    high = data.isel(realization=is_high.all("storey").values)
    print(f" both too high, in {high.sizes['realization']} realizations")
    _from_too_high(high, {name: value_of(high, f"guess.{name}.std") for name in forces})

    for data in (run("elastoplastic-chain"), vary("elastoplastic-chain", spread(12, 2))):
        compare(error(data))
        _by_kind(data, "all", ("k",))
        _by_kind(data.sel({"guess.Fy_1.mean": slice(0, 65), "guess.Fy_2.mean": slice(0, 45)}), "not too high", ("Fy",))
        _from_too_high(data.sel({"guess.Fy_1.mean": 80, "guess.Fy_2.mean": 60}), dict.fromkeys(forces, 10))


def plastic_displacement() -> None:
    """Fig. 16, over the runs of elastoplastic-population whose yield forces both start too high."""
    store = StoredStudy.in_folder(RESULTS / "elastoplastic-population")
    data = xr.open_zarr(store.path, chunks=None).load()
    chosen, errors = np.flatnonzero(_is_too_high(data).all("storey")).tolist(), {}
    for name in ("ukf_paper", "dukf_paper"):
        study = study_in(store, name)
        tables = (recompute(study, worst_run(store, name, number, {})).table() for number in chosen)
        errors[name] = [np.mean([_plastic_error(table, storey) for storey in (1, 2)]) for table in tables]
    found = xr.DataArray(list(errors.values()), {"filter": list(errors), "realization": chosen}).fillna(np.inf)
    compare(found, f"the RMS error of the plastic displacement, in {len(chosen)} realizations")


def plastic_displacement_figure() -> None:
    """Figs 14 and 16 on El Centro, for the first realization from yield forces of 80 and 60."""
    changes = spread(12, 2) | {"guess.Fy_1.mean": 80, "guess.Fy_2.mean": 60, "realizations": 1}
    with tempfile.TemporaryDirectory() as folder, drawing.house_style():
        mcstudy.Study.load("elastoplastic-chain").with_values(changes).run(folder, backend="cpu")
        figure, panels = drawing.panels(
            "Two elasto-plastic storeys, from yield forces that are too high",
            4,
            columns=2,
            sharex=False,
            size=(3.9, 2.6),
        )
        for name in ("ukf", "dukf"):
            measure(["replay", folder, "--filter", name])
            table = pd.read_csv(Path(folder, f"replay-{name}-0-0.csv"))
            for storey in (1, 2):
                (drift, force, true), (*_, found) = (_storey(table, each, storey) for each in ("truth", "estimate"))
                loop, history = panels[storey - 1], panels[storey + 1]
                if name == "ukf":
                    loop.plot(drift, force, color="#333333", linewidth=0.5)
                    loop.set(xlabel=f"Drift of storey {storey} (m)", ylabel="True force (N/kg)")
                    history.plot(table.time, true, color="#333333", linewidth=1, label="truth", zorder=3)
                    history.set(xlabel="Time (s)", ylabel=f"Plastic displacement {storey} (m)")
                history.plot(table.time, found, **line_style(name) | {"linewidth": 1.2})
                print(f"  {name} storey {storey}: RMS error {_plastic_error(table, storey):.1%}, one run")
        panels[-1].legend()
        figure.savefig(RESULTS / "elastoplastic-chain/plastic_displacement.png")


def _storey(table: pd.DataFrame, kind: str, storey: int) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Its drift, its force, and the plastic part of its drift."""
    drift, force = table[f"{kind}.x_{storey}"] - table.get(f"{kind}.x_{storey - 1}", 0), table[f"{kind}.f_{storey}"]
    return drift, force, drift - force / table[f"{kind}.k_{storey}"]


def _plastic_error(table: pd.DataFrame, storey: int) -> float:
    """Relative to the RMS of the storey's drift, since a storey may never yield."""
    (drift, _, true), (*_, found) = (_storey(table, each, storey) for each in ("truth", "estimate"))
    return float(np.linalg.norm(found - true) / np.linalg.norm(drift))


SECTIONS = (bouc_wen, priors, bouc_wen_chain, elastoplastic_chain, plastic_displacement, plastic_displacement_figure)
