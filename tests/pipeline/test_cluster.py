"""A real scheduler and two worker processes, and an S3 server, all on loopback."""

import os
import socket
import sys
import threading
import time

import pytest
from distributed import Client

import deem_scale
from deem_scale import DeemError
from deem_scale.engine import plan
from deem_scale.runtime import cluster, resources
from tests.command import error_of, flags, json_of
from tests.servers import cluster_of


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        cluster_of(tmp_path_factory.mktemp("cluster"), 2) as (address, _, workers),
        Client(address, timeout=120, set_as_default=False) as connected,
    ):
        connected.wait_for_workers(2, timeout=120)
        connected.address_text, connected.worker_processes = address, workers
        yield connected


@pytest.fixture(autouse=True)
def many_tasks(monkeypatch):
    monkeypatch.setattr(plan, "TASK_ROWS", 1)


def test_estimates_have_the_same_bits_as_locally(client, study, imported, tmp_path):
    words = ["estimate", *flags(study), "--methods", "ivw,wlr", "--scratch", tmp_path]
    assert json_of(*words, "--scheduler", client.address_text) == json_of(*words)
    two = imported | {"selection": None}
    assert deem_scale.estimate(**two, scheduler=client) == deem_scale.estimate(**two)


def test_several_exposures_have_the_same_bits_as_locally(client, several, tmp_path):
    given = several.draw(0) | {"ld": several.store, "methods": "ivw", "scratch": tmp_path}
    assert deem_scale.multivariable(**given, scheduler=client) == deem_scale.multivariable(**given)


def test_a_store_of_genotypes_gives_the_same_estimate(client, study, tmp_path):
    data, store = study["outcome"].parent, tmp_path / "genotypes.zarr"
    deem_scale.build_ld(
        data / "panel", blocks=data / "blocks.bed", out=store, form="genotypes", scheduler=client
    )
    for given in (study, study | {"selection": None}):
        usual = deem_scale.estimate(**given)
        found = deem_scale.estimate(**given | {"ld": store}, scheduler=client, scratch=tmp_path)
        assert abs(found.estimate - usual.estimate) < 0.02 * usual.se
        assert found == deem_scale.estimate(**given | {"ld": store})


def test_builds_and_batches_have_the_same_bits_as_locally(client, study, imported, tmp_path):
    data = study["outcome"].parent
    built = deem_scale.build_ld(
        data / "panel", blocks=data / "blocks.bed", out=tmp_path / "ld", scheduler=client
    )
    assert built.fingerprint == deem_scale.ld_info(study["ld"]).fingerprint
    (tmp_path / "manifest").write_text("design\none-sample\ntwo-sample\n")
    there = deem_scale.batch(
        tmp_path / "manifest", **imported, out=tmp_path / "a", scheduler=client
    )
    assert there == deem_scale.batch(tmp_path / "manifest", **imported, out=tmp_path / "b")


def test_a_store_that_workers_cannot_see_is_a_clear_error(client, imported, tmp_path):
    # /proc/self is another process on each worker, so this path leads to the store only here.
    (tmp_path / "ld.zarr").symlink_to(imported["ld"])
    if sys.platform != "linux":
        pytest.skip("needs /proc")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(DeemError, match="Workers must see"):
        patch.chdir(tmp_path)
        deem_scale.estimate(**imported | {"ld": "/proc/self/cwd/ld.zarr"}, scheduler=client)


def test_the_drivers_own_allocation_does_not_cap_the_workers(client, imported, monkeypatch):
    monkeypatch.setattr(resources, "memory_in_use", lambda: 0)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "200")
    assert deem_scale.estimate(**imported, scheduler=client).n_snps
    with pytest.raises(DeemError, match="Raise --memory-limit to"):
        deem_scale.estimate(**imported, scheduler=client, memory_limit="200MB")


def test_a_worker_of_another_version_is_a_clear_error(client, imported, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    with pytest.raises(DeemError, match=r"Install 99\.0 on every worker"):
        deem_scale.estimate(**imported, scheduler=client)


def test_an_absent_scheduler_is_a_clear_error(imported, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # reserved by us, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "dask scheduler" in error_of("estimate", *flags(imported), "--scheduler", address)


def test_a_worker_killed_in_mid_run_changes_no_bit(client, imported):
    """Last of the tests that use the cluster, as it leaves one worker."""
    victim = client.worker_processes[0]
    pids = client.run(os.getpid)
    address = next(address for address, pid in pids.items() if pid == victim.pid)
    running, killed_while_busy = True, []

    def kill_once_busy():
        while running and not killed_while_busy:
            if client.processing().get(address):
                victim.kill()
                killed_while_busy.append(True)
            time.sleep(0.001)

    killer = threading.Thread(target=kill_once_busy)
    killer.start()
    try:
        there = deem_scale.estimate(**imported | {"selection": None}, scheduler=client)
    finally:
        running = False
        killer.join()
    assert killed_while_busy
    assert there == deem_scale.estimate(**imported | {"selection": None})


def test_a_store_on_s3(imported, monkeypatch):
    s3fs, server = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    s3 = server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    s3.start()
    try:
        for name, value in {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{s3.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "NO_PROXY": "127.0.0.1",
        }.items():
            monkeypatch.setenv(name, value)
        bucket = s3fs.S3FileSystem()
        bucket.mkdir("panels")
        bucket.put(str(imported["ld"]), "panels/ld.zarr", recursive=True)
        remote = imported | {"ld": "s3://panels/ld.zarr"}
        assert deem_scale.estimate(**remote).estimate == deem_scale.estimate(**imported).estimate
        assert deem_scale.verify_ld(remote["ld"]).n_variants == 24_000
        bucket.rm("panels/ld.zarr/ld/0/c.0")
        with pytest.raises(DeemError, match=r"ld/0/c\.0 is missing"):
            deem_scale.estimate(**remote)
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        s3.stop()
