"""Reads any supported file as a table. Its content decides what kind it is."""

from pathlib import Path

from mcstudy.signals.delimited import read_delimited
from mcstudy.signals.formats.known import read_binary_format, read_text_format
from mcstudy.signals.table import Table
from mcstudy.text_files import decode, read_bytes


def read_table(path: Path) -> Table:
    content = read_bytes(path)
    if table := read_binary_format(content, path.name):
        return table
    text = decode(content, path.name)
    return read_text_format(text, path.name) or read_delimited(text, path.name)
