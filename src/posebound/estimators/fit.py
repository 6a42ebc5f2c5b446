"""What an estimator returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from posebound.base.arrays import Bools, Floats, Ints, in_space, swapped
from posebound.base.result import Recording
from posebound.engine.epochs import Epochs
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses, block_bounds, pose_axes
from posebound.geometry.rotations import as_scipy, embedded
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

STATUSES = ("fine", "ambiguous", "poor_fit", "unobservable", "not_converged")
FINE, AMBIGUOUS, POOR_FIT, UNOBSERVABLE, NOT_CONVERGED = range(len(STATUSES))
_STATUS_NAMES = np.array(STATUSES)
_PER_EPOCH = (
    "positions", "matrices", "status", "misfit", "covariances", "position_bound_m", "orientation_bound_rad",
    "residuals", "outliers", "ambiguous", "readings_used",
)  # fmt: skip


class LooseTags(NamedTuple):
    """The tags in those ``epochs`` whose readings leave the body free to move. NaN for a tag that moves with it."""

    epochs: Ints
    positions: Floats
    bounds: Floats

    @classmethod
    def of(cls, scenario: Scenario, poses: Poses, loose: Bools, covariances: Floats) -> LooseTags:
        bounds, poses = np.sqrt(np.trace(covariances[loose], axis1=2, axis2=3)), poses[loose]
        places = poses.positions[:, None] + scenario.tags._xyz @ swapped(poses.matrices)
        places[np.isnan(bounds)] = np.nan
        return cls(
            np.flatnonzero(loose),
            places[..., : scenario.dimension],
            np.where(np.isnan(bounds), np.inf, bounds),
        )


class Outcome(NamedTuple):
    """The result for a chunk of epochs, in space, with arrays over slots."""

    poses: Poses
    status: Ints
    misfit: Floats
    covariances: Floats | None
    predicted: Floats
    outliers: Bools
    ambiguous: Bools
    tags: LooseTags | None = None


# Made once for a problem, and then called with each chunk's epochs and initial poses.
Method = Callable[[Epochs, Poses | None], Outcome]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Recording):
    """One entry an epoch. Look at ``status`` before you trust a pose.

    ``positions`` (epochs, η) and ``matrices`` (epochs, η, η) are NaN where the readings do not fix them.
    ``covariances`` are ordered as a bound's; they and the two bounds are those of the readings that were used,
    at the estimate, and None for a baseline. ``residuals`` and ``outliers`` have the shape of the readings.
    ``misfit`` is the size of the residuals over what the noise model expects: about 1 for a good fit, and infinite
    where a robust fit found too many outliers. ``ambiguous`` marks every epoch with a rival pose, also where the
    status names a graver fault. ``warnings`` say what explains the faults, and ``notes`` count what was assumed.
    """

    positions: Floats
    matrices: Floats
    status: NDArray[Any]
    misfit: Floats
    covariances: Floats | None
    position_bound_m: Floats | None
    orientation_bound_rad: Floats | None
    residuals: Floats
    outliers: Bools
    ambiguous: Bools
    _: KW_ONLY
    readings_used: Ints | None = None
    warnings: tuple[Notice, ...] = ()
    notes: Mapping[str, int] = field(default_factory=dict)
    _tags: Floats | None = field(default=None, repr=False)
    _loose: tuple[LooseTags, ...] = field(default=(), repr=False)
    _scenario: Scenario | None = None
    _times: Floats | None = None
    _timed: bool = True  # false where the times only number the epochs

    def __len__(self) -> int:
        return len(self.status)

    @cached_property
    def rotations(self) -> Rotation:
        """A SciPy ``Rotation`` cannot hold NaN, so it has the identity where ``matrices`` has that."""
        matrices = embedded(self.matrices)
        return as_scipy(np.where(np.isnan(matrices).any(axis=(1, 2), keepdims=True), np.eye(3), matrices))

    @cached_property
    def tag_positions(self) -> Floats:
        """(epochs, tags, η). The readings may fix the tags but not the pose, as with two tags in space."""
        assert self._tags is not None
        places = self.positions[:, None] + self._tags @ swapped(np.nan_to_num(self.matrices))
        for loose in self._loose:
            places[loose.epochs] = loose.positions
        return np.asarray(places)

    @cached_property
    def tag_bounds_m(self) -> Floats | None:
        """(epochs, tags): the bound on each of ``tag_positions``."""
        if self.covariances is None or self._tags is None:
            return None
        levers = in_space(self._tags @ swapped(np.nan_to_num(self.matrices)))
        turns = np.cross(levers[:, :, None], np.eye(3))
        rows = np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=-1)
        rows = rows[..., pose_axes(self._tags.shape[1])]
        bounds = np.sqrt(
            np.einsum("etij,ejk,etik->et", rows, np.nan_to_num(self.covariances, posinf=0.0), rows)
        )
        for loose in self._loose:
            bounds[loose.epochs] = loose.bounds
        return np.asarray(bounds)


def incomplete(scenario: Scenario, fit: Fit) -> Bools:
    """The epochs that lack a position, or an orientation that the body has."""
    lacking = np.isnan(fit.positions).any(axis=1)
    return np.asarray(lacking if scenario._is_point else lacking | np.isnan(fit.matrices).any(axis=(1, 2)))


def fit_of(problem: Problem, epochs: Epochs, outcome: Outcome) -> Fit:
    size, covariances, outliers = problem.scenario.dimension, outcome.covariances, outcome.outliers
    position_bound, orientation_bound = (None, None) if covariances is None else block_bounds(covariances)
    if covariances is not None and size == 2:
        covariances = covariances[:, pose_axes(2)][:, :, pose_axes(2)]
    present = epochs.values == epochs.values
    if problem.has_pivots:
        # An outlier in the arrival at a TDoA reference is in each of its differences.
        partner = np.where(problem.pivots >= 0, problem.pivots, np.arange(len(problem.row)))
        outliers, present = (
            ((outliers | outliers[:, partner]) & present)[:, problem.columns],
            present[:, problem.columns],
        )
    return Fit(
        outcome.poses.positions[:, :size],
        outcome.poses.matrices[:, :size, :size],
        _STATUS_NAMES[outcome.status],
        outcome.misfit,
        covariances,
        position_bound,
        orientation_bound,
        problem.in_columns(problem.residuals(epochs.values, outcome.predicted)),
        outliers,
        outcome.ambiguous,
        readings_used=(present > outliers).sum(axis=1),
        _tags=problem.scenario.tags.positions,
        _scenario=problem.scenario,
        _loose=() if outcome.tags is None else (outcome.tags,),
    )


class Gathering:
    """A fit of ``count`` epochs, put together from parts that threads may hand in at any time."""

    def __init__(self, first: Fit, count: int) -> None:
        self._first, self._loose = first, list[LooseTags]()
        parts = {key: getattr(first, key) for key in _PER_EPOCH}
        self._arrays = {
            key: np.empty((count, *part.shape[1:]), part.dtype)
            for key, part in parts.items()
            if part is not None
        }

    def put(self, which: slice | Ints, part: Fit) -> None:
        for key, whole in self._arrays.items():
            whole[which] = getattr(part, key)
        for loose in part._loose:
            epochs = which.start + loose.epochs if isinstance(which, slice) else which[loose.epochs]
            self._loose.append(loose._replace(epochs=epochs))

    def fit(self) -> Fit:
        arrays: dict[str, Any] = self._arrays
        return replace(self._first, **arrays, _loose=tuple(self._loose))
