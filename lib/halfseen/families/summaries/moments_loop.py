"""The mean of a Kaplan-Meier curve in one pass, for a sample and for each of its resamples."""

import numpy as np

from halfseen.numerics.arrays import Mask, Matrix, Vector
from halfseen.numerics.compiled import compiled


@compiled(error_model="numpy")
def moments(values: Vector, seen: Mask, counts: Matrix, found: Matrix, work: Matrix) -> None:
    """Fill `found` with means, their standard errors and the law's standard deviations.

    `values` rise, and one that is not `seen` is a limit over its value. Each column of `counts`
    says how often the rows occur. Chapter 13, equations (13.2) and (13.3).
    """
    samples = counts.shape[1]
    mean, error, spread = found[0], found[1], found[2]
    under, detects, lowest = work[0], work[1], work[2]
    found[:], work[:] = 0.0, 0.0
    for i in range(len(values)):
        value, is_seen, times = values[i], seen[i], counts[i]
        for k in range(samples):
            lowest[k] = value if under[k] == 0 else lowest[k]
            # The mean is restricted: rows at the smallest limit count as values there.
            new = times[k] if is_seen or value == lowest[k] else 0.0
            under[k] += times[k]
            each = 1 / max(under[k], 1.0)
            share = 1.0 if new == under[k] else new * each
            gap = value - mean[k]
            between = share * (1 - share) * gap * gap
            mean[k] = value if share == 1 else mean[k] + share * gap
            error[k] = (1 - share) ** 2 * error[k] + between * each
            spread[k] = (1 - share) * spread[k] + between
            detects[k] += new
    for k in range(samples):
        error[k] = np.sqrt(error[k] * detects[k] / max(detects[k] - 1, 1.0))
        spread[k] = np.sqrt(spread[k])


@compiled()
def moments_by_group(values: Matrix, seen: Mask, counts: Matrix) -> Matrix:
    """For groups of one size, a row each. The result is by group, moment and sample."""
    found, work = np.empty((len(values), 3, counts.shape[1])), np.empty((3, counts.shape[1]))
    for group in range(len(values)):
        moments(values[group], seen[group], counts, found[group], work)
    return found
