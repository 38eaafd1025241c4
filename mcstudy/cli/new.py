"""`mcstudy new` writes a study to start from."""

from pathlib import Path

from mcstudy.errors import StudyError
from mcstudy.portable import names, shell
from mcstudy.portable.names import user_path
from mcstudy.report import console


def write_template(name: str) -> None:
    path = user_path(name if name.endswith(".toml") else f"{name}.toml")
    names.check_path(path)
    try:
        with path.open("xb") as file:
            file.write(Path(__file__).with_name("template.toml").read_bytes())
    except FileExistsError:
        raise StudyError(f"{path} exists already; choose another name") from None
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror}") from None
    console.say(f"Wrote {path}. Run it with: {shell.join(['mcstudy', 'run', str(path)])}")
