import json
import sys
import threading
from functools import partial

import numpy as np
import pytest
from support import ROOT, cube

import posebound as pb
from posebound.studies.simulation.own_code import code_digest

CUBE = ROOT / "examples" / "cube.yaml"
ESTIMATOR = """\
import numpy as np
{top}

def mine(scenario, readings):
    {inside}
    positions = np.tile(scenario.pose.position + [{offset}, 0, 0], (len(readings), 1))
    return positions, np.tile(np.eye(3), (len(readings), 1, 1))
"""


@pytest.fixture
def simulate(cli, tmp_path, monkeypatch):
    """Write est.py and beside.py, and run them as a new process would."""
    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(*flags, top="", inside="pass", offset="0", beside=""):
        (tmp_path / "est.py").write_text(ESTIMATOR.format(top=top, inside=inside, offset=offset))
        (tmp_path / "beside.py").write_text(beside)
        try:
            return cli("simulate", CUBE, "--estimator", "est.py:mine", "--json", *flags)
        finally:
            sys.modules.pop("beside", None)

    return run


@pytest.mark.parametrize(
    "parts",
    [
        {"offset": "@"},
        {"top": "SHIFT = @", "offset": "SHIFT"},
        {"top": "SHIFTS = {'x': np.array([@])}", "offset": "SHIFTS['x'][0]"},
        {"top": "def shift(size=@): return size", "offset": "shift()"},
        {"top": "class Settings: shift = @", "offset": "Settings().shift"},
        {"top": "import beside", "offset": "beside.SHIFT", "beside": "SHIFT = @"},
        {"top": "from beside import shift", "offset": "shift()", "beside": "K = @\ndef shift(): return K"},
        {"inside": "import beside", "offset": "beside.SHIFT", "beside": "SHIFT = @"},
    ],
)
def test_a_changed_estimator_starts_afresh_and_an_unchanged_one_resumes(simulate, parts):
    def run(shift, trials):
        texts = {key: text.replace("@", shift) for key, text in parts.items()}
        return simulate("--trials", trials, "--checkpoint", "run.checkpoint", **texts)

    assert "run.checkpoint" not in run("0.2", 250).err
    changed = run("0.1", 260)
    assert "starts afresh" in changed.err
    assert changed.json["rows"][0]["position"]["rmse"] == pytest.approx(0.1)
    assert "Resuming from run.checkpoint: 260 of 260 trials" in run("0.1", 260).err


def test_the_digest_sees_closures_partials_and_objects():
    class Scaled:
        def __init__(self, scale):
            self.lock, self.scale = threading.Lock(), scale

        def run(self, scenario, readings):
            return self.scale

    def enclosing(scale):
        return lambda scenario, readings: scale

    for make in (
        enclosing,
        lambda scale: partial(pb.estimate, threads=scale),
        lambda scale: Scaled(scale).run,
    ):
        assert code_digest([make(1)]) == code_digest([make(1)]) != code_digest([make(2)])


def test_a_changed_constant_in_an_own_type_starts_afresh(tmp_path):
    def bound(gain):
        kind = pb.MeasurementType("scaled", lambda x, y, z: gain * np.sqrt(x * x + y * y + z * z))
        scenario = cube(pb.Measurement(kind, pb.Normal(0.1)))
        return pb.simulate(scenario, trials=2, checkpoint=tmp_path / "run").rows[0].position.bound

    assert bound(1) == pytest.approx(2 * bound(2))


def test_an_estimator_that_counts_its_calls_resumes(tmp_path):
    calls = []

    def counting(scenario, readings):
        calls.append(len(readings))
        return np.zeros((len(readings), 3)), np.tile(np.eye(3), (len(readings), 1, 1))

    for trials in (250, 260):
        pb.simulate(cube(), counting, trials=trials, checkpoint=tmp_path / "run.checkpoint")
    assert calls == [250, 10]


def test_a_released_checkpoint_of_an_own_estimator_resumes_with_a_caution(simulate, tmp_path):
    stored = (ROOT / "tests" / "stored" / "own.checkpoint").read_text()
    (tmp_path / "run.checkpoint").write_text(stored)
    run = simulate("--trials", 20, "--checkpoint", "run.checkpoint", offset="0.1")
    assert "20 of 20 trials are done" in run.err
    assert "cannot show whether" in run.err
    assert (tmp_path / "run.checkpoint").read_text() == stored


@pytest.mark.parametrize("length", [1, 20, 70])
def test_a_checkpoint_with_a_cut_header_starts_afresh(tmp_path, length):
    path = tmp_path / "run.checkpoint"
    path.write_bytes((ROOT / "tests" / "stored" / "cube.checkpoint").read_bytes()[:length])
    pb.simulate(cube(), "mds", trials=5, checkpoint=path)
    header, chunk = map(json.loads, path.read_text().splitlines())
    assert (header["format"], chunk["chunk"]) == ("posebound-checkpoint", [1, 1, 0, 5])


def test_a_key_that_is_set_enters_the_fingerprint(tmp_path):
    pb.simulate(cube(), "mds", trials=5, checkpoint=tmp_path / "run")
    moving = cube(motion=pb.Motion("constant_velocity", acceleration_noise_density=1))
    with pytest.raises(pb.PoseboundError, match="another scenario"):
        pb.simulate(moving, "mds", trials=5, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("parts", "place"),
    [
        ({"inside": "np.linalg.inv(np.zeros((2, 2)))"}, "est.py:5: LinAlgError"),
        ({"inside": "raise SystemExit(1)"}, "est.py:5: SystemExit"),
        ({"top": "import beside", "inside": "beside.f()", "beside": "\ndef f(): 1 / 0"}, "beside.py:2: Zero"),
        ({"top": "import absent_module"}, "est.py:2: ModuleNotFoundError"),
        ({"top": "def ("}, "est.py:2: SyntaxError"),
    ],
)
@pytest.mark.parametrize("trials", [5, 30])
def test_an_estimator_that_raises_is_reported_with_its_line(simulate, parts, place, trials):
    run = simulate("--trials", trials, **parts)
    assert run.status == 2
    assert place in run.err


def test_an_estimator_that_raises_now_and_then_gets_a_warning_with_its_line(simulate):
    run = simulate("--trials", 30, "--observed", "80%", inside="assert np.isfinite(readings[:, 0]).all()")
    (warning,) = run.json["warnings"]
    assert f"failed on {run.json['rows'][0]['outcomes']['failed']} of 30" in warning["message"]
    assert "est.py:5: AssertionError" in warning["message"]


def test_failures_on_a_cluster_name_the_users_line(simulate):
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        flags = "--trials", 30, "--scheduler", cluster.scheduler_address
        importing = simulate(*flags, top="import beside", offset="beside.SHIFT", beside="SHIFT = 1")
        raising = simulate(*flags, offset="1 / 0")
    assert (importing.status, raising.status) == (2, 2)
    assert "est.py:2: the cluster's workers cannot import 'beside'" in importing.err
    assert "est.py:6: ZeroDivisionError" in raising.err
