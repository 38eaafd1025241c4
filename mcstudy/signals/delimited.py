"""Splits delimited text into cells, whatever its separator. A long text is read a block at a time."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from mcstudy.errors import StudyError
from mcstudy.signals.cells import HEAD, Row, is_data, number, table_of
from mcstudy.signals.headings import is_unit, time_heading
from mcstudy.signals.numerals import NOT_AVAILABLE
from mcstudy.signals.stamps import STAMP_IN_LINE
from mcstudy.signals.table import Remark, Table
from mcstudy.text_files import blocks_of

Line = tuple[int, str]  # with its number

_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
# Between spaces, a cell is quoted, or is a word with any units after it.
_SPACED_CELL = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))?|\([^)]*\)|\[[^\]]*\]|\S+')
_SPREADSHEET_ERROR = re.compile(
    rf"\s*(#(N/A|[¡¿]?[^\Wa-z][^\sa-z,;]*[!?]|#{{3,}}[,;\t])|({'|'.join(NOT_AVAILABLE)})(?![^\s,;|]))"
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?")
_COUNT_AND_STEP = re.compile(r"\s*\d+ +[\d.]+\s*")


def read_delimited(text: str, source: str) -> Table:
    return read_blocks(lambda: blocks_of(text), source)


def read_blocks(blocks: Callable[[], Iterable[str]], source: str) -> Table:
    """Reads a text that comes in blocks of whole lines. It is gone through twice, first for its last lines."""
    last = [line for block in deque(blocks(), 2) for line in block.split("\n") if line.strip()]
    last = [line for line in last if not _is_comment(line)][-200:]
    numbered = enumerate((line for block in blocks() for line in block.rstrip("\x1a").split("\n")), 1)
    head: list[Line] = []
    comments: list[Line] = []
    for place, line in numbered:
        (comments if _is_comment(line) else head).append((place, line))
        if len(head) == HEAD:
            break
    head = _with_commented_headings(head, dict(comments))
    if head and (declared := re.fullmatch(r'"?sep=([^"])"?\s*', head[0][1])):
        separator, head = declared[1], head[1:]
    else:
        first = [line for _, line in head if line.strip()]
        separator = _separator(first, first[-200:] if len(head) < HEAD else last or first, source)
    lines = chain(head, _without_comments(numbered, later := list[Line]()))
    try:
        rows = _split_at_spaces(lines) if separator == " " else _split(lines, separator)
        top = list(islice(rows, HEAD))
        if separator == " " and sum(len(cells) > 1 for _, cells in top if is_data(cells)) <= 1:
            # Over a single column, a heading may hold spaces.
            top = [(place, cells if is_data(cells) else [" ".join(cells)]) for place, cells in top]
        elif separator == " ":
            top = _with_whole_headings(top, dict(head))
        is_parted = separator in _NAMES and any(len(cells) > 1 for _, cells in top)
        kind = f"text, separated by {_NAMES[separator]}" if is_parted else "text"
        table = table_of(chain(top, rows), source, kind, short_rows=separator != " ", comments=comments)
        return replace(table, remarks=[*table.remarks, *_on_lost_cells(table, comments + later)])
    except csv.Error as error:
        raise StudyError(f"{source} is not a table: {error}") from None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def _without_comments(lines: Iterable[Line], comments: list[Line]) -> Iterator[Line]:
    for each in lines:
        if _is_comment(each[1]):
            comments.append(each)
        else:
            yield each


def _on_lost_cells(table: Table, comments: list[Line]) -> Iterator[Remark]:
    """Says where a comment in a single column may be a cell, as the ##### of one that is too narrow."""
    if len(table.columns) > 1 or table.lines is None:
        return
    places = {place for place, _ in comments}
    for place, line in comments:
        is_first = place == table.lines[0] - 1 and place > 1 and place - 1 not in places and table.columns[0].aliases
        if (is_first or table.lines[0] < place < table.lines[-1]) and re.fullmatch(r"#[^\sa-z]+", line.strip()):
            text = f"{line.strip()[:40]!r} on line {place} is left out as a comment; if it is a sample, write NaN"
            yield Remark(int(np.searchsorted(table.lines, place)), text, is_repeated=True)


def _with_commented_headings(lines: list[Line], comments: dict[int, str]) -> list[Line]:
    """Keeps the comments just above the data, without their marks, if they are headings or units. NumPy writes so."""
    first = next(((place, line) for place, line in lines if line.strip()), None)
    if first is None:
        return lines
    if not is_data(values := _loose_cells(first[1])):
        return _with_commented_units(lines, comments)
    kept: list[Line] = []
    for place in (first[0] - 1, first[0] - 2):
        text = comments.get(place, "").lstrip(" #%/")
        cells = _loose_cells(text)
        if len(cells) != len(values):
            # Headings of several words need their separator.
            mark = next((mark for mark in "\t;|," if mark in first[1]), "\0")
            cells = text.split(mark) if mark in text and text.count(mark) == first[1].count(mark) else []
        if not cells or any(number(cell.strip()) is not None for cell in cells):
            break
        kept.insert(0, (place, text))
    return [*kept, *(each for each in lines if each[0] >= first[0])] if kept else lines


def _with_commented_units(lines: list[Line], comments: dict[int, str]) -> list[Line]:
    """Keeps a comment between the headings and the data, if it gives their units."""
    for at, (place, line) in enumerate(lines if comments else ()):
        if is_data(values := _loose_cells(line)):
            text = comments.get(place - 1, "").lstrip(" #%/")
            cells = _loose_cells(text)
            are_units = len(cells) == len(values) and 2 * sum(map(is_unit, cells)) > len(cells)
            return [*lines[:at], (place - 1, text), *lines[at:]] if are_units else lines
    return lines


def _loose_cells(line: str) -> list[str]:
    return _SPACED_CELL.findall(re.sub(r"[,;|]", " ", _without_stamps(line[:100_000])))


def _without_stamps(line: str) -> str:
    return STAMP_IN_LINE.compiled.sub("0", line) if ":" in line else line


def _separator(first: list[str], last: list[str], source: str) -> str:
    """Finds the separator from the data in the last lines, since a title may hold anything."""
    sample = [re.sub(r'"[^"]*"', "0.0", line) for line in last]
    sample = list(map(_without_stamps, sample))
    numeric = [line for line in sample if re.match(r"[\s,;|]*[-+\u2212.,]*\d", line)] or sample
    votes = Counter(next((mark for mark in "\t;|" if mark in line.strip(" ")), "") for line in numeric)
    if votes and (mark := votes.most_common(1)[0][0]):
        return mark
    # A comma with a digit on both sides may be a decimal mark. Any other separates.
    if sum(bool(re.search(r"(?<!\d),|,(?!\d)|\.\d*,|,\d+[.,]", line)) for line in numeric) > len(numeric) / 4:
        return ","
    with_comma = [line.strip() for line in numeric if "," in line]
    if len(with_comma) <= len(numeric) / 4 and not any("," in line for line in first[:1]):
        return " "
    if any(" " in line for line in with_comma):
        return " "
    # The headings are the last text above two lines of numbers. A footer or a stated rate is not among them.
    is_text = [not re.match(r"\s*[-+.\d,]", line) for line in first]
    top = next((at for at in range(len(first) - 1) if not is_text[at] and not is_text[at + 1]), len(first))
    headings = [line for line, text in zip(first[:top], is_text, strict=False) if text]
    if headings and not re.search(r"[:=]\s*\d", headings[-1]):
        return "," if "," in headings[-1] else " "
    if with_comma and all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in numeric):
        if any(":" in line for line in last[:1] + last[-1:] if line[:1].isdecimal()):
            return ","
        raise StudyError(
            f"{source}: {with_comma[0]!r} could be one number with a decimal comma, or two; add a row of headings"
        )
    return ","


def _with_whole_headings(rows: list[Row], lines: dict[int, str]) -> list[Row]:
    """Puts together headings of several words, where wider gaps part them or the words name a clock."""
    first = next((at for at, (_, cells) in enumerate(rows) if is_data(cells)), 0)
    width = len(rows[first][1]) if rows else 0
    for at in range(max(0, first - 2), first):
        place, cells = rows[at]
        if len(cells) > width:
            joined = " ".join(cells[: len(cells) - width + 1])
            if len(wide := re.split(r"\s{2,}", lines[place].strip())) == width:
                rows[at] = (place, wide)
            elif (clock := time_heading(joined)) and not clock.others:
                rows[at] = (place, [joined, *cells[len(cells) - width + 1 :]])
    return rows


def _split_at_spaces(lines: Iterable[Line]) -> Iterator[Row]:
    for place, line in lines:
        if '"' in line or "(" in line or "[" in line:
            yield place, [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        else:
            yield place, line.split()


def _split(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    taken: list[Line] = []

    def texts() -> Iterator[str]:
        for each in lines:
            taken.append(each)
            yield each[1]

    for cells in csv.reader(texts(), delimiter=separator, skipinitialspace=True):
        # A quote that is never closed would swallow the samples after it.
        if len(taken) > 1 and any(
            separator in line and is_data(line.split(separator)) and '"' not in line for _, line in taken[1:]
        ):
            raise csv.Error(f"a quote on line {taken[0][0]} is not closed")
        # A line "count dt" keeps its space, whatever separates the rest.
        yield taken[-1][0], cells[0].split() if len(cells) == 1 and _COUNT_AND_STEP.fullmatch(cells[0]) else cells
        taken.clear()
