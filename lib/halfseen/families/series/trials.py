"""The series family in `rank_methods`: series like a user's, spoiled in several ways."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.families.series.design import SeriesFitted
from halfseen.families.series.methods import METHODS, Ordered, solution_of
from halfseen.families.series.thesis import SIZE, STUDY_STARTS, thesis_method
from halfseen.fitting.family import LIKE_YOURS, PLENTY, Likeness, Trial, by_term, require_truth
from halfseen.fitting.plan import Plan
from halfseen.fitting.verdicts import NAMES, by_a_factor
from halfseen.numerics.arrays import Vector
from halfseen.numerics.draws import ErrorLaw, Tabulated, draw_errors

if TYPE_CHECKING:
    from halfseen.families.series.model import Estimate

_SHARE = 0.02
_LAWS = ("normal", "heavy-tailed", "innovational-outlier", "additive-outlier")
_OWN = "own-outlier"
_BURN_IN = 50  # cycles
_COSTS = {"chen-liu": 35.0, "bwls": 10.0, "joint": 4.0}  # on 200 times; the others take 2


class _Shocks(NamedTuple):
    law: ErrorLaw
    sizes: Vector  # at each time, with a mean square of 1


def like(fit: SeriesFitted, bootstrap: int, most_rows: int | None = None) -> Trial:
    """Series with the fit's order, length and blanks, and the coefficients of `chen-liu`."""
    values, order = fit.series.usable, fit.estimate.model.order
    # A time costs the search far more than a row costs a regression.
    truth = _of_last_times(fit, most_rows // 4) if most_rows else None
    if truth is None and fit.method == "chen-liu":
        truth = fit.estimate
    elif truth is None:
        truth = (
            thesis_method("chen-liu").run(Ordered(values, order, fit.series.covariates.x)).detail
        )
    if not order.terms:
        raise DataError(f"{order} has no coefficient to compare the methods on.")
    require_truth("chen-liu", truth.converged)
    coefficients = by_term(order.terms, solution_of(truth).beta)
    own = ", and normal with the outliers found in your series" if len(truth.outliers) else ""
    times, (shocks, likeness) = len(truth.model.z), _departures(fit, truth)
    note = (
        f"The samples keep {f'the last {times:,} of ' * (times < len(values))}your {len(values):,} "
        f"times{', their covariates' * bool(order.covariates)} and any blanks. The truth is the "
        f"chen-liu fit, and every method is given its order, {order}. bwls has {STUDY_STARTS} "
        f"starts."
    )
    critical = {fit.method: fit.plan.options["critical"]}
    return Trial(
        partial(_series_like, truth, shocks),
        [thesis_method(name, critical=critical.get(name)) for name in METHODS],
        # The constant is judged only if it is alone, since a level shift changes its meaning.
        dict(list(coefficients.items())[order.constant :]) or coefficients,
        (note,),
        laws=(*_LAWS, _OWN) if own else _LAWS,
        laws_in_words=(
            f"normal, heavy-tailed, normal with innovational or with additive outliers of {SIZE:g} "
            f"standard deviations at {_SHARE:.0%} of the times{own}"
        ),
        likeness=likeness,
        is_part=times < len(values),
        cost=partial(_cost, times),
        slow_intervals=("chen-liu",),
    )


def _cost(times: int, plan: Plan[Any]) -> float:
    return _COSTS.get(plan.name, 2.0) * (0.8 + times / 1000)


def _of_last_times(fit: SeriesFitted, count: int) -> "Estimate | None":
    """None if the series is not much longer, or if so few times do not determine the model."""
    values, x, order = fit.series.usable, fit.series.covariates.x, fit.estimate.model.order
    count = max(count, 10 * order.seasonal[3])
    if len(values) > 1.25 * count:
        with suppress(DataError, EstimationError):
            part = Ordered(values[-count:], order, None if x is None else x[-count:])
            found = thesis_method("chen-liu").run(part, np.random.default_rng(0)).detail
            return found if found.converged else None
    return None


def _departures(fit: SeriesFitted, truth: "Estimate") -> tuple[_Shocks, Likeness]:
    """The spread follows the fitted one time by time, and the law is that of the residuals."""
    from halfseen.families.series.appearance import Appearance  # numba loads only when needed

    holds = {check.assumption: check.holds for check in fit.description.checks}
    model, copied = truth.model, dict[str, str]()
    local: Vector = np.ones(len(model.used))
    law = None
    if holds.get(NAMES["spread"]) is False and np.ptp(found := Appearance(truth).local) > 0:
        local, (low, high) = found, np.quantile(found, [0.05, 0.95])
        copied[NAMES["spread"]] = f"a spread that changes, {by_a_factor(high / low, False)}"
    if holds.get(NAMES["law"]) is False:
        law = Tabulated.of(np.sort(truth.errors / local), np.full(len(local), 1 / len(local)))
        copied[NAMES["law"]] = "shocks with the skew and the tails of your residuals"
    sizes = np.interp(np.arange(len(model.z)), model.used, local / np.sqrt(np.mean(local**2)))
    nearest = LIKE_YOURS if copied else _OWN if len(truth.outliers) else "normal"
    if len(truth.outliers):
        copied["outliers"] = "the outliers that chen-liu finds"
    is_known = holds.get(NAMES["law"]) is not None and len(model.used) >= PLENTY
    return _Shocks(law or "normal", sizes), Likeness(nearest, copied, is_known)


def _series_like(fit: "Estimate", own: _Shocks, rng: np.random.Generator, errors: str) -> Ordered:
    from halfseen.families.series.effects import all_effects  # numba loads only when needed

    model, n = fit.model, len(fit.model.z)
    burn_in = _BURN_IN * max(model.order.seasonal[3], 4)
    law = own.law if errors == LIKE_YOURS else errors if errors == "heavy-tailed" else "normal"
    shocks, spikes = fit.scale * draw_errors(rng, law, burn_in + n), np.zeros(n)
    count = max(round(_SHARE * len(model.used)), 1)
    spikes[rng.choice(model.used, count, replace=False)] = (
        SIZE * fit.scale * rng.choice([-1, 1], count)
    )
    if errors == LIKE_YOURS:
        shocks *= np.pad(own.sizes, (burn_in, 0), "edge")
    if errors == "innovational-outlier":
        shocks[burn_in:] += spikes
    z = model.generate(fit.theta, shocks)[burn_in:] + model.line(fit.theta)
    if errors == "additive-outlier":
        z += spikes
    if errors in (_OWN, LIKE_YOURS) and len(fit.outliers):
        z += all_effects(fit)
    values = np.where(model.seen, model.centre + model.unit * z, np.nan)
    return Ordered(values, model.order, model.regressors.covariates)
