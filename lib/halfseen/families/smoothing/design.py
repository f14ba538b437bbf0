"""A formula with some terms marked as curves, and the columns that those expand to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from halfseen.base.errors import DataError, as_written, listing, require_choice, require_count
from halfseen.families.smoothing.basis import Spline, natural_spline
from halfseen.families.smoothing.smoothness import Block
from halfseen.formula.design import Design, build_design, model_table
from halfseen.formula.hidden_design import read_outcome
from halfseen.formula.parsing import parse_formula
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.responses import RESPONSES
from halfseen.tables.frames import as_table

FEWEST_VALUES = 4


class Smooth(NamedTuple):
    """A curve in the term `along`. With `by`, it is how that term's coefficient varies."""

    name: str
    along: int
    by: int | None
    spline: Spline
    columns: Positions  # of the expansion: its straight part, and then its bends


@dataclass(frozen=True, eq=False)
class Expansion:
    """The linear terms, centred; each curve's straight part; and then all their bends."""

    terms: tuple[str, ...]
    linear: list[int]  # the intercept first
    centre: Vector  # of each term, but 0 for the intercept
    spread: Vector
    smooths: tuple[Smooth, ...]

    @property
    def free(self) -> int:
        """How many columns have no penalty."""
        return len(self.linear) + len(self.smooths)

    @property
    def width(self) -> int:
        return len(self.linear) + sum(len(smooth.columns) for smooth in self.smooths)

    @property
    def free_names(self) -> list[str]:
        return [self.terms[j] for j in self.linear] + [
            self.terms[s.along] + ("" if s.by is None else f":{s.name}") for s in self.smooths
        ]

    def matrix(self, x: Matrix) -> Matrix:
        wide = np.empty((len(x), self.width))
        wide[:, : len(self.linear)] = x[:, self.linear] - self.centre[self.linear]
        for smooth in self.smooths:
            values, by = smooth.spline.columns(x[:, smooth.along]), smooth.by
            if by is not None:  # centred, or the fit would depend on that term's origin
                values *= ((x[:, by] - self.centre[by]) / self.spread[by])[:, None]
            wide[:, smooth.columns[0]] = values[:, 0]
            wide[:, smooth.columns[1] : smooth.columns[-1] + 1] = values[:, 1:]
        return wide

    def to_terms(self) -> Matrix:
        """From all coefficients to those of the linear terms."""
        change = np.eye(len(self.linear), self.width)
        change[0, : len(self.linear)] -= self.centre[self.linear]
        return change

    def to_curve(self, smooth: Smooth, at: Vector) -> Matrix:
        """From all coefficients to one curve, with the other terms at their means."""
        change, by = np.zeros((len(at), self.width)), smooth.by
        change[:, smooth.columns] = smooth.spline.columns(at) / (
            1 if by is None else self.spread[by]
        )
        change[:, 0 if by is None else self.linear.index(by)] = 1
        return change

    def blocks(self, df: Any) -> list[Block]:
        """`df` is None, a number, or a number for each named curve. A straight line has 2."""
        names = [smooth.name for smooth in self.smooths]
        given = df if isinstance(df, Mapping) else dict.fromkeys(names, df)
        for name in given:
            require_choice("df: the curve", name, names)
        found = []
        for smooth in self.smooths:
            size, most = given.get(smooth.name), len(smooth.columns) + 1
            is_number = isinstance(size, int | float | np.number)
            if size is not None and not (is_number and 2 <= size <= most):
                raise DataError(
                    f"df= of {smooth.name} must lie between 2, a straight line, and {most}, its "
                    f"number of knots, not {size!r}. Leave it out to have it chosen."
                )
            bends = None if size is None else size - 2
            found.append(Block(smooth.columns[1:], smooth.spline.roughness[1:], bends))
        return found


def expand(
    x: Matrix, terms: Sequence[str], along: Sequence[int], by: Sequence[int], knots: int
) -> Expansion:
    """A curve for each of `along`, and one in the first of those for each of `by`."""
    require_count("knots", knots, FEWEST_VALUES)
    splines = {}
    for j in along:
        splines[j] = natural_spline(x[:, j], knots) if np.ptp(x[:, j]) else None
        if (spline := splines[j]) is None or len(spline.roughness) < FEWEST_VALUES - 1:
            raise DataError(
                f"{terms[j]} has too few distinct values for a curve, which needs "
                f"{FEWEST_VALUES}. Enter it as a linear term or a category; or, if a few values "
                "lie very far from the rest, take its logarithm."
            )
    linear = [j for j in range(len(terms)) if j not in along]
    pairs: list[tuple[int, int | None]] = [(j, None) for j in along]
    pairs += [(along[0], j) for j in by]
    smooths, start = [], len(linear) + len(pairs)
    for position, (j, factor) in enumerate(pairs):
        spline = splines[j]
        assert spline is not None
        end = start + len(spline.roughness) - 1
        columns = np.r_[len(linear) + position, start:end]
        smooths.append(Smooth(terms[j if factor is None else factor], j, factor, spline, columns))
        start = end
    centre, spread = x.mean(axis=0), x.std(axis=0)
    centre[0] = 0
    return Expansion(tuple(terms), linear, centre, np.where(spread > 0, spread, 1), tuple(smooths))


def smooth_design(
    formula: str,
    data: Any,
    family: str,
    option: str = "",
    curves: Any = (),
    within: Mask | None = None,
) -> tuple[Design, list[int]]:
    """The design of `formula` with the terms that `option` names as `curves`, and their places."""
    require_choice("family", family, list(RESPONSES))
    parsed, table = model_table(formula, data, warn=False)
    if family != "gaussian":
        read_outcome(parsed.outcome, table, RESPONSES[family])
    columns, names = as_table(data).columns, []
    texts = [as_written(text) if text in columns else text for text in as_names(option, curves)]
    for text in texts:
        try:
            terms = parse_formula(f"{as_written(parsed.columns[0])} ~ 0 + {text}", columns).terms
        except DataError as error:
            raise DataError(
                f"{option}= must name a column, or a transform of one. {error}"
            ) from None
        if len(terms) != 1:
            raise DataError(f'{option}="{text}" is not one term. Name each curve by itself.')
        names.append(str(terms[0]))
    design = build_design(" + ".join([formula, *texts]), data, within)
    terms = design.encoder.terms
    if terms[0] != "Intercept":
        raise DataError("A curve has a level of its own. Keep the intercept: take out 0 + or - 1.")
    if labels := [name for name in names if name not in terms]:
        raise DataError(
            f"{option}= needs one number a row, and {listing(labels)} is a category or has several "
            "columns. Enter it in the formula instead."
        )
    if reused := set(parsed.outcome_columns) & (
        set(design.sample.formula.covariates) - set(parsed.covariates)
    ):
        raise DataError(f"{option}= names {listing(reused)}, the outcome. Name a covariate.")
    return design, [terms.index(name) for name in dict.fromkeys(names)]


def as_names(option: str, given: Any) -> list[str]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) for name in names):
        raise DataError(f'{option}= takes names, as {option}="age", not {type(given).__name__}.')
    return names
