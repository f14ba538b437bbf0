"""One pass of the search for outliers, at fixed parameters. Chapter 6."""

import numpy as np
from scipy import special

from halfseen.families.series import backward
from halfseen.families.series.backward import AO, IO, LS, TC
from halfseen.families.series.effects import Traces
from halfseen.families.series.inference import mad, require_spread
from halfseen.families.series.model import Model, Outliers
from halfseen.numerics.arrays import Mask, Matrix, Vector

CLEAN_SHARE = 0.05  # of clean series, in which some error passes the critical value
_FEWEST_AT_FIRST_LEVEL = 5
_PREFERENCE = 1 - 1e-8 * np.arange(4)[:, None]  # settles ties between kinds, whatever the rounding


def critical_value(count: int) -> float:
    """Passed by one of `count` errors in a twentieth of clean series: 3.6 at 100, 4.1 at 1,000."""
    return float(special.stdtrit(count, 1 - CLEAN_SHARE / 2 / count))


def possible(model: Model) -> Mask:
    """By kind and time, the outliers that the series can show."""
    allowed = np.tile(model.seen, (4, 1))
    allowed[[TC, IO], : model.used[0]] = False
    times = np.flatnonzero(model.seen)
    # A mean that rested on the first few values would be at the mercy of an outlier among them.
    allowed[LS, times[: 2 if model.order.differences else _FEWEST_AT_FIRST_LEVEL]] = False
    allowed[AO + 1 :, times[-1]] = False  # at the end, all four are the same
    return allowed


def only(allowed: Mask, *kinds: int) -> Mask:
    """What is `allowed` of these kinds."""
    return allowed & np.array([[kind in kinds] for kind in range(len(allowed))])


def detect(
    model: Model, theta: Vector, known: Outliers, allowed: Mask, critical: float, most: int
) -> Outliers:
    """Up to `most` more outliers: each time the largest statistic, with its trace then removed.

    The constant, the regressors and the level shifts share their information with any outlier, so
    they are projected out of the statistics as well as the errors.
    """
    at, rest = model.filter(theta), model.z - model.line(theta)
    whitened = model.whitened(theta, np.vstack([rest, model.columns]))[0]
    root, errors = np.sqrt(at.weight), whitened[:1]
    whole = backward.squares(*at)
    left, allowed = whole.copy(), allowed & (whole > 1e-8)
    allowed[:, known.times] = False
    basis: list[Vector] = []

    def products(row: Vector) -> Matrix:
        return backward.products(*at[:4], row * root)

    def project_out(trace: Vector) -> None:
        for earlier in basis:
            trace = trace - (trace @ earlier) * earlier
        basis.append(trace / np.sqrt(trace @ trace + 1e-300))
        left[:] -= products(basis[-1]) ** 2

    def trace_of(time: int, kind: int) -> Vector:
        row = np.zeros_like(errors)
        Traces(at, Outliers(np.array([time]), np.array([kind]))).subtract(-np.ones((1, 1)), row)
        return row[0]

    for slopes in whitened[1:]:
        project_out(slopes)
    for time in known.times[known.kinds == LS].tolist():
        project_out(trace_of(time, LS))
    if len(known):
        traces = Traces(at, known)
        traces.subtract(traces.gram().solve(traces.products(errors)), errors)
    e, found, ordinary = errors[0], Outliers(), at.weight > 0
    ordinary[known.times] = False
    scale = float(mad(e[ordinary]))
    require_spread(scale)
    usable = None
    # A temporary change has the longest trace, and the start of the series leaves it most room.
    reach = int(backward.traces(*at, model.used[:1], np.array([TC]))[1][1])
    while len(found) < most:
        for earlier in basis:
            e -= (e @ earlier) * earlier
        if usable is None:
            usable = np.where(
                allowed & (left > 1e-6 * whole), _PREFERENCE / np.maximum(left, 1e-300), 0
            )
        sums = products(e)
        statistics = sums * sums * usable
        apart = _apart(reach, statistics, (critical * scale) ** 2)[: most - len(found)]
        if not apart:
            break
        new = Outliers(*np.array(apart).T.copy())
        found += new
        allowed[:, new.times], usable[:, new.times] = False, 0.0
        if new.kinds[0] == LS:
            project_out(trace_of(int(new.times[0]), LS))
            usable = None
        else:
            sizes = sums[new.kinds, new.times] / left[new.kinds, new.times]
            Traces(at, new).subtract(sizes[:, None], errors)
    return found


def _apart(reach: int, statistics: Matrix, threshold: float) -> list[tuple[int, int]]:
    """The largest statistic's time and kind, and the next ones for as long as none is affected.

    Taking several at once spares a long series a pass for each of its outliers.
    """
    largest = statistics.max(axis=0)
    (times,) = (largest > threshold).nonzero()
    times = times[np.argsort(-largest[times], kind="stable")]
    kinds, chosen = statistics[:, times].argmax(axis=0), []
    if not len(times) or kinds[0] == LS:
        return list(zip(times[:1].tolist(), kinds[:1].tolist(), strict=True))
    touched = np.zeros(len(largest), bool)
    for time, kind in zip(times.tolist(), kinds.tolist(), strict=True):
        if not touched[time]:
            if kind == LS:
                break
            chosen.append((time, kind))
        touched[max(time - reach, 0) : time + reach] = True
    return chosen
