"""An independent bound: finite differences of plainly written readings, and one dense information matrix.

It shares no geometry, gradient or elimination code with the library.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

NAMES = ["x", "y", "z", "roll", "pitch", "yaw"]


def pad(points):
    points = np.asarray(points, dtype=float)
    return np.concatenate([points, np.zeros((*points.shape[:-1], 3 - points.shape[-1]))], axis=-1)


def derivative(function, at, step=1e-4):
    def central(axis, size):
        change = function(at + size * axis) - function(at - size * axis)
        return ((change + np.pi) % (2 * np.pi) - np.pi) / (2 * size)

    return np.stack(
        [(4 * central(axis, step) - central(axis, 2 * step)) / 3 for axis in np.eye(len(at))], axis=-1
    )


def reading(scenario, link, position, matrix, anchors):
    group, names = scenario.measurements[link.group], scenario.anchors.names
    number = names.index(link.anchor)
    tag = matrix @ pad(scenario.tags.positions[scenario.tags.names.index(link.tag)]) + position
    sight = tag - anchors[number]
    distance = np.linalg.norm(sight)
    seen = matrix.T @ -sight if group.measured_at == "body" else scenario.anchors.rotations[number].T @ sight
    other = anchors[names.index(group.reference)] if group.reference else None
    if link.type == "adoa":
        baseline = other - anchors[number]
        return np.arccos(sight @ baseline / distance / np.linalg.norm(baseline))
    if link.type == "tdoa":
        return distance - np.linalg.norm(tag - other)
    if link.type == "rss":
        return (group.power_dbm or 0) - 10 * group.exponent * np.log10(distance)
    if link.type == "elevation":
        return np.arcsin(seen[2] / distance)
    return {"range": distance, "squared_range": distance**2, "azimuth": np.arctan2(seen[1], seen[0])}[
        link.type
    ]


def readings(scenario, position=None, matrix=None, anchors=None):
    position = pad(scenario.pose.position if position is None else position)
    matrix = scenario.pose.rotation.as_matrix() if matrix is None else matrix
    anchors = pad(scenario.anchors.positions if anchors is None else anchors)
    return np.array([reading(scenario, link, position, matrix, anchors) for link in scenario.links])


def pose_jacobian(scenario):
    def at(change):
        turned = Rotation.from_rotvec(change[3:]) * scenario.pose.rotation
        return readings(scenario, pad(scenario.pose.position) + change[:3], turned.as_matrix())

    return derivative(at, np.zeros(6))


def group_errors(scenario, index, values):
    """The covariance of a group's errors, and the columns of its wholly unknown biases."""
    group, links = scenario.measurements[index], [link for link in scenario.links if link.group == index]
    arrivals = group.type.name == "tdoa" and not group.independent and group.covariance is None
    ends = [(link.tag, link.anchor) for link in links]
    mix = np.eye(len(ends))
    if arrivals:
        tags = sorted({tag for tag, _ in ends})
        mix = np.hstack([mix, -np.array([[tag == other for other in tags] for tag, _ in ends], dtype=float)])
        ends, values = ends + [(tag, group.reference) for tag in tags], np.ones(mix.shape[1])
    noise = group.covariance if group.noise is None else mix / group.noise.information(values) @ mix.T
    covariance, unknown = noise / group.repeats, [np.zeros((len(links), 0))]
    for bias in group.bias:
        keys = [{"all": 0, "tag": end[0], "anchor": end[1], "link": end}[bias.per] for end in ends]
        columns = mix @ np.array(
            [[key == other for other in dict.fromkeys(keys)] for key in keys], dtype=float
        )
        if bias.covariance is not None:
            covariance = covariance + bias.covariance
        elif bias.sigma:
            covariance = covariance + bias.sigma**2 * columns @ columns.T
        else:
            unknown.append(columns)
    return covariance, np.hstack(unknown)


def covariance(scenario, keep=None):
    """The bound in the library's order, from the links that ``keep`` marks."""
    size, values = scenario.dimension, readings(scenario)
    groups = np.array([link.group for link in scenario.links])
    parts = [
        group_errors(scenario, index, values[groups == index]) for index in range(len(scenario.measurements))
    ]
    errors, unknown = (block_diag(*part) for part in zip(*parts, strict=True))
    if scenario.anchors.position_sigma.any():
        moved = lambda flat: readings(scenario, anchors=flat.reshape(-1, size))  # noqa: E731
        survey = (
            derivative(moved, scenario.anchors.positions.ravel()) * scenario.anchors.position_sigma.ravel()
        )
        errors = errors + survey @ survey.T
    rotation = scenario.pose.rotation
    turn = lambda angles: (Rotation.from_euler("xyz", angles) * rotation.inv()).as_rotvec()  # noqa: E731
    axes = [0, 1, 5] if size == 2 else list(range(6))
    free = [axis for axis in axes if NAMES[axis] not in scenario.known]
    basis = block_diag(np.eye(3), derivative(turn, rotation.as_euler("xyz")))[:, free]
    keep = np.ones(len(values), dtype=bool) if keep is None else keep
    whiten = np.linalg.inv(np.linalg.cholesky(errors[np.ix_(keep, keep)]))
    rows, unknown = whiten @ (pose_jacobian(scenario) @ basis)[keep], whiten @ unknown[keep]
    rows = rows - unknown @ np.linalg.pinv(unknown, rcond=1e-10) @ rows
    priors = np.diag([scenario.prior_sigma.get(NAMES[axis], np.inf) ** -2 for axis in free])
    return (basis @ np.linalg.inv(rows.T @ rows + priors) @ basis.T)[np.ix_(axes, axes)]
