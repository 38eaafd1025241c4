"""Writes summary.csv, the figures and report.html, from a store alone."""

import base64
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from mcstudy import drawing
from mcstudy.analysis.stored_study import StoredStudy
from mcstudy.analysis.summary import Summary
from mcstudy.errors import StudyError, suggest
from mcstudy.report import evidence, overview
from mcstudy.report.csv_text import as_safe_csv
from mcstudy.report.exhibits import exhibits_of
from mcstudy.report.figures import choice
from mcstudy.report.figures.numbers import numbers_of
from mcstudy.spec import keys
from mcstudy.store.folder import REPORT_NAME, SUMMARY_NAME, Folder

_EXPORTS = ("pdf", "svg")


@dataclass(frozen=True)
class _Picture:
    data: str
    width: int
    caption: str


def write_report(store: StoredStudy, folder: Folder, export: str | None = None) -> tuple[Summary, list[str]]:
    """Returns the summary and the names of the files written. `export` adds each figure in that format, and as CSV."""
    if export not in (None, *_EXPORTS):
        raise StudyError(f"export: there is no format {export!r}{suggest(str(export), _EXPORTS)}")
    with folder.writing(SUMMARY_NAME) as path, path.open("w", encoding="utf-8", newline="") as file:

        def write_rows(rows: pd.DataFrame) -> None:
            as_safe_csv(rows).to_csv(file, header=file.tell() == 0, index=False, lineterminator="\n")

        summary = Summary(store, write_rows)

    names, pictures = [SUMMARY_NAME], []
    with drawing.house_style():
        for plot in choice.plots(summary):
            png = io.BytesIO()
            plot.figure.savefig(png, format="png")
            names.append(f"{plot.name}.png")
            with folder.writing(names[-1]) as path:
                path.write_bytes(png.getvalue())
            width = round(110 * plot.figure.get_figwidth())
            pictures.append(_Picture(base64.b64encode(png.getvalue()).decode(), width, plot.caption))
            names += _export(plot, folder, export) if export else []

    for name, write in (file for exhibits in exhibits_of(summary) for file in exhibits.files()):
        names.append(name)
        with folder.writing(name) as path:
            write(path)

    with folder.writing(REPORT_NAME) as path:
        path.write_text(_page(summary, pictures), encoding="utf-8", newline="\n")
    return summary, [*names, REPORT_NAME]


def _export(plot: drawing.Plot, folder: Folder, ending: str) -> list[str]:
    names = [f"{plot.name}.{ending}", f"{plot.name}.csv"]
    with folder.writing(names[0]) as path:
        plot.figure.savefig(path, format=ending)
    with folder.writing(names[1]) as path:
        as_safe_csv(numbers_of(plot.figure)).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")
    return names


def _page(summary: Summary, pictures: list[_Picture]) -> str:
    attributes = summary.store.attributes
    template = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            title=summary.title,
            finding=evidence.finding(summary),
            remarks=[*overview.remarks(summary), *evidence.cautions(summary)],
            evidence=evidence.tables(summary),
            tables=overview.tables(summary),
            scored=bool(summary.scoring.parameters),
            pictures=pictures,
            study=_listing(attributes["study"]),
            provenance={
                "Equations": _equations(attributes["equations"]["0"]),
                "Computed with": "; ".join(attributes["computed_with"]),
                "Versions": ", ".join(f"{name} {version}" for name, version in attributes["versions"].items()),
                **{f"SHA-256 of {key}": digest for key, digest in attributes["input_hashes"].items()},
            },
        )
    )


def _listing(study: dict[str, Any]) -> str:
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.flatten(study))
    return "\n".join(line if len(line) <= 300 else f"{line[:200]} ... {line[-60:]}" for line in lines)


def _equations(model: dict[str, Any]) -> str:
    forms = {"definitions": "{} = {}", "ode": "{}' = {}", "step": "next {} = {}"}
    return "; ".join(form.format(*each) for table, form in forms.items() for each in model.get(table, {}).items())
