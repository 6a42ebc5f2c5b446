"""A table of ranges between anchors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from posebound.base.errors import unknown
from posebound.io.logs.names import Names
from posebound.io.tables.headers import Roles
from posebound.io.tables.options import TableOptions
from posebound.io.text import FilePath
from posebound.model.scenario import Scenario, require_scenario

_ROLES = Roles(
    {
        "from": "from(id|anchor)?|source|src|initiator|start|(anchor|id|node)(1|a|from)",
        "to": "to(id|anchor)?|target|destination|dest|dst|responder|end|(anchor|id|node)(2|b|to)",
        "value": "value|range|distance|dist|length",
        "sigma": "sigma|std|stddev|deviation|uncertainty",
    }
)
_NEEDED = ("from", "to", "value")


@dataclass(frozen=True)
class AnchorRanges:
    """``rows`` of (from, to, value) or (from, to, value, sigma), in metres. ``notes`` counts what was skipped."""

    rows: tuple[tuple[str | float, ...], ...]
    notes: Mapping[str, int]

    def __iter__(self) -> Iterator[tuple[str | float, ...]]:
        return iter(self.rows)


def read_between(path: FilePath, scenario: Scenario, *, options: TableOptions | None = None) -> AnchorRanges:
    """The ranges between anchors in a CSV or .xlsx file with the columns from, to, value, and optionally sigma."""
    from posebound.io.tables.reader import open_table

    require_scenario(scenario, unplaced=True)
    names, rows = Names(scenario.anchors.names, "anchor"), []
    with open_table(path, options, _ROLES.count) as table:
        table.use_stated_columns()
        note = table.source.note
        if not table.columns and table.shape.filled == len(_NEEDED):
            table.name_columns(_NEEDED)
            note("file without a header, read as from, to, value")
        found = table.find(_ROLES)
        if any(role not in found for role in _NEEDED):
            raise table.lacks("columns from, to and value", ",".join(_NEEDED))
        lengths = [found[role] for role in ("value", "sigma") if role in found]
        sizes = [table.unit_size(column.unit, "length") or 1.0 for column in lengths]
        table.refuse_mixed_units(lengths, "length")
        for batch in table.batches():
            numbers, bad = table.numbers(batch, lengths)
            table.reject_cells(batch, lengths, bad)
            ends = [batch.text(found[role]).fill_null("").to_list() for role in ("from", "to")]
            for row in np.flatnonzero(~bad.any(axis=1)).tolist():
                value, *sigma = (numbers[row] * sizes).tolist()
                if not 0 < value < np.inf:
                    note("rows without a range above zero, skipped")
                    continue
                pair = []
                for name in (ends[0][row], ends[1][row]):
                    if (anchor := names.find(name)) is None:
                        raise table.source.error(
                            unknown("anchor", name, names.names).message, int(batch.lines[row])
                        )
                    pair.append(names.names[anchor])
                if pair[0] == pair[1]:
                    note("ranges from an anchor to itself, skipped")
                    continue
                rows.append((*pair, value, *(each for each in sigma if 0 < each < np.inf)))
        table.check_faults()
        if not rows:
            raise table.error("has no ranges; give rows of from, to and value")
    return AnchorRanges(tuple(rows), dict(table.source.notes))
