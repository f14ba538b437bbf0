"""What could spoil the numbers of one series."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from halfseen.families.summaries.reservations import FEW_DETECTS
from halfseen.families.summaries.times import SHORTEST_SPAN, Times
from halfseen.numerics.arrays import Bounds
from halfseen.report.monitoring.numbers import number
from halfseen.report.monitoring.samples import Notice
from halfseen.report.monitoring.screening import RISING
from halfseen.report.monitoring.units import is_an_amount

# Each kind of notice, with its heading and what the report did about it.
KINDS = {
    "left out": ("Results that were left out", "They are in no series."),
    "spelling": ("Names that look alike", "Each spelling has series of its own."),
    "no sample": (
        "Rows that may not be samples",
        "They were used as they stand. If they are not results from the site, delete them.",
    ),
    "many duplicates": (
        "Duplicates that may be different things",
        "They were averaged, which is wrong for dissolved and total, or for two depths. Give such "
        'results names of their own, or split the file with by = "COLUMN" in a parameter file.',
    ),
    "stray date": ("A date far from the others", "It was used as it stands."),
    "negative": (
        "A negative result",
        "It was used as it stands. If it is a code or a non-detect, correct it.",
    ),
    "assumed unit": ("A standard with no unit", "If that is wrong, add a column headed unit."),
    "units": ("Units", "Each analyte is shown in its commonest unit."),
    "far": (
        "A result that may be in the wrong unit",
        "It was used as it stands. Check it against the laboratory's sheet.",
    ),
    "duplicates": (
        "Duplicate samples",
        "They count as one sample: the mean of the measured results, or else the lowest limit. The "
        "highest of them is held against the standard.",
    ),
    "high limit": (
        "A limit above the standard",
        "Such a result could lie on either side of the standard, and counts on neither.",
    ),
    "changed limit": (
        "A limit that changed",
        "The trend compares two results only where their order is certain, so a new limit makes "
        "none.",
    ),
    "few detects": ("Too few detects", "The mean and its upper limit are rough, or left blank."),
    "short rise": ("A rise in a short record", "It may be no more than the turn of the seasons."),
    "short": ("A short record", "Its trend cannot be told from the seasons."),
    "no standard": ("Analytes with no standard", "They were screened for trends alone."),
    "unused standard": ("Standards with no results", "They were not used."),
}
# These can change the lists, and so are named above them.
PRESSING: tuple[str, ...] = (
    "left out",
    "spelling",
    "stray date",
    "negative",
    ("assumed unit"),
    "far",
)
PRESSING += ("no sample", "many duplicates", "short rise")
_FAR, _NEAR = 200, 20  # times a series' middle value


def notices_of(series: int, y: Bounds, times: Times, row: Any) -> Iterator[Notice]:
    """`row` is the series' row of the screened table."""
    if row.limits_above:
        text = (
            f"{row.limits_above:,} of {len(y):,} results have a limit that leaves the standard of "
            f"{number(row.standard, 6)} in doubt."
        )
        yield Notice("high limit", text, series)
    (hidden,) = np.nonzero(y.below if y.below.any() else y.above)
    limits = y.face[hidden]
    if len(changes := np.flatnonzero(np.diff(limits)) + 1):
        text = f"The limit varies from {number(limits.min(), 6)} to {number(limits.max(), 6)}."
        if len(changes) == 1:
            old, new = limits[0], limits[-1]
            text = (
                f"The limit {'fell' if new < old else 'rose'} from {number(old, 6)} to "
                f"{number(new, 6)} by {times.written(hidden[changes[0]])}."
            )
        yield Notice("changed limit", text, series)
    if (detects := int(y.exact.sum())) < FEW_DETECTS:
        verb = "is" if detects == 1 else "are"
        yield Notice(
            "few detects", f"{detects or 'None'} of {len(y):,} results {verb} measured.", series
        )
    if times.dates is not None and not np.isnan(row.tau) and np.ptp(times.numbers) < SHORTEST_SPAN:
        yield Notice(
            "short rise" if row.trend == RISING else "short",
            ("The dates span under a year and a half."),
            series,
        )
    negative = np.flatnonzero(y.upper < 0)
    is_counted = re.search("(?i)bq|ci/", row.unit)  # less a background, so it can be negative
    if 0 < len(negative) < len(y) / 2 and is_an_amount(row.unit) and not is_counted:
        text = f"The result of {times.written(negative[0])} is {number(y.face[negative[0]], 6)}."
        yield Notice("negative", text, series)
    if len(y) > FEW_DETECTS and y.face.min() > 0:
        ratio = y.face / np.median(y.face)
        ratio = np.maximum(ratio, 1 / ratio)
        far = np.flatnonzero((ratio > _FAR) & ~y.above)
        if len(far) and (ratio > _NEAR).sum() == len(far):
            text = (
                f"The result of {times.written(far[0])} is {number(ratio[far[0]], 2)} times away "
                f"from the series' usual level."
            )
            text += f" So are {len(far) - 1:,} more." * (len(far) > 1)
            yield Notice("far", text, series)
