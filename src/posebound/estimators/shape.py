"""The egoistic case: a body whose shape is unknown."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError
from posebound.base.result import Result
from posebound.engine.problem import Problem
from posebound.estimators.baselines.least_squares import locate_tags
from posebound.estimators.baselines.mds import embed, squared_distances
from posebound.estimators.baselines.sample import require_suitable, sample_of
from posebound.estimators.inputs import checked_readings
from posebound.model.log import Log
from posebound.model.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class ShapeFit(Result):
    """``centroids`` (epochs, η), and ``shapes`` (epochs, tags, η): each tag from there, along the world axes.

    An epoch is NaN if one of its tags lacks the ranges to be located.
    """

    centroids: Floats
    shapes: Floats

    @property
    def distances(self) -> Floats:
        """(epochs, tags, tags), between the tags."""
        return np.asarray(np.sqrt(squared_distances(self.shapes)))

    @property
    def rotations(self) -> NoReturn:
        raise PoseboundError(
            "a body of unknown shape has no axes, so its orientation is undefined; with known tags, use estimate"
        )


def estimate_shape(scenario: Scenario, readings: ArrayLike | Log) -> ShapeFit:
    """The centroid and shape from ranges, without the tags' positions on the body.

    Multilateration gives the distances between the tags and any missing range; MDS does the rest.
    """
    table, problem = checked_readings(scenario, readings), Problem(scenario)
    require_suitable(problem, "estimate_shape", known_shape=False)
    sample, origin = sample_of(problem, problem.values(table))
    rough, _, located = locate_tags(sample)
    filler = np.sum((rough[:, :, None] - sample.anchors) ** 2, axis=-1)
    across = np.where(sample.weights > 0, sample.distances**2, filler)
    points = embed(sample.anchors, across, squared_distances(rough))[:, len(sample.anchors) :]
    points[~located.all(axis=1)] = np.nan
    centroids = points.mean(axis=1)
    return ShapeFit(centroids + origin, points - centroids[:, None])
