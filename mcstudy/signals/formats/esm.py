"""The ASCII files of ESM, ITACA and AFAD: lines of "KEY: value", then the samples."""

import re

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import Damaged, free_form, real, record, samples

_DATA = re.compile(r"\s*[-+]?\.?\d[-+.\deE\s]*")
_STEP, _COUNT = ("SAMPLING_INTERVAL_S", "SAMPLING_INTERVAL_SEC"), ("NDATA", "NUMBER_OF_DATA", "NO_OF_DATA")
_ORIGIN = ("EVENT_NAME", "EVENT_ID", "STATION_CODE", "STATION_ID")
_COMPONENT = re.compile(r"[NSEWUD]-[NSEWUD]")


def recognises(head: list[str], source: str) -> bool:
    # A table of the user's own may state its step in the same words, or keep such a header as comments.
    keys = _header([line for line in head if line[:1].isalpha()]).keys()
    return all(keys & each for each in (_STEP, _COUNT, _ORIGIN)) or (
        head[0].startswith("EVENT_NAME:") and "EVENT_ID" in keys
    )


def read(lines: list[str], source: str) -> list[Channel]:
    last_key = max(index for index, line in enumerate(lines[:100]) if ":" in line)
    first = next((index for index in range(last_key, len(lines)) if _DATA.fullmatch(lines[index])), len(lines))
    header = _header(lines[: last_key + 1])
    quantity = header.get("DATA_TYPE", "")
    if re.search(r"SPECTR|^(P?S[AVD])$", quantity, re.IGNORECASE):
        raise StudyError(f"{source} holds a spectrum ({quantity}), not a time history; use the record's ACC file")
    step, count = (next((header[key] for key in keys if key in header), "") for keys in (_STEP, _COUNT))
    units = header.get("UNITS") or ("gal" if any(key.endswith("PGA_VALUES_GAL") for key in header) else "")
    # AFAD's older files have three components side by side, under their names.
    names = lines[first - 1].split()
    if names and all(map(_COMPONENT.fullmatch, names)):
        if any(len(free_form([line, ""])) not in (0, len(names)) for line in lines[first:]):
            raise Damaged(f"has a row without its {len(names)} components")
    else:
        known = re.search("acceleration|velocity|displacement", quantity.lower())
        names, first = [known[0] if known else "record"], last_key + 1
    values = samples(free_form(lines[first:]), int(count) * len(names)).reshape(-1, len(names))
    return [record(source, name, units, part.copy(), real(step)) for name, part in zip(names, values.T, strict=True)]


def _header(lines: list[str]) -> dict[str, str]:
    pairs = (line.partition(":") for line in lines if ":" in line)
    return {"_".join(re.findall(r"[A-Z0-9]+", key.upper())): value.strip() for key, _, value in pairs}
