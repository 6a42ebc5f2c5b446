"""A log block of the Crazyflie client: milliseconds since the start, and the Loco deck's variables, in metres."""

from __future__ import annotations

import re

from posebound.io.formats import Format
from posebound.io.logs.table import open_log_table
from posebound.io.tables.decoding import Text
from posebound.io.tables.reader import Table

_MEANINGS = {
    r"ranging\.distance(\d+)": r"anchor \1 range [m]",
    # d7-0 is the range to the anchor 0 minus that to the anchor 7.
    r"tdoa2?\.d(\d+)-(\d+)": r"anchor \2 reference \1 tdoa [m]",
}


def _read(text: Text) -> Table:
    table = open_log_table(text)
    for pattern, meaning in _MEANINGS.items():
        matches = (re.fullmatch(pattern, column.header, re.IGNORECASE) for column in table.columns)
        table.rename({found[0]: found.expand(meaning) for found in matches if found})
    if not table.options.time_unit:
        table.rename(
            {each.header: "time [ms]" for each in table.columns if each.header.lower() == "timestamp"}
        )
    return table


FORMAT = Format(
    "a Crazyflie log block", re.compile(r"(?i)\b(ranging\.distance\d|tdoa2?\.d\d+-\d)").search, _read
)
