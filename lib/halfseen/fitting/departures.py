"""An outcome that departs from a fit's model as its checks found that the user's does.

The model is fitted again with all those faults mended at once: a spread that changes, a
sinh-arcsinh law, and the terms that the mean lacks. New outcomes are drawn from that.
"""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from halfseen.base.errors import DataError, EstimationError, listing
from halfseen.engines.assumptions.examine import MOST_ROWS, Finding, examine, telling_share
from halfseen.engines.assumptions.flexible import flexible_errors
from halfseen.engines.assumptions.relaxed import (
    FINE,
    MEAN,
    SKEW,
    SPREAD,
    TAILS,
    Relaxed,
    Tried,
    beyond,
)
from halfseen.engines.intervals.ml import naive_start
from halfseen.engines.intervals.model import Model
from halfseen.fitting.candidates import candidates
from halfseen.fitting.family import LIKE_YOURS, PLENTY, Likeness, by_term
from halfseen.fitting.fewer_rows import fewer_rows
from halfseen.fitting.verdicts import NAMES, by_a_factor, unlike
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.draws import ErrorLaw, Tabulated, draw_errors
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import PLAIN, Layout
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.responses import RESPONSES, Response
from halfseen.results.checks import Check

FITTED_ROWS = 10_000  # on which the departures are fitted, where covariates must be drawn
_KINDS = ("spread", "law", "shape")
_POOLED = 20  # samples of covariates, over which a bend's best line is found
Effects = Mapping[str, list[int]]


class Seen(NamedTuple):
    """A user's rows, with one draw in place of each hidden covariate."""

    x: Matrix  # the terms' own columns
    y: Bounds
    terms: tuple[str, ...]
    effects: Effects
    layout: Layout = PLAIN
    errors: str = "normal"
    family: Response = RESPONSES["gaussian"]


@dataclass(frozen=True, eq=False)
class Added:
    """The columns of some more terms, as a function of the design."""

    products: tuple[tuple[list[int], ...], ...]
    centre: Vector
    unit: Vector
    ends: Matrix  # a drawn covariate may lie further out than the terms were fitted

    @classmethod
    def of(cls, terms: Sequence[str], seen: Seen) -> "Added":
        known: dict[str, tuple[list[int], ...]] = {}
        for name, places in seen.effects.items():
            base = name[1:] if re.fullmatch(r"I\(.*\)", name) else name
            known |= {f"I({base}**{power})": (places,) * power for power in (2, 3)}
        for (one, first), (other, second) in itertools.combinations(seen.effects.items(), 2):
            known[f"{one}:{other}"] = (first, second)
        known |= {name: (places,) for name, places in seen.effects.items()}
        x, products = seen.x, tuple(known[term] for term in terms)
        unit = np.maximum(x.std(axis=0), 1e-300)
        return cls(products, x.mean(axis=0), unit, np.array([x.min(axis=0), x.max(axis=0)]))

    def __call__(self, x: Matrix) -> Matrix:
        z: Matrix = (np.clip(x, *self.ends) - self.centre) / self.unit
        columns = (reduce(_product, (z[:, own] for own in term)) for term in self.products)
        return np.hstack([x[:, :0], *columns])


def _product(one: Matrix, other: Matrix) -> Matrix:
    return (one[:, :, None] * other[:, None]).reshape(len(one), -1)


@dataclass(frozen=True, eq=False)
class Departed:
    """Its methods take the design `x`, and that of the user's own `spread=` if there is one."""

    family: Response
    law: ErrorLaw
    bends: Added
    beta: Vector  # of the design, and then of the bends
    spreads: Added
    gamma: Vector  # of the log of the standard deviation
    spread_terms: tuple[str, ...]
    copied: Mapping[str, str]  # by assumption, in words

    def mean(self, x: Matrix) -> Vector:
        return np.hstack([x, self.bends(x)]) @ self.beta

    def spread_design(self, x: Matrix, spread: Matrix | None) -> Matrix:
        return np.hstack([np.ones((len(x), 1)) if spread is None else spread, self.spreads(x)])

    def deviations(self, x: Matrix, spread: Matrix | None) -> Vector:
        return np.exp(self.spread_design(x, spread) @ self.gamma)

    def draw(self, rng: np.random.Generator, x: Matrix, spread: Matrix | None = None) -> Vector:
        if not self.family.dispersed:
            return self.family.draw(rng, np.nan_to_num(self.mean(x)), 1.0, "normal")
        return self.mean(x) + self.deviations(x, spread) * draw_errors(rng, self.law, len(x))

    def best_line(self, x: Matrix, mean: Vector, mass: Vector | None = None) -> Vector:
        """What the user's formula would give on endless outcomes for these rows, none hidden."""
        mass, ones = np.ones(len(x)) if mass is None else mass, np.ones(len(x))
        beta, target = _fitted(x, mean, mass), self.family.mean(mean)
        for _ in range(0 if self.family.dispersed else 25):
            eta = x @ beta
            w = np.maximum(-self.family.density(ones, eta, 1.0).curvature, 1e-12)
            step = _fitted(x, (target - self.family.mean(eta)) / w, mass * w)
            beta = beta + step
            if np.abs(x @ step).max() < 1e-6:
                break
        return beta


def _fitted(x: Matrix, y: Vector, mass: Vector | None = None) -> Vector:
    root = np.ones(len(x)) if mass is None else np.sqrt(mass)
    unit = np.maximum(np.abs(x).max(axis=0), 1e-300)
    return np.linalg.lstsq(x / unit * root[:, None], y * root)[0] / unit


def departures(
    checks: Sequence[Check], checked: bool, rows: Callable[[], Seen]
) -> tuple[Departed | None, Likeness]:
    """None if the normal errors of a trial are already like the user's, or nothing can be copied.

    A method that assumes no law does not test one, but its rivals need it. So what the fit's
    `checks` leave out is tested here, unless they were not `checked` at all.
    """
    names = {NAMES[kind]: kind for kind in _KINDS}
    holds = {names[check.assumption]: check.holds for check in checks if check.assumption in names}
    try:
        with np.errstate(all="ignore"):
            seen = rows()
            terms, holds = _faults(seen, holds, checked)
            departed = _mended(seen, terms) if terms or seen.errors != "normal" else None
    except (DataError, EstimationError, np.linalg.LinAlgError):
        return None, Likeness()
    counts = np.ones(len(seen.y)) if seen.layout.counts is None else seen.layout.counts
    telling = min(counts.sum(), 1.5 * counts @ (seen.y.exact | seen.y.between))
    is_tested = holds.get("law") is not None or not seen.family.dispersed
    # The laws of a trial are those of hidden covariates too.
    doubted = any(
        c.assumption.startswith("model of") and (c.matters or c.holds is None) for c in checks
    )
    is_known = checked and is_tested and telling >= PLENTY and not doubted
    if departed is None:
        return None, Likeness(law_is_known=bool(is_known))
    return departed, Likeness(LIKE_YOURS, departed.copied, bool(is_known))


def _faults(
    seen: Seen, holds: Mapping[str, bool | None], checked: bool
) -> tuple[dict[str, tuple[str, ...]], dict[str, bool | None]]:
    """The terms that mend each kind of fault, and whether each assumption holds."""
    kinds = list(_KINDS) if seen.family.dispersed else ["shape"]
    model = Model(orthonormal_basis(seen.x, seen.terms).x, seen.y, LAWS[seen.errors], seen.layout)

    def findings(kinds: Sequence[str]) -> dict[str, Finding]:
        return examine(
            model,
            None,
            kinds,
            lambda rows: candidates(seen.x[rows], seen.effects),
            response=None if seen.family.dispersed else seen.family,
        ).findings

    holds, found = dict(holds), dict[str, Finding]()
    if holds.get("spread") is False or holds.get("shape") is False:
        found = findings([kind for kind in kinds if kind in holds])
    if checked and (untested := [kind for kind in kinds if kind not in holds]):
        own = findings(kinds)
        found |= {kind: own[kind] for kind in untested}
        holds |= {k: None if math.isnan(own[k].p_value) else not own[k].fails for k in untested}
    failed = [kind for kind in kinds if holds.get(kind) is False]
    terms = {kind: () if kind == "law" else found[kind].terms for kind in failed}
    return {kind: own for kind, own in terms.items() if own or kind == "law"}, holds


def _mended(seen: Seen, terms: Mapping[str, tuple[str, ...]]) -> Departed:
    telling = telling_share(seen.y, seen.layout.counts)
    rows = fewer_rows(seen.x, 2 * MOST_ROWS, telling)
    x, y, own, law = seen.x[rows], seen.y[rows], seen.layout[rows], LAWS[seen.errors]
    layout = Layout(own.spread, own.weights, own.counts, window=own.window)
    model = Model(orthonormal_basis(x, seen.terms).x, y, law, layout)
    bends, spreads = (Added.of(terms.get(kind, ()), seen) for kind in ("shape", "spread"))
    tried, added = _plain(model, seen.family), dict[int, Matrix]()
    for slot, kind, columns in ((MEAN, "shape", bends), (SPREAD, "spread", spreads)):
        if kind in terms and (new := beyond(columns(x), tried.model.given[slot])).size:
            added[slot] = new
    if "law" in terms:
        added |= dict.fromkeys((SKEW, TAILS), np.ones((len(x), 1)))
    if added:
        tried = tried.with_more(added)[0].unpenalised()
    if not tried.summit.converged:
        raise EstimationError("The wider model has no maximum.")

    mean, *others = tried.model.predictors(tried.theta)
    copied, wide = dict[str, str](), np.hstack([x, bends(x)])
    if MEAN in added:
        copied[NAMES["shape"]] = f"a mean that needs {listing(terms['shape'])}"
    if not others:
        beta = _fitted(wide, mean)
        return Departed(seen.family, "normal", bends, beta, spreads, beta[:0], (), copied)
    log_scale, *shapes = others
    skew, light = (float(shape[0]) for shape in shapes) if shapes else (0.0, 0.0)
    errors = flexible_errors(law, skew, light)
    beta = _fitted(wide, mean + errors.mean * np.exp(log_scale), layout.mass)
    given = np.ones((len(x), 1)) if layout.spread is None else layout.spread
    gamma = _fitted(np.hstack([given, spreads(x)]), log_scale + math.log(errors.deviation))
    spread_terms = terms["spread"] if SPREAD in added else ()
    if spread_terms:
        low, high = np.quantile(log_scale, [0.05, 0.95])
        factor = by_a_factor(
            math.exp(high - low if high > low + 0.01 else np.ptp(log_scale)), False
        )
        copied[NAMES["spread"]] = f"a spread that changes with {listing(spread_terms)}, {factor}"
    if shapes:
        copied[NAMES["law"]] = f"errors that {unlike(Finding(skew=skew, light=light), seen.errors)}"
    elif seen.errors != "normal":
        copied["errors"] = f"{seen.errors} errors, as you fitted"
    table = Tabulated.of(errors.points, errors.mass)
    return Departed(seen.family, table, bends, beta, spreads, gamma, spread_terms, copied)


def _plain(model: Model, family: Response) -> Tried:
    if not family.dispersed:
        start = family.guess(model.y.lower) @ model.x / len(model.x)
        return Tried.of(Relaxed.of(model, family), start, FINE)
    beta, scale = naive_start(model.x, model.y)
    scale = max(scale, float((model.y.face - model.x @ beta).max()) / model.law.reach)
    gamma = _fitted(model.designs[1], np.full(len(model.x), math.log(scale)))
    return Tried.of(Relaxed.of(model), np.append(beta, gamma), FINE)


@dataclass(frozen=True, eq=False)
class Redrawn:
    """The samples of a family that draws its covariates anew, with or without the departures."""

    imitation: Callable[..., Any]  # (rng, errors, what draws the outcome in place of the model)
    departed: Departed | None

    def __call__(self, rng: np.random.Generator, errors: str) -> Any:
        if errors == LIKE_YOURS and self.departed is not None:
            return self.imitation(rng, "normal", self.departed.draw)
        return self.imitation(rng, errors)

    def with_truth(
        self, likeness: Likeness, terms: Sequence[str], mass: Vector | None = None, shift: float = 0
    ) -> Likeness:
        """The methods' line is `shift` standard deviations below the mean."""
        if (departed := self.departed) is None:
            return likeness
        pool: list[Matrix] = []

        def noted(rng: np.random.Generator, x: Matrix, spread: Matrix | None = None) -> Vector:
            line = departed.mean(x) - (shift * departed.deviations(x, spread) if shift else 0.0)
            pool.append(np.column_stack([x, line, np.ones(len(x)) if mass is None else mass]))
            return departed.draw(rng, x, spread)

        rng = np.random.default_rng(0)
        for _ in range(_POOLED if departed.bends.products else 1):
            self.imitation(rng, "normal", noted)
        rows = np.vstack(pool)
        rows = rows[np.isfinite(rows).all(axis=1)]
        truth = departed.best_line(rows[:, :-2], rows[:, -2], rows[:, -1])
        return replace(likeness, truth=by_term(terms, truth))


def telling_outcomes(y: Bounds, family: Response, counts: Vector | None = None) -> float:
    """What part of its size a sample counts for. A rare event is as a rare detection."""
    if family.name != "binomial":
        return telling_share(y, counts)
    share = float(np.average(y.lower[y.exact], weights=None if counts is None else counts[y.exact]))
    return float(np.clip(4 * min(share, 1 - share), 1e-6, 1))
