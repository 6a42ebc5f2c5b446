"""What an estimator is given for each epoch, and what it finds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.geometry.pose import Poses


@dataclass(frozen=True, eq=False)
class Epochs:
    values: Floats  # (epochs, slots), NaN where there is no reading
    sensed: Floats  # (epochs, 6): what other sensors give for the components that are known or have a prior
    # (epochs, slots): the share of each error that counts. It is below 1 where a wall widens the noise.
    shares: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Any) -> Epochs:
        return Epochs(
            self.values[which], self.sensed[which], None if self.shares is None else self.shares[which]
        )

    def without(self, slots: Bools) -> Epochs:
        return replace(self, values=np.where(slots, np.nan, self.values))

    def less(self, offsets: Floats) -> Epochs:
        return replace(self, values=self.values - offsets)


@dataclass(frozen=True, eq=False)
class Solution:
    """For each epoch. The cost is the negative log-posterior, without its constant."""

    poses: Poses
    nuisances: Floats
    cost: Floats
    converged: Bools

    @classmethod
    def starting(cls, poses: Poses, nuisance_count: int) -> Solution:
        count = len(poses)
        return cls(
            poses.copy(), np.zeros((count, nuisance_count)), np.full(count, np.inf), np.zeros(count, bool)
        )

    @classmethod
    def joined(cls, parts: Sequence[Solution]) -> Solution:
        arrays = (
            np.concatenate([getattr(part, key) for part in parts])
            for key in ("nuisances", "cost", "converged")
        )
        return cls(Poses.joined([part.poses for part in parts]), *arrays)

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, which: Any) -> Solution:
        return Solution(self.poses[which], self.nuisances[which], self.cost[which], self.converged[which])

    def __setitem__(self, which: Any, other: Solution) -> None:
        self.poses[which], self.nuisances[which] = other.poses, other.nuisances
        self.cost[which], self.converged[which] = other.cost, other.converged

    def copy(self) -> Solution:
        return Solution(self.poses.copy(), self.nuisances.copy(), self.cost.copy(), self.converged.copy())
