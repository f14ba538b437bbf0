"""A fit of one model, with what several of its checks need."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from halfseen.engines.assumptions.complete_rows import LEAST_CHANCE, Reference, chances_of_no_blank
from halfseen.engines.assumptions.examine import telling_share
from halfseen.engines.chain.estimate import completed, solution_of
from halfseen.engines.chain.search import Peak, Search
from halfseen.families.joint.design import JointDesign
from halfseen.families.joint.methods import JointPlan
from halfseen.fitting.complete_cases import CompleteCases
from halfseen.fitting.verdicts import Yardstick
from halfseen.numerics.arrays import Mask, Positions
from halfseen.numerics.iteration import Solution
from halfseen.numerics.unknowns import Unknowns

_DISAGREES = 0.1  # a p-value, once another test has found a fault


@dataclass(frozen=True, eq=False)
class Inspected:
    design: JointDesign
    plan: JointPlan
    peak: Peak
    solution: Solution
    source: Positions  # the place in the design of each row that the method kept

    @property
    def data(self) -> Unknowns:
        return self.peak.data

    @cached_property
    def yardstick(self) -> Yardstick:
        known = self.data[~self.data.y.missing]
        rows, share = known.layout.size(len(known)), telling_share(known.y, known.layout.counts)
        return Yardstick.of(known.terms, self.solution, rows, share)

    @cached_property
    def filled(self) -> Unknowns:
        return completed(self.peak)

    @cached_property
    def knows_its_terms(self) -> bool:
        """Whether no term depends on where a hidden value lies, as with a cut above a limit."""
        data = self.data
        if data.blank.any() or not data.censored.any() or data.mean is None:
            return False
        ends = [
            np.where(x.bounds.exact, x.bounds.face, np.nextafter(x.bounds.face, drawn.bounds.lower))
            for x, drawn in zip(data.numbers, self.filled.numbers, strict=True)
        ]
        edge, parts = (
            data.filled(np.array(ends), data.codes),
            filter(None, [data.mean, data.spread]),
        )
        return all(np.array_equal(edge.matrix(own), self.filled.matrix(own)) for own in parts)

    def name_rows(self, data: Unknowns, rows: Mask) -> str:
        return self.design.data.name_rows(self.source[data.source[rows]])

    @cached_property
    def complete(self) -> CompleteCases:
        data = self.data
        has = bool(data.censored.any()), bool(data.blank.any())
        return CompleteCases(self._reference, self.yardstick, int(data.complete.sum()), *has)

    def _reference(self) -> Reference | None:
        """The complete rows, weighted to stand for the others if blanks go with the outcome."""
        data = self.data[~self.data.y.missing]
        if data.complete.sum() < len(data.terms) + 3:
            return None
        chances = chances_of_no_blank(data.blank, data.given, data.y.face)
        rows = data.alone(data.complete).plain()
        if chances is not None:
            weights = 1 / np.maximum(chances[data.complete], LEAST_CHANCE)
            weights *= 1.0 if rows.layout.weights is None else rows.layout.weights
            rows = replace(rows, layout=replace(rows.layout, weights=weights / weights.mean()))
        found = solution_of(
            Search(self.plan.settings, np.random.default_rng(0)).fit(rows, self.plan.stop)
        )
        if not found.converged or found.covariance is None:
            return None
        least = 1.0 if chances is None else float(np.quantile(chances, 0.01))
        return Reference(found.beta, found.covariance, chances is not None, least)

    def disagrees(self, reference: Reference) -> bool:
        return self.complete.hausman(reference) < _DISAGREES
