"""Reads any supported file as a table. Its content decides what kind it is."""

from pathlib import Path

from mcstudy.signals.delimited import read_delimited
from mcstudy.signals.formats.known import read_binary_format, read_text_format
from mcstudy.signals.formats.wrapped import refuse_wrapped
from mcstudy.signals.table import Table
from mcstudy.text_files import decode, read_bytes


def read_table(path: Path) -> Table:
    content = read_bytes(path)
    if table := read_binary_format(content, path.name):
        return table
    text = decode(content, path.name)
    if table := read_text_format(text, path.name):
        return table
    return refuse_wrapped(lambda: read_delimited(text, path.name), text[:500_000], path.name)
