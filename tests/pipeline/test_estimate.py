"""The whole path from files to a result, on a simulated study."""

import shlex
import shutil
import tempfile

import numpy as np
import polars as pl
import pytest

import deem_scale
from deem_scale import DeemError, Gwas, Result
from tests.command import error_of, flags, json_of, run

ROLES = ("selection", "exposure", "outcome")


def numbers(result):
    return result.estimate, result.se, result.beta1, result.beta2, result.tau, result.n_snps


@pytest.fixture(scope="module")
def expected(study):
    return deem_scale.estimate(**study)


def frame(path):
    return pl.read_csv(path, separator="\t")


def test_the_true_effect_is_found_and_nothing_is_amiss(expected):
    assert expected.ci_low < 0.4 < expected.ci_high < expected.ci_low + 0.2
    assert expected.warnings == []


def test_text_hdf5_and_data_frames_give_the_same_bits(study, imported, expected):
    frames = {role: frame(study[role]) for role in ROLES}
    assert numbers(deem_scale.estimate(**imported)) == numbers(expected)
    assert numbers(deem_scale.estimate(**study | frames)) == numbers(expected)


@pytest.mark.parametrize("workers", [1, 3])
def test_the_worker_count_changes_no_bit(imported, expected, workers):
    assert numbers(deem_scale.estimate(**imported, workers=workers)) == numbers(expected)


def recoded(table, seed):
    """Rows shuffled, and the effect allele swapped for half of them."""
    table = table.sample(fraction=1, shuffle=True, seed=seed)
    swapped = table[::2].with_columns(
        effect_allele="other_allele",
        other_allele="effect_allele",
        beta=-pl.col("beta"),
        effect_allele_frequency=1 - pl.col("effect_allele_frequency"),
    )
    return pl.concat([swapped, table[1::2]])


def test_recoding_alleles_and_shuffling_rows_change_nothing(study, expected):
    changed = {role: recoded(frame(study[role]), seed) for seed, role in enumerate(ROLES)}
    assert numbers(deem_scale.estimate(**study | changed)) == numbers(expected)


def test_nor_do_they_without_ld(study):
    frames = {role: frame(study[role])[::20] for role in ROLES}
    changed = {role: recoded(frames[role], seed) for seed, role in enumerate(ROLES)}
    one, other = (deem_scale.estimate(independent=True, **each) for each in (frames, changed))
    assert numbers(one) == pytest.approx(numbers(other), rel=1e-12)


def test_the_counts_add_up(study):
    thinned = {role: frame(study[role])[100 * k : -50 * k - 1] for k, role in enumerate(ROLES)}
    result = deem_scale.estimate(**study | thinned, palindromic="drop")
    flow = {step["step"]: step for step in result.snp_flow}
    assert (
        flow["reference"]["kept"] - sum(step["left_out"] for step in flow.values()) == result.n_snps
    )
    assert flow["monomorphic"]["kept"] == result.n_matched
    assert flow["not-in-exposure"]["left_out"] == pytest.approx(150, abs=5)
    for role in ROLES:
        info = result.inputs[role]
        assert info["n_aligned"] + sum(info["left_out"].values()) == len(thinned[role])


def test_a_region_equals_files_cut_down_to_it(study, imported):
    table = frame(study["outcome"]).filter(chromosome=2)[500:2500]
    first, last = table["base_pair_location"][[0, -1]]
    region = deem_scale.estimate(**imported, region=f"chr2:{first:,}-{last}")
    assert numbers(region) == numbers(deem_scale.estimate(**imported | {"outcome": table}))
    assert region.interval == "score"


def test_without_a_selection_gwas_the_exposure_is_split(imported):
    two = {name: path for name, path in imported.items() if name != "selection"}
    first, again, other = (
        deem_scale.estimate(**two, seed=seed, workers=workers)
        for seed, workers in ((0, 1), (0, 3), (1, 1))
    )
    assert first.estimator == "deem-split"
    assert first.ci_low < 0.4 < first.ci_high
    assert numbers(first) == numbers(again)
    assert 0 < abs(first.estimate - other.estimate) < 0.5 * first.se
    assert "our extension, not the paper's estimator" in run("estimate", *flags(two)).stdout
    assert "--selection" in error_of("estimate", *flags(two), "--as-published")


def test_the_recorded_command_repeats_the_analysis(study):
    outcome = Gwas(study["outcome"], columns={"beta": "beta"}, n=40_000)
    options = {"pleiotropy": False, "max_r": 0.8, "region": "1", "design": "one-sample"}
    result = deem_scale.estimate(**study | {"outcome": outcome}, **options)
    assert json_of(*shlex.split(result.command)[1:]) == result.to_dict()


def test_a_result_comes_back_from_json_with_its_infinite_limits(imported, tmp_path):
    result = deem_scale.estimate(**imported, region="1:1-100000", p_threshold=1)
    assert result.ci_high == float("inf")
    (tmp_path / "result.json").write_text(result.to_json())
    assert Result.load(tmp_path) == result


def test_scratch_files_are_removed_after_success_and_failure(study, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    deem_scale.estimate(**study)
    with pytest.raises(DeemError):
        deem_scale.estimate(**study, p_threshold=1e-300)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--p-threshold", "1e-300"], "No SNP is selected"),
        (["--p-threshold", "nan"], "--p-threshold must be a number between"),
        (["--region", "21:1-5"], "covers chromosome 1, 2"),
        (["--region", "1:9-5"], "is not CHR:FROM-TO"),
        (["--independent"], "one of --ld"),
        (["--methods", "ivw,magic"], "no method 'magic'"),
        (["--outcome", "absent.tsv"], "absent.tsv does not exist"),
        (["--ld", "absent.zarr"], "absent.zarr does not exist"),
        (["--outcome-n", "5000"], "already imported"),
        (["--outcome-columns", "beta"], "effect_allele=A2"),
        (["--memory-limit", "20MB"], "Raise --memory-limit"),
        (["--workers", "0"], "at least 1"),
    ],
)
def test_mistakes_get_a_message_and_no_number(imported, words, message):
    others = {name: each for name, each in imported.items() if f"--{name}" not in words}
    assert message in error_of("estimate", *flags(others), *words)


def test_bad_files_get_a_message_and_no_number(study, imported, tmp_path):
    def error_with(**changes):
        return error_of("estimate", *flags(imported | changes), "--json")

    table = frame(study["outcome"])
    cut, apart, lacking = (tmp_path / name for name in ("cut.tsv.gz", "apart.tsv", "lacking.tsv"))
    cut.write_bytes(study["outcome"].read_bytes()[:200_000])
    assert "cut.tsv.gz" in error_with(outcome=cut)
    table.drop("effect_allele").write_csv(lacking, separator="\t")
    assert "lacking.tsv" in error_with(outcome=lacking)
    table.filter(chromosome=1).write_csv(apart, separator="\t")
    frame(study["exposure"]).filter(chromosome=2).write_csv(lacking, separator="\t")
    assert "No SNP is shared" in error_with(outcome=apart, exposure=lacking)
    assert "same data" in error_with(selection=imported["exposure"])
    assert "same data" in error_with(selection=study["exposure"])


def test_damaged_and_mismatched_stores_get_a_message_and_no_number(study, imported, tmp_path):
    store = shutil.copytree(study["ld"], tmp_path / "ld.zarr")
    chunk = store / "ld/1/c.0"
    content = bytearray(chunk.read_bytes())
    content[1000] ^= 1
    chunk.write_bytes(content)
    assert "does not match its checksum" in error_of("estimate", *flags(imported | {"ld": store}))
    chunk.unlink()
    assert "ld/1/c.0 is missing" in error_of("estimate", *flags(imported | {"ld": store}))
    data = study["outcome"].parent
    deem_scale.build_ld(
        data / "panel", blocks=data / "blocks.bed", out=tmp_path / "other", min_maf=0.1
    )
    assert "another LD store" in error_of("estimate", *flags(imported | {"ld": tmp_path / "other"}))


def test_a_gwas_of_z_scores_is_put_on_the_scale_of_the_others(study, expected):
    table = frame(study["exposure"])
    only_z = table.select(
        "rsid", "effect_allele", "other_allele", "n", z=pl.col("beta") / pl.col("standard_error")
    )
    f = table["effect_allele_frequency"]
    trait_sd = (table["standard_error"] * (2 * f * (1 - f) * table["n"]).sqrt()).median()
    result = deem_scale.estimate(**study | {"exposure": only_z})
    assert result.estimate == pytest.approx(expected.estimate * trait_sd, abs=0.5 * result.se)
    assert "standardised-scale" in [each.code for each in result.notes]
    clumped = {role: frame(study[role])[::20] for role in ROLES} | {"exposure": only_z[::20]}
    with pytest.raises(DeemError, match="no allele frequencies"):
        deem_scale.estimate(independent=True, **clumped)


def test_a_top_signal_that_the_outcome_lacks_is_named(study):
    exposure = frame(study["exposure"]).sort("p_value")
    top = exposure.row(0, named=True)
    outcome = frame(study["outcome"])
    far = (outcome["chromosome"] != top["chromosome"]) | (
        (outcome["base_pair_location"] - top["base_pair_location"]).abs() > 4e6
    )
    result = deem_scale.estimate(**study | {"outcome": outcome.filter(far)})
    (warning,) = (each for each in result.warnings if each.code == "top-signals-lost")
    assert f"such as {top['rsid']}" in warning.message


def codes(result):
    return {each.code for each in result.warnings}


def test_a_split_of_top_hits_warns_of_the_winners_curse(study):
    hits = frame(study["exposure"]).filter(pl.col("p_value") < 1e-4)[::10]
    result = deem_scale.estimate(independent=True, exposure=hits, outcome=study["outcome"])
    assert "winners-curse" in codes(result)


def test_unclumped_snps_taken_as_independent_are_named(study):
    for step, expected in ((1, True), (20, False)):
        frames = {role: frame(study[role])[:3000:step] for role in ROLES}
        found = codes(deem_scale.estimate(independent=True, **frames))
        assert ("not-independent" in found) == expected


def test_a_one_sample_split_needs_a_real_selection(imported):
    with pytest.raises(DeemError, match=r"--p-threshold of 0\.05 or less"):
        deem_scale.estimate(**imported | {"selection": None}, design="one-sample", p_threshold=1)


def test_an_exact_copy_of_three_snps_is_refused(study):
    few = {role: frame(study["exposure" if role != "outcome" else role])[:3] for role in ROLES}
    with pytest.raises(DeemError, match="same data"):
        deem_scale.estimate(independent=True, **few, p_threshold=1)


@pytest.mark.parametrize(
    "wrong",
    [
        {"as_published": "no"},
        {"pleiotropy": None},
        {"ridge": None},
        {"seed": 1.5},
        {"workers": "2"},
    ],
)
def test_options_of_the_wrong_type_are_refused(imported, wrong):
    with pytest.raises(DeemError, match="must be"):
        deem_scale.estimate(**imported, **wrong)


def test_numpy_values_are_taken_for_plain_ones(imported):
    given = {"pleiotropy": np.False_, "seed": np.int64(3), "region": 1, "memory_limit": 8e9}
    result = deem_scale.estimate(**imported, **given, methods=None)
    assert result.command.endswith("--no-pleiotropy --seed 3 --region 1")


@pytest.mark.parametrize("mine", ["notes.txt", "figures/mine.pdf"])
def test_no_command_deletes_a_users_file(imported, tmp_path, mine):
    (tmp_path / "manifest").write_text("name\nonly\n")
    for name, command in {
        "estimate": ["estimate", *flags(imported), "--region", "1"],
        "batch": ["batch", tmp_path / "manifest", *flags(imported), "--region", "1"],
        "simulate": ["simulate", "--n-snps", 100],
    }.items():
        out = tmp_path / name
        assert run(*command, "--out", out).exit_code == 0
        (out / "figures").mkdir(exist_ok=True)
        (out / mine).write_text("mine")
        assert "not be replaced" in error_of(*command, "--out", out, "--overwrite")
    assert "not be replaced" in error_of("demo", "--out", tmp_path)
