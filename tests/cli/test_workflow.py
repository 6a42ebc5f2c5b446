import csv
from pathlib import Path

import numpy as np
import pytest
from support import REFERENCE, ROOT, shared

import posebound as pb

TROLLEY = ROOT / "examples" / "trolley.yaml"


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_each_output_is_the_next_input(cli):
    cli("init", "site.yaml")
    assert (
        cli(
            "place",
            "site.yaml",
            "-o",
            "placed.yaml",
            "--step",
            "2",
            "--add",
            "1",
            "--starts",
            "1",
            "--plot",
            "p.png",
        ).status
        == 0
    )
    assert (
        cli(
            "simulate",
            "placed.yaml",
            "--log",
            "log.csv",
            "--truth",
            "truth.tum",
            "--epochs",
            "400",
            "--noise-scale",
            "0.2",
        ).status
        == 0
    )
    calibration = cli(
        "calibrate",
        "placed.yaml",
        "log.csv",
        "--truth",
        "truth.tum",
        "-o",
        "fit.yaml",
        "--plot",
        "r.png",
        "--json",
    )
    # The noise is 1 cm, and two anchors have a survey error as large.
    assert 0.0097 < calibration.json["groups"][0]["sigma"] < 0.0142
    assert "# in the body frame" in Path("fit.yaml").read_text()
    for output in ("poses.csv", "poses.tum"):
        assert cli("estimate", "fit.yaml", "log.csv", "-o", output, "--json").json["statuses"]["fine"] == 400
        result = cli("evaluate", "fit.yaml", output, "--truth", "truth.tum", "--plot", "e.png", "--json").json
        assert result["position"]["ratio"] == pytest.approx(1, abs=0.1)
        assert (result["nees"] is None) == (output == "poses.tum")
    assert cli("map", "fit.yaml", "--trajectory", "poses.csv", "--json").json["places"] == 400
    for command in (
        ["bound"],
        ["report", "-o", "r.html"],
        ["simulate", "--trials", "20"],
        ["place", "-o", "again.yaml", "--step", "4", "--starts", "1"],
    ):
        assert cli(command[0], "fit.yaml", *command[1:]).status == 0


def test_simulate_sweeps_with_an_own_estimator(cli):
    Path("=mine.py").write_text(
        "import posebound as pb\ndef solve(s, r):\n    return pb.estimate(s, r, method='mds')\n"
    )
    arguments = [
        "--estimator",
        "mds,=mine.py:solve",
        "--noise-scale",
        "0.1,1",
        "--observed",
        "100%,0.8",
        "--trials",
        "50",
    ]
    run = cli("simulate", TROLLEY, *arguments, "-o", "s.csv", "--plot", "s.svg")
    table = rows("s.csv")
    assert (run.status, len(table), table[1]["estimator"]) == (0, 8, "'=mine.py:solve")
    assert [float(row["position_rmse_m"]) for row in table[::2]] == pytest.approx(
        [float(row["position_rmse_m"]) for row in table[1::2]]
    )
    assert not Path("s.csv.checkpoint").exists()
    assert cli("simulate", TROLLEY, *arguments, "--json").json["rows"][0]["position"]["rmse"] == float(
        table[0]["position_rmse_m"]
    )


def test_every_epoch_gets_a_row_and_outliers_are_named(cli):
    scenario = pb.load(TROLLEY)
    log, _ = pb.synthetic_log(scenario, 5)
    log.readings[1] = np.nan
    log.readings[2, 4] += 3
    pb.write_log("log.csv", scenario, log)
    run = cli("estimate", TROLLEY, "log.csv", "-o", "p.csv", "--robust")
    assert [(row["status"], row["x"] != "", row["outliers"]) for row in rows("p.csv")[:3]] == [
        ("fine", True, ""),
        ("unobservable", False, ""),
        ("fine", True, "t1–a1"),
    ]
    assert "missing readings" in run.out
    assert "1 reading rejected" in run.out


def test_place_exits_with_1_and_still_writes_where_a_requirement_is_missed(cli):
    cli("init")
    run = cli(
        "place",
        "scenario.yaml",
        "-o",
        "p.yaml",
        "--step",
        "3",
        "--starts",
        "1",
        "--require-position",
        "1mm",
        "--json",
    )
    assert (run.status, run.json["requirement_met"]) == (1, False)
    assert pb.load("p.yaml").anchors.positions.tolist() == list(run.json["anchors"].values())


def test_paper_compares_like_norms(cli):
    assert cli("paper", "-o", "out", "--trials", "100").status == 0
    assert len(list(Path("out").glob("*.png"))) == 4
    value = {
        (path.stem, row["readings"], row["curve"]): float(row["rms"])
        for path in Path("out").glob("*.csv")
        for row in rows(path)
        if row["sigma_m"] == "0.1"
    }
    assert value["translation", "all links", "joint"] == pytest.approx(0.037639, abs=1e-6)
    assert value["translation", "all links", "trace approximation"] == pytest.approx(0.3 / 8)
    assert value["rotation", "all links", "joint"] == pytest.approx(0.0751, abs=1e-4)
    for (figure, readings, curve), rms in value.items():
        if curve == "ml":
            assert rms == pytest.approx(value[figure, readings, "joint"], rel=0.15)
    assert (
        value["mixed_rotation", "von Mises as published", "joint"]
        < value["mixed_rotation", "with von Mises angles", "joint"] / 10
    )


def test_the_real_trolley_calibrated_on_its_first_half(cli):
    log, truth = shared("data/trolley/ranges.csv"), shared("data/trolley/truth.csv")
    assert cli("calibrate", TROLLEY, log, "--truth", truth, "--part", "0:50%", "-o", "fit.yaml").status == 0
    assert cli("estimate", "fit.yaml", log, "-o", "poses.csv").status == 0
    result = cli("evaluate", "fit.yaml", "poses.csv", "--truth", truth, "--part", "50%:", "--json").json
    assert result["position"]["rmse"] <= 0.036
    assert np.degrees(result["orientation"]["rmse"]) <= 9.8
    status = np.array([row["status"] for row in rows("poses.csv")])
    assert np.mean(status[len(status) // 2 :] == "fine") >= 0.99
    shifted = np.isnan(pb.read_log(log, pb.load(TROLLEY)).readings).any(axis=1)
    assert status[shifted].tolist() == ["poor_fit"] * 10


@pytest.mark.parametrize(
    ("scenario", "log", "truth", "limit"),
    [
        (TROLLEY, "trolley/static_ranges.csv", "-1.8015,-1.2417,300.027", 0.25),
        *(
            (REFERENCE / "systems/bearings_from_body.yaml", f"bearings/(X{x},Y{y}).csv", f"{x},{y},90", 0.25)
            for x, y in ((1.5, 1.5), (3.0, 4.5), (4.5, 3.0))
        ),
    ],
)
def test_real_logs_of_a_standing_body(cli, scenario, log, truth, limit):
    assert (
        cli("estimate", scenario, shared(f"data/{log}"), "--angle-unit", "deg", "-o", "poses.csv").status == 0
    )
    assert cli("evaluate", scenario, "poses.csv", "--truth", truth, "--json").json["position"]["rmse"] < limit


def test_a_synthetic_log_does_not_replace_a_recorded_one_unasked(cli):
    Path("log.csv").write_text("mine")
    command = ["simulate", TROLLEY, "--log", "log.csv", "--truth", "truth.csv", "--epochs", "5"]
    assert (cli(*command).status, Path("log.csv").read_text(), Path("truth.csv").exists()) == (
        2,
        "mine",
        False,
    )
    assert cli(*command, "--force").status == 0


def test_estimate_warns_of_wrong_units_and_of_too_many_outliers(cli):
    scenario = pb.load(TROLLEY)
    log, _ = pb.synthetic_log(scenario, 50)

    def codes(readings, *flags):
        pb.write_log("log.csv", scenario, pb.Log(log.times, readings))
        run = cli("estimate", TROLLEY, "log.csv", "-o", "poses.csv", "--json", *flags)
        return [warning["code"] for warning in run.json["warnings"]]

    assert codes(log.readings) == []
    assert "gross_misfit" in codes(100 * log.readings)
    assert "many_outliers" in codes(log.readings + 2 * (np.arange(24) % 5 == 0), "--robust")
