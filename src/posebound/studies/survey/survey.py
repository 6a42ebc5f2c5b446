"""``survey``: the anchors' positions, and how well they are known."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from posebound.base.arrays import Bools, Floats
from posebound.base.checks import above
from posebound.base.errors import PoseboundError, listed
from posebound.base.progress import Progress, silent
from posebound.base.result import Result
from posebound.base.threads import serial_algebra
from posebound.estimators.multilateration import range_matrix
from posebound.model.layout import Layout
from posebound.model.log import Log
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.adjustment.corrections import Correction, corrections
from posebound.studies.adjustment.sample import Sample, as_log, stated_sigmas
from posebound.studies.adjustment.terms import ANCHORS, bare_problem, round_to
from posebound.studies.survey import layouts, precision, rivals, walls
from posebound.studies.survey.between import Between, Pairs
from posebound.studies.survey.embedding import Network
from posebound.studies.survey.frame import Frame
from posebound.studies.survey.layouts import Evidence
from posebound.studies.survey.precision import FLEXIBLE, LOST, Suggestion

MAX_ANCHORS = 1_000
# The search tries so many starts, fewer on a large site.
_STARTS, _FEW_STARTS, _LARGE = 10, 2, 40
_STAGES = 4
# The deviation of a further measurement, where none was made, over the length of a typical range.
_TAPE = 0.002
_ASSUMED_SIZE = (
    " The ranges' scale is taken as exact, since nothing checks it: if they are 1 % long, so is the site."
)


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Result):
    """The surveyed ``scenario``, with each anchor's position and ``position_sigma``.

    An anchor that the measurements leave loose keeps no position. ``covariances`` is (anchors, η, η), and ``frame``
    says how the frame was fixed. ``corrections`` has the offsets and scales that were fitted, ``noise`` the
    deviation of a reading in each source, and ``path`` (epochs, η) the walk.
    """

    scenario: Scenario
    covariances: Floats
    frame: str
    corrections: tuple[Correction, ...]
    noise: dict[str, float]
    suggestion: Suggestion | None
    warnings: tuple[Notice, ...]
    notes: dict[str, int]
    path: Floats


@serial_algebra()
def survey(
    scenario: Scenario,
    log: Log | ArrayLike | None = None,
    between: Between | None = None,
    *,
    between_sigma: float | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Find the anchors that have no position or a ``position_sigma``, from a walk's ``log``, from ranges ``between``
    them, or from both.

    ``between`` has rows of ``(from, to, value)``, with the deviation as an optional fourth. Where a row gives none,
    it is ``between_sigma``, or else that of the scenario's ranges.
    """
    report = progress or silent
    evidence, network = _gather(scenario, log, between, between_sigma)
    anchors, frame = scenario.anchors, Frame(scenario, log is not None)
    starts = [] if anchors._unplaced else [anchors.positions]
    if len(network.lengths) and (
        anchors._unplaced or anchors.position_sigma.max() > FLEXIBLE * evidence.typical
    ):
        rough = network.layouts(_STARTS if len(anchors) <= _LARGE else _FEW_STARTS)
        starts += layouts.distinct(list(rough), evidence.typical)
    report(1, _STAGES)
    found, weighed = layouts.search(evidence, starts)
    chosen = rivals.preferred(found, frame)
    report(2, _STAGES)
    final = walls.refined(weighed, evidence, chosen.positions, frame)
    report(3, _STAGES)

    adjustment, positions, size = final.trial.adjustment, final.trial.positions, scenario.dimension
    matrix, rigid = precision.anchor_covariance(adjustment, frame, positions, evidence.typical)
    turn, shift, frame_words = frame.convention(positions, rigid)
    whole_turn = np.kron(np.eye(len(anchors)), turn)
    positions, matrix = positions @ turn.T + shift, whole_turn @ matrix @ whole_turn.T
    blocks = np.einsum("aiaj->aij", matrix.reshape(len(anchors), size, len(anchors), size))
    deviations = np.sqrt(np.einsum("aii->ai", blocks).clip(0))
    doubt = np.linalg.norm(deviations, axis=1) / evidence.typical
    tape = (
        float(np.median(final.pairs.sigma)) if len(final.pairs) else between_sigma or _TAPE * evidence.typical
    )
    rival = rivals.nearest_rival(chosen, found, frame, rigid & (doubt < FLEXIBLE), deviations, tape)
    suggestion = rival.suggestion if rival else None
    if suggestion is None:
        suggestion = precision.best_measurement(
            anchors.names, positions, matrix, tape, _unmeasured(network, evidence.pairs, positions)
        )
    warnings = [*_flex_notice(anchors.names, doubt), *([rival.notice] if rival else []), *final.warnings]
    # Offsets mean nothing beside a layout that is mostly lost.
    terms = adjustment.terms
    offsets = adjustment.active & ~terms.of(ANCHORS) & (np.mean(doubt > LOST) < 0.5)
    result = terms.corrected(
        terms.scenario, adjustment.state.coefficients * offsets, range(len(scenario.measurements))
    )
    report(_STAGES, _STAGES)
    return Survey(
        _placed(result, anchors, positions, deviations, doubt > LOST, evidence.typical),
        blocks,
        frame_words + _ASSUMED_SIZE * (len(network.lengths) > 0 and not evidence.checks_size),
        corrections(adjustment, offsets),
        final.noise,
        suggestion,
        tuple(warnings),
        evidence.sample.notes,
        final.trial.path @ turn.T + shift,
    )


def _gather(
    scenario: Scenario, log: Log | ArrayLike | None, between: Between | None, between_sigma: float | None
) -> tuple[Evidence, Network]:
    require_scenario(scenario, unplaced=True)
    anchors = scenario.anchors
    if log is None and between is None:
        raise PoseboundError(
            "a survey needs a log of a walk, ranges between the anchors (--between), or both"
        )
    if not anchors._unplaced and not anchors.position_sigma.any():
        raise PoseboundError(
            "are all given as exact, so there is nothing to find. Write an unknown one as 'A1: {}', and give a "
            "rough one a 'position_sigma'",
            ("anchors",),
        )
    if not 1 < len(anchors) <= MAX_ANCHORS:
        raise PoseboundError(
            f"a survey takes 2 to {MAX_ANCHORS:,} anchors, not {len(anchors):,}", ("anchors",)
        )
    # Links and their noise do not depend on where the anchors are.
    anywhere = np.where(
        np.isnan(anchors.positions),
        np.random.default_rng(0).random(anchors.positions.shape),
        anchors.positions,
    )
    placed = scenario.replace(anchors=anchors.replace(positions=anywhere, position_sigma=0.0))
    problem = bare_problem(placed)
    pairs = Pairs.of(
        anchors,
        () if between is None else between,
        np.nan if between is None else _range_sigma(placed, between_sigma),
    )
    sample = Sample.none(placed) if log is None else Sample.of(placed, as_log(placed, log))
    heights = None
    if "z" in (*scenario.known, *scenario.prior_sigma) and sample.sensed is not None:
        heights = sample.sensed[:, 2:3] + scenario.tags.positions[:, 2]
    network = Network.of(anchors, pairs, range_matrix(problem, problem.values(sample.readings)), heights)
    _require_ranges(scenario, sample, network)
    typical = network.typical if len(network.lengths) else float(np.median(cdist(anywhere, anywhere)))
    return Evidence(scenario, sample, pairs, typical, problem.per_slot(stated_sigmas(placed))), network


def _require_ranges(scenario: Scenario, sample: Sample, network: Network) -> None:
    """An unknown anchor that nothing was measured of is merely loose, but other types would find a wrong optimum."""
    anchors, rows = scenario.anchors, scenario._rows
    blind = anchors._unplaced
    if len(network.lengths):
        heard = rows.readings[~np.isnan(sample.readings).all(axis=0)]
        unranged = np.setdiff1d(
            np.r_[rows.anchor[heard], rows.reference[heard]], np.r_[-1, network.first, network.second]
        )
        blind = [name for name in blind if anchors._numbers[name] in unranged]
    if blind:
        raise PoseboundError(
            f"only ranges can find an anchor without a first guess, and there are too few of {listed(blind, 6)}. "
            "Give ranges with --between, or a rough position with a 'position_sigma'",
            ("anchors", blind[0]),
        )


def _range_sigma(scenario: Scenario, given: float | None) -> float:
    if given is not None:
        return above(given, "between_sigma")
    lengths = [group.type.quantity == "length" for group in scenario.measurements]
    if not any(lengths):
        raise PoseboundError(
            "is needed, since the scenario has no ranges to take it from", ("between_sigma",)
        )
    return stated_sigmas(scenario)[lengths.index(True)]


def _unmeasured(network: Network, pairs: Pairs, positions: Floats) -> Bools:
    """(anchors, anchors): the pairs without a range that are not much further apart than any that has one."""
    allowed: Bools = cdist(positions, positions) < 1.5 * network.lengths.max(initial=0.0)
    allowed[pairs.first, pairs.second] = allowed[pairs.second, pairs.first] = False
    return allowed


def _flex_notice(names: tuple[str, ...], doubt: Floats) -> Iterator[Notice]:
    if doubt.max() > FLEXIBLE:
        loose, lost = (
            listed([names[anchor] for anchor in np.flatnonzero(doubt > limit)], 6)
            for limit in (FLEXIBLE, LOST)
        )
        yield Notice(
            "flexible",
            f"The layout can flex: {loose} could move far with little change to any reading."
            + (f" No position is written for {lost}." if lost else "")
            + " Add ranges or heights, or walk further.",
        )


def _placed(
    scenario: Scenario, given: Layout, positions: Floats, deviations: Floats, lost: Bools, typical: float
) -> Scenario:
    """An anchor that is ``lost`` stays as it was given, and so does each exact coordinate."""
    exact = ~np.isnan(given.positions) & (given.position_sigma == 0)
    positions = np.where(exact | lost[:, None], given.positions, round_to(positions, typical))
    sigma = np.array([float(f"{value:.2g}") for value in (deviations * ~exact).ravel()]).reshape(exact.shape)
    sigma[sigma < 1e-9 * typical] = 0.0
    sigma[lost] = given.position_sigma[lost]
    return scenario.replace(
        anchors=given.replace(positions=np.ma.masked_invalid(positions), position_sigma=sigma)
    )
