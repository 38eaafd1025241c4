"""The text formats of strong-motion archives. Each reader gives None for a text that is not in its format."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals.table import Column, Table

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"


def _record(source: str, kind: str, name: str, units: str, fields: Sequence[str], count: int, dt: float) -> Table:
    try:
        values = np.array([float(field.upper().replace("D", "E")) for field in fields])
    except ValueError as error:
        raise StudyError(f"{source} is a {kind} file, but its data is damaged: {error}") from None
    # Archives fill their last line with zeros.
    if count < len(values) < count + 8 and not values[count:].any():
        values = values[:count]
    if len(values) != count or count == 0:
        raise StudyError(f"{source} is a {kind} file that announces {count:,} samples, but has {len(values):,}")
    if not 0 < dt < 1e30:
        raise StudyError(f"{source} is a {kind} file with no even time step, which mcstudy does not read")
    return Table(source, kind, [Column(name, values, stated_units=units)], steps={"": dt})


def _fixed_width(lines: Sequence[str], width: int) -> list[str]:
    return [line[start : start + width] for line in lines for start in range(0, len(line.rstrip()), width)]


def peer(lines: list[str], source: str) -> Table | None:
    """Reads PEER's AT2, and its kin for velocity and displacement."""
    for index, line in enumerate(lines[:20]):
        size = re.search(rf"NPTS\s*=\s*(\d+)[\s,;]*DT\s*=\s*({_NUMBER})(?![\d.]|,\d)", line, re.IGNORECASE) or re.match(
            rf"\s*(\d+)[\s,]+({_NUMBER})[\s,]+NPTS[\s,]*DT", line, re.IGNORECASE
        )
        if size:
            header = " ".join(lines[:index])
            units = re.search(r"UNITS\s+OF\s+([\w/^*]+)", header, re.IGNORECASE)
            name = re.search(r"(ACCELERATION|VELOCITY|DISPLACEMENT)\s+TIME", header, re.IGNORECASE)
            # A minus sign can be all that parts two numbers.
            fields = re.sub(r"(?<=\d)-", " -", " ".join(lines[index + 1 :]).rstrip("\x1a")).split()
            return _record(
                source,
                "PEER",
                name[1].lower() if name else "record",
                units[1].lower() if units else "",
                fields,
                int(size[1]),
                float(size[2]),
            )
    if source.lower().endswith(".at2") or re.match(r"\s*PEER .*STRONG MOTION", lines[0], re.IGNORECASE):
        raise StudyError(f"{source} seems to be a PEER file, but no line near its top gives NPTS and DT")
    return None


def usgs_smc(lines: list[str], source: str) -> Table | None:
    """Reads USGS SMC: 11 lines of text, 6 of integers and 10 of reals, then comments, then the data."""
    title = re.match(
        r"\d (UNKNOWN|(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER)",
        lines[0],
        re.IGNORECASE,
    )
    if not title and not source.lower().endswith(".smc"):
        return None
    if not title or "ACCELEROGRAM" not in title[1].upper():
        raise StudyError(f"{source} is a USGS SMC file that holds no accelerogram, which mcstudy does not read")
    comments, count = map(int, _fixed_width(lines[11:17], 10)[15:17])
    rate = float(_fixed_width(lines[17:27], 15)[1])
    return _record(
        source,
        "USGS SMC",
        "acceleration",
        "cm/s2",
        _fixed_width(lines[27 + comments :], 10),
        count,
        1 / rate if rate < 1e30 else 0,
    )


def cgs_v2(lines: list[str], source: str) -> Table | None:
    """Reads the acceleration of each channel of a CGS V2 file. Its velocity and displacement are left out."""
    if not re.match(r"\s*(un)?corrected accelerogram", lines[0], re.IGNORECASE) and not source.lower().endswith(
        (".v1", ".v2")
    ):
        return None
    start = rf"\s*(\d+)\s+points of accel data equally spaced at\s+({_NUMBER})\s+sec,? *"
    start += r"(?:in|\(units:)\s+([\w/]+)(?:.*\((\d+)f(\d+)\.)?"
    tables: list[Table] = []
    for index, line in enumerate(lines):
        if block := re.match(start, line, re.IGNORECASE):
            count, per_line, width = int(block[1]), int(block[4] or 8), int(block[5] or 10)
            fields = _fixed_width(lines[index + 1 : index + 1 - (-count // per_line)], width)
            tables.append(
                _record(
                    source, "CGS V2", f"channel {len(tables) + 1}", block[3].lower(), fields, count, float(block[2])
                )
            )
    if not tables or any(table.steps != tables[0].steps for table in tables):
        raise StudyError(
            f"{source} is a CGS file, but not a V2 one with a single even step, which is all that mcstudy reads"
        )
    return Table(source, "CGS V2", [table.columns[0] for table in tables], steps=tables[0].steps)


def k_net(lines: list[str], source: str) -> Table | None:
    """Reads K-NET: 17 lines of header, then counts, which are scaled and freed of their mean."""
    if not lines[0].startswith("Origin Time"):
        return None
    header = {line[:18].strip(): line[18:].strip() for line in lines[:17]}
    rate, seconds = float(header["Sampling Freq(Hz)"].removesuffix("Hz")), float(header["Duration Time(s)"])
    gal, counts = map(float, header["Scale Factor"].split("(gal)/"))
    table = _record(
        source, "K-NET", "acceleration", "cm/s2", " ".join(lines[17:]).split(), round(rate * seconds), 1 / rate
    )
    values = table.columns[0].values
    values[:] = (values - values.mean()) * gal / counts
    return table


_READERS: dict[str, Callable[[list[str], str], Table | None]] = {
    "PEER": peer,
    "USGS SMC": usgs_smc,
    "CGS V2": cgs_v2,
    "K-NET": k_net,
}


def read_archive(text: str, source: str) -> Table | None:
    lines = text.lstrip("\n").split("\n")
    for name, reader in _READERS.items():
        try:
            if table := reader(lines, source):
                return table
        except StudyError:
            raise
        except (ValueError, IndexError, KeyError, ZeroDivisionError):
            raise StudyError(f"{source} seems to be a {name} file, but its header cannot be read") from None
    return None
