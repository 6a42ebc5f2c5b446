"""One entity of a DXF drawing as straight lines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from posebound.base.arrays import Floats

# A curve becomes straight pieces that stray from it by at most this share of its size.
_FLATNESS = 1e-3
_POLYLINES = {"LWPOLYLINE", "POLYLINE"}
_CURVES = {"ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE", "3DFACE"}
_FILLS = {"HATCH", "MPOLYGON"}
DRAWN = {"LINE", "MLINE", "MESH"} | _POLYLINES | _CURVES | _FILLS
# The flag of a vertex that only steers a polyline's spline.
_CONTROL_POINT = 16


def lines_of(entity: Any) -> Iterator[Floats]:
    """Runs of points (n, 3)."""
    kind = entity.dxftype()
    if kind == "LINE":
        yield np.array([entity.dxf.start.xyz, entity.dxf.end.xyz])
    elif kind == "MLINE" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
        for part in entity.virtual_entities():
            yield from lines_of(part)
    elif kind == "MESH":
        corners = np.array([tuple(corner) for corner in entity.vertices])
        yield from (corners[[*face, face[0]]] for face in entity.faces)
    elif kind in _POLYLINES:
        yield from _of_polyline(entity)
    elif kind in _CURVES or kind in _FILLS:
        yield from _flattened(entity)


def _flattened(entity: Any) -> Iterator[Floats]:
    from ezdxf import path as paths

    for outline in paths.from_hatch(entity) if entity.dxftype() in _FILLS else [paths.make_path(entity)]:
        for run in filter(len, outline.sub_paths()):
            size = np.ptp([point.xyz for point in run.control_vertices()], axis=0).max()
            if size > 0:
                yield np.array([point.xyz for point in run.flattening(_FLATNESS * size, segments=2)])


def _of_polyline(entity: Any) -> Iterator[Floats]:
    if entity.dxftype() == "LWPOLYLINE":
        widths = [entity.dxf.const_width or start for (start,) in entity.get_points("s")]
    else:
        if on_curve := [each for each in entity.vertices if not each.dxf.flags & _CONTROL_POINT]:
            entity.vertices[:] = on_curve
        widths = [each.dxf.get("start_width", entity.dxf.default_start_width) for each in entity.vertices]
    widths = widths if entity.is_closed else widths[:-1]
    if len(set(widths)) > 1:
        pieces = zip(entity.virtual_entities(), widths, strict=False)
        return _faces((line, width) for piece, width in pieces for line in lines_of(piece))
    return _faces((line, max(widths, default=0.0)) for line in _flattened(entity))


def _faces(lines: Iterable[tuple[Floats, float]]) -> Iterator[Floats]:
    """The lines that have no width, and the outline of the wall along the others."""
    import shapely

    walls, height = [], 0.0
    for line, width in lines:
        if width > 0:
            walls.append(
                shapely.LineString(line[:, :2]).buffer(width / 2, cap_style="flat", join_style="mitre")
            )
            height = line[0, 2]
        else:
            yield line
    for ring in shapely.get_rings(shapely.get_parts(shapely.union_all(walls))) if walls else ():
        yield np.insert(shapely.get_coordinates(ring), 2, height, axis=1)
