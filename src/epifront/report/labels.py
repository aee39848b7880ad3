"""Names beside points, placed so that none covers another."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox, offset_copy

from epifront.report.fonts import make_legible
from epifront.report.style import INK, TEXT

Named = tuple[str, float, float]
HALO = [withStroke(linewidth=3, foreground="white", alpha=0.9)]
# Offsets in points, with the alignment that goes with each: right, left, above, below.
_SIDES = (
    (4.5, 0, "left", "center"),
    (-4.5, 0, "right", "center"),
    (0, 3.5, "center", "bottom"),
    (0, -4.5, "center", "top"),
)
_APART = 40  # points between named places, so that a city's suburbs do not take every label


class Labels(Artist):
    """Up to `most` of the (name, x, y), earlier ones first. They are placed when the size is known."""

    zorder = 5

    def __init__(
        self, places: Sequence[Named], most: int, starred: int = 0, radii: Sequence[float] = ()
    ) -> None:
        super().__init__()
        self.places = places
        self.most = most
        self.starred = starred
        """How many of the first have a large mark of their own to keep clear of."""
        self.radii = radii
        """Of the discs that stand for the places, if any do, in the map's unit."""
        self.placed: list[Text] = []
        self._placed_for: tuple[float, ...] = ()
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        axes = self.axes
        assert axes is not None
        # Placing is slow, and one placing serves every format and resolution.
        view = (*np.divide(axes.bbox.size, axes.figure.dpi).round(2), *axes.viewLim.bounds)
        if view != self._placed_for:
            self.placed, self._placed_for = list(islice(self._placing(axes, renderer), self.most)), view
        x, y = np.reshape([text.get_position() for text in self.placed], (-1, 2)).T
        style: dict[str, Any] = {"ls": "", "marker": "o", "ms": 3.8, "mfc": INK, "mec": "white", "mew": 0.6}
        if not len(self.radii):
            Line2D(x, y, transform=axes.transData, figure=axes.figure, **style).draw(renderer)
        for text in self.placed:
            text.draw(renderer)

    def _placing(self, axes: Any, renderer: RendererBase) -> Iterator[Text]:
        point = axes.figure.dpi / 72
        taken = [text.get_window_extent(renderer) for text in axes.texts if text.get_visible()]
        dots: list[Bbox] = []
        spots = axes.transData.transform(np.reshape([place[1:] for place in self.places], (-1, 2)))
        is_clear = np.ones(len(spots), dtype=bool)
        for at, spot in enumerate(spots):
            if not is_clear[at] or (dot := Bbox([spot, spot]).padded(2 * point)).count_overlaps(taken):
                continue
            gap = 1.6 if at < self.starred else 1
            if len(self.radii):
                gap = max(gap, (2 + self.radii[at] * axes.bbox.width / axes.viewLim.width / point) / 3.5)
            if text := _beside(axes, self.places[at], gap, [*taken, *dots], renderer):
                taken.append(text.get_window_extent(renderer).padded(2 * point))
                dots.append(dot)
                is_clear &= np.abs(spots - spot).max(axis=1) > _APART * point
                yield text


def _beside(axes: Any, place: Named, gap: float, taken: list[Bbox], renderer: RendererBase) -> Text | None:
    name, x, y = place
    text = Text(x, y, name, size=TEXT, color=INK, parse_math=False, path_effects=HALO, figure=axes.figure)
    make_legible(text)
    for across, up, ha, va in _SIDES:
        shifted = offset_copy(axes.transData, axes.figure.figure, gap * across, gap * up, units="points")
        text.set(transform=shifted, ha=ha, va=va)
        box = text.get_window_extent(renderer)
        if axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) and not box.count_overlaps(taken):
            return text
    return None
