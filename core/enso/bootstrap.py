"""The block bootstrap that refits the margins, and the jackknife (Koh, Koch and Davison, 3.4)."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tailscope.core._errors import InputError, check_integer
from tailscope.core._numerics.resample import Bootstrap, Jackknife, Plan, Sample
from tailscope.core._types import Floats
from tailscope.core.enso.fit import EnsoFit, Prepared, amounts_of, prepared_of, with_other_margins
from tailscope.core.enso.surface import RangeSurface, model_of
from tailscope.core.enso.surface_intervals import SurfaceIntervals
from tailscope.core.models._likelihood import Likelihood
from tailscope.core.models._pairs import MOST_PAIRS

#: Of the stored replicates: surfaces x (log likelihood on the original data, theta, NaN padding).
_VERSION = 2


@dataclass(frozen=True, eq=False)
class Refits:
    """Of the margins and some surfaces, all on the same samples of years."""

    prepared: Prepared
    surfaces: Sequence[RangeSurface]
    plan: Plan
    scored: bool = False
    """Whether each refit is also evaluated on the original data, for CLIC^b."""

    @cached_property
    def _columns(self) -> list[Floats]:
        record = self.prepared.record
        blocks = record.index, record.month, record.further
        return [model_of(surface).design.columns(*blocks) for surface in self.surfaces]

    def replicate(self, sample: Sample) -> Floats:
        """In the stored layout; NaN where no maximum was found."""
        record = self.prepared.record
        kept, first = np.unique(sample.rows, return_index=True)
        heights = record.masked(record.heights(sample.rows, self.prepared.margins)[first], kept)
        width = 1 + max(len(model_of(surface).theta) for surface in self.surfaces)
        found = np.full((len(self.surfaces), width), np.nan)
        weights = sample.counts[kept].astype(float)
        for surface, columns, out in zip(self.surfaces, self._columns, found, strict=True):
            original = model_of(surface).likelihood
            drawn = replace(
                original, heights=heights, covariates=columns[kept], block_weights=weights
            )
            theta = drawn.refit(model_of(surface).theta).x
            out[1 : 1 + len(theta)] = theta
            if self.scored and not np.isnan(theta).any():
                out[0] = original.value(theta)
        return found

    def run(
        self,
        scheduler: str | None = None,
        keep: bool = False,
        partial: Callable[[Floats], None] | None = None,
        every: int = 1,
    ) -> Floats:
        """Replicates x surfaces x stored values."""
        return self.plan.run(
            Refits.replicate,
            self,
            "Refitting to resampled years",
            scheduler=scheduler,
            keep=self._identity() if keep else None,
            partial=partial,
            every=every,
        )

    def _identity(self) -> list[object]:
        record, pairs = self.prepared.record, self.prepared.data.sites
        identity: list[object] = [_VERSION, self.scored, pairs.i, pairs.j, pairs.lag]
        identity += [record.maxima, record.covariates, record.month, record.held_out]
        identity += [record.method, record.precipitation, self.prepared.margins.z]
        return identity + [
            part for one in self.surfaces for part in (one.settings, model_of(one).theta)
        ]

    @property
    def settings(self) -> dict[str, int]:
        plan, settings = self.plan, {"block_years": self.plan.block_years}
        if isinstance(plan, Bootstrap):
            return {"replicates": plan.replicates, **settings, "seed": plan.seed}
        return settings

    def intervals(self, found: Floats, index: pd.Series, which: int = 0) -> SurfaceIntervals:
        """For one of the surfaces, from the replicates that `run` has found so far."""
        surface, method = self.surfaces[which], type(self.plan).__name__.lower()
        draws = found[:, which, 1 : 1 + len(model_of(surface).theta)]
        draws = draws[~np.isnan(draws[:, 0])]
        counts = self.plan.n_blocks, len(draws), len(found) - len(draws)
        settings = {**surface.settings, **self.settings}
        return SurfaceIntervals(surface, method, *counts, settings, index, draws)

    def criteria(self, found: Floats) -> Floats:
        """Replicates x surfaces: the terms whose mean is CLIC^b (equation 18)."""
        return 2 * np.array([surface.loglik for surface in self.surfaces]) - 4 * found[:, :, 0]


def _resampled(
    fit: EnsoFit,
    plan: Plan,
    scheduler: str | None,
    keep: bool = False,
    partial: Callable[[SurfaceIntervals], None] | None = None,
    most_pairs: int | None = None,
) -> SurfaceIntervals:
    """With what the verdict also needs: the amounts, and the other kind of margins."""
    if np.isnan(fit.surface.loglik):
        raise InputError(f"There is no fit to resample: {fit.surface.reason}. Try other settings.")
    refits = Refits(prepared_of(fit), [fit.surface], plan)
    other = functools.partial(_other_margins, fit, plan.block_years, scheduler, most_pairs)

    def intervals(found: Floats) -> SurfaceIntervals:
        return replace(refits.intervals(found, fit.index), _amounts=amounts_of(fit), _other=other)

    if most_pairs and (found := _from_fewer_pairs(refits, most_pairs, scheduler)) is not None:
        thinned = intervals(found)
        return replace(thinned, settings={**thinned.settings, "most_pairs": most_pairs})
    so_far = None if partial is None else lambda found: partial(intervals(found))
    return intervals(refits.run(scheduler, keep, so_far))


def _from_fewer_pairs(refits: Refits, count: int, scheduler: str | None) -> Floats | None:
    """`refits.run()` for one surface, by way of a sample of the pairs; None if that is no use.

    With the margins held, a refit is close to one Newton step, which the scores give for all pairs
    at no cost. Only the rest, which is mostly the margins' doing, is measured on the sample.
    """
    (surface,), counts = refits.surfaces, refits.plan.all_counts()
    every = model_of(surface)
    some = every.likelihood.thinned(count) if surface.converged else None
    if some is None or (found := some.refit(every.theta)).reason:
        return None

    def held(likelihood: Likelihood, theta: Floats) -> Floats:
        _, scores, hessian = likelihood.evaluate(theta)
        slopes = counts @ scores / counts.mean(axis=1, keepdims=True)
        return theta - np.linalg.solve(hessian, slopes.T).T

    stand_in = replace(surface, _model=replace(every, likelihood=some, theta=found.x))
    shift = held(every.likelihood, every.theta) - held(replace(some, single=True), found.x)
    draws = replace(refits, surfaces=[stand_in]).run(scheduler)
    draws[:, 0, 1:] = np.clip(draws[:, 0, 1:] + shift, *every.likelihood.limits)
    return draws


def _other_margins(
    fit: EnsoFit, block_years: int, scheduler: str | None, most_pairs: int | None
) -> SurfaceIntervals | None:
    try:
        other = with_other_margins(fit)
        return jackknife_surface(other, block_years, scheduler=scheduler, most_pairs=most_pairs)
    except InputError:
        return None


def jackknife_surface(
    fit: EnsoFit,
    block_years: int = 2,
    *,
    scheduler: str | None = None,
    most_pairs: int | None = None,
) -> SurfaceIntervals:
    """Leave out each block of years in turn, and refit the margins and the surface to the rest.

    This takes a tenth of the bootstrap's time, and no seed.

    Parameters
    ----------
    fit
        From `fit_enso_surface`.
    block_years
        How many consecutive years are left out together.
    scheduler
        The address of a Dask cluster. By default this machine's threads do the work.
    most_pairs
        A short cut for large networks. Every station's margins are still refitted, but what that
        does to the surface is measured on a sample of this many pairs. `settings` has it if it was
        used. By default all pairs are.

    Returns
    -------
    SurfaceIntervals
    """
    if most_pairs is not None:
        check_integer("most_pairs", most_pairs, 1000, MOST_PAIRS)
    plan = Jackknife(prepared_of(fit).record.year, block_years=block_years)
    return _resampled(fit, plan, scheduler, most_pairs=most_pairs)


def bootstrap_surface(
    fit: EnsoFit,
    replicates: int = 200,
    block_years: int = 2,
    seed: int = 0,
    *,
    scheduler: str | None = None,
    keep: bool = True,
    partial: Callable[[SurfaceIntervals], None] | None = None,
) -> SurfaceIntervals:
    """Resample blocks of consecutive years, and refit the margins and the surface to each sample.

    This is the bootstrap of Koh, Koch and Davison, section 3.4.

    Parameters
    ----------
    fit
        From `fit_enso_surface`.
    replicates
        The number of samples. Intervals need at least 20.
    block_years
        How many consecutive years are drawn together.
    seed
        Replicate k depends on this and on k alone, wherever it is computed.
    scheduler
        The address of a Dask cluster. By default this machine's threads do the work.
    keep
        Whether finished replicates stay in the cache, so that a run resumes or grows.
    partial
        Called with the result so far, as each replicate arrives.

    Returns
    -------
    SurfaceIntervals
    """
    plan = Bootstrap(prepared_of(fit).record.year, replicates, seed, block_years=block_years)
    return _resampled(fit, plan, scheduler, keep, partial)
