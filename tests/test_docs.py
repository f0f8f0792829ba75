"""Runs the manual's `sh` and `python` examples, and follows its links."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import deem_scale

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [p for p in PAGES if p != TUTORIAL and EXAMPLE.search(p.read_text("utf-8"))]
SIMULATED, REAL = TUTORIAL.read_text("utf-8").split("## On real chromosome 22 files")


def run_examples(text, folder):
    """What they printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"}
    printed, examples = "", EXAMPLE.findall(text)
    assert examples
    for language, code in examples:
        command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        printed += done.stdout
    return printed


@pytest.fixture(scope="module")
def after_tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    run_examples(SIMULATED, folder)
    return folder


def test_the_tutorial_writes_what_it_says(after_tutorial):
    for file in ("results/report.html", "two-gwas.json", "batch/results.tsv"):
        assert (after_tutorial / file).stat().st_size


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_of_other_pages_follow_on_from_it(after_tutorial, page):
    before = set(after_tutorial.iterdir())
    printed = run_examples(page.read_text("utf-8"), after_tutorial)
    assert printed or set(after_tutorial.iterdir()) > before


def test_the_worked_example_gives_what_the_tutorial_says(shared, tmp_path):
    (tmp_path / "data").symlink_to(shared / "data")
    printed = run_examples(REAL, tmp_path)
    found = re.search(r"estimate (\S+) .* interval (\S+) to (\S+)", printed).groups()
    stated = re.search(
        r"estimate is (\S+), with a 95% interval from (\S+) to (\S+),", REAL
    ).groups()
    assert list(map(float, found)) == pytest.approx(list(map(float, stated)), abs=0.006)
    assert "[weak-instruments]" in printed
    assert "[selection-uninformative]" in printed


def test_the_demo_ends_as_the_readme_shows_and_its_commands_repeat_it(tmp_path):
    printed = run_examples("```sh\ndeem demo\n```", tmp_path)
    assert printed.splitlines()[-1] in PAGES[0].read_text("utf-8")
    commands = "\n".join(line for line in printed.splitlines() if line.startswith("  deem "))
    (tmp_path / "again").mkdir()
    repeated = run_examples(f"```sh\n{commands}\n```", tmp_path / "again")
    assert re.search(r"  estimate .*", repeated)[0] in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


def test_the_citation_names_this_version():
    assert f"\nversion: {deem_scale.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
