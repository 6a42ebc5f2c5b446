"""One bound: the command's start-up, growth with the number of links, and the cost of nuisances."""

import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
from common import EXAMPLES, RELEASE, ROOT, fastest, python_in, released, report

import posebound as pb


def site(anchors, tags, **systems):
    rng = np.random.default_rng(0)
    layout = pb.Layout(
        rng.uniform(-30, 30, (anchors, 3)), range(anchors), position_sigma=systems.get("survey", 0)
    )
    ranges = pb.Measurement("range", pb.Normal(0.1), bias=systems.get("bias"))
    return lambda: pb.Scenario(
        layout, np.random.default_rng(1).uniform(-1, 1, (tags, 3)), ranges, pb.Pose([1, 2, 3])
    )


def everything(make):
    bound = pb.bound(make())
    return bound.contributions, bound.warnings, bound.decoupled, bound.point_bounds_m, bound.error_budget


def peak_memory(make):
    tracemalloc.start()
    everything(make)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


def start_against_release():
    command = "-m", "posebound", "bound", EXAMPLES / "cube.yaml"
    with released() as release:
        runs = (partial(python_in, each, *command, POSEBOUND_COMPILE="auto") for each in (ROOT, release))
        ours, theirs = fastest(*runs, repeats=10)
    report(f"posebound bound on the cube ({ours:.2f} s), over {RELEASE}", ours / theirs, at_most=1)


if __name__ == "__main__":
    start_against_release()
    command, scipy = fastest(
        python("-m", "posebound", "bound", EXAMPLES / "cube.yaml"),
        python("-c", "import scipy.spatial.transform"),
        repeats=10,
    )
    report("posebound bound on the cube, over importing scipy.spatial.transform", command / scipy, at_most=2)
    small, large = site(1000, 10), site(10_000, 10)
    times = fastest(lambda: everything(small), lambda: everything(large))
    report("Time for 10⁵ links over that for 10⁴, contributions included", times[1] / times[0], at_most=13)
    report("Memory for the same", peak_memory(large) / peak_memory(small), at_most=13)
    plain, real = site(200, 10), site(200, 10, bias=pb.Bias("anchor", 0.05), survey=0.02)
    for label, work in (("bound", lambda make: pb.bound(make())), ("all results", everything)):
        times = fastest(lambda work=work: work(plain), lambda work=work: work(real))
        report(
            f"200 anchors, 10 tags: with bias and survey error over without, {label}",
            times[1] / times[0],
            at_most=10,
        )
