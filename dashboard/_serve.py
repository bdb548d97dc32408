"""Starting a server, and one visitor's page on it."""

import argparse
import socket
from collections.abc import Sequence
from functools import cache
from typing import Any

import panel as pn
from panel.io.resources import LOCAL_DIST

from tailscope.core import InputError
from tailscope.dashboard import _link
from tailscope.dashboard._arguments import lasting, log_to_console, serve_parser, service_from
from tailscope.dashboard._dataset import Service
from tailscope.dashboard._page.courier import courier
from tailscope.dashboard._page.page import Page
from tailscope.dashboard._session import Session, log

_LOOPBACK = ("127.0.0.1", "localhost")
_PORTS_TRIED = 20


def visit(service: Service) -> Any:
    """The page for the visitor whose document is being built."""
    document: Any = pn.state.curdoc
    # Otherwise styles come from the internet, if another process than this one served the page.
    document.template_variables.setdefault("dist_url", LOCAL_DIST)

    session = Session(service, courier(document))
    arguments = pn.state.session_args.items()
    query = {key: [one.decode(errors="replace") for one in values] for key, values in arguments}
    problems, run = _link.from_query(session, query)
    message = "Part of this link was ignored. " + " ".join(problems[:3]) if problems else ""
    page = Page(session, message)
    visitor = document.session_context.id[:8]
    log.info("Visitor %s arrived", visitor)

    def leave(_: object) -> None:
        session.close()
        log.info("Visitor %s left", visitor)

    document.on_session_destroyed(leave)
    # A request that never connects, such as a crawler's, starts no work.
    pn.state.onload(lambda: session.start(run))
    return page.__panel__()


def serve(service: Service, arguments: argparse.Namespace) -> None:
    """Run until interrupted."""
    port = _free_port(arguments.address, arguments.port)
    hosts = dict.fromkeys((*_LOOPBACK, arguments.address))
    origins = [f"{host}:{port}" for host in hosts] + arguments.allow_websocket_origin
    Session(service).start()  # computes the first view while the browser starts
    pn.serve(
        lambda: visit(service),
        title="Tailscope",
        port=port,
        address=arguments.address,
        websocket_origin=origins,
        show=not arguments.no_browser,
        location=False,
        liveness=True,
        check_unused_sessions_milliseconds=2000,
    )


@cache
def _service(argv: tuple[str, ...]) -> Service:
    log_to_console()
    arguments = serve_parser(argparse.ArgumentParser("run.py")).parse_args(argv)
    with lasting():
        return service_from(arguments)


def panel_app(argv: Sequence[str]) -> None:
    """What `panel serve run.py --args ...` runs for each visitor; the data is loaded once."""
    try:
        page = visit(_service(tuple(argv)))
    except (InputError, SystemExit) as error:
        log.error("Cannot serve with the arguments %s: %s", list(argv), error)
        page = pn.pane.Str("Tailscope could not load its data. The server's log says why.")
    page.servable(title="Tailscope")


def _free_port(address: str, asked: int | None) -> int:
    """The port asked for; with none, the first free one from 5006."""
    if asked is not None and not 0 <= asked <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {asked}.")
    for port in range(5006, 5006 + _PORTS_TRIED) if asked is None else (asked,):
        try:
            family = socket.AF_INET6 if ":" in address else socket.AF_INET
            with socket.create_server((address, port), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            reason = error.strerror
    raise InputError(f"Cannot listen on {address}, port {port}: {reason}. Choose another --port.")
