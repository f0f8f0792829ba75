"""What must hold for every method, on simulated data."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from deem_scale import comparators as mr
from deem_scale.errors import DeemError
from tests.comparators.simulated import CHECKS, EFFECT, ESTIMATORS, METHODS, instruments, run

pytestmark = pytest.mark.filterwarnings("error")
DATA = instruments(invalid=0.2)
RANDOM = {
    "weighted_median": {},
    "weighted_mode": {},
    "presso": {},
    "pivw": {"interval": "fieller"},
    "cml": {"data_perturbation": True, "draws": 100},
}


def width(result):
    return result.ci_high - result.ci_low


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("effect", [EFFECT, 0, -EFFECT])
def test_recovers_the_effect(name, effect):
    no_grid = {"step": 0} if name == "conmix" else {}  # its usual grid is coarser than its SE
    result = run(name, instruments(300, effect=effect, invalid=0.1), **no_grid)
    assert abs(result.estimate - effect) < 0.75 * width(result) < 0.15  # about 3 SE
    assert (result.p_value < 0.05) == (not result.ci_low < 0 < result.ci_high)


@pytest.mark.parametrize("name", ["weighted_median", "weighted_mode", "cml", "conmix", "mrmix"])
def test_robust_methods_resist_directional_pleiotropy(name):
    data = instruments(200, invalid=0.25, shift=10)
    assert mr.ivw(*data).estimate > EFFECT + 0.15
    assert run(name, data).estimate == pytest.approx(EFFECT, abs=0.06)


@pytest.mark.parametrize("name", ["divw", "pivw", "raps"])
def test_intervals_cover_with_weak_instruments(name):
    studies = [instruments(400, seed, strength=(0.5, 2)) for seed in range(30)]
    assert np.mean([mr.ivw(*data).estimate for data in studies]) < 0.7 * EFFECT
    results = [run(name, data) for data in studies]
    assert sum(result.ci_low < EFFECT < result.ci_high for result in results) >= 26


@pytest.mark.parametrize("name", METHODS)
def test_results_are_plain_and_inputs_untouched(name):
    data = [column.copy() for column in DATA]
    result = asdict(run(name, data))
    assert repr(json.loads(json.dumps(result, allow_nan=False))) == repr(result)
    assert np.array_equal(data, DATA)


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"mrmix"}))
@pytest.mark.parametrize(("unit_x", "unit_y"), [(1e4, 1e-3), (1e-5, 1e4)])
def test_units_do_not_matter(name, unit_x, unit_y):
    x, s, y, t = DATA
    usual = run(name, DATA, **({"step": 0} if name == "conmix" else {}))
    scaled = run(name, (x * unit_x, s * unit_x, y * unit_y, t * unit_y))
    factor = 1 if name in CHECKS else unit_y / unit_x
    for figure in ("estimate", "se", "ci_low", "ci_high"):
        if getattr(usual, figure) is not None:
            assert getattr(scaled, figure) / factor == pytest.approx(getattr(usual, figure), 1e-4)


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"pca_ivw"}))
def test_order_and_allele_coding_do_not_matter(name):
    rng = np.random.default_rng(1)
    x, s, y, t = np.array(DATA)[:, rng.permutation(len(DATA[0]))]
    sign = rng.choice([-1, 1], x.size)
    keywords = {"step": 0} if name == "conmix" else {}
    recoded = run(name, (x * sign, s, y * sign, t), **keywords)
    assert recoded.estimate == pytest.approx(run(name, DATA, **keywords).estimate, rel=1e-5)


@pytest.mark.parametrize("name", RANDOM)
def test_the_seed_alone_decides_random_results(name):
    data = instruments(25, invalid=0.2)
    first, again, other = (run(name, data, seed=seed, **RANDOM[name]) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("name", METHODS)
def test_bad_arrays_are_refused(name):
    x, s, y, t = DATA
    for data, reason in [
        ((x, s, y[1:], t), "beta_outcome has shape"),
        ((x[:, None], s, y, t), "beta_exposure has shape"),
        ((x, s, np.r_[np.nan, y[1:]], t), "beta_outcome has 1 missing"),
        ((x, s, np.ma.masked_equal(y, y[0]), t), "beta_outcome has 1 missing"),
        ((x, s, y, np.r_[0, t[1:]]), "se_outcome has 1 values of zero"),
        ((x, ["a"] * x.size, y, t), "se_exposure must be an array of numbers"),
        ((0 * x, s, y, t), "exactly zero"),
        (([], [], [], []), "needs at least"),
    ]:
        with pytest.raises(DeemError, match=reason):
            run(name, data)


@pytest.mark.parametrize("name", METHODS)
def test_degenerate_data_give_a_result_or_a_reason(name):
    x, s, y, t = instruments(8)
    for data in [
        (x, s, 0 * y, t),
        (x, s, x, s),
        (np.r_[0, x[1:]], s, y, t),
        (np.r_[1e-12, x[1:]], s, y, t),
        (x / 100, s, y, t),
        [np.full(8, column[0]) for column in (x, s, y, t)],
        *(instruments(size, size, strength=(0, 1)) for size in range(1, 8)),
    ]:
        try:
            result = run(name, data)
        except DeemError:
            continue
        assert result.p_value is None or 0 <= result.p_value <= 1
        assert result.ci_low is None or result.ci_low <= result.estimate <= result.ci_high


@pytest.mark.parametrize(
    ("name", "keywords", "reason"),
    [
        ("ivw", {"model": "mixed"}, "model is 'mixed'"),
        ("raps", {"loss": "l1"}, "loss is 'l1'"),
        ("cml", {"n": np.nan}, "n is nan"),
        ("divw", {"z_threshold": 2}, "needs p_selection"),
        ("pivw", {"z_threshold": 9, "p_selection": np.full(120, 0.01)}, "No SNP reaches"),
        ("weighted_median", {"seed": -1}, "seed is -1"),
        ("presso", {"alpha": 1e-4}, "cannot reach"),
        ("conmix", {"step": 1}, "too coarse"),
        ("mrmix", {"grid": [0, 0.1, 0.2]}, "no peak inside"),
        ("steiger", {"n_exposure": 100}, "more than all of the exposure"),
        ("apss", {"p_threshold": 1e-100}, "Most SNPs miss"),
        ("apss", {"c": [[1, 2], [2, 1]]}, "c must be"),
        ("apss", {"omega": np.eye(2) * 2e-3}, "stand out"),
        ("wlr", {"ld": None}, "needs ld"),
        ("wlr", {"ld": np.ones((120, 120))}, "singular"),
        ("wlr", {"ld": 2 * np.eye(120)}, "signed correlations"),
        ("wlr", {"ld": [np.eye(100)]}, "only 100 of the 120"),
        ("pca_ivw", {"ld": [np.eye(120), np.eye(2)]}, "more than the 120"),
    ],
)
def test_bad_options_are_refused(name, keywords, reason):
    with pytest.raises(DeemError, match=reason):
        run(name, DATA, **keywords)


@pytest.mark.parametrize(("name", "size"), [("pca_ivw", 10_001), ("cml", 20_001)])
def test_size_limits(name, size):
    with pytest.raises(DeemError, match="at most"):
        run(name, instruments(size))


def test_one_snp_gives_the_wald_ratio():
    result = mr.ivw([0.2], [0.01], [0.1], [0.02])
    assert (result.estimate, result.se) == pytest.approx((0.5, 0.1))


def test_fieller_interval_is_unbounded_when_the_instruments_may_be_noise():
    result = mr.pivw([1.2] * 5, [1] * 5, [1, -1, 2, 1, 1], [1] * 5, penalty=0, interval="fieller")
    assert result.ci_low is result.ci_high is None


def test_conmix_interval_is_unbounded_without_information():
    result = mr.conmix([1, 1, 1], [1, 1, 1], [0.1, 0.2, -0.1], [1, 1, 1])
    assert result.ci_low is result.ci_high is None


def test_mode_is_not_derailed_by_a_wild_ratio():
    x, s, y, t = DATA
    wild = run("weighted_mode", (np.r_[1e-7, x[1:]], s, y, t))
    usual = run("weighted_mode", DATA)
    assert wild.estimate == pytest.approx(usual.estimate, abs=usual.se / 2)
    assert wild.se == pytest.approx(usual.se, rel=0.25)


def test_presso_removes_planted_outliers_among_many_snps():
    x, s, y, t = instruments(2000)
    clean = run("presso", (x, s, y, t))
    assert clean.details["outliers"] == []
    assert clean.estimate == pytest.approx(mr.ivw(x, s, y, t).estimate)
    y[[5, 50]] += 15 * t[[5, 50]]
    assert run("presso", (x, s, y, t)).details["outliers"] == [5, 50]


def test_mrmix_gives_no_se_on_a_plateau():
    x, s, y, t = instruments()
    result = mr.mrmix(x, s, y, 1.5 * t)
    low, high = result.details["peak"]
    assert low < EFFECT < high
    assert result.se is None


def test_steiger_sees_the_direction():
    x, s, y, t = DATA
    forward, reverse = run("steiger", DATA), run("steiger", (y, t, x, s))
    assert forward.estimate == pytest.approx(-reverse.estimate)
    assert forward.details["correct_direction"] > reverse.details["correct_direction"]


def test_the_documented_example_finds_the_invalid_snps(capsys):
    page = (Path(__file__).parents[2] / "docs" / "comparators.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], {})
    printed = capsys.readouterr().out
    assert "did not run" not in printed
    assert str(list(range(10))) in printed
