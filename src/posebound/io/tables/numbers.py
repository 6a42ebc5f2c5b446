"""Cells as numbers, with a decimal point or a decimal comma."""

from __future__ import annotations

import numpy as np
import polars as pl

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import shown
from posebound.base.units import find_unit
from posebound.io.tables.shape import SHEET_ERROR, Shape
from posebound.io.tables.source import Source

_MISSING = rf"(?i)^(n/?a|n\.a\.|<na>|-?nan(\(ind\))?|null|none|nil|ranging-error|[-–—?]+|)$|{SHEET_ERROR}"
_SPACED_THOUSANDS = r"^[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$"


def _grouped(mark: str, end: str = "") -> str:
    return rf"^[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+{end}$"


def _either_way(text: pl.Series, mark: str) -> pl.Series:
    """Cells such as 1,234, in which the mark may be a decimal mark or stand between thousands."""
    return text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}$")


def _shows_decimal(text: pl.Series, mark: str) -> bool:
    decimals = text.str.contains(rf"^[-+]?(\d[\d.,]*)?[{mark}]\d+([eE][-+]?\d+)?$")
    repeated = text.str.count_matches(mark, literal=True) > 1
    return bool((decimals & ~repeated & ~_either_way(text, mark)).any())


def _tidied(text: pl.Series) -> pl.Series:
    text = text.str.normalize("NFKC").str.replace_all("−", "-", literal=True)
    return text.str.replace_all("[ '’]", "").zip_with(text.str.contains(_SPACED_THOUSANDS), text)


class NumberReader:
    """Reads the numbers of one table, and remembers which decimal marks it has seen there."""

    def __init__(self, source: Source, shape: Shape) -> None:
        self.source = source
        sample = _tidied(pl.Series([cell for row in shape.rows for cell in row], dtype=pl.String))
        self.seen = {mark for mark in ".," if _shows_decimal(sample, mark)}
        # Spreadsheets that write 6.500 for 6500 do not separate with commas.
        self._points_may_group = shape.separator in ";\t" and not source.is_workbook

    def read(self, text: pl.Series, lines: Ints, unit: str | None) -> tuple[Floats, Bools]:
        """The values, NaN where missing or unreadable, and which are unreadable."""
        if self._points_may_group and not self.source.options.decimal:
            self._check_points(text, lines, unit)
        values = text.cast(pl.Float64, strict=False)
        commas = self.source.options.decimal == "," or "," in self.seen
        if values.null_count() == text.null_count() and not commas:
            return values.to_numpy(), np.zeros(len(text), dtype=bool)
        values = self._with_points(_tidied(text), lines).cast(pl.Float64, strict=False)
        unreadable = values.is_null() & ~text.str.contains(_MISSING).fill_null(True)
        return values.to_numpy(), unreadable.to_numpy()

    def _check_points(self, text: pl.Series, lines: Ints, unit: str | None) -> None:
        """6.500 is plausible as metres, but as millimetres it needs a cell that shows the decimal mark."""
        unit = unit or self.source.options.length_unit
        quantity, size = (find_unit(unit) if unit else None) or (None, 1.0)
        if size < 1 and quantity != "angle" and "." not in self.seen and not _shows_decimal(text, "."):
            self._refuse_doubt(text, ".", lines)

    def _with_points(self, text: pl.Series, lines: Ints) -> pl.Series:
        stated = self.source.options.decimal
        # A workbook's own numbers arrive with a point, whatever its text cells use.
        own_points = self.source.is_workbook
        if stated is None:
            self.seen |= {mark for mark in ".," if mark not in self.seen and _shows_decimal(text, mark)}
            if self.seen != {","}:
                self._refuse_doubt(text, ",", lines)
            if "," in self.seen and not own_points:
                self._refuse_doubt(text, ".", lines)
        english = text.str.contains(_grouped(",", r"(\.\d*)?" if stated == "." else r"\.\d*"))
        if stated != ",":
            text = text.str.replace_all(",", "", literal=True).zip_with(english, text)
        if stated == ".":
            return text
        all_points_group = stated == "," and not own_points
        continental = text.str.contains(_grouped(".", r"(,\d*)?" if all_points_group else r",\d*"))
        text = text.str.replace_all(".", "", literal=True).zip_with(continental, text)
        if all_points_group:
            # A point that is left contradicts the option, so the cell must not pass as a number.
            text = text.str.replace(".", "?", literal=True)
        return text.str.replace(",", ".", literal=True)

    def _refuse_doubt(self, text: pl.Series, mark: str, lines: Ints) -> None:
        doubtful = _either_way(text, mark).arg_true()
        if len(doubtful):
            cell, flag = text[doubtful[0]], self.source.options._flag("decimal")
            raise self.source.error(
                f"{shown(cell)} may be {cell.replace(mark, '.')} or {cell.replace(mark, '')}; "
                f"set {flag} to the file's decimal mark, ',' or '.'",
                int(lines[doubtful[0]]),
            )
