"""What can pass for a covariate's effect, or hide it: a trend, an outlier, or a far-out value."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.engines.assumptions.influence import is_far_out
from halfseen.families.series import rivals
from halfseen.families.series.backward import AO, KINDS, LS
from halfseen.families.series.methods import KIND_NAMES, Ordered, SeriesPlan, solution_of
from halfseen.families.series.model import Estimate
from halfseen.families.series.sample import Series
from halfseen.fitting.verdicts import CHECK_ROWS, MOVED_BY_ROWS, Yardstick
from halfseen.results.checks import Check, Remedy
from halfseen.results.summary import rounded

FROM_A_TREND = "covariates apart from a trend"
FROM_OUTLIERS = "covariates apart from outliers"
FAR_OUT = "values of the covariates"
_STRAIGHT = 0.9999
_ALIKE = 0.7  # the correlation of two estimates, past which half of what is known is shared
_NEAR = 12  # steps
_CLEAR, _SAFE = 2.0, 3.0  # t statistics


def covariate_checks(
    fit: Estimate, series: Series, yardstick: Yardstick, plan: SeriesPlan, added: rivals.Added
) -> Iterator[Check]:
    far_out = _far_out(fit, series, yardstick, plan)
    yield far_out
    if "critical" in plan.taken:
        yield _from_outliers(fit, series, yardstick)._replace(warns=not far_out.matters)
    if not fit.model.order.drift and fit.model.order.differences < 2:
        yield _from_a_trend(fit, yardstick, added)


def _far_out(fit: Estimate, series: Series, yardstick: Yardstick, plan: SeriesPlan) -> Check:
    """Codes such as -999 draw the line to themselves, so that several of them show no outlier."""
    covariates, seen = series.covariates, fit.model.seen
    far = np.array([is_far_out(x) & seen for x in covariates.x.T])
    if not far.any():
        return Check(FAR_OUT, "No covariate has a far-out value.", holds=True)
    own = int(far.sum(axis=1).argmax())
    times = listing(series.grid.labels(np.flatnonzero(far[own])))
    evidence = f"{covariates.terms[own]} is far from its other values at {times}."
    with suppress(DataError, EstimationError):
        values = np.where(far.any(axis=0), np.nan, series.usable)
        rest = plan.run(Ordered(values, fit.model.order, covariates.x), np.random.default_rng(0))
        yardstick = yardstick._replace(errors=rest.solution.standard_errors)
        shift = rest.solution.beta - yardstick.beta
        matters, move = yardstick.move(shift, "Leaving such times out", _CLEAR)
        way_out = CHECK_ROWS * matters
        return Check(FAR_OUT, f"{evidence} {move}", np.nan, not matters, matters, way_out)
    return Check(FAR_OUT, f"{evidence} The model cannot be fitted without such times.")


def _from_a_trend(fit: Estimate, yardstick: Yardstick, added: rivals.Added) -> Check:
    """A step, or any covariate that drifts, takes the credit for a trend that is left out."""
    count = len(fit.model.order.covariates)
    beta, errors, moves = (v[-count:] for v in (yardstick.beta, yardstick.errors, added.moves))
    clear = np.abs(beta) > _CLEAR * errors
    weakened = np.abs(beta + moves * added.statistics[0]) < _SAFE * np.hypot(errors, moves)
    rival = added.trend.fit if (clear & weakened).any() and added.trend else None
    if rival is not None:
        other = solution_of(rival)
        after, wider = other.beta[-count:], other.standard_errors[-count:]
        # One that was only just clear is not lost to the trend, but to chance.
        lost = clear & (after * np.sign(beta) < _CLEAR * wider) & (wider > 1.15 * errors)
        for k in np.flatnonzero(lost)[:1]:
            drift = rival.model.order.terms.index("drift")
            beaten = bool(abs(other.beta[drift]) > _CLEAR * other.standard_errors[drift])
            before, now, error = (rounded(v[k], 10 * wider[k]) for v in (beta, after, wider))
            evidence = (
                f"A steady trend could explain {'the' if beaten else 'much of the'} effect of "
                f"{fit.model.order.covariates[k]}. With one, that is {now}, with a standard error "
                f"of {error}, in place of {before}."
            )
            advice = "Add drift=True, unless the series is known to have no trend."
            way_out = Remedy(advice, drift=True)
            return Check(FROM_A_TREND, evidence, np.nan, False if beaten else None, beaten, way_out)
    return Check(FROM_A_TREND, "No clear effect is lost when a trend is added.", holds=True)


def _from_outliers(fit: Estimate, series: Series, yardstick: Yardstick) -> Check:
    terms, covariates = fit.model.order.terms, fit.model.order.covariates
    alike, moves = (part[:, -len(covariates) :] for part in rivals.correlations(fit))
    alike = np.abs(alike)
    # Time itself correlates with any step, but has no change that could be misdated.
    times = np.flatnonzero(~np.isnan(series.usable))
    for own, x in enumerate(series.covariates.x[times].T):
        if np.ptp(x) and abs(np.corrcoef(times, x)[0, 1]) > _STRAIGHT:
            alike[:, own] = 0
    for term, (time, kind) in lone_changes(series).items():
        own, gaps = covariates.index(term), np.abs(fit.outliers.times - time)
        # Under differences, two steps a little apart hardly correlate. One still robs the other.
        near = (
            (fit.outliers.kinds == LS) & (kind == LS) & (gaps <= min(_NEAR, len(fit.errors) / 10))
        )
        x = series.covariates.x[fit.model.seen, own]
        moves[near, own] = fit.effects[near] * fit.model.unit / (x[-1] - x[0])
        alike[near | (gaps <= 1), own] += _ALIKE
    if not alike.max(initial=0) > _ALIKE:
        return Check(FROM_OUTLIERS, "No outlier stands in for a covariate.", holds=True)
    outlier, own = map(int, np.unravel_index(alike.argmax(), alike.shape))
    shift = moves[outlier, own] * (np.array(terms) == covariates[own])
    matters, move = yardstick.move(
        shift, "Crediting the covariate with that outlier", MOVED_BY_ROWS
    )
    evidence = (
        f"The {named(fit, series, outlier)} coincides with a change in {covariates[own]}, or "
        f"nearly, so the two are hard to tell apart. {move}"
    )
    way_out = (
        f"Check {covariates[own]} around that time, for a slip or for an effect that came early or "
        "late, and correct it."
    )
    return Check(FROM_OUTLIERS, evidence, np.nan, False, matters, way_out)


def lone_changes(series: Series) -> dict[str, tuple[int, int]]:
    """The covariates that have the shape of an outlier, each with its time and kind."""
    times, found = np.flatnonzero(~np.isnan(series.usable)), {}
    for term, x in zip(series.covariates.terms, series.covariates.x[times].T, strict=True):
        (changes,) = np.diff(x).nonzero()
        (odd,) = (x != np.median(x[:3])).nonzero() if len(changes) < 3 else (changes,)
        if len(odd) == 1:
            found[term] = int(times[odd[0]]), AO
        elif len(changes) == 1:
            found[term] = int(times[changes[0] + 1]), LS
    return found


def named(fit: Estimate, series: Series, place: int) -> str:
    time, kind = fit.outliers.times[place], KINDS[fit.outliers.kinds[place]]
    kind = "undetermined" if time == fit.model.used[-1] else kind
    return f"{KIND_NAMES[kind]} at {series.grid.label(time)}"
