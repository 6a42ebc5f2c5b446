"""The TSV export of Qualisys Track Manager, of rigid bodies (6D) or of markers (3D).

Lines of settings come first, with the names. The row of column names is optional, and so are frame and time.
"""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from posebound.base.errors import shown
from posebound.io.formats import Format
from posebound.io.poses.rows import Lines, cells_of, frame_rate, read_rows, timed_rows
from posebound.io.poses.samples import PoseFormat, Samples, chosen_body, rotation_matrices, usual_size
from posebound.io.tables.decoding import Text
from posebound.io.tables.source import Source

_START = re.compile(r'(?m)^[ "]*NO_OF_FRAMES[ "]*([\t,;|])')
_SETTING = re.compile(r"[A-Z]+(_[A-Z]+)+|FREQUENCY|DESCRIPTION|EVENT")
_MATRIX = [f"rot[{index}]" for index in range(9)]
_FIELDS = {"6D": ["x", "y", "z", "roll", "pitch", "yaw", "residual", *_MATRIX], "3D": ["x", "y", "z"]}


class _Top(NamedTuple):
    """What stands above the data. ``header`` is empty where the export has no names of columns."""

    settings: dict[str, list[str]]
    header: list[str]
    first_row: list[str]
    data: Lines


def _top(source: Source, lines: Lines, separator: str) -> _Top:
    settings: dict[str, list[str]] = {}
    header: list[str] = []
    for number, line in itertools.dropwhile(lambda numbered: not _START.match(numbered[1]), lines):
        cells = cells_of(line, separator)
        if _SETTING.fullmatch(cells[0]):
            settings[cells[0]] = [cell for cell in cells[1:] if cell]
        elif not header and "x" in map(_field, cells):
            header = [_field(cell) for cell in cells if cell]
        elif any(cells):
            return _Top(settings, header, cells, itertools.chain([(number, line)], lines))
    raise source.error("has no poses; check the export")


def _read(text: Text) -> Samples:
    start = _START.search(text.head)
    assert start
    source, separator = text.source, start[1]
    settings, header, cells, data = _top(source, text.lines(), separator)
    kind = "".join(settings.get("DATA_INCLUDED", ())).upper()
    if kind not in _FIELDS:
        raise source.error(f"holds data of the kind {shown(kind)}; export 6D for bodies, or 3D for markers")
    names = settings.get("BODY_NAMES") or settings.get("MARKER_NAMES", [])
    place = names.index(chosen_body(source, names))
    for key in ("TRANSLATION_ORIGIN", "ROTATION_ORIGIN"):
        origin = "".join(settings.get(key, [])[place : place + 1]) or "Global"
        source.note(
            f"body whose {key} is {shown(origin)}, taken as the world's", origin.casefold() != "global"
        )
    leading, fields = _split_header(header) if header else _usual_header(source, cells, len(names), kind)
    # An empty column may follow each body's.
    first_end = len(leading) + len(fields)
    stride = len(fields) + (kind == "6D" and cells[first_end : first_end + 1] == [""])
    needed = _FIELDS["3D"] + (["residual", *_MATRIX] if kind == "6D" else [])
    if absent := [name for name in needed if name not in fields]:
        raise source.error(f"has no column {shown(absent[0].capitalize())}; check the export")
    clock = next((name for name in ("time", "frame") if name in leading), None)
    wanted = [leading.index(clock) if clock else 0]
    wanted += [len(leading) + place * stride + fields.index(name) for name in needed]
    rows = read_rows(source, data, separator, wanted, len(leading) + len(names) * stride)
    stated = "".join(settings.get("NO_OF_FRAMES", ()))
    if stated != str(len(rows)):
        source.note(f"file that announces {shown(stated)} frames, and has {len(rows)}")
    if clock != "time":
        frames = rows[:, 0] - 1 if clock else np.arange(len(rows))
        rows[:, 0] = frames / frame_rate(source, "".join(settings.get("FREQUENCY", ())), 1)
    rows = timed_rows(source, rows)
    positions = rows[:, 1:4] * usual_size(source, "mm")
    # A marker that is not seen is written as zeros, and a body with the residual -1.
    positions[rows[:, 4] < 0 if kind == "6D" else ~positions.any(axis=1)] = np.nan
    # The matrix is written column by column. The angles are not used, since the user chooses their convention.
    matrices = rotation_matrices(rows[:, 5:].reshape(-1, 3, 3).transpose(0, 2, 1)) if kind == "6D" else None
    return Samples(rows[:, 0], positions, matrices)


def _field(cell: str) -> str:
    """A column's name without that of its body."""
    return cell.rpartition(" ")[2].casefold()


def _split_header(header: list[str]) -> tuple[list[str], list[str]]:
    """The columns before the first body's, and those of one body."""
    start = header.index("x")
    rest = header[start + 1 :]
    if _MATRIX[-1] in rest:
        # The user names the angles, and may call one "Rot X".
        return header[:start], header[start : header.index(_MATRIX[-1]) + 1]
    return header[:start], ["x", *(rest[: rest.index("x")] if "x" in rest else rest)]


def _usual_header(source: Source, row: list[str], bodies: int, kind: str) -> tuple[list[str], list[str]]:
    extra = sum(map(bool, row)) - bodies * len(_FIELDS[kind])
    if extra not in (0, 2):
        raise source.error("has columns that cannot be told apart; export it with the column header")
    return ["frame", "time"][:extra], _FIELDS[kind]


FORMAT: PoseFormat = Format("a Qualisys export", _START.search, _read)
