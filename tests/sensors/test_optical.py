"""Cameras against OpenCV, and lighthouses against their plane of light."""

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT, example

import posebound as pb

# From a device's axes (x forwards, z up) to OpenCV's (z forwards, y down).
TO_OPENCV = np.array([[0.0, -1, 0], [0, 0, -1], [1, 0, 0]])
KEYS = {"fx": 900, "fy": 880, "cx": 640, "cy": 360, "width": 1280, "height": 720}
CAMERA = pb.Camera(**KEYS, distortion=[-0.2, 0.05, 0.001, -0.002, 0.01])
MATRIX = np.array([[900.0, 0, 640], [0, 880, 360], [0, 0, 1]])


def pixels(sigma=0.5, camera=CAMERA, **keys):
    return pb.Measurement("pixel", pb.Normal(sigma), camera=camera, **keys)


def exact(scenario):
    return pb.sample_readings(scenario, [scenario.pose.position])[0]


def projected(points, camera=CAMERA):
    """OpenCV's pixels of points in the camera's own axes."""
    return cv2.projectPoints(points @ TO_OPENCV.T, np.zeros(3), np.zeros(3), MATRIX, camera.distortion)[0][
        :, 0
    ]


def test_a_fixed_camera_gives_opencvs_pixels_u_then_v():
    points, turn = (
        np.random.default_rng(0).uniform([2, -1, -0.6], [5, 1, 0.6], (20, 3)),
        Rotation.random(rng=1),
    )
    anchors = pb.Layout([[1, 2, 3]], ["C"], rotations=turn)
    scenario = pb.Scenario(anchors, turn.apply(points), pixels(1e-12), pb.Pose([1, 2, 3]))
    assert exact(scenario) == pytest.approx(projected(points).ravel(), abs=1e-9)
    assert [link.type for link in scenario.links[:3]] == ["pixel_u", "pixel_v", "pixel_u"]


def test_a_turned_camera_on_the_body_gives_opencvs_pixels():
    points = np.random.default_rng(0).uniform([2, -1, -0.6], [5, 1, 0.6], (20, 3))
    (body, mount), lever = Rotation.random(2, rng=2), np.array([0.3, -0.2, 0.1])
    landmarks = body.apply(mount.apply(points) + lever) + np.array([4, 5, 6])
    tags = pb.Layout([lever], ["C"], rotations=mount)
    scenario = pb.Scenario(landmarks, tags, pixels(1e-12, measured_at="body"), pb.Pose([4, 5, 6], body))
    assert exact(scenario) == pytest.approx(projected(points).ravel(), abs=1e-9)


@pytest.mark.parametrize(
    ("distortion", "point"),
    [
        ([], [-3, 0.1, 0.1]),
        ([], [3, 2.2, 0]),
        ([], [3, 0, -1.3]),
        ([-0.3, 0, 0, 0], [1, 1.7, 0]),
        ([0, 0, 0, 0.01], [1, 33.2, 0]),
    ],
    ids=["behind", "beside", "below", "folded", "folded by a tangential term"],
)
def test_a_point_that_the_camera_cannot_see_is_lost(distortion, point):
    camera = pb.Camera(**KEYS, distortion=distortion)
    if distortion:
        assert 0 < projected(np.array([point], dtype=float), camera)[0, 0] < 1280
    scenario = pb.Scenario([[0, 0, 0]], [point, [3, 2.1, 1.2]], pixels(camera=camera), pb.Pose([0, 0, 0]))
    assert np.isnan(exact(scenario)).tolist() == [True, True, False, False]
    assert [lost.reason for lost in pb.bound(scenario).lost_links] == ["anchor_field_of_view"] * 2


def test_a_swept_point_lies_in_the_plane_of_light():
    points = np.random.default_rng(0).normal(size=(200, 3))
    group = pb.Measurement("sweep", pb.Normal(1e-13), tilt_deg=-30)
    angles = exact(pb.Scenario([[0, 0, 0]], points, group, pb.Pose([0, 0, 0])))
    met = ~np.isnan(angles)
    assert met.tolist() == (np.abs(points[:, 2]) < np.sqrt(3) * np.hypot(*points[:, :2].T)).tolist()
    planes = Rotation.from_euler("ZX", np.c_[angles[met], np.full(met.sum(), np.radians(-30))])
    assert np.sum(planes.apply([0, 1, 0]) * points[met], axis=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("camera", "message"),
    [
        (None, "pixel needs 'camera'"),
        ({"fx": 900, "fy": 900}, "camera: needs 'cx', 'cy', 'width' and 'height'"),
        (KEYS | {"fx": -900}, "camera.fx: must be above 0"),
        (KEYS | {"fx": 4.2}, "camera.fx: .* millimetres"),
        (KEYS | {"cx": 0.5}, "camera.cx: .* inside the image"),
        (KEYS | {"width": 360, "height": 1280}, "camera.cx: .* inside the image"),
        (KEYS | {"height": 720.5}, "camera.height: must be a whole number"),
        (KEYS | {"distortion": [0.1, 0.2]}, "k1, k2, p1, p2"),
        (KEYS | {"distortion": [0.1] * 8}, "rational"),
        (KEYS | {"fxx": 1}, "did you mean 'fx'"),
        ("camera.yaml", "read_camera"),
    ],
)
def test_a_senseless_camera_is_refused(camera, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pixels(camera=camera)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("range", {"camera": CAMERA}, "belongs to pixel, not to range"),
        ("sweep", {"tilt_deg": 90}, "between -90 and 90"),
        ("sweep", {"tilt": 30}, "did you mean 'tilt_deg'"),
        ("pixel", {"camera": CAMERA, "offsets": {("T", "A"): 1}}, "pixel_u and pixel_v"),
    ],
)
def test_a_key_in_the_wrong_place_is_refused(kind, keys, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pb.Measurement(kind, pb.Normal(1), **keys)


@pytest.mark.parametrize("suffix", ["yaml", "xml", "json"])
def test_opencvs_own_files_are_read(tmp_path, suffix):
    storage = cv2.FileStorage(str(tmp_path / f"camera.{suffix}"), cv2.FILE_STORAGE_WRITE)
    for key, value in {
        "image_width": 1280,
        "image_height": 720,
        "camera_matrix": MATRIX,
        "distortion_coefficients": np.array([CAMERA.distortion]),
    }.items():
        storage.write(key, value)
    storage.release()
    assert pb.read_camera(tmp_path / f"camera.{suffix}") == CAMERA


ROS_FILE = """image_width: 1280
image_height: 720
camera_name: front
camera_matrix: {rows: 3, cols: 3, data: [900., 0., 640., 0., 880., 360., 0., 0., 1.]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.2, 0.05, 0.001, -0.002, 0.01]}
"""


def test_a_scenario_names_a_ros_file_and_its_faults_are_told(tmp_path):
    text = (ROOT / "examples" / "landmarks.yaml").read_text(encoding="utf-8")
    inline = next(line for line in text.splitlines() if "fx:" in line)
    (tmp_path / "s.yaml").write_text(text.replace(inline, "    camera: front.yaml"), encoding="utf-8")
    with pytest.raises(pb.PoseboundError, match="camera: there is no file"):
        pb.load(tmp_path / "s.yaml")
    (tmp_path / "front.yaml").write_text(ROS_FILE)
    assert pb.load(tmp_path / "s.yaml").measurements[0].camera == CAMERA
    for old, new, message in (
        ("plumb_bob", "equidistant", "'equidistant' is not supported"),
        ("distortion_model: plumb_bob", "model: fisheye", "'fisheye' is not supported"),
        ("image_width", "w", "size of the image"),
        ("0., 0., 1.]", "0., 1.]", "nine numbers"),
    ):
        (tmp_path / "front.yaml").write_text(ROS_FILE.replace(old, new))
        with pytest.raises(pb.PoseboundError, match=f"front.yaml: .*{message}"):
            pb.load(tmp_path / "s.yaml")


def test_a_bias_of_each_camera_moves_u_and_v_apart():
    scenario = example("cameras")
    group = scenario.measurements[0]
    rows = pb.information(scenario).gradients
    shared = np.kron(np.eye(4), np.kron(np.ones((4, 4)), np.eye(2)))
    expected = np.linalg.inv(rows.T @ np.linalg.solve(0.3**2 * np.eye(32) + 2.0**2 * shared, rows))
    biased = scenario.replace(measurements=group.replace(bias=pb.Bias("anchor", 2.0)))
    assert pb.bound(biased).covariance == pytest.approx(expected, abs=1e-9 * expected.max())


def test_four_coefficients_need_their_model(tmp_path):
    text = "width: 640\nheight: 480\nK: [500, 0, 320, 0, 500, 240, 0, 0, 1]\nD: [-0.02, 0.05, -0.03, 0.01]\n"
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(pb.PoseboundError, match="as a fisheye"):
        pb.read_camera(tmp_path / "c.yaml")
    (tmp_path / "c.yaml").write_text(text + "distortion_model: plumb_bob\n")
    assert pb.read_camera(tmp_path / "c.yaml").distortion[2] == -0.03
