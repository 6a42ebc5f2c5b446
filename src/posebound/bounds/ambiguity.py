"""The search for a distinct pose that explains the noise-free readings about as well as the true one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints, swapped
from posebound.bounds.joint import Joint, careful_chunk
from posebound.engine import starts
from posebound.engine.damping import DAMPED, ROUGH, UNDAMPED
from posebound.engine.descent import Quadratic, descend
from posebound.engine.epochs import Solution
from posebound.engine.links import linearise
from posebound.engine.problem import site_size
from posebound.engine.separation import (
    DISTINCT,
    PROBE_STEPS,
    beyond_confines,
    far_probes,
    one_of_each,
    separation,
)
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import wrap
from posebound.model.propagation import Loss, limits_visibility
from posebound.model.scenario import Scenario

# Two poses whose readings differ by this χ² are confused in 1 % of epochs: Φ(-√χ²/2) = 0.01.
CONFUSABLE = 21.6
# A pose five bounds away that is no optimum attracts fewer estimates, and counts only below this χ². Where the
# bound holds, it has 25 or more.
_SHOULDER = 12.0
# With more rows than this, only the plain mirror images of one pose are tried.
_MANY_ROWS = 1_000
# So many starts are spread about the anchors, and more where the readings are fewer than ample.
SCATTERED, AMPLE_ROWS = 8, 12
ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class Rivals:
    """For each pose, the rival that fits best. ``chi_square`` is infinite where there is none."""

    poses: Poses
    chi_square: Floats

    @property
    def found(self) -> Bools:
        return np.asarray(self.chi_square < np.inf)

    @classmethod
    def none(cls, truths: Poses) -> Rivals:
        return cls(truths.copy(), np.full(len(truths), np.inf))


def find_rival(joint: Joint) -> Rivals:
    """At one pose, with its own weights and nuisances, however many there are."""
    system, freedom = joint.system, joint.freedom
    scenario, truth, heard = system.scenario, system.poses, system.weight > 0
    if not freedom.free or not heard.any():
        return Rivals.none(truth)
    is_angle = np.array([group.type.quantity == "angle" for group in scenario.measurements])[
        scenario._rows.group
    ]
    sensed = truth.components()

    def objective(held: Floats | None, poses: Poses, _nuisances: Floats, which: Ints) -> Quadratic:
        here = linearise(scenario, poses, visibility=False)
        miss = np.where(heard, here.value - system.linearisation.value, 0.0)
        columns = np.concatenate([here.jacobian, np.where(is_angle, wrap(miss), miss)[..., None]], axis=-1)
        flat = system.whitener.apply(np.moveaxis(columns, 0, 1).reshape(1, heard.size, -1))
        rows = np.moveaxis(flat.reshape(-1, len(poses), 7), 0, 1)
        sums = swapped(rows) @ rows
        return Quadratic.of(
            freedom,
            poses,
            sensed,
            sums[:, 6, 6] / 2,
            sums[:, :6, 6].copy(),
            sums[:, :6, :6].copy(),
            None if held is None else held[which],
        )

    guesses = starts.rival_starts(scenario, truth, heard)
    if heard.size > _MANY_ROWS:
        guesses = guesses[:2]
    else:
        guesses.append(starts.scattered_starts(scenario)[: None if heard.sum() < AMPLE_ROWS else SCATTERED])
    start = Solution.starting(freedom.held(Poses.joined(guesses), sensed), 0)
    _, far, held = far_probes(truth, joint.covariance)
    with np.errstate(all="ignore"):
        optima = descend(partial(objective, None), freedom, start, DAMPED, 1e-7, ITERATIONS)
        result = best_rivals(truth, np.zeros(len(optima), dtype=np.intp), optima, lambda _: joint, scenario)
        if result.found[0] or not len(far) or heard.size > _MANY_ROWS:
            return result
        start = Solution.starting(freedom.held(far, sensed), 0)
        probes = shoulders(descend(partial(objective, held), freedom, start, UNDAMPED, ROUGH, PROBE_STEPS))
    return best_rivals(truth, np.zeros(len(probes), dtype=np.intp), probes, lambda _: joint, scenario)


def shoulders(probes: Solution) -> Solution:
    """The probes, with those that fit well enough marked as if they were optima."""
    return replace(probes, converged=2 * probes.cost < _SHOULDER)


def candidates(scenario: Scenario, truths: Poses, owner: Ints, optima: Solution) -> Ints:
    """The optima that fit well enough, and are not plainly their true pose again."""
    kept = np.flatnonzero(optima.converged & (2 * optima.cost < CONFUSABLE))
    return kept[_has_moved(scenario, optima[kept], truths[owner[kept]])]


def best_rivals(
    truths: Poses, owner: Ints, optima: Solution, joint_at: Callable[[Ints], Joint], scenario: Scenario
) -> Rivals:
    """Of the optima that the starts of each true pose have led to, the best that is distinct and possible."""
    result = Rivals.none(truths)
    kept = candidates(scenario, truths, owner, optima)
    kept = kept[one_of_each(scenario, owner[kept], optima[kept])]
    size = careful_chunk(scenario) if len(kept) else 1
    # The worst come first, so that a better one overwrites them.
    kept = kept[np.argsort(-optima.cost[kept].round(3), kind="stable")]
    for some in (kept[start : start + size] for start in range(0, len(kept), size)):
        owners, number = np.unique(owner[some], return_inverse=True)
        joint, poses, chi_square = (
            joint_at(owners),
            optima.poses[some],
            2 * np.maximum(optima.cost[some], 0.0),
        )
        covariance, loose = joint.covariance[number], ~joint.observable[number]
        tags = joint.point_covariances(scenario.tags._xyz)[number[loose]] if loose.any() else np.zeros(0)
        distance = separation(scenario, poses, truths[owner[some]], covariance, loose, tags)
        counts = (distance > np.maximum(DISTINCT, 1.5 * chi_square)) & ~beyond_confines(
            scenario, poses, covariance
        )
        if limits_visibility(scenario):
            # A pose is ruled out if a link that gives readings would be lost there.
            loss = linearise(scenario, poses).loss
            counts &= (
                (loss == Loss.NONE) | (loss == Loss.NO_GRADIENT) | (joint.system.weight[number] == 0)
            ).all(axis=1)
        result.poses[owner[some[counts]]], result.chi_square[owner[some[counts]]] = (
            poses[counts],
            chi_square[counts],
        )
    return result


def _has_moved(scenario: Scenario, optima: Solution, truths: Poses) -> Bools:
    """A quick test that spares the bound for the many starts that come back to the truth."""
    shift, turn = optima.poses.positions - truths.positions, optima.poses.matrices - truths.matrices
    tags = scenario.tags._xyz
    moves = np.abs(shift[:, None] + tags @ swapped(turn)).max(axis=(1, 2), initial=0.0)
    size = np.ptp(tags, axis=0).max() or site_size(scenario) / 10
    on_body = any(group.measured_at == "body" for group in scenario.measurements)
    return np.asarray((moves > 1e-2 * size) | (on_body & (np.abs(turn).max(axis=(1, 2), initial=0.0) > 1e-2)))
