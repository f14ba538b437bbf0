"""The series family in `rank_methods`: series like a user's, spoiled in several ways."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from halfseen.base.errors import DataError
from halfseen.families.series.design import SeriesFitted
from halfseen.families.series.methods import METHODS, Ordered, solution_of
from halfseen.families.series.thesis import SIZE, STUDY_STARTS, thesis_method
from halfseen.fitting.family import Trial, by_term, require_truth
from halfseen.numerics.draws import draw_errors

if TYPE_CHECKING:
    from halfseen.families.series.model import Estimate

_SHARE = 0.02
_LAWS = ("normal", "heavy-tailed", "innovational-outlier", "additive-outlier")
_OWN = "own-outlier"
_BURN_IN = 50  # cycles


def like(fit: SeriesFitted, bootstrap: int) -> Trial:
    """Series with the fit's order, length and blanks, and the coefficients of `chen-liu`."""
    values, order = fit.series.usable, fit.estimate.model.order
    truth = fit.estimate
    if fit.method != "chen-liu":
        truth = (
            thesis_method("chen-liu").run(Ordered(values, order, fit.series.covariates.x)).detail
        )
    if not order.terms:
        raise DataError(f"{order} has no coefficient to compare the methods on.")
    require_truth("chen-liu", truth.converged)
    coefficients = by_term(order.terms, solution_of(truth).beta)
    own = ", and normal with the outliers found in your series" if len(truth.outliers) else ""
    note = (
        f"The samples keep your {len(values):,} "
        f"times{', their covariates' * bool(order.covariates)} and any blanks. The truth is the "
        f"chen-liu fit, and every method is given its order, {order}. bwls has {STUDY_STARTS} "
        f"starts."
    )
    critical = {fit.method: fit.plan.options["critical"]}
    return Trial(
        partial(_series_like, truth),
        [thesis_method(name, critical=critical.get(name)) for name in METHODS],
        # The constant is judged only if it is alone, since a level shift changes its meaning.
        dict(list(coefficients.items())[order.constant :]) or coefficients,
        (note,),
        laws=(*_LAWS, _OWN) if own else _LAWS,
        laws_in_words=(
            f"normal, heavy-tailed, normal with innovational or with additive outliers of {SIZE:g} "
            f"standard deviations at {_SHARE:.0%} of the times{own}"
        ),
    )


def _series_like(fit: "Estimate", rng: np.random.Generator, errors: str) -> Ordered:
    from halfseen.families.series.effects import all_effects  # numba loads only when needed

    model, n = fit.model, len(fit.model.z)
    burn_in = _BURN_IN * max(model.order.seasonal[3], 4)
    law = "heavy-tailed" if errors == "heavy-tailed" else "normal"
    shocks, spikes = fit.scale * draw_errors(rng, law, burn_in + n), np.zeros(n)
    count = max(round(_SHARE * len(model.used)), 1)
    spikes[rng.choice(model.used, count, replace=False)] = (
        SIZE * fit.scale * rng.choice([-1, 1], count)
    )
    if errors == "innovational-outlier":
        shocks[burn_in:] += spikes
    z = model.generate(fit.theta, shocks)[burn_in:] + model.line(fit.theta)
    if errors in ("additive-outlier", _OWN):
        z += all_effects(fit) if errors == _OWN else spikes
    values = np.where(model.seen, model.centre + model.unit * z, np.nan)
    return Ordered(values, model.order, model.regressors.covariates)
