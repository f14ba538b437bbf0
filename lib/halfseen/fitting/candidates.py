"""The terms that a model's mean or spread might lack, for its checks to try."""

import itertools
import re
from collections.abc import Collection, Mapping

import numpy as np

from halfseen.base.errors import as_written
from halfseen.engines.assumptions.search import Candidate
from halfseen.formula.matrix import Encoder
from halfseen.numerics.arrays import Matrix

_SQUARES = 0.85  # of the level of the test of shape; cubes and interactions share the rest
_MOST_PAIRED = 8  # terms, past which interactions are not tried


def main_effects(encoder: Encoder, columns: Collection[str]) -> dict[str, list[int]]:
    """Each term of one factor, as a formula on a table of these `columns` has it, and its place."""
    found = {}
    for term in encoder.formula.terms:
        if len(term.factors) == 1 and (name := term.factors[0].expr) != "1":
            spec = encoder.spec
            places = [encoder.terms.index(str(term))] if spec is None else spec.term_indices[term]
            found[as_written(name) if name in columns else name] = list(places)
    return {name: places for name, places in found.items() if places}


def candidates(
    x: Matrix, effects: Mapping[str, list[int]], curved: Collection[str] = (), varying: bool = False
) -> dict[str, list[Candidate]]:
    """By assumption. `x` has the terms' own columns.

    The `curved` terms can bend already, and if coefficients are `varying`, interact too.
    """
    x = np.asfortranarray(x - x.mean(axis=0))
    x /= np.maximum(x.std(axis=0), 1e-300)
    own = {name: x[:, places] for name, places in effects.items()}
    spreads = [Candidate((name,), columns, 1.0) for name, columns in own.items()]
    if len(own) > 1:
        spreads.append(Candidate((*own,), np.hstack([*own.values()]), 1.0))

    squares, others = [], []
    for name, column in own.items():
        if (
            column.shape[1] == 1
            and "**" not in name
            and name not in curved
            and _has_three_values(column)
        ):
            base = name[1:] if re.fullmatch(r"I\(.*\)", name) else name
            square, power = column * column, f"I({base}**{{}})".format
            squares.append(Candidate((power(2),), square, 1.0))
            others.append(
                Candidate((power(2), power(3)), np.hstack([square, square * column]), 1.0)
            )
    plain = [name for name in own if "**" not in name and not (varying and name in curved)]
    for one, other in itertools.combinations(plain if len(plain) <= _MOST_PAIRED else (), 2):
        is_narrow = own[one].shape[1] * own[other].shape[1] <= 3 * _MOST_PAIRED
        if is_narrow and not (one in curved and other in curved):
            products = (own[one][:, :, None] * own[other][:, None]).reshape(len(x), -1)
            others.append(Candidate((f"{one}:{other}",), products, 1.0))
    shapes = _sharing(squares, _SQUARES) + _sharing(others, 1 - _SQUARES * bool(squares))
    return {"spread": _sharing(spreads, 1.0), "shape": shapes, "law": [], "symmetry": []}


def _has_three_values(column: Matrix) -> bool:
    return bool(((column > column.min()) & (column < column.max())).any())


def _sharing(found: list[Candidate], whole: float) -> list[Candidate]:
    return [candidate._replace(share=whole / len(found)) for candidate in found]
