"""Simulated values that are made once and then read from the cache."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailscope.core._errors import InputError
from tailscope.core._storage import atomic, cache_dir


def cached_values(name: str, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """`make()`, stored under `name`, which must hold the recipe's version and the seed."""
    path = cache_dir("examples", f"{name}.npy")
    try:
        return np.load(path)
    except (OSError, ValueError, EOFError):
        values = make()
    with contextlib.suppress(InputError), atomic(path) as scratch:  # a cache is optional
        np.save(scratch, values)
    return values
