"""Turns each shape of JSON table into named columns of cells, and those into channels."""

import re
from dataclasses import replace
from typing import Any

from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import Damaged
from mcstudy.signals.formats.frames import as_index, clock_units, from_cells, from_integers, units_of

Cells = list[tuple[str, list[Any]]]

_INDEX_KEY = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*|P\d+DT.*")
_NAMES = ("columns", "headers", "header", "names", "fields", "labels")
_ROWS = ("data", "rows", "values")
_MOST_COLUMNS = 1000
# So many values may be one sample's, such as three axes. More are a channel's samples.
MOST_AXES = 16


def is_keyed_by_index(node: dict[str, Any]) -> bool:
    """Whether an object's keys are rows' numbers or times, as pandas writes them."""
    return (
        bool(node)
        and all(map(_INDEX_KEY.fullmatch, node))
        and not any(isinstance(each, list) for each in node.values())
    )


def is_split(node: dict[str, Any]) -> bool:
    """Whether an object has its rows under one key, and their names, index or schema under others."""
    rows = _rows_in(node)
    if not rows:
        return False
    if isinstance(rows[0], list):
        return _names_in(node) is not None
    return isinstance(node.get("schema"), dict) or ("name" in node and isinstance(node.get("index"), list))


def columns_of(node: Any, name: str, by_column: bool = False) -> Cells:
    """The columns of a list or an object. Those with no names of their own are called `name`.0 and so on."""
    if isinstance(node, list):
        if all(isinstance(row, dict) for row in node):
            return _of_records(node)
        if any(isinstance(row, (list, dict)) for row in node):
            return _of_rows(node, name, None)
        return [(name or "0", node)]
    if by_column:
        keys = list(next(iter(node.values())))
        if any(column.keys() != set(keys) for column in node.values()):
            raise Damaged("has columns whose rows differ")
        keys = _in_order(keys)
        return [_index(keys), *((heading, [column[key] for key in keys]) for heading, column in node.items())]
    if is_keyed_by_index(node):
        inner = list(node.values())
        # With numbers for names too, the samples lie along the longer side.
        if all(isinstance(each, dict) and is_keyed_by_index(each) and len(each) > len(node) for each in inner):
            return columns_of(node, name, by_column=True)
        keys = _in_order(list(node))
        return [_index(keys), *columns_of([node[key] for key in keys], "value")]
    rows = _rows_in(node)
    if isinstance(rows[0], list):
        columns = _of_rows(rows, "", _names_in(node))
    else:
        columns = columns_of(rows, str(node.get("name") or "value"))
    return [("index", node["index"]), *columns] if isinstance(node.get("index"), list) else columns


def named_channels(columns: Cells, prefix: str, metadata: dict[str, Any]) -> list[Channel]:
    """Makes channels, with the units that `metadata` states, and the step that it has under the empty key."""
    channels, units = [], metadata.get("units", metadata.get("unit"))
    names = [name for name, _ in columns if name != "index"]
    for name, cells in columns:
        channel = from_cells(prefix + name, cells, prefix)
        if not channel.is_axis:
            stated = units_of(name, metadata) or (units_of("time", metadata) if clock_units(channel) == "" else "")
            if isinstance(units, list) and len(units) == len(names) and name in names:
                stated = str(units[names.index(name)] or "")
            channel = replace(channel, stated_units=stated, dt=metadata.get(""))
            is_whole = bool(cells) and all(type(cell) is int and abs(cell) < 2**63 for cell in cells)
            if is_whole and (clock_units(channel) == "" or (name == "index" and cells[0] > 9e8)):
                channel = from_integers(channel, cells)
        channels.append(as_index(channel) if name == "index" else channel)
    signals = [each for each in channels if not each.is_axis and clock_units(each) is None]
    # One word for the units is the signals', if nothing suggests that they are of different kinds.
    if isinstance(units, str) and all(len(signals) == 1 or _is_component(each) for each in signals):
        return [
            replace(each, stated_units=units) if any(each is one for one in signals) and not each.units else each
            for each in channels
        ]
    return channels


def _is_component(channel: Channel) -> bool:
    return bool(re.fullmatch(r"(a|acc\w*?)?_?[xyz]|ns|ew|ud", channel.name.rpartition("/")[2], re.IGNORECASE))


def _rows_in(node: dict[str, Any]) -> list[Any]:
    return next((node[key] for key in _ROWS if isinstance(node.get(key), list)), [])


def _names_in(node: dict[str, Any]) -> list[Any] | None:
    return next((node[key] for key in _NAMES if isinstance(node.get(key), list)), None)


def _in_order(keys: list[str]) -> list[str]:
    """Undoes a sorting of keys as text, which puts row 10 before row 2."""
    try:
        return sorted(keys, key=float) if keys == sorted(keys) else keys
    except ValueError:
        return keys


def _index(keys: list[str]) -> tuple[str, list[Any]]:
    return "index", [int(key) if key.isdecimal() and len(key) < 20 else key for key in keys]


def _of_records(records: list[dict[str, Any]]) -> Cells:
    def flat(value: Any, name: str) -> dict[str, Any]:
        if isinstance(value, dict):
            parts = [flat(each, f"{name}/{key}" if name else key) for key, each in value.items()]
        elif isinstance(value, list):
            parts = [flat(each, f"{name}.{index}") for index, each in enumerate(value)]
        else:
            return {name: value}
        return {key: each for part in parts for key, each in part.items()}

    rows = [flat(each, "") if any(isinstance(v, (list, dict)) for v in each.values()) else each for each in records]
    names = list({name: None for row in rows for name in row})
    if len(names) > _MOST_COLUMNS:
        raise Damaged(f"has records with {len(names):,} different keys, which are no table")
    return [(name, [row.get(name) for row in rows]) for name in names]


def _of_rows(rows: list[Any], name: str, names: list[Any] | None) -> Cells:
    if not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        raise Damaged(f"has rows of different lengths{f' under {name!r}' if name else ''}")
    is_heading = rows[0] and all(isinstance(cell, str) and not re.match(r"\s*[-+.\d]", cell) for cell in rows[0])
    if names is None and len(rows) > 1 and is_heading:
        names, rows = rows[0], rows[1:]
    columns = [list(column) for column in zip(*rows, strict=True)]
    if names is None:
        # As in any matrix, the samples lie along the longer side.
        if 1 < len(rows) < len(columns) <= MOST_AXES:
            raise Damaged(f"has {len(rows)} lists of {len(columns)} values, with no names to tell rows from columns")
        columns = rows if len(columns) > len(rows) else columns
        return [(f"{name}.{index}".lstrip("."), column) for index, column in enumerate(columns)]
    if len(names) != len(columns):
        if len(names) != len(rows):
            raise Damaged(f"has {len(names)} names for rows of {len(columns)} values")
        columns = rows
    headings = [str(each.get("name", index) if isinstance(each, dict) else each) for index, each in enumerate(names)]
    return list(zip(headings, columns, strict=True))
