"""Known answers, most of them confirmed with the authors' R package, through the command line."""

import json

import pytest

from tests.command import flags, json_of

CASES = 8


def estimate(shared, chr22, case, *options, **files):
    ld = ["--independent"] if case["ld"] == "independent" else ["--ld", chr22]
    paths = {role: shared / path for role, path in (case["files"] | files).items()}
    return json_of("estimate", *ld, *flags(paths), *options)


@pytest.fixture(scope="module")
def cases(shared):
    found = json.loads((shared / "cases/expected.json").read_text())
    assert len(found) == CASES
    return found


@pytest.mark.parametrize("number", range(CASES))
def test_as_published(shared, chr22, cases, number):
    case = cases[number]
    found = estimate(shared, chr22, case, *case["options"])
    assert found["n_matched"] == case["n_matched"]
    assert found["n_snps"] == pytest.approx(case["n_snps"], abs=2)
    for value, se in (("estimate", "se"), ("beta1", "se1"), ("beta2", "se2")):
        assert found[value] == pytest.approx(case[value], abs=0.02 * case[se])
        assert found[se] == pytest.approx(case[se], rel=0.005)
    assert found["tau"] == pytest.approx(case["tau"], rel=0.02)
    assert found["rho"] == pytest.approx(case["rho"], abs=0.005)


@pytest.fixture
def by_default(shared, chr22, cases):
    def run(name, **files):
        found = estimate(
            shared, chr22, next(each for each in cases if each["case"] == name), **files
        )
        return found, {each["code"] for each in found["warnings"]}

    return run


def test_coronary_disease_on_itself_covers_1(by_default):
    found, _ = by_default("cad_cad")
    assert 0.7 < found["ci_low"] < 1 < found["ci_high"] < 1.4


def test_an_uninformative_selection_leaves_the_estimate_at_beta1(by_default):
    found, codes = by_default("ldl_cad")
    assert "selection-uninformative" in codes
    assert found["estimate"] == pytest.approx(found["beta1"], abs=0.2 * found["se"])


def test_disagreeing_estimators_are_reported(by_default):
    assert "estimators-disagree" in by_default("bmi_cad")[1]


def test_height_on_a_few_bmi_snps_is_weak(by_default):
    found, codes = by_default("height_height", outcome="data/gwas_chr22/BODY04.gz")
    assert "weak-instruments" in codes
    assert found["interval"] == "score"


@pytest.mark.parametrize("name", ["weak_dense", "sparse_valid"])
def test_a_panel_whose_ld_is_a_little_off_raises_no_false_alarm(by_default, name):
    assert by_default(name)[1] == set()
