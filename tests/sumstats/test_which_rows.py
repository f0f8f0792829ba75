"""A table of several traits is never pooled, and an annotation is not taken for a trait."""

import numpy as np
import polars as pl
import pytest

from deem_scale.errors import DeemError
from tests.sumstats.advice import follow
from tests.sumstats.simulated import effects, panel_of, simulate

ROW = pl.int_range(pl.len())
WIDE = simulate(6000)  # 15 Mb


def traits(column, overlap, names=("p", "q", "r")):
    """Three windows, of which only the first has the true effects."""
    windows = [WIDE[2000 * at : 2000 * (at + 1) + overlap] for at in range(3)]
    return pl.concat(
        each.with_columns(pl.col("beta", "se") * (1 + at), pl.lit(name).alias(column)).with_columns(
            pl.col("beta") * (1 - 3 * min(at, 1))
        )
        for at, (each, name) in enumerate(zip(windows, names, strict=True))
    ).drop("p")


@pytest.mark.parametrize("column", ["Phenotype", "Probe", "gene", "whatever"])
@pytest.mark.parametrize(("overlap", "shuffled"), [(0, False), (300, False), (300, True)])
def test_the_column_is_named_and_its_first_value_can_be_chosen(align, column, overlap, shuffled):
    table = traits(column, overlap).sample(fraction=1, shuffle=shuffled, seed=1)
    aligned = follow(align, table, f"column {column} holds p, q, r", reference=panel_of(WIDE))
    beta = effects(aligned, size=6000).beta
    np.testing.assert_array_equal(beta[: 2000 + overlap], WIDE["beta"][: 2000 + overlap])
    assert aligned.info.left_out == {"other-trait": table.height - 2000 - overlap}
    assert aligned.info.trait == "p"


def test_traits_may_be_numbered(align):
    table = traits("k", 2000, (7, 8, 9))
    aligned = follow(align, table, "column k holds 7, 8, 9", reference=panel_of(WIDE))
    assert aligned.info.n_aligned == 4000


def test_a_second_column_narrows_the_choice(align):
    one = traits("gene", 300)
    liver = one.with_columns(pl.col("beta") * -2, tissue=pl.lit("liver"))
    table = pl.concat([one.with_columns(tissue=pl.lit("blood")), liver])
    aligned = follow(align, table, "tissue holds blood, liver", reference=panel_of(WIDE), trait="p")
    assert aligned.info.trait == "gene=p,tissue=blood"
    np.testing.assert_array_equal(effects(aligned).beta, WIDE["beta"][:400])


@pytest.mark.parametrize(
    "annotation",
    [
        pl.format("G{}", pl.col("pos") // 150_000).alias("gene"),
        pl.format("G{}", pl.col("pos") // 4_000_000).alias("nearest_gene"),
        pl.format("1p{}", pl.col("pos") // 4_000_000).alias("where"),
        pl.when(ROW % 7 == 0).then(pl.lit("typed")).otherwise(pl.lit("imputed")).alias("how"),
        pl.when(ROW % 3 == 0).then(pl.lit("intron")).otherwise(pl.lit("exon")).alias("feature"),
        (ROW // 2500).alias("n_studies"),
        pl.lit("LDL").alias("trait"),
    ],
    ids=lambda each: each.meta.output_name(),
)
def test_an_annotation_is_no_trait(align, annotation):
    assert align(WIDE.with_columns(annotation), panel_of(WIDE)).info.n_aligned == 6000


def test_a_snp_repeated_for_each_of_its_genes_is_one_result(align, truth):
    table = pl.concat([truth.with_columns(gene=pl.format(f"{it}{{}}", ROW // 9)) for it in "AB"])
    assert align(table).info.left_out == {"duplicate": 400}


def test_the_user_may_say_that_it_is_one_trait(align):
    aligned = follow(align, traits("part", 0), "several", choice=-1, reference=panel_of(WIDE))
    assert aligned.info.n_aligned == 6000


def test_an_absent_trait_gets_those_that_are_there(align):
    with pytest.raises(DeemError, match=r"no row of the trait 'd'.*Probe holds p, q, r"):
        align(traits("Probe", 0), trait="d")


@pytest.mark.parametrize(
    ("column", "names"),
    [
        ("intron", [f"chr1:{at}000100:{at}000900:clu_{at}" for at in (2, 7, 9)]),
        ("gene_id", [348, 3570, 7157]),
        ("brain_region", ["cortex", "pons", "thalamus"]),
    ],
)
def test_traits_may_look_like_places_numbers_or_annotations(align, column, names):
    table = traits(column, 0, names)
    assert follow(align, table, f"column {column}", reference=panel_of(WIDE)).info.n_aligned == 2000
