"""Finding a scenario's anchor or tag from the way that a log spells it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

_HEX = re.compile(r"(0x)?([0-9a-f]{1,16})")
_MAC = re.compile(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5,7}")
# Below this, a hexadecimal id too easily has the digits of another device's decimal one.
_LEAST_DECIMAL_ID = 256
_ID_DIGITS = 4


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip()


class Names:
    """Finds a name as typed, else in another case, or as a spreadsheet or pandas has rewritten it.

    With a ``role``, such as ``anchor``, the names are ids. ``anchor_1a01``, ``0x1A01``, ``1A01`` and ``6657``
    are then the same, unless that would fit two of the names.
    """

    def __init__(self, names: Sequence[str], role: str | None = None) -> None:
        self.names, self.role = names, role
        self._exact = {name: index for index, name in enumerate(names)}
        self._by_case: dict[str, set[int]] = {}
        self._by_id: dict[str, set[int]] = {}
        self._by_value: dict[str, set[int]] = {}
        for index, name in enumerate(names):
            self._by_case.setdefault(_folded(name), set()).add(index)
            digits, value = self._id(name)
            self._by_id.setdefault(digits, set()).add(index)
            self._by_value.setdefault(value, set()).add(index)

    def find(self, name: str) -> int | None:
        found = self.as_typed(name)
        if found is not None or self.role is None:
            return found
        digits, value = self._id(_spellings(name)[-1])
        same = self._by_id.get(digits, set())
        equal = self._by_id.get(value, set()) if value else self._by_value.get(digits, set())
        number = value or digits
        if not digits or len(same | equal) != 1 or not (same or int(number) >= _LEAST_DECIMAL_ID):
            return None
        return min(same | equal)

    def as_typed(self, name: str) -> int | None:
        """The name itself, which differs at most in case or by what a spreadsheet did to it."""
        for spelling in _spellings(name):
            if spelling in self._exact:
                return self._exact[spelling]
        for spelling in _spellings(name):
            if len(found := self._by_case.get(_folded(spelling), ())) == 1:
                return min(found)
        return None

    def within(self, text: str) -> int | None:
        """The one name that stands among the words of a file's or a topic's name."""
        if (whole := self.find(text)) is not None:
            return whole
        found = {self.find(word) for word in re.split(r"[\W_]+", text) if word} - {None}
        return found.pop() if len(found) == 1 else None

    def _id(self, name: str) -> tuple[str, str]:
        """An id without its trimmings, and its decimal value if it is marked as hexadecimal."""
        word = re.sub(rf"^{self.role}[\s_-]*(.+?)(_pos(ition)?)?$", r"\1", _folded(name))
        # Decawave's app labels the module 1A01 as DW1A01.
        word = re.sub(r"^dw(?=[0-9a-f]{4}$)", "", word)
        if _MAC.fullmatch(word):
            word = re.sub("[:-]", "", word)
        match = _HEX.fullmatch(word)
        # Firmware pads an id to four digits or not, as it likes; but 007 is a name of its own.
        if match is None or (word.isdigit() and len(word) != _ID_DIGITS):
            return word, ""
        return match[2].lstrip("0") or "0", str(int(match[2], 16)) if match[1] else ""


def _spellings(name: str) -> tuple[str, ...]:
    return name, name.removeprefix("'"), re.sub(r"^(\d+)\.0+$", r"\1", name)
