"""Where a search begins: a closed form from ranges, fixed poses about the anchors, and the look-alikes of a pose."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, in_space
from posebound.engine import closed_form
from posebound.engine.epochs import Epochs
from posebound.engine.problem import Problem, site_size
from posebound.geometry.components import select, stacked, vector_of
from posebound.geometry.mirrors import look_alikes, principal_axes, turned_about
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import from_quaternions
from posebound.model.freedom import Freedom
from posebound.model.scenario import Scenario

SCATTERED = 32

RANGED = np.dtype(
    [
        ("slot", "i8"),
        ("anchor", "f8", 3),  # from the anchors' centre
        ("tag", "f8", 3),
        *[(name, "f8") for name in ("mean_error", "gain", "variance", "shared_variance")],
        ("squared", "?"),  # whether the reading is the square of the distance
        ("ends_tag", "?"),
    ],
    align=True,
)
SITE = np.dtype(
    [
        *[
            (name, "f8", 3) for name in ("centre", "downwards", "long", "wide")
        ],  # the last two are the body's axes
        *[(name, "f8") for name in ("size", "body_size", "inertia", "in_space")],
        (
            "one_turn",
            "?",
        ),  # whether all turns that move the tags have the same inertia: in the plane, or for a line
        ("ranges_decide", "?"),  # whether ranges that fix the tags leave nothing else to find
    ],
    align=True,
)


class RangeTables(NamedTuple):
    ranged: Any  # one record for each slot that holds a range, in order of tag
    sites: Any  # one SITE record, in an array


def range_tables(problem: Problem) -> RangeTables:
    scenario, rows, groups = problem.scenario, problem.scenario._rows, problem.scenario.measurements
    # Ranges with a wholly unknown bias may put the body anywhere, so they give a start but are never sure.
    shared = min(sum(source.sigma.max() ** 2 for source, _ in problem.blocks if not source.in_noise), 1e100)
    slots = np.flatnonzero(problem.per_slot([group.type._traits.distance_power for group in groups]))
    slots = slots[np.argsort(rows.tag[problem.row[slots]], kind="stable")]
    row, ranged, sites = problem.row[slots], np.zeros(len(slots), RANGED), _site(scenario)
    variances = [
        sigma**2 if group.covariance is None else np.diag(group.covariance).mean()
        for group, sigma in zip(groups, problem.sigmas, strict=True)
    ]
    ranged["slot"], ranged["tag"] = slots, scenario.tags._xyz[rows.tag[row]]
    ranged["anchor"] = scenario.anchors._xyz[rows.anchor[row]] - sites["centre"]
    for name, values in (
        ("mean_error", [noise._mean_error for noise in problem.noises]),
        ("gain", [group._gain for group in groups]),
        ("variance", variances),
        ("squared", [group.type._traits.distance_power == 2 for group in groups]),
    ):
        ranged[name] = np.array(values)[rows.group[row]]
    ranged["shared_variance"], ranged["ends_tag"] = shared, np.diff(rows.tag[row], append=-1) != 0
    return RangeTables(ranged, sites)


def _site(scenario: Scenario) -> Any:
    sites, size, tags = np.zeros(1, SITE), scenario.dimension, scenario.tags._xyz
    centre, normals = principal_axes(scenario.anchors._xyz, size)
    middle, axes = principal_axes(tags, size)
    moments = np.sum(((tags - middle) @ axes.T) ** 2, axis=0)
    is_point, is_line = not np.ptp(tags, axis=0).any(), moments[-2] <= 1e-12 * moments[-1]
    sites["centre"], sites["downwards"], sites["long"], sites["wide"] = (
        centre,
        _downwards(normals[0]),
        *axes[:-3:-1],
    )
    sites["size"], sites["in_space"], sites["one_turn"] = site_size(scenario), size == 3, size == 2 or is_line
    sites["body_size"] = 0.0 if is_point else np.sqrt(moments.sum() / len(tags))
    sites["inertia"] = moments.sum() if sites["one_turn"][0] else moments[:-1].sum()
    # Ranges leave a point or a line free to turn, and that turn may have several optima in what else is known.
    on_body = any(group.measured_at == "body" for group in scenario.measurements)
    swings = Freedom.of(scenario).informed and (not is_point or tags.any())
    sites["ranges_decide"] = not ((is_point or (is_line and size == 3)) and (on_body or swings))
    return sites


def _downwards(normal: Floats) -> Floats:
    return np.asarray(-normal if normal @ [1e-4, 1e-2, 1.0] > 0 else normal)


def slot_terms(link: Any, anchor: Any, value: Any, share: Any) -> tuple[Any, ...]:
    """``range_terms`` for one RANGED record, or an array of them."""
    present = value == value
    read = select(present, np.maximum((value - link.mean_error) / link.gain, 1e-12), 1.0)
    squared = select(link.squared, read, read * read)
    variance = link.variance / ((link.gain * share) ** 2 * select(link.squared, 4.0 * read, 1.0))
    return closed_form.range_terms(anchor, squared, variance + link.shared_variance, variance, 1.0 * present)


def from_ranges(tables: RangeTables, epochs: Epochs, fallback: Poses) -> tuple[Poses, Bools, Bools]:
    """The closed form, where any tag was located, and where the ranges leave no room for another optimum."""
    ranged, site, poses = tables.ranged.view(np.recarray), tables.sites.view(np.recarray)[0], fallback.copy()
    if not len(ranged):
        return poses, np.zeros(len(poses), dtype=bool), np.zeros(len(poses), dtype=bool)
    share = 1.0 if epochs.shares is None else epochs.shares[:, ranged.slot]
    firsts = np.flatnonzero(np.roll(ranged.ends_tag, 1))
    with np.errstate(all="ignore"):
        terms = slot_terms(ranged, vector_of(ranged.anchor), epochs.values[:, ranged.slot], share)
        place, weight, weakest, strongest = closed_form.locate_tag(
            [np.add.reduceat(term, firsts, axis=1) for term in terms], site
        )
        sums = [
            term.sum(axis=1) for term in closed_form.tag_terms(vector_of(ranged.tag[firsts]), place, weight)
        ]
        least = strongest.min(axis=1, where=weight == 1, initial=np.inf)
        position, axes, located, sure = closed_form.fit_body(sums, weakest.max(axis=1), least, site)
    found = Poses(stacked(position), stacked(axes).reshape(-1, 3, 3))
    located &= np.isfinite(found.positions.sum(axis=1) + found.matrices.sum(axis=(1, 2)))
    poses[located] = found[located]
    return poses, located & (ranged.shared_variance[0] < 1e100), sure & located


def scattered_starts(scenario: Scenario) -> Poses:
    """The same for every epoch. The first lies a little below the anchors' centre."""
    size, rng = scenario.dimension, np.random.default_rng(0)
    centre, normals = principal_axes(scenario.anchors._xyz, size)
    shifts = rng.normal(size=(SCATTERED, size)) * np.resize([0.3, 0.6, 0.6, 2.0], SCATTERED)[:, None]
    shifts[0] = 0.02 * shifts[0] + 0.3 * _downwards(normals[0])[:size]
    quaternions = rng.normal(size=(SCATTERED, 4)) * [size == 3, size == 3, 1, 1]
    quaternions[0] = 0, 0, 0, 1
    return Poses(centre + site_size(scenario) * in_space(shifts), from_quaternions(quaternions))


def rival_starts(scenario: Scenario, poses: Poses, heard: Bools) -> list[Poses]:
    """For each pose, where to look for another with like readings. ``heard`` is (poses, rows)."""
    rows, size, tags = scenario._rows, scenario.dimension, scenario.tags._xyz
    # Most epochs hear the same links, and so share the anchors' plane.
    heard = heard[:1] if (heard == heard[:1]).all() else heard
    anchors, (pose, row) = np.zeros((len(heard), len(scenario.anchors) + 1), dtype=bool), np.nonzero(heard)
    anchors[pose, rows.anchor[row]] = anchors[pose, rows.reference[row]] = True
    images = look_alikes(poses, tags, size, *principal_axes(scenario.anchors._xyz, size, anchors[:, :-1]))
    if scenario._is_point and not tags.any():
        return [images[0], images[2]]
    return images + turned_starts(scenario, poses)


def turned_starts(scenario: Scenario, poses: Poses) -> list[Poses]:
    """The poses with the body turned in the ways that are left to it."""
    free_turns = [axis for axis in Freedom.of(scenario).free if axis >= 3]
    if not free_turns or (scenario._is_point and not scenario.tags.positions.any()):
        return []
    return turned_about(poses, scenario.tags._xyz, level=free_turns == [5])
