"""What a summary cannot tell of a group, or tells only with a doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from halfseen.families.summaries.means import (
    curve_moments,
    logarithms,
    normal_scores,
    probability_line,
    with_floor_at_zero,
)
from halfseen.families.summaries.ordered import CAPPED, EXACT, HIDDEN, Ordered
from halfseen.numerics.arrays import Mask, Vector

FEW_DETECTS = 4
_NOTED, MOSTLY_LIMITS = 0.1, 1 / 3  # the share of a mean that comes from limits
_MOSTLY_CENSORED = 0.8
_ODD, _ABSURD = 1.25, 1.5  # times the mean that the values themselves allow
_UPPER_PART = -0.25  # the normal score over which three fifths of a sample lie


class Reservation(NamedTuple):
    groups: Mask
    note: str | Sequence[str]  # a few words for the table: one text, or one for each such group
    warning: str = ""  # it follows the name of the groups


def open_above(rows: Ordered) -> Mask:
    """The groups whose highest row is only known to exceed its limit."""
    return np.where(rows.sign > 0, rows.total(rows.kind == CAPPED), rows.total(rows.floor)) > 0


def too_skewed(rows: Ordered, most: float) -> Mask:
    """By the slope of the upper part of a lognormal probability plot. More values allow more."""
    scores, heights = normal_scores(rows), logarithms(rows)
    upper = (rows.sign[rows.group] * scores > _UPPER_PART) & rows.exact & np.isfinite(heights)
    part = replace(rows, kind=np.where(upper, EXACT, HIDDEN))
    slope = probability_line(part, scores, heights)[1]
    return slope > most + 0.2 * np.log(np.maximum(rows.size / 20, 1))


def of_restriction(rows: Ordered, mean: Vector, has_zero: bool) -> Iterator[Reservation]:
    """Of a Kaplan-Meier mean. `has_zero` says that no hidden value can be negative."""
    given = ~np.isnan(mean)
    yield Reservation(
        given & open_above(rows),
        "mean stops at the highest limit; no ucl",
        "is censored at its top, so its mean counts the highest rows at their limit and is too "
        "low, and it has no upper limit. Read the median, or assume a law with method='ml'.",
    )
    below = np.where(rows.sign > 0, rows.total(rows.floor), rows.total(rows.kind == CAPPED))
    bounded = has_zero & (rows.sign > 0) & (rows.value[rows.start] > 0)
    least = curve_moments(with_floor_at_zero(rows))[0]
    part = np.where(bounded, 1 - least / np.where(bounded, mean, 1), below / rows.size)
    noted = given & bounded & (part > _NOTED)
    yield Reservation(noted, [f"mean could be as low as {value:.3g}" for value in least[noted]])
    yield Reservation(given & ~bounded & (below > 0), "mean counts the lowest rows at their limit")
    yield Reservation(
        given & (part > MOSTLY_LIMITS),
        "",
        "has so many non-detects under all its values that its mean, which counts them at their "
        "limit, may be far too high. If the values are near lognormal, method='ros' fills them in.",
    )


def of_the_law(rows: Ordered, mean: Vector) -> Iterator[Reservation]:
    """Of a mean that rests on a lognormal law."""
    given = ~np.isnan(mean) & ~rows.tangled
    yield Reservation(
        given & (rows.total(~rows.exact) > _MOSTLY_CENSORED * rows.size),
        "over 80% censored",
        "is over 80% censored, so its numbers come more from the lognormal law than from the data. "
        "The default method gives bounds in their place.",
    )
    most, least = (curve_moments(own)[0] for own in (rows, with_floor_at_zero(rows)))
    largest = rows.extremes(rows.face, rows.exact | (rows.sign[rows.group] < 0))[1]
    is_open = open_above(rows)
    beyond = (mean > largest) | (mean > _ABSURD * most)
    high = ~is_open & beyond
    odd = given & (high | (mean < least / _ODD))
    yield Reservation(
        odd, [f"mean is far from Kaplan-Meier's, {value:,.4g}" for value in most[odd]]
    )
    yield Reservation(
        given & (high | (mean < least / _ABSURD)),
        "",
        "has a lognormal mean that its values do not bear out, since the law does not fit their "
        "upper tail. Use method='kaplan-meier', which assumes no law.",
    )
    yield Reservation(
        given & is_open & beyond,
        "mean rests on the law past the highest limit",
        "has a lognormal mean that comes in large part from past its highest limit, where nothing "
        "was seen. Another law would give another mean. Read the median.",
    )
