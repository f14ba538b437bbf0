"""Which of a model's assumptions the data contradict.

One fault sets off the tests of others: two spreads look like heavy tails. So the clearest fault is
mended first, and the rest are tested again with it mended, until none is left.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import EstimationError
from halfseen.engines.assumptions.relaxed import MEAN, SKEW, SPREAD, TAILS, Tried, beyond, p_value
from halfseen.numerics.arrays import Matrix
from halfseen.numerics.linear import split_directions

# How often the tests may fail a right model in all, and each one's weight in that. The spread does
# most harm before a test can see it.
_FALSE_ALARMS, ROWS_LEVEL = 0.048, 0.003
_WEIGHTS = {"spread": 1.7, "law": 0.8, "symmetry": 1.0, "shape": 2.2}
_FEWEST = {"spread": 10, "law": 15, "symmetry": 25, "shape": 5}  # rows' worth beyond the terms
_ROWS_FOR_EACH = 8  # column of a candidate
_ROWS_FOR_A_SLOPE = 30
_MOST_ROUNDS = 5
_RIVAL = 0.25  # a fault with this share of the clearest one's gain may be the true one


class Candidate(NamedTuple):
    """Columns that the mean or the spread might need, with their share of the test's level."""

    terms: tuple[str, ...]  # as a formula would have them
    columns: Matrix
    share: float


class Test(NamedTuple):
    p_value: float  # allowing for the candidates that were looked at
    tried: Tried
    added: dict[int, Matrix]
    terms: tuple[str, ...]
    gain: float  # in log-likelihood, less what chance would give


@dataclass(eq=False)
class Verdict:
    """On one assumption. The p-value is NaN if it could not be tested."""

    p_value: float = math.nan
    terms: tuple[str, ...] = ()  # those that mend it, or else the likeliest candidate
    mends: list[dict[int, Matrix]] = field(default_factory=list)
    same_as: str | None = None  # a clearer fault, once which is mended this one is not seen
    idle: bool = False  # whether the model leaves it nothing to try


class Search:
    def __init__(
        self,
        base: Tried,
        candidates: Mapping[str, Sequence[Candidate]],
        left: float,
        strictness: float = 1.0,
        law_free: bool = False,
    ) -> None:
        """`candidates` has a key for each assumption, and `left` is as for `p_value`."""
        self.base = self.mended = base
        self._candidates, self._left, self._law_free = candidates, left, law_free
        self._strictness, self.verdicts = strictness, {kind: Verdict() for kind in candidates}

    @property
    def _is_crowded(self) -> bool:
        """Whether free slopes could put enough rows on a law's peak or edge to fake a shape."""
        return self._left < _ROWS_FOR_A_SLOPE * (self.base.model.x.shape[1] - 1)

    def run(self) -> dict[str, Verdict]:
        kinds = [kind for kind in self._candidates if self._left >= _FEWEST[kind]]
        for kind in {"spread", "shape"} & set(self._candidates):
            slot, given = MEAN if kind == "shape" else SPREAD, self.base.model.given
            offered = (beyond(c.columns, given[slot]).size for c in self._candidates[kind])
            self.verdicts[kind].idle = not any(offered)
        kinds = [kind for kind in kinds if not self.verdicts[kind].idle]
        level = self._strictness * _FALSE_ALARMS / max(sum(map(_WEIGHTS.__getitem__, kinds)), 2.5)
        rivals: dict[str, Verdict] = {}
        for step in range(_MOST_ROUNDS):
            tests = {kind: test for kind in kinds if (test := self._test(kind)) is not None}
            for kind, test in tests.items():
                if not self.verdicts[kind].mends:
                    self.verdicts[kind] = Verdict(test.p_value, test.terms)
            failed = [k for k, t in tests.items() if t.p_value < level * _WEIGHTS[k]]
            if not failed:
                break
            worst = max(failed, key=lambda kind: tests[kind].gain)
            verdict, test = self.verdicts[worst], tests[worst]
            for kind in failed if step == 0 else ():
                own = tests[kind]
                if kind not in (worst, "law") and own.gain > _RIVAL * test.gain:
                    rivals[kind] = Verdict(own.p_value, own.terms, [own.added], worst)
            verdict.terms = tuple(dict.fromkeys(verdict.terms + test.terms))
            verdict.mends.append(test.added)
            self.mended = test.tried.finer()
            kinds = [kind for kind in failed if kind != worst or kind in ("spread", "shape")]
        self.verdicts |= {k: v for k, v in rivals.items() if not self.verdicts[k].mends}
        return self.verdicts

    def alone(self, kind: str) -> Tried:
        """The user's model with this fault mended, and no other."""
        tried = self.base
        for added in self.verdicts[kind].mends:
            tried = (tried.untilted() if SKEW in added else tried).with_more(added)[0]
        return tried.unpenalised()

    def _test(self, kind: str) -> Test | None:
        ones, terms, share = np.ones((len(self.base.model.x), 1)), tuple[str, ...](), 1.0
        added: dict[int, Matrix]
        if kind in ("law", "symmetry"):
            added = {SKEW: ones, TAILS: ones} if kind == "law" else {SKEW: ones}
        else:
            slot = MEAN if kind == "shape" else SPREAD
            if (best := self._likeliest(slot, self._candidates[kind])) is None:
                return None
            (terms, columns, share), design = best, self.mended.model.given[slot]
            if not (added := {slot: beyond(columns, design)})[slot].size:
                return None
        guard = kind != "law" and (self._law_free or self.base.model.layout.is_survey)
        with suppress(EstimationError, np.linalg.LinAlgError):
            before = self.mended.untilted() if SKEW in added else self.mended
            tried, new = before.with_more(added, SKEW in added and self._is_crowded)
            found = p_value(before, tried, new, self._left, guard)
            gain = tried.summit.llf - before.summit.llf - len(new) + math.log(share)
            return Test(min(found / share, 1.0), tried, added, terms, gain)
        return None

    def _likeliest(self, slot: int, candidates: Sequence[Candidate]) -> Candidate | None:
        """By a rough score test of each, which needs no fit."""
        candidates = [
            c for c in candidates if c.columns.shape[1] <= max(self._left / _ROWS_FOR_EACH, 1)
        ]
        if len(candidates) < 2:
            return candidates[0] if candidates else None
        model, theta = self.mended.model, self.mended.theta
        terms, design = model.terms(theta), model.given[slot]
        mass = 1.0 if model.layout.mass is None else model.layout.mass
        w = mass * (np.maximum(-terms.second[0, 0], 0) if slot == MEAN else model.worth(theta))
        root, slope = np.sqrt(w), mass * terms.first[slot]
        unit = (slope * terms.first[slot]).sum() / w.sum()
        columns, known = np.vstack([c.columns.T for c in candidates]), design.T * root
        totals = columns @ slope
        columns *= root
        inverse, shared = split_directions(known @ known.T)[0], columns @ known.T
        totals -= shared @ (inverse @ (slope @ design))
        widths = np.array([c.columns.shape[1] for c in candidates])
        (scores, counts), starts = np.zeros((2, len(widths))), widths.cumsum() - widths
        for width in set(widths.tolist()):  # candidates of one width are tested together
            (lot,) = (widths == width).nonzero()
            own = starts[lot, None] + np.arange(width)
            parts = (columns[start : start + width] for start in starts[lot])
            whole = np.array([part @ part.T for part in parts])
            values, vectors = np.linalg.eigh(
                whole - shared[own] @ inverse @ shared[own].swapaxes(1, 2)
            )
            new = values > 1e-8 * whole.trace(axis1=1, axis2=2)[:, None]
            along = (totals[own][:, None] @ vectors)[:, 0]
            scores[lot] = (along**2 / np.where(new, values, np.inf)).sum(axis=1) / unit
            counts[lot] = new.sum(axis=1)
        tails, shares = special.chdtrc(np.maximum(counts, 1), scores), [c.share for c in candidates]
        logs = np.log(np.maximum(tails, 1e-200) / shares)
        ranks = np.where(tails > 1e-200, logs, -500 - scores + 2 * counts)
        return candidates[int(np.argmin(np.where(counts > 0, ranks, np.inf)))]
