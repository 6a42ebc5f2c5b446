"""Least squares in the manner of Chen and Ho (2015): locate each tag, fit the body, refine once."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space, swapped
from posebound.estimators.baselines.sample import Sample, blanked, fixes_pose, solve_where, spans
from posebound.estimators.multilateration import moments
from posebound.geometry.pose import Poses, pose_axes
from posebound.geometry.rotations import embedded, fit_poses


def locate_tags(sample: Sample) -> tuple[Floats, Floats, Bools]:
    """Two-stage weighted least squares on squared ranges: positions, their information, and which exist."""
    squared = np.where(sample.weights > 0, sample.distances**2, 1.0)
    squared = np.maximum(squared, 1 / np.where(sample.weights > 0, sample.weights, 1.0))
    sums = moments(sample.anchors, sample.distances, sample.weights / squared)
    located = spans(sums.scatter, sample.anchors.shape[1])
    points = solve_where(sums.scatter, sums.pull, located)
    # The first stage took |position|² for an unknown of its own; the second ties it to the position.
    arm = points - sums.centre
    excess = 0.5 * (np.sum(points**2 - 2 * points * sums.centre, axis=-1) + sums.power)
    information = sums.scatter + sums.total[..., None, None] * arm[..., :, None] * arm[..., None, :]
    points -= solve_where(information, (sums.total * excess)[..., None] * arm, located)
    return points, information * located[..., None, None], located


def least_squares(sample: Sample) -> tuple[Floats, Floats]:
    size = sample.anchors.shape[1]
    points, information, located = locate_tags(sample)
    solved = fixes_pose(sample.tags, located)
    weights = np.trace(information, axis1=-2, axis2=-1) + ~solved[:, None]
    positions, matrices = fit_poses(sample.tags, points, weights)
    levers = sample.tags @ swapped(matrices)
    turns = np.cross(in_space(levers)[..., None, :], np.eye(3))
    rows = np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=-1)[
        ..., :size, pose_axes(size)
    ]
    weighted = swapped(rows) @ information
    pull = (weighted @ (points - levers - positions[:, None])[..., None]).sum(axis=1)[..., 0]
    steps = np.zeros((len(points), 6))
    steps[:, pose_axes(size)] = solve_where((weighted @ rows).sum(axis=1), pull, solved)
    poses = Poses(in_space(positions), embedded(matrices)).moved(steps)
    return blanked(poses.positions[:, :size], poses.matrices[:, :size, :size], solved)
