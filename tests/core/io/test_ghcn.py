"""The rules of GHCN-Daily's readme, in each of NOAA's layouts."""

import numpy as np
import pytest
from twins.noaa import dly_line, folder
from twins.reading import counted, read, series

from tailscope import core

ID = "USC00040001"
FEBRUARY = {1: 254, 2: -9999, 3: (999, " X7"), 4: (0, "T 7"), 5: (0, "P 7"), 6: 800, 30: 55}
DAYS = [(1, 254, ",,7"), (3, 999, ",X,7"), (4, 0, "T,,7"), (5, 0, "P,,7"), (6, 800, ",,7")]
BY_YEAR = "".join(f"{ID},2001020{d},PRCP,{v},{flags},\n" for d, v, flags in DAYS)
BY_YEAR += f"{ID},20010206,MDPR,800,,,7,\n"


def export(per, decimals):
    return "STATION,DATE,PRCP,PRCP_ATTRIBUTES,MDPR\n" + "".join(
        f'{ID},2001-02-0{d},{(text := f"{v / per:.{decimals}f}")},"{flags}",{text * (d == 6)}\n'
        for d, v, flags in DAYS
    )


LAYOUTS = {
    "dly": dly_line(ID, 2001, 2, "PRCP", FEBRUARY) + dly_line(ID, 2001, 2, "MDPR", {6: 800}),
    "by year": BY_YEAR,
    "by year, titled": "Report,,,,,,,\n" + BY_YEAR,
    "by year, with an id of the user's": BY_YEAR + "ours,20010201,PRCP,1,,,,\n",
    "by station": "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n" + BY_YEAR,
    "metric export": export(10, 1),
    "imperial export": export(254, 2),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_units_and_flags(layout):
    net = read(LAYOUTS[layout])
    seen = series(net, ID).dropna()
    assert dict(zip(seen.index.day, seen, strict=True)) == {1: 25.4, 4: 0, 5: 0}
    for words in ("quality check", "Traces", "presumed zero", "several days"):
        assert counted(net, words) == 1, words
    assert "assumed" not in net.report.facts["Unit read"]
    assert series(read(LAYOUTS[layout], presumed_zero="missing"), ID).count() == 2


def test_there_is_no_30_february():
    net = read(LAYOUTS["dly"])
    assert net.time.iso()[-1] == "2001-02-28" and counted(net, "do not exist") == 1


def test_other_elements():
    text = dly_line(ID, 2001, 1, "TMIN", {1: -123, 2: 45})
    np.testing.assert_array_equal(
        read(text, variable="tmin", minima=True).values[0, :2], [12.3, -4.5]
    )
    with pytest.raises(core.AmbiguousInput, match=r"no PRCP.*TMIN"):
        read(text)
    with pytest.raises(core.InputError, match="never a daily value"):
        read(LAYOUTS["dly"], variable="MDPR")


def test_a_damaged_dly_is_refused():
    for text in (LAYOUTS["dly"][:-100], LAYOUTS["dly"].replace("  800", "  8o0")):
        with pytest.raises(core.InputError, match=r"line \d"):
            read(text)


def test_an_archive_with_the_station_list():
    files = folder()
    net = core.read({name: files[name] for name in ("ghcnd_hcn.tar.gz", "ghcnd-stations.txt")})
    assert list(net.stations["state"]) == ["CA", "CA", "OR"]
    assert net.stations.loc[ID, ["name", "lon", "lat"]].tolist() == ["GAUGE 40001", -121.8, 38.5]
