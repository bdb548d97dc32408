"""`family="auto"`, the record beside the model, and the scorecard."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailscope import core
from tailscope.core.risk.record import beside_the_record
from tailscope.dashboard._cli import main

XY = np.random.default_rng(0).uniform(-100, 100, (10, 2))
TRUTHS = {
    "inverted_brown_resnick": {"range": 60.0, "smooth": 0.7},
    "gaussian_copula": {"range": 170.0, "smooth": 0.7},
    "brown_resnick": {"range": 60.0, "smooth": 0.7},
}


def yearly(truth, years, seed=0):
    maxima = 40 + 120 * (core.simulate(truth, TRUTHS[truth], XY, years, seed) ** 0.1 - 1)
    maxima[:15, 0], maxima[20:30, 4] = np.nan, np.nan
    ids = [f"s{k}" for k in range(len(XY))]
    values = pd.DataFrame(maxima, pd.date_range("1701", periods=years, freq="YS"), ids)
    stations = pd.DataFrame(np.degrees(XY / 6371.0088), ids, ["lon", "lat"])
    return core.Network.from_pandas(values, stations, units="mm", statistic="maximum")


def auto(net, **options):
    return core.fit_two_step(net, None, None, family="auto", **options)


@pytest.fixture(scope="module")
def short():
    """A record too short to tell the models apart."""
    fits = (auto(yearly("gaussian_copula", 45, seed)) for seed in range(20))
    return next(fit for fit in fits if fit.models["weight"].max() < 0.8)


@pytest.mark.parametrize("truth", TRUTHS)
def test_a_long_record_gives_the_true_model_the_weight(truth):
    fit = auto(yearly(truth, 500))
    assert fit.models["weight"][truth] > 0.95
    assert fit.dependence.model.family == truth
    assert (
        abs(fit.dependence.params["range"] - TRUTHS[truth]["range"])
        < 3.5 * fit.dependence.se["range"]
    )


def test_the_blends_risks_are_those_of_its_own_seasons(short):
    seasons = short.simulate(40_000)
    level = short.joint_return_level("s1", "s2", 20)
    assert (seasons[["s1", "s2"]] > level).all(axis=1).mean() == pytest.approx(1 / 20, rel=0.08)
    passed = seasons > short.marginal_fit.table(10)["return_level"]
    table = short.exceedance_chances(period=10, seasons=40_000)
    counted = np.array([(passed.sum(axis=1) >= k).mean() for k in table.index])
    assert (abs(table["chance"] - counted) < 4 * np.sqrt(2 * counted / len(seasons))).all()
    seen = short.marginal_fit.maxima.notna().to_numpy()
    expected = (passed.to_numpy() @ seen.T.astype(float) >= 3).mean(axis=0).sum()
    assert table["expected"][3] == pytest.approx(expected, rel=0.06)
    assert not short.group_maxima(1, 1000)["outside"].any()


def test_intervals_hold_every_model_that_the_data_allows(short):
    row = short.exceedance_chances(period=10, seasons=20_000).loc[7]
    for process in short._estimate.choice.processes:
        model = process.model()
        z = core.simulate(model.family, model.fixed, XY, 20_000)
        assert row["lower"] < ((np.exp(-1 / z) > 0.9).sum(axis=1) >= 7).mean() < row["upper"]
    resampled = short.bootstrap(20)
    assert resampled.joint_return_level("s1", "s2", 20) == short.joint_return_level("s1", "s2", 20)
    assert resampled.joint_return_levels("s1", "s2").eval("lower < return_level < upper").all()


def test_the_allowance_for_a_short_record_widens_an_interval():
    net = yearly("brown_resnick", 45)
    fits = (core.fit_two_step(net, None, None, small_sample=on) for on in (True, False))
    wide, narrow = (fit.joint_return_levels("s1", "s2").iloc[0] for fit in fits)
    assert wide["return_level"] == pytest.approx(narrow["return_level"])
    stretch = (wide["upper"] - wide["return_level"]) / (narrow["upper"] - wide["return_level"])
    assert stats.t(45 / 5).ppf(0.975) / 1.96 < stretch < 2.5


def test_the_counts_are_the_records(short):
    maxima = short.marginal_fit.maxima
    above = maxima > short.marginal_fit.table(5)["return_level"]
    pd.testing.assert_frame_equal(
        short.exceedances(period=5), above.astype(float).where(maxima.notna())
    )
    table = short.exceedance_chances(period=5, seasons=1000)
    assert list(table["counted"]) == [(above.sum(axis=1) >= k).sum() for k in range(1, 11)]
    row = short.joint_return_levels("s0", "s2", 5).iloc[0]
    assert row["counted"] == (maxima[["s0", "s2"]] > row["return_level"]).all(axis=1).sum()
    assert (row["seasons"], row["expected"]) == pytest.approx((30, 6))


@pytest.mark.parametrize(
    ("expected", "counted", "period", "ending"),
    [
        (3.1, 2, 10, "The model expects 3.1 such seasons in 77; there were 2."),
        (0.3, 0, 10, "this is an extrapolation."),
        (3.1, 1, 100, "this is an extrapolation."),
        (3.1, 12, 10, "more than chance explains."),
        (9.0, 1, 10, "there was 1, which is fewer than chance explains."),
    ],
)
def test_the_words_beside_a_chance(expected, counted, period, ending):
    row = pd.Series({"expected": expected, "counted": counted, "seasons": 77})
    assert beside_the_record(row, period, (12, 1, 2)).endswith(ending)


def test_two_stations_hold_the_smoothness_and_a_typo_is_refused():
    net = yearly("brown_resnick", 60)
    assert auto(net.select(["s1", "s2"]), fixed={"variance": 9}).dependence.params["smooth"] == 1
    with pytest.raises(core.InputError, match="no parameter smoth"):
        auto(net, fixed={"smoth": 1})


def test_the_scorecard_counts_the_record_and_catches_a_max_stable_model():
    net = yearly("inverted_brown_resnick", 400)
    card = core.scorecard(net, models=(), events=[(0.6, 10), (0.5, 1000)])
    maxima = core.block_maxima(net, "year")
    above = maxima.rank() / (maxima.count() + 1) > 0.9
    table = card.table.set_index("model")
    assert list(table["counted"]) == [(above.sum(axis=1) >= 0.6 * maxima.count(axis=1)).sum()] * 4
    assert table["lower"]["auto"] < 1 < table["upper"]["auto"]
    assert table["lower"]["brown_resnick"] > 1
    count, low, high = table.loc["auto", ["counted", "counted_lower", "counted_upper"]]
    assert card.verdict.startswith("The record gives no evidence against")
    assert card.verdict.endswith(f"was {count:.0f} (95% interval {low:.1f}–{high:.1f}).")
    assert f"{table['expected']['brown_resnick']:.1f} (Brown-Resnick)" in card.details
    with pytest.raises(core.InputError, match="needs a region of 5 stations"):
        core.scorecard(net.select(years=(1701, 1712)))


def test_the_commands(tmp_path, capsys):
    core.save(yearly("gaussian_copula", 50), path := tmp_path / "net.nc")
    assert main(["scorecard", str(path), "--event", "0.5", "5", "--out", f"{path}.csv"]) == 0
    assert list(pd.read_csv(f"{path}.csv")["model"]) == ["auto", *TRUTHS, "geometric_gaussian"]
    asked = ["--model", "auto", "--pair", "s1", "s2", "--group", "--period", "10"]
    assert main(["two-step", str(path), *asked]) == 0
    assert capsys.readouterr().out.count("The model expects") == 2
