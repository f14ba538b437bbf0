"""Chen and Liu's (1993) joint search for outliers of four kinds. Chapter 6."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from halfseen.families.series.backward import AO, IO, LS
from halfseen.families.series.cls import conditional_least_squares, least_squares
from halfseen.families.series.detection import critical_value, detect, possible
from halfseen.families.series.effects import Together
from halfseen.families.series.model import Estimate, Model, Outliers
from halfseen.numerics.arrays import Vector
from halfseen.numerics.iteration import Stop

_SCOUTING = 0.02  # the tolerance of the fits along the way, in standard errors
_ROUNDS = 12
_MOST_SHARE, _SUSPECT_SHARE = 0.25, 0.12
_FIRST_SHIFTS, _MOST_WEIGHED = 4, 8


def chen_liu(model: Model, stop: Stop, critical: float | None) -> Estimate:
    """Detect, estimate all effects with the model, and drop the weak, until nothing changes.

    Their last stage searches afresh with the parameters that the first ones found. A level shift
    can pass for a strong autocorrelation, so one more search starts from the shifts that stand
    out in the raw series. Kinds are easily confused too, so others look for one kind first. The
    best is kept, at a price for each outlier.
    """
    search = _Search(model, stop, critical or critical_value(len(model.used)))
    plain = search.fit(Outliers(), least_squares(model, search.stop)[0])
    fits = [plain, search.run(plain.theta)]
    if len(fits[-1].outliers):
        fits.append(search.run(fits[-1].theta))
    if not model.order.differences and model.size > 1:
        only_shifts = search.allowed & (np.arange(4) == LS)[:, None]
        most = min(_FIRST_SHIFTS, search.most)
        shifts = detect(model, model.origin, Outliers(), only_shifts, search.critical, most)
        if len(shifts) and len((shifted := search.pruned(shifts, plain.theta)).outliers):
            fits.append(search.run(shifted.theta))
    best = min(fits, key=search.price)
    brief = set(best.outliers.kinds.tolist()) - {LS}
    for kind in (AO, IO):
        if brief - {kind} and (kind == AO or len(brief) > 1):
            best = min(best, search.run(best.theta, (kind, LS)), key=search.price)
    best = search.with_shifts_weighed(best)

    if len(best.outliers):
        fit = Together.fit(model, best.outliers, best.theta, stop).estimate()
    else:
        fit = conditional_least_squares(model, stop, best.theta)
    alarm = (
        f"{len(fit.outliers):,} of the {len(model.used):,} values are called outliers, which is "
        "too many to be exceptions. Try a transform such as log(), or another order."
    )
    alarms = (alarm,) if len(fit.outliers) > max(_SUSPECT_SHARE * len(model.used), 3) else ()
    return replace(fit, critical=search.critical, alarms=alarms)


class _Search:
    def __init__(self, model: Model, stop: Stop, critical: float) -> None:
        self.model, self.critical, self.allowed = model, critical, possible(model)
        self.stop = replace(stop, tolerance=max(stop.tolerance, _SCOUTING))
        self.most = int(_MOST_SHARE * (len(model.used) - model.size))
        self._fits: dict[object, Together] = {}

    def price(self, fit: Together) -> float:
        """Twice the log odds against such a set of outliers, less twice the log-likelihood.

        Where brief outliers are common, one more is less of a surprise. A mixture of their kinds
        costs a little extra, since among many, chance makes some look different.
        """
        kinds = np.bincount(fit.outliers.kinds[fit.outliers.kinds != LS], minlength=1)
        mixture = special.xlogy(kinds, kinds / max(int(kinds.sum()), 1)).sum()
        allowance = special.gammaln(kinds.sum() + 1) + mixture
        return float(self.critical**2 * len(fit.outliers) - 2 * (fit.llf + allowance))

    def fit(self, outliers: Outliers, start: Vector) -> Together:
        if outliers.key not in self._fits:
            # Only the last few, since each holds arrays of the series' size.
            self._fits = dict(list(self._fits.items())[-3:])
            self._fits[outliers.key] = Together.fit(self.model, outliers, start, self.stop)
        return self._fits[outliers.key]

    def pruned(self, outliers: Outliers, start: Vector, robust: bool = False) -> Together:
        fit = self.fit(outliers, start)
        while len(fit.outliers):
            kept = fit.significant(self.critical, robust)
            if len(kept) == len(fit.outliers):
                break
            fit = self.fit(kept, fit.theta)
        return fit

    def run(self, theta: Vector, first_kinds: Sequence[int] = range(4)) -> Together:
        """From no outliers, at these parameters. One that was dropped is not tried again."""
        outliers, allowed = Outliers(), self.allowed.copy()
        kinds = np.isin(range(4), first_kinds)[:, None]
        for _ in range(_ROUNDS):
            room = self.most - len(outliers)
            new = detect(self.model, theta, outliers, allowed & kinds, self.critical, room)
            kinds[:] = True
            if not len(new):
                break
            allowed[new.kinds, new.times] = False
            fit = self.pruned(outliers + new, theta, robust=True)
            outliers, theta = fit.outliers, fit.theta
        return self.pruned(outliers, theta)

    def with_shifts_weighed(self, fit: Together) -> Together:
        """Shifts trade off against the parameters, so each is judged by a refit without it.

        So is each outlier that fades, by a refit with a shift in its place.
        """
        lasting = fit.outliers[fit.outliers.kinds != AO]
        for time, kind in lasting.key if len(lasting) <= _MOST_WEIGHED else ():
            others = fit.outliers[fit.outliers.times != time]
            if kind != LS and self.allowed[LS, time]:
                others += Outliers(np.array([time]), np.array([LS]))
            if time in fit.outliers.times:
                fit = min(fit, self.pruned(others, fit.theta), key=self.price)
        return fit
