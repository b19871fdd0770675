"""One look for all figures: colour-blind-safe colours (Okabe and Ito), and the same colour for a model everywhere."""

import gc
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, LogLocator, MaxNLocator
from PIL import Image

from tsmeta.support import text

WIDTH = 6.5  # inches: a page between margins of one
COLUMN = 3.16  # inches: one of two in the article class
TALLEST_IN_A_COLUMN = 7.0  # inches. A taller figure goes across both columns.
MARGIN = 0.55  # inches for the numbers and the label of the vertical axis
FONT = 9  # points
NARROW_FONT = 8
LETTER = 0.55  # the mean width of one, over the font's size
PRINT_DPI, SCREEN_DPI = 300, 150
PALE = "#CCCCCC"  # in greyscale, lighter than any model
BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#8C8C8C",
)
CYCLE = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
_FIXED = {
    "naive": GREY, "adl": BLUE, "anfis": ORANGE, "mlp": GREEN, "mlp_free_run": RED,
    "response_surface": SKY, "splines": PINK, "rbf": "#332288", "kriging": "#999933",
    "mlp_scenario": "#882255", "adl_scenario": "#44AA99", "anfis_scenario": "#997700", "curve_kriging": "#AA4499",
    "state_space": "#117733", "auto": "#000000", "trees": "#CC6677", "lstm": "#6699CC", "polynomial_narx": "#AA7744",
    "aligned_kriging": "#661100", "generative": "#EE7733",
}  # fmt: skip
DASHES = ((0, (1, 1.5)), "-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 1.5)))
_MARKERS = ("", "o", "s", "^", "D", "v", "x", "+", "<", ">", "*", "p", "h", "P", "X")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
    "axes.formatter.useoffset": False,
    "font.size": FONT,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "figure.labelsize": "medium",
    "figure.titlesize": "medium",
    "figure.facecolor": "white",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # left to matplotlib, finding it takes a third of the time
    "pdf.fonttype": 42,  # journals refuse Type 3
}


class Drawing(Figure):
    """A figure that shows itself in a notebook, with no need for pyplot."""

    def _repr_png_(self) -> bytes:
        return as_bytes(self, "png", SCREEN_DPI)


def colours(models: Sequence[str]) -> dict[str, str]:
    """Built-in names have their own colours; other models take those that are left."""
    spare = [colour for name, colour in _FIXED.items() if name not in (*models, "naive")] + ["#117733", "#661100"]
    others = [model for model in models if model not in _FIXED]
    return {model: _FIXED.get(model) or spare[others.index(model) % len(spare)] for model in models}


def dashes_and_marker(place: int, points: int) -> dict[str, Any]:
    """For one of several lines in a panel, which greyscale must tell apart. Markers are staggered."""
    every = max(1, points // 6)
    marks = {"marker": _MARKERS[place % len(_MARKERS)], "markevery": (place % every, every), "markersize": 4.5}
    return {"linestyle": DASHES[place % len(DASHES)], "markerfacecolor": "white", **marks}


@contextmanager
def panels(
    count: int = 1,
    columns: int = 1,
    height: float = 2.6,
    width: float = WIDTH,
    *,
    narrow: bool = False,
    margin: float = MARGIN,
    **shared: Any,
) -> Iterator[tuple[Figure, list[Any]]]:
    """A figure with `count` axes, to be drawn on inside the context; several get letters. `height` is per row.

    A `narrow` one is for a column of a journal, and has at most two panels side by side. The `margin` is the inches
    left of the panels, which their titles cannot use.
    """
    font = FONT
    if narrow:
        is_square = columns > 1 and margin == MARGIN
        lower = min(height, 1.25 if count <= 8 else 1.0) if is_square else height
        if lower * math.ceil(count / min(columns, 2)) <= TALLEST_IN_A_COLUMN:
            font = NARROW_FONT
            columns = min(columns, 2)
            height = lower
            width = COLUMN
    with matplotlib.rc_context(_SETTINGS | {"font.size": font}):
        rows = math.ceil(count / columns)
        figure = Drawing(figsize=(width, 0.4 + height * rows), layout="constrained")
        axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
        for unused in axes[count:]:
            unused.remove()
        for lowest in axes[max(0, count - columns) : count]:
            lowest.tick_params(labelbottom=True)
        shown = axes[:count]
        for each in shown:
            each.tick_params(which="both", labelsize=font)  # ticks are made when they are drawn, outside this context
        yield figure, shown
        for place, each in enumerate(shown):
            letter = f"({ascii_lowercase[place % 26] * (1 + place // 26)}) " if count > 1 else ""
            each.set_title(fitted(letter + each.get_title(loc="left"), (width - margin) / columns))
        for label in figure.texts:
            label.set_text(fitted(label.get_text(), figure.get_figheight() if label.get_rotation() else width))


def fitted(words: str, inches: float) -> str:
    """In lines no longer than that, at the font's present size."""
    letters = inches * 72 / (LETTER * matplotlib.rcParams["font.size"])
    return "\n".join(line for part in words.split("\n") for line in text.broken(part, letters))


def legend(figure: Figure, axes: Sequence[Any], columns: int = 5) -> None:
    """One legend above all panels, with each label once. The figure grows by its further rows."""
    found = {label: line for each in axes for line, label in zip(*each.get_legend_handles_labels(), strict=True)}
    is_narrow = figure.get_figwidth() == COLUMN
    look: dict[str, Any] = (
        {"fontsize": NARROW_FONT - 1, "columnspacing": 0.6, "handletextpad": 0.2} if is_narrow else {}
    )
    size = look.get("fontsize", FONT)
    entry = size * (0.52 * max(map(len, found), default=0) + (2.6 if is_narrow else 4.5))
    columns = max(1, min(columns, int(72 * figure.get_figwidth() / entry)))
    figure.legend(found.values(), found, loc="outside upper center", ncols=columns, **look)
    further = max(0, math.ceil(len(found) / columns) - 2)
    figure.set_figheight(figure.get_figheight() + further * 1.6 * size / 72)


def as_bytes(figure: Figure, form: str, dpi: int = PRINT_DPI) -> bytes:
    """A PNG, PDF or SVG with no date in it, so that the same figure gives the same file."""
    out, undated = io.BytesIO(), {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout")
        figure.savefig(out, format=form, dpi=dpi, metadata=undated)
    return out.getvalue()


def printed(draw: Callable[[], Figure]) -> tuple[bytes, bytes, str]:
    """A figure as PNG and as PDF, and the letters that its font lacks."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = draw()
        figure.set_dpi(PRINT_DPI)
        with matplotlib.rc_context(_SETTINGS):
            canvas = FigureCanvasAgg(figure)
            canvas.draw()
            figure.set_layout_engine(None)  # it is laid out already; "none" would still draw it twice
        png = _png(Image.fromarray(np.asarray(canvas.buffer_rgba())))
        pdf = as_bytes(figure, "pdf")
    del figure, canvas
    gc.collect()  # a figure and its pixels refer to each other, and would pile up
    codes = [found[1] for each in caught if (found := re.match(r"Glyph (\d+)", str(each.message)))]
    return png, pdf, "".join(chr(int(code)) for code in codes)


def inches_wide(png: bytes) -> float:
    """Of a figure that was `printed`."""
    return Image.open(io.BytesIO(png)).width / PRINT_DPI


def _png(image: Image.Image) -> bytes:
    """With a palette, which takes a third of the space. The commonest colour is the paper's, and stays white."""
    out, paletted = io.BytesIO(), image.quantize(256, Image.Quantize.FASTOCTREE)
    palette, paper = list(paletted.getpalette() or ()), int(np.argmax(paletted.histogram()))
    palette[3 * paper : 3 * paper + 3] = 255, 255, 255
    paletted.putpalette(palette)
    paletted.save(out, "png", dpi=(PRINT_DPI, PRINT_DPI))
    return out.getvalue()


def log_scale(axes: Axes, which: str, *, few: bool = False) -> None:
    """Of "x" or "y", with plain numbers: figures take no mathematical text, so that users' names stay as they are.

    A small panel gets `few` ticks.
    """
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    ticks: Locator = MaxNLocator(3 if few else 4, steps=[1, 2, 5, 10], min_n_ticks=2)
    if decades > (1.35 if few else 2):
        ticks = LogLocator(numticks=4 if few else 5)
    elif decades > (0.7 if few else 0.8):
        ticks = LogLocator(subs=(1, 3) if few and decades > 1 else (1, 2, 5))
    axis.set_major_locator(ticks)
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
