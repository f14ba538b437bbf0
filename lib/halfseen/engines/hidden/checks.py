"""What the joint model needs of a sample, and why an iteration found no top."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from halfseen.base.errors import EstimationError, listing
from halfseen.engines.glm import glm, separated
from halfseen.engines.hidden.e_step import Posterior
from halfseen.engines.hidden.model import JointModel, Rows
from halfseen.engines.intervals.checks import separation
from halfseen.numerics.arrays import Mask, Vector
from halfseen.numerics.linear import gram, split_directions
from halfseen.numerics.partial import Continuous, Partial

THIN = 10  # rows; a cell with fewer gets no mean of its own
_FEWEST_DETECTED = 3


def cells_are_full(data: Partial) -> bool:
    """Whether every cell of the incomplete categorical terms can have its own means."""
    levels = [len(z.levels) for z in data.categorical]
    if len(levels) < 2:
        return True  # a cell is then a level
    if THIN * math.prod(levels) > len(data):
        return False
    codes = np.array([z.codes for z in data.categorical])
    known: Mask = np.asarray((codes >= 0).all(axis=0))
    cell = np.ravel_multi_index(tuple(codes[:, known]), levels)

    def fewest(rows: Mask) -> int:
        return int(np.bincount(cell[rows[known]], minlength=math.prod(levels)).min())

    return fewest(known) >= THIN and all(
        fewest(x.bounds.exact | x.bounds.between) >= _FEWEST_DETECTED for x in data.continuous
    )


def check_sample(data: Partial, model: JointModel, rows: Rows) -> None:
    """Refuse what can be seen to have no finite estimate without iterating."""
    columns = data.observed_columns
    if len(columns) and not model.family.dispersed:
        glm(data.design[:, columns], data.y, model.family, [data.terms[j] for j in columns])
    for x in data.continuous:
        _require_detected_throughout(x, data, model, rows)


def require_detected_in_levels(data: Partial, draws: Iterable[Posterior]) -> None:
    """Refuse a level at which an `x` is never detected, unless the fit puts blank rows there.

    Only a fit can tell: without such rows, it ends somewhere along a mean's way to infinity.
    """
    doubtful = [
        (x, k, code)
        for x in data.continuous
        for k, z in enumerate(data.categorical)
        for code in range(len(z.levels))
        if any(
            side[(z.codes == code) & ~x.bounds.missing].all()
            for side in (x.bounds.below, x.bounds.above)
        )
    ]
    support = np.zeros(len(doubtful))
    for block in draws if doubtful else ():
        cells, mass = block.cells, block.weight.sum(axis=1)
        row = cells.rows[cells.owner // cells.halves]
        for place, (x, k, code) in enumerate(doubtful):
            detected = (x.bounds.exact | x.bounds.between)[row]
            support[place] += mass[detected & (cells.codes[:, k] == code)].sum()
    for (x, k, code), rows in zip(doubtful, support, strict=True):
        if rows < _FEWEST_DETECTED:
            z = data.categorical[k]
            raise _undetected(x, f'where {z.name} is "{z.levels[code]}"')


def _require_detected_throughout(
    x: Continuous, data: Partial, model: JointModel, rows: Rows
) -> None:
    seen = ~x.bounds.missing
    _, flat = split_directions(gram(rows.given, seen))
    found = (flat[:, 0],) if flat.size else separation(rows.given[seen], x.bounds[seen])
    if found:
        columns = model.given_columns
        effect = np.abs(model.given_to_terms @ found[0])[1:] * data.design[:, columns].std(axis=0)
        names = [data.terms[j] for j in columns[effect > 1e-6 * effect.max()]]
        raise _undetected(
            x, f"in the rows that {listing(names)} set{'s' * (len(names) == 1)} apart"
        )


def _undetected(x: Continuous, where: str) -> EstimationError:
    verb = "detected" if x.is_censored else "seen"
    return EstimationError(
        f"{x.name} is never {verb} {where}, so its mean there has no finite estimate. Merge "
        "that level with another, or drop its rows."
    )


def explain_drift(drift: Vector, data: Partial, model: JointModel) -> EstimationError:
    """The error for a likelihood that keeps rising, or stays flat, along `drift`."""
    drift = np.nan_to_num(drift)
    beta, size = drift[model.beta], float(np.linalg.norm(drift))
    x, pulls = model.filled_basis[data.complete], model.family.pulls(data.y[data.complete])
    steep = not model.family.dispersed and np.linalg.norm(beta) > 0.5 * size
    # Complete rows that are not separated would hold every coefficient finite.
    if steep and (split_directions(gram(x))[1].size or separation(x, pulls)):
        return separated(model.to_terms @ beta, model.filled, data.terms)
    hidden = [x.name for x in data.continuous] + [z.name for z in data.categorical]
    parts = {"the outcome's model": model.outcome} | {
        f"the distribution of {name}": part
        for name, part in zip(hidden, [*model.linear, *model.logits], strict=True)
    }
    return no_maximum(drift, parts, data.complete)


def no_maximum(drift: Vector, parts: Mapping[str, slice], complete: Mask) -> EstimationError:
    """It names the `parts` of the parameters that drift most."""
    weights = {name: float(np.linalg.norm(drift[part])) for name, part in parts.items()}
    names = [name for name, weight in weights.items() if weight >= 0.5 * max(weights.values())]
    return EstimationError(
        f"The likelihood has no maximum: too little is seen to determine {listing(names)}. "
        f"{int(complete.sum()):,} of {len(complete):,} rows are complete. Leave out a covariate "
        "that is mostly hidden, or one that another nearly repeats."
    )
