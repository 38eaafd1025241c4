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
    return decode(read_bytes(path), path.name)


def decode(content: bytes, source: str) -> str:
    """Follows a byte-order mark, and otherwise takes UTF-8 or, failing that, the Windows code page.

    Numbers and keys are ASCII, so a wrong code page can only garble a name, which then fails to match.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    # Without a mark, UTF-16 shows in the zero that each ASCII character has beside it.
    for name, zeros in (("utf-16-le", content[1:200:2]), ("utf-16-be", content[0:200:2])):
        if encoding == "utf-8-sig" and len(zeros) > 3 and zeros.count(0) > 0.9 * len(zeros):
            encoding = name
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise StudyError(f"{source} is neither text nor a kind of file that mcstudy reads")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
