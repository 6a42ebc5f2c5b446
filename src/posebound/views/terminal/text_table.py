"""A table as plain text cells, so that the terminal and the report show the same one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """The first ``labels`` columns, and any past the headings, hold words; the others hold numbers."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1

    def holds_numbers(self, column: int) -> bool:
        return self.labels <= column < len(self.headings)
