"""One series as a small SVG figure. matplotlib would take minutes for a page of a thousand."""

import math
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from halfseen.families.summaries.ordered import wants_logarithms
from halfseen.families.summaries.times import Times
from halfseen.numerics.arrays import Bounds, Positions, Vector
from halfseen.report.monitoring.numbers import number

_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 720, 24, 196
_MOST_POINTS = 400
_TICKS = MaxNLocator(5, steps=[1, 2, 5, 10])
_YEARS = MaxNLocator(8, steps=[1, 2, 5, 10], integer=True)


def sketch(
    y: Bounds, times: Times, standard: float, line: Vector | None, unit: str, name: str
) -> str:
    """Dots are values. A limit is an open triangle, with a stalk over where its value may lie."""
    levels = y.face if math.isnan(standard) else np.append(y.face, standard)
    is_log = wants_logarithms(levels)
    scale = np.log10 if is_log else np.asarray
    low, high = (float(scale(end)) for end in (levels.min(), levels.max()))
    room = 0.1 * (high - low or abs(high) or 1.0)
    low, high = 0.0 if not is_log and low > 0 else low - 1.5 * room, high + room
    start, span = times.numbers[0], np.ptp(times.numbers)

    def across(time: Vector) -> Vector:
        return _LEFT + (_RIGHT - _LEFT) * (
            0.02 + 0.96 * (time - start) / span if span else 0.5 + 0 * time
        )

    def up(value: Vector | float) -> Vector:
        return _BOTTOM - (_BOTTOM - _TOP) * (scale(value) - low) / (high - low)

    heights = _log_ticks(low, high) if is_log else _within(_TICKS.tick_values(low, high), low, high)
    moments, labels = _time_ticks(times)
    grid = "".join(f"M{_LEFT} {h:.0f}H{_RIGHT}" for h in up(heights))
    grid += "".join(f"M{x:.0f} {_TOP}V{_BOTTOM}" for x in across(moments))
    parts = [f'<path class="grid" d="{grid}"/>']
    for height, tick in zip(up(heights), heights, strict=True):
        parts.append(
            f'<text class="y" x="{_LEFT - 6}" y="{height + 4:.0f}">{number(tick, 6)}</text>'
        )
    for x, label in zip(across(moments), labels, strict=True):
        parts.append(f'<text class="x" x="{x:.0f}" y="{_BOTTOM + 17}">{label}</text>')
    axis = ", ".join(filter(None, [unit, "logarithmic scale" * is_log]))
    parts.append(f'<text x="{_LEFT}" y="14">{escape(axis)}</text>')

    shown = _thinned(y)
    y, xs, ys = y[shown], across(times.numbers[shown]), up(y.face[shown])
    if not math.isnan(standard):
        parts.append(f'<path class="standard" d="M{_LEFT} {up(standard):.0f}H{_RIGHT}"/>')
        parts.append(
            f'<text class="y" x="{_RIGHT}" y="14">dashed: the standard, '
            f"{number(standard, 6)}</text>"
        )
    limits = ""
    for rows, shape in ((y.below, f"m0 7l-4-7h8zV{_BOTTOM}"), (y.above, f"m0-7l-4 7h8zV{_TOP}")):
        limits += "".join(
            f"M{x:.0f} {h:.0f}{shape}" for x, h in zip(xs[rows], ys[rows], strict=True)
        )
    for x, lower, upper in zip(xs[y.between], y.lower[y.between], y.upper[y.between], strict=True):
        limits += (
            f"M{x:.0f} {up(lower) if lower > 0 or not is_log else _BOTTOM:.0f}V{up(upper):.0f}"
        )
    dots = "".join(f"M{x:.0f} {h:.0f}h0" for x, h in zip(xs[y.exact], ys[y.exact], strict=True))
    parts.append(f'<path class="limits" d="{limits}"/><path class="values" d="{dots}"/>')
    if line is not None:
        xs, ys = across(np.linspace(start, start + span, len(line))), up(line)
        inside = (ys >= _TOP) & (ys <= _BOTTOM)
        points = " ".join(f"{x:.0f},{h:.1f}" for x, h in zip(xs[inside], ys[inside], strict=True))
        parts.append(f'<polyline class="line" points="{points}"/>')
    about = escape(f"{name} over time")
    return (
        f'<svg class="sketch" viewBox="0 0 736 220" role="img" '
        f'aria-label="{about}">{"".join(parts)}</svg>'
    )


def _thinned(y: Bounds) -> Positions:
    """The highest result of each stretch of time, and its first."""
    if len(y) <= 2 * _MOST_POINTS:
        return np.arange(len(y))
    stretches = np.array_split(np.arange(len(y)), _MOST_POINTS)
    return np.unique([(own[0], own[y.face[own].argmax()]) for own in stretches])


def _within(every: ArrayLike, low: float, high: float) -> Vector:
    ticks = np.asarray(every, float)
    return ticks[(ticks >= low) & (ticks <= high)]


def _log_ticks(low: float, high: float) -> Vector:
    steps = (1, 2, 5) if high - low < 2.2 else (1, 3) if high - low < 3.5 else (1,)
    decades = 10.0 ** np.arange(math.floor(low), high, math.ceil((high - low) / 8))
    return _within(np.outer(decades, steps).ravel(), 10**low, 10**high)


def _time_ticks(times: Times) -> tuple[Vector, list[str]]:
    first, last = times.numbers[[0, -1]]
    if times.dates is None:
        ticks = _within(_YEARS.tick_values(first, last + (first == last)), first, last)
        if len(ticks) > 1:
            return ticks, [f"{tick:.10g}" for tick in ticks]
    elif last - first > 2.5:
        begun = times.dates[0].year + (times.dates[0].day_of_year - 1) / 365.25
        years = _within(
            _YEARS.tick_values(begun, begun + last - first), begun - 0.1, begun + last - first
        )
        return first + years - begun, [f"{year:.0f}" for year in years]
    ends = np.unique([0, len(times.numbers) - 1])
    return times.numbers[ends], [times.written(k)[:10] for k in ends]
