"""Numba, set up once for all kernels. Only batches import this."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, register_jitable

from posebound.engine.compiled.sources import Sources

Function = TypeVar("Function", bound=Callable[..., Any])

# Singular poses need NaN and infinity, so of fast math only fused multiply-add is allowed.
# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_LOCK = threading.RLock()


_CALLABLE: set[Callable[..., Any]] = set()


def inlined(function: Function) -> Function:
    """Make a function callable from compiled code."""
    if function not in _CALLABLE:
        _CALLABLE.add(register_jitable(forceinline=True, **_OPTIONS)(function))
    return function


class Kernel:
    """A function that is compiled on first use, cached on disk if that can be written, and frees the GIL."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> None:
        if self._compiled is None:
            self._compile(numba.njit, tuple(map(numba.typeof, arguments)), nogil=True)
        self._compiled(*arguments)

    def address(self, argument_types: tuple[Any, ...]) -> int:
        """Where ``call`` finds this function."""
        if self._compiled is None:
            self._compile(numba.cfunc, numba.void(*argument_types))
        return int(self._compiled.address)

    def _compile(self, decorator: Any, signature: Any, **options: Any) -> None:
        with _LOCK, event.install_listener("numba:run_pass", _ANNOUNCER):
            if self._compiled is not None:
                return
            function, sources = self._function, Sources(self._function)
            for called in sources.functions[1:]:
                inlined(called)
            # Numba's cache watches the function's own file only; this name ties it to the formulas too.
            function.__qualname__ = f"{function.__name__}_{sources.digest}"
            try:
                self._compiled = decorator(signature, cache=True, **options, **_OPTIONS)(function)
            except (RuntimeError, OSError):
                # No folder can hold the cache, its disk is full, or its files belong to someone else.
                _ANNOUNCER.message = (
                    _ANNOUNCER.message and _COMPILING + "Set NUMBA_CACHE_DIR to keep the result."
                )
                self._compiled = decorator(signature, **options, **_OPTIONS)(function)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, work: Any, context: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])
        return target.get_dummy_value()

    return numba.void(address, work, context), generate


# In compiled code, ``call(address, work, context)`` runs another kernel without compiling it into this one.
call: Callable[[int, Any, Any], None] = _call

_COMPILING = "Compiling machine code for this kind of scenario, which takes some seconds. "


class _Announcer(event.Listener):  # type: ignore[misc]
    message = _COMPILING + "The result is kept."

    def on_start(self, _: object) -> None:
        if self.message:
            logging.getLogger("posebound").warning(self.message)
        self.message = ""

    def on_end(self, _: object) -> None:
        """Nothing to add."""


_ANNOUNCER = _Announcer()


def kernel_input(array: Any, dtype: Any = np.float64) -> Any:
    """Contiguous and read-only: a kernel is compiled for one kind of array only."""
    view = np.require(array, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view
