"""Finding and reading a study file, and changing its keys from the command line."""

import tomllib
from pathlib import Path
from typing import Any

from mcstudy.errors import StudyError, suggest
from mcstudy.resources import STUDIES
from mcstudy.study import keys
from mcstudy.study.axes import entries, split
from mcstudy.text_files import read_text


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted(STUDIES.glob("*.toml"), key=lambda path: path.stem)}


def locate(study: str) -> Path:
    """A file of that name if there is one, else the shipped study."""
    if Path(study).is_file():
        return Path(study)
    if study in shipped():
        return shipped()[study]
    if Path(study).is_dir():
        raise StudyError(f"{study} is a folder, not a study file")
    if Path(study).suffix or len(Path(study).parts) > 1:
        raise StudyError(f"there is no file {study}")
    nearby = [path.name for path in Path().glob("*.toml") if path.name != "pyproject.toml"]
    raise StudyError(f"{study!r} is neither a file nor a shipped study{suggest(study, [*shipped(), *nearby])}")


def read_table(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise StudyError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise StudyError("not valid TOML: it is nested too deeply") from None


def override(table: dict[str, Any], assignment: str) -> dict[str, Any]:
    """Applies one KEY=VALUE."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not all(key.split(".")):
        raise StudyError(f"--set {assignment}: write KEY=VALUE, such as noise.output=0.02")
    return with_setting(table, key, _parse_value(text))


def with_setting(table: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Setting a swept key pins it, which removes that axis."""
    key = key.replace('"', "").replace("'", "")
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
