"""What joining or cutting files does to a table: a second header, and the stump of a last number."""

from __future__ import annotations

import re

import polars as pl

from posebound.base.units import find_unit
from posebound.io.tables.headers import plain, split_unit
from posebound.io.tables.shape import COMMENT, SPACE, Shape, is_number, split_record, without_date_column

_NUMBER = re.compile(r"[-+]?\d+([.,]\d*([eE][-+]?\d*)?)?")
# So many different values do not share their number of decimals by chance.
_MANY_VALUES = 30


def other_header(shape: Shape, text: str) -> str | None:
    """The first line of a block that is a header with other columns than the table's own."""
    names = [split_unit(cell)[0].lstrip("#%/ ") for cell in shape.header or ()]
    in_rows = " ".join(shape.rows[0]).casefold()
    words = [name for name in names if name and not is_number(name)]
    # Only the lines with one of the header's words go through Python, so it should be one that the rows lack.
    word = next((word for word in words if word.casefold() not in in_rows), None)
    if word is None or word.lower() not in text.lower():
        return None
    pattern = rf'(?im)^(.*[,;|\t "#%/])?{pl.escape_regex(word)}([,;|\t "\[(_].*)?$'
    lines = pl.Series([text]).str.extract_all(pattern)[0].unique(maintain_order=True)
    return next((line for line in lines if _is_other_header(shape, line)), None)


def _is_other_header(shape: Shape, line: str) -> bool:
    cells = split_record([line.lstrip("#%/ ")], 0, shape.separator)[0]
    cells = without_date_column(cells, shape.separator, shape.rows[0])
    own, theirs = list(map(_meaning, shape.header or ())), list(map(_meaning, cells))
    if all(first == second for first, second in zip(own, theirs, strict=False) if second[0]):
        return False
    names = {name for name, _ in own}
    foreign = [cell for cell, (name, _) in zip(cells, theirs, strict=True) if cell and name not in names]
    if re.match(COMMENT, line.lstrip()):
        return not foreign and len(cells) > 1
    # Between spaces, any remark may happen to have as many words.
    as_wide = len(cells) == len(own) and shape.separator != SPACE
    return not any(map(is_number, foreign)) and (as_wide or 2 * len(foreign) < sum(map(bool, cells)) > 1)


def _meaning(header: str) -> tuple[str, object]:
    name, unit = split_unit(header)
    return plain(name), unit and (find_unit(unit) or unit)


def is_stump(last: list[str], above: list[list[str]]) -> bool:
    """Whether a row ends in a number with fewer decimals than its column always has."""
    place, cell = len(last) - 1, last[-1].strip()
    column = _numbers(above, place)
    counts, own = set(map(_decimals, column)), _decimals(cell)
    if not _numbers([last], place) or len(column) < 2 or own >= min(counts):
        return False
    if cell[-1] in ".,":
        return True
    if len(set(column)) >= _MANY_VALUES or any(value[-1] == "0" for value in column):
        return len(counts) == 1 or not own
    # A writer that drops final zeros shows that in its other columns.
    trims = any(len(set(map(_decimals, _numbers([*above, last], other)))) > 1 for other in range(place))
    return len(counts) == 1 and min(counts) > 1 and not trims


def _numbers(rows: list[list[str]], place: int) -> list[str]:
    cells = (cell.strip() for row in rows for cell in row[place : place + 1])
    return list(filter(_NUMBER.fullmatch, cells))


def _decimals(number: str) -> int:
    """An exponent counts with them, since a cut may take just that."""
    return len(number.replace(",", ".").partition(".")[2])
