"""A user's own code: whether it has changed, and where in the user's files it fails."""

from __future__ import annotations

import dis
import hashlib
import importlib
import importlib.util
import inspect
import io
import os
import pickle
import secrets
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

_PLAIN = (type(None), bool, int, float, str, bytes, tuple, list, dict)
_LIBRARIES = (sysconfig.get_path("stdlib"), f"{Path(__file__).parents[2]}{os.sep}", "<frozen")
_BOOKKEEPING = {
    f"__{name}__" for name in ("builtins", "spec", "loader", "file", "cached", "path", "slotnames", "doc")
}


def _is_library(file: str | None) -> bool:
    return (
        not file
        or file.startswith(_LIBRARIES)
        or bool({"site-packages", "dist-packages"} & {*Path(file).parts})
    )


def failure(error: BaseException) -> str:
    """An exception, after the last line of the user's own files that it passed through."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    own = [place for place in places if not _is_library(place[0]) and place[0] != "<string>"]
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    # Without any, the function is in an installed package, and the first place is that of its call.
    where = [f"{file}:{line}" for file, line in (own or places[1:])[-1:] if not file.startswith("<frozen")]
    return ": ".join(filter(None, [*where, type(error).__name__, text[:300]]))


def import_place(function: Any, module: str) -> str | None:
    """The file and line where a function's file imports a module, else where the function starts."""
    with suppress(OSError, TypeError, SyntaxError, ValueError):
        file = inspect.getfile(function)
        lines = [
            step.positions.lineno
            for step in _instructions(compile(Path(file).read_bytes(), file, "exec"))
            if step.opname == "IMPORT_NAME" and step.positions and f"{step.argval}.".startswith(f"{module}.")
        ]
        return f"{file}:{lines[0] if lines else inspect.getsourcelines(function)[1]}"
    return None


def code_digest(functions: Sequence[Any]) -> str:
    """Changes with the functions' code, and with every value and function of the user's that they refer to."""
    stream = io.BytesIO()
    try:
        _ByValue(stream, functions).dump(list(functions))
    except Exception:
        # What cannot be compared must count as changed.
        return secrets.token_hex(8)
    return hashlib.sha256(stream.getbuffer()).hexdigest()[:16]


class _ByValue(pickle.Pickler):
    """Writes out the user's functions, classes and modules, of which a plain pickle holds only the names."""

    def __init__(self, stream: io.BytesIO, functions: Sequence[Any]) -> None:
        super().__init__(stream, protocol=4)
        self._seen: dict[int, Any] = {}
        # Their own package is the user's, even where it is installed among the libraries.
        homes = (str(getattr(function, "__module__", "")).partition(".")[0] for function in functions)
        self._packages = set(homes) - {"posebound", *sys.stdlib_module_names}

    def persistent_id(self, value: Any) -> Any:
        """What stands in for a value; None leaves it to the pickle."""
        if type(value) in _PLAIN:
            return None
        if isinstance(value, set | frozenset):
            return sorted(map(repr, value))
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, FunctionType | ModuleType | type):
            is_new = id(value) not in self._seen
            self._seen[id(value)] = value
            return value.__name__, self._content(value) if is_new else None
        if isinstance(value, MappingProxyType):
            return dict(value)
        if isinstance(value, property):
            return [value.fget]
        if callable(value) and hasattr(value, "__wrapped__"):
            return value.__wrapped__, getattr(value, "__self__", None)
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            # Locks and open files decide no numbers.
            return type(value).__name__
        # A name stands for a compiled function, which the pickle might not find again.
        return recipe if isinstance(recipe, str) else None

    def _is_own(self, module: str, file: str | None) -> bool:
        return module == "__main__" or module.partition(".")[0] in self._packages or not _is_library(file)

    def _content(self, value: FunctionType | ModuleType | type) -> Any:
        if isinstance(value, FunctionType):
            return self._function(value)
        module = value if isinstance(value, ModuleType) else sys.modules.get(value.__module__)
        if module and not self._is_own(module.__name__, vars(module).get("__file__")):
            return None
        members = {name: member for name, member in vars(value).items() if name not in _BOOKKEEPING}
        return members, getattr(value, "__bases__", None)

    def _function(self, function: FunctionType) -> Any:
        enclosed = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                enclosed.append(cell.cell_contents)
        if not self._is_own(function.__module__ or "", function.__code__.co_filename):
            # A library's decorator encloses the user's function.
            return enclosed
        used = {}
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                used[step.argval] = function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                used[f"import {step.argval}"] = self._imported(step.argval)
        return (
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
            enclosed,
            used,
        )

    def _imported(self, name: str) -> ModuleType | None:
        """A module of the user's that a function imports when it is called."""
        with suppress(Exception):
            spec = importlib.util.find_spec(name)
            if spec and spec.has_location and self._is_own(name, spec.origin):
                return importlib.import_module(name)
        return None


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of the code, and of the functions and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
