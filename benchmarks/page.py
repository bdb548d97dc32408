"""Stopwatches for the real page in Chromium."""

from collections.abc import Callable

from browser import driver

from benchmarks import SHARED

USHCN = (
    SHARED / "data/ushcn_daily",
    "--index",
    SHARED / "data/enso/detrend.nino34.ascii.txt",
)

# From the key or the click until the map has been painted with new colours, and until the histogram
# beside it has. On the dashboard, that comes with the sentence and the tables.
_WATCH = """() => {
  const views = [...Bokeh.index.all_views()].filter((view) => view.el?.isConnected);
  const plot = views.find((view) => view.model.name === "map" && view.frame);
  const source = plot.model.renderers.find((one) => one.name === "stations").data_source;
  const colors = () => Array.from(source.get_column("color")).join();
  const before = colors();
  let start;
  for (const kind of ["keydown", "pointerup"]) {
    addEventListener(kind, (event) => (start ??= event.timeStamp), { once: true, capture: true });
  }
  const finish = (done) => setTimeout(() => done((performance.now() - start) / 1000));
  window.repainted = new Promise((done) => {
    const check = () => {
      if (start === undefined || colors() === before) return;
      plot.repainted.disconnect(check);
      finish(done);
    };
    plot.repainted.connect(check);
  });
  const other = views.find((view) => view.frame && view !== plot);
  window.finished = new Promise((done) => {
    const check = () => start !== undefined && (other.repainted.disconnect(check), finish(done));
    other.repainted.connect(check);
  });
}"""


def start(visitor: driver.Visitor, act: Callable[[], object]) -> Callable[[], float]:
    """Do `act`. The result waits for the map to be repainted, and gives the seconds that took."""
    visitor.page.evaluate(_WATCH)
    act()
    return lambda: visitor.page.evaluate("window.repainted")


def repaint_seconds(visitor: driver.Visitor, act: Callable[[], object]) -> tuple[float, float]:
    """To the map, and to the whole page."""
    first, last = start(visitor, act)(), visitor.page.evaluate("window.finished")
    visitor.page.wait_for_timeout(500)
    return first, max(first, last)
