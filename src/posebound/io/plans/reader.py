"""Reading a floor plan, whatever its format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from posebound.base.arrays import Floats
from posebound.base.checks import above
from posebound.base.errors import PoseboundError, file_errors
from posebound.io.plans import parts
from posebound.io.plans.drawings import checked_unit, walls_of
from posebound.io.plans.dxf import Drawing
from posebound.io.plans.images import Raster, plan_origin, read_image, read_occupancy_map
from posebound.io.text import FilePath
from posebound.model.floor_plan import FloorPlan
from posebound.model.measurement import names
from posebound.model.notice import Notice

Kind = Literal["DXF drawing", "ROS map", "picture"]
_KEYS: dict[Kind, tuple[str, ...]] = {
    "DXF drawing": ("unit", "layers"),
    "ROS map": ("min_thickness", "min_size"),
    "picture": ("resolution", "origin", "min_thickness", "min_size"),
}
_TO_CONVERT = {
    b"AC10": "is a DWG file; export it as DXF from the CAD program",
    b"%PDF": "is a PDF file; ask for the DXF, or save the page as a PNG and give its 'resolution'",
}


def read_floor_plan(
    path: FilePath,
    *,
    unit: str | None = None,
    layers: Mapping[str, str | None] | Iterable[str] | None = None,
    resolution: float | None = None,
    origin: ArrayLike | None = None,
    height: float | None = None,
    material: str | None = None,
    crop: ArrayLike | None = None,
    min_thickness: float | None = None,
    min_size: float | None = None,
) -> FloorPlan:
    """Read a DXF drawing, a ROS occupancy map (its YAML file), or an image whose dark pixels are walls.

    A drawing needs the ``layers`` that hold walls: names with ``*`` as a wildcard, or a mapping from them to
    materials. ``unit`` overrides its header. An image needs its ``resolution`` in metres a pixel, and may have
    the ``origin`` of its lower left corner. ``material`` is for all walls that get none from ``layers``.

    ``crop`` is the part to keep, as left, bottom, right and top in metres. In a map or an image, strokes below
    ``min_thickness`` are no walls, and nor are lone specks smaller than a square of ``min_size``.
    """
    file, kind = Path(path), plan_kind(path)
    height = None if height is None else above(height, "height")
    given = {"unit": unit, "layers": layers, "resolution": resolution, "origin": origin}
    given |= {"min_thickness": min_thickness, "min_size": min_size}
    given = {key: value for key, value in given.items() if value is not None}
    for key in sorted(given.keys() - set(_KEYS[kind])):
        raise PoseboundError(f"does not apply to a {kind}; remove it", (key,))
    if kind == "DXF drawing":
        patterns = layers if isinstance(layers, Mapping) else dict.fromkeys(names(layers) or ())
        with about_file(file):
            plan = drawn_plan(Drawing(file), patterns, unit, crop)
    else:
        raster = read_raster(file, resolution, origin)
        if min_thickness is not None:
            raster = raster.without_strokes(above(min_thickness, "min_thickness"))
        if min_size is not None:
            raster = raster.without_specks(above(min_size, "min_size"))
        with about_file(raster.image):
            segments, filled = raster.walls()
        plan = _part(segments, [material] * len(segments), filled, raster.notes, crop, [file, raster.image])
    source = {"path": file.absolute(), **given, "crop": crop, "height": height, "material": material}
    materials = [name or material for name in plan.materials]
    return FloorPlan(plan.segments, materials, height, plan.filled, plan.notes, source, plan.files)


def drawn_plan(
    drawing: Drawing, layers: Mapping[str, str | None], unit: str | None, crop: ArrayLike | None
) -> FloorPlan:
    segments, materials, notes = walls_of(drawing, layers)
    size, doubts = checked_unit(drawing, segments[parts.without_strays(segments)], unit)
    return _part(size * segments, materials, None, doubts + notes, crop, [drawing.path])


def read_raster(file: Path, resolution: float | None, origin: ArrayLike | None = None) -> Raster:
    if plan_kind(file) == "ROS map":
        with about_file(file, own_keys=True):
            return read_occupancy_map(file)
    if resolution is None:
        description = file.with_suffix(".yaml")
        hint = f". If it is a ROS map, give {description.name} in its place" if description.is_file() else ""
        raise PoseboundError(f"an image needs 'resolution', the size of a pixel, such as 2 cm{hint}")
    return read_image(file, above(resolution, "resolution"), plan_origin(origin))


def _part(
    segments: Floats,
    materials: list[str | None],
    filled: Any,
    notes: Iterable[Notice],
    crop: ArrayLike | None,
    files: list[Path],
) -> FloorPlan:
    """What lies within the crop. Without one, a drawing is rid of its stray lines."""
    kept = np.arange(len(segments))
    if crop is not None:
        area, whole = parts.crop_box(crop), parts.as_crop(segments)
        segments, kept = parts.clipped(segments, area)
        if not len(kept):
            raise PoseboundError(f"holds no wall; it is in metres, and {whole} holds them all", ("crop",))
        filled = filled and filled.intersection(area).buffer(0)
    elif filled is None:
        kept, doubts = parts.building(segments)
        segments, notes = segments[kept], [*notes, *doubts]
    return FloorPlan(segments, [materials[index] for index in kept], None, filled, list(notes), None, files)


def plan_kind(path: FilePath) -> Kind:
    with file_errors(path), open(path, "rb") as stream:
        head = stream.read(256)
    if not head:
        raise PoseboundError("is empty", file=path)
    if head[:4] in _TO_CONVERT:
        raise PoseboundError(_TO_CONVERT[head[:4]], file=path)
    suffix = Path(path).suffix.lower()
    if suffix == ".dxf" or b"SECTION" in head:
        return "DXF drawing"
    return "ROS map" if suffix in (".yaml", ".yml") else "picture"


@contextmanager
def about_file(file: Path, own_keys: bool = False) -> Iterator[None]:
    """Errors name the plan's file, unless they are about a key that the caller gave."""
    try:
        yield
    except PoseboundError as error:
        if error.file is None and (own_keys or not error.path):
            error.file = str(file)
        raise
