import bz2
import gzip
import io
import lzma
import random
import zipfile

import numpy as np
import polars as pl
import pytest
import zstandard

from deem_scale.errors import DeemError
from deem_scale.textio import compression, streams
from tests.sumstats.simulated import codes, effects, panel_of, simulate


def zipped(content, *others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("gwas.txt", *others):
            archive.writestr(name, content)
    return buffer.getvalue()


def in_two(compress):
    return lambda content: compress(content[:999]) + compress(content[999:])


def each_line(change):
    return lambda table: "".join(f"{change(line)}\n" for line in table.splitlines())


def numbered(table):
    header, *rows = table.splitlines()
    return header + "\n" + "".join(f"{at}\t{row}\n" for at, row in enumerate(rows, 1))


ARCHIVES = {
    "gzip": gzip.compress,
    "two gzip members": in_two(gzip.compress),
    "zstd": in_two(zstandard.compress),
    "zip": lambda content: zipped(content, "README.txt"),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
}
FORMS = {
    "bom": lambda table: table.encode("utf-8-sig"),
    "utf-16": lambda table: table.encode("utf-16"),
    "utf-16 without a mark": lambda table: table.encode("utf-16-be"),
    "code page": lambda table: f"Étude de la taille\n\n{table}".encode("cp1252"),
    "crlf": lambda table: table.replace("\n", "\r\n"),
    "cr": lambda table: table.replace("\n", "\r"),
    "commas": lambda table: table.replace("\t", ","),
    "decimal commas": lambda table: table.replace("\t", ";").replace(".", ","),
    "thousands": lambda table: table.replace("\t50000", "\t50,000"),
    "dotted thousands": lambda table: table.replace(".", ",").replace("\t50000", "\t50.000"),
    "padding": each_line(lambda line: "  " + line.replace("\t", "   ") + " "),
    "padded cells": lambda table: table.replace("\t", " , "),
    "quotes": each_line(lambda line: '"' + line.replace("\t", '","') + '","a, b"'),
    "trailing tabs": each_line(lambda line: line + "\t\t"),
    "comments": lambda table: f"# snp, beta and se\n{table}# end\n\n\t\t\n",
    "case": str.swapcase,
    "row names": numbered,
}


@pytest.fixture(scope="module")
def table(truth):
    return truth.write_csv(separator="\t")


def assert_same(aligned, truth):
    assert (aligned.info.n_rows, codes(aligned)) == (400, [])
    for name in ("beta", "se", "n"):
        np.testing.assert_array_equal(getattr(effects(aligned), name), truth[name])


@pytest.mark.parametrize("form", FORMS)
def test_forms(align, truth, table, form):
    assert_same(align(FORMS[form](table)), truth)


@pytest.mark.parametrize("kind", ARCHIVES)
def test_archives_whole_and_cut(align, truth, table, kind):
    content = ARCHIVES[kind](table.encode())
    assert_same(align(content), truth)
    for end in (len(content) // 2, -3):
        with pytest.raises(DeemError, match="truncated or damaged"):
            align(content[:end])


def test_bgzip_cut_between_blocks(align, table):
    member = gzip.compress(table.encode())
    block = b"\x1f\x8b\x08\x04" + member[4:10] + b"\x06\x00BC\x02\x00\x00\x00" + member[10:]
    with pytest.raises(DeemError, match="end-of-file marker"):
        align(block)
    end = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
    assert align(block + end).info.n_aligned == 400


def test_frames_and_parquet(align, truth, tmp_path):
    pandas = pytest.importorskip("pandas")
    truth.write_parquet(path := tmp_path / "a[1].parquet")
    indexed = pandas.DataFrame(truth.to_dict(as_series=False)).set_index("rsid")
    for source in (truth, truth.lazy(), indexed, path):
        assert_same(align(source, as_file=False), truth)
    with pytest.raises(DeemError, match="Cannot read"):
        align(path.read_bytes()[:-20])


def test_a_cut_row_is_never_silent(align, table):
    with pytest.raises(DeemError, match="middle of line 401"):
        align(table[:-30])
    assert codes(align(table[:-3])) == ["no-final-line-end"]


def test_ragged_rows_are_counted_or_refused(align, panel, table):
    lines = table.splitlines()
    lines[7], lines[9] = lines[7].replace("\t", "\t\t", 1), lines[9].replace("\t1\t", "\t")
    aligned = align("\n".join(lines) + "\n")
    assert codes(aligned) == ["malformed-rows"]
    left_out = pl.concat(aligned.left_out(panel))
    assert left_out.rows() == [(8, "rs7", "malformed-row"), (10, "rs9", "malformed-row")]
    with pytest.raises(DeemError, match="as many fields"):
        align(table.replace("\tA\tG", "\tA"))


def test_batch_size_changes_nothing(align):
    gwas = simulate(30000)
    panel = panel_of(gwas)
    rows = pl.concat([gwas, gwas[:5], gwas[5:9].with_columns(beta=1.0)])
    small, large = (align(rows, panel, memory) for memory in (55 * 10**6, 10**9))
    assert (
        small.info.left_out == large.info.left_out == {"duplicate": 5, "conflicting-duplicate": 8}
    )
    np.testing.assert_array_equal(*(effects(each, size=30000).beta for each in (small, large)))
    with pytest.raises(DeemError, match=r"needs more memory.*--memory-limit"):
        align(rows, panel, 10**7)


def test_limits(align, monkeypatch, table):
    monkeypatch.setattr(compression, "ALWAYS_ALLOWED_BYTES", 2**20)
    for content, cause in [
        (gzip.compress(table.encode() + b"\n" * 2**24), "expands more than"),
        (b"x" * (2**23 + 1), "line longer"),
        (b"snp\tbeta" + b"\tx" * 5000 + b"\n", "more than 5000 columns"),
        (zipped(table, "other.txt"), "its files are gwas.txt, other.txt"),
        (zipped(table, "[Content_Types].xml"), "spreadsheet"),
        (b"\x01\x02\x00\x00", "binary data"),
        (b"", "is empty"),
        (table.partition("\n")[0], "no rows"),
    ]:
        with pytest.raises(DeemError, match=cause):
            align(content)


def test_lines_do_not_depend_on_where_pieces_end(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "PIECE", 3)
    (path := tmp_path / "lines").write_bytes("ab\r\n\r\né\rlast\r".encode() + b"\xe9\r")
    assert list(streams.read_lines(path)) == ["ab", "", "é", "last", "é"]


def mutated(content, chance):
    junk = [b"\t", b"\n", b'"', b" ", b",", b"#", b"\xff", b"-", b"e999", b"nan", b":", b"", b"0"]
    content = bytearray(content)
    for _ in range(chance.choice([1, 2, 10])):
        at = chance.randrange(len(content))
        content[at : at + chance.choice([0, 1, 9])] = chance.choice(junk)
    return bytes(content)


def test_mangled_files_give_a_result_or_our_error(align, truth):
    chance, outcomes = random.Random(0), set()
    table = truth[:6].write_csv(separator="\t")
    for _ in range(80):
        content = chance.choice(list(FORMS.values()))(table)
        try:
            align(mutated(content.encode() if isinstance(content, str) else content, chance))
            outcomes.add("read")
        except DeemError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
