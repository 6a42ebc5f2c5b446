"""What a further step of a calibration is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from posebound.base.arrays import Floats, Ints
from posebound.geometry.pose import Poses
from posebound.model.log import Log
from posebound.model.motion_sensors import Imu, Odometry
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario
from posebound.studies.truth import Truth


@dataclass(frozen=True, eq=False)
class Run:
    """A whole ``log``, and the body's ``poses`` at those of its ``epochs`` that the calibration used.

    The poses are the ``truth`` at the log's times plus ``time_offset``. Without a truth they are fitted, and have
    taken up a part of the readings' errors.
    """

    log: Log
    epochs: Ints
    poses: Poses
    errors: Floats  # (epochs, readings): what is left after the corrections, on held-out stretches
    truth: Truth | None
    time_offset: float
    sensor: Imu | Odometry | None = None  # for the scenario's motion model
    per_link: bool = True  # whether links may have errors of their own sizes


@dataclass(frozen=True, eq=False)
class Refinement:
    """The changed ``scenario``. ``fitted`` maps the name of each new term to its value, in words."""

    scenario: Scenario
    fitted: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
