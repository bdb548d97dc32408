"""From files to a network."""

import gzip
from pathlib import Path
from typing import Any

import pandas as pd

from tailscope.core.io.plain import parse_plain
from tailscope.core.network import Network
from tailscope.core.timeaxis import TimeAxis


def read(path_or_paths: Any, units: str | None = None, stations: Any = None) -> Network:
    """Read a folder with stations.csv and values.csv.gz."""
    folder = Path(path_or_paths[0] if isinstance(path_or_paths, list) else path_or_paths)
    data = gzip.decompress((folder / "values.csv.gz").read_bytes())
    offset = data.index(b"\n") + 1
    ids = data[:offset].decode().strip().split(",")[1:]
    parsed = parse_plain(data, offset, ",", 1, len(ids))
    assert parsed is not None
    table = pd.read_csv(folder / "stations.csv", dtype={"id": str}).set_index("id").loc[ids]
    time = TimeAxis.from_dates([head[0] for head in parsed[0]])
    if time.day[1] - time.day[0] > 300:
        return Network(parsed[1], table, time, step="year", statistic="maximum", name=folder.name)
    return Network(parsed[1], table, time, name=folder.name)
