"""The planner's answer to a drag on the depot, over HTTP, against the depot's full map with the check for rivals."""

import json
import sys
import tempfile
import threading
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
from common import EXAMPLES, fastest, report

import posebound as pb
from posebound.io.plans.starter import Starter
from posebound.views.planner.goal import Goal
from posebound.views.planner.server import Planner
from posebound.views.planner.session import Session

DEPOT = EXAMPLES.parents[1] / "shared" / "plans" / "depot.yaml"
LIMITS = pb.Requirement(0.1)
STEPS, ROUNDS = 15, 5


def ask(planner, action, **message):
    direct = build_opener(ProxyHandler({}))
    with direct.open(f"{planner.address}api/{action}", json.dumps(message).encode()) as answer:
        return json.load(answer)


def drag(planner):
    """The median time of the answers along one drag, and the last answer. It ends where it began."""
    anchor, times = ask(planner, "scene")["anchors"][0], []
    for offset in np.linspace(5, 0, STEPS):
        edit = {"op": "move", "name": anchor["name"], "at": [anchor["x"] + offset, anchor["y"]], "snap": 0.01}
        start = time.perf_counter()
        answer = ask(planner, "preview", edit=edit, view={})
        times.append(time.perf_counter() - start)
    return np.median(times), answer


def measure(planner, scenario):
    def full_map():
        return pb.coverage(scenario).summary(LIMITS)

    summary, times = full_map(), []
    assert ask(planner, "map", view={}, stage="checked")["verdict"]["share"] == summary.within_share
    drag(planner)
    for _ in range(ROUNDS):
        seconds, answer = drag(planner)
        times.append([seconds, *fastest(full_map, repeats=1)])
    coarse, full = np.min(times, axis=0)
    report(
        f"The depot's full map of {summary.places:,} places, with the check for rivals",
        1e3 * full,
        unit=" ms",
    )
    report("The answer to a drag", 1e3 * coarse, unit=" ms")
    report("That over the time of the full map", coarse / full, at_most=0.1)
    report("The share that passes on the full map", 100 * summary.within_share, unit=" %")
    report(
        f"The same on the drag's grid of {answer['picture']['shape']}",
        100 * answer["verdict"]["share"],
        unit=" %",
    )


if __name__ == "__main__":
    if not DEPOT.exists():
        print("Skipped: ../shared/plans/depot.yaml is not here.")
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site.yaml")
        path.write_text(Starter.of(DEPOT, (), None, None, None).text(path.parent), encoding="utf-8")
        planner = Planner(Session(path, Goal(LIMITS)))
        threading.Thread(target=planner.run_until_stopped, daemon=True).start()
        measure(planner, pb.load(path))
        planner.stop()
