"""The command lines of `serve` and `report`. Parsing them does not load the plotting stack."""

import argparse
import gc
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tailscope import core
from tailscope.core._commands import _data
from tailscope.core._errors import check_integer

if TYPE_CHECKING:
    from tailscope.dashboard._dataset import Service


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    serve_parser(commands.add_parser("serve", help="open the dashboard")).set_defaults(run=_serve)
    report = commands.add_parser("report", help="write each tab's main views as one HTML file")
    _data.add_data_arguments(report)
    _data.add_warming_arguments(report.add_argument)
    report.add_argument("--out", required=True, metavar="FILE", help="the HTML file to write")
    report.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting as in the page's link, such as percentile=98; a whole link works too",
    )
    report.set_defaults(run=_report, also_index=[])


def serve_parser(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    _data.add_data_arguments(parser)
    _data.add_warming_arguments(parser.add_argument)
    add = parser.add_argument_group("server").add_argument
    add("--port", type=int, help="default: the first free one from 5006")
    add("--address", default="127.0.0.1", help="where to listen (default: this computer only)")
    add("--no-browser", action="store_true", help="do not open a browser")
    add(
        "--allow-websocket-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="a further host name under which the page may be opened",
    )
    add(
        "--also-index", action="append", default=[], metavar="FILE", help="a further index to offer"
    )
    add("--scenes", metavar="FILE", help="saved scenes, computed before the server starts")
    add("--no-uploads", action="store_true", help="visitors cannot bring files")
    add("--no-downloads", action="store_true", help="visitors cannot fetch NOAA's data")
    add("--max-jobs", type=int, default=2, metavar="N", help="slow jobs at a time (default: 2)")
    add("--scheduler", metavar="ADDRESS", help="run replicates on this Dask cluster")
    return parser


def service_from(arguments: argparse.Namespace) -> "Service":
    """Load the data. Bad input is reported before the plotting stack is imported."""
    options = vars(arguments)
    max_jobs = check_integer("--max-jobs", options.get("max_jobs", 1), 1, 1000)
    duration = check_integer("--duration", arguments.duration, 1, 10)
    network, first = _data.load(argparse.Namespace(**options | {"duration": 1}))
    network.select(network.ids[:1]).totals(duration)  # refuses data that has no days
    _ = network.lon  # refuses data without coordinates, which no map can show
    logging.getLogger("tailscope").info("Loaded %r", network)
    indices = [first, *map(core.read_index, arguments.also_index)]

    from tailscope.dashboard._dataset import Dataset, Service, named

    example, served = arguments.example or "stations", None
    if arguments.data or arguments.index or arguments.also_index:
        built_in = f"core.example({example!r})"
        given = "".join(f", {key}={one!r}" for key, one in _data.reader_options(arguments).items())
        origin = f"core.read({arguments.data!r}{given})" if arguments.data else f"{built_in}[0]"
        origins = [f"core.read_index({path!r})" for path in arguments.also_index]
        if arguments.index:
            how = "".join(f", {k}={v!r}" for k, v in _data.index_options(arguments).items())
            origins.insert(0, f"core.read_index({arguments.index!r}{how})")
        elif first is not None:
            origins.insert(0, f"{built_in}[1]")
        offered = named(*indices)
        served = Dataset(network, offered, origin, dict(zip(offered, origins, strict=True)))
    service = Service(
        served,
        example=example,
        uploads=not options.get("no_uploads"),
        downloads=not options.get("no_downloads"),
        max_jobs=max_jobs,
        scheduler=options.get("scheduler"),
    )
    service.duration = duration
    if (warming := _data.load_warming(arguments)) is not None:
        service.warming = warming
        service.warming_origin = (
            f"core.read_warming({arguments.warming!r}, {arguments.warming_source!r})"
        )
    if options.get("scenes"):
        _load_scenes(service, Path(arguments.scenes))
    return service


def _load_scenes(service: "Service", path: Path) -> None:
    from tailscope.dashboard import _scenes
    from tailscope.dashboard._session import Session, log

    try:
        content = path.read_bytes()
    except OSError as error:
        raise core.InputError(f"Cannot read {path}: {error.strerror}.") from error
    service.scenes = _scenes.loads(content, os.fspath(path))
    log.info("Preparing %d scenes", len(service.scenes))
    service.prepared, problems = _scenes.prepare(Session(service), service.scenes)
    for problem in problems:
        log.warning("%s", problem)


def _serve(arguments: argparse.Namespace) -> None:
    log_to_console()
    if any("*" in origin for origin in arguments.allow_websocket_origin):
        raise core.InputError("--allow-websocket-origin takes host names, never a wildcard.")
    with lasting():
        service = service_from(arguments)

        from tailscope.dashboard._serve import serve

    serve(service, arguments)


def _report(arguments: argparse.Namespace) -> None:
    service = service_from(arguments)

    from tailscope.dashboard._report import write

    write(service, arguments.set, arguments.out)
    print(f"Wrote {arguments.out}")


@contextmanager
def lasting() -> Iterator[None]:
    """What is made in this block stays to the end, so the garbage collector may pass it over.

    Otherwise it goes through all the objects of the libraries again and again: while they load,
    and whenever a visitor leaves, with every page waiting.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


def log_to_console() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    logging.getLogger("tailscope").setLevel(logging.INFO)
    logging.getLogger("asyncio").addFilter(_worth_logging)


def _worth_logging(record: logging.LogRecord) -> bool:
    """A visitor who closes the page while an update is on its way is no fault."""
    error = record.exc_info[1] if record.exc_info else None
    return type(error).__name__ != "WebSocketClosedError"
