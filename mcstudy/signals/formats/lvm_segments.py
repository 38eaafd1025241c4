"""Splits a LabVIEW measurement file into its segments, each with a header and rows of cells."""

import re
from dataclasses import dataclass, field

from mcstudy.errors import StudyError
from mcstudy.signals.formats.fields import Damaged, is_cut

_TAG = re.compile(r"(?!(?:nan|inf)$)[a-z*]", re.IGNORECASE)


@dataclass
class Segment:
    tags: dict[str, list[str]]  # with the cells of each, which stand above the columns that they describe
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def is_paired(self) -> bool:
        """Whether each channel has a column of X values before it."""
        return self.tag("X_Columns") == "Multi"

    @property
    def width(self) -> int:
        """The number of columns before that of the comments."""
        count = int(self.tag("Channels"))
        if not 0 < count < len(self.tags["Samples"]):
            raise ValueError(count)
        return 2 * count if self.is_paired else count + 1

    def tag(self, name: str, column: int = 1) -> str:
        cells = self.tags.get(name, [])
        # Separators and line ends within text are written as \2C and the like.
        escaped = cells[column].strip() if column < len(cells) else ""
        return re.sub(r"\\(09|0A|0D|2C|5C)", lambda code: chr(int(code[1], 16)), escaped, flags=re.IGNORECASE)


def split(lines: list[str], source: str) -> list[Segment]:
    """Finds the segments. Each inherits the tags that it does not repeat."""
    stated = next((line for line in lines[:30] if line.startswith("Separator")), lines[0][10:])
    separator = stated[9:10] if stated[9:10] in (",", ";") else "\t"
    if separator == "," and any(re.match(r"Decimal_Separator,(,|\\2C)", line) for line in lines[:30]):
        raise StudyError(f"{source} has commas both between numbers and within them; have LabVIEW write it with tabs")
    segments, is_special = [Segment({})], False
    for number, line in enumerate(lines, 1):
        first = line.partition(separator)[0].strip()
        if is_special or first == "***Start_Special***":
            is_special = first != "***End_Special***"
        elif _TAG.match(first):
            if segments[-1].rows or (first == "Channels" and "Channels" in segments[-1].tags and len(segments) == 1):
                segments.append(Segment(dict(segments[-1].tags)))
            if first == "Channels":
                for stale in ("Y_Unit_Label", "X_Dimension", "X_Unit_Label"):
                    segments[-1].tags.pop(stale, None)
            segments[-1].tags[first] = line.split(separator)
        elif line.strip(" " + separator) and "Channels" in segments[-1].tags:
            segments[-1].rows.append((line if separator == "," else line.replace(",", ".")).split(separator))
            segments[-1].lines.append(number)
    rows = segments[-1].rows
    if is_special or not rows:
        raise Damaged("ends in a header, with no samples after it")
    if lines[-1].strip() and len(rows) > 1 and _breaks_off(rows):
        raise Damaged(f"breaks off within line {len(lines):,}")
    return [_without_comments(segment) for segment in segments if segment.rows]


def _without_comments(segment: Segment) -> Segment:
    kept, width = Segment(segment.tags), segment.width
    for row, line in zip(segment.rows, segment.lines, strict=True):
        if any(map(str.strip, row[max(width + 1, len(segment.tags.get("X_Value", ()))) :])):
            raise Damaged(f"has {len(row)} cells on line {line:,}, for {segment.tag('Channels')} channels")
        if any(map(str.strip, row[:width])):
            kept.rows.append(row[:width])
            kept.lines.append(line)
    return kept


def _breaks_off(rows: list[list[str]]) -> bool:
    """Whether the last row, which has no line end, has less than those before it."""
    last, before = rows[-1], rows[-20:-1]
    above = [row[len(last) - 1] for row in before if len(row) >= len(last)]
    decimals = [cell for cell in above if "E" not in cell]
    return len(last) < min(map(len, before)) or is_cut(last[-1], decimals if "E" not in last[-1] else above)
