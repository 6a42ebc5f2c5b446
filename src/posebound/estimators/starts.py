"""Where a search begins: a closed form from ranges, and a fixed set of poses about the anchors."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space, swapped
from posebound.engine.problem import Problem
from posebound.estimators.goodness import site_size
from posebound.estimators.multilateration import moments, range_matrix
from posebound.geometry.mirrors import principal_axes
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import embedded, fit_poses, from_quaternions

SCATTERED = 32


def scattered_starts(problem: Problem) -> Poses:
    """The same for every epoch. The first lies a little below the anchors' centre."""
    scenario, size = problem.scenario, problem.scenario.dimension
    rng = np.random.default_rng(0)
    centre, normals = principal_axes(scenario.anchors._xyz, size)
    shifts = rng.normal(size=(SCATTERED, size)) * np.resize([0.3, 0.6, 0.6, 2.0], SCATTERED)[:, None]
    shifts[0] = 0.02 * shifts[0] + 0.3 * _downwards(normals[0])[:size]
    quaternions = rng.normal(size=(SCATTERED, 4)) * [size == 3, size == 3, 1, 1]
    quaternions[0] = 0, 0, 0, 1
    return Poses(centre + site_size(problem) * in_space(shifts), from_quaternions(quaternions))


def _downwards(normal: Floats) -> Floats:
    return np.asarray(-normal if normal @ [1e-4, 1e-2, 1.0] > 0 else normal)


def closed_form(problem: Problem, values: Floats, fallback: Poses) -> tuple[Poses, Bools, Bools]:
    """Locate each tag from its ranges, and fit the body to them.

    Also returns where any tag was located, and where the ranges leave no room for another optimum.
    """
    scenario, size = problem.scenario, problem.scenario.dimension
    distances, information = range_matrix(problem, values)
    present = information > 0
    origin, normals = principal_axes(scenario.anchors._xyz, size)
    alike = (present == present[:1]).all()
    sums = moments(
        scenario.anchors.positions - origin[:size], distances, present[: 1 if alike else None] * 1.0
    )
    spread, axes = np.linalg.eigh(sums.scatter)
    axes[..., 0] *= np.where(axes[..., 0] @ _downwards(normals[0])[:size] < 0, -1.0, 1.0)[..., None]
    located = spread[..., 1] > 1e-9 * site_size(problem) ** 2
    # The error of a linear solution across the anchors' plane, against their own spread across it.
    variance = np.where(present, 1 / np.where(present, information, 1.0) + _shared_variance(problem), 0.0)
    sure = located & (np.sum(distances**2 * variance, axis=-1) < 0.01 * spread[..., 0] ** 2)
    middle = np.einsum("...ij,...i->...j", axes, sums.centre)
    along = np.einsum("...ij,...i->...j", axes, sums.pull) / np.where(
        spread > 1e-9 * spread[..., -1:], spread, np.inf
    )
    height = np.sum(sums.centre**2, axis=-1) - sums.power - np.sum((along - middle)[..., 1:] ** 2, axis=-1)
    # In the plane itself there is no slope to leave it by.
    height = np.sqrt(np.maximum(height, (0.02 * site_size(problem)) ** 2))
    along[..., 0] = np.where(sure, along[..., 0], middle[..., 0] + height)
    points = np.einsum("...ij,...j->...i", axes, along) + origin[:size]

    weights = np.where(sure.sum(axis=1, keepdims=True) >= min(size, sure.shape[1]), sure, located)
    found = np.asarray(weights.any(axis=1))
    poses, tags = fallback.copy(), scenario.tags.positions
    positions, matrices = fit_poses(tags, points[found], weights[found] * 1.0)
    poses[found] = Poses(in_space(positions), embedded(matrices))
    only_ranges = all(group.type.positive for group in scenario.measurements) and not problem.freedom.informed
    # Ranges with a wholly unknown bias may put the body anywhere.
    return (
        poses,
        found & np.isfinite(_shared_variance(problem)),
        _spans_body(tags, sure) | (sure.all(axis=1) & only_ranges),
    )


def _shared_variance(problem: Problem) -> float:
    return float(sum(source.sigma.max() ** 2 for source, _ in problem.blocks if not source.in_noise))


def _spans_body(tags: Floats, chosen: Bools) -> Bools:
    """Whether the chosen tags of each epoch are spread well enough to fix the orientation."""
    sets = chosen[:1] if (chosen == chosen[:1]).all() else chosen
    arms = (tags - (sets @ tags / np.maximum(sets.sum(axis=1, keepdims=True), 1))[:, None]) * sets[..., None]
    spread = np.linalg.eigvalsh(swapped(arms) @ arms)
    return np.broadcast_to(spread[:, 1] > 0.02 * tags.var(axis=0).sum() + 1e-300, len(chosen))
