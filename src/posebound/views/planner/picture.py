"""A coverage as a picture: for each place, seen from above, the number of its entry in a legend."""

from __future__ import annotations

import base64
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.model.requirement import Requirement
from posebound.studies.coverage import Coverage
from posebound.views import words
from posebound.views.planner.messages import Message

Layer = Literal["verdict", "position", "orientation", "heard"]
# A label and a colour for each entry.
Legend = list[tuple[str, str]]
_EMPTY = 255
# Blue passes and orange fails, which those who are blind to red and green can tell apart too.
_GOOD, _BAD = ("#dff0f0", "#a9d6df", "#5fa8c8"), ("#fbc98e", "#ee8445", "#c2452d")
_PASSES, _FAILS, _UNBOUNDED, _RIVAL = "#c5e5e3", "#f2995a", "#8c2f39", "#a67bc5"
# The round numbers of one decade, from many to few.
_SERIES: list[Any] = [np.arange(1, 10, step) for step in (0.1, 0.2, 0.5)]
_SERIES += [(1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5)]
_MOST_EDGES, _MOST_HEARD = 7, 8


class View(Message):
    """Without a ``height`` or a ``heading``, each place shows the worst of them."""

    layer: Layer = "verdict"
    height: int | None = None
    heading: float | None = None


class Painter:
    """A coarse picture takes the colours of the fine one before it, so that they hold still during a drag."""

    def __init__(self) -> None:
        self._edges: dict[tuple[str, float | None], list[float]] = {}

    def picture(self, coverage: Coverage, limits: Requirement, view: View, coarse: bool) -> dict[str, Any]:
        region = coverage.region
        assert region is not None
        if view.layer == "verdict":
            title, (numbers, legend) = "Pass or fail", _outcomes(coverage, limits)
        elif view.layer == "heard":
            title, (numbers, legend) = "Anchors heard", _heard(coverage)
        else:
            title, (numbers, legend) = (
                f"{view.layer.title()} bound",
                self._bands(coverage, limits, view, coarse),
            )
        stack = np.where(coverage.in_obstacle, -1, numbers).reshape(*region.shape[:2], -1)
        one_height = view.height is not None and 0 <= view.height < stack.shape[2]
        # Every legend runs from the best to the worst.
        cells = stack[..., view.height] if one_height else stack.max(axis=2)
        shares = np.bincount(cells[cells >= 0], minlength=len(legend)) / max(1, (cells >= 0).sum())
        corner = region.min[:2] - region.step[:2] / 2
        if coarse:
            cells = _filled(cells)
        return {
            "title": title,
            "has_gaps": bool((coverage.in_obstacle & ~coverage.outside).any()),
            "corner": corner,
            "step": region.step[:2],
            "shape": cells.shape,
            "cells": base64.b64encode(
                np.where(cells < 0, _EMPTY, cells).T.astype(np.uint8).tobytes()
            ).decode(),
            "legend": [
                {"label": label, "colour": colour, "share": words.percent(share) if share else None}
                for (label, colour), share in zip(legend, shares, strict=True)
            ],
        }

    def _bands(
        self, coverage: Coverage, limits: Requirement, view: View, coarse: bool
    ) -> tuple[Ints, Legend]:
        write: Callable[[float], str]
        if view.layer == "position":
            values, limit, size, write = coverage.position_bound_m, limits.position_m, 1.0, words.length
        else:
            values, limit = coverage.orientation_bound_rad, limits.orientation_rad
            size, write = math.radians(1), words.angle
        key = view.layer, limit
        if not coarse or key not in self._edges:
            round_edges = _round_edges(values[~coverage.in_obstacle] / size)
            self._edges[key] = _with_limit([size * edge for edge in round_edges], limit)
        edges = self._edges[key]
        labels = [f"up to {write(edges[0])}"]
        labels += [f"{write(low)} to {write(high)}" for low, high in itertools.pairwise(edges)]
        labels += [f"above {write(edges[-1])}", words.UNBOUNDED]
        passing = edges.index(limit) + 1 if limit else len(edges) + 1
        colours = [*_shades(_GOOD, passing), *_shades(_BAD, len(edges) + 1 - passing), _UNBOUNDED]
        numbers = np.where(np.isfinite(values), np.searchsorted(edges, values), len(edges) + 1)
        return numbers, list(zip(labels, colours, strict=True))


def _outcomes(coverage: Coverage, limits: Requirement) -> tuple[Ints, Legend]:
    within = coverage._within(limits, *coverage._usable)
    observable = coverage._within(Requirement(), coverage.position_bound_m, coverage.orientation_bound_rad)
    legend = [
        ("passes" if limits else "can be located", _PASSES),
        ("fails: a rival pose fits as well", _RIVAL),
        ("fails", _FAILS),
        ("fails: unobservable", _UNBOUNDED),
    ]
    return np.select([coverage.met(limits), within, observable], [0, 1, 2], 3), legend


def _heard(coverage: Coverage) -> tuple[Ints, Legend]:
    scenario = coverage.scenario
    most = min(len(scenario.anchors), _MOST_HEARD)
    too_few = min(scenario.dimension - 1, most)
    labels = [*map(str, range(most, 0, -1)), "none"]
    if most < len(scenario.anchors):
        labels[0] += " or more"
    colours = [*_shades(_GOOD, most - too_few), *_shades(_BAD, too_few), _UNBOUNDED]
    return most - np.minimum(coverage.anchors_heard, most), list(zip(labels, colours, strict=True))


def _round_edges(values: Floats) -> list[float]:
    """Round numbers that divide most of the values: the finest series that does so with only a few."""
    usual = values[np.isfinite(values) & (values > 0)]
    if not len(usual):
        return [1.0]
    low, high = np.quantile(usual, [0.01, 0.98]).tolist()
    powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for series in _SERIES:
        edges = [edge for edge in np.outer(powers, series).ravel().tolist() if low < edge < high]
        if len(edges) <= _MOST_EDGES:
            break
    return edges[:_MOST_EDGES] or [float(f"{high:.2g}")]


def _with_limit(edges: list[float], limit: float | None) -> list[float]:
    if limit is None:
        return edges
    return sorted([limit, *(edge for edge in edges if not math.isclose(edge, limit, rel_tol=0.02))])


def _shades(stops: Sequence[str], count: int) -> list[str]:
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    places = np.linspace(0, len(stops) - 1, count) if count != 1 else np.array([(len(stops) - 1) / 2])
    mixed = np.array([np.interp(places, range(len(stops)), channel) for channel in channels]).T
    return [f"#{colour.tobytes().hex()}" for colour in mixed.round().astype(np.uint8)]


def _filled(cells: Ints) -> Ints:
    """Large cells would leave ragged gaps along walls and at the far edges, so each gap takes its nearest cell."""
    from scipy.ndimage import distance_transform_edt

    wider = np.pad(cells, (0, 1), constant_values=-1)
    nearest = distance_transform_edt(wider < 0, return_distances=False, return_indices=True)
    return np.asarray(wider[tuple(nearest)]) if (cells >= 0).any() else cells
