"""CGS V2, in the header styles since 1979. Each channel's acceleration is read, and its integrals are left out."""

import re

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import NUMBER, Damaged, fixed_width, real, record, samples

_TITLE = re.compile(r"[\s\x1a]*(un)?corrected accelerogram", re.IGNORECASE)
_BLOCK = re.compile(
    rf"\s*(?P<count>\d+)\s+points of (?P<quantity>accel|veloc|displ) +data equally.spaced at\s*(?P<dt>{NUMBER})\s*sec"
    r"(?:\w*[.,\s]*(?:in\s|\(units:)\s*(?P<units>[\w/^*]+))?(?:.*\((?P<per_line>[1-9]\d*)[fe](?P<width>[1-9]\d*)\.)?",
    re.IGNORECASE,
)
_PEAK = re.compile(rf"peak acceleration\s*=\s*{NUMBER}\s+([\w/^*]+)", re.IGNORECASE)


def recognises(head: list[str], source: str) -> bool:
    return bool(_TITLE.match(head[0])) or source.lower().endswith((".v1", ".v2"))


def read(lines: list[str], source: str) -> list[Channel]:
    blocks = [(index, block) for index, line in enumerate(lines) if (block := _BLOCK.match(line[:200]))]
    channels: list[Channel] = []
    for index, block in blocks:
        if block["quantity"].lower() == "accel":
            above = lines[max(index - 45, 0) : index]
            peak = _PEAK.search("\n".join(line[:200] for line in above))
            units = (block["units"] or (peak[1] if peak else "")).lower()
            values = samples(_fields(lines, index, block), int(block["count"]))
            channels.append(record(source, f"channel {len(channels) + 1}", units, values, _step(block["dt"], above)))
    if not channels:
        raise StudyError(
            f"{source} seems to be a CGS file, but not a V2 one with evenly spaced accelerations; "
            "use the record's V2 file"
        )
    # A file that breaks off after an acceleration may have lost whole channels.
    index, block = blocks[-1]
    if len(_fields(lines, index, block)) < int(block["count"]):
        raise Damaged(f"breaks off within channel {len(channels)}")
    titles = sum(bool(title and not title[1]) for title in map(_TITLE.match, lines))
    if titles > len(channels):
        raise Damaged(f"has headers for {titles} channels, but accelerations for {len(channels)}")
    return channels


def _fields(lines: list[str], index: int, block: re.Match[str]) -> list[str]:
    count, per_line = int(block["count"]), int(block["per_line"] or 8)
    end = index + 1 - (-count // per_line)
    if end < len(lines) and re.fullmatch(r"[-+.\d\s]*\.\d[-+.\d\s]*", lines[end][:200]):
        raise Damaged(f"announces {count:,} samples, but has more")
    return fixed_width(lines[index + 1 : end], int(block["width"] or 10))


def _step(printed: str, above: list[str]) -> float:
    """The step. It is printed to 0.001 s, and more finely as the 61st of the 100 reals above the data."""
    dt = real(printed)
    try:
        finer = real(above[-6][40:50])
    except (ValueError, IndexError):
        return dt
    return finer if 1e-4 * dt < abs(finer - dt) < 0.000501 and finer > 0 else dt
