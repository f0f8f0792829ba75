"""File systems without locks or room, files in use, and runs that are killed or interrupted."""

import errno
import os
import re
import signal
import subprocess
import sys
import threading
import time

import h5py
import pytest
import zarr

import deem_scale
from deem_scale import DeemError
from deem_scale.runtime import publish
from deem_scale.runtime.execution import Executor
from tests.command import flags

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux"),
    pytest.mark.timeout(300),
]
DEEM = [sys.executable, "-m", "deem_scale"]


def python(code, *words, **options):
    command = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)


def test_outputs_are_written_and_guarded_without_flock(no_flock, study, tmp_path):
    out = tmp_path / "outcome.h5"
    with publish.staging(out, False, bool) as path:
        with pytest.raises(DeemError, match="Another run"):
            deem_scale.import_gwas(study["outcome"], ld=study["ld"], out=out)
        path.touch()
    out.unlink()
    deem_scale.import_gwas(study["outcome"], ld=study["ld"], out=out)
    assert list(tmp_path.iterdir()) == [out]


def test_a_claim_ends_with_its_process_or_else_goes_stale(no_flock, tmp_path):
    claim = tmp_path / ".out.claim"
    python(
        "import sys, pathlib, deem_scale.runtime.claims as c; c._sign(pathlib.Path(sys.argv[1]))",
        claim,
    )
    assert claim.exists()
    with publish.staging(tmp_path / "out", True, bool) as path:
        path.touch()
    claim.write_text("another-machine 1\n")
    with (
        pytest.raises(DeemError, match=r"delete .*claim"),
        publish.staging(tmp_path / "out", True, bool),
    ):
        pass
    os.utime(claim, (time.time() - 1000,) * 2)
    with publish.staging(tmp_path / "out", True, bool) as path:
        path.touch()
    assert not claim.exists()


KERNEL = """
import resource, sys
from deem_scale.estimator.kernels import load_compiler
if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
load_compiler()
"""


def test_a_full_or_damaged_cache_of_kernels_only_costs_time(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    full = python(KERNEL, "full", env=environment)
    assert python(KERNEL, env=environment).stderr == ""
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:100])
    for done in (full, python(KERNEL, env=environment)):
        assert (done.returncode, "NUMBA_CACHE_DIR" in done.stderr) == (0, True), done.stderr


@pytest.mark.parametrize("size", [0, 10_000, 500_000])
def test_a_write_that_fails_is_told_in_plain_words(study, tmp_path, size):
    code = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({size}, {size}))"
    code += "; import deem_scale.cli; deem_scale.cli.main()"
    words = ["import", study["outcome"], "--ld", study["ld"], "--out", tmp_path / "o.h5"]
    done = python(code, *words, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert done.returncode == 1
    assert re.fullmatch(
        r"Error: Cannot write \S+: File too large. Free some space[^=]*", done.stderr
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_gwas_that_is_open_elsewhere_is_not_called_damaged(imported, tmp_path, mode):
    (copy := tmp_path / "outcome.h5").write_bytes(imported["outcome"].read_bytes())
    with h5py.File(copy, mode):
        assert deem_scale.estimate(**imported | {"outcome": copy}).n_snps
        words = ["estimate", *map(str, flags(imported | {"outcome": copy}))]
        assert subprocess.run([*DEEM, *words], capture_output=True).returncode == 0


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.filterwarnings("ignore")
def test_a_store_that_was_copied_through_zarr_is_called_rewritten(study, tmp_path, version):
    source = zarr.open_group(study["ld"], mode="r")
    copy = zarr.create_group(tmp_path / "ld", attributes=dict(source.attrs), zarr_format=version)
    for name, node in source.members(max_depth=None):
        if isinstance(node, zarr.Array):
            copy.create_array(name, data=node[:], chunks=(100_000,))
    for call in (deem_scale.ld_info, deem_scale.verify_ld):
        with pytest.raises(DeemError, match="was rewritten"):
            call(tmp_path / "ld")


def started(words, until):
    process = subprocess.Popen([*DEEM, *map(str, words), "-v"], stderr=subprocess.PIPE, text=True)
    assert any(until in line for line in process.stderr)
    return process


def test_the_next_run_removes_the_scratch_of_a_killed_one_and_no_other(study, tmp_path):
    words = ["estimate", *flags(study), "--scratch", tmp_path]
    (tmp_path / "deem-demo").mkdir()
    with started(words, "Reading") as process:
        process.send_signal(signal.SIGSTOP)
        deem_scale.estimate(**study, scratch=tmp_path)
        left = list(tmp_path.iterdir())
        process.kill()
    assert len(left) == 2
    deem_scale.estimate(**study, scratch=tmp_path)
    assert list(tmp_path.iterdir()) == [tmp_path / "deem-demo"]


def test_ctrl_c_ends_the_command_in_one_line_and_leaves_nothing(study, tmp_path):
    words = ["estimate", *flags(study), "--scratch", tmp_path, "--out", tmp_path / "out"]
    with started(words, "Weighting") as process:
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert "Traceback" not in said
    assert said.count("Interrupted") == 1
    assert process.returncode == 130
    assert not (tmp_path / "out").exists()


_IN_A_FINALISER = """
import signal, sys, time
from deem_scale.cli.signals import ending_promptly

class Doomed:
    def __del__(self):
        signal.raise_signal(int(sys.argv[1]))
        time.sleep(0.01)

with ending_promptly():
    try:
        Doomed()
        for _ in range(2000):
            time.sleep(0.01)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        print("cleaned", flush=True)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_python_would_drop_still_ends_the_command_cleanly(number):
    done = python(_IN_A_FINALISER, int(number))
    assert (done.returncode, done.stdout) == (128 + number, "cleaned\n")
    assert "Traceback" not in done.stderr
    assert done.stderr.count("Interrupted") == (number == signal.SIGINT)


def test_ctrl_c_does_not_wait_for_a_running_task():
    import polars  # noqa: F401, as it changes how the signal is heard

    release, ended = threading.Event(), []

    def task(_):
        time.sleep(0.3)  # until the caller waits
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        release.wait(20)
        ended.append(True)

    with pytest.raises(KeyboardInterrupt), Executor(1) as executor:
        executor.map(task, [0], label="", task_bytes=0, largest="")
    assert not ended
    release.set()


@pytest.mark.parametrize("command", ["estimate", "batch", "build", "import"])
def test_the_memory_that_a_refusal_advises_is_enough_for_the_whole_run(study, tmp_path, command):
    (tmp_path / "manifest").write_text("selection\tmethods\nnone\tall\n")
    words = {
        "estimate": ["estimate", *flags(study), "--methods", "all"],
        "batch": ["batch", tmp_path / "manifest", *flags(study)],
        "build": ["ld", "build", study["outcome"].with_name("panel")],
        "import": ["import", study["outcome"], "--ld", study["ld"]],
    }[command]
    words = [*DEEM, *map(str, words), "--out", str(tmp_path / "out"), "--json", "--memory-limit"]
    refused = subprocess.run([*words, "100MB"], capture_output=True, text=True)
    (advised,) = re.findall(r"--memory-limit to (\d+MB)", refused.stderr)
    done = subprocess.run([*words, advised], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "memory-limit" not in done.stdout
