"""Anchors or tags from the files that people keep them in."""

from __future__ import annotations

import dataclasses
import math
import re
from pathlib import Path

from posebound.base.errors import PoseboundError, shown, within
from posebound.base.units import unit_size
from posebound.io.layouts.from_tree import tree_layout
from posebound.io.tables.options import TableOptions
from posebound.io.text import FilePath, read_text
from posebound.io.yaml_tree import MAX_BYTES, parse_tree
from posebound.model.layout import Layout

_TREE_SUFFIXES = (".yaml", ".yml", ".json")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_STARTS_AS_TREE = re.compile(
    r"(?:\s*#[^\n]*\n)*+\s*(?:[{\[]|---|- |[^\n,;]+:(?: *\n +\S+: | *\n *- | +[{\[]))"
)


def read_layout(
    path: FilePath,
    *,
    key: str | None = None,
    unit: str | None = None,
    options: TableOptions | None = None,
    prefix: str = "A",
) -> Layout:
    """The named points in a YAML, JSON, CSV or .xlsx file.

    ``key`` chooses among several layouts in one file, and ``unit`` is that of the coordinates. Points
    without names are numbered from 1, after ``prefix``.
    """
    options = dataclasses.replace(options or TableOptions(), flag_prefix="")
    if unit is not None:
        with within("unit"):
            size = unit_size(str(unit), "length")
            if options.length_unit and not math.isclose(size, unit_size(options.length_unit, "length")):
                raise PoseboundError(f"contradicts the length unit {shown(options.length_unit)}; keep one")
        options = dataclasses.replace(options, length_unit=unit)
    key = None if key is None else str(key)
    try:
        text = _tree_text(path, options)
        if text is None:
            from posebound.io.layouts.from_table import table_layout

            return table_layout(path, key, options, prefix)
        for name in ("columns", "sheet"):
            if getattr(options, name) is not None:
                raise PoseboundError(f"is YAML or JSON, not a table; remove '{name}'")
        return tree_layout(parse_tree(text, path), path, key, options.length_unit, prefix)
    except PoseboundError as error:
        error.file = error.file or str(path)
        raise


def _tree_text(path: FilePath, options: TableOptions) -> str | None:
    """The text of a YAML or JSON file, known by its suffix or else by how it starts."""
    suffix = Path(path).suffix.casefold()
    if suffix in _TABLE_SUFFIXES:
        return None
    text = read_text(path, MAX_BYTES, options.encoding)
    return text if suffix in _TREE_SUFFIXES or _STARTS_AS_TREE.match(text[:10_000]) else None
