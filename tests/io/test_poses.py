from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from posebound.base.errors import PoseboundError
from posebound.geometry.trajectory import Trajectory
from posebound.io.poses.files import read_trajectory, write_trajectory
from posebound.io.tables.options import TableOptions

TRUTH = Path(__file__).parents[3] / "shared" / "data" / "trolley" / "truth.csv"
TURN = Rotation.from_euler("xyz", [10, 20, 30], degrees=True)
X, Y, Z, W = TURN.as_quat()


@pytest.fixture
def read(tmp_path):
    def read(text, dimension=3, **options):
        (tmp_path / "poses.csv").write_text(text, encoding="utf-8")
        return read_trajectory(tmp_path / "poses.csv", dimension, options=TableOptions(**options))

    return read


def example(dimension):
    random = np.random.default_rng(0)
    positions = random.normal(size=(4, dimension))
    positions[2] = np.nan
    turns = Rotation.from_rotvec(random.normal(size=(4, 3)) * (1 if dimension == 3 else (0, 0, 1)))
    root = random.normal(size=(4, 3 * dimension - 3, 3 * dimension - 3))
    covariances = root + root.transpose(0, 2, 1)
    covariances[1, 0, 0] = np.inf
    times = 1.7e9 + np.array([0, 1e-6, 0.5, 0.75])
    return Trajectory(times, positions, turns, covariances, ("ok", "ok", "too few", "ok"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"time,x,y,z,qx,qy,qz,qw\n5,1,2,3,{X},{Y},{Z},{W}\n", {}),
        (f"QW,QX,QY,QZ,z_mm,y_mm,x_mm,note,t\n{W},{X},{Y},{Z},3000,2000,1000,hi,5\n", {}),
        (f"time,x,y,z,q0,q1,q2,q3\n5,1,2,3,{W},{X},{Y},{Z}\n", {"quaternion_order": "wxyz"}),
        (f"# ground truth\n5 1 2 3 {X} {Y} {Z} {W}\n", {}),
        (f"# columns: time x y z qw qx qy qz\n5 1 2 3 {W} {X} {Y} {Z}\n", {}),
        (f"5,1,2,3,{W},{X},{Y},{Z}\n", {"quaternion_order": "wxyz"}),
        ("time,x,y,z,roll (°),pitch [deg],yaw_deg\n5,1,2,3,10,20,30\n", {}),
        ("5,1,2,3,10,20,30\n", {"columns": "time,x,y,z,roll,pitch,yaw", "angle_unit": "deg"}),
        (
            "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
            f"q_RS_z []\n5000000000,1,2,3,{W},{X},{Y},{Z}\n",
            {},
        ),
    ],
)
def test_forms_give_the_same_pose(read, text, options):
    poses = read(text, **options)
    assert poses.times.tolist() == [5]
    np.testing.assert_allclose(poses.positions, [[1, 2, 3]])
    np.testing.assert_allclose(poses.rotations.as_matrix(), [TURN.as_matrix()], atol=1e-12)


def test_a_spatial_file_for_the_plane(read):
    poses = read(f"5 1 2 3 {X} {Y} {Z} {W}\n", 2)
    assert poses.positions.tolist() == [[1, 2]]
    np.testing.assert_allclose(poses.rotations.as_rotvec(degrees=True), [[0, 0, 30]], atol=1e-9)
    assert any("planar" in reason for reason in poses.notes)


def test_order_repeats_and_gaps(read):
    poses = read("time,x,y,yaw,status\n2,1,1,1,c\n1,,,,a\n1,2,2,0.5,b\n", 2)
    assert (poses.times.tolist(), poses.status) == ([1, 1, 2], ("a", "b", "c"))
    np.testing.assert_array_equal(poses.positions[:, 0], [np.nan, 2, 1])
    np.testing.assert_allclose(poses.rotations.as_rotvec()[:, 2], [0, 0.5, 1])


def test_positions_alone(read):
    poses = read("x,y\n1,2\n3,4\n", 2)
    assert (poses.times.tolist(), poses.timed, poses.rotations) == ([0, 1], False, None)


def test_an_unwrapped_heading_is_radians_unless_too_fast(read):
    def text(step):
        return "time,x,y,yaw\n" + "".join(f"{n * step},0,0,{n / 4}\n" for n in range(80))

    assert read(text(0.1), 2).rotations[-1].approx_equal(Rotation.from_euler("z", 79 / 4))
    with pytest.raises(PoseboundError, match="--angle-unit"):
        read(text(0.01), 2)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("time,x,y,yaw_deg\n0,1,2,3\n", 1, "no column z"),
        ("time,x,y,z,q0,q1,q2,q3\n0,1,2,3,1,0,0,0\n", 1, "--truth-quaternion-order"),
        ("0,1,2,3,1,0,0,0\n", 1, "--truth-quaternion-order"),
        ("0,1,2,3\n", 1, "--truth-columns"),
        ("time,x,y,z,qx,qy,qz\n0,1,2,3,0,0,0\n", 1, "needs the columns"),
        ("0 1 2 3 0 0 0 1\n1 1 2 3 0 0 2 1\n", 2, "length 2.236"),
        ("time,x,y,z,yaw\n0,1,2,3,1\n1,1,2,3,90\n", 3, "--truth-angle-unit"),
        ("time,x_mm,y,z\n0,1,2,3\n", 1, "'y' has none.*--truth-length-unit"),
        ("time,x,y,z,roll,pitch,yaw_deg\n0,1,2,3,1,2,90\n", 1, "'roll' has none.*--truth-angle-unit"),
        ("time,x,x,y,z\n0,1,2,3,4\n", 1, "could each be x"),
    ],
)
def test_errors_say_where_and_what_to_do(read, text, line, words):
    with pytest.raises(PoseboundError, match=words) as caught:
        read(text, flag_prefix="--truth-")
    assert caught.value.line == line


@pytest.mark.parametrize(("dimension", "pose"), [(2, "x,y,yaw_deg"), (3, "x,y,z,qx,qy,qz,qw")])
def test_csv_reads_back(tmp_path, dimension, pose):
    poses, path = example(dimension), tmp_path / "poses.csv"
    write_trajectory(path, poses, {"position_bound_m": np.array([1, np.inf, np.nan, 2])})
    assert path.read_text().startswith(f"time,{pose},status,position_bound_m,cov_x_x,cov_x_y,")
    back = read_trajectory(path, dimension)
    for name in ("times", "positions", "covariances", "status"):
        np.testing.assert_array_equal(getattr(back, name), getattr(poses, name))
    assert (back.rotations.inv() * poses.rotations).magnitude()[[0, 1, 3]].max() < 1e-12
    if dimension == 3:
        planar = np.ix_(range(4), [0, 1, 5], [0, 1, 5])
        np.testing.assert_array_equal(read_trajectory(path, 2).covariances, poses.covariances[planar])


@pytest.mark.parametrize("dimension", [2, 3])
def test_evo_reads_tum(tmp_path, monkeypatch, dimension):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there on import
    files = pytest.importorskip("evo.tools.file_interface")
    poses, kept = example(dimension), [0, 1, 3]
    write_trajectory(tmp_path / "poses.tum", poses)
    theirs = files.read_tum_trajectory_file(tmp_path / "poses.tum")
    np.testing.assert_array_equal(theirs.timestamps, poses.times[kept])
    np.testing.assert_array_equal(theirs.positions_xyz[:, :dimension], poses.positions[kept])
    np.testing.assert_allclose(
        np.array(theirs.poses_se3)[:, :3, :3], poses.rotations[kept].as_matrix(), atol=1e-12
    )
    np.testing.assert_array_equal(read_trajectory(tmp_path / "poses.tum", dimension).times, poses.times[kept])


@pytest.mark.skipif(not TRUTH.is_file(), reason="../shared/data is absent")
def test_trolley_truth():
    poses = read_trajectory(TRUTH, 2)
    np.testing.assert_array_equal(
        poses.positions, np.loadtxt(TRUTH, delimiter=",", skiprows=1, usecols=(1, 2))
    )
    assert (np.diff(poses.times) == 0).sum() == 145
    assert poses.times[0] == np.datetime64("2022-08-15T09:42:22.968").astype(int) / 1000
