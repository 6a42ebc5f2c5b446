"""Where anchors or tags should go."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from posebound.base import checks
from posebound.base.checks import whole
from posebound.base.errors import PoseboundError
from posebound.base.progress import Progress, silent
from posebound.base.result import Result
from posebound.engine.compiled.records import devices_of
from posebound.geometry.trajectory import Trajectory
from posebound.model.notice import Notice
from posebound.model.placement import Placement
from posebound.model.requirement import Requirement
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.coverage import Coverage
from posebound.studies.placement.aims import Aims
from posebound.studies.placement.brief import Brief
from posebound.studies.placement.fewest import Fewest
from posebound.studies.placement.planner import Planner
from posebound.studies.placement.remarks import WorstLoss, remarks, worst_loss
from posebound.studies.placement.verdict import Verdict, mapped


@dataclass(frozen=True, eq=False, repr=False)
class PlacementResult(Result):
    """The ``scenario`` with its new layout. ``before`` and ``after`` have all anchors, on a grid of half the step.

    The objective's values are over the region's own grid, and count the worst loss of an anchor if that was asked
    for; ``worst_loss`` then names that anchor. So does ``within_share``, the lower of the two grids' shares.
    ``mounted_off_share`` is the lowest of that and of trials with each moved device ``mounting_error_m`` off, and
    ``requirement_met`` needs both. They are None without a requirement. ``tried`` maps each number of devices that
    was tried to the share that decided on it.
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
    mounting_error_m: float = 0.0
    mounted_off_share: float | None = None
    worst_loss: WorstLoss | None = None
    _requirement: Requirement = dataclasses.field(default_factory=Requirement, kw_only=True)
    _share: float | None = dataclasses.field(default=None, kw_only=True)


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
    tracked: bool = False,
    starts: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PlacementResult:
    """Move anchors or tags as ``placement`` allows, by default the scenario's, to lower its objective.

    It counts the poses of the ``trajectory``, else of the region, else the one pose. Give at most one of
    ``count`` (use so many), ``add`` (keep all, and place so many more) and ``fewest`` (as few as meet the
    ``requirement`` over the ``share`` of places). With ``tracked`` the bounds are those that a filter settles to.
    Ctrl-C ends the search with its best layout so far, and any other exception from ``progress`` cancels it.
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
    names = getattr(scenario, rules.move).names
    count = len(names) if count is None else whole(count, "count")
    if add is not None:
        count, rules = count + whole(add, "add"), rules.replace(fixed=names)
    brief = Brief.of(
        scenario,
        rules,
        trajectory=trajectory,
        requirement=requirement,
        share=None if share is None else checks.share(share, "share"),
        fewest=bool(fewest),
        losses=bool(survive_loss),
        tracked=bool(tracked),
        starts=None if starts is None else whole(starts, "starts"),
        seed=whole(seed, "seed", 0),
        threads=threads,
        progress=progress,
    )
    best, tried, interrupted = _solve(brief, None if fewest else count)
    if not interrupted and _pointing_may_help(best):
        other = _solve(dataclasses.replace(brief, pointing=True), None if fewest else count)
        interrupted = other[2]
        if other[0].rank[1] < best.rank[1]:
            best, tried, _ = other
    return _result(best, tried, interrupted)


def _solve(brief: Brief, count: int | None) -> tuple[Verdict, list[Verdict], bool]:
    """The best layout, that of each number which was tried, and whether the search was interrupted."""
    planner = Fewest(brief) if count is None else Planner(brief, count)
    try:
        best, interrupted = planner.optimise(), False
    except KeyboardInterrupt:
        brief.pace.progress = silent
        best, interrupted = planner.best(), True
    return best, list(planner.results.values()) if isinstance(planner, Fewest) else [best], interrupted


def _pointing_may_help(found: Verdict) -> bool:
    """Whether poses are unobservable that angle sensors might see with another tilt."""
    aims, movable = Aims(found.scenario, devices_of(found.scenario)), found.brief.movable(found.scenario)
    can_point = found.scenario.dimension == 3 and np.any((aims.angle_sensor & aims.sighted)[movable])
    return bool(can_point and found.rank[1])


def _result(best: Verdict, tried: list[Verdict], interrupted: bool) -> PlacementResult:
    brief, limited = best.brief, bool(best.brief.objective.requirement)
    whole = dataclasses.replace(brief, losses=False)
    before = mapped(whole, brief.scenario, brief.poses.grids[-1])
    after = mapped(whole, best.scenario, brief.poses.grids[-1]) if brief.losses else best.maps[-1]
    after._look_for_rivals(brief.pace.beat)
    mounted_off = best.mounted_off_share if limited else None
    return PlacementResult(
        best.scenario,
        before,
        after,
        brief.objective.name,
        Verdict(brief, brief.scenario).rank[0],
        best.rank[0],
        best.within_share if limited else None,
        best.meets if limited else None,
        {len(each): each.known_share for each in tried if limited},
        interrupted,
        (*after.warnings, *remarks(best, max(map(len, tried)), interrupted)),
        brief.error.distance,
        # The trials do not look for rivals, so they alone can pass more places than the exact layout does.
        None if mounted_off is None else min(mounted_off, best.within_share),
        worst_loss(best) if brief.losses else None,
        _requirement=brief.objective.requirement,
        _share=brief.objective.share,
    )
