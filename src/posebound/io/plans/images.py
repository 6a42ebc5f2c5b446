"""Walls from the pixels of a ROS occupancy map or of an image."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.base.checks import above, finite
from posebound.base.errors import PoseboundError, choice, file_errors, shown, within
from posebound.base.units import parse_scalar
from posebound.io.text import read_text
from posebound.io.yaml_tree import parse_tree
from posebound.model.floor_plan import MAX_SEGMENTS, WALL_THICKNESS, check_segment_count
from posebound.model.notice import Notice

MAX_PIXELS = 150_000_000
_MAX_DESCRIPTION_BYTES = 2**20
_FORMATS = ("PNG", "PPM", "JPEG", "BMP", "TIFF", "GIF", "WEBP")
_WHITE = 255
# Map savers write this grey for an unknown cell, even beside a free_thresh that would call it free.
_UNKNOWN_GREY = 205
# Outlines run just outside the middle between two pixels, so that pixels which touch at a corner are joined.
_OUTLINE_LEVEL = 0.499
# Straightening may move an outline by this share of a pixel.
_STRAIGHTENING = 0.45
# In pixels, so that an absurdly fine resolution cannot ask for a huge margin.
_MOST_REACH = 500
# In metres: the side of a patch of unknown cells that the laser merely missed, and the least width of a room.
_MISSED_CELLS, _ROOM_WIDTH = 0.2, 1.0
# Pixels from mid-grey up to this could be walls as well as floor.
_LIGHT_GREY = 200
_MAX_PIXEL_EDGES = 20 * MAX_SEGMENTS


@dataclass(frozen=True, eq=False)
class Raster:
    """Pixels whose first row is the top. ``origin`` is x, y and yaw of the lower left corner."""

    occupied: Bools
    unknown: Bools | None
    resolution: float
    origin: Floats
    image: Path
    notes: tuple[Notice, ...] = ()

    def without_strokes(self, thickness: float) -> Raster:
        """Without all that is thinner, such as lettering and the outlines of furniture."""
        from scipy.ndimage import grey_opening

        size = min(math.ceil(thickness / self.resolution - 1e-6), _MOST_REACH)
        return replace(self, occupied=grey_opening(self.occupied, max(size, 1), mode="constant"))

    def without_specks(self, side: float) -> Raster:
        """Without what stands alone and covers less than a square of this side. A dotted wall stays."""
        from scipy.ndimage import maximum_filter

        near = maximum_filter(self.occupied, 2 * self._reach(WALL_THICKNESS) + 1)
        return replace(self, occupied=self._large(self.occupied, near, side))

    def walls(self) -> tuple[Floats, Any]:
        """The faces (n, 2, 2) of what is occupied, and all that is not free as a Shapely geometry."""
        import shapely

        if not self.occupied.any():
            raise PoseboundError("shows no walls: it has no dark pixels")
        if self.occupied.mean() > 0.9 and self._closed(self.occupied, _ROOM_WIDTH).all():
            raise PoseboundError("is nearly all wall; walls must be dark, and the floor light")
        points, ring = shapely.get_coordinates(
            shapely.get_rings(self._shapes(self.occupied)), return_index=True
        )
        segments = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
        check_segment_count(len(segments))
        solid = self.occupied
        if self.unknown is not None:
            solid = solid | self._large(self.unknown, self.unknown, _MISSED_CELLS)
        # This fills the space between a wall's faces, and the single rays that a laser sent through a window.
        return segments, shapely.multipolygons(self._shapes(self._closed(solid, WALL_THICKNESS))).buffer(0)

    def _reach(self, width: float) -> int:
        return int(min(width / 2 / self.resolution, _MOST_REACH))

    def _closed(self, mask: Bools, width: float) -> Bools:
        """With the gaps of up to this width filled."""
        from scipy.ndimage import grey_closing

        reach = self._reach(width)
        inner = slice(reach + 1, -reach - 1)
        return np.asarray(grey_closing(np.pad(mask, reach + 1), 2 * reach + 1)[inner, inner])

    def _large(self, mask: Bools, patches: Bools, side: float) -> Bools:
        """The mask in those of the patches where it covers at least a square of this side."""
        from scipy.ndimage import label

        labels = label(patches, np.ones((3, 3)))[0][mask]
        kept = mask.copy()
        kept[mask] = (np.bincount(labels) >= (side / self.resolution) ** 2 - 1e-6)[labels]
        return kept

    def _shapes(self, mask: Bools) -> Any:
        import contourpy
        import shapely

        padded = np.pad(mask[::-1], 1)
        edges = np.count_nonzero(padded[1:] != padded[:-1]) + np.count_nonzero(
            padded[:, 1:] != padded[:, :-1]
        )
        if edges > _MAX_PIXEL_EDGES:
            check_segment_count(int(edges))
        tracer: Any = contourpy.contour_generator(z=padded, fill_type="ChunkCombinedOffsetOffset")
        (points,), (rings,), (polygons,) = tracer.filled(_OUTLINE_LEVEL, 2.0)
        check_segment_count(3 * len(rings))
        cosine, sine = np.cos(self.origin[2]), np.sin(self.origin[2])
        # The padding shifts all by one pixel, and a pixel's middle is half a pixel from its corner.
        points = self.origin[:2] + (points - 0.5) * self.resolution @ [[cosine, sine], [-sine, cosine]]
        offsets = (rings.astype(np.int64), polygons.astype(np.int64))
        shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
        return shapely.simplify(shapes, _STRAIGHTENING * self.resolution)


def read_image(path: Path, resolution: float, origin: Floats) -> Raster:
    """Pixels darker than mid-grey are walls."""
    grey, opaque = _pixels(path)
    dark = (grey < _WHITE / 2) & opaque
    greys = Raster((grey < _LIGHT_GREY) & opaque & ~dark, None, resolution, origin, path)
    # The soft edges of dark lines are grey too, but thin.
    if greys.without_strokes(3 * resolution).occupied.sum() <= dark.sum() / 4:
        return replace(greys, occupied=dark)
    message = (
        "The floor plan has grey or coloured areas that are lighter than mid-grey, and so count as floor. "
        "If they are walls, darken them in an image editor."
    )
    return replace(greys, occupied=dark, notes=(Notice("plan_incomplete", message),))


def read_occupancy_map(path: Path) -> Raster:
    """A map as ROS's map_server reads it."""
    keys = parse_tree(read_text(path, _MAX_DESCRIPTION_BYTES), path)
    if not isinstance(keys, dict) or not isinstance(keys.get("image"), str) or "resolution" not in keys:
        raise PoseboundError("is no ROS occupancy map, which has the keys 'image' and 'resolution'")

    def scalar(key: str, default: float | None = None) -> float:
        with within(key):
            return parse_scalar(keys.get(key, default), "number")

    resolution = above(scalar("resolution"), "resolution")
    origin, notes = keys.get("origin"), []
    if isinstance(origin, list) and len(origin) == 3 and str(origin[2]).lstrip("-.").lower() == "nan":
        # Map savers write this where the mapping program left the orientation unset.
        origin = origin[:2]
        notes.append(
            Notice("plan_incomplete", "The yaw of the ROS map's origin is no number; it is taken as 0.")
        )
    origin = plan_origin(origin)
    occupied_above, free_below = scalar("occupied_thresh", 0.65), scalar("free_thresh", 0.196)
    if not 0 <= free_below <= occupied_above <= 1:
        raise PoseboundError("needs 0 ≤ free_thresh ≤ occupied_thresh ≤ 1")
    mode = choice("mode", keys.get("mode") or "trinary", ("trinary", "scale", "raw"), ("mode",))
    negate = choice("value", keys.get("negate") or "0", ("0", "1", "false", "true"), ("negate",))
    image = path.parent / keys["image"].replace("\\", "/")
    if not image.is_file() and (path.parent / image.name).is_file():
        # Map savers write the path that the image had on the robot.
        image = path.parent / image.name
    if not image.is_file():
        raise PoseboundError(
            f"there is no file {shown(str(image), 200)}; keep it beside this one", ("image",)
        )
    grey, opaque = _pixels(image)
    shades = np.arange(_WHITE + 1)
    if mode == "raw":
        occupancy = np.where(shades <= 100, shades / 100, np.nan)
    elif negate in ("1", "true"):
        occupancy = shades / _WHITE
    else:
        occupancy = 1 - shades / _WHITE
        if mode == "trinary" and occupancy[_UNKNOWN_GREY] < occupied_above:
            occupancy[_UNKNOWN_GREY] = np.nan
    occupied, free = (occupancy >= occupied_above)[grey] & opaque, (occupancy <= free_below)[grey] & opaque
    return Raster(occupied, ~occupied & ~free, resolution, origin, image, tuple(notes))


def plan_origin(given: Any) -> Floats:
    """x, y and yaw."""
    origin = finite((0, 0) if given is None else given, "origin")
    if origin.shape not in ((2,), (3,)):
        raise PoseboundError("expected [x, y], or [x, y, yaw]", ("origin",))
    return np.append(origin, 0.0)[:3]


def _pixels(path: Path) -> tuple[Any, Bools]:
    """Grey from 0 to 255, as the mean of the colours, and where the image is not transparent."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    too_large = PoseboundError(
        f"has more than the limit of {MAX_PIXELS:,} pixels; save it at a lower resolution", file=path
    )
    with file_errors(path), path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            opened = Image.open(stream, formats=_FORMATS)
            if opened.width * opened.height > MAX_PIXELS:
                raise too_large
            image = ImageOps.exif_transpose(opened)
            if image.mode.startswith("I"):
                return (np.asarray(image) >> 8).clip(0, _WHITE).astype(np.uint8), np.asarray(True)
            opaque = np.asarray(True)
            if image.has_transparency_data:
                image = image.convert("RGBA")
                opaque = np.asarray(image.getchannel("A")) > _WHITE / 2
            if image.mode not in ("1", "L"):
                image = image.convert("RGB").convert("L", (1 / 3, 1 / 3, 1 / 3, 0))
            return np.asarray(image.convert("L")), opaque
        except PoseboundError:
            raise
        except Image.DecompressionBombError:
            raise too_large from None
        except UnidentifiedImageError:
            raise PoseboundError(
                "is no floor plan that can be read; give a DXF drawing, a ROS map's YAML file, or an image "
                "such as a PNG or PGM",
                file=path,
            ) from None
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            raise PoseboundError(f"is a damaged image ({error}); save it again", file=path) from None
