"""What the trials of censored and truncated fits share: the design that was fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from halfseen.base.ceilings import COUNTED
from halfseen.base.errors import listing
from halfseen.engines.assumptions.examine import telling_share
from halfseen.engines.assumptions.relaxed import beyond
from halfseen.engines.intervals.imitation import Latent, correlation_within
from halfseen.engines.intervals.model import Model
from halfseen.engines.intervals.profile import Profile
from halfseen.engines.windows.losses import LOSSES
from halfseen.fitting.candidates import main_effects
from halfseen.fitting.departures import Departed, Seen, departures
from halfseen.fitting.designs import parts_of
from halfseen.fitting.family import LIKE_YOURS, Likeness, Variant, by_term, with_spread
from halfseen.fitting.fewer_rows import fewer_rows, layout_alone, rows_in_words
from halfseen.fitting.line import Line, LineFitted
from halfseen.fitting.plan import Plan
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Matrix, Positions, Vector


@dataclass(frozen=True, eq=False)
class Source:
    """Where the outcomes of a trial come from, before any is censored."""

    rows: Positions  # the table's row behind each simulated one
    latent: Latent
    rows_in_words: str
    errors_in_words: str
    is_part: bool
    likeness: Likeness
    departed: Departed | None
    like_yours: Latent | None

    def draw(self, rng: np.random.Generator, errors: str) -> tuple[Positions | slice, Vector]:
        if errors == LIKE_YOURS and self.like_yours is not None and self.departed is not None:
            return self.like_yours.draw(rng, self.departed.law)
        return self.latent.draw(rng, errors)

    def variants(self, fit: LineFitted, plans: Sequence[Plan[Any]]) -> list[Variant]:
        """Maximum likelihood with the spread that was found."""
        ml = next((plan for plan in plans if plan.name == "ml"), None)
        if ml is None or self.departed is None or not self.departed.spread_terms:
            return []
        prepare = partial(_with_spread, self.departed)
        found = with_spread(ml, fit.design.structure.spread, self.departed.spread_terms, prepare)
        return [replace(found, dearer=2.5 if len(self.rows) > 500 else 6)]  # a small one profiles

    def cost(self, fit: LineFitted, plan: Plan[Any]) -> float:
        rows, layout = len(self.rows) * max(len(fit.terms) / 4, 1), self.latent.layout
        resamples = 0 if plan.method.standard_errors else plan.options["bootstrap"]
        if plan.name in LOSSES:
            return 12 + rows / 1000 + resamples * (1 + rows / 10_000)
        if plan.name != "ml":
            return (0.25 + rows / 8000) * (1 + resamples)
        parts = 1 + (layout.spread is not None) + layout.is_survey + 8 * (layout.groups is not None)
        parts += layout.window is not None
        profiles = isinstance(fit.solution.inference, Profile) * max(len(fit.terms) - 1, 1)
        return (0.9 + rows / 4000) * (parts + 4 * profiles)


def _with_spread(departed: Departed, sample: Line) -> Line:
    assert sample.to_terms is not None
    x: Matrix = sample.x @ np.linalg.inv(sample.to_terms)
    ones = np.ones((len(x), 1))
    spread = np.hstack([ones, beyond(departed.spread_design(x, sample.layout.spread), ones)])
    return replace(sample, layout=replace(sample.layout, spread=spread))


def source_like(
    fit: LineFitted,
    model: Model,
    mean: Vector,
    deviations: Vector,
    group_scale: float,
    most_rows: int | None,
) -> Source:
    design: Design = fit.design
    layout, count = model.layout, model.layout.size(len(mean))
    if layout.counts is not None:
        COUNTED.require(count, f"Each sample would have {count:,} rows", "Rank on smaller counts")
    if layout.groups is None:
        shared = np.full(len(mean), correlation_within(model, mean, deviations))
    else:
        shared = (group_scale / deviations) ** 2
    rows, spelled = layout.spelled_out(len(mean))
    kept = fewer_rows(model.x[rows], most_rows, telling_share(model.y, layout.counts), spelled)
    if len(kept) < count:
        rows, spelled = rows[kept], layout_alone(spelled, kept)
    low, high = (f"{end:.4g}" for end in (deviations.min(), deviations.max()))
    words = f"errors of standard deviation {low if low == high else f'{low} to {high}'}"
    if layout.groups is not None or layout.clusters is not None:
        words += f", and a correlation of {shared.mean():.2f} within a cluster"
    if parts := parts_of(design):
        words += f". Each fit has your {listing(list(parts.values()), 9)}"
    if layout.weights is not None:
        words += ". The weights are unrelated to the errors here, as yours may not be"
    latent, like_yours = Latent(mean[rows], deviations[rows], spelled, shared[rows]), None

    effects = main_effects(design.encoder, design.sample.table.columns)
    seen = Seen(design.x, model.y, fit.terms, effects, layout, fit.plan.errors)
    departed, likeness = departures(
        fit.description.checks, fit.plan.options["checks"], lambda: seen
    )
    if departed is not None:
        x = design.x[rows]
        like_yours = replace(
            latent, mean=departed.mean(x), deviations=departed.deviations(x, spelled.spread)
        )
        truth = departed.best_line(x, like_yours.mean, spelled.mass)
        likeness = replace(likeness, truth=by_term(fit.terms, truth))
    some = rows_in_words(len(rows), count)
    return Source(rows, latent, some, words, len(rows) < count, likeness, departed, like_yours)
