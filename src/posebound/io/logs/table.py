"""A log in a table: telling whether it is long or wide."""

from __future__ import annotations

import re

from posebound.io.logs import wide
from posebound.io.logs.columns import ROLES, assumed_columns, expanded
from posebound.io.logs.heard import Heard
from posebound.io.logs.links import Ends, LinkIndex
from posebound.io.logs.long import read_long, value_columns
from posebound.io.logs.matching import Key, Matcher
from posebound.io.tables.decoding import Text
from posebound.io.tables.headers import TIME_ROLES, Column, Roles, split_unit
from posebound.io.tables.reader import Table

# In a wide table such a column is the logger's own id, so it is the anchor only where no header names one.
_ANY_ID = Roles({"anchor": "(node|device|short|mac)?(id|address|addr)|mac|node|device|from"})
_NUMBERED = re.compile(r"(.*[^\W\d_])[\W_]?(\d+)")
_ID_WORD = re.compile(r"(?i).*((?<!val)id|addr|address|anchor|beacon)s?")
_ROW_ROLES = Roles({**TIME_ROLES, **{role: ROLES.patterns[role].pattern for role in ("tag", "reference")}})


def open_log_table(text: Text, index: LinkIndex | None = None) -> Table:
    """The table, with its columns named as the file, the options or its shape have it."""

    def header_score(cells: list[str]) -> int:
        roles = ROLES.count(cells)
        if index is None:
            return roles
        names = {split_unit(cell)[0] for cell in cells if cell}
        if any(ROLES.of(name) == "anchor" for name in names):
            return roles + sum(bool(index.series_named(name)) for name in names)
        links = sum(bool(index.named_by(name)) for name in names)
        # In a row of data some cells may be ids too, but not all of them.
        return roles + links if roles or links == sum(map(bool, cells)) else 0

    table = Table(text.source, text.blocks(), header_score)
    if index is None:
        table.use_stated_columns()
    elif table.options.columns:
        table.use_stated_columns(expanded(table, index, table.options.columns))
    elif not table.shape.header:
        table.name_columns(assumed_columns(table, index))
    return table


def name_anchor_column(table: Table) -> bool:
    """Whether a column holds anchors' ids, which may be called just ``id`` or ``address``."""
    if not _has_anchor_column(table):
        table.rename({column.header: role for role, column in table.find(_ANY_ID).items()})
    return _has_anchor_column(table)


def _has_anchor_column(table: Table) -> bool:
    return any(ROLES.of(column.name) == "anchor" for column in table.columns)


def read_table(table: Table, matcher: Matcher) -> Heard | wide.Sheet:
    index = matcher.index
    if not _has_anchor_column(table):
        if slots := _slots(table, index):
            keys = {values: Key(type=kind) for values, (kind, _) in slots.items()}
            ids = {values: column for values, (_, column) in slots.items()}
            return read_long(table, matcher, table.find(_ROW_ROLES), keys, ids)
        headed = wide.headed_columns(table, index)
        has_values = any(
            ROLES.of(each.name) == "value" or index.series_named(each.name) for each in table.columns
        )
        if headed or not has_values or not (name_anchor_column(table) or matcher.own_anchor is not None):
            return _read_by_headers(table, matcher, headed)
    found = table.find(ROLES)
    if "tag" in found and found["tag"].renamed:
        matcher.adopt_tag(table.sample(found["tag"]))
    return read_long(table, matcher, found, value_columns(table, index, found))


def _slots(table: Table, index: LinkIndex) -> dict[Column, tuple[str, Column]]:
    """In ``id0,range0,id1,range1`` the numbers are no anchors. Each column of values, with its type and its ids."""
    numbered = {column: found for column in table.columns if (found := _NUMBERED.fullmatch(column.name))}
    ids = {}
    for column, found in numbered.items():
        cells = table.sample(column)
        is_id = _ID_WORD.fullmatch(found[1]) and not any("." in cell for cell in cells)
        # Under anchor0, whole millimetres are ranges.
        if is_id and 2 * sum(index.anchors.find(cell) is not None for cell in cells) > len(cells):
            ids[found[2]] = column
    if not ids:
        return {}
    ids |= {found[2]: column for column, found in numbered.items() if _ID_WORD.fullmatch(found[1])}
    return {
        column: (found[1], ids[found[2]])
        for column, found in numbered.items()
        if found[2] in ids and index.series_named(found[1])
    }


def _read_by_headers(table: Table, matcher: Matcher, headed: dict[Column, Ends]) -> Heard | wide.Sheet:
    """The headers name the anchors. A row is an epoch, unless the rest of a link is found elsewhere."""
    index = matcher.index
    by_row = {ROLES.of(column.name): column for column in table.columns if column not in headed}
    tags = set(table.sample(by_row["tag"]) if "tag" in by_row else ())
    has_references = "reference" in by_row and index.takes_references
    if not headed and (has_references or len(tags) > 1):
        raise table.error(
            f"has a column of {'references' if has_references else 'tags'}, so the columns of readings must be "
            f"named after their anchors, in the header or with {table.options._flag('columns')}"
        )
    # One id that the scenario lacks is a device's own name for the only tag.
    has_tags = len(tags) > 1 or any(index.tags.find(tag) is not None for tag in tags)
    other_pairs = any(ends.reference is not None and not index.links(ends) for ends in headed.values())
    own_tag = matcher.own_tag is not None and len(index.tags.names) > 1
    if not headed or not (has_references or has_tags or other_pairs or own_tag):
        return wide.read_wide(table, index)
    keys = {column: wide.key_of(index, ends) for column, ends in headed.items()}
    keys |= {column: Key(type=name) for name, column in wide.component_columns(table, index, headed).items()}
    found = table.find(_ROW_ROLES)
    if not has_tags:
        found.pop("tag", None)
    return read_long(table, matcher, found, keys)
