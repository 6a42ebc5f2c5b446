"""A map among 5,000 walls against Shapely's STRtree with NumPy, and against a site ten times as large."""

import numpy as np
import shapely
from common import fastest, report

import posebound as pb

SIGMA, WALL_SIGMA, MAX_RANGE = 0.05, 0.06, 25.0
TAGS = np.array([[0.5, 0, 0.2], [-0.4, 0.4, 0.2], [-0.4, -0.4, 0.2]])
FOR_SHAPELY = 2_000


def site(cells):
    """So many cells of 15 × 15 m along x and y, each with an anchor and 50 walls at any angle."""
    rng, count, sides = np.random.default_rng(0), np.prod(cells), 15.0 * np.array(cells)
    spots = 15.0 * (np.indices(cells).reshape(2, -1).T + rng.uniform(0.2, 0.8, (count, 2)))
    angles = rng.uniform(0, np.pi, 50 * count)
    halves = rng.uniform(0.5, 2.5, (50 * count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    middles = rng.uniform(0, sides, (50 * count, 2))
    return pb.Scenario(
        np.c_[spots, rng.uniform(0.5, 4, count)],
        TAGS,
        pb.Measurement("range", pb.Normal(SIGMA), max_range=MAX_RANGE),
        walls=[
            pb.Wall(ends, material="thin") for ends in np.stack([middles - halves, middles + halves], axis=1)
        ],
        materials={"thin": pb.Material(sigma=WALL_SIGMA)},
        region=pb.Region([0, 0, 1], [*sides, 1], 0.75),
    )


def shapely_bounds(scenario, tree, positions):
    """Only the links in range are looked up."""
    anchors = scenario.anchors.positions
    sights = positions[:, None, None] + TAGS - anchors[:, None]
    distances = np.linalg.norm(sights, axis=-1)
    pose, anchor, tag = np.nonzero(distances <= MAX_RANGE)
    lines = shapely.linestrings(np.stack([anchors[anchor], positions[pose] + TAGS[tag]], axis=1)[..., :2])
    walls = np.bincount(tree.query(lines, predicate="intersects")[0], minlength=len(lines))
    directions = sights[pose, anchor, tag] / distances[pose, anchor, tag, None]
    rows = (
        np.c_[directions, np.cross(TAGS[tag], directions)]
        / np.sqrt(SIGMA**2 + walls * WALL_SIGMA**2)[:, None]
    )
    information = np.add.reduceat(
        rows[:, :, None] * rows[:, None], np.searchsorted(pose, range(len(positions)))
    )
    return np.sqrt(np.trace(np.linalg.inv(information)[:, :3, :3], axis1=1, axis2=2))


if __name__ == "__main__":
    small, large = site((10, 10)), site((40, 25))
    ours = pb.coverage(small)
    count, tree = (
        len(ours.positions),
        shapely.STRtree([shapely.LineString(wall.points) for wall in small.walls]),
    )
    some = np.random.default_rng(1).choice(np.flatnonzero(np.isfinite(ours.position_bound_m)), FOR_SHAPELY)
    theirs = shapely_bounds(small, tree, ours.positions[some])
    np.testing.assert_allclose(ours.position_bound_m[some], theirs, rtol=1e-6)
    one_thread, all_threads, shapely_time, large_time = fastest(
        lambda: pb.coverage(small, threads=1),
        lambda: pb.coverage(small),
        lambda: shapely_bounds(small, tree, ours.positions[some]),
        lambda: pb.coverage(large),
        repeats=2,
    )
    report("A place among 5,000 walls and 100 anchors, on one thread", one_thread / count * 1e6, unit=" µs")
    for label, time in (("on one thread", one_thread), ("on all cores", all_threads)):
        report(
            f"Against Shapely's STRtree with NumPy, {label}", shapely_time / FOR_SHAPELY / (time / count), 20
        )
    report("The time for ten times the floor area", large_time / all_threads, at_most=15)
