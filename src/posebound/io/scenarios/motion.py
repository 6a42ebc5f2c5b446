"""The motion model from its section in a scenario file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from posebound.base.errors import PoseboundError, listed, within
from posebound.geometry.pose import Pose
from posebound.io.scenarios.schema import MotionSpec
from posebound.io.scenarios.values import field, numbers
from posebound.io.text import read_text
from posebound.io.yaml_tree import MAX_BYTES, parse_tree
from posebound.model.motion import PARAMETERS, Motion

_KALIBR_KEYS = (
    "accelerometer_noise_density",
    "gyroscope_noise_density",
    "accelerometer_random_walk",
    "gyroscope_random_walk",
)


def build_motion(spec: MotionSpec, mount: Pose | None, kalibr: Path | None) -> Motion:
    """Keys in the scenario take precedence over those of Kalibr's file."""
    values = {}
    if kalibr is not None:
        with within("kalibr"):
            values = _kalibr_densities(kalibr)
    values |= {key: field(spec, key, "number") for key in PARAMETERS if getattr(spec, key) is not None}
    model: Any = spec.model
    return Motion(model, **values, mount=mount)


def _kalibr_densities(path: Path) -> dict[str, float]:
    if not path.is_file():
        raise PoseboundError(f"there is no file {path}; the path is relative to the scenario")
    # Files for OpenCV's reader open with a directive that is not YAML.
    tree = parse_tree(read_text(path, MAX_BYTES).removeprefix("%YAML:1.0"), path)
    if isinstance(tree, dict) and isinstance(tree.get("imu0"), dict):
        tree = tree["imu0"]  # Kalibr's results nest what its input has at the top
    missing = [key for key in _KALIBR_KEYS if not isinstance(tree, dict) or tree.get(key) is None]
    if missing:
        raise PoseboundError(f"{path} lacks {listed(missing)}, so it is not Kalibr's file for an IMU")
    densities = {}
    for key in _KALIBR_KEYS:
        with within(key):
            densities[key] = numbers(tree[key], "number")
    return densities
