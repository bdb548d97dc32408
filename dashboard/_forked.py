"""Lets every process of `panel serve --num-procs` hand out the widgets' files.

A process learns where those files are when it builds its first page, but the browser may ask any
process for them. `panel serve` loads its REST providers before it forks, so pyproject.toml names
this module as one. It adds no route, and imports nothing of the app.
"""

from importlib.util import find_spec
from pathlib import Path

from bokeh.embed.bundle import extension_dirs

for _name in ("panel-material-ui", "geoviews"):
    if (_spec := find_spec(_name.replace("-", "_"))) and _spec.origin:
        extension_dirs.setdefault(_name, Path(_spec.origin).parent / "dist")


def no_routes(*_: object) -> list[object]:
    return []
