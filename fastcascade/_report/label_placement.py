"""Labels that keep clear of each other and of what they name.

The axes' size is known only when the figure is drawn, so they are placed then, each time. Import
this only once matplotlib is known to be there.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text

from fastcascade._base import Floats

_BARRED = 1e6  # the cost of a square point that no label may cover
_SIDES = np.exp(1j * np.pi * (np.array([4, 12, 0, 8, 2, 6, 10, 14, 3, 5, 11, 13, 1, 7, 9, 15]) / 8))
_LEADER = {"arrowstyle": "-", "color": "0.2", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}


class _Label(NamedTuple):
    annotation: Annotation
    gaps: tuple[float, ...]  # from its anchor, in points, the nearest first


class Placer(Artist):
    """Labels get their places in the order in which they were added. One with no room is hidden."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self._labels: list[_Label] = []
        self._lines: list[tuple[Floats, int, float]] = []
        self._boxes: list[Artist] = []
        self.set(zorder=-1, in_layout=False)  # drawn before the labels are
        ax.add_artist(self)

    def label(
        self, text: str, xy: Any, gaps: tuple[float, ...], *, leader: bool = False, **style: Any
    ) -> None:
        style |= {"ha": "center", "va": "center", "zorder": 6, "in_layout": False}
        arrow = dict(_LEADER) if leader else None
        made = self._ax.annotate(
            text, xy, (0, 0), textcoords="offset points", arrowprops=arrow, **style
        )
        self._labels.append(_Label(made, gaps))

    def avoid(self, segments: Floats, radius: int, *, strictly: bool = True) -> None:
        """(n, 2, 2) in the data's coordinates, and the points to leave around them."""
        self._lines.append((segments, radius, _BARRED if strictly else 1.0))

    def avoid_marks(self, xy: Floats, radius: int, *, strictly: bool = True) -> None:
        self.avoid(np.stack([xy, xy], axis=1), radius, strictly=strictly)

    def avoid_box(self, artist: Artist) -> None:
        self._boxes.append(artist)

    def draw(self, renderer: RendererBase) -> None:
        corner, scale = self._ax.bbox.p0, np.asarray(renderer.points_to_pixels(1.0), np.float64)
        cost = np.zeros(np.ceil(self._ax.bbox.size / scale).astype(int) + 1)

        def points(xy: Floats) -> Floats:
            return (self._ax.transData.transform(xy) - corner) / scale

        for segments, radius, price in self._lines:
            _paint(cost, points(segments.reshape(-1, 2)).reshape(-1, 2, 2), radius, price)
        for artist in self._boxes:
            cost[_cells(*(artist.get_window_extent(renderer).get_points() - corner) / scale)] = (
                _BARRED
            )
        for annotation, gaps in self._labels:
            annotation.set_visible(True)
            anchor = points(np.array(annotation.xy, np.float64))
            margin = 2.8 if annotation.get_bbox_patch() else 0.8
            half = Text.get_window_extent(annotation, renderer).size / scale / 2 + margin
            if (offset := _best_offset(cost, anchor, half, gaps)) is None:
                annotation.set_visible(False)
                continue
            annotation.set_position((offset[0], offset[1]))
            cost[_cells(anchor + offset - half, anchor + offset + half)] = _BARRED
            if annotation.arrow_patch:
                _paint(cost, np.array([[anchor, anchor + offset]]), 0, _BARRED)


def _best_offset(
    cost: Floats, anchor: Floats, half: Floats, gaps: tuple[float, ...]
) -> Floats | None:
    best, least = None, _BARRED
    for gap in gaps:
        if (distance_cost := 4 * gap) >= least:
            break
        for side in np.column_stack([_SIDES.real, _SIDES.imag]):
            offset = side * gap + half * (1.5 * side).clip(-1, 1)
            low, high = anchor + offset - half, anchor + offset + half
            if (low >= 0).all() and (high < np.array(cost.shape) - 1).all():
                total = distance_cost + cost[_cells(low, high)].sum()
                if total < least:
                    best, least = offset, total
    return best


def _cells(low: Floats, high: Floats) -> tuple[slice, ...]:
    return tuple(slice(max(int(a), 0), max(int(b) + 1, 0)) for a, b in zip(low, high, strict=True))


def _paint(cost: Floats, segments: Floats, radius: int, price: float) -> None:
    # A line that runs far off the picture is sampled no more finely than one across it.
    steps = np.abs(segments[:, 1] - segments[:, 0]).max(axis=1).clip(0, 4 * max(cost.shape))
    steps = steps.astype(int) + 2
    line = np.repeat(np.arange(len(segments)), steps)
    along = (np.arange(len(line)) - (np.cumsum(steps) - steps)[line]) / (steps[line] - 1)
    at = np.floor(segments[line, 0] + along[:, None] * (segments[line, 1] - segments[line, 0]))
    for shift in np.ndindex(2 * radius + 1, 2 * radius + 1):
        cell = at + shift - radius
        x, y = cell[((cell >= 0) & (cell < cost.shape)).all(axis=1)].astype(int).T
        cost[x, y] = np.maximum(cost[x, y], price)
