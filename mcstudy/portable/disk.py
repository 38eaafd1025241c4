"""Renaming and removing files.

Windows refuses both while any program has the file open, or a file inside the folder. Virus scanners and indexers open
every new file for a moment, so there a refusal is tried again before it is believed.
"""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from mcstudy.portable import host

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 2.0)  # seconds
_FOLDER_NOT_EMPTY = 145  # Windows' error for a folder whose deleted files are still open
_JUNCTION = 0xA0000003  # the reparse tag of Windows' other kind of link to a folder

Result = TypeVar("Result")


class InUse(PermissionError):
    """Windows went on refusing a file."""


def patiently(action: Callable[[], Result], path: Path) -> Result:
    """Does `action`, which must be safe to repeat, once no other program holds `path`."""
    pauses = iter(_PAUSES)
    while True:
        try:
            return action()
        except OSError as error:
            held = isinstance(error, PermissionError) or getattr(error, "winerror", None) == _FOLDER_NOT_EMPTY
            if not (host.WINDOWS and held):
                raise
            if (pause := next(pauses, None)) is None:
                raise InUse(f"{path} is open in another program, or is write-protected") from error
            time.sleep(pause)


def replace(source: Path, target: Path) -> None:
    """Renames into place. A folder's `target` must not exist: Windows does not replace even an empty one."""
    patiently(lambda: source.replace(target), target if target.exists() else source)


def remove(path: Path) -> None:
    """Removes a file or a whole folder, if it is there. Of a link, only the link goes."""

    def attempt() -> None:
        if path.is_dir() and not path.is_symlink() and getattr(path.lstat(), "st_reparse_tag", 0) != _JUNCTION:
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    patiently(attempt, path)


def remove_file(path: Path) -> None:
    """Removes a file if it is there. A folder of that name is an error."""
    patiently(lambda: path.unlink(missing_ok=True), path)


@contextmanager
def drafting(target: Path, draft: Path | None = None) -> Iterator[Path]:
    """A path to write to, which takes the place of the file `target` once it is whole."""
    draft = draft or target.with_name(f"{os.urandom(8).hex()}.partial")
    try:
        yield draft
        replace(draft, target)
    except BaseException:
        with suppress(OSError):
            remove_file(draft)
        raise
