"""Which view belongs to which result. A view is named after its result, with ``View`` at the end."""

from __future__ import annotations

from importlib import import_module
from typing import Any

# Names in place of imports, so that showing one result does not load the code of all.
_MODULES = {
    "bounds": ("Bound", "Bounds", "Information", "Contributions", "TrackBound"),
    "sites": ("Scenario", "Coverage", "CoverageSummary", "PlacementResult", "Report"),
    "recordings": ("Log", "Trajectory", "Imu", "Odometry"),
    "fits": ("Fit", "Track", "ShapeFit", "Calibration", "Evaluation", "Survey"),
    "experiments": ("Simulation", "TrackSimulation", "Sweep", "PaperResult"),
}


def view_of(result: object) -> Any:
    for kind in type(result).__mro__:
        for module, names in _MODULES.items():
            if kind.__name__ in names:
                return getattr(import_module(f"{__package__}.{module}"), f"{kind.__name__}View")(result)
    raise TypeError(f"{type(result).__name__} has no view")
