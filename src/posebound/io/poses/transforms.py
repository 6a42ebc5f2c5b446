"""ROS's tree of frames, in which each frame's pose is given relative to its parent's."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import listed, shown
from posebound.geometry.pose import Poses
from posebound.io.poses.bodies import finite_rows
from posebound.io.poses.samples import Samples, chosen_body, quaternion_matrices, usual_size
from posebound.io.tables.source import Source

# A time, a position and a quaternion.
_WIDTH = 8


def frame_chain(
    source: Source, parents: Mapping[str, Collection[str]], fixed: Collection[str] = ()
) -> list[str]:
    """The frames from the wanted body up to the world: the tree's root, or the one named as in ``odom:base_link``.

    ``parents`` has those of each frame. A ``fixed`` frame is the body only if it is asked for.
    """
    wanted = source.options.body
    world, _, body = (wanted or "").rpartition(":")
    world = "" if wanted in parents else world.strip().lstrip("/")
    moving = [name for name in parents if name not in fixed]
    chain = [chosen_body(source, moving, fixed, body if world else None)]
    while chain[-1] in parents and (len(chain) == 1 or chain[-1] != world):
        above = sorted(set(parents[chain[-1]]) - {""}) or [""]
        if len(above) > 1:
            raise source.error(
                f"has {shown(chain[-1])} relative to several frames, {listed(map(shown, above))}"
            )
        # Some senders give a body the name of its parent, which is then the world.
        if len(chain) > 1 and above[0] in chain:
            break
        chain += above
    if world and chain[-1] != world:
        raise source.error(
            f"has {shown(chain[0])} relative to {listed(map(shown, chain[1:]))}, and not to {shown(world)}"
        )
    source.note(f"frame, {shown(chain[-1])}, taken as the world's", bool(chain[-1]))
    return chain


def nearest_frame(source: Source, chain: Sequence[str]) -> str:
    """The option that gives a body's poses relative to its own parent."""
    return source.options._example("body", f"{chain[1]}:{chain[0]}")


class FrameTree:
    """Gathers the transforms of a bag, and composes those between a body and the world."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._rows: dict[str, array[float]] = {}
        self._parents: dict[str, set[str]] = {}
        self._fixed: set[str] = set()

    def add(self, parent: str, child: str, row: Sequence[float], is_fixed: bool) -> None:
        child = child.lstrip("/")
        self._parents.setdefault(child, set()).add(parent.lstrip("/"))
        self._rows.setdefault(child, array("d")).extend(row)
        if is_fixed:
            self._fixed.add(child)

    def samples(self) -> Samples:
        """The poses at the times of the moving frame that is nearest to the body."""
        source = self.source
        chain = frame_chain(source, self._parents, sorted(self._fixed))
        links = {name: finite_rows(source, self._rows[name], _WIDTH) for name in chain[:-1]}
        lead = next((name for name in links if name not in self._fixed), chain[0])
        times = links[lead][:, 0]
        whole = Poses(np.zeros((len(times), 3)), np.eye(3)[None])
        for name, rows in links.items():
            step = (
                _poses(rows) if name == lead else _between(rows[-1:] if name in self._fixed else rows, times)
            )
            whole = Poses(
                step.positions + (step.matrices @ whole.positions[:, :, None])[:, :, 0],
                step.matrices @ whole.matrices,
            )
        if len(links) > 1:
            source.note(
                f"chain of frames, {' to '.join(map(shown, reversed(chain)))}, whose transforms are composed; "
                f"for another world, name it as in {nearest_frame(source, chain)}"
            )
        frames = chain[chain.index(lead) :]
        return Samples(times, whole.positions * usual_size(source, "m"), whole.matrices, frames=frames)


def _poses(rows: Floats) -> Poses:
    return Poses(rows[:, 1:4], quaternion_matrices(rows[:, 4:]))


def _between(rows: Floats, times: Floats) -> Poses:
    """Interpolated as tf does it, and NaN before the first row and after the last. A single row always holds."""
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    if len(rows) < 2:
        return _poses(rows if len(rows) else np.full((1, _WIDTH), np.nan))
    places = np.interp(times, rows[:, 0], np.arange(len(rows)), left=np.nan, right=np.nan)
    before = np.minimum(np.nan_to_num(places).astype(np.intp), len(rows) - 2)
    start, end = _poses(rows[before]), _poses(rows[before + 1])
    return start.moved(end.minus(start) * (places - before)[:, None])
