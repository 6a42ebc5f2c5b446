"""Everything that goes into a compiled function: its code, what it calls, and the constants that it reads."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Numba has its own versions of what these libraries offer.
_LIBRARIES = ("numpy", "math", "cmath", "numba", "llvmlite", "scipy", "builtins", "operator")


def is_library(value: Any) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return isinstance(name, str) and name.partition(".")[0] in _LIBRARIES


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def names_in(function: Callable[..., Any]) -> list[str]:
    """The globals and attributes that a function mentions."""
    return sorted({name for code in nested_code(function.__code__) for name in code.co_names})


class Sources:
    """``functions`` is the function and all that it calls. ``digest`` changes whenever any part of them does."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.functions: list[Callable[..., Any]] = []
        self._hash = hashlib.sha256()
        self._add(function, [])
        self.digest = self._hash.hexdigest()[:12]

    def _note(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())

    def _add(self, value: Any, attributes: list[str]) -> None:
        if isinstance(value, ModuleType) and not is_library(value):
            for name in attributes:
                if name in vars(value):
                    self._add(vars(value)[name], [other for other in attributes if other != name])
        elif isinstance(value, FunctionType) and not is_library(value):
            self._add_function(value)
        elif isinstance(value, tuple):
            self._note(len(value), getattr(value, "_fields", None))
            for item in value:
                self._add(item, attributes)
        elif isinstance(value, np.ndarray):
            self._note(value.dtype, value.shape, value.tobytes())
        elif isinstance(value, frozenset):
            self._note(sorted(map(repr, value)))
        elif inspect.isclass(value):
            self._note(value.__qualname__, getattr(value, "_fields", None))
        elif callable(value) or isinstance(value, ModuleType):
            self._note(getattr(value, "__name__", type(value).__name__))
        else:
            self._note(value)

    def _add_function(self, function: FunctionType) -> None:
        if function in self.functions:
            self._note(self.functions.index(function))
            return
        self.functions.append(function)
        for code in nested_code(function.__code__):
            self._note(code.co_code, code.co_names, code.co_argcount)
            self._add(tuple(part for part in code.co_consts if not isinstance(part, CodeType)), [])
        names = names_in(function)
        for name in names:
            if name in function.__globals__:
                self._add(function.__globals__[name], names)
        for cell in function.__closure__ or ():
            self._add(cell.cell_contents, names)
        self._add(function.__defaults__, names)
