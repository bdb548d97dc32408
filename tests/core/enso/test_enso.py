import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from twins import range_surface as twin

from tailscope import core
from tailscope.core._numerics.resample import Bootstrap
from tailscope.core.data.neighbourhood import Neighbourhood
from tailscope.core.enso.bootstrap import Refits
from tailscope.core.enso.fit import Record
from tailscope.core.enso.footprint import Footprint
from tailscope.core.enso.surface import moved
from tailscope.core.examples import grid
from tailscope.core.margins.amounts import without_covariates
from tailscope.dashboard._cli import main

BOX = (-100, -95, 35, 40)


@pytest.fixture(scope="module")
def data():
    net, index = core.example("grid")
    return net.select(box=BOX), index


@pytest.fixture(scope="module")
def fit(data):
    return core.fit_enso_surface(*data, max_km=200)


@pytest.fixture(scope="module")
def bootstrap(fit):
    return core.bootstrap_surface(fit, 40, keep=False)


def test_a_replicate_is_a_whole_new_analysis_of_resampled_two_year_blocks(data, fit):
    plan = Bootstrap(fit._prepared.record.year, seed=5, block_years=2)
    counts = plan.sample(3).counts
    blocks = counts[::24]
    assert blocks.sum() == len(blocks) == 19 and (counts == np.repeat(blocks, 24)[:444]).all()
    rows, month = np.repeat(np.arange(444), counts), fit.index.index.month
    near, index = Neighbourhood.on_sphere(data[0].lon, data[0].lat), fit.index.to_numpy()
    maxima = without_covariates(data[0].values.T[rows], month[rows], index[rows], near, False)
    z = core.to_frechet(maxima, month[rows]).z
    xy = core.project_km(data[0].lon, data[0].lat)
    again = core.fit_range_surface(z, xy, fit.index.iloc[rows], month[rows], max_distance=200)
    loglik, *theta = Refits(fit._prepared, [fit.surface], plan, scored=True).replicate(
        plan.sample(3)
    )[0]
    refit = moved(fit.surface, np.array(theta))
    assert refit.params == pytest.approx(again.params, abs=1e-3)
    assert refit.range(1, 4) == pytest.approx(again.range(1, 4), rel=2e-3)
    ranges = refit.range(fit.index, month)
    plain = twin.loglik(
        fit.frechet.to_numpy(), xy, *twin.near_pairs(xy, 200), ranges, **refit.params
    )
    assert loglik == pytest.approx(plain, abs=0.5)


def test_intervals_are_basic_on_the_papers_scales(fit, bootstrap):
    refits = [moved(fit.surface, theta) for theta in bootstrap._draws]
    for ours, value, forth in (
        (bootstrap.range(1, 4), lambda one: one.range(1, 4), np.log),
        (
            bootstrap.extremal_coefficient((100, 0), 1, 4),
            lambda one: one.extremal_coefficient((100, 0), 1, 4),
            lambda x: np.log((x - 1) / (2 - x)),
        ),
    ):
        estimate, stars = forth(value(fit.surface)), forth(np.array([value(one) for one in refits]))
        limits = np.quantile(stars, [0.95, 0.05], method="weibull")
        expected = 2 * estimate - np.r_[estimate, stars.mean(), limits]
        np.testing.assert_allclose(forth(ours.to_numpy()[0]), expected, rtol=1e-9)


def test_both_resamplings_correct_the_smoothness_and_cover_the_truth(data, fit):
    lower, upper = core.jackknife_surface(fit).range(1, 3, confidence=0.99).iloc[0, 2:]
    assert lower < grid.true_range(1, 3) < upper
    # The example's amounts do not follow the index, so the paper's margins are the true ones.
    fit = core.fit_enso_surface(*data, max_km=200, follow_index=False)
    for intervals in (core.bootstrap_surface(fit, 40, keep=False), core.jackknife_surface(fit)):
        table = intervals.parameters(0.99)
        assert table.loc["smooth", "corrected"] > table.loc["smooth", "estimate"]
        true = pd.Series(grid.SHAPE)
        assert ((table["lower"] < true) & (true < table["upper"])).all()
        lower, upper = intervals.range(1, 3, 0.99).loc[0, ["lower", "upper"]]
        assert lower < grid.true_range(1, 3) < upper < 2 * lower


def test_the_verdict_has_the_right_sign_for_any_index(data, fit):
    net, index = data
    soi, own = (-10 * index).rename("SOI"), (3 * index + 20).rename("Mine")
    soi.attrs, own.attrs = {"el_nino_sign": -1, "scale": 10}, {}
    said = fit.sandwich.verdict()
    assert said.startswith("The data supports") and "in El Niño is 1." in said
    assert "In El Niño they reach further in" in said
    flipped = core.fit_enso_surface(net, soi, max_km=200)
    assert flipped.sandwich.verdict() == said.replace(index.name, "SOI")
    assert flipped.surface.range(-1, 3) == pytest.approx(fit.surface.range(1, 3))
    other = core.fit_enso_surface(net, own, max_km=200)
    assert "at high values is 1." in other.sandwich.verdict()
    assert other.index_value(0) == pytest.approx(own.mean())


def test_an_unrelated_index_gives_no_evidence_and_months_are_allowed_for(data):
    net, index = data
    shifted = pd.Series(np.roll(index, 131), index.index, name="Shifted")
    intervals = core.jackknife_surface(core.fit_enso_surface(net, shifted, max_km=200))
    assert intervals.verdict().startswith("No evidence that Shifted")
    table, error = intervals.effect(), intervals._spread(intervals._log_ratio(range(1, 13))).error
    assert (np.log(table["upper"] / table["ratio"]) > 3 * error).all()
    assert ((table["p_value"] < 0.05) == ((table["lower"] > 1) | (table["upper"] < 1))).all()


def test_the_index_may_be_shuffled_or_lack_a_month(data, fit):
    net, index = data
    shuffled = core.fit_enso_surface(net, index.sample(frac=1, random_state=0), max_km=200)
    assert shuffled.surface.loglik == fit.surface.loglik
    lacking = core.fit_enso_surface(net, index.drop(index.index[7]), max_km=200)
    assert lacking.surface.n_blocks == 443 and "does not cover" in lacking.notes[0]


def test_shared_dry_months_do_not_pass_for_dependence(data, fit):
    net, index = data
    dry = np.random.default_rng(0).random(444) < 0.15
    rain = replace(net, values=np.where(dry, 0, net.values), variable=core.Variable())
    found = core.fit_enso_surface(rain, index, max_km=200)
    assert found.surface.n_blocks == 444 - dry.sum() and "with no rain" in found.notes[0]
    assert found.surface.range(0, 4) == pytest.approx(fit.surface.range(0, 4), rel=0.1)


def test_a_season_keeps_its_winters_whole(data):
    net, index = data
    winter = core.fit_enso_surface(net.select(months=(12, 1)), index, max_km=200)
    assert winter.settings["knots"] == (2, 1) and "ignores the month" in winter.notes[-1]
    assert winter._prepared.record.year[:3].tolist() == [1979, 1980, 1980]


def test_a_cancelled_bootstrap_resumes_with_the_same_numbers(fit, bootstrap, monkeypatch):
    stop, seen = threading.Event(), []

    def partial(so_far):
        seen.append(so_far.replicates)
        if so_far.replicates == 25:
            stop.set()

    with pytest.raises(core.Cancelled), core.monitor(cancel=stop):
        core.bootstrap_surface(fit, 40, partial=partial)
    assert seen[:25] == list(range(1, 26))
    made, sample = [], Bootstrap.sample
    monkeypatch.setattr(Bootstrap, "sample", lambda *a: made.append(a) or sample(*a))
    np.testing.assert_array_equal(core.bootstrap_surface(fit, 40)._draws, bootstrap._draws)
    assert len(made) == 40 - len(seen)
    assert not np.isin(core.bootstrap_surface(fit, 2, seed=1)._draws, bootstrap._draws).any()


def test_the_criteria_find_the_seasons_and_clic_b_is_equation_18(fit):
    found = core.compare_surfaces(fit, [(1, 1), (2, 4), (4, 5)], 20, keep=False)
    assert found.best == (2, 4) and found.table["parameters"].tolist() == [4, 9, 19]
    assert found.table["clic"][1] == pytest.approx(fit.surface.clic)
    plan = Bootstrap(fit._prepared.record.year, 20, block_years=2)
    refitted = Refits(fit._prepared, [fit.surface], plan, True).run()[:, 0, 0]
    assert found.table["clic_b"][1] == pytest.approx(np.mean(2 * fit.surface.loglik - 4 * refitted))


def test_contours_lie_where_the_coefficient_has_their_level(fit, bootstrap):
    footprint = Footprint(fit, bootstrap, (-97.0, 36.0))
    lon, lat = footprint.contour(1.4, 1, 4)
    np.testing.assert_allclose(footprint.coefficient(lon, lat, 1, 4), 1.4, atol=1e-4)
    farthest = core.great_circle_km(-97, 36, lon, lat).max()
    assert farthest == pytest.approx(footprint.reach(1.4, 1, 4), rel=2e-3)
    corrected = bootstrap.extremal_coefficient((100, 0), 1, 4)["corrected"][0]
    assert footprint.surface.extremal_coefficient((100, 0), 1, 4) == pytest.approx(
        corrected, abs=1e-3
    )


def test_held_out_data_leaves_the_fit_and_checks_it():
    net, index = core.example("grid")
    windows, maxima = (
        pd.Series(net.lon // 5 * 5 + net.lat // 5, net.ids),
        core.block_maxima(net, "month"),
    )
    odd = windows % 2 == 1
    held = pd.DataFrame(np.outer(maxima.index.month <= 4, odd), maxima.index, net.ids)
    given = {"max_km": 200, "held_out": held, "follow_index": False}
    fit = core.fit_enso_surface(net, index, **given)
    table = core.validate_surface(fit, windows)
    assert len(table) == 12 and (table["model"] - table["pooled"]).abs().max() < 0.07
    model = table.pivot(index="distance_km", columns="phase", values="model")
    assert (model["El Niño"] < model["La Niña"]).all()
    # Shuffling a station's held-out years keeps the paper's margins, and destroys its dependence.
    values, rng = net.values.copy(), np.random.default_rng(0)
    for month in range(4):
        values[odd, month::12] = rng.permuted(values[odd, month::12], axis=1)
    broken = core.fit_enso_surface(replace(net, values=values), index, **given)
    assert broken.surface.loglik == pytest.approx(fit.surface.loglik)
    assert (core.validate_surface(broken, windows)["pooled"] > 1.85).all()


def test_bad_input_is_named(data, fit):
    net, index = data
    for call, message in (
        (lambda: core.fit_enso_surface(net, index.to_numpy()), "one value per month"),
        (lambda: core.fit_enso_surface(net, index.set_axis(index.index + 999)), "covers none"),
        (lambda: core.fit_enso_surface(net.select(years=(1990, 1993)), index), "more years"),
        (lambda: core.bootstrap_surface(fit.surface), "fit_enso_surface"),
        (lambda: core.bootstrap_surface(fit, block_years=12), "at least 5"),
        (lambda: core.bootstrap_surface(fit, 0), "replicates must be"),
        (lambda: core.validate_surface(fit, pd.Series(1, net.ids)), "held_out"),
    ):
        with pytest.raises(core.InputError, match=message):
            call()


def test_the_commands_print_and_write_what_core_computes(fit, bootstrap, tmp_path, capsys):
    out = tmp_path / "out.csv"
    given = [
        "--example",
        "grid",
        "--box",
        *map(str, BOX),
        "--max-distance",
        "200",
        "--out",
        str(out),
    ]
    assert main(["enso", *given, "--replicates", "40"]) == 0
    assert bootstrap.verdict() in capsys.readouterr().out
    table = pd.read_csv(out)
    np.testing.assert_allclose(
        table["upper_km"], bootstrap.range(table["index"], table["month"])["upper"]
    )
    assert main(["enso-compare", *given, "--replicates", "0"]) == 0
    assert pd.read_csv(out)["clic"][2] == pytest.approx(fit.surface.clic)
    wider = ["--box", "-104", "-92", "32", "42", "--replicates", "0"]
    assert main(["enso-validate", *given, *wider]) == 0
    assert set(pd.read_csv(out)["phase"]) == {"La Niña", "neutral", "El Niño"}
    assert main(["enso", *given, "--knots", "2", "40"]) == 2
    assert "month knots" in capsys.readouterr().err


def test_a_second_covariate_is_held_fixed_in_the_fit_its_refits_and_the_choice(data, fit):
    net, index = data
    warming = pd.Series(np.linspace(14, 15, 36), range(1980, 2016), name="warming")
    both = core.fit_enso_surface(net, index, radius_km=200, covariates=warming)
    assert both.converged and both.surface.n_blocks == 432 and "or warming" in both.notes[-1]
    slope = core.jackknife_surface(both, 4).parameters(confidence=0.99).loc["warming"]
    assert slope["lower"] < 0 < slope["upper"] < 1
    assert both.surface.range(1, 4) == pytest.approx(fit.surface.range(1, 4), rel=0.05)
    assert core.compare_surfaces(both, [(2, 4)], 0).table["parameters"][0] == 10
    with pytest.raises(core.InputError, match="covered by warming"):
        core.fit_enso_surface(net, index, covariates=warming.rename(lambda year: year - 99))


@pytest.mark.parametrize("rain", [True, False])
def test_a_resamples_quick_margins_are_the_careful_ones(rain):
    rng = np.random.default_rng(2)
    month, index = np.tile([1, 4, 7], 30), rng.normal(size=90)
    maxima = np.exp(rng.gumbel(size=(90, 60)) / 3 + index[:, None] / 20)
    maxima = np.round(10 * maxima, 1) * (rng.random((90, 60)) > 0.1) if rain else 280 + maxima
    maxima[rng.random(maxima.shape) < 0.05] = np.nan
    maxima[27:, 0], maxima[:, 1], maxima[:, 2] = np.nan, 7, 300 - np.linspace(0, 2, 90) ** 8
    near = Neighbourhood.of(rng.uniform(0, 500, (60, 2)))
    record = Record(maxima, index, month, np.arange(90) // 3, "gev", rain, None, near)
    whole = record.margins()
    for rows in np.arange(6, 90), Bootstrap(record.year).sample(0).rows:
        adjusted = without_covariates(maxima[rows], month[rows], index[rows], near, rain)
        careful = core.to_frechet(adjusted, month[rows], precipitation=rain, start=whole.params)
        assert careful.by_ranks.any() and careful.dropped.any()
        np.testing.assert_allclose(record.heights(rows, whole), np.log(careful.z), atol=5e-3)


def test_a_sample_of_the_pairs_gives_the_jackknife_of_all():
    net, index = core.example("grid")
    fit = core.fit_enso_surface(net.select(net.ids[:250]), index)
    every, some = (core.jackknife_surface(fit, 4, most_pairs=n) for n in (10**6, 1000))
    assert fit.surface.n_pairs > 2000 and some.settings["most_pairs"] == 1000
    assert "most_pairs" not in every.settings
    ours, theirs = (np.log(one.range([[-1], [1]], [1, 4, 7, 10])) for one in (some, every))
    width = theirs["upper"] - theirs["lower"]
    assert ((ours - theirs).abs().max(axis=1) < 0.1 * width).all()
    with pytest.raises(core.InputError, match="most_pairs"):
        core.jackknife_surface(fit, most_pairs=5)
