import h5py
import numpy as np
import polars as pl
import pytest

from deem_scale.errors import DeemError
from deem_scale.sumstats.store import AlignedGwas, is_aligned_file
from tests.sumstats.simulated import edited, effects, panel_of, simulate


def test_any_run_of_rows(align):
    gwas = simulate(20000)
    aligned = align(gwas, panel_of(gwas))
    for start, stop in [(0, 0), (5, 9), (8191, 8193), (8192, 16384), (16000, 20000)]:
        np.testing.assert_array_equal(aligned.read(start, stop, "keep").se, gwas["se"][start:stop])


def test_damage_gives_our_error_or_the_same_values(align, truth, panel, tmp_path):
    def everything(path):
        aligned = AlignedGwas(path)
        arrays = [each.tobytes() for each in vars(effects(aligned, "infer")).values()]
        return aligned.info, arrays, pl.concat(aligned.left_out(panel)).rows()

    path = align(edited(truth, 3, se=None)).path
    content, expected, refused = path.read_bytes(), everything(path), 0
    places = np.flatnonzero(np.frombuffer(content, np.uint8))
    for at in [*places[:600:5], *places[600::100]]:
        path.write_bytes(content[:at] + bytes([content[at] ^ 16]) + content[at + 1 :])
        try:
            assert everything(path) == expected
        except DeemError:
            refused += 1
    assert refused > 100
    path.write_bytes(content[:-1])
    with pytest.raises(DeemError, match="damaged"):
        everything(path)


def test_other_files_are_refused(align, truth, tmp_path):
    aligned = align(truth)
    assert is_aligned_file(aligned.path) and not is_aligned_file(tmp_path / "gwas.txt")
    with pytest.raises(DeemError, match="another LD store"):
        aligned.require_reference(panel_of(truth[1:]))
    with h5py.File(aligned.path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(DeemError, match="format version 3"):
        AlignedGwas(aligned.path)
    h5py.File(aligned.path, "w").close()
    with pytest.raises(DeemError, match="not from `deem import`"):
        AlignedGwas(aligned.path)
