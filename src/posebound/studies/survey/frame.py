"""The survey's frame: what the given coordinates fix of it, and the convention for the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from posebound.base.arrays import Bools, Floats, in_space
from posebound.base.errors import listed
from posebound.geometry.pose import COMPONENTS, pose_axes
from posebound.model.layout import Layout
from posebound.model.scenario import Scenario

# Points nearer to a line than this share of their spread lie on it.
_COLLINEAR = 0.05
# Two anchors fix the site's size if their distance is known to this share of it.
_WELL_KNOWN = 0.01


def anchors_fix_size(anchors: Layout) -> bool:
    """By their horizontal coordinates, since heights differ too little."""
    placed = ~np.isnan(anchors.positions[:, :2]).any(axis=1)
    points, sigma = anchors.positions[placed, :2], anchors.position_sigma[placed, :2].max(axis=1)
    return bool((np.hypot(sigma[:, None], sigma) < _WELL_KNOWN * cdist(points, points)).any())


def motions(points: Floats, centre: Floats) -> Floats:
    """(points, η, 6): how each point follows a shift, and a small turn about the ``centre``."""
    turns = np.cross(np.eye(3)[:, None], in_space(points - centre)).transpose(1, 2, 0)
    return np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=-1)[:, : points.shape[1]]


@dataclass(frozen=True, eq=False)
class Frame:
    """``walked`` says that there is a log, so that what other sensors know of the body also holds the frame."""

    scenario: Scenario
    walked: bool

    @property
    def given(self) -> Bools:
        return ~np.isnan(self.scenario.anchors.positions)

    def _held_by_walk(self) -> list[int]:
        """Which of the shifts and turns about the world axes would change the log."""
        scenario, held = self.scenario, set()
        if not self.walked:
            return []
        for name in (*scenario.known, *scenario.prior_sigma):
            axis = COMPONENTS.index(name)
            # A known coordinate of a moving body also holds the turns that would change it.
            held |= {axis, *({3, 4, 5} - {axis + 3})} if axis < 3 else {5} if name == "yaw" else {3, 4}
        if any(
            group.type._traits.aimed and group.measured_at == "anchor" and not group.type.needs_reference
            for group in scenario.measurements
        ):
            held |= {3, 4, 5}
        return sorted(held)

    def free(self, positions: Floats, among: Bools) -> Floats:
        """(6, k): the rigid motions about the first anchor ``among`` some that change nothing that is known of them."""
        axes = [axis for axis in pose_axes(self.scenario.dimension) if axis not in self._held_by_walk()]
        constraints = motions(positions, positions[among][0])[self.given & among[:, None]][:, axes]
        return np.asarray(
            np.eye(6)[:, axes] @ null_space(np.vstack([constraints, np.zeros(len(axes))]), 1e-9)
        )

    def datum(self, positions: Floats, among: Bools) -> Floats:
        """The matrix that takes the best free motion of the anchors ``among`` out of all anchors' errors."""
        moves = motions(positions, positions[among][0]).reshape(-1, 6) @ self.free(positions, among)
        counted = among.repeat(positions.shape[1])[:, None]
        return np.asarray(np.eye(len(moves)) - moves @ np.linalg.pinv(moves * counted, 1e-9))

    def convention(self, positions: Floats, among: Bools) -> tuple[Floats, Floats, str]:
        """The matrix and the shift that carry ``positions`` to the conventional frame, and that frame in words."""
        size, names, free = positions.shape[1], self.scenario.anchors.names, self.free(positions, among)
        order = np.flatnonzero(among)
        arms, (directions, sizes, _) = (
            in_space(positions[order] - positions[order[0]]),
            np.linalg.svd(free[3:] @ free[3:].T),
        )
        turns = directions[:, sizes > 1e-12]
        matrix, said, first = np.eye(3), [], names[order[0]]
        is_tilted = turns.shape[1] == 3
        if np.sum(turns[2] ** 2) > 1 - 1e-9 and len(order) > 1:
            along = arms if is_tilted else arms * [1, 1, 0]
            second, up = _first_long(along), np.array([0.0, 0.0, 1.0])
            x = along[second] / np.linalg.norm(along[second])
            said.append(f"{names[order[second]]} lies along x from {first}")
            if is_tilted and np.cross(x, arms).any():
                third = _first_long(np.cross(x, arms))
                up = np.cross(x, arms[third]) / np.linalg.norm(np.cross(x, arms[third]))
                said.append(f"{names[order[third]]} is at their height, whether or not that is level")
            matrix = np.array([x, np.cross(up, x), up])
        if turns.shape[1] > len(said) + is_tilted and len(order) > 2:
            said.append("the tilt is arbitrary, until more heights are given")
        matrix = matrix[:size, :size]
        pivot = positions[order[self.given[order].sum(axis=1).argmax()]]
        shift = pivot - matrix @ pivot
        open_axes = [
            axis
            for axis in range(size)
            if not self.given[order, axis].any() and axis not in self._held_by_walk()
        ]
        shift[open_axes] = -(matrix @ positions[order[0]])[open_axes]
        if open_axes:
            zeros = listed(f"{'xyz'[axis]} = 0" for axis in open_axes)
            said.insert(0, f"{first} is the origin" if len(open_axes) == size else f"{first} has {zeros}")
        if not said:
            return matrix, shift, "The coordinates that were given fix the frame."
        return (
            matrix,
            shift,
            f"The frame is a choice: {'; '.join(said)}. The deviations are those of the layout's shape.",
        )


def _first_long(vectors: Floats) -> int:
    lengths = np.linalg.norm(vectors, axis=1)
    return int(np.argmax(lengths >= _COLLINEAR * lengths.max()))
