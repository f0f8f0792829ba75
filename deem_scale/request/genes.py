"""Reads a file of gene positions: a table with a header, BED, PLINK's or MAGMA's list, or GTF."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from deem_scale.errors import DeemError
from deem_scale.ld import genome_builds
from deem_scale.request.regions import Region
from deem_scale.textio.chromosomes import CHROMOSOME_HEADINGS, any_chromosome_code, chromosome_code
from deem_scale.textio.fields import heading, is_blank, separator_of, split
from deem_scale.textio.streams import read_lines

MAX_GENES = 2_000_000  # names; a transcript's row may add some
_SAMPLE = 200
_GTF_NAME = re.compile(r'(?:^|;)\s*(?:gene_id|gene_name|Name)[ =]"?([^";]+)')
_WHOLE = re.compile(r"\d+(\.0*)?|\d{1,3}(,\d{3})+|\d(\.\d+)?e\+?0?\d")
_HEADINGS = (
    re.compile(rf"(gene|probe)?({'|'.join(CHROMOSOME_HEADINGS)})(name|scaffoldname)?"),
    re.compile(
        r"(gene|tx|chrom|probe)?(start|begin|from|left|tss|pos|position|bp)(pos|position)?(bp)?"
    ),
    re.compile(r"(gene|tx|chrom)?(end|stop|to|right)(pos|position)?(bp)?"),
)
Found = tuple[Sequence[str], str, str, str]  # names, chromosome, start and end


class Genes:
    def __init__(self, path: Path, build: str | None = None) -> None:
        """`build` is the panel's, which the positions must be on."""
        self.path, self._places = path, dict[str, Region | None]()
        for names, chromosome, *ends in _found(path, build):
            if code := chromosome_code(chromosome):
                first, last = sorted(int(float(each.replace(",", ""))) for each in ends)
                for name in names:
                    self._add(_key(name), Region(code, first, last))
        if not self._places:
            raise DeemError(
                f"{path} lists no gene on chromosomes 1 to 22 or X. Pass a table with the columns "
                "gene, chromosome, start and end."
            )
        if (found := self._build()) and build not in (None, found.build):
            raise _other_build(path, f"{found.build} ({found.reason})", build)

    def _add(self, key: str, new: Region) -> None:
        """Transcripts of one gene overlap. A name in two places identifies none."""
        if len(self._places) >= MAX_GENES:
            raise DeemError(f"{self.path} has more than {MAX_GENES:,} names. Keep only the genes.")
        old = self._places.get(key, new)
        near = old and old.chromosome == new.chromosome and abs(old.first - new.first) < 3_000_000
        self._places[key] = (
            Region(new.chromosome, min(old.first, new.first), max(old.last, new.last))
            if old and near
            else None
        )

    def window(self, names: Sequence[str], distance: int) -> Region:
        """Around the first of a trait's names that is listed."""
        for key in (each for each in map(_key, names) if each in self._places):
            if not (found := self._places[key]):
                raise DeemError(f"{self.path} has {key} in several places. Keep one row for it.")
            return found._replace(first=max(found.first - distance, 0), last=found.last + distance)
        raise DeemError(f"{self.path} has no gene {names[0]} on chromosomes 1 to 22 or X. Add it.")

    def _build(self) -> genome_builds.Evidence | None:
        last: dict[int, int] = {}
        for place in filter(None, self._places.values()):
            last[place.chromosome] = max(place.last, last.get(place.chromosome, 0))
        return genome_builds.from_positions(last) or genome_builds.from_name(self.path.name)


def _key(name: str) -> str:
    """Without Ensembl's version."""
    return re.sub(r"^(ENS[GT]\d+)\.[\d_]+$", r"\1", name.strip())


def _found(path: Path, build: str | None) -> Iterator[Found]:
    lines = (
        it
        for it in read_lines(path)
        if not (is_blank(it) or re.match(r"##|#!|track |browser ", it))
    )
    first = list(islice(lines, _SAMPLE))
    separator = separator_of(first[-1]) if first else " "
    rows = ([cell.strip() for cell in split(line, separator)] for line in chain(first, lines))
    if first and _GTF_NAME.search(first[-1]) and first[-1].count("\t") == 8:
        records = (line.split("\t") for line in chain(first, lines))
        genes = (it for it in records if len(it) == 9 and it[2] == "gene" and _are_whole(it[3:5]))
        yield from ((_GTF_NAME.findall(it[8]), it[0], it[3], it[4]) for it in genes)
        return
    sample = list(islice(rows, _SAMPLE))
    columns = _by_header(sample, path, build) or _by_content(sample)
    for row in chain(sample, rows) if columns else ():
        if len(row) > max(columns) and _are_whole([row[at] for at in columns[1:]]):
            chromosome, start, end = (row[at] for at in columns)
            yield [it for at, it in enumerate(row) if at not in columns], chromosome, start, end


def _are_whole(cells: Sequence[str]) -> bool:
    return all(map(_WHOLE.fullmatch, cells))


def _other_build(path: Path, theirs: str, build: str | None) -> DeemError:
    panel = f"the panel is on {build}" if build else "the panel does not state its build"
    return DeemError(f"{path} is on {theirs}, and {panel}. Pass positions on the panel's only.")


def _by_header(sample: list[list[str]], path: Path, build: str | None) -> list[int]:
    for row in sample[:10]:
        names = [re.sub(r"(grch|hg|b)\d\d$", "", heading(cell)) for cell in row]
        found = [[at for at, it in enumerate(names) if each.fullmatch(it)] for each in _HEADINGS]
        if found[0] and found[1]:
            builds = [genome_builds.named_build(re.sub(r"(?i)(grch|hg)", r" \1", it)) for it in row]
            named = {builds[at] or "" for at in found[1]} - {""}
            if named and build not in named and (build or len(named) > 1):
                raise _other_build(path, " and ".join(sorted(named)), build)
            found = [[at for at in it if builds[at] == build] or it for it in found]
            starts = [at for at in found[1] if "start" in names[at] and found[2]] or found[1]
            return [found[0][0], starts[0], (found[2] or starts)[0]]
    return []


def _by_content(sample: list[list[str]]) -> list[int]:
    """The last chromosome that a position follows, as MAGMA's ids can look like chromosomes."""

    def mostly(at: int, test: re.Pattern[str] | None) -> bool:
        cells = [row[at] for row in sample if len(row) > at]
        fits = [test.fullmatch(it) if test else 0 < any_chromosome_code(it) < 27 for it in cells]
        return sum(map(bool, fits)) > 0.8 * len(sample)

    for at in (1, 0, 2, 3):
        start = at + 1 + mostly(at + 1, re.compile("[-+]"))  # UCSC puts the strand between
        if mostly(at, None) and mostly(start, _WHOLE):
            return [at, start, start + mostly(start + 1, _WHOLE)]
    return []
