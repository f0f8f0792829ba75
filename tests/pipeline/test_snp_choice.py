"""Regions and lists of SNPs to leave out, and flags that are given twice."""

import shlex

import polars as pl
import pytest

import deem_scale
from deem_scale.errors import DeemError
from deem_scale.request.regions import parse_distance, parse_region, split_regions
from tests.command import error_of, flags, json_of

CHROMOSOME, POSITION = pl.col("chromosome"), pl.col("base_pair_location")


@pytest.fixture(scope="module")
def outcome(study):
    return pl.read_csv(study["outcome"], separator="\t")


def left_out(values):
    return {step["step"]: step["left_out"] for step in values["snp_flow"]}


def test_excluded_regions_are_as_if_their_rows_were_absent(imported, outcome):
    inside = (CHROMOSOME == 2) | ((CHROMOSOME == 1) & POSITION.is_between(1000, 2_000_000))
    expected = deem_scale.estimate(**imported | {"outcome": outcome.filter(~inside)})
    regions = ["--exclude-region", "chr1:1,000-2,000,000", "--exclude-region", "2"]
    found = json_of("estimate", *flags(imported), *regions)
    assert (found["estimate"], found["robust"]) == (expected.estimate, expected.robust)
    assert left_out(found)["in-excluded-region"] == outcome.filter(inside).height
    assert "top-signals-lost" not in [each["code"] for each in found["notes"] + found["warnings"]]
    assert json_of(*shlex.split(found["command"])[1:])["estimate"] == found["estimate"]


def test_the_mhc_is_covered_on_both_builds():
    chromosome, first, last = parse_region("MHC")
    assert chromosome == 6
    assert first < 28_477_797 < 28_510_120 < 33_448_354 < 33_480_577 < last


def test_regions_and_distances_as_people_write_them():
    assert split_regions(["1:1,000-2,000,2:5-9;mhc", 22]) == ("1:1000-2000", "2:5-9", "mhc", "22")
    assert list(map(parse_distance, (500_000, "500kb", "0.5 Mb", 5e5))) == [500_000] * 4


FORMS = {
    "plain": lambda snps: "\n".join(snps["rsid"]),
    "one line": lambda snps: ", ".join(snps["rsid"]),
    "table": lambda snps: snps.write_csv(),
    "R": lambda snps: '"x"\n' + "".join(f'"{n}" "{it}"\n' for n, it in enumerate(snps["rsid"], 1)),
    "positions": lambda snps: "".join(
        f"chr{c}:{p}\r\n" for c, p in snps.select(CHROMOSOME, POSITION).rows()
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_lists_keep_or_leave_out_their_snps(imported, outcome, tmp_path, form):
    odd, even = outcome.gather_every(2, 1), outcome.gather_every(2)
    expected = deem_scale.estimate(**imported | {"outcome": even})
    for name, snps, step in (("extract", even, "not-extracted"), ("exclude", odd, "excluded")):
        (path := tmp_path / name).write_text(FORMS[form](snps))
        found = deem_scale.estimate(**imported, **{name: path})
        assert (found.estimate, left_out(vars(found))[step]) == (expected.estimate, odd.height)


def test_ids_may_be_given_directly_and_those_that_are_absent_are_said(imported, outcome):
    found = deem_scale.estimate(**imported, exclude=[*outcome["rsid"][:3], "rs0"])
    assert left_out(vars(found))["excluded"] == 3
    assert any(each.message.startswith("1 of the 4 SNPs") for each in found.notes)
    codes = [each.code for each in deem_scale.estimate(**imported, exclude="rs0").warnings]
    assert "nothing-excluded" in codes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"extract": "rs0"}, "None of the 1 SNPs"),
        ({"extract": []}, "lists no SNP"),
        ({"exclude": "absent.txt"}, "absent.txt does not exist"),
        ({"region": "1", "exclude_region": "1"}, "No SNP is left"),
        ({"exclude_region": "somewhere"}, "is not CHR:FROM-TO"),
    ],
)
def test_mistakes_get_a_message(imported, options, message):
    with pytest.raises(DeemError, match=message):
        deem_scale.estimate(**imported, **options)


@pytest.mark.parametrize(
    "words",
    [
        "--outcome other.tsv",
        "--seed 1 --seed 2",
        "--pleiotropy --no-pleiotropy",
        "--exposure-n 5 --exposure-n 6",
        "--outcome-columns beta=a --outcome-columns beta=b",
    ],
)
def test_a_flag_with_two_values_is_refused(imported, words):
    assert "Keep one" in error_of("estimate", *flags(imported), *words.split())


def test_flags_that_list_things_add_up(study):
    words = "--methods ivw --methods egger --seed 1 --seed 1 "
    words += "--outcome-columns n= --outcome-columns frequency="
    found = json_of("estimate", *flags(study), *words.split())
    assert list(found["methods"]) == ["ivw", "egger"]
    assert not found["inputs"]["outcome"]["columns"].keys() & {"n", "frequency"}


def test_a_pattern_that_the_shell_expanded_is_told_to_be_quoted(imported):
    assert "in quotes" in error_of("estimate", *flags(imported), "chr2.txt.gz")
