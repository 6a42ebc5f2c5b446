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


def errors(track, truth):
    """The sizes of the errors in position and orientation, at each epoch."""
    turns = (track.rotations * truth.rotations.inv()).magnitude()
    return np.linalg.norm(track.positions - truth.positions, axis=1), turns


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def drone(tags=3, **changes):
    """Anchors at two heights, so that there is no mirror image."""
    scenario = case("drone_imu")
    anchors = scenario.anchors.positions + np.outer([1, -1, 1, -1, 1, -1], [0, 0, 1.5])
    places = [[0.3, -0.2, 0], [-0.3, -0.2, 0.1], [0, 0.35, 0]][:tags] if tags > 1 else [[0, 0, 0]]
    return scenario.replace(anchors=anchors, tags=places, **changes)
