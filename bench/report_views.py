"""Opens five kinds of report in Chromium: on a phone, on a desktop and in print.

It needs playwright, and chromium on the PATH. The pictures and PDF files are for looking at. The
exit status is 1 if a page or a table is wider than the screen.
"""

import argparse
import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

import deem_scale
from tests.several import Several

_CLEAR = {"distribution": "heavy", "causal_share": 0.02, "direct_heritability": 0.01, "copies": 40}
STUDIES = {
    "clean": _CLEAR,
    "flawed": _CLEAR | {"overlap_exposure_outcome": 1},
    "weak": {"heritability": 0.005},
    "binary": _CLEAR | {"case_share": 0.2},
}
_TOO_WIDE = """[document.documentElement, ...document.querySelectorAll(".table")]
    .filter(each => each.scrollWidth > each.clientWidth).length"""
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def write_reports(work: Path) -> list[Path]:
    for name, design in STUDIES.items():
        data = deem_scale.simulate(work / f"{name}-data", n_snps=3000, overwrite=True, **design)
        store = work / f"{name}.zarr"
        deem_scale.build_ld(data / "panel", out=store, overwrite=True)
        gwas = {role: data / f"{role}.tsv.gz" for role in ("selection", "exposure", "outcome")}
        deem_scale.estimate(
            ld=store, **gwas, methods="ivw,egger,raps", out=work / name, overwrite=True
        )
    study = Several(store).draw(0)
    deem_scale.multivariable(ld=store, **study, methods="all", out=work / "several", overwrite=True)
    return [work / name for name in (*STUDIES, "several")]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.report_views", description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("bench/work/reports"))
    work, too_wide = parser.parse_args().work.absolute(), 0
    with sync_playwright() as driver:
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        page = driver.chromium.launch(executable_path=path, args=_QUIET).new_page()
        for folder in write_reports(work):
            for view, width in (("phone", 390), ("desktop", 900)):
                page.set_viewport_size({"width": width, "height": 900})
                page.goto((folder / "report.html").as_uri())
                page.screenshot(path=work / f"{folder.name}-{view}.png", full_page=True)
                too_wide += (count := page.evaluate(_TOO_WIDE))
                print(f"{folder.name}, {view}: {count} parts are too wide")
            page.pdf(path=work / f"{folder.name}.pdf", format="A4")
    sys.exit(too_wide > 0)


if __name__ == "__main__":
    main()
