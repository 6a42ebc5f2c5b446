"""The choice among layouts that fit about equally, and what would tell them apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from posebound.base.arrays import Bools, Floats
from posebound.base.errors import listed
from posebound.model.notice import Notice
from posebound.studies.survey.frame import Frame
from posebound.studies.survey.layouts import Trial, heights_over
from posebound.studies.survey.precision import Suggestion

# Two layouts differ where they are so many deviations apart.
_DISTINCT = 5.0
# Fits that differ by less than this share of what would rule one out are a tie.
_TIE = 0.2


class Rival(NamedTuple):
    notice: Notice
    suggestion: Suggestion | None


def _conventional(trial: Trial, frame: Frame, among: Bools) -> tuple[Floats, Floats]:
    turn, shift, _ = frame.convention(trial.positions, among)
    return trial.positions @ turn.T + shift, trial.path @ turn.T + shift


def preferred(trials: list[Trial], frame: Frame) -> Trial:
    """Anchors usually hang above the walk. Of exact mirror images, the one that extends to +y and +z is taken."""

    def score(trial: Trial) -> float:
        positions, path = _conventional(trial, frame, np.ones(len(frame.given), dtype=bool))
        overhead = np.sum(heights_over(path, positions) > 0)
        positive = np.sum(positions.mean(axis=0)[1:] > positions[0, 1:])
        return float(trial.behind(trials[0]) - overhead - _TIE * positive)

    return min(trials, key=score)


def nearest_rival(
    chosen: Trial, trials: list[Trial], frame: Frame, firm: Bools, deviations: Floats, sigma: float
) -> Rival | None:
    """Only the ``firm`` anchors count. A difference of shape is named before a mirror image of the whole."""
    if firm.sum() < 2:
        return None
    names, own = np.array(frame.scenario.anchors.names)[firm], _conventional(chosen, frame, firm)[0][firm]
    doubt = np.linalg.norm(deviations[firm], axis=1)
    limits = _DISTINCT * np.hypot(sigma, np.hypot(doubt, doubt[:, None]))
    others = np.array([_conventional(trial, frame, firm)[0][firm] for trial in trials])
    changes = np.array([np.abs(cdist(own, own) - cdist(other, other)) / limits for other in others])
    if changes.max() > 1:
        return _other_shape(names, changes[changes.max(axis=(1, 2)) > 1])
    apart = np.linalg.norm(others - own, axis=-1).max(axis=0) / limits.max(axis=1)
    return _mirror_image(str(names[apart.argmax()])) if apart.max() > 1 else None


def _other_shape(names: np.ndarray, changes: Floats) -> Rival:
    """``changes`` (rivals, anchors, anchors) is by how much each range differs, where 1 is plain to see."""
    telling = np.sum(changes > 1, axis=0) + changes.max(axis=0) / (changes.max() + 1)
    pair = tuple(names[sorted(np.unravel_index(telling.argmax(), telling.shape))].tolist())
    movers = set()
    for differs in changes > 1:
        # The fewest anchors that account for all the ranges that differ.
        while differs.any():
            mover = len(names) - 1 - int(differs.sum(axis=1)[::-1].argmax())
            differs[mover] = differs[:, mover] = False
            movers.add(mover)
    message = (
        f"Another layout fits about as well, with a mirrored place for {listed(names[sorted(movers)].tolist(), 6)}. "
        f"Check this against the site, or measure the range between {pair[0]} and {pair[1]}."
    )
    return Rival(Notice("mirror_ambiguity", message), Suggestion(pair, None))


def _mirror_image(name: str) -> Rival:
    message = (
        "The mirror image of the whole layout fits as well, and no range can tell them apart. Compare the result "
        f"with the site. If it is mirrored, give three anchors that are not in line, such as {name}, a rough position "
        "with a 'position_sigma'."
    )
    return Rival(Notice("mirror_ambiguity", message), None)
