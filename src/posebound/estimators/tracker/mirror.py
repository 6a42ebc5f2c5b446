"""Anchors that lie near one plane, whose two sides give nearly the same readings.

A filter that passes near the plane may leave it on the wrong side, and would never notice by itself.
"""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.chain import motion
from posebound.engine.chain.paths import body_poses
from posebound.engine.chain.recursion import Belief
from posebound.engine.chain.states import States
from posebound.geometry.mirrors import mirrored, principal_axes
from posebound.geometry.rotations import as_scipy

_FLAT, _EXACTLY_FLAT = 0.35, 0.01  # the anchors' thickness as a share of their width


class Mirror:
    """The plane, or in a planar problem the line, nearest to some anchors."""

    def __init__(self, states: States, chosen: Bools | None = None) -> None:
        self.states, scenario = states, states.scenario
        anchors = scenario.anchors._xyz if chosen is None else scenario.anchors._xyz[chosen]
        self.point, axes = principal_axes(anchors, scenario.dimension)
        self.normal, spreads = axes[0], ((anchors - self.point) @ axes.T).std(axis=0)
        self.matters, self.is_exact = (
            spreads[0] < _FLAT * spreads[-1],
            spreads[0] < _EXACTLY_FLAT * spreads[-1],
        )

    def heights(self, table: Floats) -> Floats:
        """Of the tags' centre above the plane, for some states."""
        poses = body_poses(self.states, table)
        centres = poses.positions + poses.matrices @ self.states.scenario.tags._xyz.mean(axis=0)
        return np.asarray((centres - self.point) @ self.normal)

    def images(self, table: Floats) -> Floats:
        """The states on the other side. A body that senses its own motion keeps its orientation."""
        states, images, scenario = self.states, table.copy(), self.states.scenario
        velocities = images[:, motion.VELOCITY : motion.VELOCITY + 3]
        velocities -= 2 * np.outer(velocities @ self.normal, self.normal)
        if states.motion.model != "constant_velocity" or scenario._is_point:
            images[:, :3] -= 2 * np.outer(self.heights(table), self.normal)
            return images
        poses = mirrored(
            body_poses(states, table), scenario.tags._xyz, scenario.dimension, self.point, self.normal
        )
        images[:, :3] = poses.positions + poses.matrices @ states.mount
        images[:, motion.QUATERNION :] = as_scipy(poses.matrices).as_quat()
        spins = images[:, motion.SPIN : motion.SPIN + 3]
        spins[:] = 2 * np.outer(spins @ self.normal, self.normal) - spins
        return images

    def reflect(self, belief: Belief) -> None:
        """Along the world axis nearest to the normal, which keeps the root triangular."""
        axis = int(np.abs(self.normal).argmax())
        for column in self.states.columns[[motion.POSITION + axis, motion.VELOCITY + axis]]:
            if column >= 0:
                belief.root[column] *= -1
                belief.root[:, column] *= -1

    def folded(self, table: Floats) -> Floats | None:
        """A path with all of it on the side where it ends; None if that changes nothing."""
        heights = self.heights(table)
        beyond = heights * heights[-1] < 0
        if not beyond.any():
            return None
        result = table.copy()
        result[beyond] = self.images(table[beyond])
        return result
