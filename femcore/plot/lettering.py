"""Keeps labels apart. It needs matplotlib, so import it on use."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from femcore.arrays import Array

_MARGIN = 1.1  # points round the letters
_HINTING = 1.08  # letters are fitted to pixels, which can widen them


class Lettering(Artist):
    """The labels of one picture, placed for a scale of `per_point` units of length to a point.

    If the picture ends up smaller than that, the letters shrink with it.
    """

    zorder = 5.5

    def __init__(self, ax: Axes, spans: Array) -> None:
        super().__init__()
        self._ax, self._texts = ax, list[tuple[Text, float]]()
        whole = np.array(ax.figure.bbox.size) * 72.0 / ax.figure.dpi
        self.per_point = float((spans / (whole * ax.get_position(original=True).size)).max())
        self._taken = np.empty((0, 3, 2))  # the centre, the heading and the half-size of each
        self.set_in_layout(False)
        ax.add_artist(self)

    def half_size(self, text: str, size: float) -> Array:
        lines = text.split("\n")
        width = _HINTING * max(sum(map(_width, line)) for line in lines)
        letters = 0.5 * size * np.array([width, 1.1 * len(lines)])
        return np.asarray((letters + _MARGIN) * self.per_point)

    def write(self, text: str, centre: Array, size: float, angle: float, **style: Any) -> bool:
        """Write about a centre, unless that would cover an earlier label."""
        heading = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        half = self.half_size(text, size)
        box = np.array([centre, heading, half])
        if not _apart(self._taken, box).all():
            return False
        self._taken = np.append(self._taken, [box], axis=0)
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 0.7}
        style = {"ha": "center", "va": "center", "bbox": backing, "zorder": 6, **style}
        style |= {"fontsize": size, "rotation": angle, "rotation_mode": "anchor"}
        written = self._ax.text(centre[0], centre[1], text, parse_math=False, **style)
        self._texts.append((written, size))
        reach = np.abs(heading) * half[0] + np.abs(heading[::-1]) * half[1]
        self._ax.update_datalim([centre - reach, centre + reach])
        return True

    def draw(self, renderer: Any) -> None:
        origin, step = self._ax.transData.transform([(0.0, 0.0), (self.per_point, 0.0)])
        share = min(1.0, abs(step[0] - origin[0]) / renderer.points_to_pixels(1.0))
        for text, size in self._texts:
            text.set_fontsize(size * share)


@lru_cache(maxsize=1024)
def _width(letter: str) -> float:
    """In sizes of the font. Bars on both sides make a space count."""
    font = FontProperties(size=1.0)
    widths = (
        text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]
        for text in (f"|{letter}|", "||")
    )
    return float(next(widths) - next(widths))


def _apart(boxes: Array, box: Array) -> Array:
    """For each box, whether a side of it or of `box` separates the two."""
    pairs = np.stack([boxes, np.broadcast_to(box, boxes.shape)], axis=1)
    headings = pairs[:, :, 1]
    sides = np.stack([headings, headings[..., ::-1] * [-1.0, 1.0]], axis=2).reshape(-1, 4, 2)
    reach = np.abs(sides @ sides.swapaxes(1, 2)) @ pairs[:, :, 2].reshape(-1, 4, 1)
    gap = np.abs(sides @ (boxes[:, 0] - box[0])[..., None])
    return np.asarray((gap >= reach).any(axis=(1, 2)))
