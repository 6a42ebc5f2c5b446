"""The table of Portland State University's Pozyx scripts: three columns for each device, in millimetres."""

from __future__ import annotations

import re

from posebound.io.formats import Format
from posebound.io.logs.table import open_log_table
from posebound.io.tables.decoding import Text
from posebound.io.tables.reader import Table

_RANGE = re.compile(r"(?i)(0x[0-9a-f]{1,4})[ _]Range")
_MARK = re.compile(r"(?i)0x[0-9a-f]{1,4}[ _]Smoothed[ _]Range|AveHz\W.*0x[0-9a-f]{1,4}[ _]Range")


def _read(text: Text) -> Table:
    table = open_log_table(text)
    matches = (_RANGE.fullmatch(column.header) for column in table.columns)
    table.rename({found[0]: f"{found[1]} range [mm]" for found in matches if found})
    return table


FORMAT = Format("a table of Pozyx ranges", _MARK.search, _read)
