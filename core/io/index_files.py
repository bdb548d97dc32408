"""Reading a monthly index."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from tailscope.core.io.index import identify

_SEASONS = "DJF JFM FMA MAM AMJ MJJ JJA JAS ASO SON OND NDJ".split()


def read_index(path: str | Path) -> pd.Series:
    """A monthly index as published, on a monthly PeriodIndex."""
    text = Path(path).read_text()
    found = {}
    for line in text.splitlines():
        cells = re.sub(r"(?<=\d)-", " -", line).replace(",", " ").split()
        if len(cells) == 13 and cells[0].isdigit():
            found.update({int(cells[0]) * 12 + m: float(v) for m, v in enumerate(cells[1:])})
        elif cells and cells[0] in _SEASONS:
            found[int(cells[1]) * 12 + _SEASONS.index(cells[0])] = float(cells[-1])
        elif len(cells) == 2 and len(cells[0]) == 6 and cells[0].isdigit():
            found[int(cells[0][:4]) * 12 + int(cells[0][4:]) - 1] = float(cells[1])
        elif len(cells) > 2 and cells[0].isdigit():
            found[int(cells[0]) * 12 + int(cells[1]) - 1] = float(cells[-1])
    months = pd.PeriodIndex.from_ordinals(np.array(list(found)) - 1970 * 12, freq="M", name="month")
    index = pd.Series(list(found.values()), months)
    index = index.where(index > -99)
    index = index.loc[index.first_valid_index() : index.last_valid_index()]
    index.name, sign, units = identify(Path(path).name, text) or (Path(path).stem, 0, "")
    index.attrs = {
        "el_nino_sign": sign,
        "units": units,
        "scale": 10 if sign < 0 and index.std() > 4 else 1,
        "absolute": bool(sign > 0 and index.mean() > 15),
    }
    return index
