"""What an error above the bound looks like, and what would lower it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.model.notice import Notice
from posebound.studies.scores import Score

# Beyond these ratios of error to bound, something is said.
ABOVE, _BELOW = 1.15, 0.8
# For each cause, the remedy for a scenario that is not yet calibrated, and for one that is.
_REMEDIES = {
    "body_offset": (
        "calibrate with a truth fits that",
        "check the tags' positions against this truth's body frame",
    ),
    "offset": ("calibrate, or add a 'bias'", "check the anchors, or compare with --align"),
    "slow_bias": (
        "calibrate, or add a 'bias' or 'position_sigma'",
        "constant offsets cannot remove that, but a 'bias' puts it into the bound",
    ),
    "noise_understated": (
        "calibrate, and compare with posebound estimate",
        "compare with posebound estimate",
    ),
}


def _centred(vectors: Floats, matrices: Floats, in_body: bool) -> Floats:
    if in_body:
        return np.asarray(vectors - (vectors[:, None] @ matrices).mean(axis=0)[0] @ swapped(matrices))
    return np.asarray(vectors - vectors.mean(axis=0))


def hints(
    name: str,
    score: Score,
    errors: Floats,
    velocities: Floats,
    matrices: Floats,
    time_offset: float,
    calibrated: bool,
    tracked: bool,
) -> Iterator[Notice]:
    """Each cause is taken out of the errors before the next is looked for."""
    if score.ratio < _BELOW and score.interval[1] < score.bound:
        yield Notice(
            "below_bound",
            f"The {name} error is below the bound. The estimator filters over time or knows more than the scenario "
            "says, or the scenario's noise is too large.",
        )
    if not (score.ratio > ABOVE and score.interval[0] > score.bound):
        return
    remedy = {code: choices[calibrated] for code, choices in _REMEDIES.items()}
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
        many = "1 pose is" if wild.sum() == 1 else f"{wild.sum():,} poses are"
        advice = (
            "gaps in the log, a mirror image, or moves more sudden than 'motion' allows"
            if tracked
            else "faulty rows or a mirror image; unless you did, estimate with --robust"
        )
        causes["outliers"] = (squared[wild].sum(), f"{many} far off. Look for blocked paths, {advice}")
    errors, velocities, matrices = errors[~wild], velocities[~wild], matrices[~wild]
    in_world, in_body = errors.mean(axis=0), (errors[:, None] @ matrices).mean(axis=0)[0]
    if in_body @ in_body > 1.5 * in_world @ in_world:
        causes["body_offset"] = (
            len(errors) * in_body @ in_body,
            (
                "it has an offset that turns with the body. The tags, or the truth's body frame, are "
                f"not where the scenario says; {remedy['body_offset']}"
            ),
        )
    else:
        causes["offset"] = (
            len(errors) * in_world @ in_world,
            (
                "it has a constant offset. Links have offsets, or the anchors' frame is not the "
                f"truth's; {remedy['offset']}"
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
            f"antenna patterns, survey error); {remedy['slow_bias']}"
        ),
    )
    if tracked:
        # A tracker's errors change slowly whatever their cause.
        del causes["slow_bias"]
        remedy["noise_understated"] = "calibrate, and check the noise densities under 'motion'"
    found = {code: cause for code, cause in causes.items() if cause[0] > 0.2 * excess}
    for code, (part, text) in found.items():
        yield Notice(code, f"About {min(part / squared.sum(), 1):.0%} of the squared {name} error: {text}.")
    if sum(part for part, _ in found.values()) < 0.5 * excess:
        yield Notice(
            "noise_understated",
            f"The {name} error exceeds the bound without a pattern. The noise is larger than the "
            "scenario says, readings are missing, or the estimator does not use them well; "
            f"{remedy['noise_understated']}.",
        )
