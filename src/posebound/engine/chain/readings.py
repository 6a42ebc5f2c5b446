"""Single readings, each at its own pose, as rows for the recursion."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, Real
from posebound.engine.chain.states import States
from posebound.engine.chain.sweeps import Readings
from posebound.engine.crossings import site_of
from posebound.engine.links import Linearisation, linearise_group
from posebound.geometry.components import matrix_of, stacked
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import euler_gradient
from posebound.model.error_sources import FACTORS
from posebound.model.freedom import Freedom
from posebound.model.propagation import limits_visibility
from posebound.model.scenario import Scenario

# A known component is one that is sensed this well, as a share of the site's size or of a radian.
EXACT = 1e-7
# One call to linearise costs as much as this many rows in it.
_CALL = 1_500


class Links(NamedTuple):
    """One entry a reading."""

    values: Floats
    gradients: Floats  # for the pose, then the factors of the nuisances
    intensities: Floats  # 0 for a link that is lost
    extra_variances: Floats  # from walls, whose mean is in the values


def linearise_each(
    scenario: Scenario, poses: Poses, nodes: Ints, links: Ints, heard: bool, traced: Poses | None = None
) -> Links:
    """Row ``links[i]`` of the scenario at ``poses[nodes[i]]``. A reading that was ``heard`` cannot have been lost.

    The walls are those on the links of the poses ``traced``, if these are given.
    """
    visibility = site_of(scenario) is not None if heard else limits_visibility(scenario)
    result = Links(np.empty(len(links)), np.empty((len(links), 6 + FACTORS)), *np.empty((2, len(links))))
    means = np.empty(len(links))
    for chosen, here in _pieces(scenario, poses, nodes, links, visibility):
        result.values[chosen] = here.value
        result.extra_variances[chosen] = here.extra_variance
        result.gradients[chosen, :6], result.gradients[chosen, 6:] = here.jacobian, here.factors
        result.intensities[chosen] = here.intensity if heard else here.intensity * here.present
        means[chosen] = here.extra_mean
    if traced is not None:
        moved = np.flatnonzero((traced.positions != poses.positions).any(axis=1)[nodes])
        for chosen, here in _pieces(scenario, traced, nodes[moved], links[moved], visibility):
            means[moved[chosen]], result.extra_variances[moved[chosen]] = here.extra_mean, here.extra_variance
    result.values[:] += means
    return result


def _pieces(
    scenario: Scenario, poses: Poses, nodes: Ints, links: Ints, visibility: bool
) -> Iterator[tuple[Ints, Linearisation]]:
    """A group is evaluated whole if most of it is read at each pose, and otherwise link by link."""
    for group, span in enumerate(scenario._rows.spans):
        own = np.flatnonzero((links >= span.start) & (links < span.stop))
        if not len(own):
            continue
        used, place = np.unique(nodes[own], return_inverse=True)
        width = span.stop - span.start
        if len(used) * width <= len(own) + _CALL * width:
            here = linearise_group(scenario, group, poses[used], visibility)
            yield own, here[place, links[own] - span.start]
            continue
        own = own[np.argsort(links[own], kind="stable")]
        for chosen in np.split(own, np.flatnonzero(np.diff(links[own])) + 1):
            only = slice(links[chosen[0]], links[chosen[0]] + 1)
            yield chosen, linearise_group(scenario, group, poses[nodes[chosen]], visibility, only=only)[:, 0]


def component_weights(states: States) -> Floats:
    """For x, y, z, roll, pitch and yaw, the information in one value of it from another sensor, or 0."""
    freedom = states.freedom
    weights = freedom.prior_weight**2
    weights[freedom.known] = (EXACT * np.repeat([states.length, 1.0], 3)[freedom.known]) ** -2.0
    return np.asarray(weights)


def component_gradients(scenario: Scenario, poses: Poses, components: Ints) -> Floats:
    """(poses, components, 6), for a shift and a turn about the world axes."""
    gradients = np.tile(np.eye(6), (len(poses), 1, 1))
    if components.max(initial=0) >= 3:
        Freedom.of(scenario).require_regular(poses)
        for angle in range(3):
            gradients[:, 3 + angle, 3:] = stacked(euler_gradient(matrix_of(poses.matrices), angle))
    return np.asarray(gradients[:, components])


def with_components(
    states: States, readings: Readings, poses: Poses, sensed: Bools, misses: Floats | None = None
) -> Readings:
    """With one more reading, at the end of its node's, for each component that is ``sensed`` (nodes, 6).
    ``misses`` (nodes, 6) are their residuals.
    """
    weights = component_weights(states)
    components = np.flatnonzero(weights)
    nodes, which = np.nonzero(sensed[:, components])
    if not len(nodes):
        return readings
    gradients = component_gradients(states.scenario, poses, components)[nodes, which]
    residuals = 0.0 if misses is None else misses[nodes, components[which]]
    return with_rows(readings, nodes, gradients, weights[components[which]], residuals)


def with_rows(readings: Readings, nodes: Ints, gradients: Floats, weights: Real, residuals: Real) -> Readings:
    """With further readings of the pose alone, each at the end of its node's."""
    ends = np.cumsum(readings.counts)[nodes]
    return Readings(
        counts=readings.counts + np.bincount(nodes, minlength=len(readings.counts)),
        links=np.insert(readings.links, ends, -1),
        gradients=np.insert(readings.gradients, ends, np.pad(gradients, ((0, 0), (0, FACTORS))), axis=0),
        weights=np.insert(readings.weights, ends, weights),
        residuals=np.insert(readings.residuals, ends, residuals),
    )
