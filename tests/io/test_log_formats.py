"""Radios' own output, ROS exports and bags."""

import contextlib
import tempfile
from pathlib import Path

import log_files
import numpy as np
import pytest
from bag_files import KINDS, header, write_bag
from hypothesis import given, settings
from hypothesis import strategies as st
from log_files import HEX, NUMBERS, PLACES, UNIX
from mutated import mutations
from support import ROOT, ranges

import posebound as pb

SAMPLES = ROOT / "tests" / "formats"
LOGS = sorted(path.name for path in SAMPLES.glob("log_*"))
REFERENCE = np.loadtxt(SAMPLES / "reference_log.csv", delimiter=",", skiprows=1)
SITES = {name: pb.load(SAMPLES / f"site_{name}.yaml") for name in ("int", "hex", "0x", "aoa")}
REFUSED = {
    "log_rostopic_wide_order.csv": {"fields": "0=home,1=east,2=far,3=north"},
    "log_tab_mm.txt": {"columns": "time,_,links", "time_unit": "ms", "length_unit": "mm"},
}
SERIAL = dict.fromkeys(("les", "lec", "qorvo", "qorvo_json", "arduino", "makerfabs"), HEX)
SERIAL |= dict.fromkeys(("mauwb", "mauwb_old"), NUMBERS)
TIMED = dict.fromkeys(
    ("marvelmind", "crazyflie", "nooploop", "nooploop_nodes", "rostopic", "bagpy_lists", "plotjuggler"),
    NUMBERS,
) | {"pozyx": HEX, "marvelmind_newer": NUMBERS}
EPOCHS = st.lists(
    st.dictionaries(st.integers(0, 4), st.integers(100, 3000), min_size=3), min_size=3, max_size=8
)
BOOT = (
    b"\xff\x02\xe0r\x9c\x01ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n\r\ndwm> les\r\n"
)
DEFINITIONS = {
    "uwb/msg/Node": "uint8 role\nuint8 id\nfloat32 dis",
    "uwb/msg/Nodes": "std_msgs/Header header\nuint8 id\nuwb/Node[] nodes",
    "uwb/msg/Slots": "std_msgs/Header header\nuint8 id\nfloat32[8] dis_arr",
    "uwb/msg/Lists": "std_msgs/Header header\nstring[] anchor_ids\nuint32[] ranges_mm",
    "uwb/msg/One": "std_msgs/Header header\nstring id\nfloat32 x\nfloat32 y\nfloat32 z\nfloat64 distanceFromTag",
    "uwb/msg/Odd": "std_msgs/Header header\nuint8 who\nuint16 far",
}


def site(names, tags=("T1",)):
    return pb.Scenario(
        dict(zip(names, PLACES, strict=True)), {tag: (n, 0, 0) for n, tag in enumerate(tags)}, ranges()
    )


def site_of(name):
    kinds = {
        "dwm": "hex",
        "arduino": "hex",
        "makerfabs": "hex",
        "address": "hex",
        "qorvo": "0x",
        "pozyx": "0x",
    }
    return SITES[next((kind for word, kind in (kinds | {"ublox": "aoa"}).items() if word in name), "int")]


def table_of(epochs):
    return np.array([[heard.get(n, np.nan) for n in range(len(PLACES))] for heard in epochs]) / 100


def read(content, scenario, window=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return pb.read_log(Path(folder) / "log", scenario, window=window, options=pb.TableOptions(**options))


def text_of(lines):
    return "".join(f"{line}\r\n" for line in lines).encode()


def noted(log, words):
    return sum(count for reason, count in log.notes.items() if words in reason)


@pytest.mark.parametrize("name", [name for name in LOGS if "ublox" not in name])
def test_samples_give_the_reference(name):
    if name in REFUSED:
        with pytest.raises(pb.PoseboundError, match="--columns"):
            pb.read_log(SAMPLES / name, site_of(name))
    log = pb.read_log(SAMPLES / name, site_of(name), options=pb.TableOptions(**REFUSED.get(name, {})))
    expected = REFERENCE[:, 1:].copy()
    expected[2:, 3] = np.nan if "pozyx" in name else expected[2:, 3]
    np.testing.assert_allclose(log.readings, expected, atol=0.0501 if "makerfabs" in name else 0.00501)
    np.testing.assert_allclose(
        log.times - log.times[0], REFERENCE[:, 0] * (1 if log.timed else 10), atol=1e-6
    )
    assert noted(log, "recognised as") == (name not in REFUSED and "address" not in name)
    assert not log.warnings


@pytest.mark.parametrize("starts", [(0, 0, 0, 0), (0, 73_000, -4_000, 500)])
def test_ublox_angles_meet_whenever_the_anchors_started(starts):
    lines = [line.rsplit(",", 2) for line in (SAMPLES / "log_ublox_uudf.txt").read_text().split()]
    lines = [f"{rest},{int(ms) + starts[n % 4]},{packet}" for n, (rest, ms, packet) in enumerate(lines)]
    scenario, time = SITES["aoa"], REFERENCE[:, :1]
    seen = np.einsum(
        "aji,eaj->eai", scenario.anchors.rotations, ((3, 2, 1) + time * (1, 0.5, 0))[:, None] - PLACES[:4]
    )
    angles = np.hstack(
        [np.arctan2(seen[..., 1], seen[..., 0]), np.arcsin(seen[..., 2] / np.linalg.norm(seen, axis=2))]
    )
    for order in (lines, [line for anchor in range(4) for line in lines[anchor::4]]):
        log = read(text_of(order), scenario)
        np.testing.assert_allclose(log.readings, angles, atol=np.radians(0.501))
        np.testing.assert_allclose(log.times, 5 + time[:, 0])
        assert noted(log, "signs of angles are assumed")
    # A capture that starts within a round hears the first anchor last.
    np.testing.assert_allclose(
        read(text_of(lines[1:]), scenario).readings[1:], angles[1:], atol=np.radians(0.501)
    )


@pytest.mark.parametrize("writer", SERIAL)
@settings(max_examples=12)
@given(
    epochs=EPOCHS,
    stamp=st.sampled_from(["", "12:00:0{}.500 -> ", "[2023-11-14 22:13:2{}.5] ", "170000000{}.5,"]),
)
def test_a_serial_capture_reads_back_among_boot_messages(writer, epochs, stamp):
    write = getattr(log_files, writer)
    blocks = [[stamp.format(n) + line for line in write([heard])] for n, heard in enumerate(epochs)]
    cut = text_of(blocks[0][-1:])[len(stamp) + 12 :]
    log = read(
        cut + BOOT + text_of(blocks[0]) + BOOT + b"".join(map(text_of, blocks[1:])), site(SERIAL[writer])
    )
    np.testing.assert_allclose(log.readings, table_of(epochs))
    assert (log.timed, np.diff(log.times).tolist()) == (bool(stamp), [1] * (len(epochs) - 1))
    assert noted(log, "hold no readings") >= 6


@pytest.mark.parametrize("writer", TIMED)
@settings(max_examples=8)
@given(epochs=EPOCHS)
def test_a_timed_log_reads_back(writer, epochs):
    log = read(text_of(getattr(log_files, writer)(epochs)), site(TIMED[writer]))
    np.testing.assert_allclose(log.readings, table_of(epochs))
    np.testing.assert_allclose(np.diff(log.times), 0.1, atol=1e-6)


@pytest.mark.parametrize("writer", [*SERIAL, "marvelmind", "marvelmind_newer", "nooploop_nodes"])
def test_a_log_that_is_cut_anywhere_has_no_wrong_reading(writer):
    epochs = [{n: 1234 + 111 * n + epoch for n in range(5)} for epoch in range(3)]
    write, scenario = getattr(log_files, writer), site((SERIAL | TIMED)[writer])
    content = text_of(write(epochs))
    for end in range(len(content) - 70, len(content)):
        readings = read(content[:end], scenario).readings
        np.testing.assert_allclose(
            np.where(np.isnan(readings), 0, readings - table_of(epochs)[: len(readings)]), 0, atol=1e-9
        )
        assert len(readings) >= 2


@pytest.mark.parametrize("name", LOGS)
@settings(max_examples=15)
@given(data=st.data())
def test_a_damaged_log_gives_a_result_or_an_error(name, data):
    with contextlib.suppress(pb.PoseboundError):
        log = read(
            data.draw(mutations((SAMPLES / name).read_bytes())), site_of(name), **REFUSED.get(name, {})
        )
        assert np.isfinite(log.times).all()
        assert not np.isinf(log.readings).any()


@pytest.mark.parametrize("name", ["dwm1001_lec.txt", "marvelmind.csv", "mauwb_at.txt", "ublox_uudf.txt"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda line: line.replace(",", ";").replace(".", ","),
        lambda line: line.replace(",", "\t"),
        lambda line: line.replace(",", ", "),
        lambda line: ",".join(f'"{cell}"' for cell in line.replace('"', "").split(",")),
    ],
)
def test_a_radios_log_reads_the_same_with_other_separators(name, saved):
    original = pb.read_log(SAMPLES / f"log_{name}", site_of(name))
    log = read(text_of(map(saved, (SAMPLES / f"log_{name}").read_text().splitlines())), site_of(name))
    np.testing.assert_array_equal(log.readings, original.readings)
    np.testing.assert_array_equal(log.times, original.times)


@pytest.mark.parametrize("milliseconds", ['"5,000"', "5 000"])
def test_grouped_digits_are_not_taken_for_two_numbers(milliseconds):
    with pytest.raises(pb.PoseboundError):
        read(f'+UUDF:BB0000000001,-55,-11,-23,0,37,"AA0000000001","",{milliseconds},0\n', SITES["aoa"])


def test_a_short_range_counts_only_where_a_spreadsheet_has_shortened_all_numbers():
    lines = [f"DIST,1,AN0,0CA8,{rest}" for rest in ("0,0,2.5,3.9", "0.00,0.00,2.50,4.1", "0,0,2.5,5")]
    log = read(text_of(lines), site(HEX))
    assert (log.readings[:, 0].tolist(), noted(log, "garbled")) == ([3.9, 5], 1)


@pytest.mark.parametrize("writer", ["les", "lec"])
@pytest.mark.parametrize(
    ("form", "start"),
    [
        ("{n},1700000000.{n},{line}", UNIX),
        ("[INFO] [1700000000.{n}00]: {line}", UNIX),
        ("1700000000.{n} b'{line}\\r\\n'", UNIX),
        ('"2023-11-14 22:13:20.{n}","{line}"', UNIX),
        ("[Tue Nov 14 22:13:20.{n}00 2023] {line}", 80_000),
        ("[22:13:20:{n}00] {line}", 80_000),
        ("22:13:20.{n}00: {line}", 80_000),
        ("10:13:20.{n} PM {line}", 80_000),
    ],
)
def test_the_stamps_of_terminals_and_scripts(writer, form, start):
    epochs = [{0: 100 + n, 1: 200} for n in range(3)]
    lines = (form.format(n=n, line=line) for n, line in enumerate(getattr(log_files, writer)(epochs)))
    log = read(text_of(lines), site(HEX))
    np.testing.assert_allclose(log.times - start, [0, 0.1, 0.2], atol=1e-6)
    np.testing.assert_array_equal(log.readings, table_of(epochs))


def test_a_marvelmind_log_of_positions_alone_says_what_it_lacks():
    lines = [line for line in log_files.marvelmind_newer([{0: 100}]) if ",132," not in line]
    with pytest.raises(pb.PoseboundError, match="stream raw distances"):
        read(text_of(lines), site(NUMBERS))


def test_a_topics_only_tag_is_the_scenarios_and_a_later_one_is_not():
    rows = [f"{UNIX + n}000000000,{9 if n < 999 else 8},0,1.5" for n in range(1000)]
    log = read(
        text_of(["%time,field.address_hedge,field.address_beacon,field.distance_m", *rows]), site(NUMBERS)
    )
    assert (len(log), noted(log, "of the tag '8'")) == (999, 1)


def test_columns_that_are_numbered_from_another_start_are_refused():
    text = "time,d1,d2,d3,d4,d5\n0,1.5,2.5,3.5,4.5,5.5\n"
    with pytest.raises(pb.PoseboundError, match=r"columns from 1, .* anchors from 0.*--fields 0=d1"):
        read(text, site(NUMBERS))
    log = read(text, site(NUMBERS), fields={str(n): f"d{n + 1}" for n in range(5)})
    assert log.readings.tolist() == [[1.5, 2.5, 3.5, 4.5, 5.5]]
    with pytest.raises(pb.PoseboundError, match=r"columns from 0, .* anchors from 1"):
        read("time,range[0],range[1],range[2]\n0,1.5,2.5,3.5\n", site(["1", "2", "3", "4", "5"]))


@pytest.mark.parametrize(
    "text",
    [
        "%time,field.ranges0,field.ranges1,field.valid0,field.valid1\n1000000000,1.5,2.5,1,1\n",
        "__time,/uwb/dis_arr[0],/uwb/dis_arr[1]\n1.0,1.5,2.5\n",
        "time,range[0],range[1]\n1.0,1.5,2.5\n",
        "%time,field.header.frame_id,field.range\n1000000000,anchor_1,2.5\n1000000000,anchor_0,1.5\n",
        "Index,Time,Difference,Hz,AveHz,0x0000 Range,0x0001 Range,\n0,1.0,0.1,10,10,1500,2500,\n",
    ],
)
def test_headers_that_say_whose_ranges_they_hold(text):
    assert read(text, site(NUMBERS)).readings[:, :2].tolist() == [[1.5, 2.5]]


def test_the_labels_of_decawaves_app_are_ids():
    assert read(text_of(log_files.les([{1: 150}])), site([f"DW{name}" for name in HEX])).readings[0, 1] == 1.5


def test_rounds_are_found_again_after_a_lost_line():
    epochs = [dict.fromkeys(range(5), 100 + epoch) for epoch in range(8)]
    lines, expected = list(log_files.arduino(epochs)), table_of(epochs)
    expected[0, :2] = expected[3, 0] = np.nan
    np.testing.assert_allclose(read(text_of(lines[2:15] + lines[16:]), site(HEX)).readings, expected)


def test_only_the_first_line_of_a_round_needs_a_stamp():
    epochs = [{0: 100, 1: 200}, {0: 300, 2: 400}]
    blocks = (f"{number}.5 " + "\n".join(log_files.qorvo([heard])) for number, heard in enumerate(epochs))
    log = read(text_of(blocks), site(HEX))
    np.testing.assert_array_equal(log.readings, table_of(epochs))
    assert log.times.tolist() == [0.5, 1.5]


def test_json_objects_need_no_line_breaks():
    epochs = [{0: 100, 1: 200}, {0: 300, 2: 400}] * 100
    log = read("".join(log_files.makerfabs(epochs)), site(HEX))
    np.testing.assert_array_equal(log.readings, table_of(epochs))


def test_several_tags_take_turns_and_must_be_named():
    lines = list(log_files.mauwb([{0: 100 + n, 1: 200} for n in range(4)]))
    content = text_of(line.replace("tid:7", f"tid:{n % 2}") for n, line in enumerate(lines))
    assert read(content, site(NUMBERS, "01")).readings[:, :2].tolist() == [[1.0, 1.01], [1.02, 1.03]]
    with pytest.raises(pb.PoseboundError, match="tags '0' and '1'"):
        read(content, site(NUMBERS))


def test_crazyflie_differences_have_the_later_anchor_first():
    scenario = site(NUMBERS).replace(measurements=pb.Measurement("tdoa", pb.Normal(0.1), reference="0"))
    log = read("Timestamp,tdoa2.d0-1,tdoa2.d1-2\n100,1.5,0.25\n200,2.5,-1\n", scenario)
    np.testing.assert_allclose(log.readings[:, :2], [[1.5, 1.75], [2.5, 1.5]])


def test_plotjuggler_with_several_topics():
    text = "__time,/uwb/anchor_0/range,/uwb/anchor_1/range\n1.5,2.5,3.5\n"
    assert read(text, site(NUMBERS)).readings[0, :2].tolist() == [2.5, 3.5]
    text = "__time,/raw/id,/raw/range,/smooth/id,/smooth/range\n1.5,1,2.5,1,3.5\n"
    assert read(text, site(NUMBERS), topic="raw").events.values.tolist() == [2.5]


def messages(form, epochs, topic="/uwb"):
    for number, heard in enumerate(epochs):
        parts = {
            "Nodes": [{"id": 9, "nodes": [{"id": n, "dis": cm / 100} for n, cm in heard.items()]}],
            "Slots": [{"id": 9, "dis_arr": [heard.get(n, 0) / 100 for n in range(8)]}],
            "Lists": [{"anchor_ids": list(map(str, heard)), "ranges_mm": [cm * 10 for cm in heard.values()]}],
            "One": [
                {"id": str(n), "distanceFromTag": cm / 100, **dict(zip("xyz", PLACES[n], strict=True))}
                for n, cm in heard.items()
            ],
            "Odd": [{"who": n, "far": cm} for n, cm in heard.items()],
        }
        for fields in parts[form]:
            yield topic, f"uwb/msg/{form}", UNIX + number + 0.5, {"header": header(UNIX + number), **fields}


@pytest.mark.parametrize(
    ("form", "kind"), list(zip(["Nodes", "Slots", "Lists", "One"], KINDS * 2, strict=False))
)
@settings(max_examples=4)
@given(epochs=EPOCHS)
def test_a_bag_reads_back(form, kind, epochs):
    altimeter = ("/height", "sensor_msgs/msg/Range", UNIX, {"range": 1.0})
    with tempfile.TemporaryDirectory() as folder:
        path = write_bag(Path(folder) / "run", kind, [altimeter, *messages(form, epochs)], DEFINITIONS)
        log = pb.read_log(path, site(NUMBERS))
    np.testing.assert_allclose(log.readings, table_of(epochs), atol=1e-5)
    assert log.times.tolist() == [UNIX + number for number in range(len(epochs))]


def test_fields_of_a_bag_are_named_where_they_are_not_plain(tmp_path):
    epochs = [{0: 100, 1: 250}] * 2
    path = write_bag(tmp_path / "run", "bag", messages("Odd", epochs), DEFINITIONS)
    for options, words in (
        ({}, "--fields"),
        ({"topic": "uwb"}, "who and far"),
        ({"fields": "anchor=who,range=far"}, "--length-unit"),
    ):
        with pytest.raises(pb.PoseboundError, match=words):
            pb.read_log(path, site(NUMBERS), options=pb.TableOptions(**options))
    log = pb.read_log(path, site(NUMBERS), options=pb.TableOptions(fields="anchor=who,range_cm=far"))
    np.testing.assert_allclose(log.readings, table_of(epochs))


def test_a_range_beyond_its_limits_is_missing(tmp_path):
    written = [
        (
            f"/uwb/anchor_{n}",
            "sensor_msgs/msg/Range",
            UNIX,
            {"header": header(UNIX), "range": far, "max_range": 30.0},
        )
        for n, far in enumerate([4.0, 31.0, 5.0])
    ]
    path = write_bag(tmp_path / "run", "bag", written)
    log = pb.read_log(path, site(NUMBERS), options=pb.TableOptions(topic="/uwb/*"))
    np.testing.assert_array_equal(log.readings[:, :3], [[4, np.nan, 5]])
    assert any("max_range" in note for note in log.notes)


def test_a_topic_for_each_anchor(tmp_path):
    written = [
        (
            f"/uwb/anchor_{n}",
            "sensor_msgs/msg/Range",
            time,
            {"header": header(time), "range": 1.0 + n + epoch},
        )
        for epoch in range(3)
        for n in range(2)
        if (time := UNIX + epoch + n / 100)
    ]
    path = write_bag(tmp_path / "run", "bag", written)
    with pytest.raises(pb.PoseboundError, match="--topic"):
        pb.read_log(path, site(NUMBERS))
    log = pb.read_log(path, site(NUMBERS), options=pb.TableOptions(topic="/uwb/*"))
    assert log.readings[:, :2].tolist() == [[1, 2], [2, 3], [3, 4]]


@settings(max_examples=20)
@given(data=st.data())
def test_a_damaged_bag_gives_a_result_or_an_error(data):
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(pb.PoseboundError):
        path = write_bag(Path(folder) / "run", "bag", messages("Nodes", [{0: 100, 1: 200}] * 30), DEFINITIONS)
        path.write_bytes(data.draw(mutations(path.read_bytes())))
        assert np.isfinite(pb.read_log(path, site(NUMBERS)).times).all()


@pytest.mark.parametrize(
    "name", ["log_dwm1001_les.txt", "log_dwm1001_lec.txt", "log_rostopic_long.csv", "bag"]
)
def test_init_takes_the_anchors_from_a_log(cli, tmp_path, name):
    path = SAMPLES / name
    if name == "bag":
        path = write_bag(
            tmp_path / "run", "bag", messages("One", [dict.fromkeys(range(4), 500)] * 2), DEFINITIONS
        )
    assert cli("init", "--from", path).status == 0
    scenario = pb.load("scenario.yaml")
    np.testing.assert_array_equal(scenario.anchors.positions, PLACES[:4])
    assert np.isfinite(pb.read_log(path, scenario).readings).all()


def test_init_refuses_a_log_without_the_anchors_positions(cli, tmp_path):
    (tmp_path / "own.csv").write_text(
        "time,anchor,range,x,y\n" + "".join(f"{n},a,5,{n},1\n" for n in range(9))
    )
    assert "states no positions" in cli("init", "--from", SAMPLES / "log_marvelmind.csv").err
    assert "keeps changing" in cli("init", "--from", "own.csv").err
    assert not (tmp_path / "scenario.yaml").exists()
