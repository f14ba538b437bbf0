"""What a chain needs of a table, and why a climb found no top."""

import itertools
from collections.abc import Sequence

import numpy as np

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.engines.chain.model import Chain
from halfseen.engines.glm import glm, separated
from halfseen.engines.intervals.checks import line_through_all, separation
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Vector
from halfseen.numerics.linear import gram, orthonormal_basis, split_directions
from halfseen.numerics.unknowns import Columns, Label, Number, Unknowns

FEWEST_SEEN = 5
# Under this share, the hidden values' law is extrapolated from a far tail, unless that is large.
_LEAST_SHARE, _LARGE_TAIL = 0.05, 100
MOST_PARAMETERS = 1_500


def require_seen(x: Number | Label, leave_out: str = "Leave it out of the formula.") -> None:
    """Refuse a variable of which too little is seen for any model to restore the rest."""
    seen, rows = int(x.seen.sum()), len(x.seen)
    censored = int(x.censored.sum()) if isinstance(x, Number) else 0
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
        np.ones((seen + censored, 1)), x.bounds[~x.bounds.missing]
    ):
        raise EstimationError(
            f"One value of {x.name} agrees with every row, so its spread has no estimate. {leave_out}"
        )


def require_small(chain: Chain, advice: str) -> None:
    if chain.size > MOST_PARAMETERS:
        name = max(
            chain.laws, key=lambda name: np.ptp([*chain.part_of(name).indices(chain.size)[:2]])
        )
        raise DataError(
            f"The model of the hidden columns would have {chain.size:,} parameters, and the most is "
            f"{MOST_PARAMETERS:,}. {name} has the largest share. {advice}"
        )


def require_estimable(chain: Chain, data: Unknowns, completed: Unknowns) -> None:
    """Refuse what can be seen to have no finite estimate without iterating."""
    assert chain.outcome is not None
    assert data.y is not None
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
                "with another, or drop its rows."
            )
    if pair := never_together(data):
        raise EstimationError(
            f"{pair[0]} and {pair[1]} are never both known in one row, so their effects cannot be "
            "told apart. Leave one out of the formula."
        )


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
    assert data.y is not None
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
    count = int((np.abs(line) > 1e-6 * np.abs(line).max()).sum())
    names = _leading(sizes, list(data.effects))
    return f"in {count:,} rows that {listing(names)} set{'s' * (len(names) == 1)} apart"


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
    sizes = {name: float(np.linalg.norm(drift[part])) for name, part in parts.items()}
    names = [name for name, size in sizes.items() if size >= 0.5 * max(sizes.values())]
    return EstimationError(
        f"The likelihood has no maximum: too little is seen to determine {listing(names)}. "
        f"{int(data.complete.sum()):,} of {len(data):,} rows are complete. Leave out a column "
        "that is mostly hidden, or one that others nearly repeat."
    )
