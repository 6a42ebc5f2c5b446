"""RMSE over the joint bound on the cube: 20,000 trials at random poses, with no initial guess."""

import numpy as np
from common import CUBE, random_poses, report

import posebound as pb

TRIALS = 20_000
ANGLES = [pb.Measurement(kind, pb.VonMises(sigma=0.005)) for kind in ("azimuth", "elevation")]


def ranges(sigma, **keys):
    return pb.Measurement("range", pb.Normal(sigma), **keys)


def campaign(label, groups, tolerance, observed=1.0):
    (row,) = pb.simulate(
        CUBE.replace(measurements=groups), trials=TRIALS, observed=observed, random_poses=True
    ).rows
    for name in ("position", "orientation"):
        off = 100 * (getattr(row, name).ratio - 1)
        report(
            f"{label}, {name} ({TRIALS - row.outcomes['fine']} not fine): {off:+.2f} %",
            abs(off),
            at_most=tolerance,
            unit=" %",
        )


def outliers():
    positions, rotations = random_poses(TRIALS)
    rng, readings = np.random.default_rng(1), pb.sample_readings(CUBE, positions, rotations)
    readings += (rng.random(readings.shape) < 0.1) * rng.uniform(1, 50, readings.shape)
    fit, clean = pb.estimate(CUBE, readings, robust=True), pb.bound_many(CUBE, positions, rotations)
    for name, errors, bounds in (
        ("position", fit.positions - positions, clean.position_bound_m),
        ("orientation", (fit.rotations * rotations.inv()).magnitude(), clean.orientation_bound_rad),
    ):
        report(
            f"10 % of ranges 1 to 50 m too long, {name}",
            np.linalg.norm(errors) / np.linalg.norm(bounds),
            at_most=1.3,
        )


if __name__ == "__main__":
    for sigma in (0.001, 0.01, 0.1):
        campaign(f"Ranges, σ = {sigma} m", ranges(sigma), 3)
    campaign("80 % of links", ranges(0.01), 5, observed=0.8)
    campaign("Gamma with von Mises", [pb.Measurement("range", pb.Gamma(sigma=0.01)), *ANGLES], 5)
    campaign("Angles only", ANGLES, 5)
    campaign("TDoA", pb.Measurement("tdoa", pb.Normal(0.01), reference="A1"), 5)
    campaign("Anchor bias of 15 cm", ranges(0.01, bias=pb.Bias("anchor", 0.15)), 5)
    outliers()
