"""Standard errors from resampled rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from halfseen.base.errors import DataError, EstimationError, require_count
from halfseen.base.progress import ticking
from halfseen.numerics.arrays import Matrix, Positions
from halfseen.numerics.iteration import Solution, stopped_short

Seed = int | np.random.Generator
DEFAULT_RESAMPLES = 500
_TOLERATED = 0.05  # the share of bad resamples that passes without a warning


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The estimates of the resamples that have one. The others are counted, never redrawn."""

    estimates: Matrix
    failed: int
    unconverged: int
    share: float = 1.0  # of the sample's size, that each resample has

    @property
    def resamples(self) -> int:
        return len(self.estimates) + self.failed

    @property
    def covariance(self) -> Matrix | None:
        """None if most resamples failed: the rest would not speak for the sample."""
        if len(self.estimates) < max(2, self.failed):
            return None
        return np.atleast_2d(np.cov(self.estimates, rowvar=False)) * self.share

    @property
    def df(self) -> int:
        """A spread from few resamples is itself uncertain; a t quantile allows for that."""
        return max(len(self.estimates) - 1, 1)

    def warning(self, advice: str) -> str | None:
        if self.failed + self.unconverged <= _TOLERATED * self.resamples:
            return None
        effect = (
            "there are no standard errors"
            if self.covariance is None
            else "the standard errors may be too small"
        )
        return (
            f"Of {self.resamples:,} bootstrap resamples, {self.failed:,} had no estimate and "
            f"{self.unconverged:,} did not converge, so {effect}. {advice}, or use method='ml'."
        )

    def describe(self, of: str = "rows") -> str:
        text = f"bootstrap of {of}, {self.resamples:,} resamples, {self.failed:,} failed"
        text += f", each of {self.share:.2%} of the rows and scaled to all" * (self.share < 1)
        return f"{text}, {self.unconverged:,} kept unconverged" if self.unconverged else text


def require_seed(seed: Seed) -> None:
    if not isinstance(seed, np.random.Generator):
        require_count("seed", seed, 0)


def random_generator(seed: Seed) -> np.random.Generator:
    require_seed(seed)
    return np.random.default_rng(seed)


def require_resamples(resamples: int) -> None:
    require_count("bootstrap", resamples, 0)
    if resamples == 1:
        raise DataError("bootstrap=1 gives no spread. Use some hundreds, or 0 to skip it.")


def bootstrapped(
    solution: Solution,
    estimate: Callable[[Positions], Solution],
    rows: int,
    resamples: int,
    seed: Seed,
    label: str | None,
    draw: Callable[[np.random.Generator], Positions] | None = None,
    size: int | None = None,
) -> tuple[Solution, Bootstrap]:
    """`solution` with the covariance of `estimate` over `resamples` draws of `rows` positions.

    `draw` gives other positions than those. A smaller `size` makes it the m-out-of-n bootstrap.
    With a `label`, long work shows a progress bar.
    """
    rng, size = random_generator(seed), size or rows
    estimates, failed, unconverged = [], 0, 0
    with ticking(resamples, label and f"Bootstrap of {label}", "resample") as tick:
        for _ in range(resamples):
            try:
                found = estimate(draw(rng) if draw else np.sort(rng.integers(rows, size=size)))
            except EstimationError:
                failed += 1
            else:
                estimates.append(found.beta)
                unconverged += not found.converged
            tick()
    draws = Bootstrap(np.array(estimates), failed, unconverged, size / rows)
    return replace(solution, covariance=draws.covariance, df=draws.df), draws


def resampled_alarms(
    method: str, solution: Solution, draws: Bootstrap | None, advice: str
) -> list[str]:
    """Those of a fit and of its bootstrap. `advice` is for when too many resamples fail."""
    more = "Raise max_iter=, or use fewer terms."
    own = None if solution.converged else stopped_short(method, solution.n_iter, more)
    return [*filter(None, [own, draws.warning(advice) if draws else None])]
