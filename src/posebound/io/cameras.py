"""A camera's calibration from the files that ROS and OpenCV write."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from posebound.base.checks import finite
from posebound.base.errors import PoseboundError, shown
from posebound.io.text import FilePath, read_text
from posebound.io.yaml_tree import MAX_BYTES, as_plain_yaml, parse_tree
from posebound.sensors.types.pixel import Camera

_MATRIX = ("camera_matrix", "cameraMatrix", "K", "intrinsic_matrix", "mtx")
_DISTORTION = ("distortion_coefficients", "dist_coeffs", "dist_coeff", "distortion", "D", "dist")
_WIDTH, _HEIGHT = ("image_width", "width"), ("image_height", "height")
_SIZE = ("image_size", "cameraResolution", "resolution")
_PINHOLE_MODELS = ("plumb_bob", "radtan", "rational_polynomial", "")
_WIDE_MODELS = re.compile(r"(?i)fisheye|equidistant|kannala|omni|\bmei\b")


def read_camera(path: FilePath) -> Camera:
    """Read the YAML of ROS's camera_calibration, or the YAML, JSON or XML of OpenCV's FileStorage."""
    text = read_text(path, MAX_BYTES)
    try:
        tree = _from_xml(text) if text.lstrip().startswith("<") else parse_tree(as_plain_yaml(text), path)
        return _camera(
            {_letters(key): value for key, value in tree.items()} if isinstance(tree, Mapping) else {}
        )
    except PoseboundError as error:
        error.file = str(path)
        raise


def _from_xml(text: str) -> dict[str, Any]:
    from xml.etree import ElementTree

    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise PoseboundError(f"not valid XML: {error}") from None
    return {node.tag: (node.findtext("data") or node.text or "").split() for node in root}


def _letters(key: str) -> str:
    return key.casefold().replace("_", "")


def _numbers(entries: Mapping[str, Any], keys: tuple[str, ...]) -> list[float]:
    """The first of ``keys`` that is there, as a flat list."""
    for key in keys:
        if (value := entries.get(_letters(key))) is not None:
            return list(
                finite(value.get("data") if isinstance(value, Mapping) else value, key).ravel().tolist()
            )
    return []


def _camera(entries: Mapping[str, Any]) -> Camera:
    matrix = _numbers(entries, _MATRIX)
    if len(matrix) != 9:
        raise PoseboundError("expected a ROS or OpenCV calibration, with nine numbers under 'camera_matrix'")
    fx, skew, cx, below, fy, cy, *last_row = matrix
    if abs(skew) > 1e-6 * abs(fx) or [below, *last_row] != [0, 0, 0, 1]:
        raise PoseboundError("expected the rows [fx, 0, cx], [0, fy, cy] and [0, 0, 1]", ("camera_matrix",))
    _require_pinhole(entries)
    size = _numbers(entries, _WIDTH) + _numbers(entries, _HEIGHT) or _numbers(entries, _SIZE)
    if len(size) != 2:
        raise PoseboundError("does not give the size of the image; add 'image_width' and 'image_height'")
    if not any(_letters(key) in entries for key in _DISTORTION):
        raise PoseboundError(
            "has no 'distortion_coefficients'; for a lens without distortion, give five zeros"
        )
    width: Any = size[0]
    height: Any = size[1]
    return Camera(fx, fy, cx, cy, width, height, _numbers(entries, _DISTORTION))


def _require_pinhole(entries: Mapping[str, Any]) -> None:
    model = entries.get("distortionmodel") or ""
    others = " ".join(str(entries.get(key, "")) for key in ("model", "cameramodel", "modeltype"))
    if any(_numbers(entries, ("fisheye_model",))) or _WIDE_MODELS.search(others):
        model = "fisheye"
    if "".join(model) not in _PINHOLE_MODELS:
        raise PoseboundError(
            f"the distortion model {shown(model)} is not supported; calibrate with plumb_bob"
        )
    coefficients = _numbers(entries, _DISTORTION)
    if not model and len(coefficients) == 4 and any(coefficients):
        raise PoseboundError(
            "has four distortion coefficients, as a fisheye calibration does, which is not supported. If they are "
            "k1, k2, p1 and p2, add 'distortion_model: plumb_bob'"
        )
