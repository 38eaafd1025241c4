"""Command lines as text. On Windows a backslash is part of a path, and only double quotes group."""

import re
import shlex
import shutil
from collections.abc import Iterable

from mcstudy.portable import host


def split(command: str) -> list[str]:
    """The words of a command. Raises ValueError for an open quote."""
    if not host.WINDOWS:
        return shlex.split(command)
    if shutil.which(command):
        # Paths under "Program Files" are commonly given without quotes.
        return [command]
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.escape, words.quotes, words.commenters = True, "", '"', ""
    return list(words)


def join(words: Iterable[str]) -> str:
    """A command to show to the user, who may paste it into a shell."""
    if not host.WINDOWS:
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:/\\+=-]+", word) else f'"{word}"' for word in words)
