"""On a real cluster: a scheduler and two worker processes, on loopback."""

import os

import pytest
from scipy.optimize import rosen

from .runs import (
    X0,
    assert_same_run,
    entries,
    forbidden,
    logged_processes,
    logged_rosen,
    solve,
)

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_serial_result_even_for_a_lambda(client):
    result = solve(lambda x: rosen(x), workers=client.get_executor(), maxfev=40)
    assert_same_run(result, solve(maxfev=40))


def test_every_call_is_made_once_and_on_the_cluster(client, tmp_path):
    log = tmp_path / "log"
    for _ in range(2):
        solve(logged_rosen, args=(log,), workers=client.get_executor(), maxfev=12)
    assert len(logged_processes(log)) == 24
    assert os.getpid() not in logged_processes(log)


def test_an_exception_passes_through(client):
    def fun(x):
        return rosen(x) if x[1] == X0[1] else 1 / 0

    with pytest.raises(ZeroDivisionError, match="best point"):
        solve(fun, workers=client.get_executor())


def test_the_client_and_its_map_are_told_what_to_pass(client):
    with pytest.raises(ValueError, match=r"client\.get_executor\(\)"):
        solve(forbidden, workers=client)
    with pytest.raises(ValueError, match=r"futures.*client\.get_executor\(\)"):
        solve(workers=client.map)


def test_a_run_outlives_a_worker(client, tmp_path):
    log, death, journal = tmp_path / "log", tmp_path / "death", tmp_path / "journal"

    def fun(x):
        if len(logged_processes(log)) >= 12:
            try:
                death.touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os._exit(1)
        return logged_rosen(x, log)

    result = solve(fun, workers=client.get_executor(), journal=journal, maxfev=40)
    assert death.exists()
    assert_same_run(result, solve(maxfev=40))
    assert len(entries(journal)) == 40
