"""Blocks sorted by calendar month, each of which has its own margin at each site."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tailscope.core._errors import InputError
from tailscope.core._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class ByMonth:
    """Block t is number `place[t]` of the calendar month `months[group[t]]`."""

    months: Ints
    group: Ints
    place: Ints

    @classmethod
    def of(cls, month: Any, blocks: int) -> "ByMonth":
        """Without `month`, all blocks are one group."""
        labels = np.zeros(blocks, np.int64) if month is None else np.asarray(month)
        if labels.shape != (blocks,) or not blocks:
            raise InputError(f"maxima has {blocks:,} blocks; it needs some, and a month for each.")
        months, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
        place = np.empty(blocks, np.int64)
        place[np.argsort(group, kind="stable")] = np.concatenate([np.arange(n) for n in counts])
        return cls(months, group, place)

    def fold(self, values: Floats, fill: float = np.nan) -> Floats:
        """From blocks x columns to months x columns x years, with the columns side by side."""
        shape = len(self.months), self.place.max() + 1, values.shape[1]
        cube = np.full(shape, fill, np.result_type(values, np.float32))
        cube[self.group, self.place] = values
        return cube.transpose(0, 2, 1)

    def unfold(self, cube: Floats) -> Floats:
        """Back to blocks x columns."""
        return cube[self.group, :, self.place]
