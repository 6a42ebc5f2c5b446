"""Which kind of file holds a trajectory."""

from __future__ import annotations

from contextlib import nullcontext

from posebound.io.bags import is_bag
from posebound.io.formats import recognise
from posebound.io.poses import kitti, motive, pozyx, qualisys, ros_tables, vicon
from posebound.io.poses.from_bag import bag_samples
from posebound.io.poses.from_table import plain_samples
from posebound.io.poses.samples import Samples
from posebound.io.tables.decoding import Text, open_text
from posebound.io.tables.source import Source

FORMATS = (
    motive.FORMAT,
    vicon.FORMAT,
    qualisys.FORMAT,
    *ros_tables.FORMATS,
    pozyx.FORMAT,
    kitti.FORMAT,
)


def read_samples(source: Source, dimension: int, opened: Text | None = None) -> Samples:
    if is_bag(source.path):
        samples = bag_samples(source)
    else:
        with nullcontext(opened) if opened else open_text(source) as text:
            known = recognise(text, FORMATS)
            samples = known.read(text) if known else plain_samples(text, dimension)
    for option in ("body", "topic"):
        if getattr(source.options, option) is not None and option not in source.choices:
            source.note(f"file that names no {option}, so {source.options._flag(option)} is ignored")
    return samples
