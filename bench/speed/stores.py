"""A workload's LD store and HDF5 files, and the commands that make and use them."""

import json
from collections.abc import Sequence
from pathlib import Path

from bench.speed.inputs import ROLES
from bench.speed.measure import DEEM, Cost, run


class Stores:
    def __init__(
        self, workload: Path, work: Path, blocks: Path | None = None, deem: Sequence[str] = DEEM
    ) -> None:
        work.mkdir(parents=True, exist_ok=True)
        self.workload, self.work, self.ld, self.deem = workload, work, work / "ld.zarr", deem
        self.blocks: list[object] = ["--blocks", blocks or workload / "blocks.bed"]
        folder = workload / "clean" if (workload / "clean").is_dir() else workload
        self.text = {role: folder / f"{role}.tsv.gz" for role in ROLES}
        self.files = {role: work / f"{role}.h5" for role in ROLES}

    @property
    def two(self) -> dict[str, Path]:
        return {role: self.files[role] for role in ROLES[1:]}

    def build(self, *extra: str, repeats: int = 1) -> Cost:
        words = [self.workload / "panel", *self.blocks, "--out", self.ld, "--overwrite"]
        return run(*self.deem, "ld", "build", *words, *extra, repeats=repeats)

    def load(self, *extra: str) -> Cost:
        """The costliest of the three imports."""
        words = [*self.deem, "import", "--ld", self.ld, "--overwrite", *extra]
        costs = [run(*words, self.text[role], "--out", file) for role, file in self.files.items()]
        return Cost(max(each.seconds for each in costs), max(each.megabytes for each in costs))

    def words(self, files: dict[str, Path] | None = None) -> list[object]:
        given = [it for role, file in (files or self.files).items() for it in (f"--{role}", file)]
        return [*self.deem, "estimate", "--ld", self.ld, *given, "--json"]

    def estimate(
        self, *extra: object, files: dict[str, Path] | None = None, repeats: int = 1
    ) -> Cost:
        return run(*self.words(files), *extra, repeats=repeats)


def answer(cost: Cost) -> str:
    found = json.loads(cost.output)
    return f"{found['estimate']:.5f} (SE {found['se']:.5f})"
