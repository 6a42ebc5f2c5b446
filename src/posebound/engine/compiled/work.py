"""What the stages of the batch kernel work on.

The poses of a block lie side by side, one a lane. Every choice is made outside the loops over lanes, and
``WORK`` is one record with fixed offsets, so the compiler turns each such loop into vector instructions.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from posebound.engine.compiled.plan import ENTRY, SETTINGS, STEP
from posebound.engine.compiled.records import DEVICE, GROUP

LANES = 64
_SHAPES = {
    "position": (3,),
    "axes": (9,),
    "floor": (),  # the clearance below which a reading has no gradient
    "lever": (3,),
    "sight": (3,),  # from anchor to tag
    "seen": (3,),  # the same in the measuring device's axes
    "gradient": (6,),
    "second": (3,),  # the gradient for the reference anchor
    "weight": (),
    "sum": (6,),  # Σ λ w wᵀ over the links of one lever: xx, xy, xz, yy, yz, zz
    "scratch": (9,),
    "rates": (9,),
    "euler_variance": (3,),
    "determinant": (),
    # From here on, what the links add up to.
    "information": (36,),  # the upper triangle of a 6×6 matrix, and later its inverse
    "strength": (2,),  # the traces of its two blocks before nuisances took their share
    "doubt": (),
}
WORK = np.dtype([(name, "f8", (*shape, LANES)) for name, shape in _SHAPES.items()], align=True)
FIRST_TOTAL = sum(int(np.prod(shape)) for shape in list(_SHAPES.values())[:-3]) * LANES


class Context(NamedTuple):
    """The link in hand, and the plan's arrays."""

    settings: Any
    step: Any
    group: Any
    anchor: Any
    tag: Any
    reference: Any
    front: Any
    entries: Any
    boxes: Any


_CONTEXT_TYPES = (
    *map(numba.from_dtype, (SETTINGS, STEP, GROUP, DEVICE, DEVICE, DEVICE)),
    numba.float64[:, :, ::1],
    numba.from_dtype(ENTRY)[::1],
    numba.float64[:, ::1],
)
STAGE_ARGUMENTS = (numba.from_dtype(WORK), numba.types.NamedTuple(_CONTEXT_TYPES, Context))
