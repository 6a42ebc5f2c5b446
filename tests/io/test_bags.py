import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bag_files import KINDS, header, write_bag

import posebound as pb
from posebound.io.bags import Field, imu_rows, is_bag, open_bag
from posebound.io.tables.source import Source

IMU = "sensor_msgs/msg/Imu"
START = 1_700_000_000


def imu_messages(topic="/imu", count=5):
    for step in range(count):
        time = START + step / 10
        fields = {"header": header(time), "angular_velocity": {"z": step}, "linear_acceleration": {"x": 9.5}}
        yield topic, IMU, time + 0.04, fields


def source(path, **options):
    return Source(path, pb.TableOptions(**options))


def assert_is_the_imu(rows):
    expected = [[step / 10, 0, 0, step, 9.5, 0, 0] for step in range(5)]
    np.testing.assert_allclose(rows - [START, 0, 0, 0, 0, 0, 0], expected, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_imu_messages_keep_their_stamps(tmp_path, kind):
    assert_is_the_imu(imu_rows(source(write_bag(tmp_path / "run", kind, imu_messages()))))


@pytest.mark.parametrize("kind", ["db3", "mcap"])
def test_any_part_of_a_ros2_bag_names_it(tmp_path, kind):
    folder = write_bag(tmp_path / "run", kind, imu_messages())
    for path in folder.iterdir():
        assert is_bag(path)
        assert_is_the_imu(imu_rows(source(path)))
    (folder / "metadata.yaml").unlink()
    assert_is_the_imu(imu_rows(source(folder)))
    assert not is_bag(tmp_path)


def test_a_bag_without_definitions_has_the_standard_types(tmp_path):
    (path,) = write_bag(tmp_path / "run", "db3", imu_messages()).glob("*.db3")
    with closing(sqlite3.connect(path)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    assert_is_the_imu(imu_rows(source(path)))


def test_several_topics_are_listed_and_one_is_chosen(tmp_path):
    path = write_bag(tmp_path / "run", "bag", [*imu_messages("/a", 2), *imu_messages("/b")])
    with pytest.raises(pb.PoseboundError, match=r"'/a' .* and '/b' .*choose one with --topic"):
        imu_rows(source(path))
    with pytest.raises(pb.PoseboundError, match="unknown topic '/c'"):
        imu_rows(source(path, topic="/c"))
    assert_is_the_imu(imu_rows(source(path, topic="b")))


def test_the_fields_of_a_custom_type(tmp_path):
    definitions = {"uwb/msg/Ranges": "std_msgs/Header header\nfloat32[] ranges\ngeometry_msgs/Point[2] ends"}
    path = write_bag(tmp_path / "run", "mcap", [("/uwb", "uwb/msg/Ranges", 1, {})], definitions)
    with open_bag(source(path)) as bag:
        assert bag.fields("uwb/msg/Ranges") == {
            "header": Field("std_msgs/msg/Header", False),
            "ranges": Field("float32", True),
            "ends": Field("geometry_msgs/msg/Point", True),
        }


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_message_is_counted(tmp_path, kind):
    damaged = source(write_bag(tmp_path / "run", kind, [("/imu", IMU, START, b"\0\1\0\0"), *imu_messages()]))
    assert_is_the_imu(imu_rows(damaged))
    assert damaged.notes["damaged messages, skipped"] == 1


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_bag_names_the_repair(tmp_path, kind):
    write_bag(tmp_path / "run", kind, imu_messages())
    (path,) = tmp_path.rglob(f"*.{kind}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(pb.PoseboundError, match="reindex"):
        imu_rows(source(path))
