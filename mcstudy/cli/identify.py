"""`mcstudy identify` prints and writes the best parameters of one data set."""

import re
from pathlib import Path

import pandas as pd

from mcstudy.errors import naming
from mcstudy.report import console
from mcstudy.report.channel_lines import channel_lines
from mcstudy.report.csv_text import as_safe_csv
from mcstudy.store.folder import Folder
from mcstudy.wording import number, percent
from mcstudy.workflows.identify.identifying import Identification, identify, prepare
from mcstudy.workflows.loading import StudyFile


def identify_study(file: StudyFile, out: Path | None, backend: str) -> None:
    with naming(file.path.name):
        study, others = prepare(file.table, file.path.stem, file.folder)
    console.say("\n".join([study.outline(), *channel_lines(study)]))
    for name, other in others.items():
        for line in channel_lines(other, f"validation.{name}."):
            console.say(line)
    folder = Folder(out or Path("results", study.name))
    with folder.exclusive():
        folder.check_free(["parameters.csv", "starts.csv", "validation.csv"])
        with console.working("identifying"), naming(file.path.name):
            found = identify(study, others, backend, console.warn)
        _show(found)
        console.say(f"In {folder.path}: {', '.join(_write(found, folder))}")


def _show(found: Identification) -> None:
    estimate, std = found.parameters["estimate"], found.parameters["std"]
    shown = pd.DataFrame(
        {"estimate": estimate.map(lambda value: number(value, 6)), "std": std.map(lambda value: number(value, 2))}
    )
    agreeing = f"{found.starts['agrees'].sum()} of {len(found.starts)} starts agree"
    console.show_table(f"The best estimate, on which {agreeing}", shown.reset_index())
    if found.noise:
        noise = pd.DataFrame(
            {"setting": list(found.noise), "value": [number(value, 2) for value in found.noise.values()]}
        )
        console.show_table("Noise, chosen by likelihood", noise)
    errors = pd.DataFrame(
        {
            "RMSE": found.validation["rmse"].map(lambda value: number(value, 3)),
            "of the signal's std": found.validation["relative_rmse"].map(percent),
        }
    )
    console.show_table("Error of a free simulation", errors.reset_index())
    console.say("")
    for warning in found.warnings:
        console.warn(warning)


def _write(found: Identification, folder: Folder) -> list[str]:
    tables = {
        "parameters.csv": found.parameters.join(found.correlation.add_prefix("correlation.")).reset_index(),
        "starts.csv": found.starts,
        "validation.csv": found.validation.reset_index(),
    }
    if found.noise:
        tables["noise.csv"] = pd.DataFrame({"setting": list(found.noise), "value": list(found.noise.values())})
    for name, table in tables.items():
        with folder.writing(name) as file:
            as_safe_csv(table).to_csv(file, index=False, lineterminator="\n")
    names = list(tables)
    for data, figure in found.figures.items():
        stem = f"validation_{re.sub(r'[^A-Za-z0-9-]+', '_', data)[:60]}"
        names.append(
            f"{stem}.png" if f"{stem}.png".lower() not in map(str.lower, names) else f"{stem}_{len(names)}.png"
        )
        with folder.writing(names[-1]) as file:
            figure.savefig(file, format="png")
    return names
