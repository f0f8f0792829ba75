"""Turns the saved records into Markdown tables, and holds them against the pass marks."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.verification.split_study import assembled
from bench.verification.units import STUDIES
from bench.verification.world import Record

Row = tuple[list[object], bool | None]  # the cells, and whether the marks are met if any apply
Table = tuple[str, list[str], list[Row]]
_FIGURES = ["n", "bias / SE", "coverage", "SE / spread"]


@dataclass(frozen=True)
class Summary:
    records: list[Record]

    def values(self, name: str) -> np.ndarray:
        return np.array([each[name] for each in self.records if "error" not in each], float)

    @property
    def errors(self) -> np.ndarray:
        return self.values("estimate") - self.values("truth")

    @property
    def bias(self) -> float:
        return self.errors.mean() / self.values("se").mean()

    @property
    def coverage(self) -> float:
        return self.values("covers").mean()

    @property
    def se_ratio(self) -> float:
        return self.values("se").mean() / self.errors.std(ddof=1)

    @property
    def rmse(self) -> float:
        return math.sqrt((self.errors**2).mean())

    def warned(self, *codes: str) -> np.ndarray:
        return np.array([bool(set(codes) & set(each["warnings"])) for each in self.records])

    def cells(self) -> list[object]:
        n = len(self.errors)
        bias = f"{self.bias:+.2f} ± {1 / self.se_ratio / math.sqrt(n):.2f}"
        return [n, bias, share(self.values("covers")), f"{self.se_ratio:.2f}"]

    def holds(self, most_bias: float) -> bool:
        return abs(self.bias) <= most_bias and self.coverage >= 0.9 and 0.8 <= self.se_ratio <= 1.2


def share(events: np.ndarray) -> str:
    p = events.mean()
    return f"{100 * p:.1f}% ± {100 * math.sqrt(p * (1 - p) / len(events)):.1f}"


def by(records: list[Record], *names: str, **where: object) -> dict[tuple, Summary]:
    groups = defaultdict(list)
    for each in records:
        if all(each.get(name) == value for name, value in where.items()):
            groups[tuple(each[name] for name in names)].append(each)
    return {key: Summary(groups[key]) for key in sorted(groups)}


def genome(records: list[Record]) -> Iterator[Table]:
    keys = ("design", "h2", "panel")
    ours, theirs = (by(records, *keys, published=published) for published in (False, True))
    rows: list[Row] = [
        ([*key, *found.cells(), *theirs[key].cells()[:3]], found.holds(0.3))
        for key, found in ours.items()
        if key[2] < math.inf
    ]
    published = ["published: n", "bias / SE", "coverage"]
    yield "A million SNPs", ["design", "h²", "panel", *_FIGURES, *published], rows
    rows = [
        ([*key[:2], len(found.errors), f"{found.rmse:.4f}", f"{ratio:.3f}"], ratio <= 1.05)
        for key, found in ours.items()
        if key[2] == math.inf and (ratio := found.rmse / theirs[key].rmse)
    ]
    yield "With the true LD", ["design", "h²", "n", "RMSE", "over the published estimator's"], rows


def _false_alarms(title: str, records: list[Record]) -> Table:
    rows: list[Row] = []
    for key, found in by([each for each in records if "warnings" in each], "design", "h2").items():
        counts = Counter(code for each in found.records for code in each["warnings"])
        counts.pop("weak-instruments", None)
        n = len(found.records)
        rates = ", ".join(f"{code} {100 * count / n:.1f}%" for code, count in counts.most_common())
        rows.append(([*key, n, rates or "none"], max(counts.values(), default=0) <= 0.05 * n))
    return title, ["design", "h²", "n", "warnings other than weak-instruments"], rows


def faults(records: list[Record]) -> Iterator[Table]:
    rows: list[Row] = []
    for fault, mark, codes in (
        ("overlap", 0.9, ["selection-overlap"]),
        ("inflation", 0.8, ["exposure-inflation", "estimators-disagree"]),
    ):
        for (h2,), found in by(records, "h2", fault=fault).items():
            flagged = found.warned(*codes)
            rows.append(([fault, h2, *found.cells()[:3], share(flagged)], flagged.mean() >= mark))
    yield "Faults, a million SNPs", ["fault", "h²", *_FIGURES[:3], "flagged"], rows
    clean = [each for each in records if each["fault"] == "none"]
    yield _false_alarms("Warnings on clean data, a million SNPs", clean)


def chromosome(records: list[Record]) -> Iterator[Table]:
    keys = ("design", "h2", "share")
    null, rows = by(records, *keys, truth=0.0), []
    for key, found in by(records, *keys, truth=0.4).items():
        rejected = null[key].values("p_value") < 0.05
        level_holds = rejected.mean() <= 0.05 + 2.6 * math.sqrt(0.05 * 0.95 / len(rejected))
        met = 0.92 <= found.coverage <= 0.98 and level_holds
        rows.append(([*key, *found.cells(), share(rejected)], bool(met)))
    yield "One chromosome", ["design", "h²", "causal share", *_FIGURES, "level"], rows
    yield _false_alarms("Warnings on clean data, one chromosome", records)


def region(records: list[Record]) -> Iterator[Table]:
    keys = ("design", "h2", "pleiotropy")
    theirs = by(records, *keys, published=True)
    rows: list[Row] = [
        (
            [
                *key,
                len(found.errors),
                share(found.values("covers")),
                share(theirs[key].values("covers")),
            ],
            found.coverage >= 0.92,
        )
        for key, found in by(records, *keys, published=False).items()
    ]
    yield "Single regions", ["design", "h²", "direct effects", "n", "coverage", "published"], rows


def _split_table(title: str, records: list[Record]) -> Table:
    rows: list[Row] = []
    for key, found in by(records, "size", "design", "h2", "panel", seeds=False).items():
        warned = found.warned("small-panel")
        excused = key[3] < 3000 and warned.mean() >= 0.9
        met = None if key[3] < 503 else bool(found.holds(0.4) or excused)
        by_copies = ""
        if key[0] == "genome":
            ratio = found.values("se").mean() / found.values("jackknife_se").mean()
            by_copies, met = f"{ratio:.2f}", met and bool(abs(ratio - 1) <= 0.07)
        rows.append(([*key, *found.cells(), by_copies, f"{warned.mean():.0%}"], met))
    header = ["size", "design", "h²", "panel", *_FIGURES, "SE / jackknife", "small-panel"]
    return title, header, rows


def one_sample(records: list[Record]) -> Iterator[Table]:
    yield _split_table("Two GWAS in one sample, with all its draws", assembled(records))


def two_gwas(records: list[Record]) -> Iterator[Table]:
    def has_own_study(each: Record) -> bool:
        setting = each["size"], each["design"], each["h2"]
        return setting == ("genome", "one-sample", 0.1) and each["panel"] > 200

    records = assembled(records)
    yield _split_table("Two GWAS", [each for each in records if not has_own_study(each)])
    found = Summary([each for each in records if "ivw" in each])
    ivw = math.sqrt(((found.values("ivw") - found.values("truth")) ** 2).mean())
    cells = [len(found.records), f"{found.rmse:.4f}", f"{ivw:.4f}", f"{found.rmse / ivw:.2f}"]
    yield "Against IVW", ["n", "RMSE", "IVW's", "ratio"], [(cells, found.rmse <= ivw / 2)]
    yield _spread("Spread over seeds", records, unjudged=("genome", "one-sample"))


def seeds(records: list[Record]) -> Iterator[Table]:
    yield _spread("Spread over seeds, one sample with all its draws", assembled(records))


def _spread(title: str, records: list[Record], unjudged: tuple[str, ...] = ()) -> Table:
    rows: list[Row] = []
    for key, found in by(records, "size", "design", seeds=True).items():
        sets = by(found.records, "data").values()
        spreads = [each.errors.std(ddof=1) / each.values("se").mean() for each in sets]
        spread = math.sqrt(np.mean(np.square(spreads)))
        met = None if key == unjudged else spread <= 0.25
        rows.append(([*key, len(found.records), f"{spread:.2f}"], met))
    return title, ["size", "design", "runs", "SD / SE"], rows


def print_tables(tables: Iterable[Table]) -> bool:
    """True if no mark is missed."""
    passed = True
    for title, header, rows in tables:
        print(f"\n### {title}\n\n| {' | '.join(header)} | marks |\n{'|---' * (len(header) + 1)}|")
        for cells, met in rows:
            verdict = "" if met is None else "met" if met else "MISSED"
            print(f"| {' | '.join(map(str, cells))} | {verdict} |")
            passed &= verdict != "MISSED"
    return passed


def report(work: Path, figure: Path | None) -> bool:
    """Print the tables. True if every study is complete and meets its marks."""
    passed = True
    for study, (_, units) in STUDIES.items():
        files = sorted(work.glob(f"{study}-*.json"))
        records = [each for file in files for each in json.loads(file.read_text())]
        if len(files) < units:
            passed = False
            print(f"\nThe study {study} is incomplete: {len(files)} of {units} units.")
        tables = globals()[study.replace("-", "_")](records) if len(files) > 1 else ()
        passed &= print_tables(tables)
        if figure and study == "genome":
            _draw(records, figure)
    return passed


def _draw(records: list[Record], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 3.2), layout="constrained")
    rng = np.random.default_rng(0)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, h2 in zip(panels, (0.1, 0.5), strict=True):
        axes.axhline(0.4, color="0.3", linewidth=0.8)
        for published, colour, shift in ((True, "#D55E00", -0.18), (False, "#0072B2", 0.18)):
            groups = by(records, "panel", design="two-sample", h2=h2, published=published)
            for place, found in enumerate(groups.values()):
                y = found.values("estimate")
                label = None if place else "as published" if published else "default"
                x = place + shift + rng.uniform(-0.08, 0.08, len(y))
                axes.scatter(x, y, 7, colour, alpha=0.55, linewidths=0, label=label)
                axes.hlines(y.mean(), place + shift - 0.14, place + shift + 0.14, colour)
        axes.set_xticks(range(3), ["panel of 503", "panel of 3,000", "true LD"])
        axes.set_title(f"simulated, h² {h2}", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("estimate (true effect 0.4)")
    panels[1].legend(frameon=False, markerscale=2)
    figure.savefig(file, dpi=130)
