"""The wording of notes that follow a count."""

from __future__ import annotations

import re

_THINGS = (
    "line|row|epoch|pose|reading|message|sample|sheet|range|link|column|id|date|difference|fit|orientation"
)
_PLURAL = re.compile(rf"((?:damaged |unreadable |missing |further |poor )?(?:{_THINGS}))s\b")
# What else must agree with the noun.
_SINGULARS = {
    "that are cut or hold": "that is cut or holds",
    "that are cut or do": "that is cut or does",
    "that are": "that is",
    "that end ": "that ends ",
    "the first on line": "on line",
    "they were": "it was",
    " their ": " its ",
    "as quaternions": "as a quaternion",
}


def agreeing(note: str, count: int) -> str:
    """A note such as ``rows that are cut``, in the singular for a count of one."""
    found = _PLURAL.match(note)
    if count != 1 or not found:
        return note
    rest = note[found.end() :]
    for plural, singular in _SINGULARS.items():
        rest = rest.replace(plural, singular, 1)
    return found[1] + rest
