"""What the scenario's walls add to the readings of a survey."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from posebound.base.arrays import Floats
from posebound.engine.problem import Problem
from posebound.model.notice import Notice
from posebound.studies.survey import refine
from posebound.studies.survey.frame import Frame
from posebound.studies.survey.layouts import Evidence, Trial

_ROUNDS = 3
# An anchor on a wall may be found just behind it, so walls are traced from so many metres nearer to the walk.
_STANDOFF = 0.3


def refined(evidence: Evidence, stated: Evidence, positions: Floats, frame: Frame) -> refine.Refined:
    """The final fit, without what the walls add. Which are crossed depends on the layout, so the two take turns."""
    final, scenario, sample = refine.refined(evidence, stated, positions), evidence.scenario, evidence.sample
    shifting = any(material.excess or material.loss_db for material in scenario.materials.values())
    if not shifting or not Problem(final.trial.adjustment.terms.scenario).has_walls:
        return final
    is_fixed = not frame.free(positions, np.ones(len(positions), dtype=bool)).size
    for _ in range(_ROUNDS if is_fixed and len(sample.epochs) else 0):
        in_the_clear = replace(sample, readings=sample.readings - _added(evidence, final.trial))
        final = refine.refined(replace(evidence, sample=in_the_clear), stated, final.trial.positions)
    return replace(final, warnings=[*final.warnings, *_ignored(evidence, is_fixed)])


def _added(evidence: Evidence, trial: Trial) -> Floats:
    """(epochs, readings): the mean of what the walls add."""
    given, positions, path = evidence.scenario.anchors, trial.positions, trial.path
    distances, nearest = KDTree(path).query(positions)
    is_fitted = (np.isnan(given.positions) | (given.position_sigma > 0))[:, :2].any(axis=1)
    pull = is_fitted * _STANDOFF / np.maximum(distances, 2 * _STANDOFF)
    anchors = given.replace(
        positions=positions + pull[:, None] * (path[nearest] - positions), position_sigma=0.0
    )
    problem = Problem(evidence.scenario.replace(anchors=anchors))
    return problem.in_columns(problem.walls_at(trial.adjustment.state.poses)[0])


def _ignored(evidence: Evidence, is_fixed: bool) -> Iterator[Notice]:
    if len(evidence.sample.epochs) and not is_fixed:
        yield Notice(
            "walls_ignored",
            "The walls are not allowed for, since too few anchors are given to place the layout among them. What they "
            "add to the ranges distorts it. Give the positions of three anchors, even rough ones.",
        )
    elif len(evidence.pairs):
        yield Notice(
            "walls_ignored",
            "The walls are not allowed for in the ranges between anchors. That is right for a tape measure. If "
            "radios measured them, leave out those that cross a wall.",
        )
