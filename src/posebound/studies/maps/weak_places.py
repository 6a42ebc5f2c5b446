"""The failing places of a map, gathered into areas."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Ints
from posebound.model.requirement import Requirement
from posebound.studies.maps.result import CAUSES, Coverage


class WeakArea(NamedTuple):
    """Neighbouring ``places`` that fail for one ``cause``. ``middle`` is the one nearest to their centre."""

    cause: str
    places: Ints
    middle: int


def weak_areas(coverage: Coverage, requirement: Requirement, most: int) -> tuple[list[WeakArea], int]:
    """The largest areas of a region, and how many there are in all."""
    from scipy import ndimage

    assert coverage.region is not None
    numbers = coverage._cause_numbers(requirement).reshape(coverage.region.shape)
    labels, count = np.zeros(numbers.shape, dtype=int), 0
    for number in np.unique(numbers[numbers > 0]):
        own, found = ndimage.label(numbers == number, np.ones((3,) * numbers.ndim))
        labels[own > 0] = own[own > 0] + count
        count += found
    areas = []
    for label in 1 + np.argsort(-np.bincount(labels.ravel())[1:], kind="stable")[:most]:
        places = np.flatnonzero(labels == label)
        points = coverage.positions[places]
        middle = int(places[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])
        areas.append(WeakArea(CAUSES[numbers.flat[middle] - 1], places, middle))
    return areas, count
