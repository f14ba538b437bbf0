"""Least squares that ignores the censoring: the mistake that the other methods correct."""

import math
from dataclasses import replace

import numpy as np

from halfseen.engines.intervals.clusters import Clustered, Leverage
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.layout import Layout
from halfseen.numerics.linear import inverse_gram


def ordinary_least_squares(
    x: Matrix, y: Bounds, stop: Stop, mass: Vector | None = None
) -> Solution:
    """Take each limit as if it were the value, and each interval as its midpoint. Chapter 2."""
    rows, terms = len(x) if mass is None else round(mass.sum()), x.shape[1]
    inverse = inverse_gram(x, mass)
    beta = inverse @ ((y.face if mass is None else y.face * mass) @ x)
    residuals = y.face - x @ beta
    squares = float((residuals if mass is None else residuals * mass) @ residuals)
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


def least_squares_by_design(x: Matrix, y: Bounds, layout: Layout, found: Solution) -> Solution:
    """With the standard errors of weights and clusters, if there are any."""
    if not layout.is_survey:
        return found
    mass, leverage = layout.mass, Leverage.of(x, np.ones(len(x)), layout)
    residuals, inverse = y.face - x @ found.beta, inverse_gram(x, mass)
    scores = leverage.units.scores([x], residuals[None], mass)
    corrected = shown = inverse @ leverage.variance(scores) @ inverse
    if layout.sandwich:
        shown = inverse @ leverage.units.variance(scores) @ inverse
    return replace(found, covariance=shown, df=math.inf, inference=Clustered(corrected, leverage))
