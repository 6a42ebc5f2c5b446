"""The readings of a batch of poses as one linear system, ready to be inverted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.inversion import Inverse, invert
from posebound.engine.links import Linearisation, linearise, resolution
from posebound.engine.nuisances import arrange
from posebound.engine.whitening import Whitener
from posebound.geometry.pose import Poses
from posebound.model.error_sources import ErrorSource, error_sources
from posebound.model.scenario import Scenario
from posebound.sensors.types.definition import BuiltInType

# Singular values below this share of the whole are rounding error: of formulas, and of differences.
_EXACT_TOLERANCE = 1e-10
_NUMERIC_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class System:
    scenario: Scenario
    poses: Poses
    linearisation: Linearisation
    weight: Floats  # (poses, rows): repeats · λ, and 0 for a row that is lost or left out
    sources: Sequence[ErrorSource]

    @classmethod
    def at(cls, scenario: Scenario, poses: Poses, visibility: bool = True) -> System:
        linearisation = linearise(scenario, poses, visibility)
        weight = linearisation.weight(scenario._rows.repeats)
        return cls(scenario, poses, linearisation, weight, error_sources(scenario))

    def without(self, rows: Bools) -> System:
        return replace(self, weight=np.where(rows, 0.0, self.weight))

    def with_sources(self, sources: Sequence[ErrorSource]) -> System:
        return replace(self, sources=sources)

    def noise_only(self) -> System:
        """Without biases and survey error."""
        own = [source for source in self.sources if source.in_noise]
        return self if len(own) == len(self.sources) else self.with_sources(own)

    @cached_property
    def whitener(self) -> Whitener:
        return Whitener(arrange(self.scenario._rows, self.sources), self.linearisation, self.weight)

    @cached_property
    def geometric(self) -> Whitener:
        """Equal weights, and only the wholly unknown nuisances: nothing else decides what is observable."""
        unknown = [source for source in self.sources if np.isinf(source.sigma).all()]
        weight = (self.weight > 0) / self.linearisation.magnitude**2
        return Whitener(arrange(self.scenario._rows, unknown), self.linearisation, weight)

    @cached_property
    def distance(self) -> Floats:
        """The typical length of a link."""
        return self._typical(self.linearisation.sight, np.ones(len(self.poses)))

    @cached_property
    def lever_length(self) -> Floats:
        """The length that makes a radian comparable to a metre, whatever the unit of length."""
        return self._typical(self.linearisation.lever, self.distance)

    @cached_property
    def tolerance(self) -> Floats:
        exact = all(isinstance(group.type, BuiltInType) for group in self.scenario.measurements)
        # Far from the origin the coordinates themselves are rounded, and a plane is no longer quite flat.
        coarse = resolution(self.scenario, self.poses) / self.distance / 16
        return np.asarray(np.clip(coarse, _EXACT_TOLERANCE if exact else _NUMERIC_TOLERANCE, 1e-5))

    def inverse(self, gradients: Floats, prior_weight: Floats | None = None) -> Inverse:
        """Invert the information about the parameters that have these gradients (poses, rows, n)."""
        rows, geometry = self.whitener.apply(gradients), self.geometric.apply(gradients)
        if prior_weight is not None and prior_weight.any():
            priors = prior_weight[:, :, None] * np.eye(gradients.shape[-1])
            rows, geometry = (
                np.concatenate([priors, rows], axis=1),
                np.concatenate([priors > 0, geometry], axis=1),
            )
        return invert(rows, geometry, np.sqrt(np.maximum((self.weight > 0).sum(axis=1), 1)), self.tolerance)

    def _typical(self, vectors: Floats, fallback: Floats) -> Floats:
        used = self.weight > 0
        total = np.einsum("pri,pri,pr->p", vectors, vectors, used.astype(float))
        return np.where(total > 0, np.sqrt(total / np.maximum(used.sum(axis=1), 1)), fallback)
