"""The search for rival poses at many true poses, by the estimator's own descent."""

from __future__ import annotations

from functools import partial

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.progress import Progress, part_of, silent
from posebound.base.threads import in_chunks
from posebound.bounds.ambiguity import (
    AMPLE_ROWS,
    ITERATIONS,
    SCATTERED,
    Rivals,
    best_rivals,
    candidates,
    shoulders,
)
from posebound.bounds.joint import Joint
from posebound.engine import starts
from posebound.engine.compiled.results import UNBOUNDED
from posebound.engine.damping import DAMPED, UNDAMPED
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood, compile_if_worthwhile
from posebound.engine.problem import Problem
from posebound.engine.separation import PROBE_STEPS, far_probes
from posebound.engine.system import System
from posebound.geometry.pose import Poses
from posebound.model.propagation import limits_visibility
from posebound.model.scenario import Scenario
from posebound.sensors.noise.normal import Normal

_TOLERANCE = 0.05
_DESCENTS = 6
# Compiled or not, a chunk takes about a tenth of a second, so that the search can be stopped.
_CHUNK_SLOTS = {True: 40_000, False: 16_000}


def find_rivals(
    scenario: Scenario, poses: Poses, threads: int | None = None, progress: Progress | None = None
) -> Rivals:
    """Biases and survey errors make a search slow, so a first one that only widens the noise picks the suspects."""
    result, report, suspects = Rivals.none(poses), progress or silent, np.arange(len(poses))
    if not Problem(scenario).freedom.free or not len(poses):
        return result
    if scenario.anchors.position_sigma.any() or any(
        bias.sigma for group in scenario.measurements for bias in group.bias
    ):
        screen = _Search(scenario, len(poses), widened=True)
        found = in_chunks(
            lambda chunk: screen.suspects(poses[chunk]),
            len(poses),
            screen.chunk_size,
            threads,
            part_of(report, 0, 0.5),
        )
        suspects, report = np.flatnonzero(np.concatenate(found)), part_of(report, 0.5, 1)
    search = _Search(scenario, len(suspects), widened=False)

    def fill(chunk: slice) -> None:
        truths = poses[suspects[chunk]]
        part = best_rivals(truths, *search.optima(truths), partial(_joint_at, scenario, truths), scenario)
        result.poses[suspects[chunk]], result.chi_square[suspects[chunk]] = part.poses, part.chi_square

    in_chunks(fill, len(suspects), search.chunk_size, threads, report)
    return result


def _joint_at(scenario: Scenario, poses: Poses, which: Ints) -> Joint:
    return Joint.of(System.at(scenario, poses[which]))


def _shared_variance(system: System) -> Floats:
    """(poses, rows): an independent variance that hides at least as much as the biases and survey errors can.

    An error that k rows share hides no more than k times its variance in each of them.
    """
    variance, heard, factors = np.zeros(system.weight.shape), system.weight > 0, system.linearisation.factors
    for source in system.sources:
        if source.covariance is None and np.isfinite(source.sigma).all():
            sharers = np.zeros((len(heard), len(source.sigma)))
            np.add.at(sharers.T, source.parameter, heard[:, source.row].T)
            each = (sharers * source.sigma**2)[:, source.parameter] * factors[
                :, source.row, source.factor
            ] ** 2
            np.add.at(variance.T, source.row, each.T)
    return variance


class _Search:
    """Least squares on noise-free readings, with normal noise in each group and each link's weight as a share."""

    def __init__(self, scenario: Scenario, count: int, widened: bool) -> None:
        self.scenario, self.widened, own = scenario, widened, Problem(scenario)
        groups = [
            group if group.noise is None else group.replace(noise=Normal(sigma), repeats=1)
            for group, sigma in zip(scenario.measurements, own.sigmas, strict=True)
        ]
        plain = scenario.replace(measurements=groups)
        if widened:
            groups = [group.replace(bias=[bias for bias in group.bias if not bias.sigma]) for group in groups]
            plain = scenario.replace(
                measurements=groups, anchors=scenario.anchors.replace(position_sigma=0.0)
            )
        self.problem = compile_if_worthwhile(Problem(plain), _DESCENTS * count)
        self.likelihood, self.ranges = Likelihood(self.problem), starts.range_tables(self.problem)
        self.scattered = starts.scattered_starts(scenario)[:SCATTERED]
        self.chunk_size = max(1, _CHUNK_SLOTS[self.problem.compiled] // (len(self.problem.row) + 20))
        self._even = not (
            widened
            or limits_visibility(scenario)
            or own.varying.any()
            or len(own.row) > len(self.problem.row)
        )

    def suspects(self, poses: Poses) -> Bools:
        owner, optima = self.optima(poses)
        return np.isin(np.arange(len(poses)), owner[candidates(self.scenario, poses, owner, optima)])

    def optima(self, poses: Poses) -> tuple[Ints, Solution]:
        """Where the starts of each pose lead, with the number of that pose."""
        problem, loop, epochs = self.problem, self.likelihood.loop, self._exact_readings(poses)
        if loop is not None and len(self.ranges.ranged):
            sure = loop.from_ranges(epochs).solution.converged
        else:
            sure = starts.from_ranges(self.ranges, epochs, poses)[2]
        heard = problem.heard_rows(epochs.values)
        which = np.flatnonzero(~sure & heard.any(axis=1))
        if not len(which):
            return which, Solution.starting(poses[which], problem.nuisance_count)
        guesses = starts.rival_starts(self.scenario, poses[which], heard[which])
        scarce = which[heard[which].sum(axis=1) < AMPLE_ROWS] if len(self.ranges.ranged) else which
        owner = np.r_[np.tile(which, len(guesses)), np.repeat(scarce, SCATTERED)]
        start = Poses.joined([*guesses, self.scattered[np.tile(np.arange(SCATTERED), len(scarce))]])
        solution = Solution.starting(
            problem.freedom.held(start, epochs.sensed[owner]), problem.nuisance_count
        )
        optima = self.likelihood.descend(epochs, owner, solution, DAMPED, _TOLERANCE, ITERATIONS)
        far_owner, probes = self._probed(poses[which], epochs[which])
        return np.r_[owner, which[far_owner]], Solution.joined([optima, probes])

    def _exact_readings(self, poses: Poses) -> Epochs:
        problem, loop, sensed = self.problem, self.likelihood.loop, poses.components()
        if self._even and loop is not None:
            blank, there = (
                Epochs(np.zeros((len(poses), len(problem.row))), sensed),
                Solution.starting(poses, problem.nuisance_count),
            )
            return Epochs(loop.information_at(blank, there).predicted, sensed)
        system = System.at(self.scenario, poses)
        weight = (
            system.weight / (1 + system.weight * _shared_variance(system)) if self.widened else system.weight
        )
        weight = (weight / problem.scenario._rows.repeats)[:, problem.row]
        values = np.where(weight > 0, system.linearisation.value[:, problem.row], np.nan)
        return Epochs(
            values, sensed, np.where(weight > 0, np.sqrt(weight) * problem.per_slot(problem.sigmas), 1.0)
        )

    def _probed(self, poses: Poses, epochs: Epochs) -> tuple[Ints, Solution]:
        problem = self.problem
        covariance, doubtful, _ = self.likelihood.inverse_information(
            epochs, Solution.starting(poses, problem.nuisance_count)
        )
        covariance[doubtful[:, None, None] | (covariance > UNBOUNDED)] = np.inf
        owner, far, held = far_probes(poses, covariance)
        start = Solution.starting(problem.freedom.held(far, epochs.sensed[owner]), problem.nuisance_count)
        return owner, shoulders(
            self.likelihood.descend(epochs, owner, start, UNDAMPED, _TOLERANCE, PROBE_STEPS, held)
        )
