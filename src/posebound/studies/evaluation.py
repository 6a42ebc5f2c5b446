"""Anyone's poses beside the truth and the bound along that path."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from posebound.base.arrays import Floats, in_space, swapped
from posebound.base.checks import number
from posebound.base.errors import PoseboundError, shown
from posebound.bounds.batch import bound_many
from posebound.geometry.pose import Pose, Poses, pose_axes
from posebound.geometry.trajectory import Trajectory
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.scores import Score, block_sums, both_scores, nees_sums
from posebound.studies.truth import Truth

# Beyond these ratios of error to bound, something is said.
_ABOVE, _BELOW = 1.15, 0.8
_TRUSTED = ("fine", "ok", "")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Scores over the poses that were compared, and ``notes`` that count the others.

    ``nees`` is per degree of freedom, and NaN without covariances. ``errors`` (n, 6) is estimate minus truth in
    x, y, z, rx, ry, rz, and ``bounds`` (n, 2) holds the position and orientation bounds, at ``times``.
    """

    position: Score
    orientation: Score
    nees: float
    hints: tuple[Notice, ...]
    notes: dict[str, int]
    times: Floats
    errors: Floats
    bounds: Floats


def evaluate(
    scenario: Scenario,
    poses: Trajectory,
    truth: Trajectory | Pose,
    *,
    time_offset: float = 0.0,
    fine_only: bool = False,
    threads: int | None = None,
) -> Evaluation:
    """Compare ``poses`` with the ``truth`` at their times plus ``time_offset``.

    The bound counts every visible link. With ``fine_only``, poses whose status says otherwise are left out.
    """
    require_scenario(scenario)
    if not isinstance(poses, Trajectory) or np.shape(poses.positions) != (len(poses), scenario.dimension):
        raise PoseboundError(
            f"expected a Trajectory in {scenario.dimension} dimensions, got {shown(poses)}", ("poses",)
        )
    reference = Truth(scenario, truth, poses.timed, len(poses))
    times = np.asarray(poses.times) + number(time_offset, "time_offset")
    true_poses, covered = reference.at(times)
    reference.require_overlap(times, covered, 1)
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
        )
    true_poses, size = true_poses[used], scenario.dimension
    estimates = Poses(in_space(poses.positions[used]), true_poses.matrices)
    oriented = reference.oriented and poses.rotations is not None
    if poses.rotations is not None:
        estimates = Poses(estimates.positions, poses.rotations[used].as_matrix())
    errors = estimates.minus(true_poses)
    if poses.covariances is not None and oriented:
        # A Rotation cannot hold NaN, so only the covariance says that an orientation is a stand-in.
        unturned = np.isinf(np.einsum("nii->ni", poses.covariances[used])[:, size:]).any(axis=1)
        errors[unturned, 3:] = np.nan
        notes["poses with an unbounded orientation, compared in position only"] = int(unturned.sum())
    if not oriented:
        errors[:, 3:] = np.nan
        notes["poses compared in position only, for want of orientations"] = len(errors)
    result = bound_many(
        scenario,
        true_poses.positions[:, :size],
        true_poses.matrices if reference.oriented else estimates.matrices,
        threads=threads,
    )
    bounds = np.c_[result.position_bound_m, result.orientation_bound_rad]
    notes["poses with an infinite bound, left out of that score"] = int((~result.observable).sum())
    scores = both_scores(
        np.r_[block_sums(errors[:, :3], bounds[:, 0]), block_sums(errors[:, 3:], bounds[:, 1])], size
    )
    nees = np.nan
    if poses.covariances is not None:
        axes = pose_axes(size)[: None if oriented else size]
        distances, freedoms = nees_sums(errors, poses.covariances[used][:, : len(axes), : len(axes)], axes)
        nees = distances / freedoms if freedoms else np.nan
    velocities = reference.velocities(times[used])
    hints = [
        hint
        for index, (name, score) in enumerate(zip(("position", "orientation"), scores, strict=True))
        for hint in _hints(
            name,
            score,
            errors[:, 3 * index : 3 * index + 3],
            velocities[:, 3 * index : 3 * index + 3],
            true_poses.matrices,
            time_offset,
        )
    ]
    if 0.5 < nees < _ABOVE**2 and any(hint.code == "noise_understated" for hint in hints):
        hints = [hint for hint in hints if hint.code != "noise_understated"]
        hints.append(
            Notice(
                "fewer_readings",
                "The poses' own covariances explain their error. They rest on fewer readings than the bound, which "
                "counts every visible link, or on more noise.",
            )
        )
    notes = {why: count for why, count in notes.items() if count}
    return Evaluation(
        *scores, float(nees), tuple(hints), notes, np.asarray(poses.times)[used], errors, bounds
    )


def _centred(vectors: Floats, matrices: Floats, in_body: bool) -> Floats:
    if in_body:
        return np.asarray(vectors - (vectors[:, None] @ matrices).mean(axis=0)[0] @ swapped(matrices))
    return np.asarray(vectors - vectors.mean(axis=0))


def _hints(
    name: str, score: Score, errors: Floats, velocities: Floats, matrices: Floats, time_offset: float
) -> Iterator[Notice]:
    """Each cause is taken out of the errors before the next is looked for."""
    if score.ratio < _BELOW and score.interval[1] < score.bound:
        yield Notice(
            "below_bound",
            f"The {name} error is below the bound. The estimator filters over time or knows more than the scenario "
            "says, or the scenario's noise is too large.",
        )
    if not (score.ratio > _ABOVE and score.interval[0] > score.bound):
        return
    present = np.isfinite(errors).all(axis=1)
    errors, velocities, matrices = errors[present], velocities[present], matrices[present]
    squared = np.sum(errors**2, axis=1)
    if name == "orientation" and np.median(squared) > 1 > 2 * score.bound:
        yield Notice(
            "frames_differ",
            f"Most orientations are off by about {np.degrees(np.sqrt(np.median(squared))):.0f}°. Check for swapped "
            "tags, and for a truth with another body frame, sense of yaw, angle unit or quaternion order.",
        )
        return
    excess = max(squared.sum() - len(errors) * score.bound**2, 1e-300)
    wild = squared > 20 * np.median(squared)
    causes = {}
    if wild.any():
        causes["outliers"] = (
            squared[wild].sum(),
            (
                f"{wild.sum():,} poses are far off. Look for blocked paths, faulty rows or a mirror "
                "image; estimate with --robust"
            ),
        )
    errors, velocities, matrices = errors[~wild], velocities[~wild], matrices[~wild]
    in_world, in_body = errors.mean(axis=0), (errors[:, None] @ matrices).mean(axis=0)[0]
    if in_body @ in_body > 1.5 * in_world @ in_world:
        causes["body_offset"] = (
            len(errors) * in_body @ in_body,
            (
                "it has an offset that turns with the body. The tags, or the truth's body frame, are "
                "not where the scenario says; calibrate fits that"
            ),
        )
    else:
        causes["offset"] = (
            len(errors) * in_world @ in_world,
            (
                "it has a constant offset. Links have offsets, or the anchors' frame is not the "
                "truth's; calibrate, or add a 'bias'"
            ),
        )
    # An offset hides the part of a lag that the mean velocity causes.
    errors, velocities = (_centred(each, matrices, "body_offset" in causes) for each in (errors, velocities))
    if np.abs(velocities).max(initial=0.0) > 1e-9:
        lag = np.sum(errors * velocities) / np.sum(velocities**2)
        causes["time_offset"] = (
            lag**2 * np.sum(velocities**2),
            f"it follows the velocity, as if the clocks differed. Try --time-offset {lag + time_offset:.3g}",
        )
        errors = errors - lag * velocities
    causes["slow_bias"] = (
        np.sum(errors[1:] * errors[:-1]),
        (
            "it changes slowly, like a bias that depends on the pose (link offsets, range scale, "
            "antenna patterns, survey "
            "error); calibrate, or add a 'bias' or 'position_sigma'"
        ),
    )
    found = {code: cause for code, cause in causes.items() if cause[0] > 0.2 * excess}
    for code, (part, text) in found.items():
        yield Notice(code, f"About {min(part / squared.sum(), 1):.0%} of the squared {name} error: {text}.")
    if sum(part for part, _ in found.values()) < 0.5 * excess:
        yield Notice(
            "noise_understated",
            f"The {name} error exceeds the bound without a pattern. The noise is larger than the "
            "scenario says, readings "
            "are missing, or the estimator does not use them well; calibrate, and compare with posebound estimate.",
        )
