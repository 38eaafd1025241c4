"""Reads any supported file as a table. Its content decides what kind it is."""

from collections.abc import Callable
from pathlib import Path

from mcstudy.errors import StudyError
from mcstudy.signals import binary
from mcstudy.signals.delimited import read_delimited
from mcstudy.signals.strong_motion import read_archive
from mcstudy.signals.table import Table
from mcstudy.text_files import decode, read_bytes

_HDF5 = b"\x89HDF\r\n\x1a\n"


def read_table(path: Path) -> Table:
    content = read_bytes(path)
    if reader := _binary_reader(content, path):
        try:
            return reader(content, path.name)
        except StudyError:
            raise
        # Each library has errors of its own for a damaged file.
        except Exception as error:
            raise StudyError(f"{path.name} is damaged, or not of the kind that it seems: {error}") from None
    text = decode(content, path.name)
    return read_archive(text, path.name) or read_delimited(text, path.name)


def _binary_reader(content: bytes, path: Path) -> Callable[[bytes, str], Table] | None:
    if _HDF5 in (content[:8], content[512:520]):
        return binary.read_hdf5
    # Version 4 has no mark, and MATLAB can save text under the same ending.
    if (content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")) or (
        path.suffix.lower() == ".mat" and b"\0" in content[:20]
    ):
        return binary.read_matlab
    if content.startswith(b"\x93NUMPY"):
        return binary.read_numpy
    if content.startswith(b"PK\x03\x04"):
        return binary.read_excel if b"xl/workbook" in content else binary.read_numpy if b".npy" in content else None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError(f"{path.name} is an old Excel file (.xls) or has a password; save it as .xlsx or CSV")
    return None
