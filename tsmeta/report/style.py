"""One look for all figures: colour-blind-safe colours (Okabe and Ito), and the same colour for a model everywhere."""

import gc
import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from PIL import Image

WIDTH = 6.5  # inches: a page between margins of one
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
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "figure.labelsize": 9,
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
    count: int = 1, columns: int = 1, height: float = 2.6, width: float = WIDTH, **shared: Any
) -> Iterator[tuple[Figure, list[Any]]]:
    """A figure with `count` axes, to be drawn on inside the context; several get letters. `height` is per row."""
    with matplotlib.rc_context(_SETTINGS):
        rows = math.ceil(count / columns)
        figure = Drawing(figsize=(width, 0.4 + height * rows), layout="constrained")
        axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
        for unused in axes[count:]:
            unused.remove()
        for lowest in axes[max(0, count - columns) : count]:
            lowest.tick_params(labelbottom=True)
        shown = axes[:count]
        yield figure, shown
        for place, each in enumerate(shown if count > 1 else ()):
            letter = ascii_lowercase[place % 26] * (1 + place // 26)
            each.set_title(f"({letter}) {each.get_title(loc='left')}".rstrip())


def legend(figure: Figure, axes: Sequence[Any], columns: int = 5) -> None:
    """One legend above all panels, with each label once."""
    found = {label: line for each in axes for line, label in zip(*each.get_legend_handles_labels(), strict=True)}
    figure.legend(found.values(), found, loc="outside upper center", ncols=columns)


def as_bytes(figure: Figure, form: str, dpi: int = PRINT_DPI) -> bytes:
    """A PNG, PDF or SVG with no date in it, so that the same figure gives the same file."""
    out, undated = io.BytesIO(), {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout")
        figure.savefig(out, format=form, dpi=dpi, metadata=undated)
    return out.getvalue()


@dataclass(frozen=True)
class Picture:
    """A figure for print, as PNG and PDF, and a `small` PNG for a web page. `lacking` letters show as boxes."""

    png: bytes
    pdf: bytes
    small: bytes
    lacking: str

    @classmethod
    def of(cls, draw: Callable[[], Figure]) -> "Picture":
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            figure = draw()
            figure.set_dpi(PRINT_DPI)
            with matplotlib.rc_context(_SETTINGS):
                canvas = FigureCanvasAgg(figure)
                canvas.draw()
                figure.set_layout_engine(None)  # it is laid out already; "none" would still draw it twice
            image = Image.fromarray(np.asarray(canvas.buffer_rgba()))
            png, small = _png(image, PRINT_DPI), _png(image.reduce(PRINT_DPI // SCREEN_DPI), SCREEN_DPI)
            pdf = as_bytes(figure, "pdf")
        del figure, canvas, image
        gc.collect()  # a figure and its pixels refer to each other, and would pile up
        codes = [found[1] for each in caught if (found := re.match(r"Glyph (\d+)", str(each.message)))]
        return cls(png, pdf, small, "".join(chr(int(code)) for code in codes))

    @staticmethod
    def warn_of_lacking_letters(pictures: Iterable["Picture"]) -> None:
        if lacking := dict.fromkeys("".join(picture.lacking for picture in pictures)):
            warnings.warn(f"the figures' font lacks {', '.join(lacking)}, so boxes show. Set a label.", stacklevel=2)


def _png(image: Image.Image, dpi: int) -> bytes:
    """With a palette, which takes a third of the space. The commonest colour is the paper's, and stays white."""
    out, paletted = io.BytesIO(), image.quantize(256, Image.Quantize.FASTOCTREE)
    palette, paper = list(paletted.getpalette() or ()), int(np.argmax(paletted.histogram()))
    palette[3 * paper : 3 * paper + 3] = 255, 255, 255
    paletted.putpalette(palette)
    paletted.save(out, "png", dpi=(dpi, dpi))
    return out.getvalue()


def log_scale(axes: Axes, which: str) -> None:
    """Of "x" or "y", with plain numbers: figures take no mathematical text, so that users' names stay as they are."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    is_wide = decades > 2
    ticks = LogLocator(numticks=5) if is_wide else LogLocator(subs=(1, 2, 5)) if decades > 0.8 else MaxNLocator(4)
    axis.set_major_locator(ticks)
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
