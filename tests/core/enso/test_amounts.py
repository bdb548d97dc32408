"""A change of amounts must not pass for a change of extent."""

import re

import numpy as np
import pytest
from twins import effects as twin
from twins import maxima

from tailscope import core
from tailscope.core.data.neighbourhood import Neighbourhood
from tailscope.core.dependence.madogram import comparable
from tailscope.core.enso.surface_intervals import findings
from tailscope.core.examples._enso import simulated_index
from tailscope.core.margins.amounts import without_covariates

MONTH = maxima.MONTHS.month.to_numpy()


def record(rain, level, spread, seed=0):
    """Winter's amounts follow the index, and the range is 100 km throughout."""
    rng = np.random.default_rng(seed)
    stations, index = maxima.lattice(rng, 6, 6, 90), simulated_index(rng, maxima.MONTHS)
    x = (index.to_numpy() * maxima.WINTER)[:, None]
    gumbel = maxima.fields(rng, stations, 100)
    return maxima.network(rng, stations, gumbel, rain, level * x, spread * x), index


@pytest.fixture(scope="module")
def rain():
    return record(True, 0.3, 0.2)


def test_the_margins_match_the_plain_regressions(rain):
    net, index = rain
    values, x = net.values.T, index.to_numpy()
    ours = without_covariates(values, MONTH, x, Neighbourhood.on_sphere(net.lon, net.lat), True)
    plain = twin.residuals(np.log(values), x, MONTH, twin.weights(net, 200))
    usual = np.log(values) - twin.centred(np.log(values), MONTH)
    np.testing.assert_allclose(np.log(ours), usual + plain, atol=1e-4)


def test_dry_blocks_and_constant_or_short_series_stay_as_they_are(rain):
    net, index = rain
    values = net.values.T.copy()
    values[::7, 0], values[:, 1], values[48:, 2] = 0, 5, np.nan
    near = Neighbourhood.on_sphere(net.lon, net.lat)
    found = without_covariates(values, MONTH, index.to_numpy(), near, True)
    np.testing.assert_array_equal(found[:, 1:3], values[:, 1:3])
    assert (found[::7, 0] == 0).all() and not np.allclose(found[:, 3], values[:, 3], equal_nan=True)


def test_a_dense_grid_shares_its_weights_and_pools_alike():
    xy = 10.0 * np.indices((50, 50)).reshape(2, -1).T
    near, field = Neighbourhood.of(xy, 100), np.sin(xy[:, 0] / 150)
    apart = np.linalg.norm(xy[::37, None] - xy, axis=2)
    exact = np.exp(-0.5 * (apart / 100) ** 2) * (apart <= 300)
    pooled = near.total(field) / near.total(np.ones(len(xy)))
    np.testing.assert_allclose(pooled[::37], exact @ field / exact.sum(axis=1), atol=0.01)


def test_the_verdict_tells_amounts_from_extent_and_names_the_disagreement(rain):
    fit = core.fit_enso_surface(*rain, anisotropic=False)
    found = core.jackknife_surface(fit, 4)
    said, paper = found.verdict(), found.other_margins
    assert said.startswith("No evidence") and "in El Niño they are higher in" in said
    assert "higher in El Niño" in said and "wider" in said and "disagree: they give an" in said
    assert paper.verdict(compare=False).startswith("The data supports")
    assert "The default margins disagree: they give no evidence" in paper.disagreement(found)
    answer, detail = findings(found, compare=True, brief=True)
    assert "not ruled out" in answer and "The paper's margins disagree" in answer
    assert answer.count("interval") == 1 and "p =" not in answer and "p <" not in answer
    numbers = re.compile(r"\d+(?:\.\d+)?")
    assert sorted(numbers.findall(f"{answer} {detail}")) == sorted(numbers.findall(said))
    assert re.search(r"times that in La Niña \(95% interval \S+; p = \S+, allowing for 12", said)
    assert fit.surface.range(0, 1) == pytest.approx(100, rel=0.25)
    january = found.amounts().loc[1]
    assert january["level_lower"] < 100 * np.expm1(0.3) < january["level_upper"]
    assert january["spread_lower"] < 100 * np.expm1(0.2) < january["spread_upper"]


def test_temperatures_shift_in_their_own_unit():
    net, index = record(False, -1.5, 0)
    found = core.jackknife_surface(core.fit_enso_surface(net, index, anisotropic=False), 4)
    january = found.amounts().loc[1]
    assert january["level_lower"] < -1.5 < january["level_upper"] < 0
    said = found.verdict(compare=False)
    assert said.startswith("No evidence") and " °C lower in El Niño" in said


def test_the_curves_by_phase_follow_the_index_too():
    net, index = record(True, 0.6, 0)
    winter = core.block_maxima(net.select(months=(12, 1, 2)), "month")
    phases = core.block_groups(winter, "phase", index)
    ours, paper, truth = (
        core.extremal_curve(net, values, phases, radius_km=200, bins=1, follow_index=follow)
        .bins.set_index("group")
        .loc[["El Niño", "La Niña"], "theta"]
        for values, follow in (
            (winter, True),
            (winter, False),
            (core.block_maxima(record(True, 0, 0)[0], "month").loc[winter.index], False),
        )
    )
    assert (ours - truth).abs().max() < 0.02 and (truth - paper).min() > 0.05


def test_phases_that_favour_the_winter_do_not_borrow_its_range():
    rng = np.random.default_rng(0)
    stations = maxima.lattice(rng, 5, 5, 90)
    gumbel = maxima.fields(rng, stations, 20 * 10**maxima.WINTER)
    net = maxima.network(rng, stations, gumbel, True)
    index = simulated_index(rng, maxima.MONTHS) * (0.55 + 1.5 * maxima.WINTER)
    index.attrs = {"el_nino_sign": 1}
    values = core.block_maxima(net, "month")
    phases = core.block_groups(values, "phase", index)
    ours, paper = (
        core.extremal_curve(net, values, phases, radius_km=150, bins=1, follow_index=follow).bins
        for follow in (True, False)
    )
    assert ours["lower"].max() < ours["upper"].min()
    moved = (paper["theta"] - ours["theta"]).set_axis(ours["group"])
    assert moved["neutral"] > 0.02 and (moved[["El Niño", "La Niña"]] < -0.02).all()
    kept = phases[comparable(net, values, phases).index]
    assert kept[kept.index.month == 1].value_counts().nunique() == 1
