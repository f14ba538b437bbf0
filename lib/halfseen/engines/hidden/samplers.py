"""The samplers of the E step, and a model bound to its rows and one of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from halfseen.engines.hidden.cells import MOST_CELLS, Block, Cells, blocks_of, possible_cells
from halfseen.engines.hidden.e_step import Draw, Posterior, Sums, e_step, posteriors
from halfseen.engines.hidden.importance import draws_for, importance_draws
from halfseen.engines.hidden.m_step import m_step
from halfseen.engines.hidden.mcem import Watch
from halfseen.engines.hidden.model import RIDGE, JointModel, Parameters, Rows
from halfseen.numerics.arrays import Matrix, Vector

# With few rows to draw for, each gets more, or the halves would say little about the error.
_FEWEST_DRAWS = 256
_MOST_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Sampler:
    title: str
    draw: Draw
    draws: Callable[[int, int], int]  # in a half, from the size and the number of hidden x
    first_size: int
    largest_size: int
    rate: float  # the Monte Carlo error falls at least as fast as the size to this power
    tolerance: float  # the default Monte Carlo error, in standard errors


def _chain_draws(
    model: JointModel, at: Parameters, cells: Cells, count: int, rng: np.random.Generator
) -> tuple[Matrix, Matrix | None]:
    if cells.drawn:  # too many cells for a chain to weigh at every sweep
        return importance_draws(model, at, cells, count, rng)
    from halfseen.engines.hidden.gibbs import gibbs_draws  # numba loads only when needed

    return gibbs_draws(model, at, cells, count, rng), None


SAMPLERS = {
    "importance": Sampler(
        "importance sampling on a lattice", importance_draws, draws_for, 4, 2**10, 1.0, 0.01
    ),
    "arms": Sampler(
        "Gibbs sampling by adaptive rejection Metropolis steps",
        _chain_draws,
        lambda size, hidden: size,
        125,  # twice this is the 250 draws that the thesis keeps
        125 * 2**8,
        0.5,
        0.025,
    ),
}
DEFAULT_SAMPLER = next(iter(SAMPLERS))


class Simulator:
    """At one size, every call uses the same random numbers, so only the parameters differ."""

    def __init__(
        self,
        model: JointModel,
        rows: Rows,
        sampler: Sampler,
        rng: np.random.Generator,
        size: int | None = None,
    ) -> None:
        self.model, self.rows, self.sampler = model, rows, sampler
        self._seed = int(rng.integers(2**63))
        drawing = (rows.lower != rows.upper).any(axis=1) | (
            possible_cells(model, rows) > MOST_CELLS
        )
        self.drawn_for = max(int(drawing.sum()), 1)
        size = size or sampler.first_size
        while size * self.drawn_for < _FEWEST_DRAWS:
            size *= 2
        self.resize(size)

    @property
    def watch(self) -> Watch:
        model = self.model
        scales = [part.stop - 1 for part in model.linear] + [
            model.beta.stop
        ] * model.family.dispersed
        return Watch(model.beta, model.to_terms, not model.family.dispersed, scales)

    @property
    def rate(self) -> float:
        return self.sampler.rate

    def m_step(self, theta: Vector, sums: Sums) -> Vector:
        return m_step(self.model, theta, sums)

    def resize(self, size: int) -> None:
        self.size = size
        self._blocks: list[Block] = blocks_of(
            self.model, self.rows, lambda hidden: self.sampler.draws(size, hidden), 8 * size
        )

    def room(self) -> int:
        """How many times the size can double. A row's draws must fit in memory together."""
        if not self.most_draws:
            return 0
        largest = max(b.halves * b.entries * b.draws for b in self._blocks) * self.model.size
        return (
            max(
                min(self.sampler.largest_size // self.size, _MOST_NUMBERS // largest), 1
            ).bit_length()
            - 1
        )

    @property
    def most_draws(self) -> int:
        """The most draws that any row gets."""
        drawing = [b for b in self._blocks if b.halves > 1]
        return max((2 * b.draws * (b.entries if b.drawn else 1) for b in drawing), default=0)

    def posteriors(self, theta: Vector, with_outcome: bool = True) -> Iterator[Posterior]:
        rng = np.random.default_rng([self._seed, self.size])
        at = self.model.unpack(theta)
        return posteriors(
            self.model, self.rows, self._blocks, at, self.sampler.draw, rng, with_outcome
        )

    def llf(self, theta: Vector) -> float:
        """As `sums` has it, without the derivatives."""
        logits = theta[self.model.penalised]
        return (
            sum(block.llf for block in self.posteriors(theta)) - RIDGE * float(logits @ logits) / 2
        )

    def sums(self, theta: Vector) -> Sums:
        return e_step(self.model, theta, self.posteriors(theta))
