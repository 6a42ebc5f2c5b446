"""The experiments behind the four result figures of Führling et al., arXiv 2507.22573."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.checks import whole
from posebound.base.progress import Progress, part_of, silent
from posebound.base.result import Result
from posebound.bounds.decoupled import decoupled
from posebound.bounds.joint import Joint
from posebound.engine.system import System
from posebound.geometry.pose import Pose, Poses
from posebound.model.measurement import Measurement
from posebound.model.scenario import Scenario
from posebound.sensors.noise.gamma import Gamma
from posebound.sensors.noise.normal import Normal
from posebound.sensors.noise.von_mises import VonMises
from posebound.studies.simulation import trials as chunks
from posebound.studies.simulation.sampling import erasures
from posebound.studies.simulation.simulate import SimulationRow, simulate

# What the paper leaves open.
SIGMAS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
ANGLE_SIGMA = float(np.radians(0.5))

ALL_LINKS, SOME_LINKS = "all links", "80 % of links"
RANGES_ONLY, WITH_ANGLES, AS_PUBLISHED = "gamma ranges", "with von Mises angles", "von Mises as published"
_OBSERVED = 0.8
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


@dataclass(frozen=True)
class Point:
    """One number of a figure: an RMS of ‖Δt‖ in metres, or of ‖ΔQ‖ in the Frobenius norm.

    An estimator's has a 95 % interval. That of ‖ΔQ‖ is as wide, in proportion, as that of the angle.
    """

    figure: str
    readings: str
    kind: str  # "bound" or "estimator"
    curve: str
    sigma_m: float
    rms: float
    without_pose: int = 0
    rms_low: float | None = None
    rms_high: float | None = None


@dataclass(frozen=True, repr=False)
class PaperResult(Result):
    """The ``points`` of all four figures. ``plot(quantity="rotation")`` draws one of them."""

    points: tuple[Point, ...]
    trials: int


def table_iv(*measurements: Measurement) -> Scenario:
    return Scenario(10 * _CORNERS, _CORNERS / 2, measurements, Pose([-3, 0.5, 7], rpy_deg=[10, 20, 45]))


def paper(
    trials: int = 2000, *, seed: int = 0, threads: int | None = None, progress: Progress | None = None
) -> PaperResult:
    """Repeat the paper's experiments, with so many ``trials`` for each point."""
    trials, progress = whole(trials, "trials", 2), progress or silent
    points: list[Point] = []
    unit = table_iv(Measurement("range", Normal(1.0)))
    # The bounds of normal noise grow in proportion to σ.
    norms = {ALL_LINKS: _norms([_system(unit)]), SOME_LINKS: _norms(_thinned(unit, trials, seed))}
    result = simulate(
        unit, ["least_squares", "mds", "robust_egoistic", "ml"], trials=trials, noise_scale=SIGMAS,
        observed=[1, _OBSERVED], seed=seed, threads=threads, progress=part_of(progress, 0, 0.5),
    )  # fmt: skip
    for row in result.rows:
        points += _estimator_points("", ALL_LINKS if row.observed == 1 else SOME_LINKS, row.noise_scale, row)
    for (readings, norm), sigma in itertools.product(norms.items(), SIGMAS):
        points += _bound_points("", readings, sigma, sigma * norm)
    for index, sigma in enumerate(SIGMAS):
        ranges = Measurement("range", Gamma(sigma=sigma))
        angles = [
            Measurement("azimuth", VonMises(sigma=ANGLE_SIGMA, as_published=wrong)) for wrong in (False, True)
        ]
        scenarios = {
            RANGES_ONLY: table_iv(ranges),
            WITH_ANGLES: table_iv(ranges, angles[0]),
            AS_PUBLISHED: table_iv(ranges, angles[1]),
        }
        for readings, scenario in scenarios.items():
            points += _bound_points("mixed_", readings, sigma, _norms([_system(scenario)]))
        for readings, methods in ((RANGES_ONLY, ["mds", "smds", "ml"]), (WITH_ANGLES, ["smds_angles", "ml"])):
            for row in simulate(scenarios[readings], methods, trials=trials, seed=seed, threads=threads).rows:
                points += _estimator_points("mixed_", readings, sigma, row)
        progress(len(SIGMAS) + index + 1, 2 * len(SIGMAS))
    return PaperResult(tuple(sorted(points, key=lambda point: astuple(point)[:5])), trials)


def _system(scenario: Scenario) -> System:
    return System.at(scenario, Poses.of(scenario._required_pose("the paper")))


def _thinned(scenario: Scenario, trials: int, seed: int) -> Iterator[System]:
    """With the very erasures that the simulation draws."""
    system = _system(scenario)
    for number, count in enumerate(chunks.chunk_sizes(trials)):
        yield from map(
            system.without, erasures(scenario, count, _OBSERVED, chunks.stream(seed, number, chunks.ERASURES))
        )


def _norms(systems: Sequence[System] | Iterator[System]) -> Floats:
    """The paper's mean variances as norms of the whole error, then the joint bound's; RMS over the systems."""
    totals = []
    for system in systems:
        variances = Joint.of(system).variances[0]
        published = np.array(astuple(decoupled(system))) * [3, 3, 9, 9, 9]
        # A turn by φ changes Q by √2 φ in the Frobenius norm.
        totals.append([*published, variances[:3].sum(), 2 * variances[3:].sum()])
    return np.asarray(np.sqrt(np.mean(totals, axis=0)))


def _bound_points(prefix: str, readings: str, sigma: float, norms: Floats) -> list[Point]:
    curves = (
        ("translation", "decoupled"),
        ("translation", "trace approximation"),
        ("rotation", "unconstrained"),
        ("rotation", "trace approximation"),
        ("rotation", "constrained"),
        ("translation", "joint"),
        ("rotation", "joint"),
    )
    return [
        Point(prefix + figure, readings, "bound", curve, sigma, float(norm))
        for (figure, curve), norm in zip(curves, norms, strict=True)
    ]


def _estimator_points(prefix: str, readings: str, sigma: float, row: SimulationRow) -> list[Point]:
    points, without_pose = [], row.trials - row.position.count
    for figure, rms, score in (
        ("translation", row.position.rmse, row.position),
        ("rotation", row.rotation_matrix_rmse, row.orientation),
    ):
        low, high = (rms * (end / score.rmse) for end in score.interval)
        points.append(
            Point(prefix + figure, readings, "estimator", row.estimator, sigma, rms, without_pose, low, high)
        )
    return points
