"""Carries work from any thread to where a served page may be changed."""

from collections.abc import Callable
from functools import cache
from typing import Any

import panel as pn
from panel.io.state import set_curdoc


@cache
def mend_write_queue() -> None:
    """Panel 1.9, the last for Python 3.11, can leave a message unsent until the next one.

    That happens when it is queued just as the one before finishes: the queue's flag is cleared,
    and the new dispatcher returns at once. The page then keeps an old result. Later versions have
    another queue, and are left alone.
    """
    module: Any = pn.io.document
    if not hasattr(module, "_WRITE_MSGS"):
        return
    dispatch = module._dispatch_msgs

    async def dispatch_all(document: Any) -> None:
        if document in module._WRITE_MSGS:
            module._WRITE_BLOCK[document] = True
        await dispatch(document)

    module._dispatch_msgs = dispatch_all


def courier(document: Any) -> Callable[[Callable[[], None]], None]:
    """Runs functions in order on the server's loop, under the page's lock, each as one message.

    `add_next_tick_callback` is avoided: from another thread it adds to the document's held events,
    which Panel empties without a lock.
    """
    mend_write_queue()
    loop = document.session_context.server_context.application_context.io_loop

    def deliver(function: Callable[[], None]) -> None:
        async def batched(_: object) -> None:
            with set_curdoc(document), pn.io.hold(document):
                function()

        if (context := document.session_context) is not None:
            loop.add_callback(context.with_locked_document, batched)

    return deliver
