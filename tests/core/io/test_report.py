import numpy as np
import pandas as pd
from twins.networks import network, rain
from twins.reading import counted


def test_thin_years_and_winters_are_counted():
    values = rain(0, 1096, 2, gaps=0)
    values[366 + 30 : 731, 0] = np.nan
    net = network(values)
    assert counted(net, "Station-years") == 1
    # At both stations the first winter lacks its December and the last has nothing else; the gap
    # takes the February of one more winter, and the December of the next.
    assert counted(net, "Station-winters") == 6
    assert net.report.timeline().to_numpy().tolist() == [[2, 2], [2, 1], [2, 2]]
    assert list(net.report.timeline(["s0"])["complete"]) == [1, 0, 1]
    assert net.report.completeness["s0"] == (1096 - 335) / 1096


def test_suspicious_values_and_duplicates_are_named_and_kept():
    values = rain(1, 2000, 5, gaps=0)
    values[10, 0], values[20:26, 1], values[:, 3], values[:, 4] = 2540, 12.7, values[:, 2], np.nan
    net = network(values, lon=[1, 1, 2, 3, 4])
    report = net.report
    assert report.suspicious[["station", "date"]].to_numpy().tolist() == [
        ["s0", "2000-01-11"],
        ["s1", "2000-01-21"],
    ]
    assert report.duplicates.to_numpy().tolist() == [
        ["s0", "s1", "same place"],
        ["s2", "s3", "same values"],
    ]
    assert "Stations with no values: 1 (s4)" in str(report) and net.values[0, 10] == 2540


def test_months_that_were_never_measured_are_not_gaps():
    dates = pd.date_range("2000", "2002-12-31")
    dates = dates[dates.month.isin([6, 7, 8])]
    report = network(rain(2, len(dates), 2, gaps=0), dates=dates).report
    assert (report.completeness == 1).all() and "months 6, 7, 8" in report.facts["Period"]


def test_a_name_cannot_steer_the_terminal():
    assert "\x1b" not in str(network(rain(2, 50, 2), name="\x1b[2Jx").report)
