"""What a log may hold beside plain readings, the spelling of ids, and several logs together."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import example, ranges, shared

import posebound as pb

NAN = np.nan
ANCHORS = {"a": [0, 0, 2], "b": [8, 0, 0], "c": [8, 6, 2], "d": [0, 6, 0]}
ARRIVALS = {"a": 1.0, "b": 2.5, "c": 4.75, "d": 3.25}
TDOA = [{"reference": reference, "independent": each} for reference in ("b", "any") for each in (False, True)]


def site(*groups, anchors=ANCHORS, tags=("T",), **keys):
    tags = {name: [n, 0, 0] for n, name in enumerate(tags)}
    return pb.Scenario(anchors, tags, groups or ranges(), **keys)


def tdoa(**keys):
    return pb.Measurement("tdoa", pb.Normal(0.1), **keys)


def noted(log, words):
    return sum(count for reason, count in log.notes.items() if words in reason)


@pytest.fixture
def read(tmp_path):
    def read(texts, scenario, window=None, **options):
        texts = texts if isinstance(texts, dict) else {"log.csv": texts}
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        paths = [tmp_path / name for name in texts]
        return pb.read_log(paths, scenario, window=window, options=pb.TableOptions(**options))

    return read


def check_differences(scenario, readings):
    """Each reading that is there must be its anchor's arrival minus its reference's, or any one offset."""
    group, links = scenario.measurements[0], scenario.links
    zeros = [ARRIVALS.get(getattr(link, "reference", group.reference), 0) for link in links]
    misses = readings - [ARRIVALS[link.anchor] for link in links] + zeros
    if group.reference == "any" and not group.independent:
        misses -= np.nanmean(misses)
    np.testing.assert_allclose(misses[~np.isnan(misses)], 0, atol=1e-12)


@pytest.mark.parametrize("keys", TDOA)
@given(order=st.permutations("abcd"), flips=st.lists(st.booleans(), min_size=3, max_size=3))
def test_a_reference_column_is_honoured_in_any_group(tmp_path_factory, keys, order, flips):
    pairs = [
        pair[::-1] if flip else pair for pair, flip in zip(itertools.pairwise(order), flips, strict=True)
    ]
    path, scenario = tmp_path_factory.getbasetemp() / "pairs.csv", site(tdoa(**keys))
    path.write_text(
        "time,anchor,reference,value\n"
        + "".join(f"0,{a},{r},{ARRIVALS[a] - ARRIVALS[r]}\n" for a, r in pairs)
    )
    log = pb.read_log(path, scenario)
    check_differences(scenario, log.readings[0])
    assert len(log.events) == (4 if keys == TDOA[2] else 3)
    chained = keys == TDOA[1] and any("b" not in pair for pair in pairs)
    assert [each.code for each in log.warnings] == ["chained_differences"] * chained


@pytest.mark.parametrize("keys", TDOA)
@pytest.mark.parametrize(
    "text",
    [
        "time,reference,a,b,c,d\n0,a,0,1.5,3.75,2.25\n1,c,-3.75,-2.25,,-1.5\n",
        "time,a-b,c-b,c-d\n0,-1.5,2.25,1.5\n1,-1.5,2.25,1.5\n",
    ],
)
def test_a_wide_table_names_its_references_by_row_or_by_column(read, keys, text):
    scenario = site(tdoa(**keys))
    for readings in read(text, scenario).readings:
        assert np.isfinite(readings).sum() >= 3
        check_differences(scenario, readings)


def test_a_loop_of_differences_shares_its_error(read):
    log = read(
        "time,anchor,ref,value\n0,b,a,1\n0.1,c,b,1\n0.2,a,c,-2.3\n", site(tdoa(reference="a")), window=1
    )
    np.testing.assert_allclose(log.readings, [[1.1, 2.2, NAN]])


def test_a_gross_difference_does_not_spoil_its_chain(read):
    pairs = list(itertools.permutations("abcd", 2)) * 2
    errors = np.append(30, np.random.default_rng(0).normal(0, 0.05, len(pairs) * 5 - 1))
    rows = (
        f"{n // len(pairs)},{a},{r},{ARRIVALS[a] - ARRIVALS[r] + errors[n]}\n"
        for n, (a, r) in enumerate(pairs * 5)
    )
    log = read("time,anchor,reference,value\n" + "".join(rows), site(tdoa(reference="a")), window=0.5)
    np.testing.assert_allclose(log.readings, [[1.5, 3.75, 2.25]] * 5, atol=0.06)
    assert noted(log, "contradict") == 1


def test_differences_without_a_chain_to_the_reference_are_counted(read):
    log = read("time,anchor,reference,value\n0,b,a,1\n0,c,d,1\n0,c,x,1\n", site(tdoa(reference="a")))
    np.testing.assert_array_equal(log.readings, [[1, NAN, NAN]])
    assert (noted(log, "no chain"), noted(log, "'x'")) == (1, 1)


def test_the_reference_chooses_the_group_and_leaves_ranges_alone(read):
    scenario = site(tdoa(reference="a", anchors="c"), tdoa(reference="b", anchors="c"), ranges())
    log = read(
        "time,anchor,reference,type,value\n0,c,b,tdoa,2\n0,a,c,tdoa,1\n0,a,,range,3\n0,b,-,range,4\n",
        scenario,
    )
    np.testing.assert_array_equal(log.readings, [[-1, 2, 3, 4, NAN, NAN]])


def test_pairs_need_their_reference(read):
    with pytest.raises(pb.PoseboundError, match="column 'reference'"):
        read("time,anchor,value\n0,c,1\n0,d,1\n", site(tdoa(**TDOA[3])))


def test_a_window_of_the_public_flight_keeps_every_reading():
    folder = shared("data/tdoa")
    log = pb.read_log(folder / "tdoa15.csv", pb.load(folder / "arena.yaml"), window=0.2)
    rows = np.loadtxt(folder / "tdoa15.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(log.events.values, rows[:, 3] * np.sign(rows[:, 2] - rows[:, 1]))
    assert len(log) <= np.ptp(rows[:, 0]) / 0.2 + 1


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "scenario",
    [example("cameras"), example("lighthouse"), *(site(tdoa(**keys), ranges(), tags="ST") for keys in TDOA)],
)
def test_every_type_and_component_is_written_and_read_back(tmp_path, scenario, timed):
    scenario, random = scenario.replace(known=["z"], prior_sigma={"yaw": 0.1}), np.random.default_rng(0)
    components = {"z": np.array([1.0, NAN, 3, 4]), "yaw": random.uniform(-3, 3, 4)}
    written = pb.Log(
        np.array([0.0, 1, 2 - timed, 3]),
        random.uniform(1, 3, (4, len(scenario.links))),
        timed,
        {},
        components,
    )
    pb.write_log(tmp_path / "log.csv", scenario, written)
    log = pb.read_log(tmp_path / "log.csv", scenario)
    np.testing.assert_array_equal(log.readings, written.readings)
    np.testing.assert_equal(dict(log.components), components)


@pytest.mark.parametrize(
    "text", ["time,tag,anchor,v,u\n0,{T},{A},2,1\n", "time,{A}-{T}-pixel_v [px],{A}_{T}_u\n0,2,1\n"]
)
def test_pixels_by_column(read, text):
    scenario = example("cameras")
    log = read(text.format(A=scenario.anchors.names[0], T=scenario.tags.names[0]), scenario)
    assert log.readings[0, :2].tolist() == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "time,a,b,Z [cm],roll_deg,yaw\n0,1,2,50,90,1\n1,3,4,,45,1\n2,5,6,70,0,1\n",
        "time,anchor,range,z,roll (deg),yaw\n0,a,1,0.5,90,1\n0,b,2,0.5,90,1\n"
        "1,a,3,,,1\n1,b,4,,45,1\n2,a,5,0.7,0,1\n2,b,6,,,1\n",
        "t,anchor,type,value,unit\n0,,z,0.5,\n0,a,range,1,\n0,b,range,2,\n0,,roll,90,deg\n1,,roll,45,deg\n1,a,range,3,\n"
        "1,b,range,4,\n2,a,range,5,\n2,b,range,6,\n2,,Z,70,cm\n2,,roll,0,deg\n2,,yaw,1,\n",
    ],
)
def test_components_are_read_and_the_others_named(read, text):
    log = read(text, site(known=["z"], prior_sigma={"roll": 0.01}))
    assert log.readings[:, :2].tolist() == [[1, 2], [3, 4], [5, 6]]
    np.testing.assert_allclose(
        [log.components["z"], log.components["roll"]], [[0.5, NAN, 0.7], [np.pi / 2, np.pi / 4, 0]]
    )
    assert "yaw" not in log.components
    assert noted(log, "'yaw'")


def test_degrees_of_a_component_do_not_pass_as_radians(read):
    with pytest.raises(pb.PoseboundError, match="--angle-unit"):
        read("time,a,yaw\n0,1,45\n", site(known=["yaw"]))


def test_an_anchors_position_is_no_component(read):
    log = read("time,anchor,range,x,y,z\n0,a,1,0,0,2\n0,b,2,8,0,0\n", site(known=["z"]))
    assert not log.components
    assert noted(log, "'x', 'y' and 'z'") == 3


def test_a_sensor_with_a_log_of_its_own_is_interpolated(read):
    readings = "time,a,b\n" + "".join(f"{time},1,2\n" for time in (0.5, 1.25, 9))
    log = read(
        {"uwb.csv": readings, "imu.csv": "time,z,yaw\n0,1,3.1\n1,2,-3.0\n2,4,-2.0\n"},
        site(known=["z", "yaw"]),
    )
    np.testing.assert_allclose(log.components["z"], [1.5, 2.5, NAN])
    np.testing.assert_allclose(log.components["yaw"], [0.05 - np.pi, -2.75, NAN])


def test_a_window_has_the_sample_nearest_to_its_middle(read):
    rows = "0,a,range,1\n0.04,,z,5\n0.1,b,range,1\n0.11,,z,6\n1,a,range,1\n1.1,b,range,1\n1.2,,z,7\n"
    assert read("time,anchor,type,value\n" + rows, site(known=["z"]), window=0.3).components[
        "z"
    ].tolist() == [5, 7]


def test_every_unused_column_is_named(read):
    log = read("time,epoch,anchor,value,reference,quality\n0,1,a,1,1.1,9\n", site())
    assert noted(log, "'epoch', 'reference' and 'quality'") == 3
    assert noted(read("time,epoch,a,tag,unit\n0,1,1,cart,9\n", site()), "'epoch', 'tag' and 'unit'") == 3


@pytest.mark.parametrize("word", ["id", "anchor", "Addr_"])
def test_numbered_slots_go_by_their_ids(read, word):
    scenario = site(anchors=dict(zip("0123", ANCHORS.values(), strict=True)))
    log = read(f"time,{word}0,range0,{word}1,range1_cm\n0,3,4.5,2,550\n1,0,1.5,,\n", scenario)
    np.testing.assert_array_equal(log.readings, [[NAN, NAN, 5.5, 4.5], [1.5, NAN, NAN, NAN]])


def test_a_wide_table_may_have_a_row_for_each_tag(read):
    text = "time,tag,a,b\n0,S,1,2\n0,T,3,4\n"
    assert read(text, site(tags="ST")).readings[0, :4].tolist() == [1, 3, 2, 4]
    assert read(text, site()).readings[:, :2].tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("names", "logged", "found"),
    [
        (["0x1A02", "0x1A01"], "1a01", 1),
        (["1A02", "1A01"], "0x1A01", 1),
        (["anchor_100", "anchor_101"], "101", 1),
        (["100", "101"], "Anchor 101", 1),
        (["anchor0_pos", "anchor1_pos"], "1", 1),
        (["1", "2"], "0x0002", 1),
        (["0x6820", "0x6821"], "26657", 1),
        (["x", "AA0000000001"], "aa:00:00:00:00:01", 1),
        (["0x101", "anchor_101", "101"], "101", 2),
        (["0x101", "anchor_101"], "101", None),
        (["10", "16"], "0x10", None),
        (["x", "007"], "7", None),
        (["x", "tag_1"], "1", None),
    ],
)
def test_ids_match_where_that_is_unambiguous(read, names, logged, found):
    scenario = site(anchors={name: [n, 1, 0] for n, name in enumerate(names)})
    for text in (f"time,anchor,value\n0,{logged},2.5\n", f"time,range {logged}\n0,2.5\n"):
        if found is None:
            with pytest.raises(pb.PoseboundError):
                read(text, scenario)
        else:
            assert read(text, scenario).events.columns.tolist() == [found]


def test_several_logs_are_merged_by_time(read):
    texts = {
        "one.csv": "time,a\n0,1\n1,3\n",
        "two.csv": "time_ms,id,range_cm,x\n1000,b,400,0\n0,b,200,0\n",
        "site_c.csv": "t,range\n1,5\n",
    }
    log = read(texts, site())
    np.testing.assert_array_equal(log.readings[:, :3], [[1, 2, NAN], [3, 4, 5]])
    assert [reason[-8:] for reason in log.notes if "'x'" in reason] == ["two.csv)"]


def test_a_capture_for_each_tag_is_merged_in_rounds(read):
    line = "{} 000a[0,0,2]={}.00 000b[8,0,0]=9.00\n"
    texts = {
        "S.txt": line.format(0.0, 1) + line.format(0.5, 2),
        "T.txt": line.format(0.1, 3) + line.format(0.6, 4),
    }
    log = read(texts, site(tags="ST"))
    assert (log.times.tolist(), log.readings[:, :2].tolist()) == ([0.05, 0.55], [[1, 3], [2, 4]])


@pytest.mark.parametrize(
    ("other", "words"), [("b,c\n1,2\n", "has no times"), ("time,b\n1700000000,2\n", "not on one clock")]
)
def test_logs_that_cannot_be_merged_are_refused(read, other, words):
    with pytest.raises(pb.PoseboundError, match=words):
        read({"one.csv": "time,a\n0,1\n", "two.csv": other}, site())


def test_a_log_is_not_counted_twice(tmp_path):
    (tmp_path / "log.csv").write_text("time,a\n0,1\n")
    with pytest.raises(pb.PoseboundError, match="given twice"):
        pb.read_log([tmp_path / "log.csv"] * 2, site())


@pytest.mark.parametrize(
    ("scale", "warned"), [(1000, True), (100, True), (5, False), (1, False), (0.001, True)]
)
def test_ranges_that_do_not_fit_the_site_get_a_warning(read, scale, warned):
    for text in ("time,a,b\n0,{},{}\n", "time,anchor,value\n0,a,{}\n0,b,{}\n"):
        log = read(text.format(3.9 * scale, 5.4 * scale), site())
        assert ["--length-unit" in each.message for each in log.warnings] == [True] * warned


def test_estimate_takes_several_logs(cli, tmp_path):
    (tmp_path / "site.yaml").write_text(
        f"anchors: {ANCHORS}\ntags: {{T: [0, 0, 0]}}\n"
        "measurements: [{type: range, noise: {model: normal, sigma: 0.1}}]"
    )
    for name, place in ANCHORS.items():
        (tmp_path / f"{name}.csv").write_text(
            f"time,range\n0.5,{np.linalg.norm(np.subtract(place, (3, 2, 1)))}\n"
        )
    run = cli("estimate", "site.yaml", *(f"{name}.csv" for name in ANCHORS), "-o", "poses.csv", "--json")
    assert run.json["epochs"] == 1
    assert "is an input" in cli("estimate", "site.yaml", "a.csv", "b.csv", "-o", "b.csv").err
