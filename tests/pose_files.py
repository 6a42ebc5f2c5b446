"""Writes poses as motion capture systems and ROS tools do, for the tests and benchmarks.

Each writer takes the times (at ``RATE``, from 0) and a mapping from bodies' names to positions and rotations, z up
and in metres. A position of NaN is a frame in which the body was lost.
"""

import json

import numpy as np
from scipy.spatial.transform import Rotation

RATE = 100
UNIX = 1_700_000_000
Y_UP = Rotation.from_euler("x", -90, degrees=True)


def _text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def _cells(values, lost, missing=""):
    return [
        [missing] * len(row) if gone else [f"{value:.7f}" for value in row]
        for row, gone in zip(values.tolist(), lost, strict=True)
    ]


def _side_by_side(*blocks):
    return [[cell for part in parts for cell in part] for parts in zip(*blocks, strict=True)]


def _lost(positions):
    return np.isnan(positions).any(axis=1)


def motive(times, bodies, angles=False, old=False, markers=1):
    form, axes = ("XYZ", "XYZ") if angles else ("Quaternion", "XYZW")
    settings = ["Format Version", "1.23", "Take Name", "a", "Take Notes", "", "Rotation Type", form]
    settings += [] if old else ["Length Units", "Centimeters"]
    blocks = [[[frame, f"{time:.6f}"] for frame, time in enumerate(times)]]
    header = [("", "", "", "", "Frame"), ("" if old else "Type", "Name", "ID", "", "Time (Seconds)")]
    for number, (name, (positions, rotations)) in enumerate(bodies.items()):
        turned, places = (
            Y_UP * rotations * Y_UP.inv(),
            positions[:, [0, 2, 1]] * (1, 1, -1) * (1 if old else 100),
        )
        turns = turned.as_euler("XYZ", degrees=True) if angles else turned.as_quat()
        header += [("Rigid Body", name, number, "Rotation", axis) for axis in axes]
        header += [("Rigid Body", name, number, "Position", axis) for axis in "XYZ"]
        header += [("Rigid Body", name, number, "Mean Marker Error", "")]
        blocks.append(_cells(np.column_stack([turns, places, 0 * times]), _lost(positions)))
        for marker in range(markers):
            header += [("Marker", f"{name}:Marker{marker}", marker, "Position", axis) for axis in "XYZ"]
        blocks += [_cells(places + 1, _lost(positions))] * markers
    return _text([settings, [], *zip(*header, strict=True), *_side_by_side(*blocks)])


def vicon(times, bodies, form=""):
    axes, unit = {"": ("XYZ", "rad"), "Quaternion": ("XYZW", ""), "Euler XYZ": ("XYZ", "deg")}[form]
    header = [("", "Frame", ""), ("", "Sub Frame", "")]
    blocks = [[[round(time * RATE) + 1, 0] for time in times]]
    for name, (positions, rotations) in bodies.items():
        label = f"Global Angle {form and f'({form}) '}{name}:{name}"
        header += [(label if axis == "X" else "", f"R{axis}", unit) for axis in axes]
        header += [("", f"T{axis}", "mm") for axis in "XYZ"]
        turns = {"rad": rotations.as_rotvec(), "": rotations.as_quat()}.get(unit)
        turns = rotations.as_euler("XYZ", degrees=True) if turns is None else turns
        blocks.append(_cells(np.column_stack([turns, positions * 1000]), _lost(positions)))
    devices = [
        ["Devices"],
        [1000],
        ["", "", "Plate"],
        ["Frame", "Sub Frame", "Fx"],
        ["", "", "N"],
        [1, 0, 5],
        [],
    ]
    markers = [[], ["Trajectories"], [RATE], ["", "", "a:b"], ["Frame", "Sub Frame", "X", "Y", "Z"]]
    return _text(
        [*devices, ["Objects"], [RATE], *zip(*header, strict=True), *_side_by_side(*blocks), *markers]
    )


def qualisys(times, bodies, new=False):
    fields = ["Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{index}]" for index in range(9))]
    rows = [
        ["NO_OF_FRAMES", len(times)],
        ["FREQUENCY", RATE],
        ["DATA_INCLUDED", "6D"],
        ["BODY_NAMES", *bodies],
    ]
    blocks = []
    if new:
        rows = [["FILE_VERSION", "2.0.0"], *rows, ["TRANSLATION_ORIGIN", *["Global"] * len(bodies)]]
        rows.append(["Frame", "Time", *(cell for name in bodies for cell in (f"{name} X", *fields, ""))])
        blocks.append([[frame + 1, f"{time:.5f}"] for frame, time in enumerate(times)])
    else:
        rows.append([f" {field}" for field in ("X", *fields)])
    for positions, rotations in bodies.values():
        by_columns = rotations.inv().as_matrix().reshape(-1, 9)
        values = np.column_stack([positions * 1000, np.ones((len(times), 4)), by_columns])
        values[_lost(positions)] = [0] * 6 + [-1] + [0] * 9
        blocks.append([[*row, ""] for row in _cells(values, [False] * len(times))])
    return _text([*rows, *_side_by_side(*blocks)], "\t")


def kitti(times, bodies):
    ((positions, rotations),) = bodies.values()
    poses = np.concatenate([rotations.as_matrix(), positions[:, :, None]], axis=2).reshape(-1, 12)
    return _text(_cells(poses, [False] * len(times)), " ")


def pozyx(times, bodies, indent=None, end="\n"):
    def update(row, name, positions):
        data = {"coordinates": dict(zip("xyz", positions[row] * 1000, strict=True))}
        found = not _lost(positions)[row]
        data = (data if found else {}) | {"anchorData": [{"tagId": name, "anchorId": "1"}]}
        return {
            "version": "2.0",
            "tagId": name,
            "timestamp": UNIX + times[row],
            "data": data,
            "success": found,
        }

    packets = ([update(row, name, poses[0]) for name, poses in bodies.items()] for row in range(len(times)))
    return "".join(json.dumps(packet, indent=indent) + end for packet in packets)


def messages(times, bodies):
    """Each body's pose at each time: the stamp's seconds and nanoseconds, the name, and the seven values."""
    for row, time in enumerate(times):
        for name, (positions, rotations) in bodies.items():
            whole, rest = divmod(round(time * 10**6), 10**6)
            yield (
                UNIX + whole,
                rest * 1000,
                name,
                [*positions[row].tolist(), *rotations[row].as_quat().tolist()],
            )


def _fields(stem, position, rotation, mark="."):
    return [f"{stem}{position}{mark}{axis}" for axis in "xyz"] + [
        f"{stem}{rotation}{mark}{axis}" for axis in "xyzw"
    ]


def rostopic(times, bodies):
    header = ["%time", "field.transforms0.header.stamp", "field.transforms0.child_frame_id"]
    header += _fields("field.transforms0.transform.", "translation", "rotation")
    rows = [
        [s * 10**9 + ns + 40_000_000, s * 10**9 + ns, name, *pose]
        for s, ns, name, pose in messages(times, bodies)
    ]
    return _text([header, *rows])


def bagpy(times, bodies):
    header = ["Time", "header.seq", "header.stamp.secs", "header.stamp.nsecs", "child_frame_id"]
    rows = [[s + ns / 1e9 + 0.04, 0, s, ns, name, *pose] for s, ns, name, pose in messages(times, bodies)]
    return _text([header + _fields("pose.pose.", "position", "orientation"), *rows])


def echo(times, bodies):
    return _text(
        [s, ns, "map", name.replace(" ", "_"), *pose] for s, ns, name, pose in messages(times, bodies)
    )


def plotjuggler(times, bodies):
    header, rows = ["__time", "/imu/header/stamp/sec", "/imu/orientation/x"], []
    for name in bodies:
        header += [f"/{name}/header/stamp/sec", f"/{name}/header/stamp/nanosec"]
        header += _fields(f"/{name}/pose/", "position", "orientation", "/")
    for s, ns, name, pose in messages(times, bodies):
        cells = [cell for other in bodies for cell in ([s, ns, *pose] if other == name else [""] * 9)]
        rows += [[s + ns / 1e9 + 0.04, "", "", *cells], [s + ns / 1e9 + 0.05, s, 0.5, *[""] * len(cells)]]
    return _text([header, *rows])
