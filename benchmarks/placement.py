"""place against exhaustive search, an even perimeter layout and SciPy's differential evolution."""

import sys
import time
from pathlib import Path

import numpy as np
from common import EXAMPLES, report
from scipy.optimize import differential_evolution
from scipy.spatial.distance import pdist

import posebound as pb
from posebound.engine.compiled.records import devices_of
from posebound.studies.placement.objectives import Objective
from posebound.studies.placement.pose_sets import PoseSets
from posebound.studies.placement.scorer import Scorer

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import candidate_case, exhaustive_best, rms_position

CASES = 60
# With its defaults, differential evolution has not converged after half an hour. It gets this many times our time.
PEER_BUDGET = 20


def candidates():
    excess = np.array([
        rms_position(pb.place(scenario, seed=seed).scenario) / exhaustive_best(scenario) - 1
        for seed, scenario in enumerate(map(candidate_case, range(CASES)))
    ])  # fmt: skip
    report(
        f"Of {CASES} small candidate sets, equal to exhaustive search",
        100 * np.mean(excess < 1e-7),
        95,
        unit=" %",
    )
    report("Worst excess over exhaustive search", 100 * excess.max(), at_most=2, unit=" %")


def hall():
    """The warehouse example, whose anchors are the even perimeter layout."""
    scenario = pb.load(EXAMPLES / "warehouse.yaml")
    scenario = scenario.replace(region=pb.Region([1.25, 1.5, 0], [38.75, 23.5, 0], [0.46, 0.55, 1], [0, 180]))
    poses = PoseSets(scenario, None).given
    pb.place(scenario.replace(region=None), starts=1)
    start = time.perf_counter()
    result = pb.place(scenario)
    ours = time.perf_counter() - start

    # The peer gets the same compiled objective, on the same threads.
    scorer, devices = (
        Scorer(scenario, Objective("position", pb.Requirement(), None, 3, 2), False, None),
        devices_of(scenario),
    )
    scorer.set_scale(poses, 0)

    def cost(x):
        devices["position"][:12, :2] = x.reshape(12, 2)
        crowding = np.maximum(scenario.placement.min_spacing - pdist(x.reshape(12, 2)), 0).sum()
        return np.exp(scorer.costs(devices, poses)[0] / 2) + crowding

    def objective(places):
        layout = scenario.anchors.replace(positions=np.c_[places, np.full(12, 5.5)])
        cover = pb.coverage(scenario.replace(anchors=layout), headings="rms")
        return np.sqrt(np.mean(cover.position_bound_m[~cover.in_obstacle] ** 2))

    start = time.perf_counter()
    peer = differential_evolution(
        cost,
        [(0, 40), (0, 25)] * 12,
        rng=0,
        callback=lambda *_: time.perf_counter() - start > PEER_BUDGET * ours,
    )
    theirs = time.perf_counter() - start
    placed, evolved, even = (
        objective(places)
        for places in (
            result.scenario.anchors.positions[:, :2],
            peer.x.reshape(12, 2),
            scenario.anchors.positions[:, :2],
        )
    )
    np.testing.assert_allclose([placed, evolved], [result.objective_after, peer.fun], rtol=1e-4)
    report(f"place, 12 anchors and {len(poses):,} poses: {100 * placed:.3f} cm", ours, at_most=60, unit=" s")
    report(f"The perimeter's bound over ours: {100 * even:.3f} cm", even / placed, 1)
    report(f"Differential evolution's bound over ours: {100 * evolved:.3f} cm", evolved / placed, 1)
    ending = "converged" if peer.success else "stopped"
    report(f"Its time over ours: {ending} after {theirs:.0f} s, {peer.nfev:,} evaluations", theirs / ours, 10)


if __name__ == "__main__":
    hall()
    candidates()
