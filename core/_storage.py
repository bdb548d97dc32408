"""Where cached files live, and how any file is written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from tailscope.core._errors import InputError


def cache_dir(*parts: str) -> Path:
    """A folder in the user's cache, or under `TAILSCOPE_CACHE` when that is set."""
    root = os.environ.get("TAILSCOPE_CACHE") or platformdirs.user_cache_dir("tailscope")
    return Path(root).joinpath(*parts)


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
