"""A layout as its file has it, and what turns that into metres on level axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from posebound.base.errors import PoseboundError
from posebound.io.tables.source import Source
from posebound.model.layout import Layout

GEOGRAPHIC_NAMES = {
    "longitude": r"(gps|gnss|wgs84)?(lon|long|lng|longitude|längengrad)",
    "latitude": r"(gps|gnss|wgs84)?(lat|latitude|breitengrad)",
}
SURVEY_NAMES = {
    "easting": "e|east|easting|rechtswert|ostwert",
    "northing": "n|north|northing|hochwert|nordwert",
}
SURVEY_HEIGHT = "elev|elevation|el|level|rl|up|u|(ellips|ellipsoid|ellipsoidal|ortho|orthometric)(height|hgt)"

_MAX_DISTANCE = 200e3


@dataclass(frozen=True)
class Points:
    """``has_unit`` says that the file names its length unit. If ``geographic``, x and y are longitude and latitude."""

    layout: Layout
    has_unit: bool
    geographic: bool = False


def may_be_degrees(layout: Layout) -> bool:
    """Whether x and y differ only in their decimals, and have more of those than a length in metres needs."""
    level = layout.positions[:, :2]
    is_fine = np.abs(level - level.round(4)).max() > 1e-9
    return bool(is_fine and 0 < np.ptp(level, axis=0).max() < 0.01 and 1 < np.abs(level).max() <= 180)


def east_north_up(source: Source, layout: Layout, origin: Sequence[float] | None) -> Layout:
    """Longitude, latitude and height on WGS 84 as metres. By default the origin is below the first point."""
    from pymap3d import geodetic2enu

    longitudes, latitudes, *heights = layout.positions.T
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 360:
        raise source.error("has a latitude beyond 90° or a longitude beyond 360°; give decimal degrees")
    if origin is None:
        origin = latitudes[0], longitudes[0], 0.0
        source.note(
            f"layout in latitude and longitude, read as metres east and north of {origin[0]:.9g}°, {origin[1]:.10g}° "
            "(see 'origin')"
        )
    if len(origin) not in (2, 3) or abs(origin[0]) > 90 or abs(origin[1]) > 360:
        raise PoseboundError("expected [latitude, longitude, height], in degrees and metres", ("origin",))
    latitude, longitude, height = (*origin, 0.0)[:3]
    local = np.column_stack(
        geodetic2enu(latitudes, longitudes, heights[0] if heights else height, latitude, longitude, height)
    )
    if (distance := np.linalg.norm(local, axis=1).max()) > _MAX_DISTANCE:
        raise source.error(
            f"has a point {distance / 1000:,.0f} km from the origin; check the points, and that 'origin' is "
            "[latitude, longitude, height]"
        )
    return layout.replace(positions=local[:, : layout.dimension])
