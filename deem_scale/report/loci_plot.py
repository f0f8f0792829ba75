"""The loci behind the robust estimate, with their weights."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from deem_scale.estimator.robust.fit import Direction
from deem_scale.report import canvas
from deem_scale.report.canvas import BLUE, GREY, INK, VERMILION
from deem_scale.result import wording
from deem_scale.result.record import Result

_MOST_AS_VECTORS = 500


def loci(result: Result, robust: Direction) -> Figure:
    """Both axes are scaled so that a locus' noise is about 1, and a line's slope is an effect."""
    a, b, size = robust.loci
    x, y, order = b / size, a / size, np.argsort(-robust.weights, kind="stable")
    figure = canvas.new_figure(3.4)
    axes = figure.subplots()
    shades = LinearSegmentedColormap.from_list("", [VERMILION, "#8fa3b0", "#3d4b55"])
    areas = 3 + 45 * np.maximum(b, 0) / np.abs(b).max()
    points = axes.scatter(
        x[order],
        y[order],
        areas[order],
        robust.weights[order],
        cmap=shades,
        vmin=0,
        vmax=1,
        linewidths=0,
        alpha=0.8,
        rasterized=len(x) > _MOST_AS_VECTORS,
    )
    figure.colorbar(
        points, ax=axes, shrink=0.6, aspect=18, pad=0.02, ticks=[0, 0.5, 1]
    ).ax.set_title("Weight")
    canvas.zero_line(axes)
    axes.autoscale(False)
    lines = [
        ("Robust (our extension)", robust.estimate, BLUE, "-"),
        ("DEEM", result.estimate, INK, "--"),
    ]
    if (other := result.diagnostics["loci-disagree"].get("other_effect")) is not None:
        lines.append(("Second group", other, GREY, ":"))
    ends = np.array([0, axes.get_xlim()[1]])
    for name, effect, colour, style in lines:
        label = f"{name}, {wording.number(effect)}"
        axes.plot(ends, effect * robust.unit * ends, color=colour, linestyle=style, label=label)
    axes.xaxis.label.update(canvas.fitted(f"Signal in {result.exposure}", 5))
    axes.yaxis.label.update(canvas.fitted(f"Signal in {result.outcome}", 2.6))
    figure.legend(loc="outside upper left", ncols=len(lines), borderpad=0)
    return figure
