"""Titres such as `1:20`, and two-drug concentrations such as `>4/76`.

One cell cannot tell these from a time of day or a blood pressure, so a whole column decides.
"""

import math
import re
from collections.abc import Sequence

_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
RATIO = re.compile(
    rf"\s*'?(?P<sign>[<>]?=?)\s*(?P<first>{_NUMBER})\s*(?P<mark>[:/])\s*(?P<second>{_NUMBER})\s*"
)
_GROUPED = re.compile(r"(1\s*:\s*[1-9][0-9]{0,2})[.,]([0-9]{3})\b")  # 1:1.280 is never 1.28
TITRE = "a titre, by its second number"
TWO_DRUGS = "two drugs' concentrations, by the first"
_ROUNDED = 1.15  # 0.12/2.38 and 4/76 are one ratio


def as_numbers(cells: Sequence[str]) -> tuple[list[str], str] | None:
    """The cells with each ratio as one number, and a sentence on that; None if they are neither."""
    ratios: dict[str, re.Match[str]] = {}
    cells = [_GROUPED.sub(r"\1\2", cell) if ":" in cell else cell for cell in cells]
    for cell in cells:
        if cell not in ratios and (match := RATIO.fullmatch(cell)):
            if match["mark"] == ":" and (match["first"] != "1" or match["second"][0] == "0"):
                return None
            ratios[cell] = match
    if not ratios or not (kind := _kind(list(ratios.values()))):
        return None
    part = "second" if kind == TITRE else "first"
    plain = {cell: match["sign"] + match[part] for cell, match in ratios.items()}
    said = f'"{next(iter(plain)).strip()}" was read as {kind}. text= keeps such cells as labels.'
    return [plain.get(cell, cell) for cell in cells], said


def _kind(ratios: list[re.Match[str]]) -> str | None:
    first, second = ([float(r[k].replace(",", ".")) for r in ratios] for k in ("first", "second"))
    signed, marks = any(r["sign"].strip("=") for r in ratios), {r["mark"] for r in ratios}
    if min(first) == 0 or min(second) == 0:
        return None
    if set(first) == {1} and (marks == {":"} or (len(set(second)) > 1)):
        doubling = all(math.log2(value / min(second)) % 1 == 0 for value in second)
        # 1:2 and 1:3 are mixtures, 1:15 and 1:45 times, and 1/2020 a month.
        is_plain = (doubling and max(second) >= 8) or (marks == {":"} and max(second) >= 60)
        return TITRE if signed or is_plain else None
    shares = [a / b for a, b in zip(first, second, strict=True)]
    fixed = max(shares) <= _ROUNDED * min(shares) or len(set(second)) == 1
    return TWO_DRUGS if signed and fixed and marks == {"/"} and set(first) != {1} else None
