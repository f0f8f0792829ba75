import os
from pathlib import Path

import pytest
from hypothesis import settings

import deem_scale
from tests.several import Several

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "cases").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI with the folder present, a skip for its sake would hide tests that should run."""
    report = yield
    must_run = os.environ.get("CI") == "true" and SHARED.is_dir()
    if must_run and report.skipped and "shared" in str(report.longrepr[-1]):
        report.outcome, report.longrepr = "failed", f"{SHARED} exists, yet: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def chr22(shared, tmp_path_factory):
    """An LD store of the real 1000 Genomes panel."""
    store = tmp_path_factory.mktemp("chr22") / "ld.zarr"
    blocks = shared / "data/blocks/berisa_pickrell_EUR_GRCh37.bed"
    deem_scale.build_ld(shared / "data/panel/1000G_eur_chr22", blocks=blocks, out=store)
    return store


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A small simulated study, as keyword arguments of `estimate`. Tests must not change it."""
    folder = tmp_path_factory.mktemp("study")
    data = deem_scale.simulate(folder / "data", n_snps=3000, copies=8, seed=1)
    deem_scale.build_ld(data / "panel", blocks=data / "blocks.bed", out=folder / "ld.zarr")
    files = {role: data / f"{role}.tsv.gz" for role in ("selection", "exposure", "outcome")}
    return {"ld": folder / "ld.zarr", **files}


@pytest.fixture(scope="session")
def imported(study):
    """The same study, with its GWAS as HDF5."""
    files = {role: study["ld"].with_name(f"{role}.h5") for role in study if role != "ld"}
    for role, file in files.items():
        deem_scale.import_gwas(study[role], ld=study["ld"], out=file)
    return study | files


@pytest.fixture(scope="session")
def several(tmp_path_factory):
    """A store of many small blocks, on which to draw GWAS of several exposures."""
    folder = tmp_path_factory.mktemp("several")
    data = deem_scale.simulate(folder / "data", n_snps=2000, copies=8, seed=2)
    deem_scale.build_ld(data / "panel", max_block_snps=80, out=folder / "ld.zarr")
    return Several(folder / "ld.zarr")
