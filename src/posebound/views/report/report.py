"""The report on a site: one HTML file that needs nothing else."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from posebound.base import checks
from posebound.base.errors import PoseboundError, shown
from posebound.base.progress import Progress
from posebound.base.result import Result
from posebound.bounds.information import bound
from posebound.bounds.result import Bound
from posebound.geometry.space import Region
from posebound.model.requirement import Requirement, given_requirement
from posebound.model.scenario import Scenario, require_scenario
from posebound.studies.coverage import MOST_CHECKED, Coverage, CoverageSummary, coverage, region_about_anchors
from posebound.views.report.findings import Findings

_TITLE = "Positioning accuracy report"


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """The page as ``html``, with the ``coverage`` and the ``bound`` at one pose that it shows.

    ``met`` is None without a requirement.
    """

    title: str
    coverage: Coverage
    summary: CoverageSummary
    bound: Bound
    met: bool | None
    _findings: Findings
    _listings: Mapping[str, str]

    @cached_property
    def html(self) -> str:
        from posebound.views.report.page import report_page

        return report_page(self.title, self._findings, self.bound, self._listings)


def report(
    scenario: Scenario,
    requirement: Requirement | None = None,
    *,
    share: float = 1.0,
    region: Region | None = None,
    title: str | None = None,
    listings: Mapping[str, str] | None = None,
    survive_loss: bool = False,
    tracked: bool = False,
    rivals: int = MOST_CHECKED,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """A report on whether the ``requirement`` holds over that ``share`` of the region, for a customer to read.

    The ``region`` is by default the scenario's, or else its floor plan or the floor between its anchors.
    ``listings`` maps names to texts that the appendix quotes. The other arguments are those of ``coverage``.
    """
    require_scenario(scenario)
    if not isinstance(region, Region | None):
        raise PoseboundError(f"expected a Region, got {shown(region)}", ("region",))
    limits, wanted = (
        given_requirement(requirement)._for_body(scenario._is_point),
        checks.share(share, "share"),
    )
    over = coverage(
        scenario,
        region or scenario.region or region_about_anchors(scenario),
        survive_loss=survive_loss,
        tracked=tracked,
        rivals=rivals,
        threads=threads,
        progress=progress,
    )
    findings = Findings(over, limits, wanted)
    at_pose = bound(scenario, scenario.pose or over._middle_pose())
    return Report(title or _TITLE, over, findings.summary, at_pose, findings.met, findings, listings or {})
