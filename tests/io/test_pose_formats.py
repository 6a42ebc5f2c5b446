import contextlib
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pose_files
import pytest
from bag_files import KINDS, header, write_bag
from hypothesis import given, settings
from hypothesis import strategies as st
from mutated import mutations
from pose_files import RATE, UNIX
from scipy.spatial.transform import Rotation
from support import ROOT

import posebound as pb
from posebound.io.tables import decoding

SAMPLES = ROOT / "tests" / "formats"
TRUTHS = sorted(path.name for path in SAMPLES.glob("truth_*"))
REFERENCE = np.loadtxt(SAMPLES / "reference_truth.csv", delimiter=",", skiprows=1)
WRITERS = {
    "motive": pose_files.motive,
    "motive angles": partial(pose_files.motive, angles=True),
    "motive old": partial(pose_files.motive, old=True),
    "vicon": pose_files.vicon,
    "vicon quaternion": partial(pose_files.vicon, form="Quaternion"),
    "vicon angles": partial(pose_files.vicon, form="Euler XYZ"),
    "qualisys": pose_files.qualisys,
    "qualisys new": partial(pose_files.qualisys, new=True),
    "kitti": pose_files.kitti,
    "pozyx": pose_files.pozyx,
    "pozyx unbroken": partial(pose_files.pozyx, end=""),
    "pozyx indented": partial(pose_files.pozyx, indent=2),
    "rostopic": pose_files.rostopic,
    "bagpy": pose_files.bagpy,
    "plotjuggler": pose_files.plotjuggler,
    "echo": pose_files.echo,
}


def read(content, dimension=3, name="poses.csv", **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pb.read_trajectory(path, dimension, options=pb.TableOptions(**options))


def sample(name):
    return (SAMPLES / name).read_text()


def moving_bodies(names, count=5, seed=0, lost=()):
    rng = np.random.default_rng(seed)
    bodies = {name: (rng.uniform(-9, 9, (count, 3)), Rotation.random(count, rng=rng)) for name in names}
    for positions, _ in bodies.values():
        positions[[row for row in lost if 0 < row < count]] = np.nan
    return np.arange(count) / RATE, bodies


def assert_poses(poses, times, positions, rotations, tolerance=1e-6):
    np.testing.assert_allclose(poses.times % UNIX, times, atol=1e-6)
    np.testing.assert_allclose(poses.positions, positions, atol=1e-6)
    assert (poses.rotations is None) == (rotations is None)
    if rotations is not None:
        assert (poses.rotations.inv() * rotations).magnitude()[~np.isnan(positions[:, 0])].max() < tolerance


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", TRUTHS)
def test_each_sample_gives_the_reference_without_an_option(name, dimension):
    poses = pb.read_trajectory(SAMPLES / name, dimension)
    rotations = Rotation.from_quat(REFERENCE[:, 4:])
    if dimension == 2:
        rotations = Rotation.from_euler("z", 30 + 50 * REFERENCE[:, :1], degrees=True)
    if "pozyx" in name or "nexus" in name:
        rotations = None
    assert poses.timed == ("kitti" not in name)
    times = REFERENCE[:, 0] if poses.timed else range(6)
    assert_poses(poses, times, REFERENCE[:, 1 : 1 + dimension], rotations, 2e-5)
    assert any(note.startswith("file recognised as") for note in poses.notes)


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=settings.default.max_examples // 5)
@given(
    names=st.lists(
        st.sampled_from(["cart", "Rigid Body 1", "X", "7", "Wägen"]), min_size=1, max_size=3, unique=True
    ),
    count=st.integers(1, 12),
    seed=st.integers(0, 1000),
    lost=st.sets(st.integers(1, 11), max_size=3),
    newline=st.sampled_from(["\n", "\r\n"]),
)
def test_each_format_reads_back(form, names, count, seed, lost, newline):
    names = (
        names[-1:]
        if form == "kitti"
        else [name.replace(" ", "_") for name in names]
        if form == "echo"
        else names
    )
    times, bodies = moving_bodies(names, count, seed, lost)
    option = "topic" if form == "plotjuggler" else "body"
    text = WRITERS[form](times, bodies).replace("\n", newline)
    poses = read(text, **{option: names[-1]} if len(names) > 1 else {})
    positions, rotations = bodies[names[-1]]
    assert_poses(
        poses, times if form != "kitti" else range(count), positions, None if "pozyx" in form else rotations
    )


@pytest.mark.parametrize("form", sorted({name.split()[0] for name in WRITERS} - {"kitti"}))
def test_several_bodies_are_listed(form):
    text = WRITERS[form](*moving_bodies(["cart", "drone"]))
    option = "topic" if form == "plotjuggler" else "body"
    with pytest.raises(pb.PoseboundError, match=f"'/?cart' and '/?drone'; choose one with --truth-{option}"):
        read(text, flag_prefix="--truth-")
    with pytest.raises(pb.PoseboundError, match=r"did you mean '/?drone'"):
        read(text, **{option: "drome"})


@pytest.mark.parametrize("name", TRUTHS)
@settings(max_examples=settings.default.max_examples // 5)
@given(data=st.data())
def test_a_mutated_file_gives_poses_or_a_clear_error(name, data):
    with contextlib.suppress(pb.PoseboundError):
        poses = read(data.draw(mutations((SAMPLES / name).read_bytes())))
        assert np.isfinite(poses.times).all()
        assert not np.isinf(poses.positions).any()


@pytest.mark.parametrize(
    "name", ["motive_quaternion.csv", "vicon_tracker.csv", "qualisys_6d.tsv", "kitti.txt"]
)
@pytest.mark.parametrize("cut", [8, 25])
def test_a_cut_last_line_is_counted_and_not_used(name, cut):
    poses = read(sample(f"truth_{name}").rstrip()[: -2 if cut == 8 and "vicon" in name else -cut])
    np.testing.assert_allclose(poses.positions[np.isfinite(poses.positions[:, 0])], REFERENCE[:5, 1:4])
    assert any("unreadable rows" in note for note in poses.notes)


def test_a_damaged_row_does_not_shift_the_times_of_qualisys():
    poses = read(sample("truth_qualisys_6d.tsv").replace("3100.00000", "3x"))
    np.testing.assert_allclose(poses.times, REFERENCE[:, 0])
    assert np.isnan(poses.positions[:, 0]).tolist() == [False, True, False, False, False, False]


def test_markers_are_read_when_asked_for():
    poses = read(sample("truth_motive_markers.csv"), body="marker2")
    assert poses.rotations is None
    np.testing.assert_allclose(poses.positions[0], [2.949448932, 2.084530131, 1.017298739])
    text = "NO_OF_FRAMES\t2\nFREQUENCY\t4\nDATA_INCLUDED\t3D\nMARKER_NAMES\ta\tb\n"
    text += "1\t2\t3\t0\t0\t0\n1\t2\t3\t40\t50\t60\n"
    assert_poses(read(text, body="b"), [0, 0.25], np.array([[np.nan] * 3, [0.04, 0.05, 0.06]]), None)


def test_a_motive_file_saved_by_a_european_spreadsheet():
    poses = read(sample("truth_motive_markers.csv").replace(",", ";").replace(".", ",").encode("utf-16"))
    np.testing.assert_allclose(poses.positions, REFERENCE[:, 1:4])


def test_a_convention_that_is_not_known_is_refused():
    times, bodies = moving_bodies(["cart"])
    for text in (pose_files.motive(times, bodies, angles=True), pose_files.vicon(times, bodies, "Euler XYZ")):
        with pytest.raises(pb.PoseboundError, match=r"ZXZ'; export"):
            read(text.replace("XYZ", "ZXZ"))


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_motives_angles_in_any_order(order):
    angles = dict(zip("XYZ", (10, -25, 70), strict=True))
    text = f"Format Version,1.23,Rotation Type,{order}\n,{',Rigid Body' * 6}\n,{',cart' * 6}\n"
    text += f",{',Rotation' * 3}{',Position' * 3}\nFrame,Time,{','.join(order)},X,Y,Z\n"
    poses = read(text + f"0,0,{','.join(str(angles[axis]) for axis in order)},1,2,3\n", up_axis="z")
    turn = Rotation.from_euler(order, [angles[axis] for axis in order], degrees=True)
    assert_poses(poses, [0], np.array([[1, 2, 3]]), turn)
    assert any("assumed to mean" in note for note in poses.notes)


def test_qualisys_with_other_angles_and_another_origin():
    text = sample("truth_qualisys_6d_time.tsv").replace("Roll\tPitch\tYaw", "Rot Z\tRot Y\tRot X")
    poses = read(text.replace("Frame\t", "TRANSLATION_ORIGIN\tRelative 'table'\nFrame\t"))
    assert_poses(poses, REFERENCE[:, 0], REFERENCE[:, 1:4], Rotation.from_quat(REFERENCE[:, 4:]), 2e-5)
    assert any("Relative" in note for note in poses.notes)


def test_a_drive_of_the_kitti_data_set_has_a_cameras_axes():
    text = "".join(f"1 0 0 {n / 10} 0 1 0 {-n / 50} 0 0 1 {n}\n" for n in range(11))
    np.testing.assert_allclose(read(text).positions[-1], [1, 10, 0.2])
    assert any("-y up" in note for note in read(text).notes)
    np.testing.assert_allclose(read(text, up_axis="z").positions[-1], [1, -0.2, 10])
    assert any("--up-axis -y" in note for note in read(sample("truth_kitti.txt")).notes)


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
def test_an_echo_below_a_warning_and_with_any_separator(marks):
    text = sample("truth_ros2_echo.csv").translate(str.maketrans(",.", marks))
    poses = read("WARNING: topic [/pose] does not appear to be published yet\n" + text)
    assert_poses(poses, REFERENCE[:, 0], REFERENCE[:, 1:4], Rotation.from_quat(REFERENCE[:, 4:]), 2e-5)


def test_pozyx_messages_span_blocks_and_survive_damage(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 5000)
    times, bodies = moving_bodies(["1"], 400)
    poses = read('"z": 1}}}]\n' + pose_files.pozyx(times, bodies, indent=1) + '[{"tagId": "1", "timest')
    assert_poses(poses, times, bodies["1"][0], None)
    assert poses.notes["damaged messages, skipped"] == 1


@pytest.mark.parametrize("axis", ["x", "y", "z", "-x", "-y", "-z"])
def test_the_up_axis_becomes_z_and_a_turn_about_it_becomes_yaw(axis):
    up = np.eye(3)["xyz".index(axis[-1])] * (-1 if "-" in axis else 1)
    cells = [*2 * up, *Rotation.from_rotvec(0.3 * up).as_quat()]
    text = "0 " + " ".join(map(str, cells)) + "\n"
    assert_poses(read(text, up_axis=axis), [0], np.array([[0, 0, 2]]), Rotation.from_euler("z", 0.3))
    assert_poses(read(text, 2, up_axis=axis), [0], np.array([[0, 0]]), Rotation.from_euler("z", 0.3))


def test_the_up_axis_overrides_motives_and_is_suggested_for_a_path_that_is_flat_in_y():
    np.testing.assert_allclose(
        read(sample("truth_motive_quaternion.csv"), up_axis="z").positions[0], [3, 1, -2]
    )
    assert any("--up-axis y" in note for note in read("time,x,y,z\n0,0,0,0\n1,30,1,40\n").notes)
    with pytest.raises(pb.PoseboundError, match="give quaternions"):
        read("time,x,y,z,yaw\n0,0,0,0,1\n", up_axis="y")


def test_a_quaternion_with_a_bare_w():
    assert read("t,x,y,z,w,rot_x,rot_y,rot_z\n0,1,2,3,0.8,0,0,0.6\n").rotations.as_quat()[0] == pytest.approx(
        [0, 0, 0.6, 0.8]
    )
    assert read("t,x,y,z,rot_x,rot_y,rot_z\n0,1,2,3,0,0,0.6\n").rotations is None


def test_an_option_that_does_not_apply_is_named():
    assert any("--body" in note for note in read("t,x,y,z\n0,1,2,3\n", body="cart").notes)
    assert any("--topic" in note for note in read(sample("truth_vicon_tracker.csv"), topic="/a").notes)


def bag_messages(kind, times, bodies):
    for seconds, nanoseconds, name, values in pose_files.messages(times, bodies):
        time = seconds + nanoseconds / 1e9
        position, turn = dict(zip("xyz", values, strict=False)), dict(zip("xyzw", values[3:], strict=True))
        pose, stamped = (
            {"position": position, "orientation": turn},
            {"header": header(time), "child_frame_id": name},
        )
        transform = stamped | {"transform": {"translation": position, "rotation": turn}}
        fields = {
            "geometry_msgs/msg/PoseStamped": stamped | {"pose": pose},
            "geometry_msgs/msg/PoseWithCovarianceStamped": stamped | {"pose": {"pose": pose}},
            "nav_msgs/msg/Odometry": stamped | {"pose": {"pose": pose}},
            "geometry_msgs/msg/TransformStamped": transform,
            "tf2_msgs/msg/TFMessage": {"transforms": [transform]},
            "geometry_msgs/msg/PointStamped": stamped | {"point": position},
            "geometry_msgs/msg/Pose": pose,
        }
        (type_name,) = (name for name in fields if name.endswith(f"/{kind}"))
        yield "/truth", type_name, time + 0.04 * (kind != "Pose"), fields[type_name]
        yield "/imu", "sensor_msgs/msg/Imu", time, {}


MESSAGES = [
    "PoseStamped",
    "PoseWithCovarianceStamped",
    "Odometry",
    "TransformStamped",
    "TFMessage",
    "PointStamped",
    "Pose",
]


@pytest.mark.parametrize("message", MESSAGES)
@settings(max_examples=settings.default.max_examples // 8)
@given(kind=st.sampled_from(KINDS), count=st.integers(1, 9), seed=st.integers(0, 1000))
def test_each_message_of_a_bag_reads_back(message, kind, count, seed):
    times, bodies = moving_bodies(["cart"], count, seed)
    with tempfile.TemporaryDirectory() as folder:
        poses = pb.read_trajectory(
            write_bag(Path(folder) / "run", kind, bag_messages(message, times, bodies)), 3
        )
    assert_poses(poses, times, bodies["cart"][0], None if "Point" in message else bodies["cart"][1])


@pytest.mark.parametrize("kind", KINDS)
def test_a_mutated_bag_gives_poses_or_a_clear_error(tmp_path, kind):
    write_bag(tmp_path / "run", kind, bag_messages("PoseStamped", *moving_bodies(["cart"])))
    (path,) = tmp_path.rglob(f"*.{kind}")

    @given(content=mutations(path.read_bytes()))
    def check(content):
        with contextlib.suppress(pb.PoseboundError):
            assert np.isfinite(read(content, name=path.name).times).all()

    check()


def transform(topic, time, parent, child, position, yaw):
    turn = {"z": np.sin(yaw / 2), "w": np.cos(yaw / 2)}
    step = {"translation": dict(zip("xyz", position, strict=True)), "rotation": turn}
    stamped = {"header": header(UNIX + time, parent), "child_frame_id": child, "transform": step}
    return topic, "tf2_msgs/msg/TFMessage", UNIX + time, {"transforms": [stamped]}


def test_a_chain_of_transforms_is_composed(tmp_path):
    messages = [transform("/tf_static", 0, "base", "tag", (0, 1, 0.5), 0.25)]
    messages += [transform("/tf", time, "/map", "odom", (time, 0, 0), time / 2) for time in (0, 2)]
    messages += [transform("/tf", time, "odom", "base", (time, 0, 1), 0) for time in (0.5, 1, 3)]
    bag = write_bag(tmp_path / "run", "mcap", sorted(messages, key=lambda message: message[2]))

    def poses(body):
        return pb.read_trajectory(bag, 3, options=pb.TableOptions(body=body))

    times = np.array([[0.5], [1], [3]])
    turns, own = Rotation.from_euler("z", times / 2), times * (1, 0, 0) + (0, 0, 1)
    # The last pose lies after the last transform from the map.
    shifts = np.where(times < 2, times * (1, 0, 0), np.nan)
    assert_poses(poses("base"), times[:, 0], shifts + turns.apply(own), turns)
    on_tag = Rotation.from_euler("z", times / 2 + 0.25)
    assert_poses(poses("tag"), times[:, 0], shifts + turns.apply(np.add(own, (0, 1, 0.5))), on_tag)
    assert_poses(poses("odom:base"), times[:, 0], own, Rotation.identity(3))
    assert any("'map' to 'odom' to 'base'" in note for note in poses("base").notes)
    with pytest.raises(pb.PoseboundError, match="not to 'earth'"):
        poses("earth:base")
    with pytest.raises(pb.PoseboundError, match="--body odom:base"):
        pb.read_odometry(bag, 3, options=pb.TableOptions(body="base"))
    odometry = pb.read_odometry(bag, 3, options=pb.TableOptions(body="odom:base"))
    np.testing.assert_allclose(odometry.velocity, [[1, 0, 0]] * 2, atol=1e-6)


def test_a_table_with_a_chain_of_transforms_is_refused():
    names = [f"translation.{axis}" for axis in "xyz"] + [f"rotation.{axis}" for axis in "xyzw"]
    names = ["header.stamp", "header.frame_id", "child_frame_id", *(f"transform.{name}" for name in names)]
    text = ",".join(["%time", *(f"field.transforms0.{name}" for name in names)])
    text += "\n1,1,map,odom,1,0,0,0,0,0,1\n1,1,odom,base,2,3,4,0,0,0,1\n"
    with pytest.raises(pb.PoseboundError, match="--body odom:base"):
        read(text, body="base")
    assert read(text, body="odom:base").positions.tolist() == [[2, 3, 4]]
    assert read(text.replace("odom,base", "base,base"), body="base").positions.tolist() == [[2, 3, 4]]


def test_commands_choose_the_topic_and_the_body(cli, tmp_path):
    times, bodies = moving_bodies(["cart", "drone"])
    others = [("/other", "geometry_msgs/msg/PoseStamped", UNIX, {})]
    bag = write_bag(tmp_path / "run", "mcap", [*others, *bag_messages("TFMessage", times, bodies)])
    pb.write_trajectory("poses.csv", pb.Trajectory(UNIX + times, *bodies["drone"]))
    command = "evaluate", ROOT / "examples" / "cube.yaml", "poses.csv", "--truth", bag, "--json"
    assert "choose one with --truth-topic" in cli(*command).err
    assert "choose one with --truth-body" in cli(*command, "--truth-topic", "truth").err
    run = cli(*command, "--truth-topic", "truth", "--truth-body", "drone")
    assert run.json["position"]["rmse"] < 1e-3


def test_a_path_in_millimetres_gets_a_warning_that_names_the_option(cli, tmp_path):
    (tmp_path / "poses.csv").write_text("time,x,y,z\n0,3,2,1\n1,3,2,1\n")
    (tmp_path / "truth.csv").write_text("time,x,y,z\n0,3000,2000,1000\n1,3000,2000,1000\n")
    command = "evaluate", ROOT / "examples" / "room.yaml", "poses.csv", "--truth", "truth.csv"
    assert "as in --truth-length-unit mm" in cli(*command).err
    assert "implausible" not in cli(*command, "--truth-length-unit", "mm").err


def test_a_table_that_only_looks_like_bagpys_keeps_its_orientation():
    poses = read("Time,position.x,position.y,position.z,qx,qy,qz,qw\n0,1,2,3,0,0,0.6,0.8\n")
    assert poses.rotations.as_quat()[0] == pytest.approx([0, 0, 0.6, 0.8])


def test_planar_poses_from_rostopic():
    poses = read("%time,field.x,field.y,field.theta\n2500000000,1,2,0.3\n", 2)
    assert_poses(poses, [2.5], np.array([[1, 2]]), Rotation.from_euler("z", 0.3))
