"""Anyone's poses beside the truth and the bound along that path."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space
from posebound.base.checks import number
from posebound.base.errors import PoseboundError, shown
from posebound.base.result import Result
from posebound.estimators.fit import Fit
from posebound.geometry.pose import Pose, Poses, pose_axes
from posebound.geometry.trajectory import Trajectory
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.evaluation import alignment
from posebound.studies.evaluation.epoch_bounds import epoch_bounds
from posebound.studies.evaluation.hints import ABOVE, hints
from posebound.studies.evaluation.tracked_bounds import correlated_epochs
from posebound.studies.scores import Score, block_sums, both_scores, nees_sums
from posebound.studies.truth import Truth

_TRUSTED = ("fine", "ok", "")
_NO_ORIGIN = (
    ". If the readings fix the tags but not the body's origin, put the origin at the only tag or between the two, "
    "or list roll and pitch under 'known'"
)
_BLOCKS = {"position": slice(0, 3), "orientation": slice(3, 6)}


@dataclass(frozen=True)
class PathScore(Score):
    """With the ``median`` and the 95th percentile of the error, which a few wild poses do not move."""

    median: float
    p95: float


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Result):
    """Scores over the poses that were compared, and ``notes`` that count the others.

    ``nees`` is per degree of freedom, and NaN without covariances. ``errors`` (n, 6) is estimate minus truth in
    x, y, z, rx, ry, rz, and ``bounds`` (n, 2) holds the position and orientation bounds, at ``times``.
    With ``align``, ``alignment`` is the pose of the truth's frame in the scenario's.
    """

    position: PathScore
    orientation: PathScore
    nees: float
    hints: tuple[Notice, ...]
    notes: dict[str, int]
    times: Floats
    errors: Floats
    bounds: Floats
    alignment: Pose | None = None


def evaluate(
    scenario: Scenario,
    poses: Trajectory | Fit,
    truth: Trajectory | Pose,
    *,
    time_offset: float = 0.0,
    fine_only: bool = False,
    align: bool = False,
    calibrated: bool = False,
    tracked: str | None = None,
    threads: int | None = None,
) -> Evaluation:
    """Compare ``poses`` with the ``truth`` at their times plus ``time_offset``.

    Poses with the statuses and covariances of ``estimate`` meet the bound of the readings that each had, and others
    that of every visible link. With ``fine_only``, poses whose status says otherwise are left out. ``align`` first
    carries the truth into the poses' frame by the best rigid motion. No hint asks for a calibration if the scenario
    has offsets or a scale, or is said to be ``calibrated``. Poses from ``track`` meet the bound over time, and so do
    any others if ``tracked`` is ``filter`` or ``smoother``.
    """
    require_scenario(scenario)
    size, poses = scenario.dimension, _as_trajectory(poses) if isinstance(poses, Fit) else poses
    if not isinstance(poses, Trajectory) or np.shape(poses.positions) != (len(poses), size):
        raise PoseboundError(f"expected a Trajectory in {size} dimensions, got {shown(poses)}", ("poses",))
    reference = Truth(scenario, truth, poses.timed, len(poses))
    times = np.asarray(poses.times) + number(time_offset, "time_offset")
    true_poses, covered = reference.at(times)
    reference.require_overlap(times, covered, 1)
    used, notes = _compared(poses, covered, fine_only)
    poses, true_poses, velocities = (
        _selected(poses, used),
        true_poses[used],
        reference.velocities(times[used]),
    )
    oriented, found, motion = reference.oriented and poses.rotations is not None, [], None
    if align:
        fit = alignment.align(true_poses.positions[:, :size], poses.positions)
        found += _mirror_hint(fit, true_poses.positions[:, :size], poses.positions)
        true_poses, motion = fit.carried(true_poses), fit.motion
        velocities = (velocities.reshape(-1, 2, 3) @ motion._axes.T).reshape(-1, 6)
        if fit.is_straight and oriented and not scenario._is_point:
            notes["poses compared in position only, as the path is too short or straight to align"] = len(
                poses
            )
            oriented = False
    elif not reference.oriented and poses.rotations is not None:
        true_poses = Poses(true_poses.positions, poses.rotations.as_matrix())
    errors = _errors(scenario, poses, true_poses, oriented, notes)
    bounds, bound_notes, over_time = epoch_bounds(scenario, poses, true_poses, threads, tracked)
    judged = bounds[:, : 1 if scenario._is_point else 2]
    notes |= bound_notes | {
        "poses with an infinite bound, left out of that score": int(np.isinf(judged).any(axis=1).sum())
    }
    scores, nees = _scores(errors, bounds, size, over_time), _nees(poses, errors, size, oriented)
    calibrated = calibrated or any(group.offsets or group.scale != 1 for group in scenario.measurements)
    for (name, block), score in zip(_BLOCKS.items(), scores, strict=True):
        found += hints(
            name,
            score,
            errors[:, block],
            velocities[:, block],
            true_poses.matrices,
            time_offset,
            calibrated,
            over_time,
        )
    if 0.5 < nees < ABOVE**2 and any(hint.code == "noise_understated" for hint in found):
        message = (
            "The poses' own covariances explain their error. They rest on fewer readings than the bound, which "
            "counts every visible link, or on more noise."
        )
        found = [
            *(hint for hint in found if hint.code != "noise_understated"),
            Notice("fewer_readings", message),
        ]
    notes = {why: count for why, count in notes.items() if count}
    return Evaluation(scores[0], scores[1], nees, tuple(found), notes, poses.times, errors, bounds, motion)


def _as_trajectory(fit: Fit) -> Trajectory:
    times = getattr(fit, "times", fit._times)
    return Trajectory(
        np.arange(len(fit), dtype=float) if times is None else times,
        fit.positions,
        None if np.isnan(fit.matrices).all() else fit.rotations,
        fit.covariances,
        tuple(fit.status.tolist()),
        timed=times is not None and fit._timed,
    )


def _compared(poses: Trajectory, covered: Bools, fine_only: bool) -> tuple[Bools, dict[str, int]]:
    present = np.isfinite(poses.positions).all(axis=1)
    status = np.char.lower(np.array(["fine"] * len(poses) if poses.status is None else poses.status))
    flagged = present & covered & ~np.isin(status, _TRUSTED)
    notes = {
        "rows without a pose": int((~present).sum()),
        "poses without a truth at their time": int((present & ~covered).sum()),
    }
    treatment = "left out" if fine_only else "counted like the rest"
    notes |= {
        f"poses marked {name}, {treatment}": count
        for name, count in Counter(status[flagged].tolist()).items()
    }
    used = present & covered & ~(flagged & fine_only)
    if not used.any():
        raise PoseboundError(
            "no pose is left to compare: "
            + "; ".join(f"{count:,} {why}" for why, count in notes.items() if count)
            + _NO_ORIGIN * bool((status == "unobservable").all())
        )
    return used, notes


def _selected(poses: Trajectory, used: Bools) -> Trajectory:
    return replace(
        poses,
        times=np.asarray(poses.times)[used],
        positions=np.asarray(poses.positions)[used],
        rotations=None if poses.rotations is None else poses.rotations[used],
        covariances=None if poses.covariances is None else poses.covariances[used],
        status=None if poses.status is None else tuple(np.array(poses.status)[used].tolist()),
    )


def _mirror_hint(fit: alignment.Alignment, truth: Floats, estimates: Floats) -> list[Notice]:
    mirrored = alignment.align(truth * [-1, 1, 1][: truth.shape[1]], estimates).median_error
    if not mirrored < fit.median_error / 2:
        return []
    message = (
        f"The path fits the truth's mirror image far better, with a median error of {mirrored:.2g} m. The anchors "
        "are probably mirrored: give three of them a rough position, and survey again."
    )
    return [Notice("mirrored_frame", message)]


def _errors(
    scenario: Scenario, poses: Trajectory, truth: Poses, oriented: bool, notes: dict[str, int]
) -> Floats:
    """NaN for an orientation that is not compared; ``notes`` gains the reason."""
    matrices = truth.matrices if poses.rotations is None else poses.rotations.as_matrix()
    errors = Poses(in_space(poses.positions), matrices).minus(truth)
    if scenario._is_point or not oriented:
        errors[:, 3:] = np.nan
        if not scenario._is_point and not any("position only" in why for why in notes):
            notes["poses compared in position only, for want of orientations"] = len(errors)
    elif poses.covariances is not None:
        # A Rotation cannot hold NaN, so only the covariance says that an orientation is a stand-in.
        unturned = np.isinf(np.einsum("nii->ni", poses.covariances)[:, scenario.dimension :]).any(axis=1)
        errors[unturned, 3:] = np.nan
        notes["poses with an unbounded orientation, compared in position only"] = int(unturned.sum())
    return errors


def _scores(errors: Floats, bounds: Floats, dimension: int, over_time: bool) -> list[PathScore]:
    pairs = [(errors[:, block], bound) for block, bound in zip(_BLOCKS.values(), bounds.T, strict=True)]
    scores = []
    for score, (block, bound) in zip(
        both_scores(np.concatenate([block_sums(*pair) for pair in pairs]), dimension), pairs, strict=True
    ):
        if over_time:
            widening = np.sqrt(correlated_epochs(block))
            low, high = (score.rmse + widening * (end - score.rmse) for end in score.interval)
            score = replace(score, interval=(max(float(low), 0.0), float(high)))
        sizes = np.linalg.norm(block, axis=1)
        sizes = sizes[np.isfinite(sizes + bound)]
        median, p95 = np.quantile(sizes, [0.5, 0.95]).tolist() if len(sizes) else (np.nan, np.nan)
        scores.append(PathScore(**vars(score), median=median, p95=p95))
    return scores


def _nees(poses: Trajectory, errors: Floats, dimension: int, oriented: bool) -> float:
    if poses.covariances is None:
        return np.nan
    axes = pose_axes(dimension)[: None if oriented and np.isfinite(errors[:, 3:]).any() else dimension]
    distances, freedoms = nees_sums(errors, poses.covariances[:, : len(axes), : len(axes)], axes)
    return float(distances / freedoms) if freedoms else np.nan
