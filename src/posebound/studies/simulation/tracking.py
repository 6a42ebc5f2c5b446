"""The filter and the smoother against their bounds, in trials along one trajectory."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space
from posebound.base.checks import whole
from posebound.base.progress import Progress, silent
from posebound.base.result import Result
from posebound.bounds.tracking import TrackBound, bound_track
from posebound.estimators.tracker.feed import Samples
from posebound.estimators.tracker.hypothesis import Filter
from posebound.estimators.tracker.result import Track
from posebound.estimators.tracker.run import Run
from posebound.geometry.pose import Poses, pose_axes
from posebound.geometry.rotations import embedded
from posebound.geometry.trajectory import Trajectory
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.scores import Score, block_sums, both_scores, nees_sums
from posebound.studies.simulation.moving import Mover

ESTIMATORS = ("filter", "smoother")
_SETTLED = 2.0  # times its median: scoring starts when the filter's bound has first come down to this
_AS_GIVEN = Notice(
    "path_as_given",
    "The constant_velocity bound is an average over paths whose acceleration is white noise. The rows 'filter' and "
    "'smoother' test it: they are told this path's accelerations, plus such noise. The rows 'as given' are told "
    "nothing, as in 'track'; they beat the bound on a calmer path, and miss it on a wilder one.",
)


@dataclass(frozen=True, eq=False)
class TrackScore:
    """One estimator over all trials. ``nees`` is per degree of freedom, and ``outcomes`` counts epochs by status."""

    estimator: str
    position: Score
    orientation: Score
    nees: float
    outcomes: dict[str, int]
    _errors: Floats = field(repr=False)  # (epochs, 2): the RMS over the trials, of position and orientation


@dataclass(frozen=True, eq=False, repr=False)
class TrackSimulation(Result):
    """The scores are over the epochs from the time ``scored_from`` on, by which the filter's start is over."""

    rows: tuple[TrackScore, ...]
    trials: int
    scored_from: float
    warnings: tuple[Notice, ...]
    _bound: TrackBound = field(repr=False)


def simulate_track(
    scenario: Scenario,
    trajectory: Trajectory,
    *,
    trials: int = 50,
    seed: int = 0,
    progress: Progress | None = None,
) -> TrackSimulation:
    """Track a body along ``trajectory`` again and again, each time with new noise, biases and survey errors."""
    bound, mover, trials = (
        bound_track(scenario, trajectory),
        Mover(scenario, trajectory),
        whole(trials, "trials", 2),
    )
    states, bounds = mover.states, {name: _bounds_of(bound, name) for name in ESTIMATORS}
    early = (bounds["filter"] > _SETTLED * np.median(bounds["filter"], axis=0)).any(axis=1)
    scored, filter = np.cumsum(~early) > 0, Filter(states)
    suffixes = ["", ", as given"] if states.motion.model == "constant_velocity" else [""]
    tallies = {
        name + suffix: _Tally(mover, bounds[name], scored) for suffix in suffixes for name in ESTIMATORS
    }
    for trial in range(trials):
        rng = np.random.default_rng([whole(seed, "seed", 0), trial])
        run = Run(states, mover.log(rng), filter)
        for suffix, samples in zip(suffixes, (mover.samples(rng), Samples.of(states, None)), strict=False):
            feed = run.feed(samples)
            tallies["filter" + suffix].add(run.filtered(feed))
            tallies["smoother" + suffix].add(run.smoothed(feed, samples))
        (progress or silent)(trial + 1, trials)
    rows = tuple(tally.score(name) for name, tally in tallies.items())
    warnings = (*bound.warnings, _AS_GIVEN) if len(suffixes) > 1 else bound.warnings
    return TrackSimulation(rows, trials, float(bound.times[scored.argmax()]), warnings, bound)


def _bounds_of(bound: TrackBound, name: str) -> Floats:
    return np.column_stack(
        [getattr(bound, f"{name}_{key}") for key in ("position_bound_m", "orientation_bound_rad")]
    )


class _Tally:
    def __init__(self, mover: Mover, bounds: Floats, scored: Bools) -> None:
        self.mover, self.bounds, self.scored = mover, bounds, scored
        self.squares, self.counts, self.nees = np.zeros(bounds.shape), np.zeros(bounds.shape), np.zeros(2)
        self.sums: list[Floats] = []
        self.outcomes: Counter[str] = Counter()

    def add(self, track: Track) -> None:
        errors = Poses(in_space(track.positions), embedded(track.matrices)).minus(self.mover.poses)
        squares, scored, axes = (
            (errors**2).reshape(-1, 2, 3).sum(axis=2),
            self.scored,
            pose_axes(track.positions.shape[1]),
        )
        self.squares, self.counts = self.squares + np.nan_to_num(squares), self.counts + ~np.isnan(squares)
        blocks = errors[scored].reshape(-1, 2, 3).swapaxes(0, 1)
        self.sums.append(
            np.concatenate([block_sums(*pair) for pair in zip(blocks, self.bounds[scored].T, strict=True)])
        )
        # An orientation without a bound has no error to judge.
        axes = axes if np.isfinite(self.bounds[scored, 1]).any() else [axis for axis in axes if axis < 3]
        self.nees += nees_sums(errors[scored], track.covariances[scored, : len(axes), : len(axes)], axes)
        self.outcomes.update(track.status[scored].tolist())

    def score(self, name: str) -> TrackScore:
        sums, size = np.array(self.sums), self.mover.scenario.dimension
        by_trial = np.array([[score.rmse for score in both_scores(each, size)] for each in sums])
        scores = []
        with np.errstate(all="ignore"):
            for score, rmse in zip(both_scores(sums.sum(axis=0), size), by_trial.T, strict=True):
                # The epochs of one trial are far from independent, so the interval comes from the trials.
                spread = both_scores(np.tile(block_sums(rmse[:, None] * [1, 0, 0], rmse), 2), size)[0]
                low, high = np.array(spread.interval) * score.rmse / spread.rmse
                scores.append(replace(score, interval=(float(low), float(high))))
            errors, nees = np.sqrt(self.squares / self.counts), float(self.nees[0] / self.nees[1])
        return TrackScore(name, scores[0], scores[1], nees, dict(self.outcomes), errors)
