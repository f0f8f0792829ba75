"""The figures that show the SNPs, the score and the blocks behind an estimate."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from deem_scale.arrays import Floats, Ints
from deem_scale.engine.snp_table import SnpEffects
from deem_scale.estimator.combine import Z95
from deem_scale.estimator.interval import score_test
from deem_scale.report import canvas
from deem_scale.report.canvas import BLUE, INK, PALE, VERMILION
from deem_scale.report.plot_data import Influence, PlotData
from deem_scale.result import wording
from deem_scale.result.record import Result
from deem_scale.textio.chromosomes import chromosome_name

MOST_WITH_ERROR_BARS = 100
MOST_AS_POINTS = 2000
_GROUP_EDGES = (0, 0.3, 0.55, 0.75, 0.87, 0.94, 0.98, 1)  # finer where the effects spread out
_MOST_AS_VECTORS = 2000


def flow(result: Result) -> Figure:
    first, *later = result.snp_flow
    steps = [first, *(step for step in later if step["left_out"])]
    kept = np.array([step["kept"] for step in steps])
    figure = canvas.new_figure(0.35 + 0.24 * len(steps))
    axes = figure.subplots()
    places = np.arange(len(steps))
    axes.barh(places, kept, 0.62, color=["#8fa3b0"] * (len(steps) - 1) + [BLUE])
    axes.barh(places, [step["left_out"] for step in steps], 0.62, kept, color="#e8ebee")
    start = "In the LD reference" if "ld" in result.inputs else "In the exposure GWAS"
    names = [wording.reason(step["step"]) for step in steps[1:]]
    axes.set_yticks(places, [start, *map(wording.sentence, names)])
    for x, column, heading in ((1.22, "left_out", "Left out"), (1.44, "kept", "Remain")):
        axes.text(x * kept[0], -0.9, heading, ha="right", va="center", weight="bold")
        for y, step in enumerate(steps):
            text = wording.count(step[column] or None)
            axes.text(x * kept[0], y, text, ha="right", va="center_baseline")
    axes.set(xlim=(0, 1.45 * kept[0]), ylim=(len(steps) - 0.5, -1.3), xticks=[])
    axes.tick_params(length=0, pad=8)
    axes.spines[:].set_visible(False)
    return figure


def has_group_means(result: Result) -> bool:
    """Groups that the exposure's own effects define would show its winner's curse."""
    return "selection" in result.inputs and result.n_snps > MOST_WITH_ERROR_BARS


def scatter(result: Result, data: PlotData) -> Figure:
    roles = data.settings.estimator.selector, "exposure", "outcome"
    guide, exposure, outcome = (data.instruments.effects[role] for role in roles)
    sign = np.where(guide.beta < 0, -1.0, 1.0)
    x, y = sign * exposure.beta, sign * outcome.beta
    figure = canvas.new_figure(3.3)
    panels = figure.subplots(1, 1 + has_group_means(result), squeeze=False)[0]
    if len(x) <= MOST_WITH_ERROR_BARS:
        panels[0].errorbar(
            x, y, outcome.se, exposure.se, "o", color=INK, ms=3, ecolor="#b4bac0", elinewidth=0.6
        )
    elif len(x) <= MOST_AS_POINTS:
        panels[0].plot(x, y, "o", color=INK, markersize=2.2, alpha=0.4, markeredgewidth=0)
    else:
        _density(figure, panels[0], x, y, 110 if len(panels) == 1 else 48)
    if has_group_means(result):
        means = group_means(x, y, guide, outcome.se)
        panels[1].plot(*means.T, "o", color=VERMILION, markersize=5, zorder=3)
        panels[0].set_title(f"a. All {len(x):,} instruments", weight="bold")
        panels[1].set_title("b. Group means", weight="bold")
    for axes in panels:
        axes.update_datalim([(0, 0)])
        axes.autoscale()
        canvas.zero_line(axes)
        canvas.zero_line(axes, vertical=True)
        ends = np.array(axes.get_xlim())
        axes.autoscale(False)
        label = f"DEEM, slope {wording.number(result.estimate, wording.decimals_for(result.se))}"
        axes.plot(ends, result.estimate * ends, color=BLUE, label=label)
        axes.xaxis.set_major_locator(canvas.round_ticks(8 // len(panels)))
        room = 5.5 / len(panels) - 0.3
        axes.xaxis.label.update(canvas.fitted(f"Effect on {result.exposure}", room))
        axes.yaxis.label.update(canvas.fitted(f"Effect on {result.outcome}", 2.4))
    figure.legend(handles=panels[0].lines[-1:], loc="outside lower right", borderpad=0)
    return figure


def group_means(x: Floats, y: Floats, selection: SnpEffects, outcome_se: Floats) -> Floats:
    """Precision-weighted means of x and y, from the weakest SNPs to the strongest."""
    order = np.argsort(np.abs(selection.beta / selection.se))
    groups = np.split(order, np.rint(np.array(_GROUP_EDGES[1:-1]) * len(order)).astype(int))
    weights = outcome_se.astype(float) ** -2
    return np.array([np.average([x[each], y[each]], 1, weights[each]) for each in groups])


def _density(figure: Figure, axes: Axes, x: Floats, y: Floats, across: int) -> None:
    shades = LinearSegmentedColormap.from_list("", ["#b9c0c6", "#111111"])
    cells = axes.hexbin(
        x,
        y,
        gridsize=(across, 32),
        mincnt=1,
        cmap=shades,
        norm=LogNorm(),
        linewidths=0.1,
        rasterized=True,
    )
    most = max(2, int(np.max(np.asarray(cells.get_array()))))
    cells.set_clim(1, most)
    ticks = [10**power for power in range(len(str(most)))]
    bar = figure.colorbar(cells, ax=axes, shrink=0.55, aspect=18, pad=0.01, ticks=ticks)
    bar.set_ticks(ticks, labels=[f"{each:,}" for each in ticks])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.ax.set_title("SNPs")
    bar.ax.spines[:].set_visible(False)


def score(result: Result, data: PlotData) -> Figure:
    """The estimating equation, and the score test where there is none or it gave the interval."""
    ends = [end for piece in result.confidence_set for end in piece]
    marks = [each for each in (*ends, result.beta1) if each is not None]
    near = [each for each in marks if abs(each - result.estimate) < 50 * result.se]
    low, high = min([result.estimate, *near]), max([result.estimate, *near])
    margin = max(3 * result.se, 0.2 * (high - low))
    grid = np.linspace(low - margin, high + margin, 161)
    tested = data.equation is None or result.interval == "score"
    figure = canvas.new_figure(2.7)
    panels = figure.subplots(1, tested + (data.equation is not None), squeeze=False)[0]
    if data.equation:
        panels[0].plot(grid, [data.equation.score(beta)[0] for beta in grid], color=INK)
        panels[0].set_ylabel("Debiased score")
        if result.beta1 in near:
            panels[0].plot(result.beta1, 0, "o", color=VERMILION, ms=5, zorder=3, label="Root, β1")
    if tested:
        panels[-1].plot(grid, [score_test(data.total, b, data.settings) for b in grid], color=INK)
        panels[-1].set_ylabel("Score test, z")
        for level, label in ((-Z95, "z = ±1.96"), (Z95, None)):
            panels[-1].axhline(level, color=VERMILION, linestyle="--", linewidth=0.8, label=label)
    for axes in panels:
        canvas.zero_line(axes)
        axes.axvline(result.estimate, color=BLUE, label="Estimate")
        for piece in np.clip(result.confidence_set, grid[0], grid[-1]):
            axes.axvspan(*piece, color=BLUE, alpha=0.1, linewidth=0, label="95% confidence set")
        axes.set(xlim=grid[[0, -1]], xlabel="Causal effect, β")
        axes.xaxis.set_major_locator(canvas.round_ticks(8 // len(panels)))
    keys = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside upper right", ncols=len(keys), borderpad=0)
    return figure


def influence(result: Result, blocks: Influence) -> Figure:
    figure = canvas.new_figure(2.5)
    axes = figure.subplots()
    x, odd = _along_genome(axes, blocks)
    y = np.nan_to_num(blocks.shifts) / result.se
    colours, many = np.where(odd, "#8fa3b0", "#3d4b55"), len(x) > _MOST_AS_VECTORS
    if len(x) <= 300:
        axes.vlines(x, 0, y, PALE, linewidth=0.7, zorder=1)
    axes.scatter(x, y, 10 if len(x) <= 300 else 4, colours, linewidths=0, rasterized=many)
    top = np.abs(y).argmax()
    axes.plot(x[top], y[top], "D", color=VERMILION, markersize=4.5, label="largest")
    legend = figure.legend(loc="outside upper right", borderpad=0, handletextpad=0.2)
    legend.get_texts()[0].update(canvas.fitted(f"Largest: {blocks.largest}", 5))
    canvas.zero_line(axes)
    reach = 1.12 * max(abs(y[top]), 0.1)
    axes.set(ylim=(-reach, reach), ylabel="Change in the estimate (SEs)")
    return figure


def _along_genome(axes: Axes, blocks: Influence) -> tuple[Floats, Ints]:
    """Labels the axis, and gives each block's place and whether its chromosome is an odd one."""
    if not blocks.chromosome.any():
        axes.set_xlabel("SNP number")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        return blocks.position, np.zeros(len(blocks.position), int)
    codes, which = np.unique(blocks.chromosome, return_inverse=True)
    x = blocks.position / 1e6
    if len(codes) == 1:
        axes.set_xlabel(f"Position on chromosome {chromosome_name(int(codes[0]))} (Mb)")
        return x, which
    first, last = np.array([[f(x[which == n]) for n in range(len(codes))] for f in (min, max)])
    lengths = last - first + 0.008 * (last - first).sum() + 1
    starts = np.cumsum(lengths) - lengths
    middles = starts + (last - first) / 2
    labels, previous = [], -np.inf
    for code, middle in zip(codes.tolist(), middles, strict=True):
        has_room = middle - previous > 0.03 * lengths.sum()
        labels.append(chromosome_name(code) if has_room else "")
        previous = middle if has_room else previous
    axes.set_xticks(middles, labels)
    axes.set_xlabel("Chromosome")
    axes.margins(x=0.015)
    return x - first[which] + starts[which], which % 2
