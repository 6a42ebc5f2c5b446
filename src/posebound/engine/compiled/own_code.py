"""A user's own type or noise model in a form that Numba can compile.

Numba freezes the globals of a function when it first sees it. So each function is copied with the values that its
globals have now, and is copied anew when one of them changes.
"""

from __future__ import annotations

import math
import numbers
from collections import namedtuple
from collections.abc import Callable
from functools import partial
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from posebound.base.arrays import Floats
from posebound.engine.compiled.compiler import OWN_OPTIONS, compiled_by_type, inlined
from posebound.engine.compiled.sources import Sources, is_library, names_in
from posebound.sensors.noise import definition as noises
from posebound.sensors.noise.definition import NoiseModel, numeric_misfit
from posebound.sensors.types.definition import Formulas, MeasurementType
from posebound.sensors.types.own import Formula, gradients

_COPIES: dict[Any, Any] = {}


def _hypot(x: float, y: float, z: float = 0.0) -> float:
    """The library's own is a call that no loop can vectorise."""
    return math.sqrt(x * x + y * y + z * z)


@compiled_by_type
def _as_number(value: Any) -> Any:
    """A number from a number, or from an array of one."""
    if isinstance(value, numba.types.Array):
        return lambda value: float(value.item())
    return lambda value: float(value)


def _copied(value: Any, names: list[str], copies: dict[Any, Any]) -> Any:
    """``value`` as the copy of a function that mentions ``names`` is to see it."""
    if value is np.hypot or value is math.hypot:
        return inlined(_hypot)
    if isinstance(value, ModuleType) and (not is_library(value) or "hypot" in names):
        stand_in = ModuleType(value.__name__)
        for name in names:
            if name in vars(value):
                vars(stand_in)[name] = _copied(
                    vars(value)[name], [each for each in names if each != name], copies
                )
        return stand_in
    if not isinstance(value, FunctionType) or is_library(value):
        return value
    if value not in copies:
        names, scope = names_in(value), {"__name__": __name__}
        cells = tuple(CellType() for _ in value.__closure__ or ())
        copies[value] = FunctionType(value.__code__, scope, None, value.__defaults__, cells)
        scope |= {
            name: _copied(value.__globals__[name], names, copies)
            for name in names
            if name in value.__globals__
        }
        for cell, original in zip(cells, value.__closure__ or (), strict=True):
            cell.cell_contents = _copied(original.cell_contents, names, copies)
        inlined(copies[value], **OWN_OPTIONS)
    return copies[value]


def _with_arguments(function: Formula, extra: tuple[Any, ...]) -> Formula:
    return lambda *arguments: function(*(arguments + extra))


def _unwrapped(function: Any) -> Any:
    """The plain function behind one that Numba has wrapped, or that ``partial`` gave its last arguments by name."""
    if isinstance(function, partial) and not function.args and isinstance(function.func, FunctionType):
        code = function.func.__code__
        last = code.co_varnames[code.co_argcount - len(function.keywords) : code.co_argcount]
        if set(last) == set(function.keywords):
            return _with_arguments(function.func, tuple(function.keywords[name] for name in last))
    return getattr(function, "py_func", function)


def _failing_as_nan(function: Formula, outputs: int) -> Formula:
    """An exception cannot leave a kernel. NaN hands the pose to NumPy, where the exception is raised again."""

    def number(*arguments: Any) -> Any:
        try:
            return _as_number(function(*arguments))
        except Exception:
            return np.nan

    def vector(*arguments: Any) -> Any:
        try:
            x, y, z = function(*arguments)
            return _as_number(x), _as_number(y), _as_number(z)
        except Exception:
            return np.nan, np.nan, np.nan

    return inlined(number if outputs == 1 else vector, **OWN_OPTIONS)


def _compilable(function: Any, outputs: int = 1) -> Formula:
    """The same object for as long as the code and its constants stay the same."""
    plain = _unwrapped(function)
    if not isinstance(plain, FunctionType):
        raise TypeError(f"it is a {type(function).__name__}, not a plain function")
    key = Sources(plain).digest, outputs
    formula: Formula = _remembered(key, lambda: _failing_as_nan(_copied(plain, [], {}), outputs))
    return formula


def _remembered(key: Any, make: Callable[[], Any]) -> Any:
    if key not in _COPIES:
        _COPIES[key] = make()
    return _COPIES[key]


def type_formulas(kind: MeasurementType) -> Formulas:
    value, is_angle = _compilable(kind.value), kind.quantity == "angle"
    key = (
        value,
        None if kind.gradient is None else _compilable(kind.gradient, 3),
        is_angle,
        kind.needs_reference,
    )
    formulas: Formulas = _remembered(key, lambda: Formulas(value, *gradients(*key)))
    return formulas


def _method(noise: NoiseModel, name: str) -> Formula:
    """A method as a function, with the numbers that it reads from ``self`` as constants."""
    method = getattr(type(noise), name)
    if not isinstance(method, FunctionType):
        raise TypeError(f"its {name} is not a plain method")
    read = {key: getattr(noise, key, None) for key in names_in(method) if not key.startswith("_")}
    read = {key: value for key, value in read.items() if isinstance(value, numbers.Real | tuple | np.ndarray)}
    fields = _remembered(tuple(read), lambda: namedtuple("Attributes", [*read, "unused"]))
    attributes = fields(*read.values(), 0.0)
    return _compilable(lambda *arguments: method(attributes, *arguments))


def noise_information(noise: NoiseModel) -> Formula:
    """``information(g, parameters)`` of a model that overrides it."""
    information = _method(noise, "information")
    formula: Formula = _remembered(("information", information), lambda: lambda g, _: information(g))
    return formula


def constant_information(intensity: float) -> Formula:
    formula: Formula = _remembered(intensity, lambda: lambda g, _: intensity)
    return formula


def noise_misfit(noise: NoiseModel, information: Formula) -> Formula:
    """``misfit(r, g, parameters)`` of a model that overrides ``log_density``."""
    density, mean_error = _method(noise, "log_density"), noise._mean_error

    def misfit(r: float, g: float, parameters: Floats) -> noises.Misfit:
        return numeric_misfit(density, r, g, information(g, parameters), mean_error)

    formula: Formula = _remembered((density, information, mean_error), lambda: misfit)
    return formula
