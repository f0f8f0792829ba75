"""A batch over every trait of one table, which is read once."""

import shlex

import numpy as np
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import deem_scale
from deem_scale.errors import DeemError
from deem_scale.request.genes import Genes
from deem_scale.sumstats.aligner import Aligner
from tests.command import error_of, flags, json_of
from tests.sumstats.advice import advised

GENES = {f"ENSG0{code}": code for code in (1, 2, 3, 4)}
MIDDLE = 3_000_000


def long_table(path):
    """Each gene has a chromosome, and one more that it shares with the next."""
    whole = pl.read_csv(path, separator="\t")
    parts = [
        whole.filter(pl.col("chromosome").is_in([code, code + 1])).with_columns(
            pl.col("beta", "standard_error") * code,
            probe=pl.lit(f"P{code}"),
            gene=pl.lit(f"{gene}.7"),
        )
        for gene, code in GENES.items()
    ]
    return pl.concat(parts).sort("rsid")


@pytest.fixture(scope="module")
def files(study, imported, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    for role in ("selection", "exposure"):
        long_table(study[role]).write_csv(folder / f"{role}.csv")
    rows = [f"chr{code}\t{MIDDLE}\t{MIDDLE + 9}\t{gene}\n" for gene, code in GENES.items()]
    (folder / "genes.bed").write_text("".join(rows[:3]))
    return imported | {role: folder / f"{role}.csv" for role in ("selection", "exposure")}


@pytest.fixture
def reads(monkeypatch):
    names, matches = [], Aligner.matches
    monkeypatch.setattr(
        Aligner, "matches", lambda it, *rest: names.append(it.reader.name) or matches(it, *rest)
    )
    return names


def without(files, role):
    return {name: each for name, each in files.items() if name != role}


@pytest.mark.parametrize("has_selection", [True, False])
def test_a_cis_scan_gives_what_each_analysis_gives_alone(files, reads, tmp_path, has_selection):
    given = files if has_selection else without(files, "selection")
    genes = files["exposure"].with_name("genes.bed")
    rows = deem_scale.batch(**given, genes=genes, window="2Mb", out=tmp_path / "out")
    rows.sort(key=lambda row: row.exposure)
    assert len(reads) == 1 + has_selection
    assert [row.exposure for row in rows] == ["P1", "P2", "P3", "P4"]
    assert "has no gene P4" in rows[3].error
    for code, row in enumerate(rows[:3], 1):
        assert row.result.options["region"] == f"{code}:1000000-5000009"
        alone = json_of(*shlex.split(row.result.command)[1:])
        for key in ("estimate", "se", "snp_flow", "inputs"):
            assert row.result.to_dict()[key] == alone[key]


def test_the_refusal_leads_to_a_choice_or_a_scan_with_q_values(files, tmp_path):
    words = flags(without(files, "selection"))
    message = error_of("estimate", *words)
    assert json_of("estimate", *words, *advised(message)[0])["exposure"] == "P1"
    assert "deem batch --scan" in message
    json_of("batch", "--scan", *words, "--out", tmp_path / "out", "--methods", "ivw")
    table = pl.read_csv(tmp_path / "out/results.tsv", separator="\t", null_values="NA")
    for own in table.drop_nulls("p_value").partition_by("method"):
        np.testing.assert_allclose(own["q_value"], false_discovery_control(own["p_value"]))
    assert table.filter(method="deem")["q_value"].count() == 4


def test_outcomes_can_be_scanned_in_rows_or_in_columns(study, imported, tmp_path):
    whole = pl.read_csv(study["outcome"], separator="\t").drop("p_value")
    long = [whole.with_columns(pl.col("beta") * k, trait=pl.lit(f"T{k}")) for k in (1, -1)]
    effects = ["beta", "standard_error"]
    wide = [each.select(pl.col(effects).name.suffix(f"_{each['trait'][0]}")) for each in long]
    wide[1].columns = ["beta_other", "standard_error_other"]
    expected = deem_scale.estimate(**imported).estimate
    for n, table in enumerate(
        (pl.concat(long), whole.drop(effects).hstack(wide[0].hstack(wide[1])))
    ):
        rows = deem_scale.batch(
            **imported | {"outcome": table}, scan="outcome", out=tmp_path / f"{n}"
        )
        assert [row.result.estimate for row in rows] == pytest.approx([expected, -expected])


def test_a_manifest_that_chooses_traits_shares_the_read(files, reads, tmp_path):
    manifest = pl.DataFrame({"exposure_trait": ["P3", "P1", "P2"]})
    rows = deem_scale.batch(manifest, **without(files, "selection"), out=tmp_path / "out")
    assert (len(reads), [row.result.exposure for row in rows]) == (1, ["P3", "P1", "P2"])


def test_a_second_kind_of_trait_is_not_pooled_in_a_scan(files, tmp_path):
    one = pl.read_csv(files["exposure"]).drop("p_value")
    both = [one.with_columns(pl.col("beta") * k, site=pl.lit(it)) for k, it in ((1, "a"), (3, "b"))]
    pl.concat(both).write_csv(path := tmp_path / "sites.csv")
    words = ["batch", "--scan", *flags(without(files, "selection") | {"exposure": path})]
    message = error_of(*words, "--out", tmp_path / "out")
    assert "column site holds a, b" in message
    found = json_of(*words, "--out", tmp_path / "out", *advised(message)[0])
    assert sorted(each["exposure"] for each in found["analyses"]) == ["P1", "P2", "P3", "P4"]


def test_clumped_exposures_can_be_scanned(files, study, tmp_path):
    table = pl.read_csv(files["exposure"]).filter(pl.col("p_value") < 1e-3)
    given = {"independent": True, "outcome": study["outcome"]}
    row, *_ = deem_scale.batch(exposure=table, scan="exposure", out=tmp_path / "out", **given)
    alone = deem_scale.estimate(exposure=table.filter(probe=row.exposure), **given)
    assert row.result.estimate == alone.estimate


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "needs a manifest"),
        ({"window": 5}, "Pass them as --genes"),
        ({"scan": "outcome"}, "holds one trait"),
        ({"scan": "all"}, "exposure or outcome"),
    ],
)
def test_mistakes_get_a_message(files, tmp_path, changes, message):
    with pytest.raises(DeemError, match=message):
        deem_scale.batch(**files, **changes, out=tmp_path / "out")


@pytest.mark.parametrize(
    "text",
    [
        "gene,end,start,chr\nIL6R,200,100,1\nAPOE,9,5,19\n",
        "Gene stable ID\tChromosome/scaffold name\tGene start (bp)\tGene end (bp)\tGene name\n"
        "ENSG1\t1\t100\t200\tIL6R\n",
        "chr1\t100\t150\tIL6R\t0\t+\nchr1\t120\t200\tIL6R\t0\t+\n",
        "1 100 200 IL6R\r\nY 5 9 SRY\r\n",
        "3\t1\t100\t200\t+\tIL6R\n9\t19\t5\t9\t-\tAPOE\n",
        '##format: gtf\nchr1\tX\tgene\t100\t200\t.\t+\t.\tgene_id "ENSG1.2"; gene_name "IL6R";\n',
    ],
    ids=["header", "BioMart", "BED", "PLINK", "MAGMA", "GTF"],
)
def test_gene_positions_in_each_usual_form(tmp_path, text):
    (tmp_path / "genes").write_text(text)
    assert str(Genes(tmp_path / "genes").window(["IL6R"], 150)) == "1:0-350"


def test_a_gene_in_two_places_has_none(tmp_path):
    (tmp_path / "genes").write_text("1 100 200 A\n2 100 200 A\n")
    with pytest.raises(DeemError, match="several places"):
        Genes(tmp_path / "genes").window(["A"], 0)


def test_the_scan_is_over_the_column_that_the_rows_show(files, tmp_path):
    table = pl.read_csv(files["exposure"]).drop("gene").rename({"probe": "k"})
    given = without(files, "selection") | {"exposure": table.with_columns(tissue=pl.lit("liver"))}
    rows = deem_scale.batch(**given, scan="exposure", out=tmp_path / "out")
    assert sorted(row.exposure for row in rows) == ["P1", "P2", "P3", "P4"]


def test_genes_are_taken_on_the_panels_build(tmp_path):
    (path := tmp_path / "genes").write_text("gene chr pos_hg38 pos_hg19\nA 1 5,000 7,000\n")
    assert str(Genes(path, "GRCh37").window(["A"], 0)) == "1:7000-7000"
    with pytest.raises(DeemError, match="GRCh37 and GRCh38"):
        Genes(path)
    path.write_text("gene chr pos_hg38\nA 1 5000\n")
    with pytest.raises(DeemError, match="is on GRCh38, and the panel is on GRCh37"):
        Genes(path, "GRCh37")
