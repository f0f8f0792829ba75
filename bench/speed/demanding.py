"""A dense panel, several exposures, refused memory limits and Ctrl-C."""

import re
import signal
import subprocess
import time
from functools import partial

import deem_scale
from bench.speed import inputs
from bench.speed.measure import DEEM, Cost, Table, run
from bench.speed.release import by_turns
from bench.speed.stores import Stores, answer


def dense(stores: Stores, table: Table) -> None:
    stores.blocks = []
    cost, info = stores.build(), deem_scale.ld_info(stores.ld)
    met = cost.seconds <= 180 and cost.megabytes <= 1000 and info.size_bytes <= 1.6e9
    note = f"{info.n_variants:,} SNPs; store {info.size_bytes / 1e9:.2f} GB"
    table.add("dense: `ld build`, finding blocks", cost, note, "180 s; 1,000 MB; 1.6 GB", met)
    table.add("dense: `import`", stores.load())
    for what, files, mark in (("", None, 30), (" without `--selection`", stores.two, 90)):
        cost = stores.estimate(files=files)
        met = cost.seconds <= mark and cost.megabytes <= 1000
        table.add(f"dense: `estimate`{what}", cost, answer(cost), f"{mark} s; 1,000 MB", met)


def _several_words(stores: Stores, count: int) -> list[object]:
    make = partial(inputs.exposures, stores.workload, stores.ld, 20)
    folder = inputs.once(stores.work / "exposures", make)
    given = [word for n in range(count) for word in ("--exposure", folder / f"{n}.h5")]
    return [*DEEM, "multivariable", "--ld", stores.ld, *given, "--outcome", stores.files["outcome"]]


def several(stores: Stores, table: Table) -> None:
    five = partial(run, *_several_words(stores, 5))
    five()
    cost, ratio = by_turns(five, stores.estimate, 5)
    met = ratio <= 2 and cost.megabytes <= 500
    table.add("`multivariable`, 5 exposures", cost, f"{ratio:.2f} × `estimate`", "2 ×; 500 MB", met)
    cost, ratio = by_turns(partial(run, *_several_words(stores, 20)), five, 3)
    table.add("`multivariable`, 20 exposures", cost, f"{ratio:.1f} × 5 of them", "4 ×", ratio <= 4)


def limits(stores: Stores, table: Table) -> None:
    """Each command is refused 100 MB, and then run with what it advises."""
    out = ["--out", stores.work / "limits", "--overwrite"]
    (manifest := stores.work / "designs.tsv").write_text("design\none-sample\ntwo-sample\n")
    commands = {
        "`ld build`": [
            *DEEM,
            "ld",
            "build",
            stores.workload / "panel",
            "--out",
            stores.work / "auto",
            "--overwrite",
        ],
        "`estimate` from text": [*stores.words(stores.text), "--methods", "all", *out],
        "`estimate` without `--selection`": [*stores.words(stores.two), *out],
        "`multivariable`": [*_several_words(stores, 20), "--methods", "ivw", *out],
        "`batch`": [
            *DEEM,
            "batch",
            manifest,
            *stores.words()[len(DEEM) + 1 :],
            "--out",
            stores.work / "two",
            "--overwrite",
        ],
    }
    slowest = 0.0
    for what, words in commands.items():
        command = [*map(str, words), "--memory-limit"]
        said = subprocess.run(
            [*command, "100MB"], capture_output=True, text=True, check=False
        ).stderr
        ((size, unit),) = re.findall(r"--memory-limit to ([\d.]+)(MB|GB)", said)
        cost, megabytes = run(*command, size + unit), float(size) * (1000 if unit == "GB" else 1)
        met = cost.megabytes <= megabytes and "memory-limit" not in cost.output
        table.add(f"{what}, at the limit that it advises", cost, "", f"{megabytes:,.0f} MB", met)
        for share in (0.2, 0.45, 0.7):
            slowest = max(slowest, _after_ctrl_c(command[:-1], share * cost.seconds))
    table.add(
        "Ctrl-C in each of those, the slowest of 15", Cost(slowest, 0), "", "2 s", slowest <= 2
    )


def _after_ctrl_c(command: list[str], delay: float) -> float:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(delay)
        sent = time.monotonic()
        process.send_signal(signal.SIGINT)
    return time.monotonic() - sent
