"""Fits to one series or many, on the inputs that break other tools."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import genextreme, genpareto, lmoment
from twins.margins import gev_loglik, point_process_loglik

from tailscope import core
from tailscope.core._numerics.newton import differences
from tailscope.core.margins.pareto import fit_excesses

PARAMETERS = ["location", "scale", "shape"]


def draws(seed, size, shape=0.2):
    return genextreme.rvs(-shape, 30, 10, size, random_state=np.random.default_rng(seed))


def test_a_positive_shape_is_a_heavy_tail():
    assert core.gev_return_level(100, 30, 10, 0.2) == pytest.approx(105.47, abs=0.005)
    assert core.gev_cdf(105.47, 30, 10, 0.2) == pytest.approx(0.99, abs=1e-5)
    x = genextreme.ppf((np.arange(20_000) + 0.5) / 20_000, -0.2, 30, 10)
    for method in ("likelihood", "l_moments"):
        assert core.fit_gev(x, method=method).return_level(100) == pytest.approx(105.47, abs=0.1)
    assert core.fit_gev_sites(x[:, None], 100)["return_level"][0] == pytest.approx(105.47, abs=0.1)


@pytest.mark.parametrize("shape", [0, 1e-9, -1e-9])
def test_the_gumbel_limit(shape):
    assert core.gev_logpdf(1, 0, 1, shape) == pytest.approx(-1.367879, abs=1e-6)
    kernel = core.fit_gev([1.0])._sample.evaluate(np.array([0.0, 1, shape]))[0]
    assert kernel == pytest.approx(-1.367879, abs=1e-6)


@pytest.mark.parametrize("shape", [-0.15, -0.004, 0, 1e-9, 0.004, 0.3])
def test_the_kernel_and_its_derivatives_equal_the_twin(shape):
    rng = np.random.default_rng(1)
    y, c = rng.uniform(0, 60, 60), np.repeat(rng.uniform(-1, 1, 20), 3)
    theta, columns = np.array([30, 2, 12, 1, shape, shape / 5]), [{"c": c}] * 3
    fits = {gev_loglik: core.fit_gev(y, *columns)}
    if abs(shape) > 0.1:
        twin = lambda y, *params: point_process_loglik(y, 35, 10, *params)  # noqa: E731
        fits[twin] = core.fit_point_process(y, 35, 10, *columns)
    for loglik, fit in fits.items():

        def shifted(shift, loglik=loglik):
            return np.array(loglik(y, *(theta + shift).reshape(3, 2) @ [np.ones(60), c]))

        expected = differences(shifted, np.array([1e-2, 1e-2, 4e-3, 4e-3, 2e-4, 2e-4]))
        for ours, theirs, tolerance in zip(
            fit._sample.evaluate(theta), expected, (1e-12, 1e-4, 1e-3), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=tolerance)


@pytest.mark.parametrize("seed", range(6))
def test_short_records_reach_the_optimum_in_every_unit(seed):
    x = draws(seed, 20 + 4 * seed, shape=0.1 * seed - 0.15)
    fit = core.fit_gev(x)
    with np.errstate(invalid="ignore"):
        found = minimize(
            lambda p: -gev_loglik(x, *p), [30, 15, 0.01], method="Nelder-Mead", tol=1e-8
        )
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-7)
    for factor, offset in ((1e-3, 0), (10, 0), (1 / 86400, 0), (1, 273.15), (1e6, -1e9)):
        other = core.fit_gev(factor * x + offset)
        assert other.params["shape"] == pytest.approx(fit.params["shape"], abs=1e-7)
        assert other.se["scale"] == pytest.approx(factor * fit.se["scale"], rel=1e-4)


@pytest.mark.parametrize(
    ("x", "reason"),
    [
        ([1, 6, 8.5, 9.4, 9.8, 9.9, 9.97, 10], "shape < -1"),
        ([5.0] * 30, "all values are equal"),
        ([0.0] * 20 + [1, 2, 30], "ties at the smallest value"),
        ([1, 2, 3], "only 3 maxima"),
        ([np.nan] * 9, "only 0"),
    ],
)
def test_a_failed_fit_gives_its_reason_and_no_number(x, reason):
    fit, row = core.fit_gev(x), core.fit_gev_sites(np.c_[x], 50).iloc[0]
    assert not fit.converged and reason in fit.reason and reason in repr(fit)
    assert not row["converged"] and reason in row["reason"]
    assert np.isnan([*fit.params.values(), *fit.se.values(), fit.loglik]).all()
    assert row[[*PARAMETERS, "shape_se", "return_level"]].isna().all()
    for interval in ("delta", "profile", "bootstrap"):
        assert core.return_levels(fit, 50, interval).isna().all(axis=None)
    with pytest.raises(core.InputError, match="fit failed"):
        core.quantile_table(fit)


def test_an_irregular_shape_is_cautioned():
    x = draws(0, 300, shape=-0.7)
    assert "below -0.5" in core.fit_gev(x).caution
    assert "below -0.5" in core.fit_gev_sites(x[:, None])["caution"][0]


def test_missing_values_and_poor_neighbours_change_nothing():
    maxima = pd.DataFrame(draws(2, (40, 4)), columns=["007", "none", "three", "gaps"])
    maxima["none"] = maxima.loc[3:, "three"] = maxima.loc[::4, "gaps"] = np.nan
    table = core.fit_gev_sites(maxima)
    assert table["converged"].to_dict() == {
        "007": True,
        "none": False,
        "three": False,
        "gaps": True,
    }
    pd.testing.assert_frame_equal(core.fit_gev_sites(maxima.reindex(range(41))), table)
    for name in ("007", "gaps"):
        solo = core.fit_gev(maxima[name].dropna())
        assert table.loc[name, PARAMETERS].to_dict() == pytest.approx(solo.params, abs=1e-8)
        assert table.loc[name, "shape_se"] == pytest.approx(solo.se["shape"], rel=1e-4)
    days = draws(3, 3650)
    longer = np.r_[days[:900], np.full(365, np.nan), days[900:]]
    for fitter in (core.fit_point_process, core.fit_pareto):
        assert fitter(longer, 70).return_level(50) == fitter(days, 70).return_level(50)


def test_covariates_are_matched_by_label_and_recovered():
    rng, years = np.random.default_rng(4), np.arange(1000, 4000)
    c = pd.DataFrame({"soi": rng.uniform(-1, 1, 3000)}, years)
    x = pd.Series(
        genextreme.rvs(-0.1 - 0.1 * c.soi, 30 - 4 * c.soi, 10 + 2 * c.soi, None, random_state=rng),
        years,
    )
    fit = core.fit_gev(x, c, c, c)
    truth = {"location": 30, "soi": -4, "scale": 10, "scale:soi": 2, "shape": 0.1, "shape:soi": 0.1}
    assert all(abs(fit.params[name] - truth[name]) < 3 * fit.se[name] for name in truth)
    assert fit.return_level(20, {"soi": 1}) == pytest.approx(
        core.gev_return_level(20, 26, 12, 0.2), rel=0.06
    )
    assert core.fit_gev(x, c[::-1], c, c).params == fit.params
    assert core.fit_gev(x, c.drop(1500)).params == core.fit_gev(x.drop(1500), c).params
    assert "constant" in core.fit_gev(x, c.assign(twice=2 * c.soi)).reason


def test_the_point_process_is_the_pareto_model():
    days = genpareto.rvs(0.15, 0, 5, 7305, random_state=np.random.default_rng(5))
    process, pareto = core.fit_point_process(days, 20), core.fit_pareto(days, 20)
    location, scale, shape = process.params.values()
    assert pareto.params == pytest.approx(
        {"scale": scale + shape * (20 - location), "shape": shape}
    )
    c, _, s = genpareto.fit(days[days > 20] - 20, floc=0)
    assert fit_excesses(days[days > 20] - 20) == pytest.approx((s, c, True), abs=2e-4)
    assert core.fit_point_process(days, np.full(7305, 20)).params == process.params
    assert "only 0 exceedances" in core.fit_point_process(days, 1e4).reason
    assert not fit_excesses(np.ones(30))[2]


def test_l_moments_are_matched():
    x = draws(6, 50)
    location, scale, shape = core.fit_gev(x, method="l_moments").params.values()
    fine = genextreme.ppf((np.arange(400_000) + 0.5) / 400_000, -shape, location, scale)
    np.testing.assert_allclose(lmoment(fine, [1, 2, 3]), lmoment(x, [1, 2, 3]), rtol=2e-3)


def test_frechet_margins_by_month_leave_out_dry_blocks_and_mark_fallbacks():
    month = np.tile([1, 7], 40)
    maxima = np.abs(draws(7, (80, 3))) * month[:, None]
    maxima[:6, 0], maxima[month == 7, 1] = 0, 4
    maxima[month == 1, 2] = 100 - np.linspace(0, 2, 40) ** 5
    found = core.to_frechet(maxima, month, precipitation=True)
    wet = maxima[7::2, 0]
    np.testing.assert_allclose(
        found.z[7::2, 0],
        -1 / np.log(core.gev_cdf(wet, *core.fit_gev(wet).params.values())),
        rtol=1e-7,
    )
    assert np.isnan(found.z[:6, 0]).all() and np.isnan(found.z[1::2, 1]).all()
    np.testing.assert_array_equal(found.z[::2, 2], core.rank_frechet(maxima[::2, 2]))
    assert (found.dry, found.by_ranks.sum(), found.dropped.sum()) == (6, 1, 1)
    assert "no rain: 6 station-months." in found.note and "fit at 1 station-month." in found.note
    for start in (found.params, found.params * [3, 0.1, -2]):
        warm = core.to_frechet(maxima, month, precipitation=True, start=start)
        np.testing.assert_allclose(warm.z, found.z, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: core.fit_gev(["a"] * 9), "numbers only"),
        (lambda x: core.fit_gev(np.r_[x, np.inf]), "infinite"),
        (lambda x: core.fit_gev(np.c_[x, x]), "one series"),
        (lambda x: core.fit_gev_sites(x), "a column per site"),
        (lambda x: core.fit_gev(x, x[1:]), "29 rows"),
        (lambda x: core.fit_gev(x, {"scale": x}), "distinct names"),
        (lambda x: core.fit_gev(x, x, method="l_moments"), "no covariates"),
        (lambda x: core.fit_gev(x).return_level(1), "above 1"),
        (lambda x: core.fit_gev(x).return_level(5, {"soi": 1}), "no covariate soi"),
        (lambda x: core.fit_point_process(x, np.nan), "threshold"),
        (lambda x: core.fit_point_process(x, [1, 2]), "each of 30 days"),
        (lambda x: core.return_levels(core.fit_gev(x, method="l_moments")), "bootstrap"),
        (lambda x: core.mean_excess(x), "too few"),
        (lambda x: core.parameter_stability(x, []), "one number or more"),
        (lambda x: core.ks_check(x), "fit_margins"),
        (lambda x: core.fit_margins(x), "must be a Network"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(core.InputError, match=message):
        call(draws(8, 30))
