"""Intervals and tests from the profile likelihood, for a sample too small for Wald's.

The likelihood ratio is read as least squares would read it. There it is `M log(1 + t**2 / df)`
for Student's `t` on `df = M - p` degrees of freedom, and an allowance gives `M` and `df`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from halfseen.base.errors import EstimationError
from halfseen.engines.intervals.model import Model
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.inference import Allowance, Inference, Ratio, harmonic_mean, t_quantile
from halfseen.numerics.newton import Height, Summit, climb, uphill

_UNBOUNDED = 3e3  # standard errors, past which an interval is taken to have no end
_WIDEST = 40.0  # deviations of the outcome. A truncated normal law so wide is an exponential one.
_ROUGH, _FINE, _MOST_STEPS = 0.05, 1e-5, 60


@dataclass(frozen=True, eq=False)
class Profile(Inference):
    covariance: Matrix
    wald: Inference
    model: Model
    theta: Vector

    @cached_property
    def _top(self) -> Height:
        return self.model.at(self.theta)

    @cached_property
    def _widest(self) -> float:
        """The log scale past which rounding swamps a truncated likelihood's curvature."""
        if self.model.layout.window is None:
            return math.inf
        own = self.theta[self.model.parts[1].start] + 0.4
        return max(math.log(_WIDEST * self.model.y.face.std()), own)

    def allowance(self, contrasts: Matrix) -> Allowance:
        return self.wald.allowance(contrasts)

    def roots(self, contrasts: Matrix, alpha: float) -> Vector:
        """Of the likelihood ratio at the ends of each interval."""
        growth, df = self.allowance(contrasts)
        t = t_quantile(df, 1 - alpha / 2)
        return np.sqrt(growth * df * np.log1p(t * t / df))

    def reach(self, contrasts: Matrix, alpha: float) -> tuple[Vector, Vector]:
        roots, ends = self.roots(contrasts, alpha), np.empty((2, len(contrasts)))
        for j, (contrast, error) in enumerate(zip(contrasts, self.errors(contrasts), strict=True)):
            along, free = self._split(contrast[None] / error)
            ends[:, j] = [error * self._end(s * along[:, 0], free, roots[j]) for s in (-1, 1)]
        return ends[0], ends[1]

    def p_values(self, contrasts: Matrix, estimates: Vector) -> Vector:
        tests = (self.joint(c[None], estimates[[j]]) for j, c in enumerate(contrasts))
        return np.array([test.p_value for test in tests])

    def joint(self, contrasts: Matrix, estimates: Vector) -> Ratio:
        whitening = self._whitening(contrasts)
        along, free = self._split(whitening @ contrasts)
        move = -along @ (whitening @ estimates)
        # In growing strides, each from the last, since the scale may have far to go.
        summit, done = Summit(self._top, 0 * move, True, 0), 0.0
        length = max(float(np.linalg.norm(whitening @ estimates)), 1e-300)
        while done < 1:
            share = min(1.0, max(3 / length, 3 * done))
            gain = _FINE**2 if share == 1 else _ROUGH
            summit, done = self._moved(summit, (share - done) * move, free, gain), share
        drop = 2 * max(self._top.llf - summit.llf, 0.0)
        return as_ratio(drop, self.allowance(whitening @ contrasts))

    def ridge(self, most: float) -> list[Summit]:
        """The best line at each of many scales, out to where twice the drop passes `most`."""
        k, found = len(self.theta) - 1, [Summit(self._top, 0 * self.theta, True, 0)]
        error, lines = math.sqrt(np.linalg.inv(self._top.information)[k, k]), np.eye(k + 1)[:, :k]
        for stride in np.array([-1, 1]) * min(error / 12, 0.03):
            last = found[0]
            while 2 * (self._top.llf - last.llf) < most and last.theta[k] < self._widest:
                move = np.eye(k + 1)[k] * stride * (1 + max(last.theta[k] - self.theta[k], 0) * 3)
                start = last.theta + move
                last = climb(self.model.at, start, self.model.stride, _FINE, _MOST_STEPS, lines)
                found.append(last)
        return found

    def _split(self, contrasts: Matrix) -> tuple[Matrix, Matrix]:
        """Directions that change each contrast by 1, and those that change none."""
        count, width = contrasts.shape
        left, sizes, right = np.linalg.svd(contrasts)
        turn = np.eye(len(self.theta))
        turn[:width, :width] = right.T
        return turn[:, :count] @ (left / sizes).T, turn[:, count:]

    def _moved(self, last: Summit, move: Vector, free: Matrix, gain: float) -> Summit:
        """The highest point after `move`, sought from where the ridge through `last` leads."""
        across = free.T @ last.height.information
        follow = -free @ uphill(across @ free, across @ move)[0]
        follow /= max(1.0, float(np.abs(follow / self.model.stride).max()))
        start, k = last.theta + move + follow, self.model.parts[1].start
        start[k] = min(start[k], self._widest)
        try:
            return self.model.climb(start, gain, _MOST_STEPS, free, self._widest)
        except EstimationError:
            start = last.theta + move
            start[k] = min(start[k] + 5, self._widest)
            return self.model.climb(start, gain, _MOST_STEPS, free, self._widest)

    def _end(self, along: Vector, free: Matrix, root: float) -> float:
        """The standard errors out to where the root of the likelihood ratio reaches `root`."""
        summit, here = Summit(self._top, 0 * along, True, 0), 0.0
        inside, outside, goal, gain = 0.0, math.inf, root, _ROUGH
        for _ in range(_MOST_STEPS):
            summit, here = self._moved(summit, (goal - here) * along, free, gain), goal
            height = summit.height
            found = math.sqrt(2 * max(self._top.llf - summit.llf, 1e-300))
            rate = -float((height.score - height.information @ summit.step) @ along) / found
            goal = here + (root - found) / rate if rate > 0 else math.inf
            at_widest = summit.theta[self.model.parts[1].start] > self._widest - 1e-3
            if at_widest and found < 1.01 * root:
                return math.inf
            if abs(root - found) < 1e-3 * root and gain < _ROUGH and rate > 0:
                return goal
            if abs(root - found) > 0.05 * root or gain < _ROUGH:
                inside, outside = (here, outside) if found < root else (inside, here)
            gain = _FINE if abs(root - found) < 0.1 * root else gain
            if inside > _UNBOUNDED:
                return math.inf
            if outside - inside < 1e-9 * here:
                break
            if not inside <= goal <= min(outside, 3 * here):
                goal = min((inside + outside) / 2, 3 * here)
        return here


def as_ratio(drop: float, allowance: Allowance) -> Ratio:
    """The F test that twice a `drop` in log-likelihood would be in least squares."""
    count, df = len(allowance.df), harmonic_mean(allowance.df)
    if math.isinf(df):
        return Ratio(drop / count, count, df)
    rows = df * float(allowance.growth.mean())
    return Ratio(math.expm1(min(drop / rows, 700)) * df / count, count, df)
