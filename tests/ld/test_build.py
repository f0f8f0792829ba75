import re
import shutil
import subprocess

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from deem_scale.errors import DeemError
from deem_scale.ld import format as ld_format
from deem_scale.ld.correlation import Calls
from deem_scale.ld.genotypes import packed
from deem_scale.ld.genotypes.panel import Panel
from deem_scale.ld.genotypes.vcf_records import _parse_calls
from deem_scale.ld.inspect import verify_store
from deem_scale.runtime.resources import MB, memory_in_use
from tests.ld.panels import (
    HALF_STEP,
    assert_holds,
    build,
    caution_codes,
    contents,
    matrices,
    simulate,
    slow_r,
    write,
    write_bed,
    write_pgen,
    write_vcf,
)

WRITERS = [write_bed, write_pgen, write_vcf]


@given(st.integers(1, 600), st.integers(3, 200), st.sampled_from([0, 0.001, 0.3, 0.95]))
def test_bit_counts_give_mean_imputed_correlations(n_snps, n_people, missing):
    copies = simulate(n_snps, n_people, missing=missing).copies
    rows = packed.empty_rows(n_snps, n_people)
    packed.pack(copies.astype(np.int8), np.arange(n_people), rows)
    calls, out = Calls.from_packed(rows, n_people), np.zeros((n_snps, n_snps), np.int16)
    calls.correlate(calls, 0, out.ravel(), np.arange(n_snps) * n_snps)
    assert np.abs(out / 32767 - np.tril(slow_r(copies), -1)).max() <= HALF_STEP


@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_the_twins_ld(tmp_path, panel, blocks, writer, small_segments):
    store = build(writer(tmp_path / "p", panel), blocks, tmp_path / "ld")
    assert_holds(store, panel)
    assert store.blocks.sizes.tolist() == [10, 35, 15]
    assert store.attributes["n_segments"] > 3
    assert store.variants().row(0)[:5] == (1, 100, "rs0", "A", "G")
    frequency = np.ma.masked_less(panel.copies, 0).mean(axis=1) / 2
    np.testing.assert_allclose(store.array("variants/frequency"), frequency, rtol=1e-6)
    assert verify_store(tmp_path / "ld").cautions == []


def test_zarr_reads_what_our_reader_does(tmp_path, bed, blocks, small_segments):
    store = build(bed, blocks, tmp_path / "ld")
    group = zarr.open_group(tmp_path / "ld", mode="r")
    for name in ld_format.TABLES:
        assert group[name][:].tolist() == store.array(name).tolist()
    values = np.concatenate([group[f"ld/{n}"][:] for n in range(group.attrs["n_segments"])])
    ours = np.concatenate([r[np.tril_indices(len(r), -1)] for r in matrices(store)])
    assert values.tolist() == np.rint(ours * 32767).tolist()


def test_bytes_depend_on_neither_workers_nor_batches_nor_order(
    tmp_path, panel, bed, blocks, monkeypatch
):
    build(bed, blocks, tmp_path / "a", workers=1)
    monkeypatch.setattr(Panel, "batch_snps", 7)
    monkeypatch.setattr("deem_scale.ld.genotypes.variant_files._BATCH_BYTES", 100)
    monkeypatch.setattr("deem_scale.textio.compression.PIECE", 100)
    shuffled = write_bed(tmp_path / "s", panel.take(np.random.default_rng(1).permutation(60)))
    build(shuffled, blocks, tmp_path / "b", workers=3)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_more_snps_than_one_chunk_of_the_tables(tmp_path):
    count = ld_format.CHUNK_ROWS + 10
    panel = simulate(8, 9).take(np.arange(count) % 8)
    panel.position, panel.ids = np.arange(count) + 1, np.array([f"v{i}" for i in range(count)])
    blocks = write(tmp_path / "b", "".join(f"1 {i} {i + 40}\n" for i in range(0, count + 1, 40)))
    store = build(
        write_bed(tmp_path / "p", panel.take(slice(None, None, -1))), blocks, tmp_path / "ld"
    )
    assert list(store.array("variants/id")) == list(panel.ids)
    assert (
        np.abs(matrices(store)[-1] - slow_r(panel.copies[count // 40 * 40 - 1 :])).max()
        <= HALF_STEP
    )
    assert verify_store(tmp_path / "ld").n_variants == count


def test_odd_snps_are_kept_or_counted(tmp_path, panel):
    panel.copies[:4] = np.array([0, 2, -1, 1])[:, None]
    panel.chromosome[50:] = ["X", "23", "chrX", "Y", "MT", "0", "XY", "2", "1", "1"]
    panel.position[58] = 0
    blocks = write(tmp_path / "b", "1 100 5000\n1 5000 5001\n1 5500 5600\nX 1 9000\nchrY 1 9000\n")
    store = build(write_bed(tmp_path / "p", panel), blocks, tmp_path / "ld")
    assert_holds(store, panel.take(slice(53)))
    assert store.blocks.sizes.tolist() == [49, 1, 3]
    assert store.array("variants/frequency")[:4].tolist() == [0, 1, 0, 0]
    info = verify_store(tmp_path / "ld")
    assert info.left_out == {"no-position": 1, "other-chromosome": 4, "outside-blocks": 2}
    assert (info.n_monomorphic, info.chromosomes) == (4, ["1", "X"])
    assert "chromosome-without-blocks" in caution_codes(store)


def test_a_store_of_one_snp_blocks(tmp_path, bed):
    store = build(bed, None, tmp_path / "ld", max_block_snps=1)
    assert [r.tolist() for r in matrices(store)] == [[[1]]] * 60
    assert verify_store(tmp_path / "ld").n_blocks == 60


@pytest.mark.parametrize("writer", WRITERS)
def test_filters_apply_to_the_people_kept(tmp_path, panel, blocks, writer):
    people = np.arange(5, 120, 2)
    keep = write(tmp_path / "keep", "FID IID\n" + "".join(f"f{i} p{i}\n" for i in [*people, 999]))
    extract = write(tmp_path / "extract", "\n".join(panel.ids[3:]))
    source = writer(tmp_path / "p", panel)
    store = build(
        source, blocks, tmp_path / "ld", keep=keep, extract=extract, min_maf=0.25, max_missing=0.03
    )
    used = panel.of_people(people).take(slice(3, None))
    called = (used.copies < 0).mean(axis=1) <= 0.03
    common = np.abs(np.ma.masked_less(used.copies, 0).mean(axis=1) - 1) <= 0.5
    assert_holds(store, used.take(called & common))
    assert store.attributes["left_out"] == {
        "not-extracted": 3,
        "too-many-missing": (~called).sum(),
        "below-min-maf": (called & ~common).sum(),
    }
    assert store.panel_size == len(people)
    assert "people-not-found" in caution_codes(store)


@pytest.mark.parametrize("name", ["", "g.chr{chr}", "g.chr{chr}.bed", "g.*", "*.bim", None])
def test_a_panel_in_several_files(tmp_path, panel, name):
    panel.chromosome[:25], panel.chromosome[25:] = "2", "10"
    folder = tmp_path / "a [b]"
    folder.mkdir()
    order = np.arange(131)[:0:-1]  # another order, and one person fewer
    prefixes = [
        write_bed(folder / "g.chr10", panel.take(slice(25, None))),
        write_bed(folder / "g.chr2", panel.take(slice(25)).of_people(order), order),
    ]
    blocks = write(folder / "g.blocks.bed", "2 0 9000\n10 0 9000\n")
    store = build(prefixes if name is None else folder / name, blocks, tmp_path / "ld")
    assert_holds(store, panel.of_people(order))
    assert caution_codes(store) == ["people-differ"]


def test_haploid_half_missing_and_multi_allelic_calls(tmp_path, panel, blocks):
    vcf = write_vcf(tmp_path / "p", panel)
    text = vcf.read_text().replace("\t0/0\t1/1", "\t0\t1").replace("./.", "./1", 20)
    assert "\t0\t1" in text
    store = build(write(vcf, text.replace("rs7\tG\tA", "rs7\tG\tA,T")), blocks, tmp_path / "ld")
    assert_holds(store, panel.take(np.arange(60) != 7))
    assert store.attributes["left_out"] == {"multi-allelic": 1}


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["0", "1", ".", "10"]),
            st.sampled_from(["", "/0", "|1", "/."]),
            st.sampled_from(["", ":0/1:9"]),
        ),
        min_size=1,
    )
)
def test_vcf_calls_equal_a_plain_reading(calls):
    alleles = [re.split("[/|]", first + second) for first, second, _ in calls]
    expected = [2 * one.count("1") // len(one) if set(one) <= {"0", "1"} else -1 for one in alleles]
    text = np.frombuffer("\t".join(map("".join, calls)).encode(), np.uint8)
    copies = np.empty(len(calls) + 1, np.int8)
    assert not _parse_calls(text, copies)
    assert not _parse_calls(text, copies[:-2])
    assert _parse_calls(text, copies[:-1])
    assert copies[:-1].tolist() == expected


@pytest.mark.parametrize("lost", [2, 3, 5, 540])
def test_a_vcf_cut_in_its_last_line_is_refused(tmp_path, panel, blocks, lost):
    vcf = write_vcf(tmp_path / "p", panel)
    with pytest.raises(DeemError, match=r"Cannot read .*p\.vcf"):
        build(write(vcf, vcf.read_text()[:-lost]), blocks, tmp_path / "ld")


def test_files_written_by_plink_2_and_bcftools(tmp_path, panel, blocks):
    if not (shutil.which("plink2") and shutil.which("bcftools")):
        pytest.skip("needs plink2 and bcftools")
    vcf = write_vcf(tmp_path / "p", panel, "##contig=<ID=chr1,length=248956422>\n")
    lines = vcf.read_text().splitlines()
    lines[5] = lines[5].replace("\t0/0\t", "\t0\t").replace("\t1/1\t", "\t1\t")
    lines[11] = lines[11].replace("G\tA", "G\tA,T").replace("0|1", "0|2")
    write(vcf, "\n".join(lines) + "\n")
    for command in (
        "plink2 --vcf p.vcf --make-pgen vzs --out q --threads 1 --memory 700",
        "bcftools view -Ob -o r.bcf p.vcf",
        "bcftools view -Oz -o s.vcf.gz p.vcf",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    for name in ("q", "r.bcf", "s.vcf.gz"):
        store = build(tmp_path / name, blocks, tmp_path / f"ld-{name}")
        assert_holds(store, panel.take(np.arange(60) != 7))
        assert store.genome_build == "GRCh38"
    (tmp_path / "s.vcf.gz").write_bytes((tmp_path / "s.vcf.gz").read_bytes()[:-28])
    with pytest.raises(DeemError, match="cut short"):
        build(tmp_path / "s.vcf.gz", blocks, tmp_path / "ld")


def test_the_real_panel_equals_plinks_r(tmp_path, shared):
    if not (plink := shutil.which("plink1.9")):
        pytest.skip("needs plink1.9")
    prefix = shared / "data/panel/1000G_eur_chr22"
    store = build(prefix, shared / "data/blocks/berisa_pickrell_EUR_GRCh37.bed", tmp_path / "ld")
    assert (store.n_variants, store.genome_build, caution_codes(store)) == (15938, "GRCh37", [])
    ids = store.array("variants/id", *store.blocks.edges[3:5])
    options = f"--keep-allele-order --r square bin4 --memory 300 --from {ids[0]} --to {ids[-1]}"
    subprocess.run(
        [plink, "--bfile", prefix, *options.split()], cwd=tmp_path, check=True, capture_output=True
    )
    theirs = np.fromfile(tmp_path / "plink.ld.bin", "<f4").reshape(len(ids), -1)
    assert np.abs(matrices(store)[3] - theirs).max() <= HALF_STEP


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda data: data[:-1], "cut short"),
        (".bed", lambda data: data[:2] + b"\0" + data[3:], "variant-major"),
        (".bim", lambda data: data[:-4], "too few columns"),
        (".bim", lambda data: data.replace(b"\t300\t", b"\tabc\t"), "'rs2' the position 'abc'"),
        (".bim", lambda data: b"1 2\n", "six columns"),
        (".bim", lambda data: b"", "the 0 variants"),
        (".fam", lambda data: data + b"a b\n" * 4, "another panel"),
        (".fam", lambda data: b"", "Only 0 people"),
    ],
)
def test_a_broken_panel_is_refused_without_litter(tmp_path, bed, blocks, suffix, change, message):
    bed.with_suffix(suffix).write_bytes(change(bed.with_suffix(suffix).read_bytes()))
    before = set(tmp_path.iterdir())
    with pytest.raises(DeemError, match=message):
        build(bed, blocks, tmp_path / "ld")
    assert set(tmp_path.iterdir()) == before


def test_usual_mistakes_are_named(tmp_path, panel, bed, blocks):
    twin = write_bed(tmp_path / "twin", panel)
    gwas_vcf = (
        "##FORMAT=<ID=ES,Number=A>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tab\n"
    )
    for source, options, message in [
        (tmp_path / "nothing", {}, "no genotype files"),
        (blocks, {}, "not named like"),
        (write(tmp_path / "b.bed", "1 2 3"), {}, "pass it to --blocks"),
        (write(tmp_path / "g.vcf", gwas_vcf), {}, "holds GWAS results"),
        (bed, {"keep": bed.with_suffix(".bed")}, "holds PLINK genotypes"),
        ([bed, twin], {}, "same part of chromosome 1"),
        (bed, {"keep": write(tmp_path / "k", "nobody\n")}, "Nobody in"),
        (bed, {"keep": tmp_path / "absent"}, "absent"),
        (bed, {"extract": write(tmp_path / "e", "")}, "60 not-extracted"),
        (bed, {"min_maf": 5}, "--min-maf"),
        (bed, {"max_missing": float("nan")}, "--max-missing"),
        (bed, {"genome_build": "hg17"}, "--genome-build"),
        (bed, {"memory_limit": memory_in_use() + 5 * MB}, "Raise --memory-limit"),
    ]:
        with pytest.raises(DeemError, match=message):
            build(source, blocks, tmp_path / "ld", **options)
    assert not list(tmp_path.glob("*ld*"))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\t", " ").encode(),
        lambda text: text.replace("\t", "   ").replace("\n", " \n  ").encode(),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: text.strip().encode("utf-16"),
        lambda text: text.replace("\t1000\t", "\t1e+03\t").lower().encode(),
    ],
)
def test_a_bim_file_saved_again(tmp_path, bed, blocks, save):
    expected = build(bed, blocks, tmp_path / "a").fingerprint
    bed.with_suffix(".bim").write_bytes(save(bed.with_suffix(".bim").read_text()))
    assert build(bed, blocks, tmp_path / "b").fingerprint == expected
