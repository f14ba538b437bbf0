"""The search that every window estimator shares: the best of descents from a few starts."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.windows.losses import LOSSES, UNBOUNDED, Loss, Window
from halfseen.numerics.arrays import Mask, Matrix, Positions, Vector
from halfseen.numerics.iteration import Solution, Stop
from halfseen.numerics.linear import gram, least_squares, split_directions

STOP = Stop(1e-7, 2_000)
Widths = tuple[float, ...]  # as the user gave them; empty for the default
_WIDE_BLUR, _FINE_BLUR = 0.1, 0.01
_RESAMPLE_TOLERANCE = 0.03  # over the root of the rows, so about a hundredth of a standard error
_HOP, _HOP_ROUNDS = 3.0, 3  # over the root of the rows inside, so about two standard errors
_NARROWER = 0.6 ** np.arange(8)
_ROOMY = 0.3  # a share of the rows inside, with which resamples have estimates too
# In error scales, an objective is about a log-likelihood, and a distance about standard errors.
_CLOSE, _APART = 2.0, 4.0


class EmptyWindowError(EstimationError):
    """Too few rows are inside the window, or they leave the coefficients free along `direction`."""

    def __init__(self, rows: int, direction: Vector | None) -> None:
        super().__init__(rows, direction)
        self.rows, self.direction = rows, direction

    def __str__(self) -> str:
        return "Too few rows lie in the window to determine every coefficient."


class Pilot(NamedTuple):
    """A first fit, by maximum likelihood where that exists."""

    beta: Vector
    scale: float
    note: tuple[str, ...] = ()


class _Minimum(NamedTuple):
    objective: float
    shift: Vector
    n_iter: int


@dataclass(frozen=True, eq=False)
class Problem:
    """In error scales, about the pilot's line, and reflected so that the limit is a lower one."""

    loss: Loss
    x: Matrix
    y: Vector
    floor: Vector
    window: Window

    def __getitem__(self, rows: Positions) -> "Problem":
        return replace(self, x=self.x.take(rows, axis=0), y=self.y[rows], floor=self.floor[rows])

    def descend(self, start: Vector, blur: float, stop: Stop) -> _Minimum:
        from halfseen.engines.windows.descent import descend  # numba is slow to import

        shape, shift = (self.loss.shape, *self.window, max(blur, stop.tolerance)), start.copy()
        found = descend(shape, self.x, self.y, self.floor, shift, stop.tolerance, stop.max_iter)
        return _Minimum(found[0], shift, found[1])

    def inside(self, shift: Vector, stop: Stop) -> Mask:
        return self.loss.inside(self.y, self.floor, self.window, self.x @ shift, 2 * stop.tolerance)

    def best(self, minima: list[_Minimum], stop: Stop) -> _Minimum:
        """The lowest that enough rows carry. With none inside, the objective is merely flat."""
        faults = []
        # Rounding must not choose between minima that are equally low.
        lowest = min(found.objective for found in minima)
        tie = lowest + 1e-10 * abs(lowest)
        for found in sorted(minima, key=lambda found: max(found.objective, tie)):
            inside = self.inside(found.shift, stop)
            rows, free = int(inside.sum()), split_directions(gram(self.x, inside))[1]
            enough = rows >= min(fewest_rows(self.x.shape[1]), len(inside))
            if enough and not free.size and not self._overshoots(found.shift):
                return found
            faults.append(EmptyWindowError(rows, free[:, 0] if enough and free.size else None))
        raise faults[0]

    def _overshoots(self, shift: Vector) -> bool:
        """An unequal flat window charges less on its short side, so a line can win by leaving."""
        near, far = self.window
        if near == far or not self.loss.has_dips:
            return False
        fitted = self.x @ shift
        r = (self.y - fitted)[fitted > self.floor]
        return bool((r < -near if near < far else r > far).mean() > 0.5)


def fewest_rows(terms: int) -> int:
    return max(3 * terms, 10)


@dataclass(frozen=True, eq=False)
class Search:
    """One estimator on one sample. `sign` is -1 where the limit is an upper one."""

    loss: Loss
    x: Matrix
    y: Vector
    limit: Vector  # infinite for a row that has none
    sign: float
    pilot: Pilot
    stop: Stop

    def with_widths(self, widths: Widths) -> "Windowed":
        """With no widths, the usual window, or else a narrower one that has an estimate."""
        if not self.loss.widths:
            return self.run(UNBOUNDED)
        near = widths[0] if widths else self.pilot.scale
        usual = Window(near, widths[1] if len(widths) == 2 else near * self.loss.widths)
        try:
            return self.run(usual)
        except EmptyWindowError:
            if widths or (found := self._narrower(usual)) is None:
                raise
        note = (
            f"The default window, of width {near:.4g}, left no estimate, as it often does under "
            "skew. This fit uses a narrower or equal-sided one, which has enough rows."
        )
        return replace(found, notes=(*found.notes, note))

    def _narrower(self, usual: Window) -> "Windowed | None":
        """Skew inflates the pilot's scale, and so the window, until no row clears the limit."""
        found = []
        for near in usual.near * _NARROWER:
            for far in dict.fromkeys([near * self.loss.widths, near]):
                with suppress(EmptyWindowError):
                    found.append(self.run(Window(near, far)))
                    if found[-1].inside.mean() >= _ROOMY:
                        return found[-1]
                    break
        return max(found, key=lambda each: each.inside.sum(), default=None)

    def run(self, window: Window) -> "Windowed":
        problem, stop, rows = self._problem(window), self.stop, len(self.y)
        # Skewed errors put the peak to one side of the pilot's line; a wide window has fewer dips.
        # They can also throw that line past the limit, where all is flat; least squares is not.
        fit = least_squares(problem.x)
        level = fit(np.ones(rows))
        starts = [0 * level, -0.5 * level, 0.5 * level, fit(problem.y)]
        if self.loss.widths:
            wide = replace(problem, window=Window(*(2 * width for width in problem.window)))
            starts.append(wide.descend(starts[0], _WIDE_BLUR, Stop(_WIDE_BLUR, 100)).shift)
        minima = [problem.descend(start, _WIDE_BLUR, stop) for start in starts]
        best = problem.best(minima, stop)
        for _ in range(_HOP_ROUNDS):
            hops = np.eye(len(level)) * _HOP / math.sqrt(problem.inside(best.shift, stop).sum())
            near = [problem.descend(best.shift + hop, _FINE_BLUR, stop) for hop in [*hops, *-hops]]
            minima += near
            if (found := problem.best([best, *near], stop)) is best:
                break
            best = found
        inside, rival = problem.inside(best.shift, stop), None
        rivals = [
            other
            for other in minima
            if other.objective < best.objective + _CLOSE
            and np.linalg.norm(other.shift - best.shift) * math.sqrt(inside.sum()) > _APART
        ]
        with suppress(EmptyWindowError):
            rival = self.beta_at(problem.best(rivals, stop)) if rivals else None
        loose = Stop(max(_RESAMPLE_TOLERANCE / math.sqrt(rows), stop.tolerance), stop.max_iter)
        return Windowed(
            self.beta_at(best),
            best.n_iter <= stop.max_iter,
            min(best.n_iter, stop.max_iter),
            notes=self.pilot.note,
            search=self,
            window=window,
            inside=inside,
            rival=rival,
            resampling=(problem, [best.shift, *starts[: 3 if self.loss.has_dips else 1]], loose),
        )

    def _problem(self, window: Window) -> Problem:
        line, unit = self.x @ self.pilot.beta, self.sign / self.pilot.scale
        y, limit = (self.y - line) * unit, (self.limit - line) * unit
        scaled = Window(*(width / self.pilot.scale for width in window))
        floor = self.loss.floor(y, limit, scaled)
        return Problem(self.loss, np.ascontiguousarray(self.x), y, floor, scaled)

    def beta_at(self, found: _Minimum) -> Vector:
        return self.pilot.beta + self.sign * self.pilot.scale * found.shift


@dataclass(frozen=True, eq=False, kw_only=True)
class Windowed(Solution):
    search: Search
    window: Window
    inside: Mask
    rival: Vector | None  # another minimum that is nearly as low and far away, in the basis
    resampling: tuple[Problem, list[Vector], Stop]  # with the starts of each resample

    def resampled(self, rows: Positions) -> Solution:
        """With the same window. Too few starts would keep it near the estimate, and cover 88%."""
        whole, starts, stop = self.resampling
        problem = whole[rows]
        minima = [problem.descend(start, _WIDE_BLUR, stop) for start in starts]
        best = problem.best(minima, stop)
        return Solution(self.search.beta_at(best), best.n_iter <= stop.max_iter)


def checked_widths(window: Any, method: str) -> Widths:
    """`window=` as a user may write it: a number, a pair, or either as text."""
    most = LOSSES[method].widths
    try:
        parts = window.split(",") if isinstance(window, str) else np.atleast_1d(window).tolist()
        widths = tuple(math.nan if isinstance(part, bool) else float(part) for part in parts)
    except (TypeError, ValueError):
        widths = ()
    if not (0 < len(widths) <= most and all(0 < width < math.inf for width in widths)):
        pair = ", or two: toward the limit and away from it" * (most == 2)
        raise DataError(f"window= of {method} must be one positive number{pair}, not {window!r}.")
    return widths
