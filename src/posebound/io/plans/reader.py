"""Reading a floor plan, whatever its format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from posebound.base.checks import above
from posebound.base.errors import PoseboundError, file_errors
from posebound.io.plans.drawings import checked_unit, walls_of
from posebound.io.plans.dxf import Drawing
from posebound.io.plans.images import plan_origin, read_image, read_occupancy_map
from posebound.io.text import FilePath
from posebound.model.floor_plan import FloorPlan
from posebound.model.measurement import names

Kind = Literal["DXF drawing", "ROS map", "picture"]
_KEYS: dict[Kind, tuple[str, ...]] = {
    "DXF drawing": ("unit", "layers"),
    "ROS map": (),
    "picture": ("resolution", "origin"),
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
) -> FloorPlan:
    """Read a DXF drawing, a ROS occupancy map (its YAML file), or an image whose dark pixels are walls.

    A drawing needs the ``layers`` that hold walls: names with ``*`` as a wildcard, or a mapping from them to
    materials. ``unit`` overrides its header. An image needs its ``resolution`` in metres a pixel, and may have
    the ``origin`` of its lower left corner. ``material`` is for all walls that get none from ``layers``.
    """
    file, kind = Path(path), plan_kind(path)
    height = None if height is None else above(height, "height")
    given = {"unit": unit, "layers": layers, "resolution": resolution, "origin": origin}
    given = {key: value for key, value in given.items() if value is not None}
    for key in sorted(given.keys() - set(_KEYS[kind])):
        raise PoseboundError(f"does not apply to a {kind}; remove it", (key,))
    source = {"path": file.absolute(), **given, "height": height, "material": material}
    if kind == "DXF drawing":
        patterns = layers if isinstance(layers, Mapping) else dict.fromkeys(names(layers) or ())
        with about_file(file):
            drawing = Drawing(file)
            segments, materials, notes = walls_of(drawing, patterns)
            size, doubts = checked_unit(drawing, segments, unit)
        materials = [name or material for name in materials]
        return FloorPlan(size * segments, materials, height, None, doubts + notes, source, [file])
    if kind == "ROS map":
        with about_file(file, own_keys=True):
            raster = read_occupancy_map(file)
    elif resolution is None:
        description = file.with_suffix(".yaml")
        hint = f". If it is a ROS map, give {description.name} in its place" if description.is_file() else ""
        raise PoseboundError(f"an image needs 'resolution', the size of a pixel, such as 2 cm{hint}")
    else:
        raster = read_image(file, above(resolution, "resolution"), plan_origin(origin))
    with about_file(raster.image):
        segments, filled = raster.walls()
    return FloorPlan(segments, material, height, filled, (), source, [file, raster.image])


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
