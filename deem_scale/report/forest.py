"""Forest plots: of methods, of thresholds and of a batch's analyses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from deem_scale.report import canvas
from deem_scale.report.canvas import BLUE, GREY, INK, WIDTH
from deem_scale.result import wording
from deem_scale.result.estimates import Estimate

_ROW = 0.2  # inches, as are all places on the page
_MARGIN = 0.08
_LABEL_WIDTH = 2.2  # at most
_INTERVAL_X, _INTERVAL_WIDTH = 4.4, 1.8
_WIDEST_RATIO = 7.0  # as a logarithm; beyond it an axis of ratios is unreadable


def forest(
    rows: Sequence[Estimate],
    headings: tuple[str, str],
    last_column: Sequence[str],
    *,
    decimals: int | None = None,
    ratio: str | None = None,
    notes: Sequence[str] = (),
) -> Figure:
    """`headings` are of the first and last column. With `ratio`, values are its logarithms.

    Without `decimals`, each row gets as many as its own standard error calls for.
    """
    bottom = 0.5 + 0.16 * len(notes)
    height = bottom + _ROW * (len(rows) + 1.4)
    figure = Figure((WIDTH, height))
    labels = [canvas.fitted(row.title, _LABEL_WIDTH) for row in rows]
    left = _MARGIN + 0.2 + max(1, *(canvas.width(label["text"]) for label in labels))
    width = _INTERVAL_X - 0.2 - left
    axes = figure.add_axes(
        (left / WIDTH, bottom / height, width / WIDTH, _ROW * len(rows) / height)
    )
    low, high = _limits(rows)
    as_ratio = bool(ratio) and max(-low, high) < _WIDEST_RATIO
    _draw(axes, rows, low, high)
    _scale(axes, ratio, as_ratio)

    def write(x: float, row: float, text: str, **style: Any) -> Text:
        y = bottom + _ROW * (len(rows) - row - 0.5) - 0.04
        return figure.text(x / WIDTH, y / height, text, **style)

    write(_MARGIN, -1.2, headings[0], weight="bold")
    write(
        _INTERVAL_X,
        -1.2,
        f"{axes.get_xlabel() if as_ratio else 'Estimate'} (95% CI)",
        weight="bold",
    )
    write(WIDTH - _MARGIN, -1.2, headings[1], weight="bold", ha="right")
    for index, (row, label, last) in enumerate(zip(rows, labels, last_column, strict=True)):
        colour = BLUE if row.stressed else GREY if row.value is None else INK
        write(_MARGIN, index, "", color=colour).update(label)
        write(_INTERVAL_X, index, _estimate_text(row, decimals, as_ratio), color=colour)
        write(WIDTH - _MARGIN, index, last, color=colour, ha="right")
    for index, note in enumerate(reversed(notes)):
        figure.text(_MARGIN / WIDTH, (0.06 + 0.16 * index) / height, note, color=GREY, size=7)
    return figure


def _estimate_text(row: Estimate, decimals: int | None, as_ratio: bool) -> str:
    """A number is never cut short: an interval that does not fit is left to the tables."""
    if row.value is None:
        return "no estimate"
    decimals = decimals or wording.decimals_for(row.se or 1)
    value = wording.effect(row.value, decimals, as_ratio)
    if len(row.pieces) > 1:
        return f"{value} ({len(row.pieces)} pieces)"
    text = f"{value} ({wording.interval(row.pieces, decimals, as_ratio)})"
    return text if canvas.width(text) <= _INTERVAL_WIDTH else value


def _limits(rows: Sequence[Estimate]) -> tuple[float, float]:
    """They hold 0 and all that is near the bulk, so that one wild row does not squash the rest."""
    values = np.array([row.value for row in rows if row.value is not None] or [0.0])
    ends = np.array([end for row in rows for piece in row.pieces for end in piece])
    widths = [row.pieces[-1][1] - row.pieces[0][0] for row in rows if row.pieces]
    finite = [width for width in widths if math.isfinite(width)]
    first, last = np.quantile(values, [0.15, 0.85], method="nearest")
    reach = 3 * (last - first + np.median(finite or [4 * row.se for row in rows if row.se] or [1]))
    shown = np.concatenate([values, ends])
    stressed = [row.value for row in rows if row.stressed and row.value is not None]
    shown = np.concatenate([shown[(shown > first - reach) & (shown < last + reach)], stressed, [0]])
    margin = 0.06 * np.ptp(shown) + (0 if finite else reach / 6) or 1
    return float(shown.min() - margin), float(shown.max() + margin)


def _draw(axes: Axes, rows: Sequence[Estimate], low: float, high: float) -> None:
    """Each kind of mark is one artist, which keeps a long plot cheap."""
    for stressed, colour, marker in ((False, INK, "s"), (True, BLUE, "D")):
        chosen = [(y, row) for y, row in enumerate(rows) if row.stressed == stressed]
        y, start, stop = np.reshape(
            [(y, *piece) for y, row in chosen for piece in row.pieces], (-1, 3)
        ).T
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": "",
            "clip_on": False,
            "markeredgewidth": 0,
        }
        axes.hlines(y, start.clip(low, high), stop.clip(low, high), colour, linewidth=1.1)
        for edge, beyond, arrow in ((low, start < low, "<"), (high, stop > high, ">")):
            axes.plot(np.full(beyond.sum(), edge), y[beyond], marker=arrow, markersize=5, **style)
        inside = [(r.value, y) for y, r in chosen if r.value is not None and low < r.value < high]
        axes.plot(*np.reshape(inside, (-1, 2)).T, marker=marker, markersize=4.5 + stressed, **style)
    axes.hlines(np.arange(len(rows)), low, high, "#eceef0", linewidth=0.5, zorder=0)
    canvas.zero_line(axes, vertical=True)
    axes.set(xlim=(low, high), ylim=(len(rows) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)


def _scale(axes: Axes, ratio: str | None, as_ratio: bool) -> None:
    low, high = axes.get_xlim()
    if not as_ratio:
        ticks = [
            each for each in canvas.round_ticks(5).tick_values(low, high) if low <= each <= high
        ]
        axes.set_xticks(ticks, [f"{each + 0:.6g}".replace("-", "−") for each in ticks])
        axes.set_xlabel(f"Log {ratio}" if ratio else "Causal effect")
        return
    if high - low < 1.2:
        ratios = np.asarray(canvas.round_ticks(5).tick_values(math.exp(low), math.exp(high)))
    else:
        ratios = (2.0 if high - low < 3.5 else 10.0) ** np.arange(-5, 6)
    ratios = ratios[(ratios >= math.exp(low)) & (ratios <= math.exp(high))]
    axes.set_xticks(np.log(ratios), [f"{each:g}" for each in ratios])
    axes.set_xlabel(str(ratio).capitalize())
