"""The most memory that a whole build may take, from the sizes of the panel's files."""

from collections.abc import Sequence
from pathlib import Path

from deem_scale.ld.genotypes.files import Fileset
from deem_scale.ld.genotypes.people import read_people
from deem_scale.runtime.execution import Needs
from deem_scale.runtime.resources import MB
from deem_scale.textio.streams import read_chunks

_BYTES_A_SNP = 45  # the catalogue, the filters and the LD scores
_TASK_BYTES, _TASK_BYTES_A_SNP, _TASK_BYTES_A_PERSON = 110 * MB, 12, 300
_LARGEST_USUAL_BLOCK = 20_000
_BYTES_AN_ID = 150


def of_build(filesets: Sequence[Fileset], extract: Path | None, as_genotypes: bool) -> Needs:
    people = max(len(read_people(each)) for each in filesets)
    snps = sum(_most_snps(each, people) for each in filesets)
    listed = _BYTES_AN_ID * _lines(extract) if extract else 0
    task = _TASK_BYTES + _TASK_BYTES_A_SNP * snps + _TASK_BYTES_A_PERSON * people + listed
    # Genotypes are chosen unasked only for a small panel, whose blocks take little.
    block = 6 * min(snps, _LARGEST_USUAL_BLOCK) * (people if as_genotypes else min(people, 1000))
    return Needs(_BYTES_A_SNP * snps + listed, task + block)


def _most_snps(fileset: Fileset, people: int) -> int:
    """Counting a VCF's records would take as long as reading it."""
    if fileset.kind == "vcf":
        return fileset.genotypes.stat().st_size // (20 + people // 100)
    return _lines(fileset.variants)


def _lines(path: Path) -> int:
    return 1 + sum(chunk.count(b"\n") for chunk in read_chunks(path))
