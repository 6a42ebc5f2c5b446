"""Levenberg-Marquardt on the pose and the nuisances, for many epochs at once, on NumPy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, swapped
from posebound.engine import damping as rules
from posebound.engine.epochs import Solution
from posebound.geometry.components import vector_of
from posebound.geometry.pose import Poses
from posebound.model.freedom import Freedom


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The negative log-posterior near some poses, in their free parameters and then the nuisances."""

    cost: Floats
    slope: Floats
    curvature: Floats
    scale: Floats  # the readings' information on each parameter, alike for the axes of a block

    @classmethod
    def of(
        cls,
        freedom: Freedom,
        poses: Poses,
        sensed: Floats | None,
        cost: Floats,
        slope: Floats,
        curvature: Floats,
        held: Floats | None = None,
    ) -> Quadratic:
        """From the readings' terms in x, y, z, rx, ry, rz and the nuisances, which it takes over.

        It adds the pose's priors; without ``sensed`` values, to the curvature alone. It also stiffens
        the directions that are ``held``.
        """
        free = len(freedom.free)
        scale = np.diagonal(curvature, axis1=1, axis2=2).copy()
        for block in (slice(0, 3), slice(3, 6)):
            scale[:, block] = scale[:, block].mean(axis=1, keepdims=True)
        if held is not None:
            curvature[:, :6, :6] += held[:, :, None] * held[:, None]
        if freedom.by_euler:
            rates = freedom.full_basis(poses)
            slope[:, :6] = (slope[:, None, :6] @ rates)[:, 0]
            curvature[:, :6] = swapped(rates) @ curvature[:, :6]
            curvature[:, :, :6] = curvature[:, :, :6] @ rates
        if free < 6:
            kept = np.r_[freedom.free, 6 : slope.shape[1]].astype(np.intp)
            slope, curvature, scale = slope[:, kept], curvature[:, kept[:, None], kept], scale[:, kept]
        if freedom.prior_weight.any():
            weight = freedom.prior_weight[freedom.free]
            curvature[:, range(free), range(free)] += weight**2
            if sensed is not None:
                misses = freedom.prior_misses(poses, sensed)
                cost += 0.5 * np.sum(misses**2, axis=1)
                slope[:, :free] += misses * weight
        return cls(cost, slope, curvature, scale)

    def regular(self, damping: Floats | float, free: int) -> Floats:
        """The curvature with damping on the pose, and just enough on the rest to make it invertible."""
        own = np.diagonal(self.curvature, axis1=1, axis2=2)
        added = 1e-14 * np.abs(own) + (own + self.scale <= 0)
        added[:, :free] += np.reshape(damping, (-1, 1)) * self.scale[:, :free]
        added[:, free:] += 1e-12 * self.scale[:, free:]
        matrix = self.curvature.copy()
        np.einsum("...ii->...i", matrix)[...] += added
        return matrix

    def usable(self) -> Bools:
        return np.asarray(np.isfinite(self.cost + self.slope.sum(axis=1) + self.scale.sum(axis=1)))

    def __getitem__(self, which: Any) -> Quadratic:
        return Quadratic(self.cost[which], self.slope[which], self.curvature[which], self.scale[which])

    def __setitem__(self, which: Any, other: Quadratic) -> None:
        self.cost[which], self.slope[which] = other.cost, other.slope
        self.curvature[which], self.scale[which] = other.curvature, other.scale


# From poses, their nuisances and the numbers of their starts, the cost near them.
Objective = Callable[[Poses, Floats, Ints], Quadratic]


def descend(
    objective: Objective,
    freedom: Freedom,
    start: Solution,
    damping: Floats | float,
    tolerance: float = rules.FINE,
    iterations: int = rules.ITERATIONS,
) -> Solution:
    """The local optimum nearest to each start."""
    result, free = start.copy(), len(freedom.free)
    here = objective(result.poses, result.nuisances, np.arange(len(start)))
    result.cost[:], result.converged[:] = np.inf, False
    active = np.flatnonzero(here.usable())
    here, brake, refused = (
        here[active],
        np.broadcast_to(damping, len(start))[active],
        np.zeros(len(active), bool),
    )
    for left in reversed(range(iterations)):
        step = -np.linalg.solve(here.regular(brake, free), here.slope[..., None])[..., 0]
        gain, change = -np.sum(step * here.slope, axis=1), np.zeros((len(step), 6))
        change[:, freedom.free] = step[:, :free]
        change[:, 3:] *= rules.turn_share(vector_of(change[:, 3:]))[:, None]
        poses = freedom.stepped(result.poses[active], change[:, freedom.free])
        nuisances = result.nuisances[active] + step[:, free:]
        small = rules.is_small(gain, here.cost, tolerance)
        done = rules.is_done(small, refused, brake)
        result.cost[active] = here.cost
        result.converged[active] = done if left else done | (np.abs(gain) < rules.ROUGH)
        if done.any():
            taken = done & ~refused
            result.poses[active[taken]], result.nuisances[active[taken]] = poses[taken], nuisances[taken]
            active, brake, small, gain = (each[~done] for each in (active, brake, small, gain))
            here, poses, nuisances = here[~done], poses[~done], nuisances[~done]
        if not len(active) or not left:
            break
        there = objective(poses, nuisances, active)
        fall = np.where(there.usable(), here.cost - there.cost, -np.inf)
        better, refused = fall >= 0, rules.is_refused(fall, gain)
        result.poses[active[better]], result.nuisances[active[better]] = poses[better], nuisances[better]
        there[~better] = here[~better]
        here, brake = there, rules.next_damping(brake, refused, small)
    return result
