"""The interface of a file format: telling it from a file's content, and reading it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from posebound.io.tables.decoding import Text

Reader = TypeVar("Reader", covariant=True)


@dataclass(frozen=True)
class Format(Generic[Reader]):
    """``sniff`` says whether the start of a file is in this format. Logs and truths each have their ``read``."""

    name: str
    sniff: Callable[[str], object]
    read: Reader


def recognise(text: Text, formats: Iterable[Format[Reader]]) -> Format[Reader] | None:
    """The first format that fits, which a note then names. A user who names the columns wants a plain table."""
    if text.source.options.columns or text.source.options.fields:
        return None
    found = next((known for known in formats if known.sniff(text.head)), None)
    if found:
        text.source.note(f"file recognised as {found.name}")
    return found
