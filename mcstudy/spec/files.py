"""Finding and reading a study file, and changing its keys from the command line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from mcstudy.errors import StudyError, suggest
from mcstudy.portable.names import user_path
from mcstudy.resources import STUDIES
from mcstudy.spec import draws, keys
from mcstudy.spec.axes import entries, split
from mcstudy.spec.spelling import respelt, respelt_key
from mcstudy.text_files import read_text

_BACKSLASHES = "between double quotes a backslash begins an escape, so write a path with / or between single quotes"
_HINTS = {
    r'"[^"]*\\': _BACKSLASHES,
    r"^[^\"'#]*=[^\"'#]*\d *(\^|\*\*)": "a number cannot have ^ or ** in it, so write 2*10^3 as 2e3",
}


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(STUDIES.glob("*.toml"), key=lambda path: path.stem)}


def locate(study: str) -> Path:
    """A file of that name if there is one, else the shipped study."""
    if (path := user_path(study)).is_file():
        return path
    if study in shipped():
        return shipped()[study]
    if path.is_dir():
        raise StudyError(f"{study} is a folder, not a study file")
    if path.suffix or len(path.parts) > 1:
        raise StudyError(f"there is no file {study}")
    nearby = [path.name for path in Path().glob("*.toml") if path.name != "pyproject.toml"]
    raise StudyError(f"{study!r} is neither a file nor a shipped study{suggest(study, [*shipped(), *nearby])}")


def read_table(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return _with_sound_paths(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.rstrip("\n").split("\n")[-1] if place is None else text.split("\n")[int(place[1]) - 1]
        hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
        raise StudyError("; ".join([f"not valid TOML: {error}", *hints])) from None
    except RecursionError:
        raise StudyError("not valid TOML: it is nested too deeply") from None


def _with_sound_paths(table: dict[str, Any]) -> dict[str, Any]:
    r"""Refuses a Windows path such as "data\test.csv", which is valid TOML but has a tab in it."""
    for key, value in keys.flatten(table):
        for path in value if isinstance(value, list) else [value]:
            if key.endswith(".file") and isinstance(path, str) and re.search(r"[\b\t\n\f\r]", path):
                raise StudyError(f"{key}: {path!r} has a control character in it; {_BACKSLASHES}")
    return table


def override(table: dict[str, Any], assignment: str) -> dict[str, Any]:
    """Applies one KEY=VALUE."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not all(key.split(".")):
        raise StudyError(f"--set {assignment}: write KEY=VALUE, such as noise.output=0.02")
    return _with_sound_paths(with_setting(table, key, _parse_value(text)))


def with_setting(table: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Sets a dotted key in a copy of the table. A key that was swept or drawn is then no longer so."""
    table, key = respelt(table), respelt_key(key.replace('"', "").replace("'", ""))
    key = ", ".join(split(key)) if key.startswith("correlation.") else key
    if "random" in table or key.startswith("random."):
        drawn = draws.entries(table.get("random", {}))
        if key.startswith("random."):
            name, _, kind = key.removeprefix("random.").rpartition(".")
            is_kind = kind in draws.Distribution.model_fields
            return {**table, "random": drawn | ({name: {kind: value}} if is_kind else {key[len("random.") :]: value})}
        table = {**table, "random": {name: each for name, each in drawn.items() if name != key.removeprefix("sweep.")}}
    axes = entries(table.get("sweep", {}))
    if not key.startswith("sweep."):
        for joined in axes:
            if key in split(joined) and key != joined:
                raise StudyError(f'{key} moves with others on the axis "{joined}"; set that instead')
        axes.pop(key, None)
        return dict(keys.with_value({**table, "sweep": axes}, key, value))

    axis = key.removeprefix("sweep.")
    parent, _, part = axis.rpartition(".")
    if isinstance(axes.get(parent), dict):
        axes[parent] = {**axes[parent], part: value}
    else:
        axes[axis] = value
    return {**table, "sweep": axes}


def _parse_value(text: str) -> Any:
    """A TOML value, or failing that plain text, which spares quoting it twice in a shell."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("[") and text.endswith("]"):
            return [_parse_value(part.strip()) for part in text[1:-1].split(",")]
        return text
