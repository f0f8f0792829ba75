"""Time and memory on a genome-wide workload, against pass marks. Run it on an idle machine.

MR.DEEM and PLINK 1.9 are measured in the same run if they are installed. MR.DEEM needs 17 GB of
memory, and the whole run 20 GB of disk. The exit status is 1 if a mark is missed.
"""

import argparse
import json
import shutil
import subprocess
import sys
from functools import partial
from itertools import pairwise
from pathlib import Path

import deem_scale
from bench.speed import demanding, inputs, release
from bench.speed.inputs import once
from bench.speed.measure import DEEM, Cost, Table, run
from bench.speed.stores import Stores, answer
from deem_scale.ld.store import LdStore

HERE = Path(__file__).parent
PARTS = ("core", "peers", "batch", "large", "release", "dense", "several", "limits")
# What the marks fall back on where a peer is not installed.
MR_DEEM_SECONDS, PLINK_SECONDS = 100, 52


def peers(stores: Stores, table: Table) -> tuple[float, float]:
    """The seconds that MR.DEEM and PLINK take."""
    plain = once(stores.work / "plain", partial(inputs.plain_files, stores.ld, stores.files))
    baseline = run(sys.executable, HERE / "baseline.py", plain, repeats=3)
    table.add("plain numpy baseline", baseline, baseline.output.strip())
    seconds = [MR_DEEM_SECONDS, PLINK_SECONDS]
    has_package = ["Rscript", "-e", "library(MR.DEEM)"]
    if shutil.which("Rscript") and not subprocess.run(has_package, capture_output=True).returncode:
        cost = run("Rscript", HERE / "mr_deem.R", plain)
        table.add("MR.DEEM", cost, cost.output.strip())
        seconds[0] = cost.seconds
    if plink := shutil.which("plink1.9") or shutil.which("plink"):
        cost = _plink(plink, stores)
        table.add("PLINK 1.9 `--r square bin4`", cost, "one call a block, on files cut beforehand")
        seconds[1] = cost.seconds
    return seconds[0], seconds[1]


def _plink(program: str, stores: Stores) -> Cost:
    """Each block gets its own small files, so that PLINK is not charged for reading the rest."""
    folder, panel = stores.work / "plink", stores.workload / "panel"
    folder.mkdir(exist_ok=True)
    bed, bim = (
        panel.with_suffix(".bed").read_bytes(),
        panel.with_suffix(".bim").read_text().splitlines(),
    )
    width, edges, lines = (len(bed) - 3) // len(bim), LdStore(stores.ld).blocks.edges.tolist(), []
    for block, (low, high) in enumerate(pairwise(edges)):
        (folder / f"{block}.bed").write_bytes(bed[:3] + bed[3 + low * width : 3 + high * width])
        (folder / f"{block}.bim").write_text("\n".join(bim[low:high]) + "\n")
        lines.append(
            f'"$1" --bfile {block} --fam "$2" --keep-allele-order --r square bin4 --out {block}'
        )
    (folder / "all.sh").write_text('set -e\ncd "$(dirname "$0")"\n' + "\n".join(lines))
    cost = run("sh", folder / "all.sh", program, panel.with_suffix(".fam").absolute())
    shutil.rmtree(folder)
    return cost


def core(stores: Stores, table: Table, mr_deem: float, plink: float) -> None:
    cost = run(*DEEM, "--help", repeats=5)
    table.add("`deem --help`", cost, "", "0.5 s", cost.seconds < 0.5)
    cost, size = stores.build(repeats=3), deem_scale.ld_info(stores.ld).size_bytes / 1e9
    note = f"{plink / cost.seconds:.1f} × PLINK; store {size:.2f} GB"
    table.add("`ld build`", cost, note, "3 ×; 1.7 GB", plink >= 3 * cost.seconds and size <= 1.7)
    cost = stores.load()
    table.add("`import`, gzipped text", cost, "", "4 s", cost.seconds <= 4)
    for flags, times, limit in (
        ((), 20, 500),
        (("--as-published", "--palindromic", "keep"), 10, 1000),
    ):
        cost = stores.estimate(*flags, repeats=5)
        met = mr_deem >= times * cost.seconds and cost.megabytes < limit
        note = f"{answer(cost)}; {mr_deem / cost.seconds:.0f} × MR.DEEM"
        table.add(
            f"`{' '.join(('estimate', *flags[:1]))}`", cost, note, f"{times} ×; {limit:,} MB", met
        )
    everything = ("--methods", "all", "--out", stores.work / "report", "--overwrite")
    cost = stores.estimate(*everything)
    table.add("`estimate --methods all --out`", cost, "", "60 s", cost.seconds < 60)
    cap = ("--memory-limit", "500MB")
    for what, cost in {
        "`ld build`": stores.build(*cap),
        "`import`": stores.load(*cap),
        "`estimate`": stores.estimate(*cap),
        "`estimate` from text, all methods and report": stores.estimate(
            *cap, *everything, files=stores.text
        ),
    }.items():
        table.add(f"{what}, limit 500MB", cost, "", "500 MB", cost.megabytes < 500)


def batch(stores: Stores, table: Table) -> None:
    common = ["--ld", stores.ld, "--out", stores.work / "batch", "--overwrite", "--json"]
    common += ["--selection", stores.files["selection"], "--exposure", stores.files["exposure"]]
    cases = (0.0, "the same SNPs", 0.4), (0.02, "each lacking its own 2% of SNPs", 0.8)
    for lacking, what, mark in cases:
        make = partial(inputs.outcomes, stores.workload, stores.ld, 20, lacking)
        folder = once(stores.work / f"outcomes-{lacking}", make)
        one, all_20 = (
            run(*DEEM, "batch", folder / f"{rows}.tsv", *common, repeats=3) for rows in (1, 20)
        )
        further = (all_20.seconds - one.seconds) / 19
        alone = json.loads(
            stores.estimate(files=stores.files | {"outcome": folder / "19.h5"}).output
        )
        equal = json.loads(all_20.output)["analyses"][19]["result"] == alone
        note = f"{further:.2f} s a further outcome; equal to a single run: {equal}"
        met = further <= mark and equal
        table.add(f"`batch` of 20 outcomes, {what}", all_20, note, f"{mark} s", met)
    cost = run(*DEEM, "batch", folder / "20.tsv", *common, "--memory-limit", "500MB")
    table.add("`batch`, limit 500MB", cost, "", "500 MB", cost.megabytes < 500)


def large(stores: Stores, table: Table) -> None:
    work, workload = stores.work, stores.workload
    rows = once(work / "20M.tsv.gz", partial(inputs.repeated_gwas, stores.text["outcome"], 19, 1))
    cost = run(*DEEM, "import", rows, "--ld", stores.ld, "--out", work / "20M.h5", "--overwrite")
    table.add("`import`, 19 times the rows", cost, "", "1,000 MB", cost.megabytes < 1000)

    block = Stores(
        workload,
        work / "block",
        once(work / "block.bed", partial(inputs.one_large_block, workload, 20_000)),
    )
    for what, cost in (
        ("`ld build`", block.build()),
        ("`estimate`", block.estimate(files=block.text)),
    ):
        table.add(f"{what}, one block of 20,000 SNPs", cost, "", "2,000 MB", cost.megabytes < 2000)

    tenfold = Stores(
        once(work / "tenfold", partial(inputs.repeated_workload, workload, 10)), work / "10"
    )
    cap = ("--memory-limit", "1GB")
    for what, cost in (("`ld build`", tenfold.build(*cap)), ("`import`", tenfold.load(*cap))):
        table.add(
            f"{what}, ten times the SNPs, limit 1GB", cost, "", "1,000 MB", cost.megabytes < 1000
        )
    usual = stores.estimate(repeats=3).seconds
    for flags in ((), cap):
        cost = tenfold.estimate(*flags)
        met = cost.seconds <= 12 * usual and cost.megabytes < 1000
        what = "`estimate`, ten times the SNPs" + ", limit 1GB" * bool(flags)
        table.add(what, cost, f"{cost.seconds / usual:.1f} × as long", "12 ×; 1,000 MB", met)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed", description=__doc__)
    parser.add_argument(
        "workload", type=Path, nargs="?", help="default: `deem simulate --copies 68`"
    )
    parser.add_argument("--work", type=Path, default=Path("bench/work/speed"))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--release", type=Path, help="a checkout of release 0.1.0, to pair with")
    parser.add_argument("--dense", type=Path, help="a dense workload, from `flaws.py --dense`")
    args = parser.parse_args()
    workload = args.workload or once(
        args.work / "simulated", partial(deem_scale.simulate, copies=68)
    )
    stores = Stores(workload, args.work)
    stores.build(), stores.load(), stores.estimate()  # also warms the file cache and the kernels'
    table = Table()
    times = peers(stores, table) if "peers" in args.parts else (MR_DEEM_SECONDS, PLINK_SECONDS)
    if "core" in args.parts:
        core(stores, table, *times)
    if "batch" in args.parts:
        batch(stores, table)
    if "large" in args.parts:
        large(stores, table)
    if "release" in args.parts and args.release:
        release.compare(stores, args.release, table)
    if "dense" in args.parts and args.dense:
        demanding.dense(Stores(args.dense, args.work / "dense"), table)
    if "several" in args.parts:
        demanding.several(stores, table)
    if "limits" in args.parts:
        demanding.limits(stores, table)
    sys.exit(0 if table.passed else 1)


main()
