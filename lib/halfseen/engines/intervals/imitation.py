"""New outcomes for a sample's own rows, with its spread, its clusters and its truncation."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.engines.intervals.designed import designed
from halfseen.engines.intervals.diagnostics import standardised
from halfseen.engines.intervals.ml import maximum_likelihood
from halfseen.engines.intervals.model import Model
from halfseen.numerics import truncated_normal
from halfseen.numerics.arrays import Positions, Vector
from halfseen.numerics.draws import ErrorLaw, draw_errors, reshape_errors
from halfseen.numerics.iteration import Stop
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import Layout

_SCORES = np.linspace(-7, 7, 2801)


@dataclass(frozen=True, eq=False)
class Latent:
    mean: Vector
    deviations: Vector  # with any random intercept
    layout: Layout
    shared: Vector | float = 0.0  # the share of each row's variance that its group has in common

    def draw(self, rng: np.random.Generator, errors: ErrorLaw) -> tuple[Positions | slice, Vector]:
        """The rows, which are all of them unless some cannot get past a truncation, and values."""
        layout, count = self.layout, len(self.mean)
        groups = layout.clusters if layout.groups is None else layout.groups
        mean, deviations, common = self.mean, self.deviations, 0.0
        if groups is not None:
            common = np.sqrt(self.shared) * rng.standard_normal(groups.max() + 1)[groups]
        if layout.window is None:
            own = np.sqrt(1 - self.shared * (groups is not None)) * draw_errors(rng, errors, count)
            return slice(None), mean + deviations * (common + own)
        # Each error is the image of a normal score, which is drawn between the limits' scores.
        images, r = reshape_errors(_SCORES, errors), layout.window - mean
        lower, upper = (np.interp(end / deviations, images, _SCORES) for end in (r.lower, r.upper))
        # A law with a short tail cannot reach the sample from every row. Others stand in for those.
        rows, reached = np.arange(count), upper > lower
        if not reached.any():
            raise EstimationError("No row can get into the sample under this error law.")
        rows[~reached] = rng.choice(rows[reached], int((~reached).sum()))
        # A cluster's rows share their ranks. A shared intercept would shift the truncated law.
        ranks = rng.random(count)
        if groups is not None:
            ranks = special.ndtr(common + np.sqrt(1 - self.shared) * special.ndtri(ranks))
        scores, _ = truncated_normal.quantile(lower[rows], upper[rows], ranks)
        return rows, mean[rows] + deviations[rows] * np.interp(scores, _SCORES, images)


def correlation_within(model: Model, mean: Vector, deviations: Vector) -> float:
    """Of two rows of a cluster, from a random intercept on the standardised residuals."""
    clusters, window, r = model.layout.clusters, model.layout.window, model.y - mean
    if clusters is None or np.bincount(clusters, model.layout.counts).max() < 2:
        return 0.0
    z = standardised(r, deviations, None if window is None else window - mean, "normal")
    ones = np.ones((len(mean), 1))
    layout, stop = Layout(groups=clusters, counts=model.layout.counts), Stop(1e-4, 50)
    with suppress(EstimationError):
        start = maximum_likelihood(ones, z, stop, mass=layout.mass)
        found = designed(
            replace(model, x=ones, y=z, law=LAWS["normal"], layout=layout), start, stop
        )
        return (found.group_scale / math.hypot(found.group_scale, found.scale)) ** 2
    return 0.95  # the rows of a cluster hardly differ
