"""The Buckley-James iteration, compiled: a bootstrap inside a study runs it millions of times."""

import numpy as np

from halfseen.numerics.arrays import Mask, Matrix, Vector
from halfseen.numerics.compiled import compiled
from halfseen.numerics.sorting import Order, scratch, sort_again


@compiled()
def iterate(
    columns: Matrix,
    y: Vector,
    event: Mask,
    hidden: Matrix,
    naive: Vector,
    path: Matrix,
    efron: bool,
    tie: float,
    close: float,
    far: float,
) -> tuple[int, int]:
    """Fill `path` from its first row on, until it comes within `close` of any earlier point.

    `columns` is the transposed design, and `naive` the least squares fit to the limits. A row of
    `hidden` is what that fit gains when a censored row rises by 1. Returns the number of steps and
    the length of the cycle: 1 for a fixed point, 0 if `path` ran out first, and -1 if it came
    to lie `far` from an earlier point.
    """
    terms, rows = columns.shape
    keys, ranked, rise = np.empty(rows), np.empty(rows), np.empty(rows)
    order, work = scratch(rows)
    (censored,) = np.nonzero(~event)
    for n_iter in range(1, len(path)):
        # Minus the residuals, so the largest sorts first; at a tie, censored rows count as larger.
        for i in range(rows):
            keys[i] = -y[i] - tie * (not event[i])
        for j in range(terms):
            column, coefficient = columns[j], path[n_iter - 1, j]
            for i in range(rows):
                keys[i] += coefficient * column[i]
        sort_again(keys, ranked, order, work)
        _rise_to_conditional_means(ranked, order, event, efron, tie, rise)

        beta = path[n_iter]
        for j in range(terms):
            beta[j] = naive[j]
        for k in range(len(censored)):
            step = rise[censored[k]]
            for j in range(terms):
                beta[j] += hidden[k, j] * step

        for period in range(1, n_iter + 1):
            gap = 0.0
            for j in range(terms):
                change = beta[j] - path[n_iter - period, j]
                gap += change * change
            if gap <= close * close:
                return n_iter, period
            if not gap < far * far:  # NaN too, which the sort must never see
                return n_iter, -1
    return len(path) - 1, 0


@compiled()
def _rise_to_conditional_means(
    ranked: Vector, order: Order, event: Mask, efron: bool, tie: float, rise: Vector
) -> None:
    """How far each censored residual lies below the Kaplan-Meier mean of those above it.

    Kaplan-Meier hands a censored row's weight in equal parts to the rows above it, so from the top
    down, a censored row adds the average of what those rows have added to both running sums.
    """
    total, weight = 0.0, 0.0
    for rank in range(len(ranked)):
        row, residual = order[rank], -ranked[rank]
        if event[row]:
            total, weight = total + residual, weight + 1
        elif weight > 0:
            rise[row] = total / weight - (residual - tie)
            growth = 1 + 1 / rank
            total, weight = total * growth, weight * growth
        else:  # nothing lies above, so the row keeps its own residual
            rise[row] = 0.0
            if efron:
                total, weight = residual - tie, 1.0
