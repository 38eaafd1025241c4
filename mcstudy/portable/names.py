"""Names and paths that a file system cannot hold. Each is refused with its cause before anything is written."""

import ctypes
import os
import re
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from mcstudy.errors import StudyError
from mcstudy.portable import host

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(?=\.|$)", re.IGNORECASE)
_LONGEST_PATH = 259


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user wrote it, with ~ for the home folder. A name such as ~draft.csv stays as it is."""
    if not isinstance(path, str | os.PathLike):
        raise StudyError(f"expected a path, not {path!r:.60}")
    return Path(os.path.expanduser(path))  # noqa: PTH111


def check_name(name: str) -> None:
    """Checks that a file or folder may have this name."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        encoding = sys.getfilesystemencoding()
        raise StudyError(f"{name!a} cannot name a file where names are in {encoding}; set PYTHONUTF8=1") from None
    if not host.WINDOWS:
        return
    if character := _FORBIDDEN.search(name):
        raise StudyError(f"{name!r} cannot name a file on Windows, which forbids {character[0]!r} in one")
    if device := _DEVICE.match(name):
        raise StudyError(f"{name!r} cannot name a file on Windows, where {device[1]!r} is a device")
    if name.endswith((".", " ")) and name != "..":
        raise StudyError(f"{name!r} cannot name a file on Windows, which drops a dot or space at the end")


def check_path(path: Path, spare: int = 0) -> None:
    """Checks that a file or folder may be made at `path`, and at one that is `spare` characters longer."""
    for name in path.parts[bool(path.anchor) :]:
        check_name(name)
    if host.WINDOWS:
        whole = os.path.abspath(path)  # noqa: PTH100
        excess = len(whole.encode("utf-16-le", "surrogatepass")) // 2 + spare - _LONGEST_PATH
        if excess > 0 and not whole.startswith("\\\\?\\") and not _long_paths_enabled():
            raise StudyError(
                f"{whole} is too long a path for Windows, by {excess:,} characters; "
                "choose a shorter one, or enable long paths in Windows"
            )


def check_distinct(folder: Path, names: Iterable[str]) -> None:
    """Checks that these would be different files in `folder`. Most disks of Windows and macOS ignore case."""
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(name.lower(), name)) != name and _ignores_case(folder):
            raise StudyError(
                f"{other!r} and {name!r} each need a file, but the disk of {folder} ignores case; rename one of them"
            )


def _ignores_case(folder: Path) -> bool:
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".case-") as file:
        return (folder / Path(file.name).name.upper()).exists()


def _long_paths_enabled() -> bool:
    if sys.platform == "win32" and (enabled := getattr(ctypes.WinDLL("ntdll"), "RtlAreLongPathsEnabled", None)):
        enabled.restype = ctypes.c_bool
        return bool(enabled())
    return False
