"""Least squares that ignores the censoring: the mistake that the other methods correct."""

import math

from halfseen.numerics.arrays import Bounds, Matrix
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.linear import inverse_gram


def ordinary_least_squares(x: Matrix, y: Bounds, stop: Stop) -> Solution:
    """Take each limit as if it were the value, and each interval as its midpoint. Chapter 2."""
    rows, terms = x.shape
    inverse = inverse_gram(x)
    beta = inverse @ (y.face @ x)
    residuals = y.face - x @ beta
    squares = float(residuals @ residuals)
    variance = squares / (rows - terms)
    # With limits taken as values, this would not be the likelihood of the data.
    comparable = squares > 0 and y.exact.all()
    llf = -rows / 2 * (math.log(2 * math.pi * squares / rows) + 1) if comparable else math.nan
    return Solution(
        beta,
        scale=math.sqrt(variance),
        llf=llf,
        covariance=variance * inverse,
        df=rows - terms,
    )
