"""mcstudy new."""

import shlex
from pathlib import Path

import click

from mcstudy.errors import StudyError


def write_template(name: str) -> None:
    path = Path(name if name.endswith(".toml") else f"{name}.toml")
    try:
        with path.open("xb") as file:
            file.write(Path(__file__).with_name("template.toml").read_bytes())
    except FileExistsError:
        raise StudyError(f"{path} exists already; choose another name") from None
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror}") from None
    click.echo(f"Wrote {path}. Run it with: mcstudy run {shlex.quote(str(path))}")
