"""Splits delimited text into cells, whatever its separator."""

import csv
import re
from collections import Counter

from mcstudy.errors import StudyError
from mcstudy.signals.cells import Row, is_data, number, table_of
from mcstudy.signals.table import Table

_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# Between spaces, a cell is quoted, or is a word with any units after it.
_SPACED_CELL = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))?|\([^)]*\)|\[[^\]]*\]|\S+')
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?]|#{3,}[,;\t])")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?")


def read_delimited(text: str, source: str) -> Table:
    lines = _without_comments(list(enumerate(text.rstrip("\x1a").split("\n"), 1)))
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1])):
        separator, lines = declared[1], lines[1:]
    else:
        separator = _separator([line for _, line in lines if line.strip()], source)
    try:
        rows = _split(lines, separator)
    except csv.Error as error:
        raise StudyError(f"{source} is not a table: {error}") from None
    kind = (
        f"text, separated by {_NAMES[separator]}"
        if separator in _NAMES and any(len(cells) > 1 for _, cells in rows)
        else "text"
    )
    return table_of(rows, source, kind, short_rows=separator != " ")


def _without_comments(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drops the comment lines.

    A comment just above the data is kept without its mark, since NumPy writes its headings so.
    """

    def is_comment(line: str) -> bool:
        return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)

    kept = [(place, line) for place, line in lines if not is_comment(line)]
    first = next(((place, line) for place, line in kept if line.strip()), None)
    if first and first[0] > 1 and is_comment(above := lines[first[0] - 2][1]):
        heading, values = (
            _SPACED_CELL.findall(re.sub(r"[,;|]", " ", each)) for each in (above.lstrip(" #%/"), first[1])
        )
        if is_data(values) and len(heading) == len(values) and all(number(cell) is None for cell in heading):
            kept = [(first[0] - 1, above.lstrip(" #%/")), *(each for each in kept if each[0] >= first[0])]
    return kept


def _separator(lines: list[str], source: str) -> str:
    """Finds the separator from the data, since a title may hold anything."""
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines[-200:]]
    numeric = [line for line in sample if re.match(r"[\s,;|]*[-+\u2212.,]*\d", line)] or sample
    votes = Counter(next((mark for mark in "\t;|" if mark in line.strip(" ")), "") for line in numeric)
    if votes and (mark := votes.most_common(1)[0][0]):
        return mark
    # A comma with a digit on both sides may be a decimal mark. Any other separates.
    if sum(bool(re.search(r"(?<!\d),|,(?!\d)|\.\d*,|,\d+[.,]", line)) for line in numeric) > len(numeric) / 4:
        return ","
    with_comma = [line.strip() for line in numeric if "," in line]
    if len(with_comma) <= len(numeric) / 4 and not any("," in line for line in lines[:1]):
        return " "
    if any(" " in line for line in with_comma):
        return " "
    headings = [
        line for line in lines[:60] if not _DECIMAL_COMMA.fullmatch(line.strip()) and not re.match(r"\s*[-+.\d,]", line)
    ]
    if headings:
        return "," if "," in headings[-1] else " "
    if all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in numeric):
        raise StudyError(
            f"{source}: {with_comma[0]!r} could be one number with a decimal comma, or two; add a row of headings"
        )
    return ","


def _split(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    if separator == " ":
        rows = [(place, [cell.strip('"') for cell in _SPACED_CELL.findall(line)]) for place, line in lines]
        if sum(len(cells) > 1 for _, cells in rows if is_data(cells)) <= 1:
            # Over a single column, a heading may hold spaces.
            return [(place, cells if is_data(cells) else [" ".join(cells)]) for place, cells in rows]
        return rows
    reader = csv.reader((line for _, line in lines), delimiter=separator, skipinitialspace=True)
    rows = [(lines[reader.line_num - 1][0], cells) for cells in reader]
    # A line "count dt" keeps its space, whatever separates the rest.
    return [
        (place, cells[0].split() if len(cells) == 1 and re.fullmatch(r"\s*\d+ +[\d.]+\s*", cells[0]) else cells)
        for place, cells in rows
    ]
