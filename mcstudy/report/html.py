"""The one page template, which holds its own pictures and escapes all text."""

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
    template = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    return jinja2.Environment(autoescape=True).from_string(template).render(**parts)


def listing(study: dict[str, Any]) -> str:
    """A study's keys, a line each."""
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.flatten(study))
    return "\n".join(line if len(line) <= 300 else f"{line[:200]} ... {line[-60:]}" for line in lines)


def equations(model: dict[str, Any]) -> str:
    forms = {"definitions": "{} = {}", "ode": "{}' = {}", "step": "next {} = {}", "outputs": "{} = {}"}
    return "; ".join(form.format(*each) for table, form in forms.items() for each in model.get(table, {}).items())
