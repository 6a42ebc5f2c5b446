"""Moving bodies that the tests of tracking share."""

import numpy as np
from scipy.spatial.transform import Rotation
from support import REFERENCE

import posebound as pb

TIME = REFERENCE / "time"
CRUISE = pb.Motion(
    "constant_velocity", acceleration_noise_density=0.3, angular_acceleration_noise_density=0.5
)
ODOMETRY = pb.Motion("odometry", velocity_noise_density=0.05, gyroscope_noise_density=0.02)


def case(name):
    return pb.load(TIME / f"{name}.yaml")


def path_for(scenario, seconds=20):
    whole = pb.read_trajectory(
        TIME / ("path_plane.csv" if scenario.dimension == 2 else "path_space.csv"), scenario.dimension
    )
    kept = whole.times <= seconds
    return pb.Trajectory(whole.times[kept], whole.positions[kept], whole.rotations[kept])


def resting(scenario, seconds):
    pose = scenario.pose
    turns = Rotation.concatenate([pose.rotation] * 2)
    return pb.Trajectory(np.array([0.0, seconds]), np.tile(pose.position, (2, 1)), turns)


def with_groups(scenario, **changes):
    return scenario.replace(measurements=[group.replace(**changes) for group in scenario.measurements])
