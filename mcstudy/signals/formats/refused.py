"""Formats that are recognised and not read, each with what to do."""

import io
import re
import zipfile

from mcstudy.errors import StudyError

_OBSPY = "convert it to CSV in physical units, as with ObsPy"
_UNPACK = "unpack it, and name the file inside"
_SPREADSHEET = "save it as .xlsx or CSV"
_EXPORT = "export it as CSV or MATLAB"
_SOURCE = "use the file of numbers from which it was made"
_COLUMN = "convert it to CSV with one sample in each row"

# What the file's first bytes match, its endings, what it is, and what to do.
_BINARY: list[tuple[bytes, str, str, str]] = [
    (rb"\x1f\x8b", "", "compressed with gzip", _UNPACK),
    (rb"BZh\d1AY&SY", "", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf", "", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "", "a tar archive", _UNPACK),
    (rb"\xd0\xcf\x11\xe0", "", "an old Excel file (.xls) or has a password", _SPREADSHEET),
    (rb"%PDF-\d", "", "a PDF document", _SOURCE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP", "", "an image", _SOURCE),
    (rb"(RIFF|RIFX|RF64).{4}WAVE", "", "a WAV file, which states no physical scale", "convert it to CSV or .npy"),
    (rb"fLaC\0|OggS\0|ID3[\x02-\x04]|FORM.{4}AIF", "", "a sound file", "convert it to CSV or .npy"),
    (rb"(MDF {5}|UnFinMF )\d\.", "mf4 mdf", "an ASAM MDF file", f"{_EXPORT}, as with asammdf"),
    (rb"CDF[\x01\x02\x05]", "", "a NetCDF 3 file", "save it as NetCDF 4 or CSV, as with xarray"),
    (rb"ARROW1\0|FEA1\0|\xff{4}.{2}\0\0\x10\0", "feather arrow", "a Feather or Arrow file", "save it as Parquet"),
    (rb"\x80[\x02-\x05][\x95c}\](\x8c]", "pkl pickle", "a pickle, which could run code", "save it as .npz or CSV"),
    (rb"SQLite format 3\0", "", "an SQLite database", "export the table as CSV"),
    (rb"TDSh", "tdms_index", "the index of a TDMS file", "name the .tdms file beside it"),
    (rb"MULTI_STREAM_FILE_VER", "dxd dxz d7d d7z", "a Dewesoft file", f"{_EXPORT} from DewesoftX"),
    (rb"[\x92-\x95]\x13..\0\0", "", "an HBM catman file", f"{_EXPORT} from catman"),
    (rb"\|CF,\d", "", "an imc FAMOS file", _EXPORT),
    (rb"FORMAT\0{26}", "rsp rpc", "an MTS RPC III file", _EXPORT),
    (rb"[\d \0]{6}[DRQM][ \0].{12}(\x07.|.\x07)|MS\x03", "mseed miniseed msd", "a miniSEED file", _OBSPY),
    (rb"\d{6}V[ *]0(05|08|10)", "seed", "a SEED volume", _OBSPY),
    (rb".{304}([\x06\x07]\0\0\0|\0\0\0[\x06\x07]).{132,330}-12345", "sac", "a SAC file", _OBSPY),
    (rb"(\xc3.{79}){5}|C ?0?1 [^\n]{76,77}C ?0?2 ", "sgy segy su", "a SEG-Y file", _OBSPY),
    (rb"(U:|:U)(\x01\0|\0\x01)", "sg2 seg2", "a SEG-2 file", _OBSPY),
    (rb"K[\0\x01]\x01.{13}KMI", "evt", "a Kinemetrics EVT file", _OBSPY),
]
# What the text's first lines match, what it is, and what to do.
_TEXT = [
    (r"\s*<(!doctype html|html|head|body|table)\b", "an HTML page", "save its table as CSV, or fetch the data again"),
    (r"\s*<(\?xml|!--|[\w:]+\s+xmlns)|\s*<(\w+)[^>]*>(?s:.*)</\w+>", "an XML file", "export its data as CSV"),
    (r"\{\\rtf", "an RTF document", "save it as plain text"),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file itself with `git lfs pull`"),
    (r".*corrected accelerogram.*(GNS Science|Geological (&|and) Nuclear)", "a GeoNet V1A or V2A file", _COLUMN),
    (r"\s*response and fourier amplitude spectra", "a CGS V3 file, of spectra", "use the record's V2 file"),
    (r"\s*uncorrected accelerogram", "a CGS file, but not a V2 one", "use the record's V2 file"),
    (r".*of uncorrected accelerogram data of", "a USC Volume 1 file", _COLUMN),
    (r"\* VOL\w+\s+FILE", "a BHRC file", _COLUMN),
    (r"TIMESERIES \S+, \d+ samples, .*SLIST", "an SLIST file", _OBSPY),
    (r"(.*\n){0,10}WID[12] +\d{4}", "a GSE file", _OBSPY),
    (r"DELTA: \S+\s+LENGTH: \d", "a Seismic Handler file", _OBSPY),
    (r"(( +\S+){5} *\n){14}( +-?\d+){5} *\n( +-?\d+) +[67]( +-?\d+){3} *\n(?s:.*)-12345", "a SAC text file", _OBSPY),
]


def refuse_binary(content: bytes, source: str) -> None:
    head, ending = content[:4096], source.lower().rpartition(".")[2]
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        raise StudyError(f"{source} is {_zipped(content, ending)}")
    for mark, _, what, remedy in _BINARY:
        if re.match(mark, head, re.DOTALL):
            raise StudyError(f"{source} is {what}; {remedy}")
    # An ending counts only for what is no text, which has neither these bytes nor a byte-order mark.
    if re.search(rb"\0\0|[\x01-\x08]", head) and not head.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        for _, endings, what, remedy in _BINARY:
            if ending in endings.split():
                raise StudyError(f"{source} seems to be {what}; {remedy}")


def refuse_text(head: list[str], source: str) -> None:
    text = "\n".join(head)
    for mark, what, remedy in _TEXT:
        if re.match(mark, text, re.IGNORECASE):
            raise StudyError(f"{source} is {what}; {remedy}")


def zip_members(content: bytes) -> list[str]:
    """The names in a zip archive. Anything else, or one that is damaged, has none."""
    try:
        return zipfile.ZipFile(io.BytesIO(content)).namelist() if content.startswith(b"PK\x03\x04") else []
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return []


def _zipped(content: bytes, ending: str) -> str:
    members = zip_members(content)
    if not members:
        return "a zip archive, workbook or .npz file that is empty or cut short; copy it again"
    if "xl/workbook.bin" in members:
        return f"a binary Excel file (.xlsb); {_SPREADSHEET}"
    if "content.xml" in members:
        return f"an OpenDocument file (.ods); {_SPREADSHEET}"
    if "word/document.xml" in members:
        return f"a Word document; {_SOURCE}"
    if ending in ("dxz", "d7z"):
        return f"a Dewesoft file; {_EXPORT} from DewesoftX"
    return f"a zip archive; {_UNPACK}"
