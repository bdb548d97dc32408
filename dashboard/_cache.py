"""A cache that is bounded in entries and in bytes, and the keys of calls."""

import contextlib
import itertools
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

_serials: dict[int, int] = {}
_counter = itertools.count()


def key_of(value: Any) -> Hashable:
    """Plain values count by what they are; tables, networks and fits by which object they are.

    A key does not keep its object alive, and is never given to another object.
    """
    if isinstance(value, Mapping):
        return tuple((name, key_of(one)) for name, one in value.items())
    if isinstance(value, list | tuple):
        return tuple(map(key_of, value))
    if value is None or isinstance(value, str | int | float | np.generic | range | frozenset):
        return value
    if hasattr(value, "__func__"):
        return value.__func__, key_of(value.__self__)
    if callable(value) and "<" not in getattr(value, "__qualname__", "<"):
        return value
    if id(value) not in _serials:
        weakref.finalize(value, _serials.pop, id(value), None)
    return "object", _serials.setdefault(id(value), next(_counter))


def size_of(value: Any, seen: set[int]) -> int:
    """Roughly the bytes that `value` holds, apart from the objects in `seen`."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        return 8 * int(value.size)
    if isinstance(value, Mapping):
        return sum(size_of(one, seen) for one in list(value.values()))
    if isinstance(value, list | tuple):
        return sum(size_of(one, seen) for one in value)
    return 64 + (0 if callable(value) else size_of(getattr(value, "__dict__", ()), seen))


class Cache:
    """The least recently used entries go first; the newest always stays.

    An entry that has gone is still found for as long as something else holds its value.
    """

    def __init__(self, entries: int, budget: int, size: Callable[[Any], int]) -> None:
        self._entries, self._budget, self._size = entries, budget, size
        self._held: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._alive: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._held)

    def values(self) -> list[Any]:
        with self._lock:
            return [value for value, _ in self._held.values()]

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            if key not in self._held:
                return self._alive.get(key)
            self._held.move_to_end(key)
            return self._held[key][0]

    def put(self, key: Hashable, value: Any) -> Any:
        """Store `value`, unless another thread was first; returns what is stored."""
        size = self._size(value)
        with self._lock:
            stored = self._held.setdefault(key, (value, size))[0]
            self._held.move_to_end(key)
            with contextlib.suppress(TypeError):  # tuples and the like have no weak references
                self._alive[key] = stored
            while len(self._held) > self._entries or (
                len(self._held) > 1 and sum(size for _, size in self._held.values()) > self._budget
            ):
                self._held.popitem(last=False)
            return stored
