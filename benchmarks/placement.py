"""place against an even layout, SciPy's differential evolution, exhaustive search, and release 79efebd."""

import itertools
import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import EXAMPLES, RELEASE, ROOT, python_in, released, report
from scipy.optimize import differential_evolution
from scipy.spatial.distance import pdist

import posebound as pb
from posebound.engine.compiled.records import devices_of
from posebound.studies.placement.brief import Brief
from posebound.studies.placement.scorer import Sample, Scorer

sys.path.append(str(ROOT / "tests"))
from support import candidate_case, exhaustive_best, rms_position

CASES = 20
# With its defaults, differential evolution has not converged after half an hour. It gets this many times our time.
PEER_BUDGET = 20
THREE_TAGS = "tags: {front: [0.6, 0, 2.2], rear: [-0.6, -0.5, 2.2], left: [-0.6, 0.5, 2.2]}"
LIMITS = pb.Requirement(0.2, np.radians(5))


def candidates():
    """Exhaustive search knows nothing of rivals, so place may leave its optimum only for a layout with fewer."""
    excess, mended = [], 0
    for seed, scenario in enumerate(map(candidate_case, range(CASES))):
        result = pb.place(scenario, seed=seed)
        excess.append(rms_position(result.scenario) / exhaustive_best(scenario) - 1)
        if excess[-1] > 1e-7:
            choices = itertools.combinations(scenario.placement.candidates, len(scenario.anchors))
            optimum = min((scenario.replace(anchors=np.array(each)) for each in choices), key=rms_position)
            theirs = pb.coverage(optimum, result.after.region).summary().ambiguous_share
            mended += result.after.summary().ambiguous_share < theirs
    equal = np.sum(np.array(excess) < 1e-7)
    report(f"Of {CASES} small candidate sets, equal to exhaustive search", equal, unit="")
    report("Equal, or with fewer rival poses than its optimum", 100 * (equal + mended) / CASES, 95, unit=" %")
    report("Worst excess over exhaustive search", 100 * max(excess), unit=" %")


def warehouse():
    """The example's anchors are the even perimeter layout."""
    scenario = pb.load(EXAMPLES / "warehouse.yaml")
    scenario = scenario.replace(region=pb.Region([1.25, 1.5, 0], [38.75, 23.5, 0], [0.46, 0.55, 1], [0, 180]))
    pb.place(scenario.replace(region=None), starts=1)
    start = time.perf_counter()
    result = pb.place(scenario)
    ours = time.perf_counter() - start

    # The peer gets the same compiled objective, on the same threads, and need not allow for mounting errors.
    brief = Brief.of(scenario, scenario.placement)
    scorer, sample, devices = (
        Scorer(brief, scenario, np.inf),
        Sample([brief.poses.given]),
        devices_of(scenario),
    )

    def cost(x):
        devices["position"][:12, :2] = x.reshape(12, 2)
        crowding = np.maximum(scenario.placement.min_spacing - pdist(x.reshape(12, 2)), 0).sum()
        return np.exp(scorer.costs(devices, sample)[0] / 2) + crowding

    def objective(places):
        layout = scenario.anchors.replace(positions=np.c_[places, np.full(12, 5.5)])
        cover = pb.coverage(scenario.replace(anchors=layout), headings="rms")
        return np.sqrt(np.mean(cover.position_bound_m[~cover.in_obstacle] ** 2))

    deadline = time.perf_counter() + PEER_BUDGET * ours
    peer = differential_evolution(
        cost, [(0, 40), (0, 25)] * 12, rng=0, polish=False, callback=lambda *_: time.perf_counter() > deadline
    )
    theirs = time.perf_counter() - deadline + PEER_BUDGET * ours
    layouts = (
        result.scenario.anchors.positions[:, :2],
        peer.x.reshape(12, 2),
        scenario.anchors.positions[:, :2],
    )
    placed, evolved, even = map(objective, layouts)
    np.testing.assert_allclose([placed, evolved], [result.objective_after, peer.fun], rtol=1e-4)
    report(f"place, 12 anchors and {sample.size:,} poses: {100 * placed:.3f} cm", ours, at_most=60, unit=" s")
    report(f"The perimeter's bound over ours: {100 * even:.3f} cm", even / placed, 1)
    report(
        f"Differential evolution's after {theirs:.0f} s, over ours: {100 * evolved:.3f} cm",
        evolved / placed,
        1,
    )


def fewest():
    """The whole command on an L-shaped hall with shelves, after a first run that compiles."""
    lines = (ROOT / "tests" / "faults" / "hall_two_tags.yaml").read_text().splitlines()
    with tempfile.TemporaryDirectory() as folder, released() as release:
        hall, output, times = Path(folder, "hall.yaml"), Path(folder, "placed.yaml"), []
        hall.write_text("\n".join(THREE_TAGS if line.startswith("tags:") else line for line in lines))
        command = "-m", "posebound", "place", hall, "--output", output, "--json"
        limits = "--require-position", "20cm", "--require-orientation", "5deg", "--require-share", "95%"
        for name, checkout in ((RELEASE, release), ("This", ROOT)):
            python_in(checkout, *command, "--step", "8", "--starts", "1")
            start = _clocks()
            count = len(json.loads(python_in(checkout, *command, "--fewest", *limits))["anchors"])
            times.append(_clocks() - start)
            label = (
                f"{name}: {count} anchors in {times[-1][0]:.1f} s, {times[-1][1]:.1f} s of CPU; mounted off"
            )
            report(label, 100 * _mounted_off(pb.load(output)), 95 if checkout == ROOT else None, unit=" %")
    for kind, ratio in zip(("Time", "CPU time"), times[1] / times[0], strict=True):
        report(f"{kind} of --fewest over that of {RELEASE}", ratio, at_most=0.25)


def _clocks():
    """The time, and the CPU time of finished child processes."""
    return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])


def _mounted_off(scenario):
    """The lowest share within the limits in 30 trials, with each anchor 25 cm off in any direction."""
    shifts, shares = np.random.default_rng(0).normal(size=(30, len(scenario.anchors), 3)), []
    for shift in 0.25 * shifts / np.linalg.norm(shifts, axis=-1, keepdims=True):
        anchors = scenario.anchors.replace(positions=scenario.anchors.positions + shift)
        shares.append(pb.coverage(scenario.replace(anchors=anchors), rivals=0).summary(LIMITS).within_share)
    return min(shares)


if __name__ == "__main__":
    for part in (warehouse, candidates, fewest):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
