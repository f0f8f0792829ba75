"""Runs the manual's examples, holds its figures to what they print, and follows its links."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import deem_scale

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL, REAL = ROOT / "docs/tutorial.md", ROOT / "docs/real-example.md"
EXAMPLE = re.compile(r"^```(sh|python|r)\n(.*?)^```", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"^```output\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e-?\d+)?")
FOLLOWING = [p for p in PAGES if p not in (TUTORIAL, REAL) and EXAMPLE.search(p.read_text("utf-8"))]
RUNNERS = {
    "sh": ["sh", "-ec"],
    "python": [sys.executable, "-c"],
    "r": [shutil.which("Rscript"), "-e"],
}


def run_examples(text, folder):
    """What they printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"}
    printed, examples = "", EXAMPLE.findall(text)
    assert examples
    if in_r := "".join(code for language, code in examples if language == "r"):
        if not RUNNERS["r"][0]:
            pytest.skip("needs R")
        (folder / "example.R").write_text(in_r)
        examples = [("r", 'source("example.R")')]
    for language, code in examples:
        command = [*RUNNERS[language], code]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        printed += done.stdout
    return printed


def is_printed(shown, printed):
    """The same words, and numbers within what another processor may change."""
    words, numbers = NUMBER.split(" ".join(shown.split())), NUMBER.findall(shown)
    pattern = f"({NUMBER.pattern})".join(map(re.escape, words))

    def alike(ours, theirs):
        ours, theirs = (float(each.replace(",", "")) for each in (ours, theirs))
        return ours == pytest.approx(theirs, rel=0.5 if 0 < abs(ours) < 1e-20 else 0.004, abs=0)

    found = re.finditer(pattern, " ".join(printed.split()))
    return any(all(map(alike, numbers, each.groups())) for each in found)


def assert_outputs_are_printed(text, printed):
    for block in OUTPUT.findall(text):
        for part in block.split("\n...\n"):
            assert is_printed(part, printed), f"{part}\nis not in\n{printed}"


def test_a_figure_that_is_not_printed_is_noticed():
    assert is_printed("SE 0.01188\n  of 9,000", "the SE 0.01189 of 9,000 SNPs")
    assert not is_printed("SE 0.0121 of 9,000", "the SE 0.01189 of 9,000 SNPs")


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, run_examples(TUTORIAL.read_text("utf-8"), folder)


def test_the_tutorial_gives_what_it_says(tutorial):
    (folder, printed), text = tutorial, TUTORIAL.read_text("utf-8")
    assert_outputs_are_printed(text, printed)
    result = deem_scale.Result.load(folder / "results")
    paper, robust = " ".join(re.findall(r"^> (.*)", text, re.MULTILINE)), result.robust
    figures = [result.estimate, result.ci_low, result.ci_high]
    figures += [robust[key] for key in ("estimate", "ci_low", "ci_high")]
    assert re.findall(r"0\.\d+", paper) == [f"{each:.2f}" for each in figures]
    assert f"as {robust['effective_loci']:.0f} equally" in text


@pytest.mark.parametrize("page", FOLLOWING, ids=lambda page: page.name)
def test_the_examples_of_other_pages_follow_on_from_it(tutorial, page):
    (folder, _), text = tutorial, page.read_text("utf-8")
    before = set(folder.iterdir())
    printed = run_examples(text, folder)
    assert printed or set(folder.iterdir()) > before
    assert_outputs_are_printed(text, printed)


def test_the_real_example_gives_what_it_says(shared, tmp_path):
    (tmp_path / "data").symlink_to(shared / "data")
    printed = run_examples(text := REAL.read_text("utf-8"), tmp_path)
    assert_outputs_are_printed(text, printed)
    assert re.findall(r"WARNING \[(.*?)\]", printed) == ["build-mismatch"]
    paper = " ".join(re.findall(r"^> (.*)", text, re.MULTILINE))
    ratio, low, high = re.findall(r"\d\.\d+", paper)
    assert is_printed(f"ratio of {ratio} (95% confidence interval {low} to {high})", printed)


def test_the_demo_ends_as_the_readme_shows_and_its_commands_repeat_it(tmp_path):
    printed = run_examples("```sh\ndeem demo\n```", tmp_path)
    readme = PAGES[0].read_text("utf-8")
    assert OUTPUT.search(readme)
    assert_outputs_are_printed(readme, printed)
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
    assert f"Version {deem_scale.__version__}." in (ROOT / "docs/citing.md").read_text("utf-8")
    assert f"\nversion: {deem_scale.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
