"""The baseline for repainting: `bokeh serve` this, with the sizes of the map as arguments.

It holds as many points, surface cells and histogram bars as the dashboard's map, and patches them
with random numbers. It computes nothing and has no outlines, tables, hover or colour bar.
"""

import sys

import numpy as np
from bokeh import events, layouts, models, plotting
from bokeh.io import curdoc
from bokeh.transform import linear_cmap

points, rows, columns, width, height = map(int, sys.argv[1:])
rng = np.random.default_rng(0)
x, y = rng.random((2, points))
dots = models.ColumnDataSource({"x": x, "y": y, "color": x})
cells = models.ColumnDataSource({"image": [np.zeros((rows, columns), np.float32)]})
bars = models.ColumnDataSource({"x": np.arange(30), "top": np.ones(30)})

plot = plotting.figure(name="map", width=width, height=height, x_range=(0, 1), y_range=(0, 1))
plot.image(source=cells, x=0, y=0, dw=1, dh=1, palette="Magma256")
plot.scatter(
    source=dots, size=6, fill_color=linear_cmap("color", "Magma256", 0, 1), name="stations"
)
histogram = plotting.figure(width=350, height=170)
histogram.vbar(source=bars, x="x", top="top", width=1)
slider = models.Slider(start=0, end=100, value=0)


def patch() -> None:
    dots.data.update(color=rng.random(points))
    cells.data.update(image=[rng.random((rows, columns), np.float32)])
    bars.data.update(top=rng.random(30))


slider.on_change("value", lambda _name, _old, _new: patch())
plot.on_event(events.Tap, patch)
curdoc().add_root(layouts.column(slider, layouts.row(plot, histogram)))
