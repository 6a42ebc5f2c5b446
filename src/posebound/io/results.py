"""Results as strict JSON: a value that is infinite or undefined is ``null``."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.geometry.pose import Pose
from posebound.model.measurement import Link, PairLink

if TYPE_CHECKING:
    from posebound.bounds.result import Bound

_BOUND_FIELDS = (
    "observable", "position_bound_m", "orientation_bound_rad", "position_std_m", "rpy_std_rad", "covariance",
    "unobservable", "warnings", "decoupled", "point_bounds_m", "error_budget", "lost_links", "contributions",
)  # fmt: skip


def plain(value: Any) -> Any:
    """Dicts, lists and scalars only. Private fields of a dataclass are left out."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Link | PairLink):
        return value._asdict()
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Pose):
        angles = plain(value.rpy_deg + 0.0)
        turn = {"yaw_deg": angles[2]} if value.dimension == 2 else {"rpy_deg": angles}
        return {"position": plain(value.position), **turn}
    if dataclasses.is_dataclass(value):
        return {key: plain(getattr(value, key)) for key in value.__dataclass_fields__ if key[0] != "_"}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value]


def to_json(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def bound_fields(bound: Bound) -> dict[str, Any]:
    fields, tracked = {key: getattr(bound, key) for key in _BOUND_FIELDS}, bound.tracked
    fields["tracked"] = tracked and {
        key: getattr(tracked, key) for key in ("position_bound_m", "orientation_bound_rad")
    }
    fields["tracked_unobservable"] = tracked and tracked.unobservable
    return fields
