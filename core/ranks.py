"""Empirical margins."""

import numpy as np
from numpy.typing import ArrayLike

from tailscope.core._types import Floats


def rank_probabilities(x: ArrayLike) -> Floats:
    """Average rank / (n + 1) down each column; missing stays missing and is not counted."""
    values = np.asarray(x, float)
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    result = np.full(columns.shape, np.nan)
    for column, out in zip(columns, result, strict=True):
        seen = ~np.isnan(column)
        _, tie, count = np.unique(column[seen], return_inverse=True, return_counts=True)
        out[seen] = (np.cumsum(count) - (count - 1) / 2)[tie] / (len(tie) + 1)
    return result.T.reshape(values.shape)


def rank_frechet(x: ArrayLike) -> Floats:
    """Each column on the unit Frechet scale, through its ranks."""
    return -1 / np.log(rank_probabilities(x))
