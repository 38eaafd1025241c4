"""Reads any supported file as a table. Its content decides what kind it is."""

from pathlib import Path

from mcstudy.errors import StudyError
from mcstudy.signals.delimited import read_blocks, read_delimited
from mcstudy.signals.formats.known import read_binary_format, read_text_format
from mcstudy.signals.formats.wrapped import refuse_wrapped
from mcstudy.signals.table import Table
from mcstudy.text_files import decode, read_bytes, read_in_blocks

_LONG = 2**22  # bytes, from which a table's text is never held whole


def read_table(path: Path) -> Table:
    content = read_bytes(path)
    if table := read_binary_format(content, path.name):
        return table
    if len(content) > _LONG and (head := _head_of_plain_table(path)):
        del content
        return refuse_wrapped(lambda: read_blocks(lambda: read_in_blocks(path), path.name), head, path.name)
    text = decode(content, path.name)
    if table := read_text_format(text, path.name):
        return table
    return refuse_wrapped(lambda: read_delimited(text, path.name), text[:500_000], path.name)


def _head_of_plain_table(path: Path) -> str | None:
    """The start of a text, unless a format of its own claims it. That then reads or refuses the whole."""
    head = next(read_in_blocks(path))[:500_000]
    try:
        return None if read_text_format(head, path.name) else head
    except StudyError:
        return None
