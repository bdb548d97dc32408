import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tailscope import core


def test_taildep_matches_extremes(shared):
    cases = json.loads((shared / "reference/taildep.json").read_text())["taildep"]
    tables = {
        name: pd.read_csv(shared / "reference" / name) for name in {c["input"] for c in cases}
    }
    # R answers NA when it is not told to drop incomplete days; Tailscope always drops them.
    cases = [case for case in cases if case["chibar"] != "NA"]
    assert len(cases) == 18
    for case in cases:
        table = tables[case["input"]]
        found = core.taildep(table[case["x"]], table[case["y"]], case["u"])
        assert (found.chi, found.chibar) == pytest.approx((case["chi"], case["chibar"]), abs=1e-12)
        assert found.n_joint == case["derived"]["n_joint"]


def test_tqcc_by_hand():
    # The largest quotients above u = 2 are 8/4 and 6/2.
    assert core.tqcc([8, 1, 3, np.nan], [4, 6, 3, 99], 2) == pytest.approx(
        (2 + 3 - 2) / (2 * 3 - 1)
    )


def test_identical_tails_give_one_and_no_tail_gives_no_result():
    x = np.array([0.5, 1, 7, 9])
    assert core.tqcc(x, [1, 0.2, 7, 9], 2) == 1
    assert np.isnan(core.tqcc(x, np.ones(4), 2))


@pytest.mark.parametrize("order", [1, 3, 10])
def test_the_null_law_is_chi_squared_on_known_margins(order):
    rng, n, u = np.random.default_rng(order), 12_000, 19.5
    q = [core.tqcc(*(1 / rng.exponential(size=(2, n))), u, order) for _ in range(600)]
    statistic = 2 * n * (1 - np.exp(-1 / u)) * np.array(q)
    assert stats.kstest(statistic, stats.chi2(4 * order).cdf).pvalue > 0.01


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.8])
def test_example_2_of_the_paper_gives_its_tail_dependence_index(correlation):
    rng, n, a, b, u = np.random.default_rng(1), 5000, 0.25, 0.25, 19.5
    xi, eta = 1 / rng.exponential(size=(2, n))
    noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], n).T
    low = -1 / (stats.norm.logcdf(noise) - 1 / u)
    high = np.array([np.maximum(a * xi, (1 - a) * eta), np.maximum((1 - b) * xi, b * eta)])
    x, y = np.where(high > u, high, low)
    assert core.tqcc(x, y, u) == pytest.approx(min(a, 1 - b) + min(1 - a, b), abs=1e-9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: core.tqcc([1, 2], [1, 2, 3], 1), "one length"),
        (lambda: core.tqcc([0, 2], [1, 2], 1), "positive"),
        (lambda: core.tqcc([1, 2], [1, 2], 1, order=0), "order"),
        (lambda: core.tqcc(["a"], [1], 1), "numbers"),
        (lambda: core.taildep([1, np.nan], [np.nan, 1], 0.5), "never observed together"),
        (lambda: core.taildep([1, 2], [1, 2], 95), "u must"),
        (lambda: core.taildep([1, 2], [1, 2], 1), "strictly"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(core.InputError, match=cause):
        call()
