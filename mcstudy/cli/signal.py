"""`mcstudy signal` shows what is understood of a data file."""

import json
from pathlib import Path

import click
import numpy as np

from mcstudy.errors import StudyError
from mcstudy.report import console
from mcstudy.signals.reading import read_table


def show_signal(file: Path, column: str | None, time: str | None, dt: float | None, as_json: bool) -> None:
    if time is not None and dt is not None:
        raise StudyError("give only one of --time and --dt")
    table = read_table(file)
    chosen = table.choose(column, time)
    signal = table.signal(column, time, find_time=dt is None, allow_missing=True)
    dt, present = dt or signal.dt, signal.values[~np.isnan(signal.values)]
    if len(present) == 0:
        raise StudyError(f"{file.name}: column {chosen.heading!r} is empty")
    samples, peak = len(signal.values), float(np.abs(present).max())
    if as_json:
        click.echo(
            json.dumps({"samples": samples, "dt": dt, "units": signal.units or chosen.units or None, "peak": peak})
        )
        return

    units = f"{chosen.units}, used as it is" if chosen.units else "not stated"
    found = {
        "format": table.kind,
        "column": chosen.heading
        + (f", of {', '.join(each.heading for each in table.columns[:30])}" if len(table.columns) > 1 else ""),
        "samples": f"{samples:,}"
        + (f", of which {samples - len(present):,} are empty" if len(present) < samples else ""),
        "dt": f"{dt:.10g}, from t = {signal.start:g} to {signal.start + dt * (samples - 1):g}" if dt else "not stated",
        "units": f"{signal.units}, which a study converts to m/s2" if signal.units not in (None, "m/s2") else units,
        "peak": f"{peak:.8g}",
        "mean": f"{present.mean():.4g}",
    }
    for name, text in found.items():
        console.say(f"{name:8} {text}")
