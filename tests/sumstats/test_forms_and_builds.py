"""One GWAS in several files, archives, workbooks and BCF; and positions on another build."""

import gzip
import io
import tarfile
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest
import zstandard

from deem_scale.errors import DeemError
from deem_scale.textio.archives import members_of
from deem_scale.textio.streams import read_chunks
from tests.sumstats.advice import advised, follow
from tests.sumstats.simulated import codes, effects, other_strand, panel_of
from tests.sumstats.test_layouts import written

POS = pl.col("pos")


def assert_right(aligned, truth, *cautions):
    np.testing.assert_allclose(effects(aligned).beta, truth["beta"], rtol=1e-5)
    assert codes(aligned) == list(cautions)


def parts(truth):
    pieces = enumerate(truth.iter_slices(150), 9)
    texts = {f"ldl_chr{at}.txt.gz": each.write_csv(separator="\t").encode() for at, each in pieces}
    return {name: gzip.compress(text) for name, text in texts.items()} | {"README": b"Notes.\n"}


def tar(members, mode):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(f"study/{name}")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture
def folder(truth, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    for name, content in parts(truth).items():
        (folder / name).write_bytes(content)
    return folder


def test_a_folder_or_a_pattern(align, truth, folder):
    assert_right(align(folder), truth)
    (folder / "hdl_chr9.txt").write_text(truth.with_columns(-pl.col("beta")).write_csv())
    assert_right(align(folder / "ldl_*.gz"), truth)
    assert follow(align, folder, "its files are hdl_chr9.txt, ldl").info.n_aligned == 400


def test_a_part_with_other_columns_is_named(align, truth, folder):
    (folder / "ldl_chr12.txt.gz").write_text(truth.drop("se").write_csv())
    with pytest.raises(DeemError, match=r"chr12.txt.gz lacks columns.*: se"):
        align(folder)


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:xz", "zip"])
def test_archives_of_parts_whole_and_cut(align, truth, mode):
    content = zipped(parts(truth)) if mode == "zip" else tar(parts(truth), mode)
    assert_right(align(content), truth)
    with pytest.raises(DeemError, match="truncated or damaged"):
        align(content[: len(content) // 3])


def workbook(**sheets):
    book, packed = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def test_workbooks(align, truth):
    rows = [["Table S2. Results"], [], truth.columns, *truth.rows()]
    assert_right(align(workbook(Notes=[["About this study"]], LDL=rows)), truth)
    assert_right(follow(align, workbook(LDL=rows, HDL=rows[:9]), "LDL, HDL"), truth)


def test_bcf(align, truth, tmp_path):
    cyvcf2 = pytest.importorskip("cyvcf2")
    keys = [f'##FORMAT=<ID={it},Number=A,Type=Float,Description="">' for it in ("ES", "SE", "AF")]
    heading = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT LDL".replace(" ", "\t")
    header = "\n".join(["##fileformat=VCFv4.2", "##contig=<ID=1>", *keys, heading, ""])
    writer = cyvcf2.Writer.from_string(str(path := tmp_path / "gwas.bcf"), header, mode="wb")
    for row in truth.to_dicts():
        line = "1 {pos} {rsid} {oa} {ea} . . . ES:SE:AF {beta}:{se}:{eaf}".format(**row)
        writer.write_record(writer.variant_from_string(line.replace(" ", "\t")))
    writer.close()
    assert_right(align(path), truth)
    with pytest.raises(DeemError, match="truncated"):
        align(path.read_bytes()[:-28])


def test_zstd_with_a_long_window_is_read_and_its_memory_is_planned(align, truth):
    parameters = zstandard.ZstdCompressionParameters(window_log=30)
    stream = zstandard.ZstdCompressor(compression_params=parameters).compressobj()
    content = stream.compress(truth.write_csv().encode()) + stream.flush()
    assert_right(align(content), truth)
    with pytest.raises(DeemError, match=r"Raise --memory-limit.*unpack"):
        align(content, memory=70 * 10**6)


def test_a_large_member_of_a_tar_is_never_held_whole(tmp_path):
    rows = np.random.default_rng(0).integers(48, 58, (200_000, 100), np.uint8)
    rows[:, -1] = ord("\n")
    (path := tmp_path / "big.tar").write_bytes(tar({"chr1.txt": rows.tobytes()}, "w"))
    tracemalloc.start()
    size = sum(map(len, read_chunks(members_of(str(path))[0])))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == rows.size > 5 * peak


def chain(path, strand="+"):
    """From positions that are 50,007 too high, or that count from the other end."""
    start = 50_007 if strand == "+" else 0
    ends = f"{start} {start + 10**7} chr1 {10**7} {strand} 0 {10**7}"
    path.write_text(f"chain 1000 chr1 {10**8} + {ends} 1\n{10**7}\n\n")
    return path


def test_another_build_is_named_and_a_chain_mends_it(align, truth, tmp_path):
    reference = panel_of(truth)
    reference.genome_build = "GRCh37"
    moved = truth.drop("rsid").with_columns(POS + 50_007).rename({"pos": "pos_b38"})
    with pytest.raises(DeemError, match="file is on GRCh38; the panel is on GRCh37") as refusal:
        align(moved, reference)
    assert advised(str(refusal.value)) == [("--chain", "hg38ToHg19.over.chain.gz")]
    assert_right(align(moved, reference, chain=chain(tmp_path / "c")), truth, "lifted")
    assert_right(align(truth.drop("rsid"), chain=tmp_path / "c"), truth)


def test_a_stretch_that_the_chain_turns_has_its_strand_turned(align, truth, tmp_path):
    turned = other_strand(truth).drop("rsid").with_columns(pos=10**7 + 1 - POS)
    aligned = align(turned, chain=chain(tmp_path / "c", "-"))
    assert_right(aligned, truth, "lifted")
    assert not aligned.info.alignment["strand-flipped"]


@pytest.mark.parametrize("content", [None, "", "rs1 A G\n", "chain 1 chr1 5 + 0\n"])
def test_a_bad_chain_file_is_named(align, truth, tmp_path, content):
    if content is not None:
        (tmp_path / "bad.chain").write_text(content)
    with pytest.raises(DeemError, match=r"bad\.chain"):
        align(truth, chain=tmp_path / "bad.chain")


def test_of_two_builds_in_one_table_the_panels_is_used(align, truth):
    frame = written(truth.with_columns(moved=POS + 50_007), "chr=chr pos=moved ID=variant "
                    "EA=ea OA=oa beta=beta se=se")  # fmt: skip
    assert_right(align(frame), truth)


@pytest.mark.parametrize("positions", [True, False])
def test_a_panel_without_rsids_is_said_to_be(align, truth, positions):
    reference = panel_of(truth.with_columns(rsid=pl.format("1:{}", "pos")))
    gwas = truth.with_columns(POS + 50_007) if positions else truth.drop("chr", "pos")
    with pytest.raises(DeemError, match="the panel has none"):
        align(gwas, reference)


def test_the_build_is_not_blamed_for_other_faults(align, truth):
    for changes in ({"beta": None}, {"ea": pl.lit("AAA")}):
        with pytest.raises(DeemError, match="Check the columns") as refusal:
            align(truth.drop("rsid").with_columns(**changes))
        assert "genome build" not in str(refusal.value)


def test_a_table_without_a_header_is_told_its_columns(align, truth):
    assert_right(follow(align, truth.write_csv(include_header=False), "no header"), truth)
