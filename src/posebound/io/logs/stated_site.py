"""A first scenario, from a log that states its anchors' positions."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from posebound.base.checks import LARGEST
from posebound.base.errors import listed, shown
from posebound.io.logs.columns import ROLES
from posebound.io.logs.frames import Frame, Reading
from posebound.io.logs.reader import contents
from posebound.io.logs.table import name_anchor_column
from posebound.io.tables.headers import Roles
from posebound.io.tables.reader import Table
from posebound.io.tables.source import Source

_AXES = Roles({axis: f"(anchor|beacon)?(pos|position)?{axis}" for axis in "xyz"})
# With more positions than this for one anchor, they are the tag's.
_MAX_MOVES = 5
_MAX_DEVICES = 10_000
# Anchors within this span of heights, in metres, are taken to hang a little above the tag.
_LEVEL, _BELOW = 0.5, 1.0
_TEMPLATE = """\
# The anchors began at their positions in {log}. The tags, the pose and the noise began as guesses; check them.
version: 1

anchors:
{anchors}

tags:                        # in the body frame
{tags}

pose: {{position: {middle}}}

measurements:
  - type: range
    noise: {{model: normal, sigma: 10 cm}}
"""


def scenario_text(sources: list[Source]) -> str:
    """Each anchor stands where the logs put it most often."""
    places: dict[str, Counter[tuple[float, ...]]] = {}
    tags: dict[str, None] = {}
    for source in sources:
        for anchor, place, tag in _stated_places(source):
            own = places.setdefault(anchor, Counter())
            own[place] += 1
            tags.setdefault(tag)
            if len(own) > _MAX_MOVES or len(places) + len(tags) > _MAX_DEVICES:
                raise source.error(
                    f"the position beside {shown(anchor)} keeps changing, so it is not the anchor's"
                )
    source = sources[0]
    if not places:
        raise source.error(
            "states no positions of anchors. The DWM1001's 'les' and 'lec' do, and so does a table or a ROS message "
            "with x, y and z beside each anchor's id. Run 'posebound init' alone, and type them in"
        )
    anchors = {
        name: places[name].most_common(1)[0][0] for name in sorted(places, key=lambda name: (len(name), name))
    }
    if len(set(anchors.values())) == 1 < len(anchors) or len(set(map(len, anchors.values()))) > 1:
        raise source.error(
            "puts all its anchors at one point, or only some in space; set their positions and record again"
        )
    if moved := [shown(name) for name, own in places.items() if len(own) > 1]:
        source.warn(
            "anchors_moved", f"The log has several positions for {listed(moved)}. The commonest is written."
        )
    points = np.array(list(anchors.values()))
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    if len(middle) == 3 and np.ptp(points[:, 2]) < _LEVEL:
        middle[2] -= _BELOW
    return _TEMPLATE.format(
        log=listed(json.dumps(Path(each.path).name) for each in sources),
        anchors="\n".join(f"  {json.dumps(name)}: {list(place)}" for name, place in anchors.items()),
        tags="\n".join(f"  {json.dumps(name)}: {[0] * len(middle)}" for name in tags),
        middle=middle.round(3).tolist(),
    )


def _stated_places(source: Source) -> Iterator[tuple[str, tuple[float, ...], str]]:
    """The anchor, its position and the tag of each reading."""
    for content, _ in contents(source, None):
        for frame in _table_frames(content) if isinstance(content, Table) else content:
            for reading in frame.readings:
                if reading.anchor and reading.place and all(abs(each) <= LARGEST for each in reading.place):
                    yield reading.anchor, reading.place, reading.tag or "T1"


def _table_frames(table: Table) -> Iterator[Frame]:
    """The anchors' ids and positions in a long table."""
    axes = table.find(_AXES)
    if not {"x", "y"} <= set(axes) or not name_anchor_column(table):
        return
    found, columns = table.find(ROLES), [axes[axis] for axis in "xyz" if axis in axes]
    table.refuse_mixed_units(columns, "length")
    sizes = [table.unit_size(column.unit, "length") or 1.0 for column in columns]
    for batch in table.batches():
        places = (table.numbers(batch, columns)[0] * sizes).round(9).tolist()
        tags = batch.text(found["tag"]).to_list() if "tag" in found else [None] * len(batch)
        rows = zip(batch.text(found["anchor"]).to_list(), tags, places, strict=True)
        yield Frame(0, [Reading(anchor, np.nan, tag=tag, place=tuple(place)) for anchor, tag, place in rows])
