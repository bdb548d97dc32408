"""Stopwatches for the real page in Chromium."""

from collections.abc import Callable

from browser import driver

from benchmarks import SHARED

USHCN = (
    SHARED / "data/ushcn_daily",
    "--index",
    SHARED / "data/enso/detrend.nino34.ascii.txt",
)

# From the key or the click, until the map has been painted with new colours.
_WATCH = """() => {
  const plot = [...Bokeh.index.all_views()].find(
    (view) => view.model.name === "map" && view.frame && view.el.isConnected);
  const source = plot.model.renderers.find((one) => one.name === "stations").data_source;
  const colors = () => Array.from(source.get_column("color")).join();
  const before = colors();
  let start;
  for (const kind of ["keydown", "pointerup"]) {
    addEventListener(kind, (event) => (start ??= event.timeStamp), { once: true, capture: true });
  }
  window.repainted = new Promise((done) => {
    const check = () => {
      if (start === undefined || colors() === before) return;
      plot.repainted.disconnect(check);
      setTimeout(() => done((performance.now() - start) / 1000));
    };
    plot.repainted.connect(check);
  });
}"""


def start(visitor: driver.Visitor, act: Callable[[], object]) -> Callable[[], float]:
    """Do `act`. The result waits for the map to be repainted, and gives the seconds that took."""
    visitor.page.evaluate(_WATCH)
    act()
    return lambda: visitor.page.evaluate("window.repainted")


def repaint_seconds(visitor: driver.Visitor, act: Callable[[], object]) -> float:
    seconds = start(visitor, act)()
    visitor.page.wait_for_timeout(700)
    return seconds
