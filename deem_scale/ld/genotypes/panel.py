"""Reads the genotypes of chosen SNPs and people, wherever a task runs."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.errors import DeemError
from deem_scale.ld import dosages
from deem_scale.ld.factor import Genotypes, bytes_per_snp, genotypes_of
from deem_scale.ld.format import Form
from deem_scale.ld.genotypes import packed
from deem_scale.ld.genotypes.files import Fileset
from deem_scale.ld.sources import reading

_READ_BYTES = 2**21  # of raw genotypes at a time
_BATCH_BYTES = 2**24  # of `Genotypes` at a time
_SAMPLED_SNPS = 2000


@dataclass(frozen=True)
class GenotypeFile:
    """A bed, pgen or converted VCF. `people_file` has the places of those used, if not all."""

    fileset: Fileset
    n_people: int
    n_variants: int
    people_file: Path | None
    allele_offsets_file: Path | None  # pgenlib needs them if any variant is multi-allelic
    is_dosage_matrix: bool = False  # a byte for each person, in place of a bed file's two bits

    @property
    def _width(self) -> int:
        return self.n_people if self.is_dosage_matrix else packed.row_bytes(self.n_people)

    def has_dosages(self) -> bool:
        """An imputed pgen file has some at nearly every SNP, so a sample tells."""
        if self.fileset.kind != "pgen":
            return self.is_dosage_matrix
        most = max(20, min(_SAMPLED_SNPS, 8 * _READ_BYTES // self.n_people))
        variants = np.arange(0, self.n_variants, self.n_variants // most + 1)
        codes = np.empty((len(variants), self.n_people), np.uint8)
        replace(self, people_file=None).read(variants, Form(self.n_people, 8), codes)
        return bool(((codes % dosages.ONE_COPY > 0) & (codes != dosages.MISSING)).any())

    def check(self) -> None:
        """Refuse a file that does not fit its lists of variants and people."""
        path = self.fileset.genotypes
        if self.fileset.kind == "pgen":
            self.read(np.empty(0, np.int64), Form(self.n_people, 2), packed.empty_rows(0, 1))
            return
        with reading(path, "PLINK genotypes"), path.open("rb") as file:
            if file.read(len(packed.BED_MAGIC)) != packed.BED_MAGIC:
                raise DeemError(
                    f"{path} is not a variant-major PLINK bed file. "
                    "Write it again with `plink --make-bed`."
                )
        expected = len(packed.BED_MAGIC) + self.n_variants * self._width
        if path.stat().st_size != expected:
            raise DeemError(
                f"{path} has {path.stat().st_size:,} bytes, but the {self.n_variants:,} variants "
                f"and {self.n_people:,} people in its bim and fam files need {expected:,}. "
                "One of the three is cut short or from another panel: copy them again."
            )

    def read(self, variants: Ints, form: Form, out: Ints) -> None:
        with reading(self.fileset.genotypes, "PLINK genotypes"):
            people = None if self.people_file is None else np.load(self.people_file)
            read = self._read_pgen if self.fileset.kind == "pgen" else self._read_bed
            read(variants, people, form.genotype_bits == 8, out)

    def _read_bed(self, variants: Ints, people: Ints | None, as_dosages: bool, out: Ints) -> None:
        step = max(1, _READ_BYTES // (self.n_people if as_dosages else self._width))
        with self.fileset.genotypes.open("rb") as file:
            for first in range(0, len(variants), step):
                raw, part = (
                    self._rows(file, variants[first : first + step]),
                    out[first : first + step],
                )
                if as_dosages:
                    codes = raw if self.is_dosage_matrix else packed.as_dosages(raw, self.n_people)
                    part[:] = codes if people is None else codes[:, people]
                elif people is None:
                    packed.copy_everyone(raw, self.n_people, part)
                else:
                    packed.copy_people(raw, people, part)

    def _rows(self, file: BinaryIO, wanted: Ints) -> Ints:
        """Reading across short gaps is faster than seeking."""
        raw, gaps = np.empty((len(wanted), self._width), np.uint8), np.diff(wanted, prepend=-2)
        stretch = wanted * self._width // _READ_BYTES
        is_far = (
            (gaps < 1) | ((gaps - 1) * self._width > 2**14) | (np.diff(stretch, prepend=-1) != 0)
        )
        starts = np.flatnonzero(is_far).tolist()
        for start, stop in zip(starts, [*starts[1:], len(wanted)], strict=True):
            first = int(wanted[start])
            file.seek(len(packed.BED_MAGIC) + first * self._width)
            size = (int(wanted[stop - 1]) + 1 - first) * self._width
            if len(content := file.read(size)) != size:
                raise EOFError("it ends early")
            run = np.frombuffer(content, np.uint8).reshape(-1, self._width)
            run.take(wanted[start:stop] - first, 0, raw[start:stop], "clip")
        return raw

    def _read_pgen(self, variants: Ints, people: Ints | None, as_dosages: bool, out: Ints) -> None:
        from pgenlib import PgenReader

        people = np.arange(self.n_people) if people is None else people
        offsets = self.allele_offsets_file and np.load(self.allele_offsets_file)
        step = max(1, _READ_BYTES // (self.n_people * (8 if as_dosages else 1)))
        with PgenReader(
            os.fsencode(self.fileset.genotypes),
            raw_sample_ct=self.n_people,
            variant_ct=self.n_variants,
            allele_idx_offsets=offsets,
        ) as reader:
            for first in range(0, len(variants), step):
                wanted = variants[first : first + step].astype(np.uint32)
                copies = np.empty(
                    (len(wanted), self.n_people), np.float32 if as_dosages else np.int8
                )
                if as_dosages:
                    reader.read_dosages_list(wanted, copies)
                    out[first : first + step] = dosages.coded(copies[:, people])
                else:
                    reader.read_list(wanted, copies)
                    packed.pack(copies, people, out[first : first + step])


@dataclass(frozen=True)
class Panel:
    """SNP k is variant `rows_file`[k] of all the files laid end to end."""

    files: tuple[GenotypeFile, ...]
    form: Form  # in which its genotypes are read
    rows_file: Path

    @property
    def n_people(self) -> int:
        return self.form.n_people

    @property
    def batch_snps(self) -> int:
        """How many SNPs to read at a time."""
        return max(16, _BATCH_BYTES // bytes_per_snp(self.form))

    def bytes_to_read(self, n_snps: int) -> int:
        """The most that reading and correlating that many SNPs allocates."""
        index = max(12 * file.n_variants * (file.fileset.kind == "pgen") for file in self.files)
        tiles = (2**24 if self.form.genotype_bits == 8 else 2**21) + 16 * self.n_people
        return n_snps * bytes_per_snp(self.form) + 3 * _READ_BYTES + tiles + index

    def point_at(self, rows: Ints) -> None:
        rows.astype("<u4", copy=False).tofile(self.rows_file)

    def calls(self, start: int, stop: int) -> Genotypes:
        return genotypes_of(self.rows(start, stop), self.form)

    def rows(self, start: int, stop: int) -> Ints:
        rows = np.fromfile(self.rows_file, "<u4", stop - start, offset=4 * start).astype(np.int64)
        edges = np.cumsum([0, *(file.n_variants for file in self.files)])
        homes = np.searchsorted(edges, rows, "right") - 1
        out = np.full((len(rows), self.form.row_bytes), packed.HETEROZYGOTES, np.uint8)
        starts = np.flatnonzero(np.diff(homes, prepend=-1)).tolist()
        for low, high in zip(starts, [*starts[1:], len(rows)], strict=True):
            self.files[homes[low]].read(
                rows[low:high] - edges[homes[low]], self.form, out[low:high]
            )
        return out

    def correlate(self, low: int, high: int, left: int, out: Ints, starts: Ints) -> None:
        """Set out[starts[i − low] + j − left] to the r of SNPs low <= i < high and left <= j < i.

        At most twice `batch_snps` are in memory at a time.
        """
        step = self.batch_snps
        for top in range(low, high, step):
            rows = self.calls(top, min(high, top + step))
            places = starts[top - low :]
            for column in range(left, top, step):
                columns = self.calls(column, min(top, column + step))
                rows.correlate(columns, top - column, out, places + (column - left))
            rows.correlate(rows, 0, out, places + (top - left))
