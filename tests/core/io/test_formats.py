"""The producers' own files, against values taken from them with pandas and xarray alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from twins.noaa import tar
from twins.reading import counted, series

from tailscope import core


def same(net, dates, values, station=None):
    expected = pd.Series(np.asarray(values, float), pd.DatetimeIndex(dates)).dropna().sort_index()
    found = series(net, station).dropna()
    assert list(found.index) == list(expected.index) and len(found) > 20
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_dly_equals_the_readmes_columns_and_the_published_table(formats, california):
    path = formats / "ghcn_dly/USC00046074.dly"
    days = {
        pd.Timestamp(int(line[11:15]), int(line[15:17]), day + 1): int(slot[:5]) / 10
        for line in path.read_text().splitlines()
        if line[17:21] == "PRCP"
        for day in range(31)
        if (slot := line[21 + 8 * day : 29 + 8 * day])[:5] != "-9999" and slot[6] == " "
    }
    net = core.read(path, stations=formats / "ushcn_stations/ushcn-stations.txt")
    same(net, list(days), list(days.values()))
    assert (net.lon[0], net.lat[0]) == pytest.approx((-122.26, 38.28), abs=0.01)
    table = series(california, "USC00046074").dropna()
    assert (series(net).reindex(table.index) == table).mean() > 0.999


def test_ghcn_by_year(formats):
    path = formats / "ghcn_by_year_csv/1800.csv"
    rows = pd.read_csv(path, header=None, parse_dates=[1])
    for element, station in (("PRCP", "GM000010962"), ("TMIN", "ITE00100554")):
        own = rows[(rows[2] == element) & (rows[0] == station) & rows[5].isna()]
        same(core.read(path, variable=element), own[1], own[3] / 10, station)


@pytest.mark.parametrize(
    ("name", "factor", "unit"),
    [
        ("noaa_cdo_csv_inches/2239075.csv", 25.4, "inches"),
        ("noaa_cdo_csv_inches/death_valley_2021_full.csv", 25.4, "inches"),
        ("noaa_cdo_csv_inches/sitka_weather_2021_full.csv", 25.4, "inches"),
        ("noaa_cdo_csv_legacy_tenths_mm/Seattle2014.csv", 0.1, "tenths of mm"),
    ],
)
def test_climate_data_online(formats, name, factor, unit):
    rows, net = pd.read_csv(formats / name, parse_dates=["DATE"]), core.read(formats / name)
    same(net, rows["DATE"], rows["PRCP"] * factor)
    assert net.report.facts["Unit read"].startswith(f"{unit}, judged from")
    celsius = (rows["TMAX"] - 32) / 1.8 if unit == "inches" else rows["TMAX"] / 10
    same(core.read(formats / name, variable="TMAX"), rows["DATE"], celsius.round(10))


def test_monthly_summaries_give_maxima_and_their_totals_are_refused(formats):
    path = formats / "noaa_gsom_monthly_csv_mm/USW00023272.csv"
    rows, net = pd.read_csv(path, parse_dates=["DATE"]), core.read(path)
    same(net, rows["DATE"], rows["EMXP"])
    assert (net.step, net.statistic, net.lat[0]) == ("month", "maximum", 37.7705)
    with pytest.raises(core.InputError, match="monthly totals"):
        core.block_maxima(core.read(path, variable="PRCP"), "year")


def test_ecad(formats):
    net = core.read(formats / "ecad_txt")
    rows = pd.read_csv(formats / "ecad_txt/RR_STAID000034.txt", skiprows=20, skipinitialspace=True)
    rows = rows[rows["Q_RR"] == 0]
    same(net, rows["DATE"].astype(str), rows["RR"] / 10, "34")
    bordeaux = net.stations.loc["34", ["name", "lon", "lat"]].tolist()
    assert bordeaux == ["BORDEAUX-MERIGNAC", pytest.approx(-0.691389), pytest.approx(44.830556)]


def test_australian_totals_over_several_days_are_dropped(formats):
    path = formats / "bom_csv/IDCJAC0009_067021_1800_Data.csv"
    rows, net = pd.read_csv(path), core.read(path)
    amount, days = rows.iloc[:, 5], rows.iloc[:, 6]
    same(net, pd.to_datetime(rows[["Year", "Month", "Day"]]), amount.mask(days > 1), "067021")
    assert counted(net, "several days") == (days > 1).sum() > 0


def test_german_and_canadian(formats):
    net = core.read(formats / "dwd_txt")
    path = formats / "dwd_txt/produkt_klima_tag_19930501_20211231_00420.txt"
    rows = pd.read_csv(path, sep=";", skipinitialspace=True, na_values=[-999])
    same(net, rows["MESS_DATUM"].astype(str), rows["RSK"], "420")
    assert net.stations["name"]["420"].startswith("Berlin") and 13 < net.lon.min() < 14
    path = formats / "eccc_csv/en_climate_daily_ON_6158355_2023_P1D.csv"
    rows, net = pd.read_csv(path), core.read(path)
    same(net, rows["Date/Time"], rows["Total Precip (mm)"], "6158355")
    assert (net.lon[0], net.lat[0]) == (-79.4, 43.67)


def test_netcdf_stations(formats):
    path = formats / "netcdf_station/ahccd_1950-2013.nc"
    net = core.read(path)
    with xr.open_dataset(path) as file:
        np.testing.assert_array_equal(net.values, file["pr"].transpose(..., "time"))
    assert net.time.calendar == "noleap" and net.values.shape == (3, 64 * 365)
    path = formats / "netcdf_station/climdiv_prcp.nc"
    net = core.read(path)
    with xr.open_dataset(path, decode_times=False) as file:
        inches = file["climdiv_prcp_inches"].transpose(..., "time").to_numpy()
    np.testing.assert_allclose(net.values, np.where(inches < 0, np.nan, inches * 25.4), 1e-6)
    assert (net.step, net.statistic, net.years) == ("month", "total", (1895, 2019))


def test_netcdf_grid(formats):
    (path,) = (formats / "netcdf_grid").iterdir()
    net = core.read(path)
    with xr.open_dataset(path, decode_times=False) as file:
        (field,) = (one for one in file.data_vars.values() if one.ndim == 3)
        cells = field.sel(lon=xr.DataArray(net.lon), lat=xr.DataArray(net.lat))
        np.testing.assert_array_equal(net.values, cells.T)
        assert np.isfinite(net.values).sum() == field.count()
    assert (net.step, net.statistic, net.cell_size) == ("year", "maximum", (3.75, 2.5))


@pytest.mark.parametrize(
    ("name", "count", "station", "lon"),
    [
        ("ushcn_stations/ushcn-stations.txt", 1218, "011084", -87.0547),
        ("ecad_txt/stations.txt", 15918, "1", 14.8),
        ("dwd_txt/KL_Tageswerte_Beschreibung_Stationen.txt", 1350, "00001", 8.8493),
    ],
)
def test_station_lists_are_read_as_station_lists(formats, name, count, station, lon):
    stations = core.read_stations(formats / name)
    assert len(stations) == count and stations["lon"][station] == pytest.approx(lon)
    with pytest.raises(core.InputError, match="station list"):
        core.read(formats / name)


def test_a_readme_beside_the_data_is_skipped(formats):
    files = {"readme.txt": "ghcn_readme/readme.txt", "1800.csv": "ghcn_by_year_csv/1800.csv"}
    packed = tar({name: (formats / path).read_bytes() for name, path in files.items()})
    assert counted(core.read({"all.tar.gz": packed}), "no known kind") == 1


@pytest.mark.parametrize("folder", ["ushcn_california_daily", "colorado_daily"])
def test_network_folders(shared, folder):
    folder = shared / "data" / folder
    values, stations = core.read(folder).to_pandas()
    expected = pd.read_csv(folder / "values.csv.gz", index_col=0)
    np.testing.assert_array_equal(values, expected)
    listed = pd.read_csv(folder / "stations.csv", index_col="id").loc[expected.columns]
    np.testing.assert_allclose(stations[["lon", "lat"]], listed[["lon", "lat"]], rtol=1e-14)


def test_swiss_maxima_are_yearly_maxima(shared):
    folder = shared / "data/swiss_summer_maxima"
    maxima = core.block_maxima(core.read(folder), "year")
    assert list(maxima.index) == list(range(1962, 2009))
    np.testing.assert_allclose(maxima, pd.read_csv(folder / "values.csv.gz", index_col=0))


@pytest.mark.parametrize(
    ("name", "label", "first", "december_1997"),
    [
        ("detrend.nino34.ascii.txt", "Niño-3.4", "1950-01", 2.32),
        ("ersst5.nino.mth.91-20.ascii", "Niño-3.4", "1950-01", 2.29),
        ("oni.ascii.txt", "ONI", "1950-01", 2.39),
        ("nina34.anom.data", "Niño-3.4", "1950-01", 2.29),
        ("nino34.long.anom.data.txt", "Niño-3.4", "1870-01", 2.3),
        ("nina34.data", "Niño-3.4", "1950-01", 28.89),
        ("meiv2.data", "MEI", "1979-01", 2.11),
        ("soi.txt", "SOI", "1951-01", -1.0),
        ("soi.data", "SOI", "1951-01", -1.6),
        ("soi_monthly.txt", "SOI", "1876-01", -9.1),
    ],
)
def test_every_index_knows_the_great_events(shared, nino34, name, label, first, december_1997):
    index = core.read_index(shared / "data/enso" / name)
    assert (index.name, str(index.index[0]), index["1997-12"]) == (label, first, december_1997)
    phase = core.enso_phase(index)
    assert list(phase[["1983-01", "1998-01", "2010-12"]]) == ["El Niño", "El Niño", "La Niña"]
    standard = core.standard_index(index)
    assert standard.corr(nino34) * index.attrs["el_nino_sign"] > 0.65 and 0.7 < standard.std() < 1.7
