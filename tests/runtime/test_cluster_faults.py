"""Clusters that start late, lose their workers or lose their scheduler. All are on loopback."""

import signal
import sys
import time

import polars as pl
import pytest
from distributed import Client, LocalCluster

import deem_scale
from deem_scale import DeemError
from deem_scale.runtime import cluster
from deem_scale.runtime.execution import Executor
from tests.servers import cluster_of

pytestmark = pytest.mark.timeout(180)
ON_LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "processes": False,
    "protocol": "tcp",
}


def sleep_after(executor, strike):
    """Strikes when the first of several tasks is done."""
    executor._cluster.map(time.sleep, [0] + [1.5] * 30, lambda _: strike())


def test_an_adaptive_cluster_is_started_and_may_be_passed_as_it_is(imported, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_WAIT_SECONDS", 30)
    expected = deem_scale.estimate(**imported)
    with LocalCluster(n_workers=0, threads_per_worker=1, memory_limit=0, **ON_LOOPBACK) as local:
        local.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        with Client(local, set_as_default=False) as client:
            assert deem_scale.estimate(**imported, scheduler=client) == expected
        assert deem_scale.estimate(**imported, scheduler=local) == expected
        with pytest.raises(DeemError, match="closed"):
            deem_scale.estimate(**imported, scheduler=client)
    with pytest.raises(DeemError, match="address, client or cluster"):
        deem_scale.estimate(**imported, scheduler=8786)


def test_a_run_ends_when_its_workers_are_gone_and_says_what_it_waits_for(
    tmp_path, monkeypatch, caplog
):
    with (
        cluster_of(tmp_path, 1) as (address, _, (worker,)),
        Executor(scheduler=address) as executor,
    ):
        monkeypatch.setattr(cluster, "WORKER_WAIT_SECONDS", 2)
        caplog.clear()
        with pytest.raises(DeemError, match="no worker for 2 s"):
            sleep_after(executor, worker.kill)
    assert "has no worker. Waiting up to 2 s" in caplog.text


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"])
def test_a_scheduler_that_dies_or_hangs_is_named(tmp_path, monkeypatch, how):
    with (
        cluster_of(tmp_path, 1) as (address, scheduler, _),
        pytest.raises(DeemError, match=f"scheduler at {address}"),
        Executor(scheduler=address) as executor,
    ):
        monkeypatch.setattr(cluster, "ANSWER_SECONDS", 2)
        sleep_after(executor, lambda: scheduler.send_signal(getattr(signal, how)))


def test_a_batch_stops_at_an_outage_and_keeps_what_was_finished(imported, tmp_path, monkeypatch):
    from deem_scale.errors import OutageError
    from deem_scale.pipeline import batch

    manifest, real, calls = tmp_path / "manifest.tsv", batch.finish, []
    pl.DataFrame({"ridge": [1, 2, 3]}).write_csv(manifest)

    def finish(*arguments):
        calls.append(None)
        if len(calls) == 3:
            raise OutageError("The scheduler was lost.")
        return real(*arguments)

    monkeypatch.setattr(batch, "finish", finish)
    with pytest.raises(DeemError, match="scheduler was lost"):
        deem_scale.batch(manifest, **imported, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert all(row.result for row in deem_scale.batch(manifest, **imported, out=tmp_path / "out"))
    assert len(calls) == 4
