"""The .dly reader against pandas.read_fwf, and the wide table against pandas.read_csv."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.reading import write_dly, write_wide
from benchmarks.speed.row import Row, timed
from tailscope import core

_STATIONS = 40


def _with_pandas(folder: Path) -> pd.DataFrame:
    """Only the columns that are needed, reshaped without a loop over rows."""
    days = [(21 + 8 * day + a, 21 + 8 * day + b) for day in range(31) for a, b in ((0, 5), (6, 7))]
    columns = {}
    for path in sorted(folder.iterdir()):
        lines = pd.read_fwf(path, colspecs=[(11, 17), (17, 21), *days], header=None)
        lines = lines[lines[1] == "PRCP"]
        tenths, flags = lines.iloc[:, 2::2].to_numpy(float), lines.iloc[:, 3::2].notna().to_numpy()
        months = pd.to_datetime(lines[0], format="%Y%m").to_numpy()
        dates = months[:, None] + np.arange(31).astype("timedelta64[D]")
        sound = (tenths != -9999) & ~flags
        columns[path.stem] = pd.Series(tenths[sound] / 10, dates[sound])
    return pd.concat(columns, axis=1, sort=True)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_dly(Path(scratch), _STATIONS, ("PRCP", "TMAX", "TMIN", "SNOW", "SNWD"))
        np.testing.assert_array_equal(core.read(folder).values.T, _with_pandas(folder))
        yield Row(
            f"Reading {_STATIONS} .dly files",
            "pandas.read_fwf",
            timed(lambda: core.read(folder), 3),
            timed(lambda: _with_pandas(folder)),
            at_least=10,
            note="77 years, the five core elements",
        )
        table = write_wide(Path(scratch), 1211)
        first = timed(lambda: core.read(table))
        yield Row(
            "Reading a table of USHCN's size",
            "pandas.read_csv",
            timed(lambda: core.read(table), 3),
            timed(lambda: pd.read_csv(table, index_col=0, parse_dates=True)),
            first_call_seconds=first,
        )
