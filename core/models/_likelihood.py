"""The one pairwise log likelihood, its maximum, and the sandwich there.

The sum, over blocks t and pairs (i, j), of w_t w_ij log f(z_ti, z_tj), where the log range is
linear in the block's covariates (Koh, Koch and Davison, equations 9 and 12).
"""

import operator
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailscope.core._numerics.blas import serial_blas
from tailscope.core._numerics.newton import Slopes, Summit, climb
from tailscope.core._numerics.sandwich import Sandwich, sandwich
from tailscope.core._types import Floats, Ints
from tailscope.core.models._fused import pair_sums
from tailscope.core.models._laws import HuslerReiss, Law, Student
from tailscope.core.models._link import Link
from tailscope.core.models._sums import Grid, Sums, add_up

#: With less curvature than this in some direction, the data does not tell the parameters apart.
_FLAT = 1e-4
_ROUGH_TERMS = 200_000
_ROUGH_PAIRS = 200
_ROUGH_SHARE = 1 / 50
#: A leap ends about this many times closer to the maximum than it began.
_LEAP_GAIN = 50
#: A Newton step this short is too short to go wrong, so it is taken without another evaluation. It
#: grows with the number of terms, as the price of an evaluation does.
_LAST_STEP_PER_TERM, _LAST_STEPS = 4e-11, (1e-5, 1e-3)
#: A term costs at least this many times more where it is not in closed form.
_DEARER = 8
#: The same for a refit, whose error need only be small beside the spread of the replicates.
_LAST_GAIN_PER_TERM = 3e-6


class Optimum(NamedTuple):
    """`x` is NaN if the search failed. `reason` is empty only at a maximum inside the bounds."""

    x: Floats
    loglik: float
    reason: str


class Evaluation(NamedTuple):
    value: float
    scores: Floats
    """Blocks x parameters, weighted."""
    hessian: Floats


@dataclass(frozen=True, eq=False)
class Likelihood(Link):
    """A function of x, which `Parameters` describes.

    `dataclasses.replace` gives the likelihood of another model, other data or other weights.
    """

    heights: Floats
    """log z, blocks x sites, with NaN for missing."""
    _: KW_ONLY
    block_weights: Floats | None = None
    pair_weights: Floats | None = None
    """Both are of about unit size, and 1 by default."""
    single: bool = False
    """Whether the sums may be taken in single precision, which is twice as fast. Only Hüsler and
    Reiss's law is."""

    def on(self, heights: Floats) -> "Likelihood":
        return replace(self, heights=heights)

    def among(self, pairs: Ints) -> "Likelihood":
        """On the pairs at these positions alone."""
        weights = None if self.pair_weights is None else self.pair_weights[pairs]
        return replace(self, pairs=self.pairs.take(pairs), pair_weights=weights)

    def thinned(self, count: int) -> "Likelihood | None":
        """On a sample of the pairs, weighted to stand for them all; None if there can be none."""
        pairs = len(self.pairs.i)
        if pairs <= count or "q" in self.free:  # q's scale in x depends on the pairs
            return None
        # One from each run of pairs, which spreads them evenly over the sites.
        edges = np.arange(count + 1) * pairs // count
        some = np.random.default_rng(0).integers(edges[:-1], edges[1:])
        return replace(self.among(some), pair_weights=self._weights[1][some] * pairs / count)

    @cached_property
    def _by_site(self) -> Floats:
        """For `pair_sums`, with as many more blocks as fill the processor's vectors."""
        blocks, sites = self.heights.shape
        single = self.single and self._closed_form is HuslerReiss
        spare = -blocks % 8 if self._closed_form else 0
        rows = np.empty((sites, blocks + spare), np.float32 if single else float)
        rows[:, :blocks], rows[:, blocks:] = self.heights.T, np.nan
        return rows

    @cached_property
    def _inverses(self) -> Floats:
        return np.exp(-self._by_site)

    @cached_property
    def _weights(self) -> tuple[Floats, Floats]:
        blocks, pairs = self.block_weights, self.pair_weights
        return (
            np.ones(len(self.heights)) if blocks is None else np.asarray(blocks, float),
            np.ones(len(self.pairs.i)) if pairs is None else np.asarray(pairs, float),
        )

    def _sums(self, x: Floats, u_pair: Floats, u_block: Floats, gradient: Floats) -> Sums:
        of_blocks, of_pairs = self._weights
        basis = np.vstack([of_pairs, gradient * of_pairs])
        grid = Grid(self._by_site, self.pairs.i, self.pairs.j, u_pair, u_block, basis, of_blocks)
        if self._closed_form:
            return pair_sums(grid, self._inverses, self._closed_form is Student)
        return add_up(partial(self.terms, x), grid)

    @cached_property
    def _closed_form(self) -> type[Law] | None:
        """The kind of law, if `pair_sums` can take it."""
        law = self.family.law(self.first_guess)
        known = type(law) is HuslerReiss or (type(law) is Student and law.dof == 1)
        return type(law) if known and not (self.by_distance or self.of_terms) else None

    @serial_blas()
    def by_block(self, x: Floats) -> Floats:
        """Each block's share of the log likelihood."""
        u = self.coordinates(x)
        u_block = self.block_link(x).value if self.n_slopes else np.zeros(len(self.heights))
        return self._sums(x, u, u_block, np.empty((0, len(u)))).value * self._weights[0]

    def value(self, x: Floats) -> float:
        return float(self.by_block(x).sum())

    @cached_property
    def _latest(self) -> list[tuple[bytes, Evaluation] | None]:
        return [None]

    def evaluate(self, x: Floats) -> Evaluation:
        """The value, the scores and the Hessian. The last answer is remembered."""
        latest = self._latest[0]
        if latest is None or latest[0] != x.tobytes():
            latest = self._latest[0] = x.tobytes(), self._evaluate(x)
        return latest[1]

    @serial_blas()
    def _evaluate(self, x: Floats) -> Evaluation:
        (weights, pair_weights), unit = self._weights, np.eye(len(x))
        pair, block = self.link(x), self.block_link(x) if self.n_slopes else None
        u_block = np.zeros(len(weights)) if block is None else block.value
        sums = self._sums(x, pair.value, u_block, pair.first)
        first, second = sums.first * weights[:, None], sums.second * weights[:, None]
        pair_first, pair_second = sums.by_pair * pair_weights
        # The chain rule, through the pairs' part of u, the terms' own parameters and the blocks'.
        to_pairs, to_terms = unit[self.of_pairs], unit[self.of_terms]
        scores = first[0, :, 1:] @ to_pairs + first[1:, :, 0].T @ to_terms
        among_pairs = (pair.first * pair_second) @ pair.first.T + pair.second @ pair_first
        hessian = to_pairs.T @ among_pairs @ to_pairs
        hessian += to_terms.T @ second[1:, 1:, :, 0].sum(axis=2) @ to_terms
        mixed = to_terms.T @ second[0, 1:, :, 1:].sum(axis=1) @ to_pairs
        if block is not None:
            slope, bend = first[0, :, 0], second[0, 0, :, 0]
            scores += (block.first * slope).T
            hessian += (block.first * bend) @ block.first.T + block.second @ slope
            mixed += block.first @ (
                second[0, 0, :, 1:] @ to_pairs + second[0, 1:, :, 0].T @ to_terms
            )
        return Evaluation(float(sums.value @ weights), scores, hessian + mixed + mixed.T)

    def slopes(self, x: Floats) -> Slopes:
        value, scores, hessian = self.evaluate(x)
        return value, scores.sum(axis=0), hessian

    @property
    def _short(self) -> float:
        price = len(self.heights) * len(self.pairs.i) * (1 if self._closed_form else _DEARER)
        return float(np.clip(_LAST_STEP_PER_TERM * price, *_LAST_STEPS))

    def _climb(
        self,
        slopes: Callable[[Floats], Slopes],
        start: Floats,
        gain: float,
        low: Floats | None = None,
    ) -> Summit:
        ends = {"lower": self.limits[0] if low is None else low, "upper": self.limits[1]}
        return climb(slopes, start, None, gain, 300, longest=1.5, shortest=self._short, **ends)

    @serial_blas()
    def maximise(self, start: Floats | None = None, tolerance: float = 1e-7) -> Optimum:
        """From `start`, or else from a coarse search, until a step gains under `tolerance`."""
        low, high = self.limits
        if not len(low):
            return Optimum(low, self.value(low), "")
        top = self._climb(self.slopes, self._start() if start is None else start, tolerance)
        optimum, params = self.judge(*top), self.decode(top.x)
        ridges = [name for name, edge in self.family.ridges.items() if params[name] > edge]
        on_ridge = np.isin(self.free + [""] * self.n_slopes, ridges)
        if np.isnan(optimum.loglik) and on_ridge.any():
            end = self._climb(self.slopes, top.x, tolerance, np.where(on_ridge, high, low))
            optimum = self.judge(*end) if end.value > top.value - 1e-4 else optimum
        return optimum if np.isnan(optimum.loglik) else self._last_step(optimum)

    def _last_step(self, near: Optimum) -> Optimum:
        """The scores and the Hessian from just before it stand for those after it."""
        inside, (_, scores, hessian) = self.inside(near.x), self.evaluate(near.x)
        gradient, x = scores.sum(axis=0)[inside], near.x.copy()
        step = np.linalg.solve(-hessian[np.ix_(inside, inside)], gradient)
        x[inside] += step
        if not (self.inside(x) == inside).all():
            return near
        loglik = near.loglik + float(gradient @ step) / 2
        if np.abs(step).max(initial=0) < self._short:
            self._latest[0] = x.tobytes(), Evaluation(loglik, scores, hessian)
        return Optimum(x, loglik, near.reason)

    @serial_blas()
    def refit(self, start: Floats) -> Optimum:
        """The maximum from a start near it, such as the estimate from before a resampling."""
        if self._few is not None and np.isfinite((found := self._leap(start)).loglik):
            return found
        return self.maximise(start, _LAST_GAIN_PER_TERM * len(self.heights) * len(self.pairs.i))

    @cached_property
    def _few(self) -> "Likelihood | None":
        """For much data, a small sample of the pairs, with their sites alone."""
        pairs = len(self.pairs.i)
        count = max(_ROUGH_TERMS // len(self.heights), _ROUGH_PAIRS, int(_ROUGH_SHARE * pairs))
        if pairs <= 3 * count or (few := self.thinned(count)) is None:
            return None
        sites, (i, j) = np.unique([few.pairs.i, few.pairs.j], return_inverse=True)
        kept, heights = replace(few.pairs, count=len(sites), i=i, j=j), few.heights.take(sites, 1)
        return replace(few, places=few.places.take(sites), pairs=kept, heights=heights)

    def _leap(self, start: Floats) -> Optimum:
        """A Newton step on all pairs, bent by how the sample departs from a quadratic.

        For one evaluation of all pairs, it comes some tens of times closer than the plain step.
        """
        few, every = self._few, replace(self, single=True)
        assert few is not None
        rest, slope, bend = map(operator.sub, every.slopes(start), few.slopes(start))

        def slopes(x: Floats) -> Slopes:
            (value, gradient, hessian), by = few.slopes(x), x - start
            value += rest + by @ (slope + bend @ by / 2)
            return value, gradient + slope + bend @ by, hessian + bend

        return self.judge(*self._climb(slopes, start, 1e-7))

    def judge(self, x: Floats, value: float, hessian: Floats, converged: bool) -> Optimum:
        """What to report of the point where a search ended. This is the one rule at a bound:

        the estimates stand, the reason names the parameter, and the sandwich takes it as held.
        """
        inside, params, nowhere = self.inside(x), self.decode(x), np.full(len(x), np.nan)
        information = -hessian[np.ix_(inside, inside)]
        if not np.isfinite(information).all():
            return Optimum(nowhere, np.nan, "the likelihood is not finite")
        if np.abs(np.linalg.eigvalsh(information)).min(initial=np.inf) < _FLAT:
            theta = self.family.extremal_coefficient(params, self.pairs.lag, self.rise)
            if np.ptp(theta) < 1e-2:
                return Optimum(nowhere, np.nan, "no dependence that fades with distance was found")
            return Optimum(nowhere, np.nan, "the likelihood is flat in some parameter")
        if not converged:
            return Optimum(nowhere, np.nan, "the search found no maximum")
        said = (f"{name} ended on its bound, {params[name]:.4g}" for name in self.on_bounds(x))
        return Optimum(x, value, "; ".join(said))

    def sandwich(self, x: Floats, year: ArrayLike | None = None) -> Sandwich:
        """At a maximum, over the blocks or the `year` of each; NaN after a failed search."""
        if np.isnan(x).any():
            scores, hessian = np.zeros((len(self.heights), len(x))), np.outer(x, x)
            return sandwich(hessian, scores, year)
        _, scores, hessian = self.evaluate(x)
        return sandwich(hessian, scores, year, self.inside(x))

    def _start(self) -> Floats:
        """For much data, leaps from the maximum on a sample of the pairs; otherwise `_guess`."""
        if self._few is None or np.isnan((rough := self._few.maximise(tolerance=1.0)).loglik):
            return self._guess()
        x = rough.x
        for _ in range(2 if self._closed_form is HuslerReiss else 1):  # its leaps are cheap
            if np.isnan((closer := self._leap(x)).loglik):
                break
            x, before = closer.x, x
            if np.abs(x - before).max() < _LEAP_GAIN * self._short:
                break
        return x

    def _guess(self) -> Floats:
        """The range at which the model meets the madogram, then the best direction."""
        pairs, params = self.pairs, dict(self.first_guess)
        if "range" in self.free:
            some = np.linspace(0, len(pairs.i) - 1, min(len(pairs.i), _ROUGH_PAIRS)).astype(int)
            ends = np.maximum(self.heights[:, [pairs.i[some], pairs.j[some]]], -30)
            apart = np.abs(np.diff(np.exp(-np.exp(-ends)), axis=1)[:, 0])
            seen = np.maximum((~np.isnan(apart)).sum(axis=0), 1)
            madogram = np.nansum(apart, axis=0) / seen
            ranges = np.geomspace(pairs.distance.min() / 3, pairs.distance.max() * 300, 24)
            tried = params | {"range": ranges[:, None]}
            theta = self.family.extremal_coefficient(tried, pairs.lag[some], self.rise[some])
            params["range"] = ranges[(((theta - 1) / (theta + 1) - madogram) ** 2 @ seen).argmin()]
        if "kappa" not in self.free or self._skewed:
            return self.encode(params)
        turned = [self.encode(params | {"kappa": k * np.pi / 6}) for k in range(-2, 4)]
        return max(turned, key=self.value)
