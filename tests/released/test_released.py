"""What was released keeps working. The scenes' format is in `dashboard/test_scenes.py`."""

import json
from pathlib import Path

import numpy as np
from released import interface

from tailscope import core

HERE = Path(__file__).parent


def test_every_name_argument_flag_and_setting_is_still_there():
    now, released = interface.facts(), json.loads((HERE / "interface.json").read_text())
    lost = {name: set(facts) - set(now.get(name, ())) for name, facts in released.items()}
    assert not released.keys() - now.keys()
    assert not {name: facts for name, facts in lost.items() if facts}


def test_a_network_saved_in_format_1_opens_whole():
    net = core.read(HERE / "network-1.nc")
    np.testing.assert_array_equal(net.values, [[0, 12.25, np.nan, 3], [1.5, np.nan, 0, 40]])
    assert net.stations.fillna({"elevation": -1}).to_dict("index") == {
        "007": {
            "name": "<b>Mill</b>",
            "lon": -120.5,
            "lat": 38.25,
            "elevation": 310,
            "basin": "North",
        },
        "Peñón": {"name": "Crag", "lon": -119, "lat": 37, "elevation": -1, "basin": "South"},
    }
    assert list(net.time.dates().strftime("%m-%d")) == ["02-28", "02-29", "03-01", "03-02"]
    assert (net.name, net.years, net.step, net.variable.units) == (
        "gauges",
        (2000, 2000),
        "day",
        "mm",
    )
    assert net.provenance.files == ("gauges.csv", "places.csv")
    assert [note.count for note in net.provenance.notes] == [1]
    assert net.fingerprint == "6fa3be1b176e5018"  # scenes find their data by it
