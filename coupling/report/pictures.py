"""Pictures and other extras. One that fails leaves a note, and the rest of the page stands."""

import base64
import io
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from coupling.report.markup import Blocks, note, tag
from femcore import ModelError, SolveError
from reliability import ProblemError
from reliability.arrays import Array

NO_MATPLOTLIB = (
    "This page has no pictures: they need matplotlib. "
    "Install ferel's `plot` extra, or: pip install matplotlib"
)
HALF, WIDE = (3.7, 3.0), (7.2, 3.8)  # of the axes, in inches
MARGINS = np.array([2.2, 1.2])
DOTS_PER_INCH, REMS_PER_INCH = 160, 6.6


def can_draw() -> bool:
    try:
        import_module("matplotlib.figure")
    except ImportError:
        return False
    return True


def optional(what: str, build: Callable[[], Blocks]) -> Blocks:
    try:
        return build()
    except Exception as error:
        warnings.warn(f"Left out of the report: {what}: {error}", stacklevel=2)
        # Other libraries' messages may hold paths of this machine.
        own = isinstance(error, ModelError | SolveError | ProblemError)
        return [note(f"Left out: {what} ({error if own else type(error).__name__}).")]


def picture(caption: str, draw: Callable[..., object], *, wide: bool = False) -> Blocks:
    """What `draw` puts on the `ax` that it is given, as a figure that holds its own image."""

    def build() -> Blocks:
        image, inches = _rendered(draw, np.array(WIDE if wide else HALF))
        source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
        width = f"width: {REMS_PER_INCH * inches:.1f}rem"
        parts = tag("img", src=source, alt=caption, style=width), tag("figcaption", caption)
        return [tag("figure", *parts, kind="wide" if wide else "")]

    return optional(caption, build) if can_draw() else []


def _rendered(draw: Callable[..., object], size: Array) -> tuple[bytes, float]:
    """A PNG and its width. Trimming wide margins takes one rendering; a layout takes three."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image  # which matplotlib requires

    whole = size + 2 * MARGINS
    figure = Figure(figsize=whole, dpi=DOTS_PER_INCH, facecolor="white")
    figure.set_layout_engine("none")
    canvas: Any = FigureCanvasAgg(figure)
    ax = figure.add_subplot()
    ax.set_position((*MARGINS / whole, *size / whole))
    draw(ax=ax)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    inked = pixels.view(np.uint32)[..., 0] != 0xFFFFFFFF
    rows, columns = (np.flatnonzero(inked.any(axis=axis)) for axis in (1, 0))
    trimmed = pixels[max(rows[0] - 4, 0) : rows[-1] + 5, max(columns[0] - 4, 0) : columns[-1] + 5]
    image = io.BytesIO()
    Image.fromarray(trimmed[..., :3]).save(image, format="png", compress_level=4)
    return image.getvalue(), trimmed.shape[1] / DOTS_PER_INCH
