"""Complete formulas from the functions of a user's own type, which may lack a gradient or have a wrong one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from posebound.base.arrays import Floats, Real
from posebound.base.errors import PoseboundError, shown
from posebound.geometry.components import Vector, dot, plus, select, stacked, times
from posebound.geometry.rotations import wrap

Formula = Callable[..., Any]

# The step of finite differences, as a share of the distance.
_STEP = 1e-4
_CHECKED_POINTS = 16


def _slope(
    value: Formula, before: Any, point: Vector, after: Any, step: Vector, centre: Real, is_angle: bool
) -> Any:
    """The change over one step by fourth-order central differences, and how far it depends on the step's size."""
    far_back = value(*(before + plus(point, times(step, -2.0)) + after)) - centre
    back = value(*(before + plus(point, times(step, -1.0)) + after)) - centre
    ahead = value(*(before + plus(point, step) + after)) - centre
    far_ahead = value(*(before + plus(point, times(step, 2.0)) + after)) - centre
    if is_angle:
        far_back, back, ahead, far_ahead = wrap(far_back), wrap(back), wrap(ahead), wrap(far_ahead)
    near, far = ahead - back, far_ahead - far_back
    return (8 * near - far) / 12, np.abs(2 * near - far) + np.abs(4 * (ahead + back) - (far_ahead + far_back))


def _differences(value: Formula, before: Any, point: Vector, after: Any, is_angle: bool) -> Any:
    """The gradient in the arguments ``point``, with no clearance at a kink or a pole."""
    size, centre = _STEP * np.sqrt(dot(point, point)), value(*(before + point + after))
    x, x_doubt = _slope(value, before, point, after, (size, 0.0, 0.0), centre, is_angle)
    y, y_doubt = _slope(value, before, point, after, (0.0, size, 0.0), centre, is_angle)
    z, z_doubt = _slope(value, before, point, after, (0.0, 0.0, size), centre, is_angle)
    smooth = x_doubt + y_doubt + z_doubt <= 1e-2 * np.sqrt(x * x + y * y + z * z) + 1e-11 * np.abs(centre)
    return _with_clearance(times((x, y, z), select(smooth, 1.0 / size, np.nan)))


def _with_clearance(gradient: Vector) -> Any:
    x, y, z = gradient
    return x, y, z, select(np.isfinite(x + y + z), np.inf, 0.0)


def gradients(
    value: Formula, given: Formula | None, is_angle: bool, needs_reference: bool
) -> tuple[Formula, Formula | None]:
    """The gradient for the tag and, if there is one, that for the reference anchor."""

    def numeric(x: Real, y: Real, z: Real, *reference: Real) -> Any:
        return _differences(value, (), (x, y, z), reference, is_angle)

    def analytic(x: Real, y: Real, z: Real, *reference: Real) -> Any:
        by_x, by_y, by_z = given(x, y, z, *reference)  # type: ignore[misc]
        return _with_clearance((by_x + 0.0, by_y + 0.0, by_z + 0.0))

    def for_reference(x: Real, y: Real, z: Real, kx: Real, ky: Real, kz: Real) -> Any:
        return _differences(value, (x, y, z), (kx, ky, kz), (), is_angle)

    return numeric if given is None else analytic, for_reference if needs_reference else None


def guarded(
    name: str, value: Formula, gradient: Formula | None, is_angle: bool
) -> tuple[Formula, Formula | None]:
    """The user's functions for NumPy: they take arrays, fail with our errors, and a wrong gradient is refused."""

    def values(*arguments: Floats) -> Floats:
        return _call(name, value, np.broadcast_arrays(*arguments), 1)[0]

    def checked_gradient(*arguments: Floats) -> list[Floats]:
        assert gradient is not None
        whole = np.broadcast_arrays(*arguments)
        given = _call(name, gradient, whole, 3)
        some = slice(0, None, max(1, whole[0].size // _CHECKED_POINTS))
        x, y, z, *reference = (part.ravel()[some] for part in whole)
        found = _differences(values, (), (x, y, z), tuple(reference), is_angle)[:3]
        # In the plane z is 0 throughout, and its derivative goes unused.
        used = 3 if whole[2].any() else 2
        _require_alike(name, stacked(tuple(given)).reshape(-1, 3)[some], stacked(found), used)
        return given

    return values, None if gradient is None else checked_gradient


def _require_alike(name: str, given: Floats, found: Floats, used: int) -> None:
    miss = np.linalg.norm((given - found)[:, :used], axis=-1)
    if (miss > 1e-3 * np.nan_to_num(np.linalg.norm(found, axis=-1)).max(initial=0.0) + 1e-12).any():
        worst = np.nanargmax(miss)
        raise PoseboundError(
            f"the gradient of type {shown(name)} is {given[worst].tolist()} where finite "
            f"differences give {found[worst].tolist()}; correct it, or leave it out"
        )


def _call(name: str, function: Formula, arguments: tuple[Floats, ...], outputs: int) -> list[Floats]:
    try:
        try:
            result = function(*arguments)
        except (TypeError, ValueError):
            # A function written with `math` or `if` takes one point at a time.
            single = function if outputs == 1 else lambda *point: tuple(function(*point))
            result = np.vectorize(single, otypes=[float] * outputs)(*arguments)
        parts = [result] if outputs == 1 else list(result)
        if len(parts) != outputs:
            raise ValueError(f"it returned {len(parts)} components, not {outputs}")
        return [np.broadcast_to(np.asarray(part, dtype=float), arguments[0].shape) for part in parts]
    except (TypeError, ValueError, ArithmeticError, IndexError) as error:
        signature = "x, y, z, kx, ky, kz" if len(arguments) > 3 else "x, y, z"
        raise PoseboundError(f"type {shown(name)} failed when called with {signature}: {error}") from error
