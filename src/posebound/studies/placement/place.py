"""Where anchors or tags should go."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from posebound.base import checks
from posebound.base.checks import whole
from posebound.base.errors import PoseboundError
from posebound.base.progress import Progress, part_of, silent
from posebound.engine.compiled import records
from posebound.geometry.trajectory import Trajectory
from posebound.model.notice import Notice
from posebound.model.placement import Placement
from posebound.model.requirement import Requirement
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.coverage import Coverage
from posebound.studies.placement.device_count import needed, ties_links, with_count
from posebound.studies.placement.mounts import Mounts
from posebound.studies.placement.objectives import Objective
from posebound.studies.placement.pose_sets import PoseSets
from posebound.studies.placement.scorer import Scorer, with_devices
from posebound.studies.placement.search import LayoutSearch, least_moved

MAX_COUNT = 200
# The poses that the last and the first stages of a search use: on the kernel, and on NumPy.
_POSES = {True: (6_000, 512), False: (300, 40)}


@dataclass(frozen=True, eq=False)
class PlacementResult:
    """The ``scenario`` with its new layout. ``before`` and ``after`` are on a finer grid than the search used.

    The objective's values are over the region's own grid, and count the worst loss of an anchor if that was asked
    for. So do ``within_share``, the lower of the two grids' shares, and ``requirement_met``; they are None without
    a requirement. ``tried`` maps each number of devices that was tried to its share.
    """

    scenario: Scenario
    before: Coverage
    after: Coverage
    objective: str
    objective_before: float
    objective_after: float
    within_share: float | None
    requirement_met: bool | None
    tried: dict[int, float]
    interrupted: bool
    warnings: tuple[Notice, ...]


class _Layout(NamedTuple):
    scenario: Scenario
    ranks: tuple[tuple[float, int, float], ...]  # on the region's grid, and on the finer one
    share: float


def place(
    scenario: Scenario,
    placement: Placement | None = None,
    *,
    trajectory: Trajectory | None = None,
    requirement: Requirement | None = None,
    share: float | None = None,
    count: int | None = None,
    add: int | None = None,
    fewest: bool = False,
    survive_loss: bool = False,
    starts: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PlacementResult:
    """Move anchors or tags as ``placement`` allows, by default the scenario's, to lower its objective.

    It counts the poses of the ``trajectory``, else of the region, else the one pose. Give at most one of
    ``count`` (use so many), ``add`` (keep all, and place so many more) and ``fewest`` (as few as meet the
    ``requirement`` over the ``share`` of places). Ctrl-C ends the search with its best layout so far.
    """
    require_scenario(scenario)
    scenario = scenario.replace(placement=placement) if placement else scenario
    rules = scenario.placement
    if rules is None:
        raise PoseboundError(
            "is needed here; add, for example, 'placement: {within: [{min: [0, 0, 2.5], max: [12, 8, 3]}]}'",
            ("placement",),
        )
    if (count is not None) + (add is not None) + bool(fewest) > 1:
        raise PoseboundError("'count', 'add' and 'fewest' each set the number; give one of them")
    requirement, share = requirement or Requirement(), None if share is None else checks.share(share, "share")
    name = "requirements" if fewest or (share and rules.objective != "worst_case") else rules.objective
    if name == "requirements" and not requirement:
        raise PoseboundError(
            "this needs a requirement on position or orientation, such as --require-position 10cm"
        )
    poses = PoseSets(scenario, trajectory)
    objective = Objective(
        name,
        requirement,
        None if name != "requirements" else share or (1.0 if fewest else None),
        scenario.dimension,
        poses.headings,
    )
    names = getattr(scenario, rules.move).names
    if add is not None:
        count, rules = len(names) + whole(add, "add"), rules.replace(fixed=names)
    planner = _Planner(
        scenario, rules, objective, poses, bool(survive_loss), starts, whole(seed, "seed", 0), threads
    )
    if fewest:
        best = planner.fewest(share or 1.0, progress or silent)
    else:
        best = planner.optimise(len(names) if count is None else whole(count, "count"), progress or silent)
    before, after = (planner.poses.coverage(each, threads) for each in (scenario, best.scenario))
    within, met = (best.share, best.share >= (share or 1.0)) if requirement else (None, None)
    values = planner.judge(scenario).ranks[0][0], best.ranks[0][0]
    warnings = (*after.warnings, *_remarks(best, name))
    return PlacementResult(
        best.scenario, before, after, name, *values, within, met, planner.tried, planner.interrupted, warnings
    )


def _remarks(best: _Layout, objective: str) -> list[Notice]:
    notices = []
    if best.ranks[0][0] == np.inf:
        notices.append(
            Notice(
                "unobservable",
                "No layout was found that bounds the objective at every pose. Add anchors, tags or mounts.",
            )
        )
    if any(ties_links(group) or group.offsets for group in best.scenario.measurements):
        notices.append(
            Notice(
                "calibration_outdated",
                "The offsets or covariance belong to the old layout. Calibrate again once the new one is installed.",
            )
        )
    if objective == "trace":
        notices.append(
            Notice(
                "trace_objective",
                "The trace does not see directions: for ranges of equal noise, every layout scores "
                "alike. Judge by the joint bound.",
            )
        )
    return notices


@dataclass
class _Planner:
    scenario: Scenario
    rules: Placement
    objective: Objective
    poses: PoseSets
    losses: bool
    starts: int | None
    seed: int
    threads: int | None

    def __post_init__(self) -> None:
        self.mounts, self.interrupted = Mounts(self.rules, self.scenario), False
        self.tried: dict[int, float] = {}

    def judge(self, scenario: Scenario) -> _Layout:
        scorer, ranks, shares = Scorer(scenario, self.objective, self.losses, self.threads), [], []
        for poses in (self.poses.given, self.poses.finer):
            scores = scorer.exact_scores(records.devices_of(scenario), poses)
            with np.errstate(divide="ignore"):
                values = self.objective.per_pose(scores).max(axis=0)
                ranks.append(self.objective.rank(values))
            met = self.objective.requirement.met(np.sqrt(scores[:, 0]), np.sqrt(scores[:, 1])).all(axis=0)
            shares.append(float(met.reshape(-1, self.poses.headings).all(axis=1).mean()))
        return _Layout(scenario, tuple(ranks), min(shares))

    def optimise(self, count: int, progress: Progress) -> _Layout:
        key, rng = self.rules.move, np.random.default_rng(self.seed)
        if count > max(MAX_COUNT, len(getattr(self.scenario, key))):
            raise PoseboundError(f"is above the limit of {MAX_COUNT}", ("count",))
        scenario = with_count(self.scenario, key, count, self.rules.fixed)
        names, devices = getattr(scenario, key).names, records.devices_of(scenario)
        peers = np.arange(count) + (len(scenario.anchors) if key == "tags" else 0)
        movable = peers[[name not in self.rules.fixed for name in names]]
        if not len(movable):
            raise PoseboundError(
                f"lists all {key}, so nothing can move; free one, or add one", ("placement", "fixed")
            )
        start = self._permitted(devices, peers, movable, rng)
        scorer = Scorer(scenario, self.objective, self.losses, self.threads)
        given, (most, few) = self.poses.given, _POSES[scorer.compiled]
        scorer.set_scale(given, self.mounts.size / 2 * (key == "tags"))
        search = LayoutSearch(
            scorer,
            self.mounts,
            movable,
            peers,
            given.positions.mean(axis=0) if key == "anchors" else None,
            rng,
        )
        thinning = math.sqrt(len(scorer.losses))
        poses, rough = (self.poses.some(int(limit / thinning), rng) for limit in (most, few))
        starts = (
            whole(self.starts, "starts")
            if self.starts is not None
            else _start_count(len(rough) * len(scorer.losses), self.mounts.discrete, scorer.compiled)
        )
        try:
            search.run(start, rough, poses, starts, progress)
        except KeyboardInterrupt:
            self.interrupted = True
        baseline = self.judge(with_devices(scenario, start))
        best = start if search.best is None else least_moved(scenario, search.best, start, movable)
        found = self.judge(with_devices(scenario, self._tidied(best, peers, movable)))
        if found.ranks[0] > baseline.ranks[0]:
            found = baseline
        if self.objective.requirement:
            self.tried[count] = found.share
        return found

    def _permitted(self, devices: Any, peers: Any, movable: Any, rng: np.random.Generator) -> Any:
        """The given layout, or the nearest on the mounts, or failing that any that keeps the spacing."""
        mounts, start = self.mounts, devices.copy()
        outside = movable[~mounts.holds(start["position"][movable])]
        start["position"][outside] = mounts.nearest(start["position"][outside])[0]
        if not mounts.spaced(start["position"], peers, movable):
            taken = start["position"][np.setdiff1d(peers, movable)]
            start["position"][movable] = mounts.pack(len(movable), taken, rng, self.rules.move)
        return start

    def _tidied(self, layout: Any, peers: Any, movable: Any) -> Any:
        """With places that can be read and typed, if the rules still hold."""
        if self.mounts.discrete:
            return layout
        for digits in range(4, 9):
            tidy, places = layout.copy(), layout["position"][movable]
            tidy["position"][movable] = self.mounts.nearest(
                places.round(digits - math.floor(math.log10(self.mounts.size)))
            )[0]
            if self.mounts.spaced(tidy["position"], peers, movable):
                return tidy
        return layout

    def fewest(self, share: float, progress: Progress) -> _Layout:
        """Grow until the requirement is met, then bisect."""
        key = self.rules.move
        results: dict[int, _Layout] = {}
        least = max(len(needed(self.scenario, key, self.rules.fixed)), len(self.rules.fixed) + 1)
        failing, meeting, limit = least - 1, None, max(64, len(getattr(self.scenario, key)))
        count = max(least, len(getattr(self.scenario, key)))
        while not self.interrupted and failing < count <= limit:
            try:
                results[count] = self.optimise(
                    count, part_of(progress, 1 - 0.7 ** len(results), 1 - 0.7 ** (len(results) + 1))
                )
            except PoseboundError as error:
                if error.path[:1] != ("placement",) or count == least:
                    raise
                limit = count - 1
            else:
                failing, meeting = (failing, count) if results[count].share >= share else (count, meeting)
            if meeting is not None or limit < count:
                count = (failing + (meeting or limit + 1)) // 2
            else:
                count = min(limit, max(count + 1, round(count * min(2.0, results[count].ranks[0][0] ** 2))))
        if meeting is not None:
            return results[meeting]
        # Where more devices cover no more places, they are no better.
        return results[
            min(results, key=lambda n: (-results[n].share, n * bool(results[n].share), results[n].ranks[0]))
        ]


def _start_count(work: int, discrete: bool, compiled: bool) -> int:
    """Small problems can afford more."""
    if not compiled:
        return 3
    return 24 if discrete and work <= 256 else 6
