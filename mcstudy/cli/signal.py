"""`mcstudy signal` shows what is understood of a data file."""

import datetime
import json
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from mcstudy.errors import StudyError
from mcstudy.report import console
from mcstudy.signals.reading import read_table
from mcstudy.signals.signal import Signal


def show_signal(
    file: Path, column: str | None, time: str | None, rows: str | None, dt: float | None, as_json: bool
) -> None:
    if time is not None and dt is not None:
        raise StudyError("give only one of --time and --dt")
    span = None if rows is None else _span(rows)
    table = read_table(file)
    chosen = table.choose(column, time)
    signal = table.signal(column, time, rows=span, find_time=dt is None, allow_missing=True)
    provenance, step_from = signal.provenance, "--dt" if dt else signal.provenance.step_from
    for caution in provenance.cautions:
        console.warn(caution)
    if provenance.doubt:
        console.warn(f"{file.name} gives no step, but {provenance.doubt.text}")
    dt, present = dt or signal.dt, signal.values[~np.isnan(signal.values)]
    if len(present) == 0:
        raise StudyError(f"{file.name}: column {chosen.heading!r} is empty")
    samples, peak = len(signal.values), float(np.abs(present).max())
    if as_json:
        facts = {"samples": samples, "dt": dt, "units": signal.units or chosen.units or None, "peak": peak}
        click.echo(json.dumps(facts | ({} if signal.times is None else {"uneven": True})))
        return

    units = f"{chosen.units}, used as it is" if chosen.units else "not stated"
    uneven = "" if signal.times is None else "uneven, usually "
    found = {
        "format": table.kind,
        "column": chosen.heading
        + (f", of {', '.join(each.heading for each in table.columns[:30])}" if len(table.columns) > 1 else ""),
        "samples": f"{samples:,}"
        + (f", of which {samples - len(present):,} are empty" if len(present) < samples else ""),
        "dt": f"{uneven}{dt:.10g}, {_extent(signal, dt)}" if dt else "not stated",
        **({"dt from": step_from} if dt else {}),
        "units": f"{signal.units}, which a study converts to m/s2" if signal.units not in (None, "m/s2") else units,
        "peak": f"{peak:.8g}",
        "mean": f"{present.mean():.4g}",
    }
    for name, text in found.items():
        console.say(f"{name:8} {text}")


def _span(rows: str) -> list[int]:
    # The schema takes a while to import, and only this option needs it.
    from mcstudy.spec.channels import span_of

    try:
        return list(span_of(rows))
    except ValueError as error:
        raise StudyError(f"--rows {error}") from None


def _extent(signal: Signal, dt: float) -> str:
    start, duration, clock = signal.start, replace(signal, dt=dt).span, signal.provenance.clock
    if clock in ("none", "elapsed") or not 0 <= start < 1e11:
        return f"from t = {start:g} to {start + duration:g}"
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=start)
    shown = moment.time() if clock == "time of day" else moment
    return f"for {duration:g} s from {shown}{' UTC' if clock == 'date' else ''}"
