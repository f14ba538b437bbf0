"""What the trials of censored and truncated fits share: the design that was fitted."""

import numpy as np

from halfseen.base.ceilings import COUNTED
from halfseen.base.errors import listing
from halfseen.engines.intervals.imitation import Latent, correlation_within
from halfseen.engines.intervals.model import Model
from halfseen.fitting.designs import parts_of
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Positions, Vector


def latent_like(
    design: Design, model: Model, mean: Vector, deviations: Vector, group_scale: float
) -> tuple[Positions, Latent, str]:
    """The table's row behind each simulated one, the source of their values, and that in words."""
    layout, rows = model.layout, model.layout.size(len(mean))
    if layout.counts is not None:
        COUNTED.require(rows, f"Each sample would have {rows:,} rows", "Rank on smaller counts")
    if layout.groups is None:
        shared = np.full(len(mean), correlation_within(model, mean, deviations))
    else:
        shared = (group_scale / deviations) ** 2
    again, spelled = layout.spelled_out(len(mean))
    low, high = (f"{end:.4g}" for end in (deviations.min(), deviations.max()))
    words = f"errors of standard deviation {low if low == high else f'{low} to {high}'}"
    if layout.groups is not None or layout.clusters is not None:
        words += f", and a correlation of {shared.mean():.2f} within a cluster"
    if parts := parts_of(design):
        words += f". Each fit has your {listing(list(parts.values()), 9)}"
    if layout.weights is not None:
        words += ". The weights are unrelated to the errors here, as yours may not be"
    return again, Latent(mean[again], deviations[again], spelled, shared[again]), words
