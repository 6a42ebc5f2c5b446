"""The stages that take the weight from a link that is lost to range, a field of view or a box."""

from __future__ import annotations

from typing import Any

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.work import Context, matrix_at, put_vector, triple, vector_at
from posebound.engine.link import link_ends
from posebound.geometry.components import Vector, times, turned
from posebound.model.propagation import in_cone, in_range, pace, passes_box


def hearer(at: Context, number: int) -> Any:
    """The anchor, and for ``number`` 1 the reference, which in TDoA must hear the tag too."""
    return at.reference if number else at.anchor


def sight_at(work: Any, i: int, place: Vector) -> Vector:
    return link_ends(vector_at(work.position, i), vector_at(work.lever, i), place, False)[0]


@Kernel
def drop_far(work: Any, at: Context) -> None:
    for number in range(at.group.hearers):
        place, max_range = triple(hearer(at, number).position), at.group.max_range
        for i in range(work.count):
            x, y, z = sight_at(work, i, place)
            work.weight[i] *= in_range(x, y, z, max_range)


@Kernel
def drop_unseen_by_anchor(work: Any, at: Context) -> None:
    for number in range(at.group.hearers):
        anchor = hearer(at, number)
        place, aim, cosine = triple(anchor.position), triple(anchor.aim), anchor.cosine
        if cosine > -1:
            for i in range(work.count):
                work.weight[i] *= in_cone(*(sight_at(work, i, place) + aim + (cosine,)))


@Kernel
def drop_unseen_by_tag(work: Any, at: Context) -> None:
    backwards, cosine = times(triple(at.tag.aim), -1.0), at.tag.cosine
    for number in range(at.group.hearers if cosine > -1 else 0):
        place = triple(hearer(at, number).position)
        for i in range(work.count):
            aim = turned(matrix_at(work.axes, i), backwards)
            work.weight[i] *= in_cone(*(sight_at(work, i, place) + aim + (cosine,)))


@Kernel
def drop_blocked(work: Any, at: Context) -> None:
    paces, boxes = work.scratch, at.boxes
    for number in range(at.group.hearers):
        place = triple(hearer(at, number).position)
        for i in range(work.count):
            x, y, z = sight_at(work, i, place)
            put_vector(paces, i, (pace(x), pace(y), pace(z)))
        for box in range(len(boxes)):
            limits = triple(boxes[box]) + triple(boxes[box, 3:])
            for i in range(work.count):
                work.weight[i] *= passes_box(*(place + vector_at(paces, i) + (limits,)))
