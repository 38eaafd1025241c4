"""The one place where users' text files are decoded."""

import codecs
from pathlib import Path

from mcstudy.errors import StudyError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StudyError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    """Follows a byte-order mark, and otherwise takes UTF-8 or, failing that, the Windows code page.

    Numbers and keys are ASCII, so a wrong code page can only garble a name, which then fails to match.
    """
    content = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise StudyError(f"{path.name} is not a text file; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")
