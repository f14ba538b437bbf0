"""What the samples of a ranking show of each method, and how surely."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Matrix, Vector
from halfseen.study.tables import Tables

LOWEST_COVERAGE = 0.90
MOST_FAILURES = 0.10
PRACTICAL_LEAD = 0.10  # in RMSE
_CLEAR = 0.9975  # how sure a lead must be to be above 0, since several are looked at, repeatedly
_Z = 1.959963984540054
_NOISE = 0.25  # of a coverage near the lowest, as estimated from one sample
_FEWEST = 5  # fits, for any measure
AMPLE = 100  # samples


class Record(NamedTuple):
    """One method under one law, for the term whose intervals do worst."""

    method: str
    law: str
    samples: int
    failures: int
    intervals: int  # with none, `level` is what the bias would leave of honest intervals
    term: str
    coverage: float  # as counted
    level: float  # the same, with less noise
    bias: float  # in standard deviations of the estimate
    noise: float  # of `level`
    doubt: float  # how many times that the worst of all the terms may be low by chance
    mean_coverage: float = math.nan  # over all the terms

    @property
    def fails_often(self) -> bool:
        return self.failures / self.samples - 0.3 / math.sqrt(self.samples) > MOST_FAILURES

    @property
    def is_faulty(self) -> bool:
        """Beyond doubt. A method may be neither this nor sound."""
        is_low = self.level + self.doubt * self.noise < LOWEST_COVERAGE
        return self.fails_often or (is_low and not self.coverage >= LOWEST_COVERAGE)

    @property
    def is_sound(self) -> bool:
        is_high = self.level + (self.doubt - 1) * self.noise >= LOWEST_COVERAGE
        return is_high and self.failures <= MOST_FAILURES * self.samples

    @property
    def is_settled(self) -> bool:
        """The samples are looked at repeatedly, so an early fault must be a plain one."""
        if self.is_faulty:
            is_plain = self.level + (self.doubt + 2) * self.noise < LOWEST_COVERAGE
            return is_plain or self.fails_often or self.samples >= 4 * AMPLE
        failures = self.failures / self.samples + 0.3 / math.sqrt(self.samples)
        return self.level - self.noise >= LOWEST_COVERAGE and failures <= MOST_FAILURES


class Lead(NamedTuple):
    """One method's RMSE over another's, from the samples that both could fit."""

    log_ratio: float = math.nan
    error: float = math.nan
    df: int = 1

    @property
    def gain(self) -> float:
        return -math.expm1(self.log_ratio)

    def ratios(self, sureness: float = 0.975) -> tuple[float, float]:
        reach = min(float(special.stdtrit(self.df, sureness)) * self.error, 50)
        return math.exp(self.log_ratio - reach), math.exp(self.log_ratio + reach)

    @property
    def is_practical(self) -> bool:
        return self.ratios(0.95)[1] <= 1 - PRACTICAL_LEAD and self.ratios(_CLEAR)[1] < 1

    @property
    def is_settled(self) -> bool:
        low, high = self.ratios(0.99)
        return not low < 1 - PRACTICAL_LEAD < high


@dataclass(eq=False)
class Evidence:
    """Methods may have unequal numbers of samples. They share the first ones."""

    truths: Mapping[str, Mapping[str, float]]  # by law and term
    law: str  # the one nearest to the user's data
    # By law and method: as a `Chunk` has them, by replicate, term and field.
    values: dict[tuple[str, str], Matrix] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: Tables, nearest: str) -> "Evidence":
        truths, values = {}, dict[tuple[str, str], Matrix]()
        for scenario, own in zip(tables.scenarios, tables.values, strict=True):
            law = scenario.settings["errors"]
            truths[law] = scenario.truth
            values |= {(law, method): own[:, k] for k, method in enumerate(tables.methods)}
        return cls(truths, nearest, values)

    def _truth(self, law: str) -> Vector:
        return np.array([*self.truths[law].values()])

    @np.errstate(all="ignore")
    def record(self, method: str, law: str = "") -> Record:
        law = law or self.law
        values, truth, terms = self.values[law, method], self._truth(law), [*self.truths[law]]
        fitted = values[~np.isnan(values[:, 0, 0])]
        counts = method, law, len(values), len(values) - len(fitted)
        looks = len(truth) * (1 if law == self.law else len(self.truths) - 1)
        doubt = max(2.0, float(special.ndtri(1 - 0.05 / looks)))
        if len(fitted) < _FEWEST:
            return Record(*counts, 0, "", math.nan, math.nan, math.nan, math.nan, doubt)
        errors = fitted[..., 0] - truth
        bias = np.abs(errors.mean(axis=0)) / np.maximum(errors.std(axis=0, ddof=1), 1e-300)
        usable = np.isfinite(fitted[..., 1]) & ~np.isnan(fitted[..., 2:]).any(axis=2)
        measured = [
            (*_coverage(fitted[rows, j], truth[j]), j)
            for j, rows in enumerate(usable.T)
            if rows.sum() >= _FEWEST
        ]
        if not measured:
            j, noise = int(bias.argmax()), _NOISE / math.sqrt(len(fitted))
            level = _within(bias[j], 1.0)
            return Record(*counts, 0, terms[j], math.nan, level, bias[j], noise, doubt)
        level, coverage, count, j = min(measured)
        noise, mean = _NOISE / math.sqrt(count), float(np.mean([own[1] for own in measured]))
        return Record(*counts, count, terms[j], coverage, level, bias[j], noise, doubt, mean)

    def lead(self, method: str, over: str) -> Lead:
        """A geometric mean over the terms, under the nearest law."""
        one, other = (self.values[self.law, own][..., 0] for own in (method, over))
        count = min(len(one), len(other))
        squares = (np.array([one[:count], other[:count]]) - self._truth(self.law)) ** 2
        squares = squares[:, ~np.isnan(squares).any(axis=(0, 2))] + 1e-300
        if (count := squares.shape[1]) < _FEWEST:
            return Lead()
        means = squares.mean(axis=1, keepdims=True)
        pulls = np.subtract(*(squares / means).mean(axis=2)) / 2  # by the delta method
        log_ratio = float(np.subtract(*np.log(means).mean(axis=(1, 2)))) / 2
        return Lead(log_ratio, math.sqrt(pulls.var(ddof=1) / count), count - 1)


def _within(centre: float, spread: float) -> float:
    return float(special.ndtr((_Z - centre) / spread) - special.ndtr((-_Z - centre) / spread))


def _coverage(values: Matrix, truth: float) -> tuple[float, float, int]:
    """From a normal law of the standardised errors, and by counting; and how many there are.

    The first is less noisy. It is held near the count, since those errors may not be normal.
    """
    estimate, _, lower, upper = values.T
    reach = np.where(estimate > truth, estimate - lower, upper - estimate)
    z = np.clip(_Z * (estimate - truth) / np.maximum(reach, 1e-300), -5, 5)
    counted, count = float(np.mean((lower <= truth) & (truth <= upper))), len(z)
    slack = 1.5 * math.sqrt(max(counted * (1 - counted), 0.09) / count)
    smooth = _within(float(z.mean()), max(float(z.std(ddof=1)), 1e-6))
    return float(np.clip(smooth, counted - slack, counted + slack)), counted, count
