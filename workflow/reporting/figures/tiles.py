"""Cut a figure into panels that each carry their own labels, so that a page can reflow them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from PIL import Image

from workflow.reporting.figures import style

DPI = 160
_COLOURS = 32
_PAD = 6  # pixels


@dataclass(frozen=True)
class Tiles:
    """A figure's panels and the keys of its legend, each as a label and a picture."""

    caption: str
    columns: int
    panels: list[tuple[str, Image.Image]]
    keys: list[tuple[str, Image.Image]]


def cut(plate: style.Plate) -> Tiles:
    """The tiles of a figure that has been saved. This relabels the figure itself."""
    figure = plate.figure
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    renderer = canvas.get_renderer()

    keys = []
    for legend in figure.legends:
        figure.patch.draw(renderer)
        legend.draw(renderer)
        # Matplotlib lists the entries down the columns, and they are read along the rows.
        for text in sorted(legend.get_texts(), key=lambda one: -round(_baseline(one))):
            box, em = text.get_window_extent(renderer), float(text.get_fontsize()) * DPI / 72
            right = box.x0 - legend.handletextpad * em / 2
            left = right - (legend.handlelength + legend.handletextpad) * em
            keys.append((text.get_text(), _crop(canvas, Bbox([[left, box.y0], [right, box.y1]]))))

    shown = [axes for axes in figure.axes if axes.axison or axes.texts]
    for axes in shown:
        _inherit_labels(axes, figure)
    # The same margins for all, so that the panels line up.
    reach = np.array([(axes.get_tightbbox(renderer) or axes.bbox).extents for axes in shown])
    reach -= np.array([axes.bbox.extents for axes in shown])
    margins = np.concatenate([reach[:, :2].min(axis=0) - _PAD, reach[:, 2:].max(axis=0) + _PAD])
    panels = []
    for axes in shown:
        renderer.clear()
        axes.draw(renderer)
        label = " ".join(f"{axes.get_title('left')} {axes.get_title()} {axes.get_ylabel()}".split())
        panels.append((label, _crop(canvas, Bbox.from_extents(*(axes.bbox.extents + margins)))))
    columns = len({round(axes.bbox.x0) for axes in shown})
    return Tiles(plate.caption, columns, panels, keys)


def _baseline(text: Text) -> float:
    return float(text.get_transform().transform(text.get_position())[1])


def _inherit_labels(axes: Axes, figure: Figure) -> None:
    """A grid labels only its edges. Repeat those labels on an inner panel."""
    x, y = axes.get_position().p0
    row = [one for one in figure.axes if np.isclose(one.get_position().y0, y)]
    column = [one for one in figure.axes if np.isclose(one.get_position().x0, x) and one.axison]
    if not axes.axison:
        return
    if not axes.get_title():
        axes.set_title(column[0].get_title(), size=column[0].title.get_fontsize())
    if not axes.get_ylabel():
        axes.set_ylabel(row[0].get_ylabel())
    for own, edge in ((axes.yaxis, row[0].yaxis), (axes.xaxis, column[-1].xaxis)):
        if not len(own.get_ticklocs()) and (labels := edge.get_ticklabels()):
            texts, size = [label.get_text() for label in labels], labels[0].get_fontsize()
            own.set_ticks(edge.get_ticklocs(), texts, size=size, rotation=labels[0].get_rotation())
            own.set_tick_params(length=0)


def _crop(canvas: FigureCanvasAgg, box: Bbox) -> Image.Image:
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    left, top = round(box.x0), round(drawn.height - box.y1)
    part = drawn.crop((left, top, left + round(box.width), top + round(box.height)))
    white = Image.new("RGBA", part.size, "white")
    return style.in_palette(np.asarray(Image.alpha_composite(white, part)), _COLOURS)
