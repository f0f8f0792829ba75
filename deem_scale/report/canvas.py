"""The figures' common look, text that stays text, and saving."""

import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from deem_scale.textio.escaping import one_line

WIDTH = 7.2  # inches: a journal's two columns
FONT_SIZE = 8.0
# Okabe and Ito's blue and vermilion, which stay apart with every kind of colour blindness.
BLUE, VERMILION, INK, GREY, PALE = "#0072b2", "#d55e00", "#222222", "#6b6b6b", "#d9dde1"

_FONT = "DejaVu Sans"  # comes with matplotlib
_PNG_DPI = 200
_STYLE = {
    "font.family": [_FONT, "sans-serif"],
    "font.sans-serif": [_FONT, "Arial", "Helvetica"],
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "text.color": INK,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "deem",
}
_SETTINGS_IN_USE = threading.RLock()


@contextmanager
def house_style() -> Iterator[None]:
    """matplotlib keeps these settings globally, so the user's own are put back afterwards."""
    with (
        _SETTINGS_IN_USE,
        matplotlib.style.context(_STYLE, after_reset=True),
        warnings.catch_warnings(),
    ):
        # A letter that no installed font has is still text in the SVG.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def fitted(text: str, inches: float) -> dict[str, Any]:
    """Users' text, cut in the middle to fit, and a font for it: arguments for `Text.update`."""
    whole = shown = one_line(text)
    kept = min(len(whole), 200)
    while kept > 2:
        if kept < len(whole):
            shown = f"{whole[: kept - kept // 3]}…{whole[len(whole) - kept // 3 :]}"
        if (needed := width(shown)) <= inches:
            break
        kept = min(kept - 1, int(kept * inches / needed))
    return {"text": shown, "fontfamily": _families(shown)}


@lru_cache(256)
def width(text: str) -> float:
    """In inches. A wide letter gets a full em even if it is missing here: a viewer may have it."""
    font = font_manager.FontProperties(family=_families(text), size=FONT_SIZE)
    narrow = "".join(each for each in text if unicodedata.east_asian_width(each) not in ("W", "F"))
    points = text_to_path.get_text_width_height_descent(narrow, font, False)[0] if narrow else 0
    return (points + 1.2 * FONT_SIZE * (len(text) - len(narrow))) / 72


def _families(text: str) -> list[str]:
    found = (_family_with(each) for each in text if not each.isascii())
    return list(dict.fromkeys([_FONT, *filter(None, found), "sans-serif"]))


@cache
def _family_with(letter: str) -> str | None:
    installed = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != _FONT)
    for font in installed:
        usable = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if usable and ord(letter) in _letters(font.fname):
            return font.name
    return None


@cache
def _letters(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        font = FT2Font(file)
        return frozenset(font.get_charmap() if font.scalable else ())
    return frozenset()


def round_ticks(most: int) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10])


def zero_line(axes: Axes, *, vertical: bool = False) -> None:
    (axes.axvline if vertical else axes.axhline)(0, color=GREY, linewidth=0.6, zorder=1)


def save(figures: Iterable[tuple[str, Figure]], folder: Path) -> dict[str, Path]:
    """Each as PNG and as SVG. The SVG files come back, by name."""
    folder.mkdir()
    files = {}
    with house_style():
        for name, figure in figures:
            figure.savefig(folder / f"{name}.png", dpi=_PNG_DPI, pil_kwargs={"compress_level": 3})
            figure.set_layout_engine("none")  # found once, it serves both files
            files[name] = folder / f"{name}.svg"
            figure.savefig(files[name], dpi=_PNG_DPI, metadata={"Date": None})
            figure.clear()  # or its pixels would stay in memory
    return files
