"""Every address here is a loopback port that the test itself holds."""

import json
import socket
import sys

import pytest
from support.commands import cli

import bitloop
from bitloop.review.tolerance import run as running
from bitloop.review.tolerance import workers

SPEC = """
sample_time = 0.1
formats = ["q15"]
[parameters]
k = { value = 1, tolerance = 0.5 }
lag = { value = 0.13, tolerance = 0.5 }
[plant]
tf = "k / (s + 1)"
delay = "lag"
[controller]
type = "pid"
kp = 2
ki = 2
[require]
phase_margin = 60
"""


def local_cluster(count, processes):
    return pytest.importorskip("distributed").LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        n_workers=count,
        threads_per_worker=2,
        processes=processes,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture
def closed_port():
    """Bound, so that nothing else can take it, but not listening."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


def test_a_cluster_gives_the_same_results_unless_its_version_differs(write, monkeypatch):
    words = ("sweep", write(SPEC), "--plants", 9, "--scenarios", "--json")
    here = cli(*words, "--jobs", 1)
    with local_cluster(1, processes=True) as cluster:
        there = cli(*words, "--scheduler", cluster.scheduler_address)
        monkeypatch.setattr(running, "__version__", "0.0.0")
        other = cli(*words, "--scheduler", cluster.scheduler_address)
    assert json.loads(there.stdout)["formats"]["q15"]["regulating"]
    assert (there.exit_code, there.stdout) == (1, here.stdout)
    assert other.exit_code == 3 and f"a worker has bitloop {bitloop.__version__}" in other.stderr


def test_a_cluster_without_workers_is_given_up(write, monkeypatch):
    monkeypatch.setattr(workers, "WORKER_SECONDS", 0.2)
    with local_cluster(0, processes=False) as cluster:
        result = cli("sweep", write(SPEC), "--plants", 0, "--scheduler", cluster.scheduler_address)
    assert result.exit_code == 3 and "no workers" in result.stderr


def test_a_scheduler_that_stops_ends_the_sweep(write, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 2)
    with local_cluster(1, processes=False) as cluster:
        options = running.SweepOptions((), 2000, 0, None, None, cluster.scheduler_address)
        with pytest.raises(bitloop.ToolError, match="stopped"):
            running.run_sweep(bitloop.load(write(SPEC)), options, lambda *_: cluster.close())


def test_an_unreachable_scheduler_exits_3(write, closed_port, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    result = cli("sweep", write(SPEC), "--scheduler", f"tcp://{closed_port}")
    assert result.exit_code == 3 and "No Dask scheduler answered" in result.stderr


def test_a_port_that_listens_but_is_no_scheduler_exits_3(write, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        result = cli("sweep", write(SPEC), "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}")
    assert result.exit_code == 3 and "No Dask scheduler answered" in result.stderr


def test_a_missing_dask_exits_3(write, closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = cli("sweep", write(SPEC), "--scheduler", closed_port)
    assert result.exit_code == 3 and "bitloop[dask]" in result.stderr


def test_a_bad_address_exits_2(write, closed_port):
    pytest.importorskip("distributed")
    for words in ([" "], [f"nonsense://{closed_port}"], [closed_port, "--jobs", 2]):
        result = cli("sweep", write(SPEC), "--scheduler", *words)
        assert result.exit_code == 2 and "--scheduler" in result.stderr
