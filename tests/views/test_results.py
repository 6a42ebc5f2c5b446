"""Every result has a short repr, an HTML form in which names stay text, a figure and data frames."""

import subprocess
import sys
from functools import cache

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import posebound as pb
from posebound.base.result import Result
from posebound.views.notebook.registry import _MODULES

MARKUP = "<b>$x^$</b>"
SCENARIO = pb.Scenario(
    {MARKUP: [0, 0], "B": [6, 0], "C": [6, 4], "D": [0, 4]},
    {"front": [0.3, 0], "rear": [-0.3, 0]},
    pb.Measurement("range", pb.Normal(0.05), rate=5),
    pb.Pose([2, 1], yaw_deg=30),
    region=pb.Region([1, 1], [5, 3], 1),
    motion=pb.Motion(
        "constant_velocity", acceleration_noise_density=0.3, angular_acceleration_noise_density=0.3
    ),
    placement=pb.Placement(candidates=[[0, 0], [6, 0], [6, 4], [0, 4], [3, 4]]),
)


@cache
def recorded():
    return pb.synthetic_log(SCENARIO, 60)


def sized(size=0.3, sigma=0.05):
    groups = pb.Measurement("range", pb.Normal(sigma))
    return SCENARIO.replace(tags=[[size, 0], [-size, 0]], measurements=groups, motion=None)


def surveyed():
    places = dict(zip(SCENARIO.anchors.names, SCENARIO.anchors.positions, strict=True))
    ranges = [(a, b, np.linalg.norm(places[a] - places[b])) for a in places for b in places if a < b]
    return pb.survey(SCENARIO.replace(anchors=places | {"D": {}}), between=ranges)


MAKERS = {
    "Scenario": lambda: SCENARIO,
    "Bound": lambda: pb.bound(SCENARIO),
    "Bounds": lambda: pb.bound_many(SCENARIO, recorded()[1].positions),
    "Information": lambda: pb.information(SCENARIO),
    "Contributions": lambda: pb.bound(SCENARIO).contributions,
    "TrackBound": lambda: pb.bound_track(SCENARIO, recorded()[1]),
    "Coverage": lambda: pb.coverage(SCENARIO, rivals=0),
    "CoverageSummary": lambda: pb.coverage(SCENARIO, rivals=0).summary(pb.Requirement(0.04)),
    "PlacementResult": lambda: pb.place(SCENARIO, starts=1),
    "Report": lambda: pb.report(SCENARIO, pb.Requirement(0.037), rivals=0),
    "Log": lambda: recorded()[0],
    "Trajectory": lambda: recorded()[1],
    "Imu": lambda: pb.Imu([0, 1], np.eye(3)[:2], np.eye(3)[:2]),
    "Odometry": lambda: pb.Odometry([0, 1], np.eye(2), [0, 1]),
    "Fit": lambda: pb.estimate(SCENARIO, recorded()[0]),
    "Track": lambda: pb.track(SCENARIO, recorded()[0]),
    "ShapeFit": lambda: pb.estimate_shape(SCENARIO, recorded()[0]),
    "Calibration": lambda: pb.calibrate(SCENARIO.replace(motion=None), *recorded()),
    "Evaluation": lambda: pb.evaluate(
        SCENARIO, pb.read_trajectory(MAKERS["Fit"]().to_polars(), 2), recorded()[1]
    ),
    "Survey": surveyed,
    "Simulation": lambda: pb.simulate(SCENARIO, {MARKUP: "ml", "mds": "mds"}, trials=20),
    "TrackSimulation": lambda: pb.simulate_track(SCENARIO, recorded()[1], trials=2),
    "Sweep": lambda: pb.sweep(sized, size=[0.1, 0.3, 1], sigma=[0.01, 0.05]).simulate(
        {MARKUP: "ml"}, trials=20
    ),
    "PaperResult": lambda: pb.PaperResult((), 2),
}
# A summary has no figure, and the paper's are drawn by the test of its command.
WITHOUT_PANEL = ("CoverageSummary", "PaperResult")


def test_every_public_result_has_a_view_and_is_tried_here():
    public = {
        name
        for name in pb.__all__
        if isinstance(kind := getattr(pb, name), type) and issubclass(kind, Result)
    }
    assert public == {name for names in _MODULES.values() for name in names} == set(MAKERS)


@pytest.mark.parametrize("name", [name for name in MAKERS if name != "PaperResult"])
def test_a_result_shows_itself(name):
    result = MAKERS[name]()
    assert repr(result).startswith(f"<{name}: ")
    assert len(repr(result)) < 120
    page = result._repr_html_()
    assert "<table" in page or "&lt;table" in page
    assert "<b>" not in page
    frame, other = result.to_pandas(), result.to_polars()
    assert (list(frame), len(frame)) == (other.columns, len(other))
    assert len(frame) or name == "Calibration"
    assert pl.Object not in other.dtypes
    if name not in WITHOUT_PANEL:
        figure = Figure()
        axes, beside = figure.subplots(2)
        assert result.plot(axes) is figure
        assert (axes.has_data(), beside.has_data()) == (True, False)


@pytest.mark.parametrize("name", ["Fit", "Log"])
def test_a_figure_shows_itself_without_pyplot(name):
    assert MAKERS[name]().plot()._repr_png_()[1:4] == b"PNG"


def test_python_writes_what_the_commands_write(cli, tmp_path):
    SCENARIO.save("site.yaml")
    recorded()[0].save("log.csv")
    cli("estimate", "site.yaml", "log.csv", "-o", "poses.csv")
    cli("map", "site.yaml", "-o", "map.csv", "--rivals", "0", "--require-position", "4cm")
    for file, frame in (
        ("poses.csv", pb.estimate(SCENARIO, pb.read_log("log.csv", SCENARIO)).to_polars()),
        ("map.csv", MAKERS["Coverage"]().to_polars(requirement=pb.Requirement(0.04))),
    ):
        written = pl.read_csv(file)
        assert written.columns == frame.columns
        np.testing.assert_allclose(written["position_bound_m"], frame["position_bound_m"], rtol=1e-6)
    with pytest.raises(pb.PoseboundError, match=r"the choices are \.csv"):
        pb.bound(SCENARIO).save("bound.txt")


def test_a_sweep_is_the_bound_of_each_combination():
    sweep = pb.sweep(sized, size=np.array([0.1, 1.0]), sigma=(0.01, 0.02, 0.04))
    assert sweep.orientation_bound_rad[1, 2] == pb.bound(sized(1.0, 0.04)).orientation_bound_rad
    np.testing.assert_allclose(sweep.position_bound_m / sweep.position_bound_m[:, :1], [[1, 2, 4]] * 2)
    frame = sweep.simulate(trials=40, seed=3).to_pandas()
    assert frame[["size", "sigma"]].iloc[4].tolist() == [1.0, 0.02]
    assert (
        frame["ml_position_rmse_m"][4]
        == pb.simulate(sized(1.0, 0.02), trials=40, seed=3).rows[0].position.rmse
    )
    (line, *_) = sweep.plot(quantity="orientation", x="sigma").axes[0].lines
    np.testing.assert_allclose(
        line.get_xydata().T, [[0.01, 0.02, 0.04], np.degrees(sweep.orientation_bound_rad[0])]
    )


def test_a_sweeps_arguments_label_its_figure_with_their_units():
    sweep = pb.sweep(lambda size_m, sigma_cm: sized(size_m, sigma_cm / 100), size_m=[1, 2], sigma_cm=[1, 2])
    axes = sweep.plot(quantity="position").axes[0]
    assert (axes.get_xlabel(), axes.lines[0].get_label()) == ("size (m)", "bound, sigma = 1 cm")


@pytest.mark.parametrize(
    ("build", "axes", "message"),
    [
        (sized, {}, "at least one axis"),
        (sized, {"size": []}, "at least one value"),
        (sized, {"size": range(1000), "sigma": range(1000)}, "combinations"),
        (sized, {"sigma": [1, -1]}, "at sigma=-1"),
        (lambda size: None, {"size": 1}, "must return a Scenario"),
    ],
)
def test_a_bad_sweep_says_why(build, axes, message):
    with pytest.raises(pb.PoseboundError, match=message):
        pb.sweep(build, **axes)


def test_without_pandas_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pb.PoseboundError, match=r"posebound\[pandas\]"):
        SCENARIO.to_pandas()


def test_a_bound_and_its_html_load_no_library_for_plots_or_frames():
    code = (
        "import sys, numpy, posebound as pb;"
        "groups = pb.Measurement('range', pb.Normal(1));"
        "pb.bound(pb.Scenario(5 * numpy.eye(3), numpy.eye(3), groups, pb.Pose([0, 0, 0])))._repr_html_();"
        "print({'matplotlib', 'pandas', 'polars'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_fit_is_evaluated_as_the_file_that_it_writes(tmp_path):
    log, truth = recorded()
    for fit in (pb.estimate(SCENARIO, log), pb.track(SCENARIO, log)):
        fit.save(tmp_path / "poses.csv")
        direct, filed = (
            pb.evaluate(SCENARIO, each, truth)
            for each in (fit, pb.read_trajectory(tmp_path / "poses.csv", 2))
        )
        assert (direct.orientation.ratio, direct.nees) == pytest.approx(
            (filed.orientation.ratio, filed.nees), rel=1e-3
        )


def test_live_objects_print_a_short_line():
    tracker = pb.Tracker(SCENARIO)
    for each in (pb.Estimator(SCENARIO), tracker, tracker.add_reading(0.0, "front", "B", 4.0)):
        assert len(repr(each)) < 90
        assert " at 0x" not in repr(each)


def test_two_tags_in_space_are_told_what_is_known_and_what_would_help(cli):
    cli("init", "drone")
    site = pb.load("drone.yaml")
    poses = pb.Trajectory(np.arange(3.0), np.tile(site.pose.position, (3, 1)))
    poses.save("truth.csv")
    pb.write_log("log.csv", site, pb.Log(poses.times, pb.sample_readings(site, poses.positions)))
    run = cli("estimate", "drone.yaml", "log.csv", "-o", "poses.csv", "--plot", "poses.svg")
    assert "The tags' own positions are known to" in run.out
    assert "poses.svg" in run.out
    assert "put the origin" in cli("evaluate", "drone.yaml", "poses.csv", "--truth", "truth.csv").err
    assert (
        "--estimator" in cli("estimate", "drone.yaml", "log.csv", "-o", "p.csv", "--estimator", "my.py:f").err
    )
