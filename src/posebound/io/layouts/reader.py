"""Anchors or tags from the files that people keep them in."""

from __future__ import annotations

import dataclasses
import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

from posebound.base.counts import agreeing
from posebound.base.errors import PoseboundError, shown, within
from posebound.base.units import unit_size
from posebound.io.layouts.from_tree import tree_points
from posebound.io.layouts.points import Points, east_north_up, may_be_degrees
from posebound.io.layouts.sizes import check_size
from posebound.io.tables.options import TableOptions
from posebound.io.tables.source import Source
from posebound.io.text import FilePath, read_text
from posebound.io.yaml_tree import MAX_BYTES, as_plain_yaml, parse_tree
from posebound.model.layout import Layout

_TREE_SUFFIXES = (".yaml", ".yml", ".json", ".geojson")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_STARTS_AS_TREE = re.compile(
    r"(?:\s*#[^\n]*\n)*+\s*(?:[{\[]|---|%YAML|- |[^\n,;]+:(?: *\n +\S+: | *\n *- | +[{\[]))"
)
_HAS_A_VECTOR = re.compile(r"(?m)^ *[\w./-]+: +[{\[]")


def read_layout(
    path: FilePath,
    *,
    key: str | None = None,
    unit: str | None = None,
    options: TableOptions | None = None,
    prefix: str = "A",
    origin: Sequence[float] | None = None,
) -> Layout:
    """The named points in a YAML, JSON, CSV or .xlsx file.

    ``key`` chooses among several layouts in one file, and ``unit`` is that of the coordinates. Points
    without names are numbered from 1, after ``prefix``. Latitudes and longitudes become metres east and
    north of ``origin``. What is skipped or assumed is logged, so that every command reports it.
    """
    options = dataclasses.replace(options or TableOptions(), flag_prefix="")
    if unit is not None:
        with within("unit"):
            size = unit_size(str(unit), "length")
            if options.length_unit and not math.isclose(size, unit_size(options.length_unit, "length")):
                raise PoseboundError(f"contradicts the length unit {shown(options.length_unit)}; keep one")
        options = dataclasses.replace(options, length_unit=unit)
    source = Source(path, options)
    try:
        points = _points(source, None if key is None else str(key), prefix)
        layout, geographic = (
            points.layout,
            points.geographic or (prefix != "T" and _in_degrees(source, points)),
        )
        if geographic:
            layout = east_north_up(source, layout, origin)
    except PoseboundError as error:
        error.file = error.file or (None if error.path == ("origin",) else str(path))
        raise
    if origin is not None and not geographic:
        raise PoseboundError(
            "is for points in latitude and longitude; move others with 'anchor_pose'", ("origin",)
        )
    for note, count in source.notes.items():
        logging.getLogger("posebound").warning(f"Note on {path}: {count:,} {agreeing(note, count)}")
    if not (points.has_unit or geographic):
        check_size(layout, "tags" if prefix == "T" else "anchors", str(path), options.length_unit)
    return layout


def _points(source: Source, key: str | None, prefix: str) -> Points:
    text = _tree_text(source)
    if text is None:
        from posebound.io.layouts.from_table import table_points

        return table_points(source, key, prefix)
    for name in ("columns", "sheet"):
        if getattr(source.options, name) is not None:
            raise PoseboundError(f"is YAML or JSON, not a table; remove '{name}'")
    return tree_points(parse_tree(as_plain_yaml(text), source.path), source, key, prefix)


def _in_degrees(source: Source, points: Points) -> bool:
    """Geographic information systems export the longitude as X and the latitude as Y."""
    if points.has_unit or source.options.length_unit or not may_be_degrees(points.layout):
        return False
    source.note(
        "layout whose x and y differ by less than 0.01, read as longitude and latitude; if they are something "
        "else, give 'unit: m', or name them in 'columns'"
    )
    return True


def _tree_text(source: Source) -> str | None:
    """The text of a YAML or JSON file, known by its suffix or else by its content."""
    suffix = Path(source.path).suffix.casefold()
    if suffix in _TABLE_SUFFIXES:
        return None
    assumed: list[str] = []
    text = read_text(source.path, MAX_BYTES, source.options.encoding, assumed.append)
    if not (suffix in _TREE_SUFFIXES or _STARTS_AS_TREE.match(text[:10_000]) or _HAS_A_VECTOR.search(text)):
        return None
    for encoding in assumed:
        source.note(f"file not in UTF-8, read as {encoding} (see 'encoding')")
    return text
