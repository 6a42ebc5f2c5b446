"""A log in a table: telling whether it is long or wide."""

from __future__ import annotations

from posebound.io.logs import wide
from posebound.io.logs.columns import ROLES, assumed_columns, expanded
from posebound.io.logs.heard import Heard
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.long import read_long, value_columns
from posebound.io.logs.matching import Key, Matcher
from posebound.io.tables.decoding import Text
from posebound.io.tables.headers import TIME_ROLES, Roles, split_unit
from posebound.io.tables.reader import Table

# In a wide table such a column is the logger's own id, so it is the anchor only where no header names one.
_ANY_ID = Roles({"anchor": "(node|device|short|mac)?(id|address|addr)|mac|node|device|from"})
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
    headed = {} if _has_anchor_column(table) else wide.headed_columns(table, index)
    has_values = any(
        ROLES.of(each.name) == "value" or index.series_named(each.name) for each in table.columns
    )
    if _has_anchor_column(table) or (
        has_values and not headed and (name_anchor_column(table) or matcher.own_anchor is not None)
    ):
        found = table.find(ROLES)
        return read_long(table, matcher, found, value_columns(table, index, found))
    by_row = {ROLES.of(column.name): column for column in table.columns if column not in headed}
    tags = table.sample(by_row["tag"]) if "tag" in by_row else []
    has_references = "reference" in by_row and index.takes_references
    other_pairs = any(ends.reference is not None and not index.links(ends) for ends in headed.values())
    # One id that the scenario lacks is a device's own name for the only tag.
    known_tags = len(set(tags)) > 1 or any(index.tags.find(tag) is not None for tag in tags)
    own_tag = matcher.own_tag is not None and len(index.tags.names) > 1
    if not (has_references or other_pairs or known_tags or own_tag):
        return wide.read_wide(table, index)
    if not headed:
        if has_references:
            raise table.error(
                "has a column 'reference', so its other columns must be named after their anchors"
            )
        return wide.read_wide(table, index)
    keys = {column: wide.key_of(index, ends) for column, ends in headed.items()}
    keys |= {column: Key(type=name) for name, column in wide.component_columns(table, index, headed).items()}
    found = table.find(_ROW_ROLES)
    if not known_tags:
        found.pop("tag", None)
    return read_long(table, matcher, found, keys)
