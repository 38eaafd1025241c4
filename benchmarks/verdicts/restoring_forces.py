"""Kenderi (2018), on restoring forces."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

import mcstudy
from verdicts.running import RESULTS, run, vary
from verdicts.statistics import compare, error, median, share
from verdicts.thesis_curve import thesis_errors

_SLICES, _SMOOTHED = {"restoring_force.fit": "slices"}, {"restoring_force.samples": "smoothed"}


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
    data = vary("restoring-force", _SLICES | {"restoring_force.q_s": 3, "restoring_force.q_d": 1, "realizations": 32})
    for level in data["noise.output"].values:
        force_errors(data.sel({"noise.output": level}), level)
    force_errors(run("friction"))
    force_errors(vary("friction", _SLICES | {"realizations": 32}))
    force_errors(run("plate"))


def backlash() -> None:
    force_errors(run("backlash"))
    displacement = {"restoring_force.sensors": "z_1", "restoring_force.q_s": 4, "realizations": 16}
    variations = (displacement, displacement | _SMOOTHED, displacement | {"restoring_force.q_s": 3})
    for data in (run("backlash-gaps"), *(vary("backlash-gaps", each) for each in variations)):
        for gap in data["truth.gap"].values:
            cell = data.sel({"truth.gap": gap})
            force_errors(cell.sel(force=["elastic_1"]), f"gap {gap:g}, {float(cell.synchronised.median()):.0%} kept")


def thesis_curves() -> None:
    usual = {"sweep": "{}", "noise.output": 0.05}
    for study, changes in (
        ("restoring-force", usual | {"sweep.restoring_force.q_d": [0, 1, 2, 3, 4, 5]}),
        ("restoring-force", usual | {"restoring_force.q_s": 3.5, "sweep.restoring_force.q_d": [0, 1, 2]}),
        ("restoring-force", {"sweep": "{}", "sweep.noise.output": [0.15, 0.3, 0.5]}),
        ("backlash-gaps", {}),
        ("backlash-gaps", {"restoring_force.sensors": "z_1", "restoring_force.q_s": 4}),
        ("friction", {}),
        ("plate", {}),
    ):
        print(f"\n{study} {changes}, by the thesis's curve fit", flush=True)
        errors = thesis_errors(study, changes)
        for cell in errors["cell"].values:
            force_errors(errors.sel(cell=cell).to_dataset(name="force_error"), cell)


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


def plate_start() -> None:
    data = run("plate-start")
    for passes in data["filter.initial_state.passes"].values:
        for kind in "zv":
            errors = error(data, [f"{kind}_{element}" for element in (1, 2, 3)], "initial_estimate")
            print(f"  {passes} passes, {kind}: {median(errors.sel({'filter.initial_state.passes': passes}))}")


def silverbox(data: Path) -> None:
    run("silverbox-forces", "--data", data)
    for changes in ({}, _SMOOTHED, _SMOOTHED | {"restoring_force.q_s": 0}):
        tables = (
            mcstudy.Study.load("silverbox-forces", data=data).with_values(changes).run(backend="cpu").force_tables()
        )
        curve = tables.table.query("part == 'elastic'").dropna()
        print(
            f"  {changes}: z and z^3 times",
            np.linalg.lstsq(curve["z"].to_numpy()[:, None] ** [1, 3], curve["force"])[0],
        )
    print(mcstudy.Study.load("silverbox", data=data).identify(backend="cpu").parameters["estimate"])


SECTIONS = (restoring_forces, backlash, thesis_curves, van_der_pol, plate_inertia, plate_start)
