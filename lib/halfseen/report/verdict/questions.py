"""Which pairs of rows show what a covariate does, in a way that a reader can picture.

The rows are put through the fit's own formula, so a term's name and coding never matter. A square
gives a curve, a logarithm a doubling, and an interaction an effect for each value of its partner.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError
from halfseen.formula.time_terms import YEAR
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.report.verdict.effects import (
    CURVE,
    LEVELS,
    LINE,
    SEASON,
    Contrast,
    Question,
    change_of,
    p_value_of,
    rows_of,
)
from halfseen.report.verdict.view import Row, Variable, View

MOST_VARIABLES = 30
_MOST_LEVELS, _MOST_SPLITS, _MOST_SHOWN, _MOST_TESTED = 12, 4, 8, 100
_GRID = np.linspace(0.02, 0.98, 25)
_LEG = 2.5  # standard errors, for a turn of a curve to be told
_MONTHS = pd.date_range("2001-01", periods=12, freq="MS").month_name().tolist()


def questions_of(view: View) -> list[Question]:
    """A censored covariate comes first, since such a file is about those."""
    names = sorted(view.variables, key=lambda name: view.variables[name].bounds is None)
    found = []
    for name in names[:MOST_VARIABLES]:
        with suppress(DataError):  # a term such as a rank has no value outside the fit's own rows
            asked = _asked_of(view, name)
            if any(factor.calls("season") for factor in view.factors_of(name)):
                asked.append(_season(view, name))
            found += [
                _split(view, q) if q.variable == name or q.shape == SEASON else q for q in asked
            ]
    return found


def _asked_of(view: View, name: str) -> list[Question]:
    own = view.variables[name]
    values = list(own.levels) if own.levels is not None else _grid(own)
    if len(values) < 2:
        return []
    settings: list[Row] = [{}]
    settings += [{k: v} for k, w in view.variables.items() if k != name for v in _ends(w)]
    rows = [{**other, name: value} for other in settings[: 2 * MOST_VARIABLES] for value in values]
    x = view.at(rows).reshape(-1, len(values), len(view.solution.beta))
    # Every way in which the variable moves a column, whatever the others are.
    moves = np.hstack([*change_of(x[:, :1], x)])
    moves = moves[:, moves.any(axis=0)]
    if not moves.size:
        return []
    if (made := _of_several(view, name, values, x)) is not None:
        return made
    distinct = np.unique(moves, axis=0, return_index=True)[1]
    if len(distinct) == 2 and len(values) > 2 and len(factors := view.factors_of(name)) == 1:
        low, high = sorted(distinct, key=lambda k: x[0, k].sum())
        test = _bare(factors[0].text)
        if re.search("[<>=]", test):
            sides = {name: values[low]}, {name: values[high]}
            contrast = Contrast(test, f"where {test} than elsewhere", *sides)
            return [Question(name, LEVELS, (contrast,), (contrast,))]
    if own.levels is not None or (len(values) == 2 and not own.is_date):
        first, *others = (values[k] for k in sorted(distinct))
        every = tuple(between(name, first, level) for level in others)
        return [Question(name, LEVELS, _clearest(view, every, _MOST_LEVELS), every)]
    for contrast in _straight(name, values, moves, own):
        return [Question(name, LINE, (contrast,), (contrast,))]
    return [_curve(view, name, values)]


def _of_several(view: View, name: str, values: list[Any], x: Matrix) -> list[Question] | None:
    """A term that is computed from several columns, such as a ratio, is told per step of itself."""
    factors, moved = view.factors_of(name), np.flatnonzero(change_of(x[:, :1], x).any(axis=(0, 1)))
    if len(factors) != 1 or len(moved) != 1 or not (change := float(np.ptp(x[0, :, moved[0]]))):
        return None
    names = [own for own in view.variables if factors[0] in view.factors_of(own)]
    if len(names) < 2:
        return None
    if name != next(own for own in names if len(view.factors_of(own)) == 1):
        return []
    column, text = x[0, :, moved[0]], _bare(factors[0].text)
    rows = {name: values[column.argmin()]}, {name: values[column.argmax()]}
    seen = view.design[0][:, moved[0]]
    step = _round_step(float(np.ptp(np.quantile(seen, [0.1, 0.9]))) or change)
    words = f"{text}, per {step:,g}", f"for each increase of {step:,g} in {text}"
    contrast = Contrast(*words, *rows, step / change, step)
    return [Question(text, LINE, (contrast,), (contrast,))]


def _clearest(view: View, contrasts: tuple[Contrast, ...], most: int) -> tuple[Contrast, ...]:
    if len(contrasts) <= most:
        return contrasts
    order = np.argsort(-_strengths(view, rows_of(view, contrasts)), kind="stable")
    return tuple(contrasts[k] for k in sorted(order[:most]))


def _strengths(view: View, contrasts: Matrix) -> Vector:
    own = view.combined(contrasts)
    errors = own.standard_errors if own.covariance is not None else np.ones(len(own.beta))
    return np.nan_to_num(np.abs(own.beta) / np.maximum(errors, 1e-300))


def _bare(factor: str) -> str:
    return re.sub(r"^I\((.*)\)$", r"\1", factor).replace("`", "")


def _round_step(spread: float) -> float:
    return 10.0 ** math.floor(math.log10(spread) + 1e-9)


def _grid(own: Variable) -> list[Any]:
    few = own.values[own.seen].unique()
    if len(few) <= len(_GRID) and own.seen.sum() > 1:
        return sorted(few.tolist())
    values = list(dict.fromkeys(own.quantiles(list(_GRID))))
    return values if len(values) > 2 else list(dict.fromkeys(own.quantiles([0, 0.5, 0.99, 1])))


def _ends(own: Variable) -> list[Any]:
    """The values at which a partner's part is shown."""
    if own.levels is not None:
        counts = own.values.value_counts()
        return [level for level in own.levels if level in counts.index[:_MOST_SPLITS]]
    ends = list(dict.fromkeys(own.quantiles([0.25, 0.75])))
    return ends if len(ends) > 1 else list(dict.fromkeys(own.quantiles([0, 1])))


def _straight(name: str, values: Any, moves: Matrix, own: Variable) -> list[Contrast]:
    """One step says it all if every column is a line in the variable, or in its logarithm."""

    def is_line(along: Any) -> bool:
        share = (along - along[0]) / (along[-1] - along[0])
        return bool((abs(moves - np.outer(share, moves[-1])) <= 1e-7 * abs(moves[-1])).all())

    low, high = values[0], values[-1]
    rows = {name: low}, {name: high}
    if own.is_date:
        years = np.array([(day - low) / YEAR for day in values])
        yearly = Contrast(f"{name}, per year", "with each year", *rows, 1 / years[-1])
        return [yearly] if is_line(years) else []
    values = np.array(values, float)
    if is_line(values):
        step = _round_step(float(np.ptp(own.quantiles([0.1, 0.9]))) or high - low)
        words = f"{name}, per {step:,g}", f"for each increase of {step:,g} in {name}"
        return [Contrast(*words, *rows, step / (high - low), step)]
    if low > 0 and is_line(np.log(values)):
        ratio, change = (2.0, "doubling") if high >= 2 * low else (1.1, "rise of 10%")
        words = f"{name}, per {change}", f"for each {change} of {name}".replace("% of", "% in")
        return [Contrast(*words, *rows, math.log(ratio) / math.log(high / low))]
    return []


def _curve(view: View, name: str, values: list[Any]) -> Question:
    """From turn to turn, where the turns are clear. Otherwise up to the middle, and on from it."""
    places = np.unique(np.linspace(0, len(values) - 1, 9).round().astype(int))
    tested = _legs(name, [values[k] for k in places])
    # The last few rows say little.
    usual = view.variables[name].quantiles([0.1, 0.5, 0.9])
    stops = sorted({min(range(len(values)), key=lambda k: abs(values[k] - v)) for v in usual})
    stops = stops if len(stops) > 2 else [0, len(values) // 2, len(values) - 1]
    if p_value_of(view, rows_of(view, tested), 0.02) < 0.01:
        stops = _turns(view, view.at([{name: value} for value in values])) or stops
    return Question(name, CURVE, _legs(name, [values[k] for k in stops]), tested)


def _turns(view: View, x: Matrix) -> list[int]:
    """The weakest leg is given up until all are clear. Empty if no turn is left."""
    slopes = np.sign(np.diff(x @ view.solution.beta))
    stops = [0, *(np.flatnonzero(slopes[1:] * slopes[:-1] < 0) + 1).tolist(), len(x) - 1]
    while len(stops) > 2:
        strengths = _strengths(view, np.diff(x[stops], axis=0))
        if strengths[weakest := int(strengths.argmin())] > _LEG and len(stops) <= 5:
            return stops
        del stops[max(weakest, 1) : min(weakest + 2, len(stops) - 1)]
    return []


def _legs(name: str, stops: Sequence[Any]) -> tuple[Contrast, ...]:
    return tuple(between(name, *pair) for pair in itertools.pairwise(dict.fromkeys(stops)))


def between(name: str, first: Any, second: Any) -> Contrast:
    one, two = written(first), written(second)
    if one == two and isinstance(first, float):
        one, two = f"{first:.12g}", f"{second:.12g}"
    phrase = f"where {name} is {two} than where it is {one}"
    return Contrast(f"{name}: {two} against {one}", phrase, {name: first}, {name: second})


def written(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return str(value)


def _season(view: View, name: str) -> Question:
    first = view.variables[name].quantiles([0])[0]
    days = [first.replace(month=month, day=15) for month in range(1, 13)]
    x = view.at([{name: day} for day in days], seasonal=True)
    low, high = np.argsort(x @ view.solution.beta)[[0, -1]].tolist()

    def contrast(one: int, two: int) -> Contrast:
        months = _MONTHS[two], _MONTHS[one]
        words = "{} against {}".format(*months), "in {} than in {}".format(*months)
        return Contrast(*words, {name: days[one]}, {name: days[two]}, seasonal=True)

    return Question("the season", SEASON, (contrast(low, high),), (contrast(0, 6), contrast(3, 9)))


def _split(view: View, question: Question) -> Question:
    """By the variables that change the answer. The test covers all their levels."""
    names = _partners(view, question)
    if not names:
        return question
    every = {name: view.variables[name].levels or _ends(view.variables[name]) for name in names}
    shown = _settings(view, {name: _ends(view.variables[name]) for name in names}, _MOST_SHOWN)
    tested = _settings(view, every, _MOST_TESTED)
    if len(tested) > len(shown):  # a rare level may be the one that stands out
        x = rows_of(view, [_given(question.tested[-1], row) for row in tested])
        odd = tested[int(_strengths(view, x - x.mean(axis=0)).argmax())]
        shown += [odd] * (odd not in shown)
    return replace(
        question,
        contrasts=tuple(_given(own, row) for row in shown for own in question.contrasts),
        tested=tuple(_given(own, row) for row in tested for own in question.tested),
        partners=(*names,),
        splits=len(shown),
        tested_splits=len(tested),
    )


def _partners(view: View, question: Question) -> list[str]:
    """Each is moved twice: with the rest typical, and with them not, for a product of three."""
    probe = question.tested[-1]
    others = {name: _ends(own) for name, own in view.variables.items() if name not in probe.before}
    unusual = {
        name: next((v for v in values if v != view.variables[name].typical), values[0])
        for name, values in others.items()
    }
    tried = [(name, value) for name, values in others.items() for value in values]
    rows = [row for base in ({}, unusual) for row in (base, *(base | {k: v} for k, v in tried))]
    x = rows_of(view, [_given(probe, row) for row in rows]).reshape(2, len(tried) + 1, -1)
    moved = (np.abs(x[:, 1:] - x[:, :1]) > 1e-7 * np.abs(x).max(axis=(0, 1)) + 1e-12).any(
        axis=(0, 2)
    )
    found = dict.fromkeys(name for (name, _), moves in zip(tried, moved, strict=True) if moves)
    return sorted(found, key=lambda name: view.variables[name].levels is None)


def _settings(view: View, values: Mapping[str, Sequence[Any]], most: int) -> list[Row]:
    """Every combination, or if those are too many, each variable moved by itself."""
    if math.prod(map(len, values.values())) <= most:
        return [dict(zip(values, own, strict=True)) for own in itertools.product(*values.values())]
    usual = {name: view.variables[name].typical for name in values}
    moved = [usual | {k: v} for k, own in values.items() for v in own if v != usual[k]]
    return [usual, *moved]


def _given(contrast: Contrast, row: Row) -> Contrast:
    where = " and ".join(f"{name} is {written(value)}" for name, value in row.items())
    return contrast._replace(
        label=f"{contrast.label}, if {where}",
        phrase=f"{contrast.phrase}, if {where}",
        before={**row, **contrast.before},
        after={**row, **contrast.after},
    )
