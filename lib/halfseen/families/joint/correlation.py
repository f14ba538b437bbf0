"""`correlation`: how closely censored or blank columns go together."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import raise_alarms, warn_of_doubts
from halfseen.base.errors import AssumptionWarning, DataError, EstimationError, require_alpha
from halfseen.column.array import is_censored
from halfseen.engines.chain.first import marginal_llf
from halfseen.engines.chain.model import BASE, BEND, MEAN, SPREAD, Ridges
from halfseen.engines.chain.refusals import never_together, require_seen
from halfseen.engines.chain.scales import Scale, is_positive
from halfseen.engines.chain.search import Peak, Search, Settings
from halfseen.engines.chain.trials import Trial, Tried
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import parse_formula
from halfseen.formula.variables import is_censored_in
from halfseen.numerics.bootstrap import Seed, random_generator
from halfseen.numerics.inference import t_quantile, t_tail
from halfseen.numerics.iteration import Stop
from halfseen.numerics.threads import one_thread
from halfseen.numerics.unknowns import Number, Unknowns
from halfseen.results.checks import p_text
from halfseen.tables.frames import as_table

_SETTINGS = Settings(None, by_formula=True, ridges=Ridges(0.0, 0.0), near=0.05)
_STOP = Stop(0.01, 100)
_LEVEL, _MUCH_HIDDEN = 0.001, 0.25
_LEAVE_OUT = "Leave it out of columns=."


def correlation(
    data: Any, columns: Sequence[str] | None = None, *, alpha: float = 0.05, seed: Seed = 0
) -> pd.DataFrame:
    """The correlation of each pair of columns, any of which may be censored or blank.

    It is that of a bivariate normal law, by maximum likelihood. A positive column that is nearer
    to lognormal is taken by its logarithm, and the result's index then says `log(name)`. The
    columns are `estimate`, `lower`, `upper`, `p_value`, and the number of `rows` that have both.
    Each pair is fitted alone, so its blanks must not depend on a third column.

    Args:
        columns: Names, or expressions such as `"log(zinc)"`, which are taken as they are written.
            `"I(zinc)"` keeps a column on its own scale. The default is every numeric column.

    >>> from halfseen import load
    >>> correlation(load("valley_metals")).round(2).iloc[0].to_dict()
    {'estimate': 0.61, 'lower': 0.44, 'upper': 0.73, 'p_value': 0.0, 'rows': 113.0}
    """
    require_alpha(alpha)
    table, rng = as_table(data), random_generator(seed)
    if columns is None:
        columns = [name for name, column in table.items() if _holds_numbers(column)]
    if isinstance(columns, str) or len(columns := list(dict.fromkeys(columns))) < 2:
        raise DataError('A correlation needs two numeric columns, as columns=["lead", "zinc"].')
    numbers, rows = [_number(text, table) for text in columns], {}
    for pair in itertools.combinations(numbers, 2):
        with one_thread():
            rows[tuple(x.name for x in pair)] = _of_pair(pair, alpha, rng)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["first", "second"])


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" or is_censored(column) or is_censored_in(column)


def _number(text: str, table: pd.DataFrame) -> Number:
    expression = parse_formula(f"{text} ~ 1", table.columns).outcome
    bounds, notes, *_ = evaluate_outcome(expression, table)
    warn_of_doubts(notes)
    require_seen(x := Number(expression.text, bounds), _LEAVE_OUT)
    is_open = expression.is_column and is_positive(bounds)
    if is_open and marginal_llf(x, Scale.logarithm(x)) > marginal_llf(x, Scale.linear(x)):
        return replace(x, name=f"log({expression.as_argument})", positive=True)
    return x


def _of_pair(
    pair: tuple[Number, Number], alpha: float, rng: np.random.Generator
) -> dict[str, float]:
    known = np.array([~x.bounds.missing for x in pair])
    rows, both = np.asarray(known.any(axis=0)), int(known.all(axis=0).sum())
    numbers = sorted((x[rows] for x in pair), key=lambda x: (-x.bounds.exact.sum(), x.name))
    data = Unknowns.of((*numbers,), (), int(rows.sum()))
    if never_together(data) or both < 5:
        raise EstimationError(
            f"{pair[0].name} and {pair[1].name} are both known in only {both} rows, which is too "
            "few for a correlation. Leave one out of columns=."
        )
    peak = Search(_SETTINGS, rng).fit(data[data.fixed_order()], _STOP)
    if peak.ascent.covariance is None:
        raise EstimationError(
            f"The correlation of {pair[0].name} and {pair[1].name} has no estimate."
        )
    raise_alarms(_doubts(peak), AssumptionWarning)
    z, error = _fisher(peak)
    error *= math.sqrt(both / (both - 3))  # with nothing hidden, this gives Fisher's own interval
    reach = error * float(t_quantile(math.inf, 1 - alpha / 2))
    ends = np.tanh([z, z - reach, z + reach])
    p_value = float(t_tail(math.inf, np.array(z / error)))
    return dict(zip(("estimate", "lower", "upper"), ends, strict=True)) | {
        "p_value": p_value,
        "rows": both,
    }


def _fisher(peak: Peak) -> tuple[float, float]:
    """Fisher's transform of the correlation, and its standard error."""
    assert peak.ascent.covariance is not None
    (first, second), places = peak.chain.scales, peak.chain.places
    keys = [(second, MEAN, 0, (first,)), (first, SPREAD, 0, BASE), (second, SPREAD, 0, BASE)]
    own = [places[key].start for key in keys]
    slope, log_first, log_second = peak.theta[own]
    ratio = math.exp(log_first - log_second)
    gradient = np.array([1, slope, -slope]) * ratio / math.hypot(1, slope * ratio)
    variance = gradient @ peak.ascent.covariance[np.ix_(own, own)] @ gradient
    return math.asinh(slope * ratio), math.sqrt(variance)


def _doubts(peak: Peak) -> list[str]:
    """Hidden values are filled by the normal law, so its shape matters where they are many."""
    much = [x.name for x in peak.data.numbers if 1 - x.bounds.exact.mean() > _MUCH_HIDDEN]
    tried = (
        Tried.of(peak.sampler, peak.theta, [Trial(name, BEND) for name in much]) if much else None
    )
    found = {name: tried.p_value(Trial(name, BEND)) for name in much if tried is not None}
    return [
        f"{name} is far from normal ({p_text(p_value)}), and much of it is hidden, so its "
        "correlations may be off. Name it with a transform that makes it more symmetric. If its "
        "blanks depend on a third column, use hs.impute in place of this."
        for name, p_value in found.items()
        if p_value < _LEVEL
    ]
