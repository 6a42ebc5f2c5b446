"""What a log's faulty epochs have in common, and what would mend them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.arrays import Floats, Ints, in_space
from posebound.base.errors import listed
from posebound.base.units import BASE_UNIT
from posebound.bounds.information import bound
from posebound.bounds.unobservable import remedy
from posebound.engine.damping import DAMPED, ROUGH
from posebound.engine.epochs import Epochs, Solution
from posebound.engine.likelihood import Likelihood
from posebound.engine.problem import Problem
from posebound.estimators.fit import Fit, incomplete
from posebound.estimators.goodness import DOUBTFUL, POOR, Goodness
from posebound.estimators.rivals import astray
from posebound.geometry.pose import Pose, Poses
from posebound.geometry.rotations import embedded, fit_poses
from posebound.model.measurement import Bias
from posebound.model.notice import Notice

_GROSS_MISFIT, _MANY_OUTLIERS = 10.0, 0.1
# Fewer faulty epochs than these shares are left to their statuses.
_MANY_POOR, _MANY_AMBIGUOUS = 0.02, 0.01
_SAMPLED_EPOCHS, _SUSPECTS = 40, 10
# A cause explains the poor fits if, allowed for, it mends this share of them.
_MENDED = 0.8


def diagnose(problem: Problem, table: Floats, sensed: Floats, fit: Fit) -> Iterator[Notice]:
    """``table`` holds the readings and ``sensed`` the components that gave ``fit``."""
    if fit.ambiguous.sum() > _MANY_AMBIGUOUS * len(fit):
        yield _ambiguous(problem, fit)
    causes = list(_causes_of_poor_fits(problem, table, sensed, fit))
    yield from causes
    misfits = fit.misfit[~np.isnan(fit.misfit)]
    if not causes and len(misfits) and np.mean(misfits > _GROSS_MISFIT) > 0.5:
        yield Notice(
            "gross_misfit",
            "Most epochs are far from fitting any pose. Check the log's units (--length-unit, --angle-unit), the "
            "order of its columns, and the anchors' names and positions.",
        )
    if fit.outliers.any():
        yield from _rejections(problem, fit)
    if fit.covariances is not None and incomplete(problem.scenario, fit).sum() > len(fit) / 2:
        yield _unobservable(problem, fit)


def _ambiguous(problem: Problem, fit: Fit) -> Notice:
    scenario, count = problem.scenario, int(fit.ambiguous.sum())
    if astray(scenario, fit.positions[fit.ambiguous]).mean() > 0.5:
        advice = "Far beyond the anchors, late signals pass for distance; say where the body can be with 'confined'"
    elif scenario.confined is not None:
        advice = "Both are where 'confined' allows; a further anchor or a known component would settle it"
    else:
        advice = "If the body cannot be at the other, say where it can be with 'confined'"
        advice = f"The one nearer to the region was taken. {advice}" if scenario.region else advice
    return Notice(
        "ambiguous", f"In {count:,} epoch{'s' * (count > 1)} another pose fits about as well. {advice}."
    )


def _rejections(problem: Problem, fit: Fit) -> Iterator[Notice]:
    scenario, rows = problem.scenario, problem.scenario._rows
    counts = np.bincount(rows.anchor[rows.readings], fit.outliers.sum(axis=0))
    share = fit.outliers.sum() / np.sum(np.isfinite(fit.residuals) | fit.outliers)
    if counts.max() > _MENDED * counts.sum() and fit.outliers.any(axis=1).mean() > _MANY_OUTLIERS:
        yield Notice(
            "anchor_rejected",
            f"Nearly all rejected readings are those of {scenario.anchors.names[counts.argmax()]}, in "
            f"{fit.outliers.any(axis=1).mean():.0%} of the epochs. Check its position, and what stands in its way.",
        )
    elif share > _MANY_OUTLIERS:
        yield Notice(
            "many_outliers",
            f"{share:.0%} of the readings were rejected. Unless that many paths are blocked, the scenario's "
            "noise is too small or it lacks offsets, and the bounds written are too low; calibrate.",
        )


def _unobservable(problem: Problem, fit: Fit) -> Notice:
    scenario, anchors = problem.scenario, problem.scenario.anchors.positions
    located = np.isfinite(fit.tag_positions).all(axis=(1, 2)).any()
    if problem.structural_nullity and not (scenario._is_point and not scenario.tags.positions.any()):
        inside = Pose(anchors.mean(axis=0) + 0.1 * np.ptp(anchors, axis=0), matrix=scenario._default_axes)
        motions = [motion.description for motion in bound(scenario, inside).unobservable]
        cause = f"No reading notices a {listed(motions)}. " if motions else ""
        kept = "The tags' own positions are given instead. " if located else ""
        return Notice("unobservable", f"{cause}{kept}{remedy(scenario)}")
    used = 0 if fit.readings_used is None else np.median(fit.readings_used)
    return Notice(
        "unobservable",
        f"Most epochs have too few readings for a pose: typically {used:g}. If the links arrive one at a time, "
        "gather them with a longer --window, or give the scenario a 'motion' and use track.",
    )


def _causes_of_poor_fits(problem: Problem, table: Floats, sensed: Floats, fit: Fit) -> Iterator[Notice]:
    """Refit some poor epochs without each suspect anchor, and with an offset common to each group."""
    if fit.covariances is None or np.sum(fit.status == "poor_fit") <= _MANY_POOR * len(fit):
        return
    poor = np.flatnonzero((fit.status == "poor_fit") & np.isfinite(fit.tag_positions).all(axis=(1, 2)))
    poor = poor[np.isfinite(sensed[poor]).all(axis=1)]
    if not len(poor):
        return
    some = poor[np.unique(np.linspace(0, len(poor) - 1, _SAMPLED_EPOCHS).astype(int))]
    # Where the pose is incomplete, any that puts the tags in their places will do.
    positions, matrices = fit_poses(problem.scenario.tags.positions, fit.tag_positions[some])
    whole = np.isfinite(fit.matrices[some]).all(axis=(1, 2))
    positions[whole], matrices[whole] = fit.positions[some[whole]], fit.matrices[some[whole]]
    poses = Poses(in_space(positions), embedded(matrices))
    poses = problem.freedom.held(poses, sensed[some])
    scenario, epochs = (
        problem.scenario,
        Epochs(problem.values(np.where(fit.outliers[some], np.nan, table[some])), sensed[some]),
    )
    # The table may hold fewer readings than the estimate had, and then some of these epochs fit.
    still_poor = ~(_refitted(problem, epochs, poses)[1] < POOR)
    if still_poor.mean() < _MENDED:
        return
    epochs, poses = epochs[still_poor], poses[still_poor]
    anchors = [
        scenario.anchors.names[anchor]
        for anchor in _suspects(problem, fit.residuals[some])
        if _mends(problem, epochs.without(_slots_of(problem, anchor)), poses) is not None
    ]
    share = f"{len(poor) / len(fit):.0%} of the epochs fit poorly"
    if len(anchors) == 1:
        advice = "Check its position and what stands in its way, or use --robust"
        yield Notice("anchor_misfit", f"{share}, and they fit well without {anchors[0]}. {advice}.")
    elif anchors:
        advice = "The readings are too few to tell which is at fault; --robust tries each"
        yield Notice(
            "anchor_misfit", f"{share}, and they fit well without any one of {listed(anchors)}. {advice}."
        )
    for index, group in enumerate(scenario.measurements):
        if group.type.needs_reference or any(bias.per == "all" for bias in group.bias):
            continue
        groups = list(scenario.measurements)
        groups[index] = group.replace(bias=[*group.bias, Bias("all")])
        widened, label = Problem(scenario.replace(measurements=groups)), scenario._group_labels[index]
        solution = _mends(widened, epochs, poses)
        if solution is not None:
            span = next(
                span for source, span in widened.blocks if source.label == f"{label} bias on all links"
            )
            offsets = solution.nuisances[:, span.start]
            if np.abs(np.median(offsets)) > 2 * np.subtract(*np.quantile(offsets, [0.75, 0.25])):
                size = f"{np.median(offsets):+.3g} {BASE_UNIT[group.type.quantity]}".strip()
                advice = "An antenna delay does that; calibrate finds it"
                yield Notice(
                    "common_offset",
                    f"{share}, and they fit well if every {label} reading is off by {size}. {advice}.",
                )


def _slots_of(problem: Problem, anchor: int) -> Floats:
    rows = problem.scenario._rows
    return np.asarray(((rows.anchor == anchor) | (rows.reference == anchor))[problem.row])


def _suspects(problem: Problem, residuals: Floats) -> Ints:
    """The anchors with the largest residuals, and any TDoA reference."""
    rows, columns = problem.scenario._rows, problem.columns
    sizes = np.nansum((residuals / problem.per_slot(problem.sigmas)[columns]) ** 2, axis=0)
    totals = np.bincount(rows.anchor[rows.readings], sizes, minlength=len(problem.scenario.anchors))
    references = np.union1d(rows.anchor[rows.pivot], rows.reference[rows.reference >= 0])[:_SUSPECTS]
    return np.union1d(np.argsort(-totals)[:_SUSPECTS], references)


def _refitted(problem: Problem, epochs: Epochs, poses: Poses) -> tuple[Solution, Floats]:
    """The nearest optima, and how surprising their misfits are."""
    start = Solution.starting(poses, problem.nuisance_count)
    solution = Likelihood(problem).descend(epochs, np.arange(len(epochs)), start, DAMPED, ROUGH)
    return solution, Goodness(problem).judge(epochs.values, solution.cost, solution.nuisances)[1]


def _mends(problem: Problem, epochs: Epochs, poses: Poses) -> Solution | None:
    """The new fits, if most are good."""
    solution, surprise = _refitted(problem, epochs, poses)
    return solution if np.mean(surprise < DOUBTFUL) >= _MENDED else None
