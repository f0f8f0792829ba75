import json

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed

from deem_scale.errors import DeemError
from deem_scale.simulation.design import SimulationDesign, SimulationSize
from deem_scale.simulation.files import write_simulation


def written(out, design=None, **options):
    out.mkdir()
    panel, blocks = options.pop("panel", None), options.pop("blocks", None)
    write_simulation(out, design or SimulationDesign(), SimulationSize(**options), panel, blocks)
    return out


@pytest.fixture
def panel(tmp_path):
    genotypes = np.random.default_rng(0).integers(3, size=(30, 6)).astype(np.int8)
    genotypes[:, 1], genotypes[0, 0] = 2, -127
    places = {
        "chromosome": ["chr7", "7", "2", "X", "2", "7"],
        "bp_position": [30, 10, 90, 5, 20, 50],
    }
    to_bed(tmp_path / "real.v1.bed", genotypes, properties=places)
    return tmp_path / "real.v1"


def test_a_seed_fixes_every_byte(tmp_path):
    def contents(name, seed):
        out = written(tmp_path / name, n_snps=200, seed=seed)
        return {file.name: file.read_bytes() for file in out.iterdir()}

    first = contents("a", 1)
    assert first == contents("b", 1)
    assert first["exposure.tsv.gz"] != contents("c", 2)["exposure.tsv.gz"]


def test_files_agree_with_each_other_and_with_the_truth(tmp_path):
    design = SimulationDesign(direct_share=0, n_exposure=10**9, n_outcome=10**9)
    out = written(tmp_path / "out", design, n_snps=100, copies=30, panel_size=2001)
    bed = open_bed(out / "panel.bed")
    assert len(set(bed.sid)) == len(set(zip(bed.chromosome, bed.bp_position, strict=True))) == 3000
    assert len(set(bed.chromosome)) == 22
    betas = []
    for study in ("exposure", "outcome"):
        table = pd.read_csv(out / f"{study}.tsv.gz", sep="\t")
        assert (table.rsid == bed.sid).all()
        same, frequency = table.effect_allele == bed.allele_1, table.effect_allele_frequency
        assert 0.4 < same.mean() < 0.6
        counted = np.where(same, frequency, 1 - frequency)
        np.testing.assert_allclose(bed.read().mean(0) / 2, counted, atol=0.04)
        betas.append(np.where(same, table.beta, -table.beta))
    np.testing.assert_allclose(betas[1], 0.4 * betas[0], atol=0.002)
    holders = sum(
        (bed.chromosome == name[3:]) & (start <= bed.bp_position) & (bed.bp_position < stop)
        for name, start, stop in pd.read_csv(out / "blocks.bed", sep="\t").values
    )
    assert (holders == 1).all()


def test_an_untidy_panel_is_sorted_and_its_losses_counted(tmp_path, panel):
    blocks = tmp_path / "blocks.txt"
    blocks.write_text("chr \t start \t stop\nchr7 1 50\nchr2 1 100\nchrX 1 9\n")
    out = written(tmp_path / "out", panel=panel, blocks=blocks)
    assert open_bed(out / "panel.bed").bp_position.tolist() == [20, 90, 10, 30, 50]
    assert len(pd.read_csv(out / "outcome.tsv.gz", sep="\t")) == 4
    assert (out / "blocks.bed").read_text() == "chr\tstart\tstop\nchr2\t20\t91\nchr7\t10\t31\n"
    truth = json.loads((out / "truth.json").read_text())
    assert (truth["simulated"], truth["n_unplaced"], truth["n_invariant"]) == (True, 1, 1)


def test_bad_input_is_refused_before_writing(tmp_path, panel):
    bed = tmp_path / "real.v1.bed"
    bed.write_bytes(bed.read_bytes()[:-3])
    cases = [{"panel": panel}, {"panel": tmp_path / "no"}, {"seed": -1}, {"copies": 10_000}]
    for number, options in enumerate(cases):
        with pytest.raises(DeemError):
            written(tmp_path / str(number), **options)
        assert not any((tmp_path / str(number)).iterdir())
