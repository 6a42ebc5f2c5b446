"""Errors that readings share: biases, survey error, TDoA offsets and covariances between links."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from posebound.base.arrays import Floats, Ints
from posebound.model.measurement import Bias
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario

# What multiplies a nuisance parameter in a row: 1, a component of one of the row's gradients, or -1.
BY_ONE, BY_ANCHOR_GRADIENT, BY_REFERENCE_GRADIENT, BY_MINUS_ONE = 0, 1, 4, 7
FACTORS = 8


@dataclass(frozen=True, eq=False)
class ErrorSource:
    """One cause of shared error. Entry i adds parameter ``parameter[i]`` to row ``row[i]``.

    ``sigma`` is each parameter's prior deviation, infinite where it is wholly unknown. A source with a
    ``covariance`` has one parameter a row. ``in_noise`` marks what belongs to the readings' own noise, and so
    is drawn afresh for each repeat: the offset of TDoA arrivals, and a group's covariance.
    Over time, a source with a ``correlation_time`` fades.
    """

    label: str
    kind: Literal["shared", "link", "correlated", "survey"]
    row: Ints
    parameter: Ints
    factor: Ints
    sigma: Floats
    covariance: Floats | None = None
    in_noise: bool = False
    correlation_time: float | None = None

    @property
    def is_fresh(self) -> bool:
        """Whether it is new in each epoch."""
        return self.in_noise or bool(np.isinf(self.sigma).all())


def error_sources(scenario: Scenario) -> list[ErrorSource]:
    sources = []
    for index, group in enumerate(scenario.measurements):
        label = scenario._group_labels[index]
        if group._by_arrivals:
            sources.append(_bias_source(scenario, index, Bias("tag"), f"{label} offset", in_noise=True))
        if group.covariance is not None:
            white = np.eye(len(group.covariance)) / group._white_noise.information(0.0)
            rest = Bias("link", covariance=group.covariance - white)
            sources.append(_bias_source(scenario, index, rest, f"{label} covariance", in_noise=True))
        for bias in group.bias:
            scope = "on all links" if bias.per == "all" else f"per {bias.per}"
            if bias.correlation_time is not None:
                scope += f" over {bias.correlation_time:g} s"
            source = _bias_source(scenario, index, bias, f"{label} bias {scope}")
            sources.append(replace(source, correlation_time=bias.correlation_time))
    if scenario.anchors.position_sigma.any():
        sources.append(_survey_source(scenario))
    return sources


def _bias_source(
    scenario: Scenario, index: int, bias: Bias, label: str, in_noise: bool = False
) -> ErrorSource:
    rows = scenario._rows
    span = rows.spans[index]
    row = np.arange(span.start, span.stop) if bias.covariance is None else rows.links_of(index)
    owner = {"all": rows.group[row], "anchor": rows.anchor[row], "tag": rows.tag[row], "link": row}[bias.per]
    factor = np.full(len(row), BY_ONE)
    if bias.per == "anchor" and any_reference(scenario.anchors, scenario.measurements[index]):
        # An anchor's delay adds to the differences from it, and subtracts from those to it.
        paired = row[rows.reference[row] >= 0]
        row, owner = np.r_[row, paired], np.r_[owner, rows.reference[paired]]
        factor = np.r_[factor, np.full(len(paired), BY_MINUS_ONE)]
    # A pixel's u and v each have a bias of their own.
    owners, parameter = np.unique(owner * (rows.part.max() + 1) + rows.part[row], return_inverse=True)
    if bias.covariance is not None:
        sigma = np.sqrt(np.diag(bias.covariance))
        return ErrorSource(label, "correlated", row, parameter, factor, sigma, bias.covariance, in_noise)
    sigma = np.full(len(owners), bias.sigma or np.inf)
    return ErrorSource(
        label, "link" if bias.per == "link" else "shared", row, parameter, factor, sigma, None, in_noise
    )


def _survey_source(scenario: Scenario) -> ErrorSource:
    """One parameter for each uncertain coordinate, in the order of ``np.nonzero(position_sigma)``."""
    rows, sigma = scenario._rows, scenario.anchors.position_sigma
    number = np.where(sigma > 0, np.cumsum(sigma > 0).reshape(sigma.shape) - 1, -1)
    entries = []
    for anchor, first in ((rows.anchor, BY_ANCHOR_GRADIENT), (rows.reference, BY_REFERENCE_GRADIENT)):
        row, axis = np.nonzero((number[anchor] >= 0) & (anchor >= 0)[:, None])
        entries.append((row, number[anchor[row], axis], first + axis))
    row, parameter, factor = (np.concatenate(column) for column in zip(*entries, strict=True))
    return ErrorSource("anchor survey", "survey", row, parameter, factor, sigma[sigma > 0])
