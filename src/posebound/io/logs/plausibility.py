"""Noticing ranges that cannot be in the unit that they were read in."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.io.logs.heard import Heard
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.wide import Sheet
from posebound.model.scenario import Scenario

# Centimetres that pass as metres make ranges some 50 times the site's size, and its size is some twice a range.
_TOO_LONG = 20
_TOO_SHORT = 30
_SAMPLE = 100_000


def check_lengths(part: Heard | Sheet, index: LinkIndex) -> None:
    size = _site_size(index.scenario)
    if isinstance(part, Sheet):
        rows = part.values[:: 1 + part.values.size // _SAMPLE, : len(index.link_of_column)]
        channels, values = np.tile(index.link_of_column, len(rows)), rows.ravel()
    else:
        chosen = np.random.default_rng(0).integers(len(part.values), size=min(_SAMPLE, 10 * len(part.values)))
        channels, values = part.channels[chosen], part.values[chosen]
    traits = [group.type._traits for group in index.groups]
    is_range = np.array([each.distance_power == 1 for each in traits])[index.series]
    # Plain arrivals share an offset of any size.
    is_difference = np.array([each.arrival is not None for each in traits])[index.series] & (
        index.reference >= 0
    )
    no_links = np.zeros(index.first_pair - len(index), dtype=bool)
    ranges = np.concatenate([is_range, no_links, [False]]).take(channels, mode="clip")
    lengths = np.concatenate([is_range | is_difference, no_links, [True]]).take(channels, mode="clip")
    values = np.abs(values)
    usual, usual_range = (_median(values[chosen]) for chosen in (lengths, ranges))
    if size and (usual > _TOO_LONG * size or usual_range < _spacing(index.scenario) / _TOO_SHORT):
        flag = part.source.options._flag("length_unit")
        part.source.note(f"log whose lengths do not fit the size of the site; see {flag}")
        part.source.warn(
            "implausible_unit",
            f"The lengths in {part.source.path} are about {usual:.5g} m, but the site is {size:.5g} m across. If the "
            f"log is in another unit, give it with {flag}, such as {flag} mm; if the anchors are, give their 'unit'.",
        )


def _median(values: Floats) -> float:
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else np.nan


def _placed_anchors(scenario: Scenario) -> Floats:
    positions = scenario.anchors.positions
    return np.asarray(positions[~np.isnan(positions).any(axis=1)])


def _site_size(scenario: Scenario) -> float:
    """The diagonal of the box about the anchors and the places that the scenario names; 0 where it is not known."""
    points = [*_placed_anchors(scenario)]
    if len(points) < len(scenario.anchors) or len(points) < 2:
        return 0.0
    points += [scenario.pose.position] if scenario.pose else []
    points += [scenario.region.min, scenario.region.max] if scenario.region else []
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _spacing(scenario: Scenario) -> float:
    """How far the first anchors are from their nearest neighbours. Most ranges cannot be far shorter."""
    anchors = _placed_anchors(scenario)
    distances = np.linalg.norm(anchors[:100, None] - anchors, axis=-1)
    return float(np.median(np.sort(distances, axis=1)[:, 1]))
