"""What the check for rival poses adds to a map, counted in estimates a pose."""

import numpy as np
from common import EXAMPLES, fastest, report
from scipy.spatial.transform import Rotation

import posebound as pb

TUNNEL = pb.Scenario(
    [[0, 0], [0, 6], [10, 0], [10, 6], [20, 0], [20, 6], [30, 3], [40, 3], [50, 3]],
    [[0.5, 0], [-0.5, 0]],
    pb.Measurement("range", pb.Normal(0.03), max_range=16),
    region=pb.Region([1, 0.5], [40, 5.5], [0.25, 0.3], [0, 90]),
)


def estimates_a_pose(scenario):
    result = pb.coverage(scenario)
    assert result.summary().ambiguity_sample is None
    places = result.positions[~result.in_obstacle]
    yaws = np.tile(result.yaw_deg, len(places))[:, None]
    positions = np.repeat(places, len(result.yaw_deg), axis=0)
    readings = pb.sample_readings(scenario, positions, Rotation.from_euler("z", yaws, degrees=True))
    checked, unchecked, estimated = fastest(
        lambda: pb.coverage(scenario).summary(),
        lambda: pb.coverage(scenario, rivals=0).summary(),
        lambda: pb.estimate(scenario, readings),
        repeats=3,
    )
    return (checked - unchecked) / estimated


if __name__ == "__main__":
    for name, scenario in (("warehouse", pb.load(EXAMPLES / "warehouse.yaml")), ("tunnel", TUNNEL)):
        report(
            f"The check for rivals in the {name}, against one estimate a pose",
            estimates_a_pose(scenario),
            at_most=10,
        )
