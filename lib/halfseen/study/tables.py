"""The estimates of a run, held in one array a scenario."""

import sys
from collections.abc import Iterator, Sequence

import numpy as np

from halfseen.study.replicates import Chunk, Span
from halfseen.study.scenarios import FIELDS, Scenario


class Tables:
    """Allocated once, so that a run needs no more memory than its estimates do."""

    def __init__(
        self, scenarios: Sequence[Scenario], methods: Sequence[str], replicates: int
    ) -> None:
        self.scenarios, self.methods = tuple(scenarios), tuple(methods)
        shape = (replicates, len(methods))
        self.values = [np.full((*shape, len(s.truth), len(FIELDS)), np.nan) for s in scenarios]
        self.reasons = np.full((len(scenarios), *shape), None)
        self.done = np.zeros((len(scenarios), replicates), dtype=bool)

    def insert(self, chunk: Chunk) -> None:
        """Take as much of `chunk` as fits: a store may hold more replicates than were asked for."""
        scenario, start, stop = chunk.span
        count = max(min(stop, self.done.shape[1]) - start, 0)
        rows = slice(start, start + count)
        self.values[scenario][rows] = chunk.values[:count]
        for row, method in zip(*chunk.reasons[:count].nonzero(), strict=True):
            self.reasons[scenario, start + row, method] = sys.intern(chunk.reasons[row, method])
        self.done[scenario, rows] = True

    def gaps(self) -> Iterator[Span]:
        for scenario, done in enumerate(self.done):
            (edges,) = np.diff(done, prepend=True, append=True).nonzero()
            for start, stop in edges.reshape(-1, 2).tolist():
                yield Span(scenario, start, stop)
