"""Builds, batches and estimates, each under one random fault, and then again without it.

Each faulty run must end in bounded time, with the right bits or one clear error, and each rerun
must give the right bits. Servers and clusters are on loopback. The waits for a lost cluster or
server are shortened. A disk is filled for real where this user may mount a tmpfs in a namespace
of their own; elsewhere, files are limited in size. Linux only. The exit status is 1 on a miss.
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import deem_scale
from deem_scale.runtime.publish import remove
from tests.servers import cluster_of, serving

FORMS, KINDS = ("correlations", "genotypes"), ("build", "batch", "estimate")
OF_A_CLUSTER = ("worker killed", "all workers killed", "scheduler killed")
OF_A_SERVER = ("503 at times", "503 for good", "replies cut")
FAULTS = (*OF_A_CLUSTER, *OF_A_SERVER, "driver killed", "Ctrl-C", "disk full", "no locks")
HARMLESS = ("worker killed", "503 at times", "replies cut", "no locks")
CAUSES = {
    "all workers killed": "no worker",
    "scheduler killed": "scheduler at",
    "503 for good": "answered 503",
    "disk full": "Free some space",
    "Ctrl-C": "Interrupted",
}
MOST_SECONDS, CTRL_C_SECONDS = 120, 2
_LAUNCHER = """
import errno, fcntl, os, resource, sys
import deem_scale.cli, deem_scale.runtime.remote
deem_scale.runtime.remote.PAUSES = (0.05, 0.1, 0.2, 0.2, 0.2, 0.2)
if "--scheduler" in sys.argv:
    import deem_scale.runtime.cluster
    deem_scale.runtime.cluster.WORKER_WAIT_SECONDS = 15
def refuse(*_):
    raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
if os.environ.get("NO_LOCKS"):
    fcntl.flock = refuse
if size := os.environ.get("LARGEST_FILE"):
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), int(size)))
deem_scale.cli.main()
"""


class Ended(NamedTuple):
    status: int
    bits: Any  # None unless it succeeded
    said: list[str]
    seconds: float
    after_strike: float | None


class Study:
    def __init__(self, folder: Path) -> None:
        self.folder, self.data = folder, folder / "data"
        deem_scale.simulate(self.data, n_snps=6000, copies=10, seed=3, overwrite=True)
        for form in FORMS:
            panel, blocks = self.data / "panel", self.data / "blocks.bed"
            deem_scale.build_ld(panel, blocks=blocks, out=folder / form, form=form, overwrite=True)
        rows = "".join(f"{ridge}\tivw\n" for ridge in range(1, 7))
        (folder / "manifest.tsv").write_text(f"ridge\tmethods\n{rows}")

    def words(self, kind: str, form: str, disk: Path, host: str | None = None) -> list[Any]:
        out = ["--out", disk / "out", "--overwrite", "--json", "-v"]
        if kind == "build":
            return ["ld", "build", self.data / "panel", "--form", form, *out]
        gwas = [
            [f"--{it}", self.data / f"{it}.tsv.gz"] for it in ("selection", "exposure", "outcome")
        ]
        ld = f"http://{host}/{form}" if host else self.folder / form
        first = ["batch", self.folder / "manifest.tsv"] if kind == "batch" else ["estimate"]
        return [*first, "--ld", ld, *(it for pair in gwas for it in pair), "--scratch", disk, *out]


def bits_of(kind: str, printed: str, out: Path) -> Any:
    found = json.loads(printed)
    if kind == "build":
        return deem_scale.verify_ld(out).fingerprint
    results = [each["result"] for each in found["analyses"]] if kind == "batch" else [found]
    return [{k: v for k, v in each.items() if k not in ("inputs", "command")} for each in results]


def run(
    kind: str,
    words: list[Any],
    strike: Callable[[subprocess.Popen[str]], None] | None = None,
    delay: float = 0,
    **variables: str,
) -> Ended:
    """`strike` comes `delay` seconds after the first step begins."""
    command = [sys.executable, "-B", "-c", _LAUNCHER, *map(str, words)]
    began, struck, said = time.monotonic(), [], []
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | variables, **pipes) as process:

        def strike_now() -> None:
            if strike and process.poll() is None:
                struck.append(time.monotonic())
                strike(process)

        timer, limit = (
            threading.Timer(delay, strike_now),
            threading.Timer(MOST_SECONDS, process.kill),
        )

        def listen() -> None:
            for number, line in enumerate(process.stderr or ()):
                if not number:
                    timer.start()
                said.append(line.rstrip())

        listener = threading.Thread(target=listen)
        listener.start(), limit.start()
        printed = process.stdout.read() if process.stdout else ""
        status, ended = process.wait(), time.monotonic()
        listener.join(), timer.cancel(), limit.cancel()
    bits = None if status else bits_of(kind, printed, words[words.index("--out") + 1])
    return Ended(status, bits, said, ended - began, ended - struck[0] if struck else None)


def under_fault(
    study: Study, kind: str, form: str, fault: str, rng: random.Random, usual: Ended, disk: Path
) -> Ended:
    words, delay = study.words(kind, form, disk), rng.uniform(0, 0.7 * usual.seconds)
    if fault in OF_A_CLUSTER:
        with cluster_of(study.folder, 2) as (address, scheduler, workers):
            victims = {"worker killed": workers[:1], "all workers killed": workers}
            doomed = victims.get(fault, [scheduler])
            words += ["--scheduler", address]
            return run(
                kind, words, lambda _: [each.kill() for each in doomed] and None, 1.5 * delay
            )
    if fault in OF_A_SERVER:
        asked, healthy = Counter[str](), iter(range(rng.randrange(40)))

        def answer(request: Any) -> Any:
            if fault == "503 for good":
                return None if next(healthy, None) is not None else 503
            asked[request.path] += 1
            wrong = 503 if fault == "503 at times" else rng.choice(["cut", "unannounced cut"])
            return wrong if asked[request.path] % 2 and rng.random() < 0.4 else None

        with serving(study.folder, answer) as host:
            return run(kind, study.words(kind, form, disk, host), NO_PROXY="127.0.0.1")
    if fault == "no locks":
        return run(kind, words, NO_LOCKS="1")
    if fault == "disk full":
        room = int(10 ** rng.uniform(3.5, 7.3))
        if not os.path.ismount(disk):
            return run(kind, words, LARGEST_FILE=str(room // 4))
        with (disk / "ballast").open("wb") as ballast:
            os.posix_fallocate(ballast.fileno(), 0, shutil.disk_usage(disk).free - room)
        try:
            return run(kind, words)
        finally:
            (disk / "ballast").unlink()
    number = signal.SIGINT if fault == "Ctrl-C" else signal.SIGKILL
    return run(kind, words, lambda process: process.send_signal(number), delay)


def misses(fault: str, faulty: Ended, again: Ended, usual: Ended, disk: Path) -> Iterator[str]:
    errors = [line for line in faulty.said if line.startswith(("Error: ", "Interrupted"))]
    if faulty.seconds >= MOST_SECONDS:
        yield "it did not end"
    if any("Traceback" in line for line in faulty.said):
        yield "a traceback"
    if not faulty.status and faulty.bits != usual.bits:
        yield "wrong bits"
    if faulty.status and fault in HARMLESS:
        yield "it should have survived"
    if faulty.status and fault in CAUSES and [CAUSES[fault] in each for each in errors] != [True]:
        yield "no one clear error"
    if fault == "Ctrl-C" and (faulty.after_strike or 0) > CTRL_C_SECONDS:
        yield f"Ctrl-C took {faulty.after_strike:.1f} s"
    if again.bits != usual.bits:
        yield f"the rerun gave {again.said[-1:] if again.status else 'wrong bits'}"
    if (left := [each.name for each in disk.iterdir()]) != ["out"]:
        yield f"it left {left}"


def clear(disk: Path) -> None:
    for each in disk.iterdir():
        remove(each)


def soak(work: Path, seeds: range) -> bool:
    study, disk, usual = Study(work), work / "disk", {}
    ends, slowest, passed = Counter[tuple[str, str]](), Counter[str](), True
    for seed in seeds:
        rng, fault = random.Random(seed), FAULTS[seed % len(FAULTS)]
        key = rng.choice(KINDS[1:] if fault in OF_A_SERVER else KINDS), rng.choice(FORMS)
        if key not in usual:
            clear(disk)
            usual[key] = run(key[0], study.words(*key, disk))
            assert usual[key].bits, usual[key].said
        clear(disk)
        faulty = under_fault(study, *key, fault, rng, usual[key], disk)
        again = run(key[0], study.words(*key, disk))
        if found := list(misses(fault, faulty, again, usual[key], disk)):
            print(
                f"Seed {seed}, {key}, {fault}: {found}",
                *faulty.said[-12:],
                sep="\n    ",
                flush=True,
            )
        ends[fault, "missed" if found else "stopped" if faulty.status else "right"] += 1
        slowest[fault] = max(slowest[fault], faulty.after_strike or 0)
        passed &= not found
    print(
        "| fault | right bits | stopped, and right on rerun | missed | longest after the fault, s |"
    )
    print("|---" * 5 + "|")
    for fault in FAULTS:
        counts = " | ".join(str(ends[fault, end]) for end in ("right", "stopped", "missed"))
        print(f"| {fault} | {counts} | {f'{slowest[fault]:.1f}' if slowest[fault] else ''} |")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.soak", description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("bench/work/soak"))
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 1100))
    args = parser.parse_args()
    (disk := args.work.absolute() / "disk").mkdir(parents=True, exist_ok=True)
    script = 'mount -t tmpfs -o size=300m tmpfs "$0" && exec "$@"'
    mounting = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(disk)]
    if shutil.which("unshare") and not os.path.ismount(disk):
        if not subprocess.run([*mounting, "true"], capture_output=True, check=False).returncode:
            os.execvp("unshare", [*mounting, sys.executable, "-m", "bench.soak", *sys.argv[1:]])
        print("No tmpfs can be mounted here, so a limit on files' size stands for a full disk.")
    sys.exit(not soak(disk.parent, range(*args.seeds)))


if __name__ == "__main__":
    main()
