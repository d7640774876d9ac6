"""Axes, and the marks that pictures of a structure are made of. matplotlib is imported on use."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, FAINT, BLUE, RED = "#1a1a1a", "#a6a6a6", "#1f5fa8", "#b3261e"
_SYMBOL = 0.028  # its size, as a share of the picture's width
_ROOM = 6.0  # symbols that the marks are expected to add to the width and to the height
_FONT, _SMALL_FONT = 7.5, 6.5
_AROUND = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)], float)


def axes_for(ax: Axes | None) -> Axes:
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Pictures need matplotlib. Install ferel's `plot` extra, or: pip install matplotlib"
        ) from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be one matplotlib Axes, not {ax!r:.80}.")
    return ax


def caption(ax: Axes, title: str, x: str, y: str) -> Axes:
    ax.set_title(title, fontsize=10, parse_math=False)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.tick_params(labelsize=8)
    return ax


def figure_text(value: float) -> str:
    """Four significant figures, with a short exponent."""
    rounded = float(f"{value:.4g}") + 0.0
    text = f"{rounded:.5g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "\N{MINUS SIGN}")


def left_of(vectors: Array) -> Array:
    """Vectors turned by 90 degrees anticlockwise."""
    return np.asarray(vectors[..., ::-1] * [-1.0, 1.0])


def unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1.0))


def spaced(points: Array, gap: float) -> list[int]:
    """The indices of points that are at least `gap` apart, earlier ones first."""
    kept, free = [], np.ones(len(points), dtype=bool)
    while free.any():
        kept.append(int(free.argmax()))
        free &= np.linalg.norm(points - points[kept[-1]], axis=1) > gap
    return kept


class Canvas:
    """Equal axes round some points. Every mark has a name, which becomes its artist's `gid`."""

    def __init__(self, ax: Axes | None, points: Array) -> None:
        self.ax = axes_for(ax)
        from femcore.plot.lettering import Lettering

        width, height = np.ptp(points, axis=0)
        self.extent = float(max(width, 1.6 * height)) or 1.0
        self.symbol = _SYMBOL * self.extent
        self.ax.update_datalim(points)
        self._lettering = Lettering(self.ax, np.array([width, height]) + _ROOM * self.symbol)

    def lines(self, name: str, lines: Sequence[Array] | Array, **style: Any) -> Any:
        from matplotlib.collections import LineCollection

        return self.ax.add_collection(LineCollection(list(lines), gid=name, **style))

    def areas(self, name: str, outlines: Sequence[Array] | Array, **style: Any) -> Any:
        from matplotlib.collections import PolyCollection

        return self.ax.add_collection(PolyCollection(list(outlines), gid=name, **style))

    def dots(self, name: str, points: Sequence[Array] | Array, **style: Any) -> None:
        if len(points):
            x, y = np.transpose(points)
            self.ax.plot(x, y, "o", gid=name, zorder=5, markeredgecolor=INK, **style)

    def arrows(self, name: str, tips: Array, vectors: Array, colour: str, width: float) -> None:
        """Arrows that end at `tips`. Their `width` is in inches."""
        if len(tips):
            tails = tips - vectors
            style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "units": "inches"}
            style |= {"headwidth": 4.5, "width": width, "color": colour, "zorder": 4}
            self.ax.quiver(*tails.T, *vectors.T, scale=1, gid=name, **style)
            self.ax.update_datalim(tails)

    def label(self, text: str, point: Array, away: Array, colour: str = INK) -> bool:
        """Write beside a point, unless that would cover an earlier label."""
        return self._lettering.write(text, self._beside(text, point, away), _FONT, 0, color=colour)

    def label_aside(self, text: str, point: Array, away: Array, aside: Array) -> bool:
        """Write beside a point and moved `aside`, with a line that leads back to the point."""
        start = point + aside * (self._lettering.half_size(text, _FONT) + 0.2 * self.symbol)
        written = self.label(text, start, away)
        if written and aside.any():  # a level line would read as a minus
            self._lead(point, self._beside(text, start, away))
        return written

    def label_near(
        self, text: str, point: Array, *, rings: int = 8, clear: float = 0.0, **style: Any
    ) -> bool:
        """Write in the nearest free place, `clear` symbols or more away. A line leads far ones."""
        half = self._lettering.half_size(text, _FONT)
        for ring, way in product(range(rings), _AROUND):
            centre = point + way * (half + (0.15 + clear) * self.symbol + 2.2 * ring * half[1])
            if self._lettering.write(text, centre, _FONT, 0, **style):
                if ring or clear:
                    self._lead(point, centre)
                return True
        return False

    def label_line(self, text: str, start: Array, end: Array, **style: Any) -> bool:
        """Write along a line, on its middle, if there is room."""
        heading, long = unit(end - start), self._lettering.half_size(text, _SMALL_FONT)[0]
        angle = 90.0 - (90.0 - np.degrees(np.arctan2(heading[1], heading[0]))) % 180.0
        return bool(1.6 * long < np.linalg.norm(end - start)) and self._lettering.write(
            text, (start + end) / 2.0, _SMALL_FONT, angle, **style
        )

    def _beside(self, text: str, point: Array, away: Array) -> Array:
        return point + unit(away) * (self._lettering.half_size(text, _FONT) + 0.25 * self.symbol)

    def _lead(self, point: Array, centre: Array) -> None:
        self.lines("leader", [np.array([point, centre])], colors=INK, linewidths=0.4, zorder=5)

    def finish(self, title: str) -> Axes:
        low, high = self.ax.dataLim.get_points()
        middle = (low + high) / 2.0
        # A straight beam or column still needs room for its ticks.
        half = np.maximum((high - low) / 2.0 + 0.7 * self.symbol, 0.1 * self.extent)
        self.ax.set_xlim(middle[0] - half[0], middle[0] + half[0])
        self.ax.set_ylim(middle[1] - half[1], middle[1] + half[1])
        self.ax.set_aspect("equal")
        if half[0] < 0.4 * half[1]:  # under a column, more figures would run into each other
            self.ax.locator_params(axis="x", nbins=1, min_n_ticks=1)
        return caption(self.ax, title, "x", "y")
