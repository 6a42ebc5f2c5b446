"""Reading a trajectory for a scenario, whose size shows whether the file's unit can be right."""

from __future__ import annotations

import numpy as np

from posebound.geometry.trajectory import Trajectory
from posebound.io.layouts.sizes import warn_of_unit
from posebound.io.poses.files import read_trajectory
from posebound.io.tables.options import TableOptions
from posebound.io.text import FilePath
from posebound.model.scenario import Scenario

# Centimetres that pass as metres put a path some 50 times the site's size away.
_TOO_FAR = 20
_SMALLEST_SITE = 2.0


def read_path(path: FilePath, scenario: Scenario, options: TableOptions) -> Trajectory:
    trajectory = read_trajectory(path, scenario.dimension, options=options)
    corners = [scenario.region.min, scenario.region.max] if scenario.region else []
    site, positions = (
        points[np.isfinite(points).all(axis=1)]
        for points in (np.vstack([scenario.anchors.positions, *corners]), trajectory.positions)
    )
    if len(site) > 1 and len(positions) and options.length_unit is None:
        size = float(np.linalg.norm(np.ptp(site, axis=0)))
        distance = float(np.median(np.linalg.norm(positions - site.mean(axis=0), axis=1)))
        if distance > _TOO_FAR * max(size, _SMALLEST_SITE):
            warn_of_unit(
                f"The poses in {path} are about {distance:,.0f} m from a site that is {size:.3g} m across. "
                f"If they are in another unit, give it, as in {options._example('length_unit', 'mm')}."
            )
    return trajectory
