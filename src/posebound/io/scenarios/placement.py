"""The mounts and rules of a placement from their section in a scenario file."""

from __future__ import annotations

from posebound.base.errors import PoseboundError, within
from posebound.geometry.space import Box
from posebound.io.scenarios import schema
from posebound.io.scenarios.values import field, numbers
from posebound.model.layout import Layout
from posebound.model.placement import Mount, Placement


def build_placement(spec: schema.PlacementSpec, from_file: Layout | None) -> Placement:
    """``from_file`` holds the points of ``candidates_file``."""
    if from_file is not None and spec.candidates is not None:
        raise PoseboundError("stands in for 'candidates'; keep one of the two", ("candidates_file",))
    mounts, named = [], {}
    for index, mount in enumerate(spec.within or ()):
        with within("within", index):
            mounts.append(_mount(mount))
    for name, point in spec.candidates.items() if isinstance(spec.candidates, dict) else ():
        with within("candidates", name):
            named[name] = numbers(point, "length")
    listed = field(spec, "candidates", "length") if isinstance(spec.candidates, list) else None
    return Placement(
        mounts,
        candidates=from_file or named or listed,
        move=spec.move,
        fixed=spec.fixed or (),
        min_spacing=field(spec, "min_spacing", "length"),
        objective=spec.objective,
        mounting_error=field(spec, "mounting_error", "length"),
    )


def _mount(spec: schema.MountSpec) -> Box | Mount:
    low, high, polygon, z = (field(spec, key, "length") for key in ("min", "max", "polygon", "z"))
    if low is None and high is None:
        return Mount(spec.surface, polygon=polygon, z=z)
    if low is None or high is None or spec.surface or polygon is not None or z is not None:
        raise PoseboundError("needs either 'min' and 'max', or a 'surface' or 'polygon' with its 'z'")
    return Box(low, high)
