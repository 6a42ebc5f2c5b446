"""A coverage and its summary."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.progress import Progress, silent
from posebound.base.result import Result
from posebound.bounds.notices import motion_notices
from posebound.geometry.pose import Pose, Poses
from posebound.geometry.rotations import as_rpy
from posebound.geometry.space import Region
from posebound.model.notice import Notice
from posebound.model.requirement import Requirement
from posebound.model.scenario import Scenario
from posebound.studies.maps import notices, reception
from posebound.studies.maps.bounds import PoseBounds, of_poses, tracked_bounds
from posebound.studies.maps.places import Places
from posebound.studies.maps.rivals import RivalCheck, check_rivals

# Why a place fails. It gets the first of these that applies.
CAUSES = (
    "anchor_loss",
    "too_few_anchors",
    "unobservable",
    "walls",
    "position",
    "orientation",
    "reference_hidden",
    "ambiguous",
)
_POSES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Spread:
    """One bound over many places. ``rms`` is over the places where it is finite; the rest count all."""

    median: float
    p95: float
    worst: float
    worst_pose: Pose
    rms: float


@dataclass(frozen=True, repr=False)
class CoverageSummary(Result):
    """Over the ``places`` outside obstacles. ``within_share`` is None without a requirement.

    ``ambiguous_share`` is None if the coverage did not look for rival poses. If it looked at only some places,
    ``ambiguity_sample`` is their number.
    """

    places: int
    places_in_obstacles: int
    position_bound_m: Spread
    orientation_bound_rad: Spread
    unobservable_share: float
    within_share: float | None
    horizontal_95_m: Spread | None = None
    reference_hidden_share: float = 0.0
    ambiguous_share: float | None = None
    ambiguity_sample: int | None = None

    def _meets(self, wanted_share: float) -> bool:
        return self.within_share is None or self.within_share >= wanted_share


@dataclass(frozen=True, eq=False, repr=False)
class Coverage(Result):
    """Bounds at ``positions`` (places, η), for each place one column a heading.

    For a ``region``, places run through its grid in C order, so ``reshape(region.shape)`` gives a map. For a
    trajectory there is one column, and ``times``. A heading that puts the body's origin or a tag into an obstacle
    does not count, and a place is ``in_obstacle`` if none is left. So is a place ``outside`` the region's polygon
    or free space, whose bounds are NaN. What takes longer than the bounds is worked out when it is first asked for.
    """

    scenario: Scenario
    positions: Floats
    position_bounds_m: Floats
    orientation_bounds_rad: Floats
    headings: str
    region: Region | None
    times: Floats | None
    _places: Places
    _horizontal: Floats
    _bounds: PoseBounds
    _threads: int | None
    _most_checked: int
    # If the bounds are those after the worst loss of an anchor: both with all anchors, and that anchor's number.
    _before_loss: Floats | None = None
    _lost_anchor: Ints | None = None

    @property
    def in_obstacle(self) -> Bools:
        return self._places.no_room

    @property
    def tracked(self) -> bool:
        """Whether these are a filter's settled bounds."""
        return self._bounds is tracked_bounds

    @property
    def outside(self) -> Bools:
        return self._places.outside

    @property
    def yaw_deg(self) -> Floats:
        """Of each column for a region, and of each place for a trajectory."""
        if self.region is not None and self.region.yaw_deg is not None:
            return self.region.yaw_deg
        return np.asarray(np.degrees(as_rpy(self._places.matrices)[..., 2]).ravel())

    @cached_property
    def position_bound_m(self) -> Floats:
        """For each place, the worst, RMS or best over its headings."""
        return self._places.combined(self.position_bounds_m)

    @cached_property
    def orientation_bound_rad(self) -> Floats:
        return self._places.combined(self.orientation_bounds_rad)

    @cached_property
    def horizontal_95_m(self) -> Floats:
        """The radius that holds 95 % of the errors in x and y, if they are normal and reach the bound."""
        return self._places.combined(self._horizontal)

    @cached_property
    def anchors_heard(self) -> Ints:
        """How many anchors have a link to at least one tag, at the heading with the fewest; 0 without room."""
        heard = self._at_counted_poses(reception.count_heard, np.full(self._counted.shape, np.inf))
        return np.where(self.in_obstacle, 0, heard.min(axis=1)).astype(int)

    @property
    def critical_anchor(self) -> Any:
        """With ``survive_loss``, the name of the anchor that each place's position misses most, else None."""
        if self._lost_anchor is None:
            return None
        heading = self._places.deciding_heading(self.position_bounds_m)
        return np.array([*self.scenario.anchors.names, ""])[
            self._lost_anchor[np.arange(len(heading)), heading]
        ]

    @cached_property
    def reference_hidden(self) -> Bools:
        """Where a fixed TDoA reference misses a tag that other anchors hear."""
        return np.asarray(self._as_logged.any(axis=(0, 2)))

    @property
    def ambiguous(self) -> Bools:
        """Where a rival pose explains the readings about as well as the true one."""
        return self._rivals.ambiguous if self._rivals else np.zeros(len(self.positions), dtype=bool)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        counted = ~self.in_obstacle
        return (
            *notices.map_notices(
                self.scenario,
                self.position_bound_m[counted],
                self.orientation_bound_rad[counted],
                self.reference_hidden[counted],
            ),
            *(motion_notices(self.scenario) if self.tracked else ()),
            *(notices.ambiguity_notices(self.scenario, self._rivals, counted) if self._rivals else ()),
        )

    def met(self, requirement: Requirement) -> Bools:
        """Where the limits hold, with readings that a log would have and no rival pose."""
        return self._within(requirement, *self._usable) & ~self.ambiguous

    def causes(self, requirement: Requirement | None = None) -> Any:
        """For each place a word for why it fails, or an empty one. Without limits it need only be observable."""
        return np.array(["", *CAUSES])[self._cause_numbers(requirement or Requirement())]

    def summary(self, requirement: Requirement | None = None) -> CoverageSummary:
        places = np.flatnonzero(~self.in_obstacle)
        observable = self._within(Requirement(), self.position_bound_m, self.orientation_bound_rad)
        return CoverageSummary(
            len(places),
            int((self.in_obstacle & ~self.outside).sum()),
            self._spread(self.position_bound_m, self.position_bounds_m, places),
            self._spread(self.orientation_bound_rad, self.orientation_bounds_rad, places),
            float(np.mean(~observable[places])),
            float(self.met(requirement)[places].mean()) if requirement else None,
            self._spread(self.horizontal_95_m, self._horizontal, places),
            float(self.reference_hidden[places].mean()),
            float(self.ambiguous[places].mean()) if self._rivals else None,
            int(self._rivals.checked.sum()) if self._rivals and self._rivals.sampled else None,
        )

    @property
    def _rivals(self) -> RivalCheck | None:
        return self._look_for_rivals(silent)

    def _look_for_rivals(self, progress: Progress) -> RivalCheck | None:
        """Only the first call does the work."""
        if self._most_checked and not self._rival_checks:
            bounds, lost, most = self.position_bounds_m, self._lost_anchor, self._most_checked
            self._rival_checks.append(
                check_rivals(self.scenario, self._places, bounds, lost, most, self._threads, progress)
            )
        return self._rival_checks[0] if self._rival_checks else None

    @cached_property
    def _rival_checks(self) -> list[RivalCheck]:
        return []

    def _within(self, requirement: Requirement, position: Floats, orientation: Floats) -> Bools:
        if requirement:
            return requirement._for_body(self.scenario._is_point).met(position, orientation)
        return np.asarray(np.isfinite(position if self.scenario._is_point else position + orientation))

    @cached_property
    def _counted(self) -> Bools:
        return self._places.counted(self.position_bounds_m)

    def _at_counted_poses(self, work: Callable[[Scenario, Poses, int | None], Any], out: Any) -> Any:
        place, heading = np.nonzero(self._counted)
        for start in range(0, len(place), _POSES_AT_ONCE):
            some = place[start : start + _POSES_AT_ONCE], heading[start : start + _POSES_AT_ONCE]
            out[some] = work(self.scenario, self._places.poses(*some), self._threads)
        return out

    @cached_property
    def _as_logged(self) -> Floats:
        """(2, places, headings): both bounds where a reference is hidden, and zeros elsewhere."""
        bounds = np.zeros((*self._counted.shape, 2))
        if reception.fixed_references(self.scenario):
            self._at_counted_poses(reception.without_hidden_references, bounds)
        return np.moveaxis(bounds, -1, 0)

    @cached_property
    def _usable(self) -> Floats:
        both = self.position_bounds_m, self.orientation_bounds_rad
        return self._places.combined(np.maximum(both, self._as_logged))

    @cached_property
    def _known_causes(self) -> dict[Requirement, Ints]:
        return {}

    def _cause_numbers(self, requirement: Requirement) -> Ints:
        """0 for a place that passes or has no room, else 1 + the cause's place in ``CAUSES``."""
        if requirement in self._known_causes:
            return self._known_causes[requirement]
        own = self.position_bound_m, self.orientation_bound_rad
        whole = own if self._before_loss is None else self._places.combined(self._before_loss)
        missed = ~self._within(requirement, *own) & ~self.in_obstacle
        anyway = missed & ~self._within(requirement, *whole)
        blind = anyway & ~self._within(Requirement(), *whole)
        applies = {
            "anchor_loss": missed & ~anyway,
            "too_few_anchors": blind & (self.anchors_heard < self.scenario.dimension)
            if blind.any()
            else blind,
            "unobservable": blind,
            "walls": self._within_without_walls(requirement, anyway & ~blind),
            "position": anyway & (whole[0] > (requirement.position_m or np.inf)),
            "orientation": anyway,
            "reference_hidden": ~self._within(requirement, *self._usable) & ~self.in_obstacle,
            "ambiguous": self.ambiguous,
        }
        numbers = np.select([applies[cause] for cause in CAUSES], list(range(1, len(CAUSES) + 1)))
        return self._known_causes.setdefault(requirement, numbers)

    def _within_without_walls(self, requirement: Requirement, asked: Bools) -> Bools:
        scenario, which = self.scenario, np.flatnonzero(asked)
        within = np.zeros(len(asked), dtype=bool)
        if len(which) and (scenario.walls or scenario.obstacles or scenario.floor_plan):
            bare = scenario.replace(walls=(), obstacles=(), floor_plan=None, region=None, placement=None)
            bounds = [
                self._bounds(bare, self.positions[which], matrices, self._threads, silent)[:2]
                for matrices in of_poses(self._places.matrices, which).swapaxes(0, 1)
            ]
            within[which] = self._within(
                requirement, *self._places.combined(np.stack(bounds, axis=-1), which)
            )
        return within

    def _middle_pose(self) -> Pose:
        middle = self.positions[~self.outside].mean(axis=0)
        place = int(
            np.where(self.in_obstacle, np.inf, np.linalg.norm(self.positions - middle, axis=1)).argmin()
        )
        return self._places.pose(place, int(self._places.blocked[place].argmin()))

    def _spread(self, combined: Floats, each: Floats, places: Ints) -> Spread:
        values = combined[places]
        place, finite = int(places[values.argmax()]), values[np.isfinite(values)]
        # Interpolating towards infinity would give NaN.
        quantiles = np.quantile(np.minimum(values, 1e300), [0.5, 0.95])
        median, p95 = np.where(quantiles > 1e200, np.inf, quantiles).tolist()
        rms = float(np.sqrt(np.mean(finite**2))) if len(finite) else np.inf
        worst_pose = self._places.pose(place, int(self._places.deciding_heading(each)[place]))
        return Spread(median, p95, float(values.max()), worst_pose, rms)
