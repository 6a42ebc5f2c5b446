"""Whether a job runs compiled or on NumPy. It never waits for the compiler longer than NumPy would take.

Nothing here imports Numba, since that alone takes longer than a small job.
"""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol, TypeVar

from posebound.base.errors import choice

if TYPE_CHECKING:
    from posebound.engine.compiled.compiler import Kernel

# Rough times in seconds. Only their ratios to the estimates of NumPy's time matter, and those hold on any machine.
_IMPORT, _LOAD, _COMPILE = 0.5, 0.01, 0.45


class NotCompiled(Exception):
    """Numba cannot compile a user's own code. The message is the note that says so."""


class Job(Protocol):
    def kernels(self) -> Iterable[Kernel]: ...

    def load(self) -> None: ...


AnyJob = TypeVar("AnyJob", bound=Job)


class _History:
    # NumPy's time so far counts towards the wait, so that a loop of small jobs gets compiled in the end.
    numpy_seconds = 0.0
    notes: set[str] = set()  # noqa: RUF012


def setting() -> str:
    variable = "POSEBOUND_COMPILE"
    return choice("setting", os.environ.get(variable) or "auto", ("auto", "always", "never"), (variable,))


def compiled_if_worthwhile(numpy_seconds: float, prepare: Callable[[], AnyJob | None]) -> AnyJob | None:
    """The job that ``prepare`` gives, ready to run, or None where NumPy is to do the work."""
    mode = setting()
    patience = float("inf") if mode == "always" else numpy_seconds + _History.numpy_seconds
    if mode == "never" or not numpy_seconds:
        return None
    try:
        job = prepare() if "numba" in sys.modules or patience > _IMPORT else None
        if job is None or patience < _wait(job):
            _History.numpy_seconds += numpy_seconds
            return None
        job.load()
    except NotCompiled as failure:
        if str(failure) not in _History.notes:
            _History.notes.add(str(failure))
            logging.getLogger("posebound").warning(str(failure))
        return None
    return job


def _wait(job: Job) -> float:
    return sum(_LOAD if kernel.cached else _COMPILE for kernel in set(job.kernels()) if not kernel.loaded)
