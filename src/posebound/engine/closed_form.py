"""A pose in closed form from ranges: locate each tag, and fit the body to the tags. For NumPy and Numba alike.

Anchors are counted from their centre, since they are squared. Sums are indexed like tuples.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Real
from posebound.geometry.components import Matrix, Vector, cross, dot, minus, plus, select, times, turned

# A tag that may be mirrored counts this much in the fit, so that it decides only what the others leave open.
_UNSURE_WEIGHT = 1e-6
# A body has another optimum only where its tags' errors, along their weakest axis, bend its turns by more than
# their errors along the strongest. This is the margin on that comparison.
_BENDING_MARGIN = 5.0


def range_terms(
    anchor: Vector, squared: Real, variance: Real, own_variance: Real, present: Real
) -> tuple[Real, ...]:
    """What one squared range adds to its tag's sums. ``own_variance`` leaves out the errors that links share."""
    x, y, z = times(anchor, present)
    power = dot(anchor, anchor) - squared
    return (
        present, x, y, z, x * x, x * y, x * z, y * y, y * z, z * z,
        present * power, x * power, y * power, z * power, present * squared * variance, present * own_variance,
    )  # fmt: skip


def _adjugate(m: Matrix) -> Matrix:
    """Of a symmetric matrix."""
    first, second, third = (m[0], m[1], m[2]), (m[3], m[4], m[5]), (m[6], m[7], m[8])
    return cross(second, third) + cross(third, first) + cross(first, second)


def _plus_outer(m: Any, a: Vector, b: Vector, factor: Real) -> Matrix:
    return (
        plus((m[0], m[1], m[2]), times(b, factor * a[0]))
        + plus((m[3], m[4], m[5]), times(b, factor * a[1]))
        + plus((m[6], m[7], m[8]), times(b, factor * a[2]))
    )


def _unit(vector: Vector) -> Vector:
    return times(vector, 1.0 / np.sqrt(dot(vector, vector) + 1e-300))


def _weakest_axis(adjugate: Matrix, downwards: Vector) -> Vector:
    """By inverse iteration. The start leans a little off the axes, so that no symmetry holds it."""
    axis = _unit(turned(adjugate, plus(downwards, (1.1e-2, 1.7e-2, 2.9e-2))))
    for _ in range(3):
        axis = _unit(turned(adjugate, axis))
    return times(axis, select(dot(axis, downwards) < 0, -1.0, 1.0))


def locate_tag(sums: Any, site: Any) -> tuple[Vector, Real, Real, Real]:
    """A tag's place, its weight in the fit, and the variances of that place along its weakest and strongest axes.

    The weight is 1 where the ranges leave room for no other place, and 0 where they give none. Between anchors in
    about one plane, the place below them is taken.
    """
    count, planar = np.maximum(sums[0], 1.0), 1.0 - site.in_space
    centre, power = times((sums[1], sums[2], sums[3]), 1.0 / count), sums[10] / count
    raw = sums[4], sums[5], sums[6], sums[5], sums[7], sums[8], sums[6], sums[8], sums[9]
    scatter = _plus_outer(raw, centre, centre, -count)
    size = scatter[0] + scatter[4] + scatter[8]
    scatter = _plus_outer(scatter, (0.0, 0.0, 1.0), (0.0, 0.0, 1.0), planar * size)
    adjugate = _adjugate(scatter)
    located = adjugate[0] + adjugate[4] + adjugate[8] > 1e-9 * site.size**2 * np.maximum(size, site.size**2)
    weakest = _weakest_axis(adjugate, (site.downwards[0], site.downwards[1], site.downwards[2]))
    spread = dot(weakest, turned(scatter, weakest))
    # The error of a linear solution across the anchors' plane, against their own spread across it.
    sure = located & (sums[14] < 0.01 * spread * spread)
    pinned = _plus_outer(scatter, weakest, weakest, select(sure, 0.0, size))
    inverse = _adjugate(pinned)
    determinant = dot((pinned[0], pinned[1], pinned[2]), (inverse[0], inverse[1], inverse[2]))
    pull = times(minus((sums[11], sums[12], sums[13]), times(centre, sums[10])), 0.5)
    arm = minus(times(turned(inverse, pull), 1.0 / select(located, determinant, 1.0)), centre)
    across = dot(arm, weakest)
    # In the plane itself there is no slope to leave it by.
    height = np.sqrt(
        np.maximum(dot(centre, centre) - power - dot(arm, arm) + across * across, (0.02 * site.size) ** 2)
    )
    place = plus(plus(centre, arm), times(weakest, select(sure, 0.0, height - across)))
    weight = select(sure, 1.0, select(located, _UNSURE_WEIGHT, 0.0))
    return place, weight, select(sure, sums[14] / (count * spread), 0.0), sums[15] / (count * count)


def tag_terms(tag: Vector, place: Vector, weight: Real) -> tuple[Real, ...]:
    """What one tag adds to the body's sums."""
    nothing = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    first = (weight,) + times(tag, weight) + times(place, weight)  # noqa: RUF005
    return first + _plus_outer(nothing, tag, tag, weight) + _plus_outer(nothing, place, tag, weight)


def _frame(first: Vector, second: Vector, size: Real, in_space: Real) -> tuple[Vector, Vector, Vector]:
    """Orthonormal axes along two vectors. Where those are too short to say, any fixed directions serve."""
    x = _unit(plus(first, times((1.0, 0.0, 0.0), 1e-12 * size)))
    across = cross(x, plus(second, times((0.3, 0.9, 0.1), 1e-10 * size)))
    z = _unit(plus(times(across, in_space), (0.0, 0.0, 1.0 - in_space)))
    return x, cross(z, x), z


def fit_body(sums: Any, weakest: Real, strongest: Real, site: Any) -> tuple[Vector, Matrix, Real, Real]:
    """The position and orientation, whether any tag was located, and whether there is room for no other optimum.

    ``weakest`` and ``strongest`` are the largest and the least of those variances over the tags. The body's two main
    axes are carried to where the tags put them, which is exact without noise.
    """
    total = np.maximum(sums[0], 1e-300)
    tag, place = (
        times((sums[1], sums[2], sums[3]), 1.0 / total),
        times((sums[4], sums[5], sums[6]), 1.0 / total),
    )
    shape, moved = _plus_outer(sums[7:16], tag, tag, -total), _plus_outer(sums[16:25], place, tag, -total)
    size = shape[0] + shape[4] + shape[8]
    long, wide = (site.long[0], site.long[1], site.long[2]), (site.wide[0], site.wide[1], site.wide[2])
    floor = size + 1e-3 * total * (site.body_size + 1e-3 * site.size) ** 2
    body = _frame(turned(shape, long), turned(shape, wide), floor, site.in_space)
    world = _frame(turned(moved, long), turned(moved, wide), floor, site.in_space)
    axes = _plus_outer((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), world[0], body[0], 1.0)
    axes = _plus_outer(_plus_outer(axes, world[1], body[1], 1.0), world[2], body[2], 1.0)
    adjugate = _adjugate(shape)
    # The least moment of inertia, about the axes that move any tag.
    inertia = select(
        site.one_turn, size, (adjugate[0] + adjugate[4] + adjugate[8]) / np.maximum(size, 1e-300)
    )
    spanned = inertia > 0.01 * site.inertia
    rigid = spanned & ((_BENDING_MARGIN * weakest) ** 2 < inertia * strongest)
    sure = (total > 0.5) & site.ranges_decide & select(site.body_size > 0, rigid & (total > 1.5), True)
    centre = site.centre[0], site.centre[1], site.centre[2]
    return minus(plus(centre, place), turned(axes, tag)), axes, sums[0] > 0, sure
