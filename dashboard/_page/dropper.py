"""A drop zone for files."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from tailscope.dashboard._page.widgets import COLUMN

_STYLE = """
.filepond--root { margin: 0; font: inherit; max-height: 190px; }
.filepond--drop-label { border: 1px dashed var(--accent); border-radius: 8px; }
.filepond--root, .filepond--panel-root, .filepond--drop-label {
  background: var(--page) !important; }
.filepond--drop-label, .filepond--drop-label label { color: var(--ink); cursor: pointer; }
"""


class Dropper(pn.widgets.FileDropper):
    """Keeps files as the bytes that were sent, and counts them on the server as they arrive."""

    def __init__(
        self, most_bytes: int, arriving: Callable[["Dropper"], None], **params: Any
    ) -> None:
        size = f"{most_bytes // 10**6}MB"
        super().__init__(  # type: ignore[no-untyped-call]
            chunk_size=2_000_000,
            max_file_size=size,
            previews=[],
            stylesheets=[_STYLE],
            sizing_mode="stretch_width",
            margin=(6, 0),
            min_height=60,
            **params,
        )
        self._most, self._arriving = most_bytes, arriving
        self._partial: dict[str, list[bytes]] = {}
        self.files: dict[str, bytes] = {}
        self.received, self._abandoned = 0, False

    @property
    def whole(self) -> bool:
        """Whether no file is half way."""
        return not self._partial

    def _process_event(self, event: Any) -> None:
        if self._abandoned:
            return
        name = str(event.data["name"])
        if event.event_name == "delete_event":
            self.files.pop(name, None)
        else:
            chunk = bytes(memoryview(event.data["data"]))
            self.received += len(chunk)
            self._partial.setdefault(name, []).append(chunk)
            if event.data["chunk"] == event.data["total_chunks"]:
                label = name if name not in self.files else f"{len(self.files)}/{name}"
                self.files[label] = b"".join(self._partial.pop(name))
            if self.received > self._most:
                self.abandon()
        self._arriving(self)

    def abandon(self) -> None:
        """Let go of what has come, and ignore the rest."""
        self.files, self._partial, self._abandoned = {}, {}, True


class Zone:
    """Each set of files has a dropper of its own; the last stays, hidden, for late files."""

    def __init__(
        self, most_bytes: int, arriving: Callable[[Dropper], None], multiple: bool
    ) -> None:
        self._make = partial(Dropper, most_bytes, arriving, multiple=multiple)
        self.droppers = [self._make()]
        self.panel = pn.Column(*self.droppers, **COLUMN)

    def renew(self, used: Dropper) -> None:
        if used is self.droppers[-1]:
            used.visible = False
            self.droppers = self.panel.objects = [used, self._make()]
