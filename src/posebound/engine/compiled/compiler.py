"""Numba, set up once for all kernels, and the cache of what it has compiled. Only batches import this."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from posebound.engine.compiled.sources import Sources
from posebound.geometry.components import select

Function = TypeVar("Function", bound=Callable[..., Any])

# Singular poses need NaN and infinity, so of fast math only fused multiply-add is allowed.
# Kernels allocate nothing, so they need no reference counts.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# A user's code may allocate, and may index out of bounds.
OWN_OPTIONS = {"_nrt": True, "boundscheck": True}
_LOCK = threading.RLock()
_CALLABLE: set[Callable[..., Any]] = {select}
# Only the newest versions of a kernel stay in the cache.
_VERSIONS_KEPT = 4
_COMPILING = "Compiling machine code for this kind of scenario, which takes some seconds. "


@overload(select, jit_options={"forceinline": True, **_OPTIONS}, strict=False)  # type: ignore[untyped-decorator]
def _select_one(condition: Any, if_true: Any, if_false: Any) -> Any:
    return lambda condition, if_true, if_false: if_true if condition else if_false


def inlined(function: Function, **options: Any) -> Function:
    """Make a function callable from compiled code. A kernel does this itself for all that it calls."""
    if function not in _CALLABLE:
        _CALLABLE.add(register_jitable(forceinline=True, **(_OPTIONS | options))(function))
    return function


def compiled_by_type(choose: Function) -> Function:
    """For compiled code alone: ``choose`` is given the types of the arguments, and returns the function to run."""
    overload(choose, jit_options={"forceinline": True, **_OPTIONS, **OWN_OPTIONS}, strict=False)(choose)
    _CALLABLE.add(choose)
    return choose


class Kernel:
    """A function that is compiled on first use, is cached on disk if that can be written, and frees the GIL.

    ``variant`` tells apart the kernels that one closure gives. One that holds a user's ``own`` code is not cached.
    """

    def __init__(self, function: Callable[..., None], variant: str = "", own: bool = False) -> None:
        self._function, self._own = function, own
        self._name = "_".join(filter(None, [function.__name__, variant]))
        self._compiled: Any = None
        self._failure: Exception | None = None

    def __call__(self, *arguments: Any) -> None:
        if self._compiled is None:
            self._compile(numba.njit, tuple(map(numba.typeof, arguments)), nogil=True)
        self._compiled(*arguments)

    def address(self, argument_types: tuple[Any, ...]) -> int:
        """Where ``call`` finds this function."""
        if self._compiled is None:
            self._compile(numba.cfunc, numba.void(*argument_types))
        return int(self._compiled.address)

    @property
    def loaded(self) -> bool:
        return self._compiled is not None

    @property
    def cached(self) -> bool:
        return bool(self._files(self._sources.digest))

    @cached_property
    def _sources(self) -> Sources:
        return Sources(self._function)

    @cached_property
    def _folder(self) -> Path | None:
        if self._own:
            return None
        try:
            return Path(numba.njit(cache=True)(self._function).stats.cache_path)
        except RuntimeError:
            return None

    def _files(self, digest: str) -> list[Path]:
        return list(self._folder.glob(f"*.{self._name}-{digest}-*.nb?")) if self._folder else []

    def _compile(self, decorator: Any, signature: Any, **options: Any) -> None:
        with _LOCK, event.install_listener("numba:run_pass", _ANNOUNCER):
            if self._compiled is not None:
                return
            function, options = self._function, _OPTIONS | options
            for called in self._sources.functions[1:]:
                inlined(called)
            if self._own:
                _ANNOUNCER.message = _ANNOUNCER.message and _COMPILING.strip()
                self._compiled = self._compile_once(lambda: decorator(signature, **options)(function))
                return
            # Numba's cache watches the function's own file only; this name ties it to all that the function calls.
            function.__qualname__ = f"{self._name}-{self._sources.digest}"
            self._compiled = self._through_cache(
                lambda: decorator(signature, cache=True, **options)(function)
            )
            if self._compiled is None:
                _ANNOUNCER.message = (
                    _ANNOUNCER.message and _COMPILING + "Set NUMBA_CACHE_DIR to keep the result."
                )
                self._compiled = decorator(signature, **options)(function)

    def _compile_once(self, build: Callable[[], Any]) -> Any:
        """Numba takes as long to refuse a function as to compile it, so a refusal is remembered."""
        if self._failure is None:
            try:
                return build()
            except Exception as failure:
                self._failure = failure
        raise self._failure

    def _through_cache(self, build: Callable[[], Any]) -> Any:
        """None if no folder can hold the cache, its disk is full, or its files belong to someone else."""
        if self.cached:
            # Damaged files fail in many ways, and each has the same remedy.
            with suppress(Exception):
                return build()
        try:
            others = sorted(self._files("*"), key=lambda path: path.stat().st_mtime)[: -2 * _VERSIONS_KEPT]
            for path in {*self._files(self._sources.digest), *others}:
                path.unlink(missing_ok=True)
            return build() if self._folder else None
        except OSError:
            return None


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, work: Any, context: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])
        return target.get_dummy_value()

    return numba.void(address, work, context), generate


# In compiled code, ``call(address, work, context)`` runs another kernel without compiling it into this one.
call: Callable[[int, Any, Any], None] = _call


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
    view = np.ascontiguousarray(array, dtype).view()
    if not view.flags.aligned:
        view = view.copy()
    view.flags.writeable = False
    return view
