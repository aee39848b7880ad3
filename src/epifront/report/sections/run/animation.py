"""The infected density through time, as pictures: for the page's player and for a GIF."""

import io
import math
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image, ImageChops, ImageDraw

from epifront.arrays import Floats
from epifront.errors import InputError
from epifront.files import replacing
from epifront.report.fonts import make_legible
from epifront.report.maps import HEAT, LAND, colour_bar, extent, map_height, past_the_coast
from epifront.report.network_maps import NetworkMap
from epifront.report.page import Section, data_address
from epifront.report.sections.run.view import RunView
from epifront.report.style import chart, colours, legend, render, settle, styled

_MOST_FRAMES = 61
_MOST_PIXELS = 760  # along the longer side
_NETWORK_PIXELS = 1_100
_MOST_BYTES = 11_000_000
_SHADES = 48
_PASSED = "#d9d5cc"
_GIF_DPI = 110
_GROUNDS = (LAND, "#dde8f0", "#ffffff", "#e4e4e4")
"""Land and sea round nodes; and a node not reached, large or small."""

Codes = NDArray[np.uint8]


class Film:
    """The frames of a run in two dimensions, and the figure with the coast and names that lies over them."""

    def __init__(self, run: RunView) -> None:
        self.run = run
        peaks = run.result.field("peak_infected")
        reached = np.isfinite(run.result.field("arrival_time")) & (peaks > 0)
        self.scale: Any = self._scale(peaks[reached], float(np.nanmax(peaks)))
        self.chosen = run.frames(_MOST_FRAMES)
        self._known: tuple[Any, Any] = None, None
        with chart(height=map_height(run.grid)) as self.axes:
            run.draw_map(self.axes)
            colour_bar(self.axes, ScalarMappable(self.scale, HEAT), run.density_label)
        self.figure = self.axes.figure
        settle(self.figure)
        self.axes.apply_aspect()

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return extent(self.run.grid)

    def corners(self) -> Floats:
        """The left, top, right and bottom of the frames, as shares of the figure from its top left."""
        left, right, bottom, top = self.extent
        points = self.axes.transData.transform([(left, top), (right, bottom)]) / self.figure.bbox.size
        return np.abs(points - (0, 1)).ravel()

    def pictures(self) -> Iterator[Image.Image]:
        """One frame at a time, so that a long run on a large map never sits in memory."""
        run = self.run
        reached = np.isfinite(run.result.field("arrival_time"))
        peak_time = self._shrunk(np.where(reached, run.result.field("peak_time"), np.nan))
        shades = [
            to_rgb(LAND),
            to_rgb(_PASSED),
            *HEAT(np.linspace(0, 1, _SHADES))[:, :3],
            *map(to_rgb, _GROUNDS),
        ]
        palette = np.rint(255 * np.array(shades)).astype(np.uint8).tobytes()
        faintest = self.scale.vmin or self.scale.vmax / _SHADES / 2
        for index in self.chosen:
            density = self._shrunk(run.infected_at(index))
            seen = density >= faintest
            codes = (peak_time < run.frame_times[index]).astype(np.uint8)
            codes[seen] = 2 + np.clip(self.scale(density[seen]).data * _SHADES, 0, _SHADES - 1)
            picture = Image.fromarray(self._painted(codes)[::-1])
            picture.putpalette(palette)
            yield picture

    def _scale(self, peaks: Floats, highest: float) -> Normalize:
        return density_scale(peaks, highest)

    def _painted(self, codes: Codes) -> Codes:
        return codes

    def _shrunk(self, values: Floats) -> Floats:
        """The field on fewer pixels where the grid is large, each the mean of the known cells under it."""
        filled = past_the_coast(values, self.run.grid)
        if max(filled.shape) <= _MOST_PIXELS:
            return filled
        known = np.isfinite(filled)
        if not np.array_equal(known, self._known[0]):  # it is the same in every frame
            self._known = known, _resized(known)
        total, weight = _resized(np.where(known, filled, 0)), self._known[1]
        return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)


def _resized(values: np.ndarray) -> Floats:
    size = [math.ceil(count * _MOST_PIXELS / max(values.shape)) for count in values.shape[::-1]]
    picture = Image.fromarray(values.astype(np.float32, copy=False))
    return np.asarray(picture.resize(size, Image.Resampling.BOX))


class NetworkFilm(Film):
    """The sea is painted into the frames, because over them it would hide the nodes on a coast."""

    def __init__(self, run: RunView) -> None:
        super().__init__(run)
        self._map = NetworkMap(run.domain)
        self._nodes = self._map.pixels(_NETWORK_PIXELS)
        rows, columns = self._nodes.shape
        self._ground = np.full(self._nodes.shape, 2 + _SHADES, np.uint8)
        for sea in [each for each in self.axes.patches if each.get_gid() == "sea"]:
            left, right, bottom, top = self.extent
            land = Image.new("1", (columns, rows))
            for ring in sea.get_path().to_polygons()[1:]:
                piece = Image.new("1", land.size)
                points = (ring - (left, bottom)) * (columns / (right - left), rows / (top - bottom))
                ImageDraw.Draw(piece).polygon(points.ravel().tolist(), 1)
                land = ImageChops.logical_xor(land, piece)
            self._ground += ~np.asarray(land)
            sea.remove()

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return self._map.view

    def _scale(self, peaks: Floats, highest: float) -> Normalize:
        """A node has a colour from the moment that it is reached."""
        threshold = self.run.summary["arrival_threshold"] or highest
        return LogNorm(threshold, highest) if highest > _SHADES * threshold else Normalize(0, highest or 1)

    def _shrunk(self, values: Floats) -> Floats:
        return values

    def _painted(self, codes: Codes) -> Codes:
        codes[codes == 0] = 4 + _SHADES + (not self._map.is_outlined)
        return np.where(self._nodes < 0, self._ground, codes[self._nodes])


def _film(run: RunView) -> Film:
    return NetworkFilm(run) if run.kind == "network" else Film(run)


def add_player(section: Section, run: RunView, caption: str) -> None:
    """The map with its slider and play button."""
    film = _film(run)
    frames = {}
    for index, picture in zip(film.chosen, film.pictures(), strict=True):
        buffer = io.BytesIO()
        picture.save(buffer, "png", compress_level=4)
        frames[index] = data_address(buffer.getvalue(), "png")
    kept = film.chosen
    while sum(len(frames[index]) for index in kept) > _MOST_BYTES:
        kept = [*kept[:-2:2], kept[-1]]
    times = run.frame_times[kept]
    left, top, right, bottom = 100 * film.corners()
    section.add(
        "player",
        figure=film.figure,
        frames=[frames[index] for index in kept],
        captions=[run.state_at(time) for time in times],
        first=int(np.abs(times - run.telling_time).argmin()),
        overlay=data_address(render(film.figure, "svg", transparent=True), "svg+xml"),
        place=f"left:{left:.3f}%;top:{top:.3f}%;width:{right - left:.3f}%;height:{bottom - top:.3f}%",
        caption=caption,
    )


def write_animation(run: RunView, path: str | PathLike[str]) -> None:
    if run.domain is None:
        raise InputError("a well-mixed run has nothing to animate", "Give it a domain.", key="domain")
    first, *rest = _map_stills(run) if run.domain.dimensions == 2 else _line_stills(run)
    pauses = [130] * len(rest) + [1500]
    with replacing(Path(path)) as scratch:
        first.save(scratch, "gif", save_all=True, append_images=rest, duration=pauses, loop=0)


def density_scale(peaks: Floats, highest: float) -> Normalize:
    """A colour scale up to `highest`: logarithmic where a linear one would hide most of the positive `peaks`."""
    if not peaks.size or highest < 8 * np.median(peaks):
        return Normalize(0, highest or 1)
    return LogNorm(max(float(np.quantile(peaks, 0.1)) / 50, 1e-6 * highest), highest)


def _map_stills(run: RunView) -> Iterator[Image.Image]:
    film = _film(run)
    overlay = Image.open(io.BytesIO(render(film.figure, "png", _GIF_DPI, transparent=True)))
    left, top, right, bottom = np.rint(film.corners() * (overlay.size * 2)).astype(int).tolist()
    for picture, heading in zip(film.pictures(), _headings(run, film.chosen), strict=True):
        body = Image.new("RGB", overlay.size, "white")
        size = max(1, right - left), max(1, bottom - top)
        body.paste(picture.convert("RGB").resize(size, Image.Resampling.BILINEAR), (left, top))
        body.paste(overlay, mask=overlay)
        yield _stacked(heading, body)


def _line_stills(run: RunView) -> Iterator[Image.Image]:
    chosen = run.frames(_MOST_FRAMES)
    names = run.shown_compartments(8)
    with chart(height=3.4) as axes:
        lines = [axes.plot([], [], color=colours(run.model)[name], label=name)[0] for name in names]
        top = max(float(run.frame(name, index).max()) for name in names for index in chosen) or 1
        axes.set(ylim=(0, 1.04 * top), xlim=run.grid.x[[0, -1]], xlabel=run.position_label)
        axes.set_ylabel(f"Density ({run.per_size})")
        legend(axes)
    settle(axes.figure)
    axes.figure.set_dpi(_GIF_DPI)
    for index, heading in zip(chosen, _headings(run, chosen), strict=True):
        x = run.grid.x + run.result.window_offsets[index]
        axes.set_xlim(x[0], x[-1])
        for line, name in zip(lines, names, strict=True):
            line.set_data(x, run.frame(name, index))
        yield _stacked(heading, _snapshot(axes.figure))


def _headings(run: RunView, chosen: list[int]) -> Iterator[Image.Image]:
    with chart(height=0.36) as axes:
        figure = axes.figure
        axes.remove()
        figure.set(dpi=_GIF_DPI, layout_engine="none")
        heading = figure.text(0.012, 0.4, "", weight="bold", va="center")
    for index in chosen:
        heading.set_text(run.state_at(run.frame_times[index]))
        make_legible(heading)
        yield _snapshot(figure)


def _snapshot(figure: Figure) -> Image.Image:
    with styled():
        figure.canvas.draw()
    return Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]


def _stacked(heading: Image.Image, body: Image.Image) -> Image.Image:
    still = Image.new("RGB", (body.width, heading.height + body.height), "white")
    still.paste(heading)
    still.paste(body, (0, heading.height))
    return still.quantize(method=Image.Quantize.FASTOCTREE)
