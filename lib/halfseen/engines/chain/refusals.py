"""What a chain needs of a table, and why a climb found no top."""

import itertools
from collections.abc import Sequence

import numpy as np

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.engines.chain.model import Chain
from halfseen.engines.glm import glm, separated
from halfseen.engines.hidden.checks import no_maximum
from halfseen.engines.intervals.checks import line_through_all, separation
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Vector
from halfseen.numerics.linear import gram, orthonormal_basis, split_directions
from halfseen.numerics.unknowns import Columns, Label, Number, Unknowns

FEWEST_SEEN = 5
# Under this share, the hidden values' law is extrapolated from a far tail, unless that is large.
_LEAST_SHARE, _LARGE_TAIL = 0.05, 100
_GLANCE, _ENOUGH = 2_000, 15  # rows that are looked at, and that rule out a coincidence
MOST_PARAMETERS = 1_500


def require_seen(x: Number | Label, leave_out: str = "Leave it out of the formula.") -> None:
    """Refuse a variable of which too little is seen for any model to restore the rest."""
    seen, rows = int(x.seen.sum()), len(x.seen)
    censored = int((x.censored & ~x.seen).sum()) if isinstance(x, Number) else 0
    if not seen:
        state = "past a limit or blank" if censored else "blank"
        verb = "detected" if censored else "seen"
        raise EstimationError(f"{x.name} is never {verb}: every usable row is {state}. {leave_out}")
    if seen < FEWEST_SEEN or (seen < _LEAST_SHARE * (seen + censored) and seen < _LARGE_TAIL):
        instead = " Whether it is detected can be a column of its own." * bool(censored)
        raise EstimationError(
            f"{x.name} is {'detected' if censored else 'seen'} in only {seen:,} of {rows:,} rows, "
            f"and no model can recover the others from those. {leave_out}{instead}"
        )
    if isinstance(x, Label) and len(x.levels) == 1:
        raise DataError(f'{x.name} is "{x.levels[0]}" wherever it is seen. {leave_out}')
    if isinstance(x, Number) and line_through_all(
        np.ones((int((~x.bounds.missing).sum()), 1)), x.bounds[~x.bounds.missing]
    ):
        raise EstimationError(
            f"One value of {x.name} agrees with every row, so its spread has no estimate. "
            f"{leave_out}"
        )


def require_small(chain: Chain, advice: str) -> None:
    if chain.size > MOST_PARAMETERS:
        name = max(
            chain.laws, key=lambda name: np.ptp([*chain.part_of(name).indices(chain.size)[:2]])
        )
        raise DataError(
            f"The model of the hidden columns would have {chain.size:,} parameters, and the most "
            f"is {MOST_PARAMETERS:,}. {name} has the largest share. {advice}"
        )


def require_estimable(chain: Chain, data: Unknowns, completed: Unknowns) -> None:
    """Refuse what can be seen to have no finite estimate without iterating."""
    assert chain.outcome is not None
    if data.variables:
        require_small(chain, "Merge levels, or leave a term out of the formula.")
    known = ~data.y.missing
    for columns in filter(None, (data.mean, data.spread)):
        _require_seen_terms(columns, data[known], completed[known].matrix(columns))
    _require_finite_outcome(chain, data[known])
    for x in data.numbers:
        if where := unseen_where(x, chain, data):
            raise EstimationError(
                f"{x.name} is never {'detected' if x.censored.any() else 'seen'} {where}, so its "
                "values there, and their part in the outcome, have no estimate. Merge that level "
                "with another, leave that column out, or drop those rows."
            )
    if pair := never_together(data):
        raise EstimationError(
            f"{pair[0]} and {pair[1]} are never both known in one row, so their effects cannot be "
            "told apart. Leave one out of the formula."
        )


def require_distinct(data: Unknowns, where: str) -> None:
    """Refuse a number that others determine: a copy in other units, a logarithm or a total."""
    for j, x in enumerate(data.numbers):
        rows, others = x.bounds.exact, {o.name: o for o in data.numbers[:j]}
        known = {name: data.given[:, own[0]] for name, own in data.effects.items() if len(own) == 1}
        known |= {
            name: np.where(o.bounds.exact, o.bounds.lower, np.nan) for name, o in others.items()
        }
        some = {name: values[rows][:_GLANCE] for name, values in known.items()}
        if names := _determining(x.bounds.lower[rows][:_GLANCE], some):
            raise EstimationError(
                f"Wherever they are seen together, {x.name} follows exactly from {listing(names)}, "
                f"so it can have no law of its own. Leave one of them out of {where}."
            )


def _determining(x: Vector, others: dict[str, Vector]) -> list[str]:
    for name, values in others.items():
        both = ~np.isnan(values)
        order = np.lexsort([x[both], values[both]])
        steps, moves = np.diff(x[both][order]), np.diff(values[both][order]) > 0
        is_monotone = (steps[moves] > 0).all() or (steps[moves] < 0).all()
        if moves.sum() >= _ENOUGH and is_monotone and not steps[~moves].any():
            return [name]
    table = np.column_stack([*others.values(), x])
    table = table[~np.isnan(table).any(axis=1)]
    if not others or len(np.unique(table[:, -1])) < _ENOUGH + len(others):
        return []
    table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-300)
    slopes = np.linalg.lstsq(table[:, :-1], table[:, -1])[0]
    is_exact = np.std(table[:, -1] - table[:, :-1] @ slopes) < 1e-6
    return _leading(slopes, list(others)) if is_exact else []


def never_together(data: Unknowns) -> tuple[str, str] | None:
    known = {x.name: x.seen if isinstance(x, Label) else ~x.bounds.missing for x in data.variables}
    pairs = itertools.combinations(known, 2)
    return next(((a, b) for a, b in pairs if not (known[a] & known[b]).any()), None)


def _require_seen_terms(columns: Columns, data: Unknowns, completed: Matrix) -> None:
    """A term must show itself in rows where its variables are seen, and not only in draws."""
    seen = {x.name: x.seen for x in data.variables}
    for reads in sorted({*columns.reads} - {frozenset()}, key=sorted):
        rows: Mask = np.all([seen[name] for name in reads], axis=0)
        own = [
            j for j, other in enumerate(columns.reads) if other <= reads and not columns.offsets[j]
        ]
        x = completed[rows][:, own]
        x = (x - x.mean(axis=0) * ("Intercept" in columns.names)) if rows.any() else x
        x = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
        is_new = np.array([columns.reads[j] == reads for j in own])
        left = x[:, is_new] - x[:, ~is_new] @ np.linalg.lstsq(x[:, ~is_new], x[:, is_new])[0]
        sizes = np.zeros(is_new.sum())
        found = np.abs(np.asarray(np.linalg.qr(left, mode="r")).diagonal()) if left.size else sizes
        sizes[: len(found)] = found
        if (sizes < 1e-7).any():
            term = columns.names[np.array(own)[is_new][(sizes < 1e-7).argmax()]]
            verb = "is" if len(reads) == 1 else "are"
            raise EstimationError(
                f"The data cannot identify {term}: in the {int(rows.sum()):,} rows where "
                f"{listing(sorted(reads))} {verb} seen, it is constant or follows from the other "
                "terms. Leave it out of the formula."
            )


def _require_finite_outcome(chain: Chain, data: Unknowns) -> None:
    """As far as the terms that are always seen can tell."""
    assert chain.outcome is not None
    columns, family = chain.outcome.mean.columns, chain.outcome.family
    own = (~columns.offsets[: columns.fixed.shape[1]]).nonzero()[0]
    x, names = columns.fixed[data.source][:, own], [columns.names[j] for j in own]
    if own.size and not family.dispersed:
        glm(x, data.y.lower, family, names)
    elif not (data.y.exact | data.y.between).any() and np.ptp(data.y.face) == 0:
        raise EstimationError(
            "The outcome is censored at one limit in every row, so it has no scale. Make it 0 or "
            "1, and use family='binomial'."
        )
    elif own.size and (found := separation((basis := orthonormal_basis(x, names)).x, data.y)):
        terms = _leading(basis.to_terms @ found[0] * np.maximum(x.std(axis=0), 1e-9), names)
        raise EstimationError(
            f"There is no finite estimate for {listing(terms)}: the outcome is censored on one "
            "side in all the rows that it sets apart. Merge levels, or leave the term out."
        )


def _leading(effects: Vector, names: Sequence[str]) -> list[str]:
    sizes = np.abs(effects)
    return [name for name, size in zip(names, sizes, strict=True) if size > 0.02 * sizes.max()]


def unseen_where(x: Number, chain: Chain, data: Unknowns) -> str | None:
    """A group of rows in which the variable is wholly blank, or wholly past a limit."""
    known = ~x.bounds.missing
    for z in data.labels:
        for code, level in enumerate(z.levels):
            own = x.bounds[(z.codes == code) & known]
            # Rows whose level is blank may hold its detects.
            if (own.below.all() or own.above.all()) and not (x.seen & ~z.seen).any():
                return f'where {z.name} is "{level}"'
    basis = chain.given.basis(data.given).T
    flat = split_directions(gram(basis, known))[1]
    found = (
        (flat[:, 0],)
        if flat.size
        else separation(basis[known], Bounds(x.bounds.lower[known], x.bounds.upper[known]))
    )
    if not found:
        return None
    pull = chain.given.whitening @ found[0][1:] * data.given.std(axis=0)
    sizes = np.array([np.abs(pull[columns]).max() for columns in data.effects.values()])
    line = basis @ found[0]
    rows = data.name_rows(data.source[np.abs(line) > 1e-6 * np.abs(line).max()])
    names = _leading(sizes, list(data.effects))
    return f"in {rows}, which {listing(names)} set{'s' * (len(names) == 1)} apart"


def explain_drift(drift: Vector, chain: Chain, data: Unknowns) -> EstimationError:
    """The error for a likelihood that keeps rising, or stays flat, along `drift`."""
    drift, outcome = np.nan_to_num(drift), chain.outcome
    parts = {f"the law of {name}": chain.part_of(name) for name in chain.laws}
    if outcome is not None:
        parts["the outcome's model"] = slice(0, outcome.gamma.stop)
        steep = np.linalg.norm(drift[outcome.beta]) > 0.5 * np.linalg.norm(drift)
        if steep and not outcome.family.dispersed and (rows := data[data.complete]):
            x = rows.matrix(outcome.mean.columns)[:, outcome.mean.columns.order]
            return separated(outcome.mean.to_terms @ drift[outcome.beta], x, data.terms)
    return no_maximum(drift, parts, data.complete)
