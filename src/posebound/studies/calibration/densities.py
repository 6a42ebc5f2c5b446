"""The noise densities that a scenario's ``motion`` leaves out, as those under which its readings are most likely."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import listed
from posebound.engine.chain.motion import LINEAR_NOISE
from posebound.engine.chain.states import States
from posebound.engine.problem import site_size
from posebound.estimators.tracker import run as tracker
from posebound.estimators.tracker.bank import Bank
from posebound.estimators.tracker.sensor_checks import checked_samples
from posebound.estimators.tracker.smoother import Smoother
from posebound.model.log import Log
from posebound.model.motion import DENSITIES
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.calibration.refinement import Refinement, Run

# Where the search starts, in translation as a share of the site's size. It is generous, so that the body is kept.
_FIRST_GUESSES = {"constant_velocity": (0.3, 2.0), "odometry": (0.02, 0.05), "imu": (0.03, 0.01)}
_SPANS = (10.0, 3.0, 1.5, 1.2)  # the factors either way that each round of the search tries
_MOST_STEPS, _MOST_DOUBLINGS = 3, 6  # of one such factor, and of a density that stays vague
_MOST_WORK = 5e7  # readings times the square of the state's size; of a longer log, the middle is used
_CLEAR = 2.0  # of the negative log-likelihood


def densities(scenario: Scenario, run: Run) -> Refinement:
    motion = scenario.motion
    if motion is None:
        return Refinement(scenario)
    keys = DENSITIES[motion.model]
    is_unturned = motion.model == "constant_velocity" and scenario._is_point
    missing = [key for key in keys[: 1 if is_unturned else 2] if getattr(motion, key) is None]
    if not missing:
        return Refinement(scenario)
    if run.sensor is None and motion.model != "constant_velocity":
        return _unfitted(scenario, missing, f"needs that sensor's samples: give --{motion.model}")
    if not run.log.timed or (run.truth is not None and run.truth.fixed):
        return _unfitted(scenario, missing, "needs a log with times, of a body that moves as it will in use")
    guesses = np.array(_FIRST_GUESSES[motion.model]) * [site_size(scenario), 1.0]
    values = np.array([getattr(motion, key) or guess for key, guess in zip(keys, guesses, strict=True)])
    warnings, vague = list[Notice](), set[int]()
    for spans in (_SPANS[:2], _SPANS[1:]):
        states = States(scenario.replace(motion=motion.replace(**dict(zip(keys, values, strict=True)))))
        following = tracker.Run(states, _middle(run.log, states.size))
        samples, warnings = checked_samples(following, run.sensor)
        feed, bank = following.feed(samples), Bank(states, following.filter, recording=True)
        bank.feed(feed._replace(shown=np.zeros_like(feed.shown)))
        smoothers = [smoother for _, smoother in following.smoothers(feed, bank, samples)]
        if not smoothers:
            return _unfitted(scenario, missing, "needs a log in which the body can be found")
        for smoother in smoothers:
            smoother.settle()
        values, vague = _most_likely(smoothers, values, [keys.index(key) for key in missing], spans)
    found = {key: float(f"{values[keys.index(key)]:.2g}") for key in missing}
    if vague:
        message = (
            f"The log says little about {listed(keys[index] for index in sorted(vague))}: a third of the fitted value "
            "explains it as well. Use a longer run, or a data sheet's value."
        )
        warnings.append(Notice("density_uncertain", message))
    if is_unturned and scenario.tags.positions.any():
        found.setdefault(keys[1], float(values[1]))
    words = {key.replace("_", " "): f"{found[key]:g}" for key in missing}
    return Refinement(scenario.replace(motion=motion.replace(**found)), words, tuple(warnings))


def _unfitted(scenario: Scenario, missing: list[str], why: str) -> Refinement:
    return Refinement(
        scenario, warnings=(Notice("densities_not_fitted", f"Fitting {listed(missing)} {why}."),)
    )


def _middle(log: Log, size: int) -> Log:
    readings = max(int(np.sum(~np.isnan(log.readings))), 1)
    kept = int(len(log) * min(1.0, _MOST_WORK / size**2 / readings))
    first = (len(log) - max(kept, 2)) // 2
    return log.select(slice(first, len(log) - first))


def _most_likely(
    smoothers: list[Smoother], start: Floats, free: list[int], spans: tuple[float, ...]
) -> tuple[Floats, set[int]]:
    """By steps along one density at a time, on the paths that the smoothers have found; and which are vague."""
    known: dict[tuple[float, ...], float] = {}

    def cost(values: Floats) -> float:
        key = tuple(np.log(values).round(6))
        if key not in known:
            known[key] = 0.0
            for smoother in smoothers:
                drives = smoother.path.drives.copy()
                drives[:, LINEAR_NOISE:] += values**2 - start**2
                known[key] += smoother.cost(drives)
        return known[key]

    def scaled(values: Floats, index: int, factor: float) -> Floats:
        return np.where(np.arange(2) == index, factor * values, values)

    best = start
    for span in spans:
        for index in free:
            for _ in range(_MOST_STEPS):
                # A smaller density claims more, so it has to be clearly likelier.
                larger, smaller = scaled(best, index, span), scaled(best, index, 1 / span)
                other = larger if cost(larger) < cost(smaller) else smaller
                if cost(other) > cost(best) - (_CLEAR / 4 if other is smaller else 0.0):
                    break
                best = other
    vague = {index for index in free if cost(scaled(best, index, 1 / 3)) < cost(best) + _CLEAR}
    for index in vague:
        # Of the values that the log cannot tell apart, the largest claims least.
        limit = cost(best) + _CLEAR / 2
        for _ in range(_MOST_DOUBLINGS):
            if cost(scaled(best, index, 2.0)) > limit:
                break
            best = scaled(best, index, 2.0)
    return best, vague
