"""A block of text as the rows of a table: without comments, and with its quotes resolved."""

from __future__ import annotations

import polars as pl

from posebound.io.tables import shape as table_shape
from posebound.io.tables.shape import SPACE, split_record

_JOINT = "\x1f"


def table_rows(text: str, first_line: int, separator: str) -> tuple[pl.DataFrame, str]:
    """The rows of a block with their quotes resolved, and the mark that now separates their cells."""
    rows = pl.DataFrame({"text": text.split("\n")}).with_row_index("line", first_line)
    line = pl.col("text")
    if any(mark in text for mark in "#%/`"):
        start = line.str.strip_chars_start()
        comment = start.str.contains(table_shape.COMMENT) & ~start.str.contains(table_shape.SHEET_ERROR)
        uncommented = line.str.replace(table_shape.TRAILING_COMMENT, "${1}")
        rows = rows.with_columns(text=pl.when(comment).then(pl.lit("")).otherwise(uncommented))
    if separator == SPACE:
        line = line.str.strip_chars().str.replace_all(r"\s{2,}|\t", SPACE)
        if ":" in text:
            line = line.str.replace_all(table_shape.DATE_THEN_TIME, "${1}T${2}")
        rows = rows.with_columns(line)
    if '"' in text:
        rows, separator = rows.with_columns(text=_unquoted(rows["text"], separator)), _JOINT
    return rows.filter(pl.col("text").str.strip_chars(f"{separator} \t\xa0") != ""), separator


def _unquoted(lines: pl.Series, separator: str) -> pl.Series:
    """Lines with ``_JOINT`` between their cells. Only those with awkward quotes go through Python."""
    mark = f"\\x{ord(separator):02x}"
    cell = f'( *"[^"{mark}]*" *|[^"{mark}]*)'
    awkward = (~lines.str.contains(f"^{cell}({mark}{cell})*$")).arg_true().to_list()
    joined = lines.str.replace_all('"', "", literal=True).str.replace_all(separator, _JOINT, literal=True)
    if not awkward:
        return joined
    raw, result, end = lines.to_list(), joined.to_list(), 0
    for index in awkward:
        if index >= end:
            cells, span = split_record(raw, index, separator)
            end = index + span
            result[index:end] = [_JOINT.join(cells)] + [""] * (span - 1)
    return pl.Series(result)
