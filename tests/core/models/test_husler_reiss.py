import numpy as np
import pytest
from scipy.special import erfcx
from twins import range_surface as twin

from tailscope.core.models._fused import pair_sums
from tailscope.core.models._husler_reiss import mills, terms
from tailscope.core.models._sums import Grid, Terms, add_up


def evaluate(x, y, u):
    out = np.empty((3, len(x)))
    terms(x, y, u, out)
    return out


def test_mills_ratio_keeps_its_stated_error_everywhere():
    t = np.r_[np.linspace(0, 40, 4001), np.geomspace(40, 1e30, 500)]
    exact = np.sqrt(np.pi / 2) * erfcx(t / np.sqrt(2))
    np.testing.assert_allclose([mills(one) for one in t], exact, rtol=2e-14)


@pytest.mark.parametrize(("top", "smallest", "largest"), [(4, -1, 1.5), (30, -14, 8)])
def test_density_and_derivatives_match_scipy_in_the_far_tails_too(top, smallest, largest):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-4, top, (2, 20_000))
    y[:100] = x[:100]
    u = rng.uniform(smallest, largest, len(x))
    value, first, second = evaluate(x, y, u)
    exact = twin.log_density_in_logs(x, y, np.exp(u))
    np.testing.assert_allclose(value, exact, rtol=1e-12, atol=1e-12)
    up, down = evaluate(x, y, u + 1e-5), evaluate(x, y, u - 1e-5)
    slope, bend, _ = (up - down) / 2e-5
    np.testing.assert_allclose(first, slope, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(second, bend, rtol=1e-6, atol=1e-6)


def test_the_density_has_unit_frechet_margins():
    y = np.linspace(-5, 25, 6001)
    joint = np.exp(evaluate(np.full(len(y), 0.7), y, np.full(len(y), 0.3))[0] + y)
    assert np.trapezoid(joint, y) == pytest.approx(np.exp(-1.4 - np.exp(-0.7)), rel=1e-9)


def test_fused_sums_equal_the_terms_and_skip_missing_values():
    rng = np.random.default_rng(1)
    heights = np.where(rng.random((200, 40)) < 0.1, np.nan, rng.gumbel(size=(200, 40)))
    i, j = np.triu_indices(40, 1)
    u_pair, basis = rng.normal(size=len(i)), rng.normal(size=(2, len(i)))
    u_block, weights = rng.normal(size=200) / 3, rng.integers(0, 3, 200) * 1.0
    flat = heights[:, i].ravel(), heights[:, j].ravel(), np.add.outer(u_block, u_pair).ravel()
    value, first, second = evaluate(*flat).reshape(3, 200, -1)
    assert not value[np.isnan(heights[:, i] + heights[:, j])].any()
    by_pair = [weights @ first, weights @ second]
    expected = value @ basis[0], [first @ basis.T], [[second @ basis.T]], by_pair

    def stored(*flat):
        rows = evaluate(*flat)
        return Terms(rows[0], rows[1:2], rows[None, 2:])

    grid = Grid(heights.T.copy(), i, j, u_pair, u_block, basis, weights)
    for sums in pair_sums(grid, np.exp(-grid.heights)), add_up(stored, grid):
        for ours, theirs in zip(sums, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9)
    single = grid._replace(heights=grid.heights.astype(np.float32))
    for ours, theirs in zip(pair_sums(single, np.exp(-single.heights)), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-5 * np.abs(theirs).max())
