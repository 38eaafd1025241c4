"""The report's page, which holds its own pictures, and its opening for a notebook. All text is escaped."""

import base64
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mcstudy.spec import keys
from mcstudy.store.folder import Folder
from mcstudy.wording import equations_of


@dataclass(frozen=True)
class Picture:
    data: str
    width: int
    caption: str


def save_picture(folder: Folder, name: str, figure: Figure, caption: str) -> Picture:
    """Writes a figure as a PNG file, and gives it for a page."""
    png = io.BytesIO()
    figure.savefig(png, format="png")
    with folder.writing(name) as path:
        path.write_bytes(png.getvalue())
    return Picture(base64.b64encode(png.getvalue()).decode(), round(110 * figure.get_figwidth()), caption)


def page(**parts: Any) -> str:
    return _rendered("report.html.j2", parts)


def for_notebook(title: str, finding: str, remarks: list[str], tables: list[Any]) -> str:
    return _rendered("notebook.html.j2", {"title": title, "finding": finding, "remarks": remarks, "tables": tables})


def _rendered(template: str, parts: dict[str, Any]) -> str:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    return environment.get_template(template).render(**parts)


def listing(study: dict[str, Any]) -> str:
    """A study's keys, a line each."""
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.flatten(study))
    return "\n".join(line if len(line) <= 300 else f"{line[:200]} ... {line[-60:]}" for line in lines)


def equations(model: dict[str, Any]) -> str:
    return "; ".join(f"{left} = {right}" for left, right in equations_of(model))
