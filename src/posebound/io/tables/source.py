"""A file that is being read, and what its user should be told."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from posebound.base.errors import PoseboundError
from posebound.io.tables.data_frames import as_file
from posebound.io.tables.options import TableOptions
from posebound.io.text import FilePath
from posebound.model.notice import Notice


@dataclass
class Source:
    """A file being read, with its options and a count of all that the user should be told."""

    path: FilePath
    options: TableOptions
    notes: Counter[str] = field(default_factory=Counter)
    is_workbook: bool = False
    # What the file offered a choice of, such as "body" and "topic".
    choices: set[str] = field(default_factory=set)
    warnings: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.path = as_file(self.path)

    def error(self, message: str, line: int | None = None) -> PoseboundError:
        return PoseboundError(message, file=self.path, line=line)

    def note(self, reason: str, count: int = 1) -> None:
        if count:
            self.notes[reason] += int(count)

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))
