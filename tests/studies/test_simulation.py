import dataclasses
import shutil

import numpy as np
import pytest
from support import ROOT, cube, example, random_scenario, ranges

import posebound as pb
from posebound.studies.simulation import sampling, trials
from posebound.studies.simulation import simulate as simulation

SWEEP = {"trials": 600, "noise_scale": [0.5, 1], "observed": [1, 0.8], "seed": 3}


def numbers(result):
    return repr([dataclasses.astuple(row) for row in result.rows])


@pytest.mark.parametrize("seed", range(12))
def test_readings_are_drawn_from_the_model_that_the_bound_assumes(seed):
    scenario = random_scenario(seed)
    groups = [
        group.replace(
            bias=[
                pb.Bias(
                    bias.per,
                    bias.sigma and bias.sigma / 10,
                    None if bias.covariance is None else bias.covariance / 100,
                )
                for bias in group.bias
            ]
        )
        for group in scenario.measurements
    ]
    groups = [
        group.replace(noise=pb.Normal(group.noise.scale))
        if hasattr(group.noise, "scale") and group.noise.scale
        else group
        for group in groups
    ]
    (row,) = pb.simulate(scenario.replace(measurements=groups), trials=500, noise_scale=0.1).rows
    assert row.nees == pytest.approx(1, abs=0.15)
    assert row.position.ratio == pytest.approx(1, abs=0.1)


def test_the_bound_is_averaged_over_the_same_erasures():
    scenario = cube()
    (row,) = pb.simulate(scenario, "mds", trials=40, observed=0.5, seed=2).rows
    erased = sampling.erasures(scenario, 40, 0.5, trials.stream(2, 0, trials.ERASURES))
    information = pb.information(scenario)
    bounds = [
        information.without([scenario.links[index] for index in np.flatnonzero(mask)])
        .bound()
        .position_bound_m
        for mask in erased
    ]
    assert row.position.bound == pytest.approx(np.sqrt(np.mean(np.square(bounds))), rel=1e-9)


def test_the_interval_holds_the_true_rmse_about_19_times_in_20():
    scenario = example("trolley")
    rows = [
        pb.simulate(scenario, "least_squares", trials=100, noise_scale=1e-3, seed=seed, threads=1).rows[0]
        for seed in range(150)
    ]
    assert (
        0.89
        <= np.mean([row.position.interval[0] < row.position.bound < row.position.interval[1] for row in rows])
        < 1
    )


def test_failures_of_an_own_estimator_are_counted():
    def picky(scenario, readings):
        if np.isnan(readings[:, 0]).any():
            raise ValueError("no first link")
        fit = pb.estimate(scenario, readings, method="least_squares")
        return fit.positions, fit.rotations

    (row,) = pb.simulate(cube(), picky, trials=60, observed=0.8).rows
    assert (
        row.outcomes["failed"]
        == sampling.erasures(cube(), 60, 0.8, trials.stream(0, 0, trials.ERASURES))[:, 0].sum()
        > 0
    )
    assert row.position.count == 60 - row.outcomes["failed"]
    with pytest.raises(pb.PoseboundError, match=r"fails on every trial.*ZeroDivision"):
        pb.simulate(cube(), lambda scenario, readings: 1 / 0, trials=30)


def test_an_own_estimator_gets_each_trials_priors():
    own, built_in = pb.simulate(
        cube(prior_sigma={"z": 0.005}), {"own": pb.estimate, "ml": "ml"}, trials=30
    ).rows
    assert own.position.rmse == pytest.approx(built_in.position.rmse, rel=1e-5)


def test_unobservable_trials_are_counted():
    (row,) = pb.simulate(example("trolley"), trials=200, observed=0.15).rows
    assert row.unbounded > 20
    assert row.position.count <= 200 - row.unbounded <= 200 - row.outcomes["unobservable"] + 10


def test_one_seed_gives_the_same_numbers_however_the_work_is_split():
    whole = pb.simulate(cube(), **SWEEP, threads=1)
    assert numbers(pb.simulate(cube(), **SWEEP, threads=3)) == numbers(whole)
    assert repr(pb.simulate(cube(), **SWEEP | {"noise_scale": 1, "observed": 0.8}).rows[0]) == repr(
        whole.rows[-1]
    )
    assert numbers(pb.simulate(cube(), **SWEEP | {"seed": 4})) != numbers(whole)


def test_an_interrupted_run_resumes_from_its_finished_chunks(tmp_path, monkeypatch):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    path, whole, ran = tmp_path / "run.checkpoint", pb.simulate(cube(), **SWEEP), []
    with pytest.raises(KeyboardInterrupt):
        pb.simulate(cube(), **SWEEP, checkpoint=path, progress=interrupt, threads=1)
    path.write_bytes(path.read_bytes()[:-20])
    monkeypatch.setattr(simulation, "run_chunk", lambda *job: ran.append(job) or trials.run_chunk(*job))
    assert numbers(pb.simulate(cube(), **SWEEP, checkpoint=path)) == numbers(whole)
    assert len(ran) == 12 - 4
    with pytest.raises(pb.PoseboundError, match="another scenario"):
        pb.simulate(cube(ranges(0.2)), **SWEEP, checkpoint=path)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(pb.PoseboundError, match="not a posebound checkpoint"):
        pb.simulate(cube(), checkpoint=tmp_path / "notes")


def test_a_stored_checkpoint_of_version_1_opens(tmp_path, monkeypatch):
    path = shutil.copy(ROOT / "tests" / "stored" / "cube.checkpoint", tmp_path)
    expected = pb.simulate(cube(), trials=300).rows[0]
    monkeypatch.delattr(simulation, "run_chunk")
    assert pb.simulate(cube(), trials=300, checkpoint=path).rows[0].position.rmse == pytest.approx(
        expected.position.rmse
    )


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_numbers():
    from distributed import Client, LocalCluster

    local, lost = pb.simulate(cube(), **SWEEP), []
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster, set_as_default=False),
    ):

        def kill_one(done, total):
            if not lost:
                lost.append(cluster.workers[0].process.process)
                lost[0].kill()

        remote = pb.simulate(cube(), **SWEEP, scheduler=cluster.scheduler_address, progress=kill_one)
        assert lost[0].exitcode == -9
    assert numbers(remote) == numbers(local)
