"""The turns that move none of the tags, and change no component that another sensor gives.

At constant velocity nothing else shows them. A filter that is linearised at its own estimate would still learn them
from noise, since its gradients turn with its errors. So they are found from the body's shape, not from a covariance.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, swapped
from posebound.geometry.components import matrix_of, stacked
from posebound.geometry.rotations import euler_gradient
from posebound.model.freedom import Freedom
from posebound.model.scenario import Scenario

_STILL = 1e-6  # in radians or sizes of the body for each radian; above the error of a known component
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)  # np.cross itself is slow for a single pose


class FreeTurns:
    """Those that some ``rows`` of the scenario leave free. There are ``count``, judged at the scenario's pose, and
    each is about an axis through the body's point ``pivot``, which is the origin if there are none.
    """

    def __init__(self, scenario: Scenario, rows: Bools) -> None:
        self.count, self.pivot = 0, np.zeros(3)
        if not rows.any() or sees_turns(scenario)[rows].any():
            return
        tags, freedom = scenario.tags._xyz[np.unique(scenario._rows.tag[rows])], Freedom.of(scenario)
        self._size = float(np.abs(tags).max()) or 1.0
        self._first, self._arms = tags[0] / self._size, (tags - tags[0]) / self._size
        self._given = [axis for axis in range(6) if axis not in freedom.free or freedom.prior_weight[axis]]
        self.count = int(np.sum(np.linalg.eigvalsh(self._changes(scenario._default_axes[None])) < _STILL**2))
        if self.count:
            # The point of the tags' line that is nearest to the origin, or the one tag.
            self.pivot = tags[0] - np.linalg.pinv(self._arms, _STILL) @ self._arms @ tags[0]

    def twists(self, matrices: Floats, points: Floats) -> Floats:
        """(poses, points, 6, count): the shift of each point of the body, and the turn, for each free turn."""
        axes = self._axes(matrices)
        return np.stack(
            [carrier(matrices @ (point - self.pivot))[:, :, 3:] @ axes for point in points], axis=1
        )

    def moved(self, matrices: Floats, points: Floats) -> Bools:
        """(poses, points, 6): the components that those twists change."""
        sizes = np.linalg.norm(self.twists(matrices, points), axis=-1)
        return np.asarray(sizes > _STILL * np.repeat([self._size, 1.0], 3))

    def projector(self, matrices: Floats) -> Floats:
        """(poses, 6, 6): takes the free turns out of a shift of the pivot and a turn."""
        axes, result = self._axes(matrices), np.tile(np.eye(6), (len(matrices), 1, 1))
        result[:, 3:, 3:] -= axes @ swapped(axes)
        return result

    def _axes(self, matrices: Floats) -> Floats:
        return np.asarray(np.linalg.eigh(self._changes(matrices))[1][:, :, : self.count])

    def _changes(self, matrices: Floats) -> Floats:
        """(poses, 3, 3): the quadratic form of how much a turn about the first tag changes."""
        gradients = carrier(-matrices @ self._first)[:, :, 3:]
        with np.errstate(all="ignore"):
            for angle in range(3):
                gradients[:, 3 + angle] = stacked(euler_gradient(matrix_of(matrices), angle))
        given = np.nan_to_num(gradients[:, self._given], posinf=0.0, neginf=0.0)
        inertia = np.sum(self._arms**2) * np.eye(3) - self._arms.T @ self._arms
        return np.asarray(swapped(given) @ given + matrices @ inertia @ swapped(matrices))


def sees_turns(scenario: Scenario) -> Bools:
    """For each row, whether it is measured in the body's own axes."""
    return np.array([group.measured_at == "body" for group in scenario.measurements])[scenario._rows.group]


def carrier(levers: Floats) -> Floats:
    """(poses, 6, 6): from a shift and a turn at one point to those at another, which ``levers`` lead to."""
    result = np.tile(np.eye(6), (len(levers), 1, 1))
    result[:, :3, 3:] = (levers @ _CROSS).reshape(-1, 3, 3)
    return result
