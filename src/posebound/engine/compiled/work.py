"""What the stages of a kernel work on.

The poses of a block lie side by side, one a lane. Every choice is made outside the loops over lanes, and
``WORK`` is one record with fixed offsets, so the compiler turns each such loop into vector instructions.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from posebound.engine.compiled.plan import ENTRY, PIVOT, SETTINGS, STEP, Plan
from posebound.engine.compiled.records import DEVICE, GROUP
from posebound.engine.wall_trace import ROOM
from posebound.geometry.components import Matrix, Vector
from posebound.model.error_sources import BY_MINUS_ONE, BY_ONE, FACTORS

LANES = 64

_POSE = {
    "position": (3,),
    "axes": (9,),
    "angles": (3,),  # roll, pitch and yaw, where an estimator steps in them
}
_LINK = {
    "floor": (),  # the clearance below which a reading has no gradient
    "lever": (3,),  # from the body's origin to the tag
    "arm": (3,),  # as `link_ends` gives it
    "shift": (FACTORS,),  # the sum of the link's nuisances for each factor
    "factors": (FACTORS,),
    "value": (),
    "gradient": (3,),
    "second": (3,),  # the gradient for the reference anchor
    "weight": (),
    "slope": (),  # of the link's cost in its value
    "bias_slope": (),
    "sum": (6,),  # Σ λ w wᵀ over the links of one arm: xx, xy, xz, yy, yz, zz
    "pull": (3,),  # Σ slope · w over the same
}
_ALGEBRA = {"scratch": (9,), "rates": (9,), "euler_variance": (3,), "determinant": ()}
_DESCENT = {
    "best": (15,),  # the position, axes and angles of the least cost so far
    "best_cost": (),
    "sensed": (6,),
    "held": (6,),
    "start_sums": (2,),  # not by lane: the sums of one closed form
    "step": (6,),
    "gain": (),  # what the step promises, in χ²
    **dict.fromkeys(
        (
            "job",
            "phase",
            "damping",
            "refused",
            "small",
            "iteration",
            "converged",
            "keeps",
            "returns",
            "moves",
        ),
        (),
    ),
    "expected": (),  # 1 in a lane that sums the Fisher information, in place of the cost's curvature
}
_TOTALS = {
    "information": (36,),  # the upper triangle of a 6×6 matrix, and later its inverse
    "strength": (2,),  # the traces of its two blocks before nuisances took their share
    "doubt": (),
    "pose_slope": (6,),
    "cost": (),
    "nuisance_gain": (),
}
WORK = np.dtype(
    [
        ("count", "i8"),  # the lanes in use
        ("lane", "i8"),  # the lane in hand, for a stage that works on one
        ("tolerance", "f8"),
        ("iterations", "i8"),
        ("after_search", "f8"),  # the phase that follows a descent
        ("fresh", "i8"),  # whether starts come from the closed form
        ("holds", "i8"),  # whether the jobs have a direction that is held
        ("padding", "i8"),  # so that every row starts on a cache line
        ("hits", "f8", ROOM),  # the walls on the link in hand
        *[
            (name, "f8", (*shape, LANES))
            for name, shape in (_POSE | _LINK | _ALGEBRA | _DESCENT | _TOTALS).items()
        ],
    ],
    align=True,
)
# One number for each lane. As a record, it has a size that the compiler knows.
LANE_ROW = np.dtype([("lanes", "f8", LANES)])
# A reading's error counts with its `share`, which is below 1 where its noise is wider than its model's.
SLOT = np.dtype([("reading", "f8", LANES), ("share", "f8", LANES), ("predicted", "f8", LANES)])
# The *front* holds the nuisances' rows of the information matrix. These are its columns, after six for the pose.
SLOPE, DIAGONAL, VALUE, BEST_VALUE, FIRST_COUPLING = 6, 7, 8, 9, 10


class Context(NamedTuple):
    """The link in hand, and the arrays that stages need."""

    settings: Any
    step: Any
    group: Any
    anchor: Any
    tag: Any
    reference: Any
    slot: Any
    front: Any
    entries: Any
    pivots: Any
    boxes: Any
    walls: Any
    correlations: Any


_CONTEXT_TYPES = (
    *map(numba.from_dtype, (SETTINGS, STEP, GROUP, DEVICE, DEVICE, DEVICE, SLOT)),
    numba.from_dtype(LANE_ROW)[:, ::1],
    numba.from_dtype(ENTRY)[::1],
    numba.from_dtype(PIVOT)[::1],
    numba.float64[:, ::1],
    numba.float64[::1],
    numba.float64[:, ::1],
)
STAGE_ARGUMENTS = (numba.from_dtype(WORK), numba.types.NamedTuple(_CONTEXT_TYPES, Context))


class Memory(NamedTuple):
    """What one thread writes to."""

    works: Any  # one WORK record, in an array
    front: Any
    slots: Any
    totals: Any  # all that the links add to and that outlasts a bundle, as one vector
    work_totals: Any  # the part of that in the WORK record

    @classmethod
    def of(cls, plan: Plan, slot_count: int = 1) -> Memory:
        local_count = int(plan.settings["local_count"][0])
        global_count = int(plan.steps["last_pivot"][-1] - plan.steps["first_pivot"][-1])
        # A cluster with fewer nuisances than others leaves rows that stay zero.
        rows = max(global_count, int(plan.pivots["row"].max(initial=-1)) + max(local_count, 1))
        columns, work_size = FIRST_COUPLING + local_count + global_count, WORK.itemsize // 8
        space = _aligned(work_size + rows * columns * LANES)
        works, first_total = space[:work_size].view(WORK), WORK.fields["information"][1] // 8  # type: ignore[index]
        works["factors"][0, BY_ONE], works["factors"][0, BY_MINUS_ONE] = 1.0, -1.0
        return cls(
            works,
            space[work_size:].view(LANE_ROW).reshape(rows, columns),
            _aligned(slot_count * SLOT.itemsize // 8).view(SLOT),
            space[first_total : work_size + global_count * columns * LANES],
            space[first_total:work_size],
        )


def _aligned(size: int) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size]


def vector_at(rows: Any, i: int, first: int = 0) -> Vector:
    return rows[first, i], rows[first + 1, i], rows[first + 2, i]


def matrix_at(rows: Any, i: int) -> Matrix:
    return vector_at(rows, i, 0) + vector_at(rows, i, 3) + vector_at(rows, i, 6)


def put_vector(rows: Any, i: int, vector: Any, first: int = 0) -> None:
    rows[first, i], rows[first + 1, i], rows[first + 2, i] = vector


def put_matrix(rows: Any, i: int, matrix: Matrix) -> None:
    put_vector(rows, i, matrix[:3], 0)
    put_vector(rows, i, matrix[3:6], 3)
    put_vector(rows, i, matrix[6:], 6)


def add_vector(rows: Any, i: int, vector: Vector, first: int = 0) -> None:
    rows[first, i] += vector[0]
    rows[first + 1, i] += vector[1]
    rows[first + 2, i] += vector[2]


def triple(values: Any) -> Vector:
    """Held in registers, where no store in a loop can change them."""
    return values[0], values[1], values[2]
