import threading
import time

import pytest

from deem_scale.errors import DeemError
from deem_scale.runtime import resources
from deem_scale.runtime.execution import Executor


@pytest.mark.parametrize(
    ("text", "size"), [("500MB", 5e8), ("1.5g", 1.5e9), ("2 GiB", 2**31), (".5GB", 5e8), (7, 7)]
)
def test_sizes(text, size):
    assert resources.parse_size(text) == size


@pytest.mark.parametrize("text", ["500", "lots", "-1GB", "1,5GB", ""])
def test_a_size_needs_a_number_and_a_unit(text):
    with pytest.raises(DeemError, match="like 500MB"):
        resources.parse_size(text)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out the files of a control group, on a machine of 64 cores outside Slurm."""
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("CPUS_PER_TASK", "CPUS_ON_NODE", "MEM_PER_NODE", "MEM_PER_CPU"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)

    def lay_out(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        return resources.available_cores(), resources.available_memory()

    return lay_out


def test_a_parent_cgroups_limits_apply(machine):
    own = {
        "membership": "0::/job/step",
        "job/step/memory.max": "max",
        "job/step/cpu.max": "max 100000",
    }
    assert machine(own | {"job/memory.max": "7000000", "job/cpu.max": "250000 100000"}) == (3, 7e6)


def test_the_memory_at_which_a_cgroup_is_throttled_is_a_limit(machine):
    files = {"membership": "0::/job", "job/memory.max": "max", "job/memory.high": "500000000"}
    assert machine(files)[1] == 5e8


def test_version_1_cgroups(machine):
    files = {
        "membership": "4:memory:/job\n3:cpu,cpuacct:/job",
        "memory/job/memory.limit_in_bytes": "5000000",
        "cpu/job/cpu.cfs_quota_us": "400000",
        "cpu/job/cpu.cfs_period_us": "100000",
        "cpu/cpu.cfs_quota_us": "-1",
        "cpu/cpu.cfs_period_us": "100000",
    }
    assert machine(files) == (4, 5e6)


def test_slurm_allocations(machine, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "5")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    assert machine({}) == (5, 500 * 2**20)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "300")
    assert machine({}) == (5, 300 * 2**20)


def test_fewer_workers_run_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(resources, "memory_in_use", lambda: 0)

    def thread_of(_):
        time.sleep(0.01)
        return threading.get_ident()

    with Executor(8, "300MB") as executor:
        threads = executor.map(thread_of, range(24), label="", task_bytes=10**8, largest="")
    assert len(set(threads)) == 2
