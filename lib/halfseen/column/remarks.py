"""A column of flags or remarks: which side each one means, and whether the values agree."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from halfseen.column.spellings import Kind, folded, spelling_of
from halfseen.numerics.arrays import Vector

BELOW, VALUE, ABOVE = 1, 0, -1
_CODES = {
    **dict.fromkeys(["<", "<=", "=<", "U", "UJ", "JU", "UB", "ND", "LT"], BELOW),
    **dict.fromkeys([">", ">=", "=>", "GT"], ABOVE),
    # Estimated, found in the blank too, or diluted: each is still a value.
    **dict.fromkeys(["", "=", "==", "J", "J+", "J-", "E", "B", "JB", "BJ", "D", "JD", "DJ"], VALUE),
}
_PHRASES = {
    **dict.fromkeys(["DETECT", "DETECTED", "ESTIMATED", "NOT REPORTED", "NOT SAMPLED"], VALUE),
    "AT OR ABOVE THE DETECTION LIMIT": VALUE,
    **dict.fromkeys(["BELOW", "LESS THAN"], BELOW),
    **dict.fromkeys(["ABOVE", "GREATER THAN", "MORE THAN"], ABOVE),
}
_SIDES = {Kind.UNSTATED_BELOW: BELOW, Kind.UNSTATED_ABOVE: ABOVE}
MOSTLY = 2 / 3
_FEWEST = 5  # rows on each side, before their values can contradict a flag


class Flags(NamedTuple):
    """Each row's place among the distinct `labels`, and the side that each of those means."""

    codes: np.ndarray
    labels: list[str]
    sides: list[int | None]  # None if it is not known

    @property
    def side(self) -> np.ndarray:
        return np.array([side or VALUE for side in self.sides], np.int8)[self.codes]

    def meaning(self, side: int) -> list[str]:
        return [label for label, own in zip(self.labels, self.sides, strict=True) if own == side]


def side_of(remark: str) -> int | None:
    text = " ".join(folded(remark).split()).lstrip("*") or remark.strip()
    if (side := _SIDES.get(spelling_of(text).kind, _PHRASES.get(text.upper()))) is not None:
        return side
    sides = {_CODES.get(part) for part in re.split(r"[;,\s]+", text.upper())}
    return sides.pop() if len(sides) == 1 or len(sides := sides - {VALUE}) == 1 else None


def read_remarks(flag: pd.Series) -> Flags:
    codes, distinct = pd.factorize(flag)
    labels = [str(remark) for remark in distinct] + [""] * bool((codes < 0).any())
    return Flags(codes % max(len(labels), 1), labels, [side_of(label) for label in labels])


def mostly_on_one_side(limits: Vector, measured: Vector) -> bool:
    """Whether "below" is hard to believe, since most measured values are under these limits too."""
    enough = len(limits) > 0 and len(measured) >= _FEWEST
    return enough and bool((measured <= limits.min()).mean() >= MOSTLY)


def look_measured(flagged: Vector, others: Vector) -> bool:
    """Whether the `flagged` values look like the measurements, and the `others` like the limits.

    Limits repeat, and lie under most measurements. Sample-specific limits need not repeat, and an
    old limit may be high, so either sign alone is not enough.
    """
    if len(flagged) < _FEWEST or len(others) < 2:
        return False
    ordered = np.sort(others)
    under = ordered.searchsorted(flagged, "left") + ordered.searchsorted(flagged, "right")
    higher = under.mean() / (2 * len(others))  # the chance that a flagged value is the higher
    (kinds, ties), (other_kinds, other_ties) = _variety(flagged), _variety(others)
    if kinds >= 2 * other_kinds and other_ties >= max(2 * ties, 0.1):
        return bool(higher > 0.4)
    enough = len(others) >= _FEWEST and kinds >= _FEWEST
    return bool(enough and higher >= 0.8 and ties <= 2 * other_ties + 0.02)


def looks_like_a_limit(marked: Vector, others: Vector) -> bool:
    """Whether `marked` values are all one number, with every other value above it."""
    enough = min(len(marked), len(others)) >= _FEWEST
    return enough and marked.min() == marked.max() < others.min()


def _variety(values: Vector) -> tuple[int, float]:
    """The number of distinct values, and the chance that two rows share one."""
    counts = np.unique(values, return_counts=True)[1].astype(float)
    return len(counts), float(counts @ (counts - 1)) / (len(values) * (len(values) - 1))
