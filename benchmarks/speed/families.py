"""Exact simulation at the ENSO paper's size, and the Brown-Resnick fit of the Swiss maxima.

The second baseline is spatial-extremes. Install it in a virtual environment of its own, and
name that environment's python in TAILSCOPE_PEER_PYTHON. It is timed on a sample of the pairs and
scaled, unless TAILSCOPE_PEER_PAIRS is 3081, which is all of them.
"""

import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from twins import range_surface as twin

from benchmarks import SHARED
from benchmarks.range_surface import MONTH, REACH, monthly_fields
from benchmarks.speed.row import Row, timed
from tailscope import core
from tailscope.core.examples.grid import SHAPE

_FILES = SHARED / "reference/swiss_frechet.csv", SHARED / "reference/swiss_coords.csv"
_PEER = """
import sys, time
import numpy as np
from spatial_extremes import BrownResnickModel, fit_pairwise_likelihood
z, xy = (np.genfromtxt(name, delimiter=",", skip_header=1)[:, 1:] for name in sys.argv[1:3])
sample = {"max_pairs": int(sys.argv[3]), "rng": np.random.default_rng(0)}
start = time.perf_counter()
fit = fit_pairwise_likelihood(BrownResnickModel, z, xy[:, :2], **sample)
print(time.perf_counter() - start, fit.n_pairs_used, -fit.nllh)
"""


def rows() -> Iterator[Row]:
    z, xy, index, truth = monthly_fields(625, np.random.default_rng(0))
    (i, j), ranges = twin.near_pairs(xy, REACH), truth(index, MONTH)
    baseline = timed(lambda: twin.loglik(z, xy, i, j, ranges, **SHAPE), 5)
    seconds = timed(lambda: core.simulate("brown_resnick", {**SHAPE, "range": ranges}, xy, 444), 3)
    work = "444 exact Brown-Resnick fields on 625 sites"
    yield Row(work, "one NumPy evaluation", seconds, baseline, at_most=25)
    if _FILES[0].exists():
        yield from _swiss()
    else:
        print("No Swiss row: the maxima in ../shared are absent.", file=sys.stderr)


def _swiss() -> Iterator[Row]:
    z, places = (pd.read_csv(name, index_col=0) for name in _FILES)

    def fit() -> core.MaxStableFit:
        found = core.fit_maxstable(z, places[["x_km", "y_km"]], "brown_resnick")
        assert found.converged and np.isfinite(found.se["range"])
        return found

    first, seconds, ours = timed(fit), timed(fit, 9), fit()
    if not (python := os.environ.get("TAILSCOPE_PEER_PYTHON")):
        said = f"The Swiss fit took {seconds:.3g} s. Its baseline, spatial-extremes, is absent"
        print(f"{said}: set TAILSCOPE_PEER_PYTHON.", file=sys.stderr)
        return
    command = [python, "-c", _PEER, *_FILES, os.environ.get("TAILSCOPE_PEER_PAIRS", "600")]
    taken, pairs, loglik = map(float, subprocess.check_output(command, text=True).split())
    note = f"with standard errors; baseline timed on {pairs:,.0f} of {ours.n_pairs:,} pairs"
    if pairs == ours.n_pairs:
        note += f", and its log likelihood is {loglik - ours.loglik:+.3f} from ours"
    work, baseline = "Brown-Resnick fit of the Swiss maxima", taken * ours.n_pairs / pairs
    yield Row(work, "spatial-extremes", seconds, baseline, 1000, None, first, note)
