import numpy as np
import pandas as pd
import pytest
from twins import families as twin

from tailscope import core
from tailscope.core.models._fused import pair_sums
from tailscope.core.models._student import extremal_t_terms
from tailscope.core.models._sums import Grid
from tailscope.core.models.correlations import CORRELATIONS

XY = np.random.default_rng(2).uniform(0, 100, (20, 2))
ELEVATION = np.random.default_rng(3).uniform(0, 2000, 20)


def fields(n=80, seed=0, **changes):
    params = {"range": 25, "smooth": 1} | changes
    return core.simulate("brown_resnick", params, XY, n, seed, elevation=ELEVATION)


def with_gaps(z):
    z = np.where(np.random.default_rng(0).random(z.shape) < 0.2, np.nan, z)
    z[3], z[:, 5] = np.nan, np.nan
    return z


@pytest.mark.parametrize("dof", [0.2, 1, 4.4, 100])
def test_student_kernel_against_scipy_far_into_the_tails(dof):
    rng = np.random.default_rng(0)
    (x, y), u = rng.gumbel(size=(2, 3000)), rng.uniform(-12, 0, 3000)
    found, step = extremal_t_terms(x, y, u, dof), 1e-3
    low, middle, high = (twin.student_log_density(x, y, u + s, dof) for s in (-step, 0, step))
    assert found[0] == pytest.approx(middle, abs=1e-9)
    assert found[1] == pytest.approx((high - low) / (2 * step), abs=1e-5)
    assert found[2] == pytest.approx((high + low - 2 * middle) / step**2, abs=1e-5)


def test_schlathers_closed_form_is_extremal_t_with_one_degree():
    rng = np.random.default_rng(0)
    heights, u = rng.uniform(-3, 15, (3000, 2)), rng.uniform(-25, 0, 3000)
    heights[:50, 0], heights[50:60, 1] = heights[:50, 1], np.nan
    pair = np.array([0]), np.array([1])
    grid = Grid(heights.T.copy(), *pair, np.zeros(1), u, np.ones((1, 1)), np.ones(3000))
    sums = pair_sums(grid, np.exp(-grid.heights), True)
    found = sums.value, sums.first.ravel(), sums.second.ravel()
    np.testing.assert_allclose(found, extremal_t_terms(*heights.T.copy(), u, 1), atol=1e-7)


@pytest.mark.parametrize("smooth", [0.05, 0.5, 1.3, 6])
def test_matern_at_many_distances_is_that_at_each(smooth):
    x, gap = np.geomspace(0.003, 60, 2000), CORRELATIONS["matern"].gap
    np.testing.assert_allclose(gap(x, smooth)[::5], gap(x[::5], smooth), rtol=1e-8)


def test_matern_keeps_its_digits_at_short_distances():
    x = np.geomspace(1e-7, 3, 30)
    exact = np.where(x < 1e-3, x**2 / 2 - x**3 / 3 + x**4 / 8, 1 - (1 + x) * np.exp(-x))
    assert CORRELATIONS["matern"].gap(x, 1.5) == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("family", twin.CASES)
def test_each_family_recovers_its_truth_despite_gaps(family):
    correlation, truth = twin.CASES[family]
    z = with_gaps(core.simulate(family, truth, XY, 250, 5, correlation))
    fit = core.fit_maxstable(z, XY, family, correlation)
    assert fit.converged
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3 * fit.se[name]
    plain = twin.loglik(family, correlation, fit.params, z, XY)
    assert fit.loglik == pytest.approx(plain, rel=1e-6)
    trimmed = np.delete(np.delete(z, 3, axis=0), 5, axis=1)
    same = core.fit_maxstable(trimmed, np.delete(XY, 5, axis=0), family, correlation)
    assert same.params == pytest.approx(fit.params, rel=1e-4)
    assert same.clic == pytest.approx(fit.clic, abs=0.01)


@pytest.mark.parametrize("kappa", [-1.4, 0.0, 0.7])
def test_climate_space_is_recovered_in_canonical_form(kappa):
    truth = {"r": 0.4, "kappa": kappa, "q": 0.03}
    z = fields(300, **truth)
    fit = core.fit_maxstable(z, XY, "brown_resnick", anisotropic=True, elevation=ELEVATION)
    assert fit.converged
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3 * fit.se[name]
        assert fit.se[name] < 0.3 * max(value, 0.03 if name == "q" else 0.3)
    along, across = fit.extremal_coefficient(20, np.degrees(kappa) + np.array([0, 90]))
    assert along < fit.extremal_coefficient(20) < across < fit.extremal_coefficient(20, 0, 3000)


def test_the_nugget_is_estimated_on_request():
    z = core.simulate("schlather", {"range": 60, "nugget": 0.2}, XY, 300, 0, "gaussian")
    fit = core.fit_maxstable(z, XY, "schlather", "gaussian", nugget=True)
    assert abs(fit.params["nugget"] - 0.2) < 3 * fit.se["nugget"] < 0.1


def test_the_unit_of_distance_only_scales_the_range():
    km, metres = (core.fit_maxstable(fields(), XY * k, "extremal_t") for k in (1, 1000))
    assert metres.loglik == pytest.approx(km.loglik, abs=1e-5)
    assert metres.params["range"] == pytest.approx(1000 * km.params["range"], rel=1e-3)


def test_a_fixed_parameter_stays_and_has_no_error():
    fit = core.fit_maxstable(fields(), XY, "brown_resnick", fixed={"smooth": 2})
    smith = core.fit_maxstable(fields(), XY, "smith")
    assert fit.converged
    assert fit.params == pytest.approx({"range": smith.params["range"], "smooth": 2})
    assert np.isnan(fit.se["smooth"])


def test_curve_and_its_inverse():
    fit = core.fit_maxstable(fields(), XY, "schlather")
    curve = fit.curve([0, 10, 50])
    assert curve["theta"][0] == pytest.approx(1)
    assert (curve["lower"][1:] < curve["theta"][1:]).all()
    assert fit.distance_at(curve["theta"][1]) == pytest.approx(10, rel=1e-5)
    assert fit.curve(10, confidence=0.8).equals(fit.curve(10, 0.8))
    assert fit.distance_at(1.75) == np.inf


def test_a_bound_is_said():
    z = core.simulate("smith", {"range": 40}, XY, 100, 0)
    fit = core.fit_maxstable(z, XY, "extremal_t", "gaussian")
    assert not fit.converged
    assert fit.reason == "dof ended on its bound, 100"
    assert np.isnan(fit.se["dof"])
    assert "not converged" in repr(fit)
    assert fit.notes == ("The fit did not converge: dof ended on its bound, 100.",)


@pytest.mark.parametrize("family", twin.CASES)
def test_independent_sites_give_no_confident_range(family):
    z = 1 / np.random.default_rng(0).exponential(size=(60, 20))
    fit = core.fit_maxstable(z, XY, family)
    assert not fit.converged or fit.extremal_coefficient(20) > 1.7


def test_one_distance_cannot_settle_two_parameters():
    fit = core.fit_maxstable(fields()[:, :2], XY[:2], "brown_resnick")
    assert not fit.converged
    assert np.isnan([fit.loglik, fit.clic, *fit.params.values(), *fit.se.values()]).all()


@pytest.mark.parametrize("shift", [0, 3])
def test_twin_stations_are_named_and_left_out(shift):
    z = pd.DataFrame(fields()).add_prefix("s").assign(copy=lambda table: table["s7"])
    with pytest.warns(UserWarning, match="s7 and copy"):
        fit = core.fit_maxstable(z, np.vstack([XY, XY[7] + shift]), "brown_resnick")
    assert fit.converged
    assert fit.n_pairs == 21 * 20 // 2 - 1
    assert "s7 and copy" in fit.caution


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"z": fields().T}, "blocks x sites"),
        ({"z": np.log(fields())}, "unit Frechet"),
        ({"z": fields()[:2]}, "at least 3"),
        ({"xy": np.c_[XY, ELEVATION]}, "sites x 2"),
        ({"max_distance": 0.01}, "Raise the largest distance"),
        ({"correlation": "whitmat"}, "correlation must be one of"),
        ({"fixed": {"variance": 9}}, "no parameter variance"),
        ({"fixed": [9]}, "mapping"),
        ({"anisotropic": "no"}, "True or False"),
        ({"nugget": True}, "no nugget"),
        ({"elevation": np.append(ELEVATION[1:], np.nan)}, "none for 19"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(core.InputError, match=message):
        core.fit_maxstable(**{"z": fields(), "xy": XY, "family": "smith"} | arguments)


def test_a_network_is_fitted_in_great_circle_km_with_errors_from_whole_years(small_example):
    net = small_example[0]
    maxima = core.block_maxima(net, "month")
    fit = core.fit_maxstable_network(net, maxima, max_km=250)
    assert core.fit_maxstable_network(net, maxima, radius_km=250).params == fit.params
    z = core.to_frechet(maxima, maxima.index.month, "gev", True).z
    flat = core.fit_maxstable(
        z, core.project_km(net.lon, net.lat), "brown_resnick", max_distance=250
    )
    assert fit.params == pytest.approx(flat.params, rel=0.01)
    km = core.great_circle_km(net.lon[:, None], net.lat[:, None], net.lon, net.lat)
    assert fit.n_pairs == np.triu(km <= 250, 1).sum()
    assert fit.se["range"] != pytest.approx(flat.se["range"], rel=0.02)


def test_the_default_margins_find_the_range_of_a_short_record_where_ranks_do_not():
    rng, dates = np.random.default_rng(0), pd.date_range("2000", periods=240, freq="MS")
    places = pd.DataFrame(rng.uniform(0, 7, (50, 2)), columns=["lon", "lat"]).rename(index=str)
    xy = core.project_km(places["lon"], places["lat"])
    z = core.simulate("brown_resnick", {"range": 80, "smooth": 0.7}, xy, 240, rng)
    values = pd.DataFrame(40 * z**0.1, dates, places.index)
    net = core.Network.from_pandas(values, places, statistic="maximum")
    given = net, core.block_maxima(net, "month"), "brown_resnick", 250
    default, ranked = (core.fit_maxstable_network(*given, *more) for more in ([], ["ranks"]))
    assert default.params["range"] == pytest.approx(80, rel=0.25)
    assert ranked.params["range"] > 1.35 * default.params["range"]
