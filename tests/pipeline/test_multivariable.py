"""`deem multivariable`, from files to its outputs."""

import json
import shlex

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import deem_scale
from deem_scale import DeemError, Gwas, MultivariableResult
from deem_scale.request.error_correlation import read_error_correlation
from tests.command import error_of, json_of, run
from tests.several import EFFECTS


@pytest.fixture(scope="module")
def clean(several):
    return several.draw(0) | {"ld": several.store}


@pytest.fixture(scope="module")
def result(clean):
    return deem_scale.multivariable(**clean, methods="all")


@pytest.fixture(scope="module")
def files(clean, tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("several"), {}
    for name, frame in (clean["exposures"] | {"Y": clean["outcome"]}).items():
        found[name] = folder / f"{name}.tsv"
        frame.write_csv(found[name], separator="\t")
    return found


def column(rows, key="estimate"):
    return np.array([each[key] for each in rows])


def codes(found):
    return [each.code for each in found.warnings]


def test_every_method_finds_the_direct_effects_of_a_clean_study(result):
    assert (result.verdict["prefer"], codes(result)) == ("robust", [])
    for rows in (
        result.exposures,
        *(it["exposures"] for it in (result.deem, *result.methods.values())),
    ):
        assert column(rows, "name").tolist() == list("ABC")
        assert np.abs((column(rows) - EFFECTS) / column(rows, "se")).max() < 3.5
        assert column(rows, "se").max() < 0.06
    assert_allclose(np.diag(result.covariance), column(result.exposures, "se") ** 2)


def test_a_total_effect_is_that_of_the_exposure_alone(clean, result):
    for each, frame in zip(result.exposures, clean["exposures"].values(), strict=True):
        alone = deem_scale.estimate(ld=clean["ld"], exposure=frame, outcome=clean["outcome"]).robust
        assert_allclose(
            [each["total"][k] for k in ("estimate", "se")],
            [alone["estimate"], alone["se"]],
            atol=1e-3,
        )
        assert each["indirect"]["estimate"] == each["total"]["estimate"] - each["estimate"]
    # The third shares no genes with the others, so its two estimates err together.
    assert each["indirect"]["se"] < 0.8 * np.hypot(each["se"], each["total"]["se"])


def test_order_and_units_change_nothing_else(clean, result):
    A, B, C = clean["exposures"].values()
    scaled = A.with_columns(pl.col("beta", "se") * 1e7)
    given = {"exposures": [C, scaled, B], "selections": [clean["selections"][k] for k in (2, 0, 1)]}
    found = deem_scale.multivariable(**clean | given)
    for ours, theirs in (
        (found.exposures, result.exposures),
        (found.deem["exposures"], result.deem["exposures"]),
    ):
        for key in ("estimate", "se"):
            assert_allclose(
                column(ours, key) * [1, 1e7, 1], column(theirs, key)[[2, 0, 1]], atol=1e-5
            )


def test_shared_people_need_no_input_and_deem_uses_beta1_only_when_told(several):
    study = several.draw(2, overlap=0.6) | {"ld": several.store}
    found = deem_scale.multivariable(**study)
    assert np.abs((column(found.exposures) - EFFECTS) / column(found.exposures, "se")).max() < 3
    assert found.deem["beta1"] is None
    told = deem_scale.multivariable(**study, error_correlation=0.6 + 0.4 * np.eye(4))
    assert_allclose(told.deem["beta1"], EFFECTS, atol=0.04)


@pytest.mark.parametrize("independent", [False, True])
def test_exposures_that_cannot_be_told_apart_are_named_and_unbounded(several, independent):
    study = several.draw(2, likeness=1.0) | {"selections": None}
    if independent:
        strong = [each["beta"].abs() > 0.05 for each in study["exposures"].values()]
        kept = study["outcome"].filter(strong[0] | strong[2])["SNP"].to_list()[::8]
        study["extract"] = kept
    found = deem_scale.multivariable(
        **study, independent=independent, ld=None if independent else several.store
    )
    (warning,) = [each for each in found.warnings if each.code == "exposures-not-distinct"]
    assert "tell A and B apart" in warning.message
    assert np.isinf(column(found.exposures, "ci_high")).tolist() == [True, True, False]
    assert "do not limit the effect of A and B" in found.verdict["message"]
    assert json.loads(found.to_json())["exposures"][0]["ci_high"] is None


def test_the_same_gwas_twice_is_refused_however_it_is_disguised(clean, files):
    A, B, _ = clean["exposures"].values()
    disguised = A.with_columns(pl.col("beta") * -2, pl.col("se") * 2).reverse()
    for given in ([A, B, disguised], [files["A"], files["A"]], [A, clean["outcome"]]):
        with pytest.raises(DeemError, match="are the same data"):
            deem_scale.multivariable(**clean | {"exposures": given, "selections": None})
    with pytest.raises(DeemError, match="selection 2 and exposure 2 GWAS are the same"):
        deem_scale.multivariable(
            **clean | {"selections": [clean["selections"][0], B, clean["selections"][2]]}
        )


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"exposures": "one.tsv"}, "2 to 20 exposures, not 1"),
        ({"exposures": [f"{n}.tsv" for n in range(21)]}, "2 to 20 exposures, not 21"),
        ({"selections": ["one.tsv"]}, "one --selection for each"),
        ({"exposure_names": ["x", "x", "y"]}, "Two exposures are called x"),
        ({"exposure_names": ["x"]}, "one name for each"),
        ({"methods": "raps"}, "no method 'raps'"),
        ({"region": "1:1-20000"}, "no robust estimate.*at least 5 independent SNPs"),
    ],
)
def test_bad_requests_get_a_message(clean, change, said):
    with pytest.raises(DeemError, match=said):
        deem_scale.multivariable(**clean | change)


@pytest.mark.parametrize(
    "words",
    [
        "--exposure A --exposure-name a --exposure-n 900 --exposure B --exposure-name b",
        "--exposure A --exposure-n 900 --exposure B --exposure-name a --exposure-name b",
        "--exposure-name a --exposure A --exposure-n 900 --exposure-name b --exposure B",
    ],
)
def test_options_belong_to_their_own_exposure_and_the_command_repeats(several, files, words):
    given = [files.get(each, each) for each in words.split()]
    found = json_of("multivariable", "--ld", several.store, *given, "--outcome", files["Y"])
    assert column(found["exposures"], "name").tolist() == ["a", "b"]
    assert f"{files['A']} --exposure-n 900" in found["command"]
    assert found["command"].count("--exposure-n ") == 1
    assert json_of(*shlex.split(found["command"])[1:]) == found


def test_two_values_for_one_exposure_are_refused(files):
    words = [
        "--exposure",
        files["A"],
        "--exposure-n",
        5,
        "--exposure-n",
        6,
        "--exposure",
        files["B"],
    ]
    assert "two values" in error_of(
        "multivariable", "--independent", *words, "--outcome", files["Y"]
    )


def test_the_folder_holds_the_result_and_names_stay_text(several, files, tmp_path):
    words = ["multivariable", "--ld", several.store, "--outcome", files["Y"], "--methods", "ivw"]
    words += ["--exposure", files["A"], "--exposure-name", "=<i>x", "--exposure", files["B"]]
    done = run(*words, "--out", tmp_path / "out")
    found = MultivariableResult.load(tmp_path / "out")
    assert str(found) in done.stdout
    assert found.to_dict() == json_of(*words)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "&lt;i&gt;x" in page
    assert "<i>" not in page
    table = pl.read_csv(tmp_path / "out/mr_results.tsv", separator="\t")
    assert table["b"].to_list() == found.to_frame()["estimate"].to_list()
    assert table["exposure"][0] == "'=<i>x"
    assert table["effect"].to_list() == ["direct", "total", "indirect"] * 2 + ["direct"] * 2
    snps = pl.read_csv(tmp_path / "out/instruments/strong.tsv.gz", separator="\t")
    assert snps.height == found.methods["ivw"]["n_snps"]
    assert "--overwrite" in error_of(*words, "--out", tmp_path / "out")
    assert run(*words, "--out", tmp_path / "out", "--overwrite").exit_code == 0


def test_a_second_exposure_with_the_wrong_effect_allele_is_caught_without_ld(clean):
    A, B = (each[::40] for each in list(clean["exposures"].values())[:2])
    swapped = Gwas(B.with_columns(eaf=1 - pl.col("eaf")))
    with pytest.raises(DeemError, match="eaf is opposite"):
        deem_scale.multivariable(exposures=[A, swapped], outcome=clean["outcome"], independent=True)


def test_exposures_that_contradict_the_assumed_errors_give_no_estimate(clean):
    A, B = (each[::40] for each in list(clean["exposures"].values())[:2])
    both = A.with_columns(beta=(A["beta"] + B["beta"]).round(4), se=A["se"] * 2**0.5)
    found = deem_scale.multivariable(
        exposures=[A, B, both], outcome=clean["outcome"], independent=True
    )
    assert (found.verdict["prefer"], "errors-contradicted" in codes(found)) == ("neither", True)
    assert np.isinf(column(found.exposures, "ci_high")).all()
    assert found.exposures[0]["indirect"]["p_value"] is None


def test_real_lipid_data_give_what_the_r_packages_gave(shared):
    folder, names = shared / "multivariable", ["hdl", "ldl", "tg", "s_hdl_p"]
    table = folder / "hdl_subfractions_cad.tsv"
    found = deem_scale.multivariable(
        exposures={name: Gwas(table, population=f"exposure_{name}") for name in names},
        outcome=table,
        independent=True,
        palindromic="keep",
        error_correlation=folder / "hdl_subfractions_cad.C.tsv",
    )
    ours = {"ivw_random": "ivw", "egger_orient_1": "egger", "srivw_overdispersed": "srivw"}
    ours |= {"mrbee": "mrbee", "median": "median"}
    for entry in json.loads((folder / "expected.json").read_text()):
        applies = entry["correlation"] == "C" or not entry["method"].startswith(("mr", "sr"))
        if entry["exposures"] == names and applies and (name := ours.pop(entry["method"], None)):
            assert_allclose(column(found.methods[name]["exposures"]), entry["estimate"], rtol=1e-5)
    assert not ours


@pytest.mark.parametrize(
    "text",
    [
        "1 0.5 0.2\n0.5 1 0.1\n0.2 0.1 1\n",
        "trait\tB\tZ\tY\tA\nB\t1\t0\t0.1\t0.5\nZ\t0\t1\t0\t0\nY\t0.1\t0\t1\t0.2\nA\t0.5\t0\t0.2\t1\n",
        '"","a","b","outcome"\r\n"a",1,0.5,0.2\r\n"b",0.5,1,0.1\r\n"outcome",0.2,0.1,1\r\n',
        '"V1" "V2" "V3"\n"1" 1 0.5 0.2\n"2" 0.5 1 0.1\n"3" 0.2 0.1 1\n',
        "\ufeffB;A;Y\n1;0,5;0,1\n0,5;1;0,2\n0,1;0,2;1\n",
        ",0,1,2\n0,1,0.5,0.2\n1,0.5,1,0.1\n2,0.2,0.1,1\n",
    ],
)
def test_error_correlations_are_read_as_people_save_them(text, tmp_path):
    (file := tmp_path / "c.txt").write_text(text, "utf-8")
    wanted = [[1, 0.5, 0.2], [0.5, 1, 0.1], [0.2, 0.1, 1]]
    assert_allclose(read_error_correlation(file, ["A", "B"], "Y"), wanted)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "not a square table"),
        ("1 0.5\n0.5\n", "not a square table"),
        ("1 0.5\n0.4 1\n", "symmetric"),
        ("1 NaN\nNaN 1\n", "whole and symmetric"),
        ("1 2\n2 1\n", "not positive"),
        ("A Q\n1 0\n0 1\n", "no column B"),
        ("P Q\n1 0\n0 1\n", "no column A"),
        ("A B Q\n1 0 0\n0 1 0\n0 0 1\n", "may be the outcome"),
        ("1\n", "has 1 rows"),
    ],
)
def test_a_bad_table_of_correlations_gets_a_message(text, said, tmp_path):
    (file := tmp_path / "c.txt").write_text(text)
    with pytest.raises(DeemError, match=said):
        read_error_correlation(file, ["A", "B"], "Y")
