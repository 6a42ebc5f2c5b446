"""A camera: where a point appears in the image, by OpenCV's pinhole model with distortion.

The camera looks along its x axis with z up, so OpenCV's normalised coordinates are ``(-y/x, -z/x)``.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

import numpy as np

from posebound.base.arrays import Real
from posebound.base.checks import above, finite, number, whole
from posebound.base.errors import PoseboundError, listed, shown, unknown
from posebound.geometry.components import select
from posebound.sensors.types.definition import BuiltInType, Gradient, Parameter, Traits

# A pinhole that sees more than this from one edge of its image to the other has its focal length in another unit.
_WIDEST_VIEW_DEG = 170.0
# 1 for pixel_v and 0 for pixel_u; fx, fy, cx, cy, width, height; k1, k2, p1, p2, k3; the largest squared normalised
# radius that the camera sees, and the depth at that radius over the sum of depth and distance.
Lens = tuple[float, ...]


@dataclass(frozen=True)
class Camera:
    """A camera's calibration in pixels. ``distortion`` is OpenCV's ``k1, k2, p1, p2, k3``; k3 may be left out."""

    fx: float = field(metadata={"quantity": "pixel"})
    fy: float = field(metadata={"quantity": "pixel"})
    cx: float = field(metadata={"quantity": "pixel"})
    cy: float = field(metadata={"quantity": "pixel"})
    width: int = field(metadata={"quantity": "pixel"})
    height: int = field(metadata={"quantity": "pixel"})
    distortion: Sequence[float] = field(default=(), metadata={"quantity": "number", "list": True})

    def __post_init__(self) -> None:
        for focal, centre, side in (("fx", "cx", "width"), ("fy", "cy", "height")):
            length, size = above(getattr(self, focal), focal), whole(getattr(self, side), side)
            middle = number(getattr(self, centre), centre)
            if not 1 < middle < size:
                raise PoseboundError(
                    f"is the principal point in pixels, and must lie inside the image's {side} of {size}; "
                    f"got {middle:g}, where about {size / 2:g} is usual",
                    (centre,),
                )
            if 2 * math.degrees(math.atan(size / 2 / length)) > _WIDEST_VIEW_DEG:
                raise PoseboundError(
                    f"a focal length of {length:g} pixels is too short for an image {size} pixels across. If it is "
                    "in millimetres, divide it by the size of a pixel",
                    (focal,),
                )
            for key, value in ((focal, length), (centre, middle), (side, size)):
                object.__setattr__(self, key, value)
        terms = finite(self.distortion, "distortion").ravel()
        if len(terms) in (1, 2, 3) or terms[5:].any():
            raise PoseboundError(
                f"expected OpenCV's k1, k2, p1, p2 and optionally k3, got {len(terms)} numbers; "
                "the rational and fisheye models are not supported",
                ("distortion",),
            )
        object.__setattr__(self, "distortion", tuple(np.r_[terms, np.zeros(5)][:5].tolist()))


def _checked_camera(value: object) -> Camera:
    if isinstance(value, Camera):
        return value
    if not isinstance(value, Mapping):
        raise PoseboundError(
            f"expected a Camera or a mapping of its keys, got {shown(value)}; read a file with posebound.read_camera"
        )
    required = {part.name: part.default is MISSING for part in fields(Camera)}
    for key in value:
        if key not in required:
            raise unknown("key", key, required, (str(key),))
    if missing := [f"'{key}'" for key in required if required[key] and key not in value]:
        raise PoseboundError(f"needs {listed(missing)}, in pixels")
    return Camera(**value)


def _first_root(*coefficients: float) -> float:
    """The least positive root of a polynomial whose constant comes first, or infinity."""
    roots = np.roots(coefficients[::-1])
    return float(roots.real[(roots.imag == 0) & (roots.real > 0)].min(initial=np.inf))


def _lens(parameters: Mapping[str, Any], part: int) -> Lens:
    camera: Camera = parameters["camera"]
    k1, k2, p1, p2, k3 = camera.distortion
    corner = math.hypot(
        max(camera.cx, camera.width - camera.cx) / camera.fx,
        max(camera.cy, camera.height - camera.cy) / camera.fy,
    )
    # The tangential terms move a point by at most this times its squared radius.
    sideways = 3 * math.hypot(p1, p2)
    past_corners = _first_root(-1.05 * corner, 1, -sideways, k1, 0, k2, 0, k3)
    radius = min(past_corners, _first_root(1, 0, 3 * k1, 0, 5 * k2, 0, 7 * k3))
    if radius == np.inf:
        radius = _first_root(1, -2 * sideways, 3 * k1, 0, 5 * k2, 0, 7 * k3)
    image = camera.fx, camera.fy, camera.cx, camera.cy, camera.width, camera.height
    return part, *image, k1, k2, p1, p2, k3, radius**2, 1 / (1 + math.hypot(1, radius))


def _normalised(x: Real, y: Real, z: Real, lens: Lens) -> tuple[Real, Real, Real, Real]:
    """The undistorted point, its depth, and whether the pinhole model holds there.

    Beyond, the projection goes on stereographically. So it never folds back, and leads a search home from behind.
    """
    continued = lens[13] * (x + np.sqrt(x * x + y * y + z * z))
    depth = np.maximum(x, continued)
    return -y / depth, -z / depth, depth, x > continued


def _radial(squared: Real, lens: Lens) -> Real:
    held = np.minimum(squared, lens[12])
    return 1.0 + held * (lens[7] + held * (lens[8] + held * lens[11]))


def _project(x: Real, y: Real, z: Real, lens: Lens) -> tuple[Real, Real, Real]:
    a, b, _, pinhole = _normalised(x, y, z, lens)
    squared, p1, p2 = a * a + b * b, lens[9] * pinhole, lens[10] * pinhole
    radial = _radial(squared, lens)
    u = a * radial + 2.0 * p1 * a * b + p2 * (squared + 2.0 * a * a)
    v = b * radial + 2.0 * p2 * a * b + p1 * (squared + 2.0 * b * b)
    return lens[1] * u + lens[3], lens[2] * v + lens[4], pinhole


def pixel(x: Real, y: Real, z: Real, lens: Lens) -> Real:
    u, v, _ = _project(x, y, z, lens)
    return select(lens[0] > 0, v, u)


def in_image(x: Real, y: Real, z: Real, lens: Lens) -> Real:
    u, v, pinhole = _project(x, y, z, lens)
    return pinhole & (u >= 0) & (u <= lens[5]) & (v >= 0) & (v <= lens[6])


def pixel_gradient(x: Real, y: Real, z: Real, lens: Lens) -> Gradient:
    a, b, depth, pinhole = _normalised(x, y, z, lens)
    squared, p1, p2 = a * a + b * b, lens[9] * pinhole, lens[10] * pinhole
    radial = _radial(squared, lens)
    growth = 2.0 * (lens[7] + squared * (2.0 * lens[8] + 3.0 * squared * lens[11])) * pinhole
    u_by_a = radial + growth * a * a + 2.0 * p1 * b + 6.0 * p2 * a
    v_by_b = radial + growth * b * b + 2.0 * p2 * a + 6.0 * p1 * b
    mixed = growth * a * b + 2.0 * (p1 * a + p2 * b)
    by_a = select(lens[0] > 0, lens[2] * mixed, lens[1] * u_by_a) / depth
    by_b = select(lens[0] > 0, lens[2] * v_by_b, lens[1] * mixed) / depth
    by_depth = -(by_a * a + by_b * b)
    by_place = select(pinhole, 0.0, by_depth * lens[13] / np.sqrt(x * x + y * y + z * z))
    by_x = select(pinhole, by_depth, by_depth * lens[13] + by_place * x)
    return by_x, by_place * y - by_a, by_place * z - by_b, depth


_CAMERA = Parameter(
    "camera",
    "with fx, fy, cx, cy, width and height in pixels, or the path of a ROS or OpenCV calibration file",
    Camera,
    _checked_camera,
    Camera(500, 480, 640, 360, 1280, 720, (-0.2, 0.05, 0.001, -0.002, 0.003)),
)
PIXEL = BuiltInType(
    "pixel",
    pixel,
    pixel_gradient,
    quantity="pixel",
    traits=Traits(parts=("pixel_u", "pixel_v"), parameters=(_CAMERA,), constants=_lens, in_view=in_image),
)
