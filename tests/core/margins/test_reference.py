"""Fits, standard errors and intervals equal those of R's extRemes, driven to its optimum."""

import json

import numpy as np
import pandas as pd
import pytest

from tailscope import core

MAXIMA = [
    "portpirie",
    "fort_annual_max",
    "fremantle",
    *(f"swiss_s{k:02}" for k in (1, 10, 20, 40, 79)),
]
WITH_LEVELS = [*MAXIMA, "fort_gpd", "fort_pp"]


@pytest.fixture(scope="module")
def cases(shared):
    found = {}
    for case in json.loads((shared / "reference/univariate.json").read_text())["fits"]:
        data = pd.read_csv(shared / "reference" / case["input"])
        x, names = data[case["column"]], case.get("location_covariates")
        location = data[names] if names else None
        if case["model"] == "GEV":
            fit = core.fit_gev(x, location)
        elif case["model"] == "GP":
            fit = core.fit_pareto(x, case["threshold"])
        else:
            fit = core.fit_point_process(x, case["threshold"], location=location)
        found[case["id"]] = case, fit
    return found


@pytest.mark.parametrize(
    "name", [*WITH_LEVELS, "fremantle_soi", "fremantle_t_soi", "fort_pp_seasonal_location"]
)
def test_estimates_errors_and_likelihood(cases, name):
    case, fit = cases[name]
    refined, fixed = case["refined"], case["at_fixed_params"]
    assert fit.converged
    assert list(fit.params)[1:-2] == case.get("location_covariates", [])
    assert list(fit.params.values()) == pytest.approx(list(refined["params"].values()), rel=1e-6)
    assert list(fit.se.values()) == pytest.approx(list(refined["se"].values()), rel=1e-4)
    assert fit.loglik == pytest.approx(-refined["nllh"], abs=1e-8)
    theta = np.r_[
        [case["threshold"]] if case["model"] == "GP" else [], list(fixed["params"].values())
    ]
    assert fit._sample.evaluate(theta)[0] == pytest.approx(-fixed["nllh"], abs=1e-9)


@pytest.mark.parametrize("name", WITH_LEVELS)
def test_return_levels_with_delta_and_profile_intervals(cases, name):
    case, fit = cases[name]
    expected = pd.DataFrame({one["period"]: one["refined"] for one in case["return_levels"]}).T
    se = expected.get("delta_se_with_rate_variance", expected["delta_se"])
    delta = core.return_levels(fit, expected.index)
    np.testing.assert_allclose(delta["return_level"], expected["estimate"], rtol=1e-6)
    np.testing.assert_allclose(delta["upper"] - delta["lower"], 2 * 1.959964 * se, rtol=1e-4)
    bounds = expected[["profile_lower", "profile_upper"]].dropna()
    profile = core.return_levels(fit, bounds.index, "profile")
    np.testing.assert_allclose(profile[["lower", "upper"]], bounds, rtol=1e-5)


def test_all_swiss_sites_and_their_frechet_transform(shared):
    maxima, params, z = (
        pd.read_csv(shared / f"reference/swiss_{name}.csv")
        for name in ("rain_maxima", "gev_params", "frechet_gevmle")
    )
    table = core.fit_gev_sites(maxima[params["site"]])
    np.testing.assert_allclose(table[["location", "scale", "shape"]], params.iloc[:, 1:], atol=1e-4)
    np.testing.assert_allclose(core.to_frechet(maxima[table.index]).z, z[table.index], rtol=1e-4)


def test_california_winters(california, shared):
    """The figures of an independent prototype; the paper has 22 and 14, 0.58 and 0.53."""
    soi = core.standard_index(core.read_index(shared / "data/enso/soi_monthly.txt"))
    net = california.select(years=(1949, 2002), months=(12, 1, 2, 3), whole_seasons=True)
    daily, yearly = (
        core.fit_margins(net, soi, source=source, thresholds="block", min_blocks=48).table()
        for source in ("point_process", "maxima")
    )
    assert [one["converged"].sum() for one in (daily, yearly)] == [42, 42]
    assert [(one["slope_z"] < -1.96).sum() for one in (daily, yearly)] == [22, 13]
    errors = ["slope_se", "shape_se"]
    assert list((daily[errors] / yearly[errors]).median()) == pytest.approx([0.58, 0.51], abs=0.01)
