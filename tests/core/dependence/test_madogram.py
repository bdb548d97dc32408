import json

import numpy as np
import pandas as pd
import pytest
from twins.networks import network

from tailscope import core


def test_madogram_and_cfg_match_r(shared):
    z = pd.read_csv(shared / "reference/swiss_frechet.csv", index_col=0)
    expected = pd.read_csv(shared / "reference/swiss_fmadogram.csv")
    i, j = (z.columns.get_indexer(expected[end]) for end in ("site_i", "site_j"))
    np.testing.assert_allclose(core.extremal_coefficients(z)[i, j], expected["theta"], rtol=1e-12)
    cfg = pd.DataFrame(core.extremal_coefficients(z, "cfg"), z.columns, z.columns)
    for case in json.loads((shared / "reference/swiss_nonparametric.json").read_text())["cfg"]:
        assert cfg.loc[case["site_i"], case["site_j"]] == pytest.approx(case["theta_cfg"], rel=1e-9)

    swiss = core.read(shared / "data/swiss_summer_maxima")
    curve = core.extremal_curve(swiss, core.block_maxima(swiss, "year"))
    np.testing.assert_allclose(curve.pairs["theta"], expected["theta"], rtol=1e-12)


def test_gaps_follow_the_plain_formula():
    x = np.random.default_rng(0).gumbel(size=(60, 3)).cumsum(axis=1).round(1)
    x[:12, 0] = x[5:, 2] = np.nan
    f = core.rank_probabilities(x)
    nu = np.nanmean(np.abs(f[:, 0] - f[:, 1])) / 2
    theta = core.extremal_coefficients(x)
    assert theta[0, 1] == pytest.approx((1 + 2 * nu) / (1 - 2 * nu))
    assert np.isnan(theta[1, 2])


def monthly(values):
    net = network(np.ones((10, values.shape[1])))
    return net, pd.DataFrame(
        values, pd.period_range("1980", periods=len(values), freq="M"), net.ids
    )


def test_seasons_dry_months_and_shifted_groups_do_not_pass_for_dependence():
    rng = np.random.default_rng(1)
    wet_years = np.repeat(np.arange(48) % 4 == 0, 12)
    values = rng.gumbel(20, 3, (576, 25)) + 30 * (np.arange(576) % 12 + 9 * wet_years)[:, None]
    values[rng.random(576) < 0.1] = 0
    net, maxima = monthly(values)
    groups = pd.Series(np.where(wet_years, "wet", "dry"), maxima.index)
    bins = core.extremal_curve(net, maxima, groups, bins=1).bins.set_index("group")
    assert bins["theta"].to_dict() == pytest.approx({"wet": 2, "dry": 2}, abs=0.02)


def test_the_band_covers_the_truth():
    rng, covered = np.random.default_rng(2), []
    for _ in range(60):
        # The logistic model with dependence 1/2, whose theta is the square root of 2.
        stable = 1 / (2 * rng.normal(size=(480, 1)) ** 2)
        net, maxima = monthly(np.sqrt(stable / rng.exponential(size=(480, 6))))
        row = core.extremal_curve(net, maxima, bins=1).bins.iloc[0]
        covered.append(row["lower"] < np.sqrt(2) < row["upper"])
    assert np.mean(covered) >= 0.85


def test_a_seasons_phase_is_that_of_its_mean_index_and_a_gap_gives_none():
    months = pd.period_range("2000-01", "2003-12", freq="M")
    index = pd.Series(0.0, months)
    index[["2000-12", "2001-01"]], index["2002-02"], index["2003-01"] = 1.0, -1.8, np.nan
    maxima = pd.DataFrame(index=pd.Index([2000, 2001, 2002, 2003]))
    for sign, names in ((1, ["El Niño", "La Niña"]), (-1, ["La Niña", "El Niño"])):
        index.attrs["el_nino_sign"] = sign
        phases = core.block_groups(maxima, "phase", index, (12, 1, 2))
        assert phases.dropna().to_dict() == dict(zip((2001, 2002), names, strict=True))
    with pytest.raises(core.InputError, match="monthly blocks"):
        core.block_groups(maxima, "month")
