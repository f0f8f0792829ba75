import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import deem_scale
from deem_scale import DeemError
from deem_scale.ld.store import LdStore
from deem_scale.pipeline import batch as batches
from tests.command import error_of, flags, run


@pytest.fixture
def outcomes(study, tmp_path):
    table = pl.read_csv(study["outcome"], separator="\t")
    for number in range(3):
        scaled = table[number * 40 :].with_columns(pl.col("beta", "standard_error") * (number + 1))
        scaled.write_csv(tmp_path / f"trait {number}.tsv", separator="\t")
    return [f"trait {number}.tsv" for number in range(3)]


@pytest.fixture
def common(imported, tmp_path):
    return {name: imported[name] for name in ("ld", "selection", "exposure")} | {
        "out": tmp_path / "out"
    }


def manifest(folder, *lines, encoding="utf-8"):
    (folder / "manifest.txt").write_text("\n".join(lines) + "\n", encoding=encoding)
    return folder / "manifest.txt"


def test_a_batch_equals_single_runs_and_a_failure_stops_no_other(common, outcomes, tmp_path):
    rows = [f"{outcomes[0]}\t", "absent.tsv\t", f"{outcomes[1]}\tone-sample", f"{outcomes[2]}\t"]
    done = run("batch", manifest(tmp_path, "outcome\tdesign", *rows), *flags(common))
    assert done.exit_code == 3
    assert "absent.tsv does not exist" in done.stderr
    table = pl.read_csv(common["out"] / "results.tsv", separator="\t", null_values="NA")
    assert table["error"].is_null().to_list() == [True, False, True, True]
    singles = {name: path for name, path in common.items() if name != "out"}
    for file, outcome, design in zip(
        table["file"].drop_nulls(),
        outcomes,
        ("two-sample", "one-sample", "two-sample"),
        strict=True,
    ):
        alone = deem_scale.estimate(**singles, outcome=tmp_path / outcome, design=design)
        assert deem_scale.Result.load(common["out"] / file) == alone


def test_the_ld_is_read_no_more_often_for_more_outcomes(common, outcomes, tmp_path, monkeypatch):
    reads, chunk = [], LdStore.chunk
    monkeypatch.setattr(
        LdStore, "chunk", lambda self, key: (reads.append(key), chunk(self, key))[1]
    )
    deem_scale.batch(manifest(tmp_path, "outcome", *outcomes), **common)
    assert reads.count("ld/0/c.0") == 1


def test_an_interrupted_batch_resumes(common, outcomes, tmp_path, monkeypatch):
    file, finish, finished = manifest(tmp_path, "outcome", *outcomes), batches.finish, []

    def finish_until_stopped(prepared, *rest):
        if len(finished) == 2:
            finished.append("stopped")
            raise KeyboardInterrupt
        finished.append(prepared.request.outcome_name)
        return finish(prepared, *rest)

    monkeypatch.setattr(batches, "finish", finish_until_stopped)
    with pytest.raises(KeyboardInterrupt):
        deem_scale.batch(file, **common)
    assert not common["out"].exists()
    # One checkpoint was cut short, as by kill -9.
    cut = next(tmp_path.glob(".out.partial/analyses/2-*.json"))
    cut.write_bytes(cut.read_bytes()[:500])
    resumed = deem_scale.batch(file, **common)
    assert finished == ["trait 0", "trait 1", "stopped", "trait 1", "trait 2"]
    assert resumed == deem_scale.batch(file, **common | {"out": tmp_path / "whole"})


def test_finished_results_are_replaced_only_when_asked(common, outcomes, tmp_path):
    file = manifest(tmp_path, "outcome", outcomes[0])
    deem_scale.batch(file, **common)
    assert "--overwrite" in error_of("batch", file, *flags(common))
    assert run("batch", file, *flags(common), "--overwrite").exit_code == 0


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        (["Name;Outcome;P-threshold\r", '=1+1;"trait 0.tsv";0.05\r', ";;\r"], "utf-8-sig"),
        (["# a comment", "name,outcome,p_threshold", "", "=1+1, trait 0.tsv, 0.05"], "utf-16"),
        (["name   outcome  p_threshold", '=1+1  "trait 0.tsv"  5e-2 '], "utf-8"),
    ],
)
def test_manifests_as_people_save_them(common, outcomes, tmp_path, lines, encoding):
    (row,) = deem_scale.batch(manifest(tmp_path, *lines, encoding=encoding), **common)
    assert (row.name, row.outcome, row.result.options["p_threshold"]) == ("=1+1", "trait 0", 0.05)
    assert "\n'=1+1\t" in (common["out"] / "results.tsv").read_text()


def test_a_data_frame_is_a_manifest_and_the_selection_is_optional(imported, tmp_path):
    table = pl.DataFrame({"selection": [str(imported["selection"]), None]})
    rest = {name: path for name, path in imported.items() if name != "selection"}
    rows = deem_scale.batch(table, **rest, out=tmp_path / "out")
    assert [row.result.estimator for row in rows] == ["deem", "deem-split"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["outcome"], "1 to 100,000 rows"),
        (["outcome\tdesing", "a\tb"], "unknown or repeated column 'desing'"),
        (["name", "a"], "line 2: There is no outcome"),
        (["outcome\tridge", "a\tsome"], "line 2: ridge must be a number"),
        (["outcome,name", "a,b,c"], "more cells than columns"),
    ],
)
def test_a_bad_manifest_is_refused_before_any_work(common, tmp_path, lines, message):
    with pytest.raises(DeemError, match=message):
        deem_scale.batch(manifest(tmp_path, *lines), **common)


def test_adjusted_p_values_equal_scipys():
    p = np.random.default_rng(0).random(40) ** 3
    np.testing.assert_allclose(batches.false_discovery_rates(p), false_discovery_control(p))


@pytest.mark.skipif(sys.platform != "linux", reason="processes are forked only on Linux")
def test_forked_processes_give_the_bits_of_threads(imported, tmp_path):
    manifest = pl.DataFrame(
        {"seed": [0, 1, 2], "selection": [str(imported["selection"]), "none", "none"]}
    )
    two = {name: each for name, each in imported.items() if name != "selection"}
    expected = [row.result for row in deem_scale.batch(manifest, **two, out=tmp_path / "threads")]
    manifest.write_csv(tmp_path / "manifest.csv")
    script = (
        "from deem_scale.engine import plan, sweep; from deem_scale.runtime import execution;"
        "sweep._FEWEST_SNPS_TO_FORK = plan.TASK_ROWS = execution._AMPLE = 1; import os, sys;"
        "os.register_at_fork(before=lambda: print('forks', file=sys.stderr));"
        "from deem_scale.cli import main; main()"
    )

    def command(*words):
        words = [sys.executable, "-c", script, *words, *flags(two), "--workers", "2", "--json"]
        done = subprocess.run(words, capture_output=True, text=True, check=True)
        assert "forks" in done.stderr
        return json.loads(done.stdout)

    found = command("batch", tmp_path / "manifest.csv", "--out", tmp_path / "processes")
    assert [each["result"] for each in found["analyses"]] == [it.to_dict() for it in expected]
    assert command("estimate", "--seed", "1") == expected[1].to_dict()
