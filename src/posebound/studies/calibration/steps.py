"""Further steps of a calibration, which refine a scenario whose offsets and noise are fitted."""

from __future__ import annotations

from collections.abc import Callable

from posebound.model.scenario import Scenario
from posebound.studies.calibration.densities import densities
from posebound.studies.calibration.refinement import Refinement, Run
from posebound.studies.calibration.slow_errors import slow_errors

# They run in this order, each on the scenario of the one before. One that does not apply returns it unchanged.
STEPS: tuple[Callable[[Scenario, Run], Refinement], ...] = (slow_errors, densities)


def refine(scenario: Scenario, run: Run) -> Refinement:
    result = Refinement(scenario)
    for step in STEPS:
        found = step(result.scenario, run)
        result = Refinement(
            found.scenario, {**result.fitted, **found.fitted}, result.warnings + found.warnings
        )
    return result
