"""Polars' threads do not survive a fork: in the child, it would wait for them for ever."""

from __future__ import annotations

import functools
import os

from posebound.base.errors import PoseboundError
from posebound.io.text import FilePath


@functools.cache
def _first_user() -> int:
    return os.getpid()


def require_own_process(path: FilePath) -> None:
    """Call this before Polars works on a file."""
    if _first_user() != os.getpid():
        raise PoseboundError(
            "cannot be read or written in a process that was forked after a table had been; start the "
            "processes with multiprocessing.get_context('spawn'), or read the files before the fork",
            file=path,
        )
