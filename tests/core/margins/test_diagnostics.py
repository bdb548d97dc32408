"""Intervals, the plots' numbers, thresholds and clusters."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import genextreme, genpareto
from twins.margins import TRUTH, point_process_loglik, seasons

from tailscope import core
from tailscope.core.margins.station import MODELS, daily_series


@pytest.fixture(scope="module")
def net():
    return seasons(3, 300, 1, slope=0)[0]


@pytest.mark.parametrize("model", MODELS)
def test_each_model_finds_the_level_with_intervals_that_agree(net, model):
    fit, truth = core.fit_station(net, "s0", model), core.gev_return_level(50, *TRUTH)
    kinds = ["bootstrap"] + ["delta", "profile"] * (model != "l_moments")
    found = pd.concat(core.return_levels(fit, 50, one, replicates=1000) for one in kinds)
    assert ((found["lower"] < truth) & (truth < found["upper"])).all()
    # Resampling years estimates what the sandwich does, and simulating what the Hessian does.
    source = "maxima" if fit.model == "gev" else "point_process"
    se = core.fit_margins(net, source=source).table(50)["return_level_se"].item()
    width = (found["upper"] - found["lower"]).to_list()
    assert width[0] == pytest.approx(3.92 * se, rel=0.1)
    assert width[1:] == pytest.approx(width[:0:-1], rel=0.1)

    quantiles, density = core.quantile_table(fit), core.density_table(fit)
    assert quantiles["observed"].between(quantiles["lower"], quantiles["upper"]).mean() > 0.9
    far = quantiles[quantiles["period"] > 1.1]
    np.testing.assert_allclose(fit.return_level(far["period"]), far["model"], rtol=1e-6)
    step = np.diff(density.index)[0]
    assert list(density.sum() * step) == pytest.approx([1, 1], abs=0.015)
    assert (density["observed"] - density["model"]).cumsum().abs().max() * step < 0.1


def test_a_profile_bound_with_covariates_costs_the_chi_squared_quantile():
    rng = np.random.default_rng(0)
    c = np.repeat(rng.normal(size=30), 50)
    y = 3 * c + genpareto.rvs(0.1, 0, 8, 1500, random_state=rng)
    fit = core.fit_point_process(y, 20, 50, {"c": c})
    for period in (1.5, 100):
        for bound in core.return_levels(fit, period, "profile", at={"c": 1}).iloc[0, 1:]:

            def cost(p, period=period, bound=bound):
                location = bound - core.gev_return_level(period, 0, *p[1:]) + p[0] * (c - 1)
                return -point_process_loglik(y, 20, 50, location, *p[1:])

            start = list(fit.params.values())[1:]
            with np.errstate(invalid="ignore"):
                best = minimize(cost, start, method="Nelder-Mead", tol=1e-7)
            assert 2 * (fit.loglik + best.fun) == pytest.approx(3.841459, abs=1e-4)


def test_profile_intervals_of_short_records_enclose_the_estimate():
    for x in genextreme.rvs(-0.2, 30, 10, (15, 25), random_state=np.random.default_rng(1)):
        found = core.return_levels(core.fit_gev(x), [2, 100], "profile")
        assert (found[["lower", "return_level", "upper"]].diff(axis=1).iloc[:, 1:] > 0).all(
            axis=None
        )


def test_threshold_plots_are_straight_for_pareto_values():
    x, u = (
        genpareto.rvs(0.2, 0, 5, 50_000, random_state=np.random.default_rng(2)),
        np.array([0, 5, 15]),
    )
    excess, stable = core.mean_excess(x, u, 0.999), core.parameter_stability(x, u, 0.999)
    assert ((excess["lower"] < (5 + 0.2 * u) / 0.8) & ((5 + 0.2 * u) / 0.8 < excess["upper"])).all()
    for name, truth in (("shape", 0.2), ("modified_scale", 5)):
        assert ((stable[f"{name}_lower"] < truth) & (truth < stable[f"{name}_upper"])).all()
    assert core.mean_excess([1, 2, 2, 4, 8, np.nan], [2]).iloc[0, :2].to_list() == [2, 4]
    assert core.mean_excess(x)["n_exceedances"].iloc[[0, -1]].to_list() == [10_000, 14]


def test_the_extremal_index_of_moving_maxima():
    x = np.random.default_rng(3).random(100_000)
    pairs = np.maximum(x[1:], x[:-1])
    for run in (None, 1):
        assert core.extremal_index(x, 0.99, run) == pytest.approx(1, abs=0.07)
        assert core.extremal_index(pairs, 0.99, run) == pytest.approx(0.5, abs=0.04)
        assert np.isnan(core.extremal_index(x, 2, run))
    # Gaps of 1, 1, 1 and 17 days: 2 * 16^2 / (4 * 16 * 15).
    assert core.extremal_index(np.isin(range(30), [0, 1, 2, 3, 20]), 0.5) == pytest.approx(8 / 15)


def test_declustering_keeps_each_peak_and_counts_calendar_days(net):
    x = np.array([5, 7, 7, 0, 6, np.nan, 0, 9])
    np.testing.assert_array_equal(core.decluster(x, 4), [4, 7, 4, 0, 6, np.nan, 0, 9])
    np.testing.assert_array_equal(core.decluster(x, 4, 2), [4, 7, 4, 0, 4, np.nan, 0, 9])
    across = pd.Series([5, 6, 7], pd.to_datetime(["2000-03-30", "2000-03-31", "2000-12-01"]))
    assert core.decluster(across, 4).to_list() == [4, 6, 7]
    fit, days = core.fit_station(net, "s0", "pareto", run=5), daily_series(net, "s0")
    u = fit.settings["threshold"]
    assert fit.n_exceedances == pytest.approx((days > u).sum() * core.extremal_index(days, u, 5))
