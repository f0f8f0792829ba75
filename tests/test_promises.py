"""What was released keeps working. Add to tests/released; never change what is there."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import deem_scale
from deem_scale.ld.store import LdStore
from deem_scale.pipeline import checkpoints
from deem_scale.sumstats.store import AlignedGwas
from tests.surface import surface

RELEASED = Path(__file__).parent / "released"
VERSIONS = [each for each in RELEASED.iterdir() if each.is_dir()]
ROLES = ("selection", "exposure", "outcome")


def test_the_public_surface_is_the_one_that_is_promised():
    promised = (RELEASED / "surface.txt").read_text("utf-8").splitlines()
    made_optional = {re.sub(r"=.*\)$", ")", each) for each in surface()}
    assert set(promised) - set(surface()) - made_optional == set(), "a promise is broken"
    assert set(surface()) - set(promised) == set(), "add these to surface.txt, if they are for good"


def keys(value, path=""):
    if isinstance(value, dict):
        return {key for name, each in value.items() for key in keys(each, f"{path}/{name}")} | {
            path
        }
    return (
        {key for each in value for key in keys(each, path)} if isinstance(value, list) else {path}
    )


def holds(loaded, stored):
    """Whether every stored value is there. Later releases may add keys."""
    if isinstance(stored, dict):
        return all(key in loaded and holds(loaded[key], each) for key, each in stored.items())
    if isinstance(stored, list):
        return len(loaded) == len(stored) and all(map(holds, loaded, stored))
    return loaded == stored


def test_a_new_key_is_allowed_and_a_lost_or_changed_one_is_not():
    stored = {"a": 1, "b": [{"c": None}]}
    assert holds({"a": 1, "b": [{"c": None, "new": 2}], "later": 3}, stored)
    assert not holds({"a": 1, "b": [{}]}, stored)
    assert not holds({"a": 2, "b": [{"c": None}]}, stored)


def test_a_result_loads_with_the_keys_that_it_lacks_at_their_defaults(tmp_path):
    stored = json.loads((RELEASED / "0.1.0/result.json").read_text("utf-8"))
    del stored["statistics"]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert deem_scale.Result.load(tmp_path).statistics == {}
    del stored["estimate"]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    with pytest.raises(deem_scale.DeemError, match="estimate"):
        deem_scale.Result.load(tmp_path)


def test_a_result_of_several_exposures_opens_whole_and_keeps_its_keys():
    folder = RELEASED / "0.2.0"
    stored = json.loads((folder / "multivariable.json").read_text("utf-8"))
    assert holds(
        deem_scale.MultivariableResult.load(folder / "multivariable.json").to_dict(), stored
    )
    today = deem_scale.multivariable(
        ld=folder / "ld.zarr",
        exposures=[folder / "exposure.h5", folder / "selection.h5"],
        outcome=folder / "outcome.h5",
        strong_p_threshold=0.01,
    )
    assert keys(stored) <= keys(today.to_dict())


def test_a_store_of_dosages_opens_and_gives_the_same_ld():
    store = LdStore(RELEASED / "0.2.0/dosages.zarr")
    assert deem_scale.verify_ld(store.name).form == "genotypes"
    (block,) = store.read_blocks(range(1))
    assert block(np.arange(1), np.arange(1, 2)).item() == pytest.approx(0.8049, abs=1e-3)


@pytest.mark.parametrize("touched", [False, True])
@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_an_interrupted_batch_resumes_in_a_later_release(folder, touched, tmp_path, monkeypatch):
    """The batch was stopped after its first row, in /srv/study, with files of a known age."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(folder / "batch/analyses", ".out.partial/analyses")
    files = {role: shutil.copy(folder / f"{role}.h5", f"{role}.h5") for role in ROLES}
    for file in files.values():
        os.utime(file, (1_700_000_000 + touched,) * 2)
    stamp = checkpoints.file_stamp
    monkeypatch.setattr(
        checkpoints, "file_stamp", lambda p: (f"/srv/study/{p.name}", *stamp(p)[1:])
    )
    monkeypatch.setattr(checkpoints, "__version__", "99.0")
    manifest = shutil.copy(folder / "batch/manifest.tsv", "manifest.tsv")
    first, second = deem_scale.batch(manifest, ld=folder / "ld.zarr", **files, out="out")
    (checkpoint,) = (folder / "batch/analyses").iterdir()
    assert holds(first.result.to_dict(), json.loads(checkpoint.read_text("utf-8"))) != touched
    assert (tmp_path / "out/analyses" / checkpoint.name).exists() != touched
    assert second.result.options["design"] == "one-sample"


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_stored_files_open_whole_and_give_the_same_estimate_and_keys(folder):
    stored = json.loads((folder / "result.json").read_text("utf-8"))
    assert holds(deem_scale.Result.load(folder).to_dict(), stored)
    store = folder / "ld.zarr"
    assert deem_scale.verify_ld(store).fingerprint == stored["inputs"]["ld"]["fingerprint"]
    (left_out,) = AlignedGwas(folder / "outcome.h5").left_out(LdStore(store))
    assert left_out.rows() == [(2, "absent", "not-in-reference")]
    files = {role: folder / f"{role}.h5" for role in ROLES}
    today = deem_scale.estimate(ld=store, **files, as_published=True, methods="ivw").to_dict()
    assert keys(stored) <= keys(today)
    for name in ("estimate", "se", "n_matched", "n_snps"):
        assert today[name] == pytest.approx(stored[name], rel=1e-5)
