"""Choosing one of the layouts in a file."""

from __future__ import annotations

from collections.abc import Collection

from posebound.base.errors import PoseboundError, listed, shown, unknown


def chosen_key(keys: Collection[str], key: str | None) -> str:
    """The layout that ``key`` means. Of nested keys, joined by dots, the last ones are enough."""
    if key is None:
        found = list(keys)
    elif key in keys:
        return key
    elif set(keys) == {""}:
        raise PoseboundError(f"holds one layout, and none named {shown(key)}; remove 'key'")
    else:
        dotted = key.replace("/", ".")
        found = [name for name in keys if f".{name}".endswith(f".{dotted}")]
        found = found or [name for name in keys if f".{dotted}." in f".{name}"]
    if not found:
        raise unknown("'key'", key, keys)
    if len(found) > 1:
        raise PoseboundError(f"holds several layouts: {listed(map(shown, found), 20)}; choose one with 'key'")
    return found[0]
