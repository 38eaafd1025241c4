"""JSON and JSON Lines: records, columns, rows and pandas' orients, at any depth. Nested names are joined by slashes."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mcstudy.errors import StudyError
from mcstudy.signals.formats.channels import Channel
from mcstudy.signals.formats.fields import Damaged
from mcstudy.signals.formats.frames import stated_step
from mcstudy.signals.formats.json_columns import (
    MOST_AXES,
    Cells,
    columns_of,
    is_keyed_by_index,
    is_split,
    named_channels,
)

_OPENING = re.compile(r"""\s*(\{\s*["'}]|\[\s*([\[{"\]]|(-?[\d.]+(e[-+]?\d+)?|null|NaN)\s*,))""", re.IGNORECASE)
_SPACE = re.compile(r"\s*")
_METADATA = ("meta", "metadata", "header", "info", "attrs", "attributes", "properties", "settings", "config")


def recognises(head: list[str], source: str) -> bool:
    text = "\n".join(head)
    if source.lower().endswith((".json", ".jsonl", ".ndjson")) and re.search(r'[\[{]\s*["\d{\[-]', text):
        return True
    # One line of JSON may be the title of a delimited table.
    is_title = head[0].rstrip().endswith("}") and len(head) > 3 and not re.search(r"[{}]", "".join(head[1:]))
    return bool(_OPENING.match(text)) and not is_title


def read(lines: list[str], source: str) -> list[Channel]:
    try:
        channels = list(_walk(_parse("\n".join(lines)), "", {}, source))
    except json.JSONDecodeError as error:
        raise Damaged(f"cannot be parsed at line {error.lineno}, column {error.colno} ({error.msg})") from None
    except RecursionError:
        raise Damaged("is nested too deeply") from None
    if not channels:
        raise StudyError(f"{source} is a JSON file with no list of numbers; save the signal as one, or as CSV")
    return channels


def _parse(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise Damaged("has the same key twice in one object, so that a value would be lost")
        return found

    decoder, values, at = json.JSONDecoder(object_pairs_hook=unique), [], 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        value, at = decoder.raw_decode(text, space.end())
        values.append(value)
    if len(values) > 2 and all(isinstance(each, dict) for each in values[:2]) and not values[0].keys() & values[1]:
        return {**values[0], "": values[1:]}  # a line of metadata above the records
    return values[0] if len(values) == 1 else values


def _walk(node: Any, path: str, metadata: dict[str, Any], source: str) -> Iterator[Channel]:
    """Finds the channels in a list or an object. `metadata` has what the objects around it state."""
    inside = f"{path}/" if path else ""
    if isinstance(node, dict) and not is_keyed_by_index(node):
        own = dict(node)
        for key, value in node.items():
            if key.lower() in _METADATA and isinstance(value, dict):
                own = {**value, **own}
        step = stated_step(own, source)
        metadata = {**metadata, **own, "": step or metadata.get("")}
        if is_split(node):
            yield from named_channels(columns_of(node, ""), inside, metadata)
            return
        vectors: Cells = []
        nested = []
        for key, value in node.items():
            if _is_vector(value) and key not in ("units", "unit"):
                vectors.append((key, value))
            elif isinstance(value, (list, dict)) and key not in ("units", "unit"):
                nested.append((key, value))
        # In pandas' orient "columns", every column is an object with the same index.
        if not vectors and nested and all(isinstance(each, dict) and is_keyed_by_index(each) for _, each in nested):
            yield from named_channels(columns_of(dict(nested), "", by_column=True), inside, metadata)
            return
        yield from named_channels(vectors, inside, metadata)
        for key, value in nested:
            yield from _walk(value, (inside + key).rstrip("/"), metadata, source)
    elif isinstance(node, list) and _is_list_of_channels(node):
        for index, each in enumerate(node):
            name = each.get("name") if isinstance(each.get("name"), str) else index
            yield from _walk(each, f"{inside}{name}", metadata, source)
    elif isinstance(node, list) and node and not any(isinstance(each, dict) for each in node):
        prefix, _, name = path.rpartition("/")
        prefix = f"{prefix}/" if prefix else ""
        channels = named_channels(columns_of(node, name), prefix, metadata)
        yield from _with_first_as_time(channels) if not metadata.get("") else channels
    elif isinstance(node, (list, dict)) and node:
        yield from named_channels(columns_of(node, ""), inside, metadata)


def _is_vector(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not any(isinstance(each, (list, dict)) for each in value)


def _is_list_of_channels(node: list[Any]) -> bool:
    def longest(each: Any) -> int:
        if isinstance(each, dict):
            return max(map(longest, each.values()), default=0)
        return len(each) if isinstance(each, list) else 0

    if not node or not all(isinstance(each, dict) for each in node):
        return False
    most = max(map(longest, node))
    return most > min(MOST_AXES, len(node)) or (most > 0 and all("name" in each for each in node))


def _with_first_as_time(channels: list[Channel]) -> list[Channel]:
    """Takes the first of two unnamed columns as the time, if it climbs by fractions."""
    first = channels[0].values if len(channels) == 2 and re.search(r"(^|\.)0$", channels[0].heading) else None
    if first is None or len(first) < 3 or (first[1:] > first[:-1]).mean() <= 0.95 or (first == first.round()).all():
        return channels
    return [replace(channels[0], is_axis=True, stated_units="s"), channels[1]]
