"""The search for a set of outliers: from several starts, and against a trend. Chapter 6."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from halfseen.families.series.backward import AO, IO, LS
from halfseen.families.series.cls import least_squares
from halfseen.families.series.detection import detect, only, possible
from halfseen.families.series.effects import Together
from halfseen.families.series.model import Model, Outliers
from halfseen.numerics.arrays import Vector
from halfseen.numerics.iteration import Stop

SCOUTING = Stop(0.02, 60)  # for the fits along the way. The tolerance is in standard errors.
_ROUNDS = 12
_EVERY_KIND = range(4)
_CROWDED, _BOLD = 0.015, 0.75  # a share of the values, and of the critical value
_MOST_SHARE, _PLENTY = 0.25, 100
_FIRST_SHIFTS, _MOST_WEIGHED = 4, 8
_SHIFT_MARGIN = 8.5  # twice the log of how much likelier than a trend a shift must be


def trend_price(critical: float) -> float:
    """Under that of a level shift, whose time was chosen to fit as well as its size."""
    return critical**2 - _SHIFT_MARGIN


class Search:
    def __init__(self, model: Model, stop: Stop, critical: float) -> None:
        self.model, self.critical, self.allowed = model, critical, possible(model)
        self.stop = replace(stop, tolerance=max(stop.tolerance, SCOUTING.tolerance))
        self.most = int(_MOST_SHARE * (len(model.used) - model.size))
        self._fits: dict[object, Together] = {}

    def best(self) -> Together:
        """The last stage of Chen and Liu searches afresh, with the parameters of the first ones.

        A level shift can pass for a strong autocorrelation, so one more search starts from the
        shifts that stand out in the raw series. Kinds are easily confused too, so others look for
        one kind first. The best is kept, at a price for each outlier.
        """
        model = self.model
        plain = self.fit(Outliers(), least_squares(model, self.stop)[0])
        fits = [plain, self.run(plain.theta)]
        if len(fits[-1].outliers):
            fits.append(self.run(fits[-1].theta))
        if not model.order.differences and any(model.order.counts):
            most = min(_FIRST_SHIFTS, self.most)
            shifts = detect(
                model, model.origin, Outliers(), only(self.allowed, LS), self.critical, most
            )
            if len(shifts) and len((shifted := self.pruned(shifts, plain.theta)).outliers):
                fits.append(self.run(shifted.theta))
        best = min(fits, key=self.price)
        brief = set(best.outliers.kinds.tolist()) - {LS}
        # Where nearly all of very many are of one kind, there is no confusion left to resolve.
        commonest = np.bincount(best.outliers.kinds, minlength=1).max()
        for kind in (AO, IO) if commonest < max(_PLENTY, 0.9 * len(best.outliers)) else ():
            if brief - {kind} and (kind == AO or len(brief) > 1):
                best = min(best, self.run(best.theta, (kind, LS)), key=self.price)
        if len(best.outliers) - best.outliers.shifts >= _CROWDED * len(model.used):
            best = min(best, self.unmasked(best), key=self.price)
        return self.with_shifts_weighed(best)

    def unmasked(self, fit: Together) -> Together:
        """Additive outliers that are left bias the memory, which then hides them. So try many."""
        shifts = fit.outliers[fit.outliers.kinds == LS]
        additive, theta = only(self.allowed, AO), fit.theta
        for _ in range(2):
            room = self.most - len(shifts)
            new = detect(self.model, theta, shifts, additive, _BOLD * self.critical, room)
            theta = self.fit(shifts + new, theta).theta
        return self.pruned(shifts + new, theta)

    def against_a_trend(self, fit: Together) -> Together:
        """Without the shifts that a trend explains as well. The model itself stays as it is."""
        if not fit.outliers.shifts or self.model.order.drift:
            return fit
        if (drifting := self.model.with_drift(True)) is None:
            return fit
        rival = Search(drifting, self.stop, self.critical).best()
        cheaper = self.price(rival) + trend_price(self.critical) < self.price(fit)
        if cheaper and rival.outliers.shifts < fit.outliers.shifts:
            return self.pruned(rival.outliers, fit.theta)
        return fit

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

    def run(self, theta: Vector, kinds: Sequence[int] = _EVERY_KIND) -> Together:
        """From no outliers, at these parameters. One that was dropped is not tried again.

        The first round looks only for these `kinds`.
        """
        outliers, allowed = Outliers(), self.allowed.copy()
        for _ in range(_ROUNDS):
            room = self.most - len(outliers)
            new = detect(self.model, theta, outliers, only(allowed, *kinds), self.critical, room)
            kinds = _EVERY_KIND
            if not len(new):
                break
            allowed[new.kinds, new.times] = False
            fit = self.pruned(outliers + new, theta, robust=True)
            outliers, theta = fit.outliers, fit.theta
        return self.pruned(outliers, theta)

    def with_shifts_weighed(self, fit: Together) -> Together:
        """Shifts trade off against the parameters, so each is judged by a refit without it.

        It must also beat a large shock at its time, as an outlier that fades must beat a shift.
        """
        lasting = fit.outliers[fit.outliers.kinds != AO]
        for time, kind in lasting.key if len(lasting) <= _MOST_WEIGHED else ():
            if time in fit.outliers.times:
                fit = min([fit, *self._instead(fit, time, kind)], key=self.price)
        return fit

    def _instead(self, fit: Together, time: int, kind: int) -> list[Together]:
        others, swap = fit.outliers[fit.outliers.times != time], IO if kind == LS else LS
        rivals = [others] * (kind == LS)
        if self.allowed[swap, time]:
            rivals.append(others + Outliers(np.array([time]), np.array([swap])))
        return [self.pruned(rival, fit.theta) for rival in rivals]

    def without_each_shift(self, fit: Together) -> tuple[tuple[float, Vector], ...]:
        """The chance that it is false, and how the parameters then move."""
        shifts, found = fit.outliers.times[fit.outliers.kinds == LS], []
        for time in shifts.tolist() if len(shifts) <= _MOST_WEIGHED else ():
            rival = min(self._instead(fit, time, LS), key=self.price)
            # Half the usual weight of evidence, since memory feigns a shift more often than that.
            chance = special.expit(min(self.price(fit) - self.price(rival), 0) / 4)
            found.append((float(chance), rival.theta - fit.theta))
        return tuple(found)
