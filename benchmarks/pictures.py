"""Pictures of every view, on each real data set, at three sizes; and those of the manual.

    python -m benchmarks.pictures --out build/pictures
    python -m benchmarks.pictures --out build/pictures --data swiss --sizes phone --views risk
    python -m benchmarks.pictures --manual

Each picture gets a line with what is plainly wrong in it. The rest needs your eyes. On a tablet and
a phone, the screens that a visitor scrolls through stand side by side.
"""

import argparse
import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
from browser import driver
from PIL import Image
from playwright.sync_api import TimeoutError as OutOfPatience

from benchmarks import ROOT, SHARED
from tailscope.dashboard._views import VIEWS

INDEX = SHARED / "data/enso/detrend.nino34.ascii.txt"
DATA = {
    "ushcn": SHARED / "data/ushcn_daily",
    "colorado": SHARED / "data/colorado_daily",
    "swiss": SHARED / "data/swiss_summer_maxima",
    "hadex2": SHARED / "data/formats/netcdf_grid",
}
SIZES = {"laptop": (1366, 768), "tablet": (820, 1180), "phone": (390, 844)}
NAPA_AND_DAVIS = ["USC00046074", "USC00042294"]
#: The settings of each tab's picture, on USHCN.
MANUAL: dict[str, dict[str, object]] = {
    "dependence": {"view": "dependence"},
    "distance": {"view": "distance"},
    "margins": {"view": "margins"},
    "enso": {"view": "enso-effects"},
    "risk": {"view": "risk", "season": "12-3", "stations": NAPA_AND_DAVIS},
    "storms": {"view": "storms", "storms.date": "1999-09-16"},  # Hurricane Floyd
    "checks": {"view": "goodness"},
    "data": {"view": "data"},
}
_WIDTH, _MOST_BYTES = 1000, 120_000
_NOTE_LINES = """(note) => note.offsetHeight / parseFloat(getComputedStyle(note).lineHeight)"""
_SCROLL = """(part) => {
  while (part && !(part.scrollHeight > part.clientHeight + 40
                   && getComputedStyle(part).overflowY === "auto"))
    part = part.parentElement ?? part.getRootNode().host;
  if (!part) return false;
  const more = part.scrollTop + part.clientHeight < part.scrollHeight - 40;
  part.scrollTop = more ? part.scrollTop + part.clientHeight - 40 : 0;
  return more;
}"""


def show(visitor: driver.Visitor, url: str, settings: Mapping[str, object]) -> None:
    """Open the page the first time. Later, change it in place, as the Back button does."""
    query = "?" + urlencode(settings, doseq=True)
    if not visitor.page.url.startswith(url):
        visitor.open(url + query)
        return
    with visitor.redrawn():
        visitor.page.evaluate(
            """(query) => { history.pushState(null, "", query);
                            dispatchEvent(new PopStateEvent("popstate")); }""",
            query,
        )


def take(visitor: driver.Visitor, url: str, view: str, run: bool) -> Image.Image:
    """A view from top to bottom. Work that outlasts the driver's patience is cancelled."""
    page, screens = visitor.page, []
    try:
        show(visitor, url, {"view": view})
        if run and page.locator('[data-action="run"]').count():
            visitor.click("run")
    except OutOfPatience:
        visitor.faults.append("cancelled, as it took too long")
        visitor.click("cancel")
    page.mouse.move(5, 5)
    while not screens or page.locator(".head").last.evaluate(_SCROLL):
        page.wait_for_timeout(300)
        screens.append(np.array(Image.open(io.BytesIO(page.screenshot()))))
    return Image.fromarray(np.hstack(screens))


def faults(visitor: driver.Visitor, size: str) -> Iterator[str]:
    """What can be found without looking."""
    page = visitor.page
    yield from (f"warning: {text}" for text in page.locator(".warning").all_inner_texts() if text)
    yield from (f"{name} is squashed" for name, tall in visitor.heights().items() if tall < 60)
    for table in page.locator(".scroll").all() if size != "phone" else ():
        if table.evaluate("(box) => box.scrollWidth > box.clientWidth + 1"):
            yield "a table is wider than its card"
    small_print = page.locator(".notes:has(.ask)")
    if size == "laptop" and small_print.evaluate(_NOTE_LINES) > 2.5:
        yield "the small print is over two lines"
    if "More notes" in small_print.inner_text():
        yield "some notes have no room"
    while visitor.faults:
        yield visitor.faults.pop().splitlines()[0]


def shrunk(screenshot: bytes) -> bytes:
    """A PNG of the manual's width, with the largest palette that keeps it small."""
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.thumbnail((_WIDTH, _WIDTH), Image.Resampling.LANCZOS)
    for colors in (256, 192, 128, 96, 64):
        file = io.BytesIO()
        few = picture.quantize(colors, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        few.save(file, "PNG", optimize=True)
        if file.tell() < _MOST_BYTES:
            return file.getvalue()
    raise SystemExit(f"A picture does not fit in {_MOST_BYTES:,} bytes.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, help="the folder for the views' pictures")
    parser.add_argument("--data", nargs="+", choices=DATA, default=list(DATA))
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--views", nargs="+", choices=VIEWS, default=list(VIEWS))
    parser.add_argument("--run", action="store_true", help="also press Run, which takes long")
    parser.add_argument("--manual", nargs="*", choices=MANUAL, help="these tabs' pictures, or all")
    given = parser.parse_args()
    if given.manual is None and given.out is None:
        parser.error("give --out FOLDER, or --manual")
    with driver.chromium() as browser:
        if given.manual is not None:
            with driver.server(DATA["ushcn"], "--index", INDEX) as server:
                manual(driver.Visitor(browser), server.url, given.manual or list(MANUAL))
        for data in given.data if given.out else ():
            given.out.mkdir(parents=True, exist_ok=True)
            with driver.server(DATA[data], "--index", INDEX) as server:
                for size in given.sizes:
                    visitor = driver.Visitor(browser, SIZES[size])
                    for view in dict.fromkeys(given.views):
                        picture = take(visitor, server.url, view, given.run)
                        picture.save(given.out / f"{data}-{size}-{view}.png")
                        print(data, size, view, "; ".join(faults(visitor, size)), flush=True)
                    visitor.context.close()


def manual(visitor: driver.Visitor, url: str, tabs: list[str]) -> None:
    (folder := ROOT / "docs/pictures").mkdir(exist_ok=True)
    for tab in dict.fromkeys(tabs):
        show(visitor, url, MANUAL[tab])
        visitor.page.wait_for_timeout(500)
        (folder / f"{tab}.png").write_bytes(shrunk(visitor.page.screenshot()))
        print("manual", tab, "; ".join(faults(visitor, "laptop")), flush=True)
    visitor.context.close()


if __name__ == "__main__":
    main()
