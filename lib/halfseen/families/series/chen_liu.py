"""Chen and Liu's (1993) joint search for outliers of four kinds. Chapter 6."""

from dataclasses import replace

import numpy as np

from halfseen.families.series.backward import LS
from halfseen.families.series.cls import conditional_least_squares
from halfseen.families.series.detection import critical_value
from halfseen.families.series.effects import Together
from halfseen.families.series.model import Estimate, Model
from halfseen.families.series.readings import score_moments
from halfseen.families.series.search import Search
from halfseen.numerics.iteration import Stop

_UNSEEN_SIZE = 1.3  # of an outlier where none was found, in critical values
_SUSPECT_SHARE = 0.12


def chen_liu(model: Model, stop: Stop, critical: float | None) -> Estimate:
    """Detect, estimate all effects with the model, and drop the weak, until nothing changes.

    A level shift must then beat a steady trend.
    """
    search = Search(model, stop, critical or critical_value(len(model.used)))
    first = search.best()
    best = search.against_a_trend(first)
    outdone = first.outliers[(first.outliers.kinds == LS) & (best is not first)]
    outdone = outdone[~np.isin(outdone.times, best.outliers.times)]

    if len(best.outliers):
        fit = _with_doubt(Together.fit(model, best.outliers, best.theta, stop))
    else:
        fit = conditional_least_squares(model, stop, best.theta)
    typical = _UNSEEN_SIZE * search.critical if np.isnan(fit.typical) else fit.typical
    alarm = (
        f"{len(fit.outliers):,} of the {len(model.used):,} values are called outliers, which is "
        "too many to be exceptions. Try a transform such as log(), or another order."
    )
    alarms = (alarm,) if len(fit.outliers) > max(_SUSPECT_SHARE * len(model.used), 3) else ()
    return replace(
        fit,
        critical=search.critical,
        outdone=outdone,
        unshifted=search.without_each_shift(best),
        typical=typical,
        alarms=alarms,
    )


def _with_doubt(together: Together) -> Estimate:
    """With standard errors that allow for a wrong kind, a false outlier or a missed one."""
    fit, size = together.estimate(), together.model.size
    if not len(brief := fit.effects[fit.outliers.kinds != LS]):
        return fit
    typical = float(np.median(np.abs(brief))) / together.scale
    mean, variance = score_moments(together, typical)
    along = fit.covariance[:, :size]
    felt = np.append(np.ones(size, bool), fit.outliers.felt)
    added = ((along @ variance) * along).sum(axis=1)[size:]
    return replace(
        fit,
        covariance=fit.covariance + along @ variance @ along[felt].T,
        effect_errors=np.sqrt(fit.effect_errors**2 + added),
        pull=along[:size] @ mean,
        typical=typical,
    )
