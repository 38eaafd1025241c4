"""Runs the shipped studies into results/, and prints every number of docs/reproduction.md with its 95 % interval.

    python benchmarks/reproduction.py [SECTION ...]

Variations of a study go to a temporary folder. All sections take about a quarter of an hour on two cores.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from measuring import measure
from scipy import stats
from scipy.integrate import solve_ivp

import mcstudy

RESULTS = Path(__file__).parents[1] / "results"


def run(study: str, *changes: str) -> xr.Dataset:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) if changes else RESULTS / study
        took = measure(
            ["run", study, "--backend=cpu", "--out", out, "--overwrite", *(f"--set={each}" for each in changes)]
        )
        data = xr.open_zarr(out / "store.zarr", chunks=None).load()
    failed = f"{int((data.status > 1).sum())} of {data.status.size} failed"
    print(f"\n{study} {' '.join(changes)}: {took.seconds:.0f} s, {failed}")
    return data


def error(data: xr.Dataset, names: list[str] | None = None, estimate: str = "estimate") -> xr.DataArray:
    study = data.attrs["study"]
    names = names or study["score"].get("parameters") or [name for name in study["guess"] if name not in data.states]
    truth = xr.DataArray([study["truth"][name] for name in names], coords={"quantity": names})
    return abs(data[estimate] / truth - 1).mean("quantity", skipna=False).fillna(np.inf)


def share(holds: xr.DataArray) -> str:
    """Wilson's interval for one cell. Cells share their noise, so for several, Student's over the realizations."""
    if holds.ndim == 1:
        low, high = stats.binomtest(int(holds.sum()), holds.size).proportion_ci(method="wilson")
    else:
        means = holds.mean([name for name in holds.dims if name != "realization"]).values
        half = stats.t.ppf(0.975, len(means) - 1) * stats.sem(means)
        low, high = max(means.mean() - half, 0), min(means.mean() + half, 1)
    return f"{100 * float(holds.mean()):.1f} % ({100 * low:.1f} to {100 * high:.1f})"


def median(errors: xr.DataArray) -> str:
    """A bootstrap interval, drawing whole realizations."""
    rows = errors.transpose("realization", ...).values.reshape(errors.sizes["realization"], -1)
    draws = np.random.default_rng(0).integers(len(rows), size=(1000, len(rows)))
    low, high = np.quantile([np.median(rows[draw]) for draw in draws], [0.025, 0.975], method="nearest")
    return f"{100 * np.median(rows):.3g} % ({100 * low:.3g} to {100 * high:.3g})"


def compare(errors: xr.DataArray, label: str = "") -> None:
    if label:
        print(f" {label}")
    for name in errors["filter"].values:
        own = errors.sel(filter=name)
        wins = f"; beats its plain twin in {share(own < errors.sel(filter=name[1:]))}" if name.startswith("d") else ""
        print(f"  {name:5} under 20 % in {share(own < 0.2)}; median {median(own)}{wins}")


def bouc_wen() -> None:
    compare(error(run("bouc-wen-noise")))
    for alpha in (0.1, 1):
        compare(error(run("bouc-wen-noise", f"filter.alpha={alpha}")))

    errors = error(run("bouc-wen-noise-levels"))
    compare(errors)
    for label, sign in (("assumed output noise below the true", -1), ("equal", 0), ("above", 1)):
        cells = errors.stack(pair=["noise.output", "noise.assumed_output"])
        compare(cells.isel(pair=np.sign(cells["noise.assumed_output"] - cells["noise.output"]).values == sign), label)

    errors = error(run("bouc-wen-guesses"))
    compare(errors)
    for nu in errors["guess.nu.mean"].values:
        compare(errors.sel({"guess.nu.mean": nu}), f"initial nu {nu}")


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
    data = run("bouc-wen-chain")
    compare(error(data))
    for name in ("k", "c"):
        compare(error(data, [f"{name}_{storey}" for storey in range(1, 5)]), name)
    for width in (400, 4000):
        widths = [f"guess.delta{kind}_{storey}.std={width}" for kind in (1, 2) for storey in range(1, 5)]
        compare(error(run("bouc-wen-chain", "history.realizations=1", *widths)))


def elastoplastic_chain() -> None:
    def report(data: xr.Dataset) -> None:
        compare(error(data))
        low = data.sel({"guess.Fy_1.mean": slice(0, 65), "guess.Fy_2.mean": slice(0, 45)})
        compare(error(low, ["k_1", "k_2"]), "stiffness, from yield forces up to 65 and 45")
        compare(error(low, ["Fy_1", "Fy_2"]), "yield forces, from the same")

    report(data := run("elastoplastic-chain"))
    high = data.sel({"guess.Fy_1.mean": 80, "guess.Fy_2.mean": 60})
    for name in ("Fy_1", "Fy_2"):
        print(f" {name} from 80 and 60:")
        for each in ("ukf", "dukf"):
            estimate, std = (high[variable].sel(filter=each, quantity=name) for variable in ("estimate", "std"))
            print(
                f"  {each:5} median {float(estimate.median()):.1f} ± {float(std.median()):.2g}; "
                f"std above 9 in {share(std > 9)}"
            )
    for name in ("k", "c"):
        compare(error(high, [f"{name}_1", f"{name}_2"]), f"{name}, from 80 and 60")
    report(run("elastoplastic-chain", "realizations=8", "guess.Fy_1.std=3", "guess.Fy_2.std=3"))
    report(run("elastoplastic-chain", "realizations=8", "guess.Fy_1.std=30", "guess.Fy_2.std=30"))


def impact() -> None:
    errors = error(run("impact"))
    for index, label in enumerate(("the paper's prior", "a prior that covers the truth")):
        compare(errors.isel({"guess.k.std": index}), label)


def soft_bouc_wen() -> None:
    compare(error(run("bouc-wen-dekf")))
    compare(
        error(run("bouc-wen-dekf", "guess.delta2.mean=3", "guess.nu.mean=4", "guess.delta2.std=1.5", "guess.nu.std=2"))
    )
    means = {"k": 18, "c": 0.5, "nu": 2.8, "delta1": 5, "delta2": 2}
    compare(error(run("bouc-wen-dekf", *(f"guess.{name}.std={mean / 4}" for name, mean in means.items()))))


def elastoplastic() -> None:
    data = run("elastoplastic")
    compare(error(data))
    for name in ("k", "c", "Fy"):
        compare(error(data, [name]), name)
    data = run("elastoplastic", "guess.Fy.std=5")
    compare(error(data))
    compare(error(data, ["Fy"]), "Fy")

    errors = error(run("elastoplastic-passes"), estimate="pass_estimate")
    for label, starts in (("up to 45", slice(0, 45)), ("60 and 75", slice(60, 75)), ("90", 90), ("120", 120)):
        for number in (1, 5):
            compare(errors.sel({"guess.Fy.mean": starts, "pass_number": number}), f"Fy from {label}, pass {number}")


def lookahead() -> None:
    for changes in ([], ["filter.alpha=1", "realizations=64"]):
        errors = error(run("lookahead", *changes))
        for level in errors["noise.output"].values:
            compare(errors.sel({"noise.output": level}), f"noise {level}")
    data = run("lookahead", "sweep={}", "noise.output=0", "noise.assumed_output=0.001", "time.duration=5")
    compare(error(data), "no noise, after 5 s")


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
            print(f"errors {[round(100 * float(e.median()), 4) for e in each]} %; all within in {share(worst < limit)}")


def force_errors(data: xr.Dataset, label: object = "") -> None:
    errors = data.force_error.fillna(np.inf)
    for name in errors["filter"].values:
        for curve in errors["force"].values:
            print(f"  {label} {name:5} {curve}: {median(errors.sel(filter=name, force=curve))}")


def restoring_forces() -> None:
    data = run("restoring-force")
    elastic = data.force_error.sel(filter="ekf", force="elastic_1").fillna(np.inf).median("realization")
    print((100 * elastic).to_series().unstack("restoring_force.q_d").round(1).to_string())
    for level in data["noise.output"].values:
        force_errors(data.sel({"restoring_force.q_s": 3, "restoring_force.q_d": 1, "noise.output": level}), level)
    force_errors(run("backlash"))
    force_errors(run("backlash", "restoring_force.sensors=z_1", "realizations=32"))
    force_errors(run("friction"))
    force_errors(run("plate"))


def van_der_pol() -> None:
    def amplitude(z: np.ndarray) -> float:
        return np.ptp(z[len(z) // 2 :]) / 2

    def rates(time: float, state: np.ndarray) -> tuple[float, float]:
        z, v = state
        return v, -(5e6 * z + 1500 * ((7e4 * z) ** 2 - 1) * v) / 4

    times = np.arange(1000) * 1e-4
    true = amplitude(solve_ivp(rates, times[[0, -1]], [1e-6, 1e-3], t_eval=times, rtol=1e-9, atol=1e-15).y[0])
    data, results = run("van-der-pol"), mcstudy.Results(RESULTS / "van-der-pol")
    for q_d in data["restoring_force.q_d"].values:
        cell, errors = data.sel({"restoring_force.q_d": q_d}), np.full(32, np.inf)
        force_errors(cell, f"q_d {q_d}")
        for number in np.flatnonzero(cell.status.values[0, :32] == 1):
            tables = results.force_tables(realization=int(number), at={"restoring_force.q_d": q_d})
            errors[number] = abs(amplitude(tables.simulate(times, start={"z_1": 1e-6, "v_1": 1e-3})["z_1"]) / true - 1)
        errors = xr.DataArray(errors, dims="realization")
        print(f"  {int((cell.status > 1).sum())} failed; cycle off by {median(errors)}; 5 % in {share(errors < 0.05)}")


def plate_inertia() -> None:
    data = run("plate-inertia")
    errors = error(data, [name for name in data["quantity"].values if name.startswith("mu")], "pass_estimate")
    for level in errors["inputs.u.chirp.amplitude"].values:
        for number in (1, 5, 10, 15):
            compare(errors.sel({"inputs.u.chirp.amplitude": level, "pass_number": number}), f"{level}, pass {number}")


DISCONTINUOUS = (bouc_wen, priors, bouc_wen_chain, elastoplastic_chain, impact, soft_bouc_wen, elastoplastic)
OTHERS = (lookahead, multipoint, restoring_forces, van_der_pol, plate_inertia)
SECTIONS = {each.__name__: each for each in (*DISCONTINUOUS, *OTHERS)}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
