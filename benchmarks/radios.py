"""A long serial capture and a long bag of ranges: time and memory for ten times the lines."""

import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from common import fastest, report

import posebound as pb

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import log_files
from bag_files import header, write_bag

SMALL, LARGE = 3_000, 30_000
CHATTER = "uwbmac: no route to the gateway. " * 10 + "\n"
DEFINITIONS = {
    "uwb/msg/Node": "string id\nfloat32 dis",
    "uwb/msg/Nodes": "std_msgs/Header header\nuwb/Node[] nodes",
}
SITE = pb.Scenario(
    dict(zip(log_files.HEX, log_files.PLACES, strict=True)),
    [[0, 0, 0]],
    pb.Measurement("range", pb.Normal(0.1)),
)


def write_capture(path, epochs, chatter=0):
    """With ``chatter``, so many lines without readings follow each line that has some."""
    with open(path, "w") as stream:
        for number, line in enumerate(log_files.les(epochs)):
            stream.write(f"{log_files.UNIX + number / 10} {line}\n" + CHATTER * chatter)
    return path


def write_ranges_bag(path, epochs):
    def message(number, heard):
        time = log_files.UNIX + number / 10
        nodes = [{"id": log_files.HEX[anchor], "dis": cm / 100} for anchor, cm in heard.items()]
        return "/uwb", "uwb/msg/Nodes", time, {"header": header(time), "nodes": nodes}

    return write_bag(path, "mcap", (message(*epoch) for epoch in enumerate(epochs)), DEFINITIONS)


def peak_bytes(path, centimetres):
    tracemalloc.start()
    log = pb.read_log(path, SITE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(log.readings, centimetres / 100, atol=1e-5)
    return peak


def run(folder):
    centimetres = np.random.default_rng(0).integers(100, 1500, (LARGE, len(SITE.anchors)))
    epochs = [dict(enumerate(row)) for row in centimetres.tolist()]
    for label, write in (("DWM1001 capture", write_capture), ("MCAP bag", write_ranges_bag)):
        paths = [write(folder / f"{write.__name__}{count}", epochs[:count]) for count in (SMALL, LARGE)]
        small, large = fastest(*(partial(pb.read_log, path, SITE) for path in paths), repeats=3)
        report(f"{label}: time for 30,000 epochs of 5 ranges", large, unit=" s")
        report(f"{label}: the same over the time for 3,000", large / small, at_most=12)
        peaks = peak_bytes(paths[0], centimetres[:SMALL]), peak_bytes(paths[1], centimetres)
        report(f"{label}: peak memory for 30,000 epochs over that for 3,000", peaks[1] / peaks[0], at_most=12)
        report(f"{label}: peak memory for each reading", peaks[1] / centimetres.size, unit=" B")
    peaks = [
        peak_bytes(write_capture(folder / "chatty", epochs[:SMALL], chatter), centimetres[:SMALL])
        for chatter in (6, 60)
    ]
    report("DWM1001 capture: peak memory with ten times the other lines", peaks[1] / peaks[0], at_most=1.5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch))
