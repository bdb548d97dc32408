"""A network's margins equal the fits of its single series, and recover a simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import f, false_discovery_control
from twins.margins import TRUTH, point_process_loglik, seasons
from twins.networks import network

from tailscope import core
from tailscope.core._numerics.newton import differences
from tailscope.core.margins.network import coefficients_of

WINTER = (12, 1, 2, 3)
COEFFICIENTS = ["location", "slope", "scale", "shape"]


@pytest.fixture(scope="module")
def winters():
    """With ties, scattered gaps, and a winter at s0 that has only its December."""
    net, index = seasons(0, 40, 4, slope=-3)
    values = net.to_pandas()[0].round(1)
    values = values.mask(np.random.default_rng(0).random(values.shape) < 0.03)
    values.loc["1960-01":"1960-03", "s0"] = np.nan
    return network(values, dates=values.index), index


def days_of(net, index, station):
    """The days of the complete winters: value, winter, its length, and the index."""
    days = net.to_pandas()[0][station].to_frame("y")
    days["winter"] = days.index.year + (days.index.month == 12)
    days["length"] = days.groupby("winter")["y"].transform("size")
    days["index"] = index[days.index.to_period("M")].to_numpy()
    return days[days.groupby("winter")["y"].transform("count") >= 0.9 * days["length"]]


@pytest.mark.parametrize(("thresholds", "run"), [("station", 0), ("block", 0), ("station", 3)])
def test_the_point_process_and_its_sandwich_equal_the_twin(winters, thresholds, run):
    margins = core.fit_margins(
        *winters, WINTER, "point_process", 95, thresholds=thresholds, run=run
    )
    for station in ("s0", "s3"):
        days, row = days_of(*winters, station), margins.table().loc[station]
        group = "winter" if thresholds == "block" else np.zeros(len(days))
        days["u"] = days.groupby(group)["y"].transform("quantile", 0.95)
        if thresholds == "station":
            if (days.y == days.u).sum() > 1:
                days["u"] = (days.u + days.y[days.y > days.u].min()) / 2
            assert row["extremal_index"] == pytest.approx(
                core.extremal_index(days.y, days.u.iloc[0])
            )
        if run:
            days["y"] = core.decluster(days["y"], days["u"].iloc[0], run)
        theta = row[COEFFICIENTS].to_numpy(float)
        parts = [
            one[["y", "u", "length", "index"]].to_numpy().T for _, one in days.groupby("winter")
        ]

        def by_winter(shift, theta=theta, parts=parts):
            location, slope, scale, shape = theta + shift
            return np.array(
                [
                    point_process_loglik(*one[:3], location + slope * one[3], scale, shape)
                    for one in parts
                ]
            )

        value, scores, second = differences(by_winter, np.array([1e-3, 1e-3, 1e-3, 2e-5]))
        influence = np.linalg.solve(-second.sum(axis=-1), scores)
        se = row[[f"{name}_se" for name in COEFFICIENTS]].to_numpy(float)
        assert row["loglik"] == pytest.approx(value.sum(), abs=1e-8)
        assert (row["n_blocks"], row["n_exceedances"]) == (len(parts), (days.y > days.u).sum())
        np.testing.assert_allclose(influence.sum(axis=1) / se, 0, atol=1e-4)
        np.testing.assert_allclose(se, np.linalg.norm(influence, axis=1), rtol=1e-3)


def test_maxima_equal_the_single_fits(winters):
    net, index = winters
    margins = core.fit_margins(net, index, location=("index", "time"), scale="index")
    maxima = core.block_maxima(net, WINTER)
    c = pd.DataFrame(
        {"index": index.to_numpy()[::12], "time": (maxima.index - 2000) / 10}, maxima.index
    )
    solo, at = core.fit_gev(maxima["s0"], c, c[["index"]]), {"index": 1, "time": -1}
    row = margins.table(50, index=1, year=1990).loc["s0"]
    assert margins.settings["months"] == WINTER and np.isnan(margins.maxima.loc[1960, "s0"])
    assert row["return_level"] == pytest.approx(solo.return_level(50, at))
    assert row["return_level_se"] == pytest.approx(solo.return_level_se(50, at), rel=1e-4)
    assert row["location:time_z"] == pytest.approx(solo.params["time"] / solo.se["time"], rel=1e-4)
    deviance = 2 * (solo.loglik - core.fit_gev(maxima["s0"], c[["time"]], c[["index"]]).loglik)
    assert row["slope_lr_p"] == pytest.approx(f.sf(33 * np.expm1(deviance / 39), 1, 33), rel=1e-6)
    assert margins.station("s0").params == pytest.approx(solo.params, abs=1e-7)


@pytest.mark.parametrize("source", ["maxima", "point_process"])
def test_the_truth_is_recovered_site_by_site_and_as_a_surface(source):
    net, index = seasons(1, 60, 30, slope=-3)
    table = core.fit_margins(net, index, source=source).table()
    truth = np.insert(TRUTH, 1, -3)
    z = (table[COEFFICIENTS] - truth) / table[[f"{one}_se" for one in COEFFICIENTS]].to_numpy()
    assert (z.mean().abs() < 0.6).all() and z.std().between(0.7, 1.4).all()
    discovered = false_discovery_control(table["slope_lr_p"]) <= 0.05
    assert table["slope_significant"].eq(discovered).all() and table["slope"][discovered].max() < 0

    elevation = np.r_[np.nan, np.arange(29) % 7 * 100]
    tilted = net.values + np.nan_to_num(elevation)[:, None] / 50
    net = replace(net, values=tilted, stations=net.stations.assign(elevation=elevation))
    surface = core.fit_margins(
        net, index, source=source, location=("index", "elevation"), surface=True
    )
    found = surface.coefficients
    assert (abs(found["estimate"] - np.insert(truth, 2, 0.02)) < 3 * found["se"]).all()
    assert surface.table()["reason"].to_list()[:2] == ["its elevation is unknown", ""]
    np.testing.assert_allclose(
        coefficients_of(surface).refit(np.ones(60, int))[1], found["estimate"], rtol=1e-6
    )


@pytest.mark.parametrize("source", ["maxima", "point_process"])
def test_gaps_order_and_poor_stations_change_nothing(winters, source):
    net, index = winters

    def fitted(values, index=index):
        whole = network(values, dates=values.index)
        return (
            core.fit_margins(whole, index, WINTER, source)
            .table(50)
            .drop(columns="slope_significant")
        )

    values = net.to_pandas()[0]
    table, extra = fitted(values), pd.date_range("1949-12-01", "1950-03-31")
    pd.testing.assert_frame_equal(fitted(values.reindex(extra.append(values.index))), table)
    pd.testing.assert_frame_equal(fitted(values, index.sample(frac=1, random_state=0)), table)
    blank = values.copy()
    blank.loc["1969-12":"1970-03"] = np.nan
    pd.testing.assert_frame_equal(fitted(values, index.drop(pd.Period("1970-02"))), fitted(blank))

    more = fitted(values.assign(a=np.nan, b=values["s1"][:364], c=0.0, d=5.0))
    pd.testing.assert_frame_equal(more[:4], table)
    assert not more["converged"][4:].any() and more["return_level"][4:].isna().all()
    assert "only 3 complete blocks" in more.loc["s5", "reason"] and more["reason"][4:].all()
    assert "constant" in fitted(values, index * 0 + 0.3)["reason"].iloc[0]


@pytest.mark.parametrize(("source", "years", "days"), [("maxima", 25, 1), ("point_process", 50, 3)])
def test_slopes_that_are_not_there_are_not_discovered(source, years, days):
    net, index = seasons(4, years, 600, slope=0, storm_days=days)
    table = core.fit_margins(net, index, source=source).table()
    assert 0.02 < (table["slope_lr_p"].dropna() < 0.05).mean() < 0.075
    assert not table["slope_significant"].any()


def test_coarse_gauges_keep_their_shape_and_dry_thresholds_are_cautioned():
    rng = np.random.default_rng(5)
    depth = rng.exponential(5, (11_000, 40)) * (rng.random((11_000, 40)) < 0.3)
    net = network(2.54 * np.round(depth / 2.54))
    table = core.fit_margins(net, source="point_process", percentile=95).table()
    # From the tie itself the mean shape would be -0.17.
    assert table["shape"].mean() == pytest.approx(0, abs=0.05) and not table["caution"].any()
    solo = core.fit_station(net, "s0", "pareto", percentile=95)
    assert [solo.settings["threshold"], table["threshold"].iloc[0]] == pytest.approx(
        [4.5 * 2.54] * 2
    )
    low = core.fit_margins(net, source="point_process", percentile=70).table()
    assert low["caution"].eq("the threshold falls among the dry days").all()


def test_what_the_second_step_uses(winters):
    margins = core.fit_margins(*winters, source="point_process", scale=["time"])
    found = coefficients_of(margins)
    theta, steps = found.theta, np.full(5, 1e-5)
    slopes = differences(lambda shift: found.heights(theta + shift), steps)[1]
    np.testing.assert_allclose(found.height_slopes(), np.moveaxis(slopes, 0, -1), atol=1e-6)
    assert np.exp(-1 / margins.frechet).mean(axis=None) == pytest.approx(0.5, abs=0.04)
    # A little more weight on one winter moves the estimates by its influence.
    moved = found.refit(1 + 1e-3 * (np.arange(40) == 7)) - theta
    np.testing.assert_allclose(moved / 1e-3, found.influence[7], rtol=0.02, atol=1e-4)


@pytest.mark.parametrize(
    "how", [{}, {"source": "point_process"}, {"source": "point_process", "thresholds": "block"}]
)
def test_the_ks_check_passes_the_truth_and_rejects_a_mixture(how):
    net, index = seasons(2, 50, 24, slope=-3)
    values = net.values.copy()
    values[0] += 90 * ((net.time.year + (net.time.month == 12)) % 2)
    margins = core.fit_margins(replace(net, values=values), **how | {"index": index})
    table = core.ks_check(margins, 99, seed=1, fdr=0.25)
    assert table["p_value"].iloc[0] == 0.01 and table["rejected"].iloc[0]
    assert 0.35 < table["p_value"][1:].mean() < 0.65
    p = np.sort(np.exp(-1 / margins.frechet["s1"]))
    gap = max((np.arange(1, 51) / 50 - p).max(), (p - np.arange(50) / 50).max())
    assert core.ks_check(margins, 0).loc["s1", "statistic"] == pytest.approx(gap)
    pd.testing.assert_frame_equal(core.ks_check(margins, 99, seed=1, fdr=0.25), table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"location": ["lon"]}, "trend surface"),
        ({"scale": ["moon"]}, "no covariate 'moon'"),
        ({"index": None, "shape": ["index"]}, "needs a monthly index"),
        ({"index": [1, 2]}, "one value a month"),
        ({"source": "point_process", "percentile": 0.98}, "percentile"),
        ({"months": (7,)}, "no dates"),
    ],
)
def test_bad_settings_are_named(winters, options, message):
    with pytest.raises(core.InputError, match=message):
        core.fit_margins(winters[0], **{"index": winters[1], **options})


def test_every_fit_says_which_years_the_index_lacks(winters):
    net, index = winters
    short, said = index[:"1988-06"], "Years left out for lack of the index: 1989, 1990."
    assert said in core.fit_margins(net, short, WINTER).notes
    assert said in core.attribution(net, short, months=WINTER, replicates=20).notes
    assert said in core.fit_two_step(net, short, WINTER).notes
    assert not core.fit_margins(net, index, WINTER).notes
