"""Who is in a panel, and which of them are used."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deem_scale.arrays import Ints
from deem_scale.errors import Caution, DeemError
from deem_scale.ld.genotypes.files import Fileset
from deem_scale.ld.genotypes.vcf_records import read_header
from deem_scale.textio.fields import is_comment, table_rows
from deem_scale.textio.streams import read_lines

Person = tuple[str, str]  # family and individual ids

MIN_PEOPLE = 3


def read_people(fileset: Fileset) -> list[Person]:
    if fileset.kind == "vcf":
        header, names = read_header(fileset.people)
        if "##FORMAT=<ID=ES," in header and "##FORMAT=<ID=GT," not in header:
            raise DeemError(
                f"{fileset.people} holds GWAS results, not genotypes. Pass it to `deem estimate`, "
                "and build the LD from a panel of people."
            )
        return [("0", name) for name in names]
    family: int | None = 0
    individual, people = 1, list[Person]()
    for fields in filter(None, map(str.split, read_lines(fileset.people))):
        if fields[0] in ("#FID", "#IID"):
            family, individual = (0, 1) if fields[0] == "#FID" else (None, 0)
        elif not (fields[0].startswith("#") and fileset.people.suffix == ".psam"):
            if len(fields) <= individual:
                raise DeemError(
                    f"{fileset.people} has no individual id for person {len(people) + 1}. "
                    "Write the panel again with PLINK."
                )
            people.append(("0" if family is None else fields[family], fields[individual]))
    return people


def choose_people(
    filesets: Sequence[Fileset], keep: Path | None, cautions: list[Caution]
) -> list[tuple[int, Ints]]:
    """For each fileset, its number of people and the places of those used, in one common order."""
    first = read_people(filesets[0])
    chosen = np.arange(len(first)) if keep is None else _listed(first, keep, cautions)
    sizes, places, everyone = [len(first)], [chosen], len(chosen)
    for fileset in filesets[1:]:
        people = read_people(fileset)
        sizes.append(len(people))
        places.append(chosen if people == first else _locate([first[i] for i in chosen], people))
        everyone = max(everyone, 0 if keep else len(people))
    in_all = np.all([found >= 0 for found in places], axis=0)
    if in_all.sum() < MIN_PEOPLE:
        where = f"every file of the panel {filesets[0].people}" if sizes[1:] else filesets[0].people
        raise DeemError(
            f"Only {in_all.sum()} people are in {where}{f' and in {keep}' if keep else ''}. "
            "LD needs the genotypes of one sample, of some hundreds of people."
        )
    if in_all.sum() < everyone:
        message = f"The panel's files list different people; the {in_all.sum():,} in all are used."
        cautions.append(Caution("people-differ", message))
    if in_all.all():
        return list(zip(sizes, places, strict=True))
    return [(size, found[in_all]) for size, found in zip(sizes, places, strict=True)]


def _locate(wanted: list[Person], people: list[Person]) -> Ints:
    by_both = {person: place for place, person in enumerate(people)}
    by_individual = {person[1]: place for place, person in enumerate(people)}
    if len(by_individual) == len(people) and len({name for _, name in wanted}) == len(wanted):
        return np.array([by_individual.get(name, -1) for _, name in wanted], np.int64)
    return np.array([by_both.pop(person, -1) for person in wanted], np.int64)


def _listed(people: list[Person], keep: Path, cautions: list[Caution]) -> Ints:
    lines = [
        " ".join(fields).split()
        for _, fields in table_rows(keep)
        if not is_comment(fields[0]) and "".join(fields).strip()
    ]
    if lines and lines[0][0].upper() in ("FID", "IID", "ID", "SAMPLE"):
        del lines[0]
    names = [name for _, name in people]
    readings: list[tuple[Sequence[object], set[object]]] = [
        (people, {tuple(line[:2]) for line in lines}),
        (names, {"_".join(line[:2]) for line in lines}),  # a lone id, or as PLINK names VCF samples
        (names, {line[:2][-1] for line in lines}),
        (names, {line[0] for line in lines}),
    ]
    for keys, listed in readings:
        if found := [place for place, key in enumerate(keys) if key in listed]:
            if absent := len(listed - set(keys)):
                message = f"{absent:,} of the people in {keep.name} are not in the panel."
                cautions.append(Caution("people-not-found", message))
            return np.array(found)
    raise DeemError(
        f"Nobody in {keep} is in the panel, whose ids look like {names[:2]}. "
        "List one person a line: an individual id, or a family id and an individual id."
    )
