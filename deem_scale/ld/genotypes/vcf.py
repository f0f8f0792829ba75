"""Turns a VCF or BCF, which can only be read in order, into files that tasks can seek in."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.ld import dosages
from deem_scale.ld.catalogue import read_ids
from deem_scale.ld.format import checksum
from deem_scale.ld.genotypes import packed
from deem_scale.ld.genotypes.files import Fileset
from deem_scale.ld.genotypes.vcf_records import read_records
from deem_scale.ld.sources import file_stamp
from deem_scale.runtime.publish import flush
from deem_scale.runtime.threads import check_stop


@dataclass(frozen=True)
class Conversion:
    """Calling it writes `fileset`, unless that is done, and counts the records left out."""

    source: Path
    people_file: Path
    extract: Path | None
    prefix: Path
    has_dosages: bool

    @property
    def fileset(self) -> Fileset:
        return Fileset(
            self.prefix.with_suffix(".bed"), self.prefix.with_suffix(".bim"), self.source
        )

    def __call__(self) -> dict[str, int]:
        people, receipt = np.load(self.people_file), self.prefix.with_suffix(".json")
        with suppress(OSError, ValueError):
            stamp, skipped = json.loads(receipt.read_text())
            if stamp == self._stamp(people):
                return dict(skipped)
        skipped = self._convert(people)
        receipt.write_text(json.dumps([self._stamp(people), skipped]))
        return skipped

    def _stamp(self, people: Ints) -> str:
        files = (self.source, self.extract, self.fileset.genotypes, self.fileset.variants)
        return (
            f"{[file_stamp(path) for path in files if path]} {checksum(people)} {self.has_dosages}"
        )

    def _convert(self, people: Ints) -> dict[str, int]:
        wanted = None if self.extract is None else set(read_ids(self.extract))
        bed, bim, skipped = self.fileset.genotypes, self.fileset.variants, Counter[str]()
        with bed.open("wb") as genotypes, bim.open("w", encoding="utf-8") as variants:
            genotypes.write(packed.BED_MAGIC)
            for record in read_records(self.source, wanted, self.has_dosages):
                check_stop()
                if isinstance(record, str):
                    skipped[record] += 1
                    continue
                (chromosome, position, name, reference, alternative), copies = record
                if self.has_dosages:
                    genotypes.write(dosages.coded(copies[people].astype(np.float32)).data)
                else:
                    packed.pack(copies[None], people, row := packed.empty_rows(1, len(people)))
                    genotypes.write(row[0, : packed.row_bytes(len(people))].data)
                line = "\t".join((chromosome, name, "0", position, alternative, reference))
                variants.write(line.replace(" ", "_") + "\n")
        flush(bed)
        flush(bim)
        return skipped
