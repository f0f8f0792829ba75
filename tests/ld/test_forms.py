"""A store of genotypes against one of correlations, with calls and with dosages."""

import numpy as np
import pytest
import zarr

import deem_scale
from deem_scale.errors import DeemError
from deem_scale.ld import dosages
from deem_scale.ld.format import Form
from deem_scale.ld.genotypes import packed
from deem_scale.ld.store import LdStore
from tests.command import run
from tests.ld.panels import simulate, write_bed

FORMS = ("correlations", "genotypes")


def built(panel, out, **options):
    deem_scale.build_ld(panel, out=out, **options)
    return LdStore(out)


def matrices(store):
    blocks = store.read_blocks(range(len(store.blocks)))
    return [ld(*[np.arange(ld.size)] * 2) for ld in blocks]


@pytest.mark.parametrize(("missing", "n_people"), [(0, 64), (0.05, 131)])
def test_both_forms_give_the_same_ld(tmp_path, missing, n_people):
    panel = simulate(700, n_people, missing=missing, breaks=(250, 480))
    panel.copies[5] = 2
    prefix = write_bed(tmp_path / "panel", panel)
    first, second = (built(prefix, tmp_path / it, form=it, max_block_snps=300) for it in FORMS)
    assert [deem_scale.verify_ld(tmp_path / form).format_version for form in FORMS] == [1, 2]
    for name in ("variants/frequency", "variants/ld_score", "blocks/first_row"):
        np.testing.assert_allclose(first.array(name), second.array(name), rtol=1e-6)
    rng = np.random.default_rng(0)
    for one, other in zip(*(it.read_blocks(range(3)) for it in (first, second)), strict=True):
        rows, columns = (np.flatnonzero(rng.random(one.size) < share) for share in (0.3, 0.8))
        for pair in ((rows, columns), (columns, columns), (rows[:0], columns)):
            np.testing.assert_allclose(one(*pair), other(*pair), atol=4e-5)


@pytest.mark.parametrize("with_selection", [True, False])
def test_both_forms_give_the_same_estimate(study, tmp_path, with_selection):
    data = study["outcome"].parent
    built(data / "panel", tmp_path / "ld", blocks=data / "blocks.bed", form="genotypes")
    given = study | {"selection": study["selection"] if with_selection else None, "methods": "ivw"}
    usual, other = (deem_scale.estimate(**given | it) for it in ({}, {"ld": tmp_path / "ld"}))
    assert abs(usual.estimate - other.estimate) < 0.002 * usual.se
    assert other.robust["estimate"] == pytest.approx(usual.robust["estimate"])
    assert (other.methods["ivw"], other.warnings) == (usual.methods["ivw"], usual.warnings)


def test_the_order_of_people_is_not_kept_and_differs_by_block(tmp_path):
    panel = simulate(200, 64, breaks=(100,))
    options = {"form": "genotypes", "max_block_snps": 110}
    store = built(write_bed(tmp_path / "a", panel), tmp_path / "a.zarr", **options)
    turned = write_bed(tmp_path / "b", panel.of_people(np.arange(64)[::-1]))
    assert built(turned, tmp_path / "b.zarr", **options).fingerprint == store.fingerprint
    rows = zarr.open_group(tmp_path / "a.zarr", mode="r")["ld/0"][:].reshape(200, -1)
    stored, orders = packed.as_dosages(rows, 64) // dosages.ONE_COPY, []
    for block in np.split(np.arange(200), store.blocks.edges[1:-1]):
        people = {bytes(column.astype("u1")): n for n, column in enumerate(panel.copies[block].T)}
        orders.append([people[bytes(column)] for column in stored[block].T])
        assert sorted(orders[-1]) == list(range(64)) != orders[-1]
    assert np.mean(np.equal(*orders)) < 0.2


def test_a_dense_panel_is_kept_as_genotypes_and_says_so(tmp_path):
    dense = simulate(3000, 300, breaks=(1000, 2000))
    prefix = write_bed(tmp_path / "dense", dense)
    said = run("ld", "build", prefix, "--max-block-snps", 1200, "--out", tmp_path / "d").stdout
    assert "holds the people's genotypes" in said
    assert "holds the people's genotypes" in run("ld", "info", tmp_path / "d").stdout
    assert LdStore(tmp_path / "d").blocks.edges.tolist() == [0, 1000, 2000, 3000]
    dense.position *= 50
    sparse = deem_scale.build_ld(write_bed(tmp_path / "sparse", dense), out=tmp_path / "s")
    assert (sparse.form, [each.code for each in sparse.cautions]) == (FORMS[0], [])


def test_damage_to_genotypes_is_noticed(tmp_path):
    store = built(write_bed(tmp_path / "panel", simulate()), tmp_path / "ld", form="genotypes")
    chunk = tmp_path / "ld/ld/0/c.0"
    chunk.write_bytes(chunk.read_bytes()[::-1])
    with pytest.raises(DeemError, match="checksum"):
        matrices(store)


def imputed(n_people):
    """Dosages near the calls, with some missing."""
    rng, calls = np.random.default_rng(1), simulate(40, n_people).copies
    amounts = np.clip(calls + rng.normal(0, 0.3, calls.shape), 0, 2).round(3)
    return calls, np.where(rng.random(calls.shape) < 0.02, np.nan, amounts)


def write_dosages(folder, kind, calls, amounts):
    n_snps, n_people = calls.shape
    people = [f"p{n}" for n in range(n_people)]
    if kind == "pgen":
        pgenlib = pytest.importorskip("pgenlib")
        path = folder / "panel.pgen"
        with pgenlib.PgenWriter(
            bytes(path), n_people, variant_ct=n_snps, dosage_present=True
        ) as out:
            out.append_dosages_batch(np.nan_to_num(amounts, nan=-9).astype(np.float32))
        sites = "".join(f"1\t{n + 1}\trs{n}\tG\tA\n" for n in range(n_snps))
        path.with_suffix(".pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + sites)
        path.with_suffix(".psam").write_text("\n".join(["#IID", *people]))
        return path
    lines = ["##fileformat=VCFv4.2", "##contig=<ID=1>"]
    lines += [
        f'##FORMAT=<ID={k},Number=1,Type={t},Description="">'
        for k, t in (("GT", "String"), ("DS", "Float"))
    ]
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *people]))
    for n, (called, row) in enumerate(zip(calls, amounts, strict=True)):
        cells = ["." if np.isnan(it) else f"{it:.3e}" if n % 2 else f"{it:g}" for it in row]
        if kind != "DS":
            cells = [
                f"{('0|0', '0|1', '1|1')[c]}:{it}" for c, it in zip(called, cells, strict=True)
            ]
        lines.append(
            "\t".join(
                [f"1\t{n + 1}\trs{n}\tG\tA\t.\t.\t.", "DS" if kind == "DS" else "GT:DS", *cells]
            )
        )
    (path := folder / "panel.vcf").write_text("\n".join(lines) + "\n")
    if kind == "bcf":
        cyvcf2 = pytest.importorskip("cyvcf2")
        source = cyvcf2.VCF(str(path))
        writer = cyvcf2.Writer(str(path := folder / "binary.bcf"), source, mode="wb")
        for record in source:
            writer.write_record(record)
        writer.close()
    return path


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("kind", "n_people"), [("DS", 90), ("GT:DS", 1100), ("bcf", 90), ("pgen", 90)]
)
def test_dosages_give_their_own_correlations(tmp_path, kind, n_people, form):
    calls, amounts = imputed(n_people)
    store = built(write_dosages(tmp_path, kind, calls, amounts), tmp_path / "ld", form=form)
    means = np.nanmean(amounts, axis=1)
    expected = np.corrcoef(np.where(np.isnan(amounts), means[:, None], amounts))
    np.testing.assert_allclose(matrices(store)[0], expected, atol=0.003)
    np.testing.assert_allclose(store.array("variants/frequency"), means / 2, atol=0.001)
    assert np.abs(np.corrcoef(calls) - expected).max() > 0.05
    assert store.form == Form(n_people, 8 * (form == "genotypes"))
