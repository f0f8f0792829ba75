"""The files of ../shared/tools/make_inputs.py, each of which says what must come of it."""

import json
import re
import subprocess
import sys

import pytest

import deem_scale
from deem_scale.result import wording
from tests.command import error_of, flags, json_of, run
from tests.sumstats.advice import advised

ROLES = ("selection", "exposure", "outcome")


def fault(case, store, clean):
    """What is wrong with the answer to this case, if anything."""
    done = run("estimate", "--ld", store, *flags(case["files"]), *case["arguments"], "--json")
    if done.exit_code:
        fits = "refuse" in case["expect"] and re.search(case.get("cause", ""), done.stderr, re.I)
        return None if fits else f"REFUSED {done.stderr}"
    values = json.loads(done.stdout)
    converted = values["inputs"]["outcome"]["converted_case_share"]
    scale = 1 if converted else case.get("scale", 1)
    right = abs(values["estimate"] / scale - clean.estimate) < case["tolerance"] * clean.se
    if case["expect"] == "no-odds-ratio":
        right &= "converted" in done.stderr if converted else "odds" not in done.stderr
    if case["expect"] == "hazard-ratio":
        right &= "hazard ratio" in done.stderr and "odds" not in done.stderr
    if case["name"] == "munged_no_frequency":
        right = "effect-allele-doubtful" in done.stderr
    if "n" in case:
        right &= "n" in values["inputs"]["exposure"]["columns"]
    return None if right and case["expect"] != "refuse" else f"MISREAD {done.stderr}"


@pytest.fixture(scope="module")
def cases(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    subprocess.run([sys.executable, "-B", shared / "tools/make_inputs.py", folder], check=True)
    return {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}


def test_each_case_meets_its_expectation(cases, shared, chr22):
    files = {role: shared / f"cases/weak_dense/{role}.tsv.gz" for role in ROLES}
    clean = deem_scale.estimate(ld=chr22, **files)
    faults = {name: found for name, case in cases.items() if (found := fault(case, chr22, clean))}
    assert (len(cases), faults) == (46, {})


@pytest.mark.parametrize("name", ["logistic_vcf", "linear_vcf", "htp_binary", "covid_hgi", "mvp"])
def test_a_binary_outcome_gets_its_odds_ratio(cases, chr22, name):
    result = deem_scale.estimate(ld=chr22, **cases[name]["files"])
    assert "an odds ratio of 1.40" in " ".join(wording.answer(result))


def test_each_real_gwas_is_read_with_no_flag_or_the_one_advised(shared, chr22, tmp_path):
    files = sorted((shared / "data/gwas_chr22").glob("*.gz"))
    for file in files:
        words = ["import", file, "--ld", chr22, "--out", tmp_path / f"{file.name}.h5"]
        if file.name.startswith("GIANT"):
            ((flag, columns),) = advised(error_of(*words))
            assert "effect_allele=5,other_allele=6,n=8,beta=9,se=10" in columns
            words += [flag, columns]
        assert json_of(*words)["n_aligned"] > 500
    assert len(files) == 11
