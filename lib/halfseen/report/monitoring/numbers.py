"""Numbers as the monitoring report shows them."""

import math
from decimal import Decimal
from typing import Any

from halfseen.column.value import ends_of


def number(value: float, digits: int = 3, beside: float = math.nan) -> str:
    """With more digits where it would else look the same as, or cross, the standard `beside` it."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "no bound"
    side = int(value > beside) - int(value < beside)
    while digits < 12 and side and (float(f"{value:.{digits}g}") - beside) * side <= 0:
        digits += 1
    text = f"{value:.{digits}g}"
    return f"{Decimal(text):,f}" if 1e-6 <= abs(value) < 1e9 else text


def result(value: Any, digits: int = 3, beside: float = math.nan) -> str:
    """A number, or a bound such as `<0.5`."""
    lower, upper = ends_of(value)
    low, high = (number(end, digits, beside) for end in (lower, upper))
    if math.isinf(lower):
        return "" if math.isinf(upper) else f"<{high}"
    return low if lower == upper else f">{low}" if math.isinf(upper) else f"{low} to {high}"


def counted(count: int, one: str) -> str:
    return f"{count:,} {one}{'s' * int(count != 1)}"
