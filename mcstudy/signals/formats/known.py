"""Tells a file's format from its content, and calls its reader."""

from collections.abc import Callable

from mcstudy.errors import StudyError
from mcstudy.signals.formats import binary
from mcstudy.signals.formats.strong_motion import read_archive
from mcstudy.signals.table import Table

_HDF5 = b"\x89HDF\r\n\x1a\n"


def read_binary_format(content: bytes, source: str) -> Table | None:
    """Reads or refuses a file in a format that shows in its bytes. Gives None for any other."""
    reader = _binary_reader(content, source)
    try:
        return reader(content, source) if reader else None
    except StudyError:
        raise
    # Each library has errors of its own for a damaged file.
    except Exception as error:
        raise StudyError(f"{source} is damaged, or not of the kind that it seems: {error}") from None


def read_text_format(text: str, source: str) -> Table | None:
    """Reads or refuses a text in a format of its own. Gives None for what may be a plain table."""
    return read_archive(text, source)


def _binary_reader(content: bytes, source: str) -> Callable[[bytes, str], Table] | None:
    if _HDF5 in (content[:8], content[512:520]):
        return binary.read_hdf5
    # Version 4 has no mark, and MATLAB can save text under the same ending.
    if (content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")) or (
        source.lower().endswith(".mat") and b"\0" in content[:20]
    ):
        return binary.read_matlab
    if content.startswith(b"\x93NUMPY"):
        return binary.read_numpy
    if content.startswith(b"PK\x03\x04"):
        return binary.read_excel if b"xl/workbook" in content else binary.read_numpy if b".npy" in content else None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError(f"{source} is an old Excel file (.xls) or has a password; save it as .xlsx or CSV")
    return None
