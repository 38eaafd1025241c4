"""The table of formats. It tells a file's format from its content, and calls its reader."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.portable.optional import module_or_error
from mcstudy.signals.formats import binary, cgs, cosmos, esm, json_tables, k_net, lvm, parquet, peer, smc, tdms, uff
from mcstudy.signals.formats.channels import channel_table
from mcstudy.signals.formats.fields import Damaged
from mcstudy.signals.formats.refused import refuse_binary, refuse_text, zip_members
from mcstudy.signals.table import Table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_REMEDY = "correct it, or fetch it again"


@dataclass(frozen=True)
class Format:
    name: str
    module: ModuleType  # with `recognises` and `read`, which gives channels
    library: str = ""  # from the extra `formats`


# These take the file's bytes.
BINARY = (Format("TDMS", tdms, "nptdms"), Format("UFF", uff, "pyuff"), Format("Parquet", parquet, "pyarrow.parquet"))
# These take its lines. Those that go by an ending too come after those that might have that ending.
TEXT = (
    Format("JSON", json_tables),
    Format("LabVIEW", lvm),
    Format("COSMOS", cosmos),
    Format("ESM", esm),
    Format("PEER", peer),
    Format("USGS SMC", smc),
    Format("CGS V2", cgs),
    Format("K-NET", k_net),
)


def read_binary_format(content: bytes, source: str) -> Table | None:
    """Reads or refuses a file in a format that shows in its bytes. Gives None for any other."""
    found = next((each for each in BINARY if each.module.recognises(content, source)), None)
    try:
        if found:
            _require(found, source)
            return _read(found, content, source)
        if reader := _array_reader(content, source):
            return reader(content, source)
    except StudyError:
        raise
    # Each library has errors of its own for a damaged file.
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise StudyError(f"{source} is damaged, or not of the kind that it seems: {cause}; {_REMEDY}") from None
    refuse_binary(content, source)
    return None


def read_text_format(text: str, source: str) -> Table | None:
    """Reads or refuses a text in a format of its own. Gives None for what may be a plain table."""
    head = [line[:500] for line in text[:100_000].lstrip("\n").split("\n")[:100]]
    refuse_text(head, source)
    found = next((each for each in TEXT if each.module.recognises(head, source)), None)
    if not found:
        return None
    try:
        return _read(found, text.lstrip("\n").rstrip("\x1a").split("\n"), source)
    except StudyError:
        raise
    except (ValueError, LookupError, ArithmeticError):
        raise StudyError(
            f"{source} seems to be {_a_file(found)}, but its header is cut short or cannot be read; {_REMEDY}"
        ) from None


def _read(found: Format, content: bytes | list[str], source: str) -> Table:
    try:
        # What is not finite is refused when its column is chosen.
        with np.errstate(all="ignore"):
            channels = found.module.read(content, source)
    except Damaged as error:
        raise StudyError(f"{source} is {_a_file(found)} that {error}; {_REMEDY}") from None
    return channel_table(source, found.name, channels)


def _require(found: Format, source: str) -> None:
    error = module_or_error(found.library)
    if isinstance(error, Exception):
        name = found.library.partition(".")[0]
        is_absent = isinstance(error, ModuleNotFoundError) and (error.name or "").partition(".")[0] == name
        raise StudyError(
            f"{source} is {_a_file(found)}, which needs {name}, and that "
            f"{'is not installed' if is_absent else f'does not import ({error})'}; "
            'install the extra `formats`, as with pip install ".[formats]" in the checkout of mcstudy'
        )


def _a_file(found: Format) -> str:
    return f"{'an' if found.name.startswith('E') else 'a'} {found.name} file"


def _array_reader(content: bytes, source: str) -> Callable[[bytes, str], Table] | None:
    if _HDF5 in (content[:8], content[512:520]):
        return binary.read_hdf5
    # Version 4 has no mark, and MATLAB can save text under the same ending.
    if (content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI")) or (
        source.lower().endswith(".mat") and b"\0" in content[:20]
    ):
        return binary.read_matlab
    members = zip_members(content)
    if content.startswith(b"\x93NUMPY") or any(name.endswith(".npy") for name in members):
        return binary.read_numpy
    return (
        binary.read_excel if any(name.startswith("xl/workbook") and ".xml" in name[-4:] for name in members) else None
    )
