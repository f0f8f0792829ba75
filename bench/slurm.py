"""Runs the manual's Slurm recipe on a real Slurm, started on this one machine.

It needs root, Debian's slurm-wlm, munge and iproute2, and dask-jobqueue. Everything runs in a
network namespace that has only loopback, and ends with this script. A build, a batch and an
estimate must give the bits of local runs: on fixed jobs, one of which is cancelled in mid-run, and
on an adaptive cluster. The exit status is 1 if one does not.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import deem_scale

_INSIDE = "DEEM_BENCH_SLURM"
_CONFIGURATION = """\
ClusterName=deem
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


def output_of(*words: str) -> str:
    return subprocess.run(words, capture_output=True, text=True, check=False).stdout


@contextmanager
def slurm(folder: Path) -> Iterator[None]:
    host, key = socket.gethostname().partition(".")[0], folder / "munge.key"
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(host=host, folder=folder))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    key.write_bytes(os.urandom(128))
    key.chmod(0o600)
    own = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    commands = [
        ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *own],
        ["slurmctld", "-D"],
        ["slurmd", "-D"],
    ]
    daemons = []
    with (folder / "daemons.log").open("w") as log:
        try:
            for command in commands:
                daemons.append(subprocess.Popen(command, stdout=log, stderr=log))
                time.sleep(2)
            for _ in range(30):
                if "idle" in output_of("sinfo"):
                    break
                time.sleep(1)
            else:
                raise SystemExit(f"Slurm did not start:\n{Path(log.name).read_text()}")
            yield
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()


def results(data: Path, folder: Path, scheduler: Any) -> list[Any]:
    folder.mkdir()
    on = {"scheduler": scheduler, "scratch": folder}
    info = deem_scale.build_ld(data / "panel", out=folder / "ld", scheduler=scheduler)
    gwas: Any = {role: data / f"{role}.tsv.gz" for role in ("selection", "exposure", "outcome")}
    (folder / "manifest.tsv").write_text("ridge\n1\n2\n3\n")
    rows = deem_scale.batch(
        folder / "manifest.tsv", ld=folder / "ld", out=folder / "out", **gwas, **on
    )
    split = deem_scale.estimate(ld=folder / "ld", **gwas | {"selection": None}, **on)
    found = [*(row.result for row in rows), split]
    return [info.fingerprint, *(each and (each.estimate, each.se, each.robust) for each in found)]


def cancel_a_job_once_busy(client: Any, cancelled: list[str]) -> None:
    while not all(client.processing().values()):
        time.sleep(0.02)
    cancelled.append(output_of("squeue", "--noheader", "--format=%i").split()[0])
    subprocess.run(["scancel", "--signal=KILL", "--full", cancelled[0]], check=True)


def compare(folder: Path) -> bool:
    from dask_jobqueue import SLURMCluster
    from distributed import Client

    data = deem_scale.simulate(folder / "data", copies=8)
    expected, passed = results(data, folder / "local", None), True
    for way in ("fixed", "adaptive"):
        began, cancelled = time.monotonic(), list[str]()
        with SLURMCluster(
            cores=1,
            processes=1,
            memory="2GB",
            walltime="00:20:00",
            interface="lo",
            log_directory=folder / "logs",
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
        ) as cluster:
            if way == "adaptive":
                cluster.adapt(minimum_jobs=0, maximum_jobs=2, wait_count=30)
                found = results(data, folder / way, cluster)
            else:
                cluster.scale(jobs=2)
                with Client(cluster) as client:
                    client.wait_for_workers(2, timeout=120)
                    given = client, cancelled
                    threading.Thread(target=cancel_a_job_once_busy, args=given, daemon=True).start()
                    found = results(data, folder / way, client)
        met = found == expected and len(cancelled) == (way == "fixed")
        passed &= met
        said = "the same bits as locally" if met else "MISSED"
        print(f"{way}: {said}; jobs cancelled: {len(cancelled)}; {time.monotonic() - began:.0f} s")
    return passed


def main() -> None:
    if not os.environ.get(_INSIDE):
        os.environ[_INSIDE] = "1"
        # Without an address besides 127.0.0.1, the resolver that Slurm uses gives none at all.
        script = 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && exec "$@"'
        inside = [sys.executable, "-m", "bench.slurm"]
        os.execvp("unshare", ["unshare", "--net", "sh", "-c", script, "sh", *inside])
    with tempfile.TemporaryDirectory() as name, slurm(Path(name)):
        print(output_of("sinfo", "--version").strip())
        passed = compare(Path(name))
    sys.exit(not passed)


if __name__ == "__main__":
    main()
