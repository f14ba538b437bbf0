"""What a chain did about each column, in words."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from halfseen.base.alarms import Caveat
from halfseen.base.errors import listing
from halfseen.engines.chain.estimate import completed
from halfseen.engines.chain.model import RAW, TAILS, Term
from halfseen.engines.chain.search import Peak
from halfseen.numerics.arrays import Bounds
from halfseen.numerics.unknowns import Label, Number

_NEAR = 0.15  # a power this close to 0 or 1 goes by that law's name


def hidden_in(x: Bounds) -> str:
    kinds = {
        "below a limit": x.below,
        "above a limit": x.above,
        "in an interval": x.between,
        "blank": x.missing,
    }
    return listing([f"{int(rows.sum()):,} {kind}" for kind, rows in kinds.items() if rows.any()])


def law_of(peak: Peak, name: str) -> str:
    law = peak.chain.laws[name]
    if (scale := law.scale) is None:
        return "multinomial"
    power, error = peak.power(name)
    names = {0.0: "lognormal", 1.0: "normal"} if scale.logged else {1.0: "normal"}
    nearest, kind = (
        min(names, key=lambda p: abs(p - power)),
        "Box-Cox" if scale.logged else "Yeo-Johnson",
    )
    if not law.free:
        words = (
            names[nearest] if math.isclose(power, nearest) else f"normal after the power {power:g}"
        )
    elif abs(power - nearest) <= max(2 * error, _NEAR):
        words = f"about {names[nearest]} ({kind} power {round(power, 2) + 0.0:.2f})"
    else:
        words = f"normal after a {kind} power of {power:.2f}"
    if TAILS in law.free:
        lighter = peak.chain.shape(name, peak.theta).tails > 0
        words += f", but with {'lighter' if lighter else 'heavier'} tails"
    return (
        words
        + f" once {scale.shift:g} is added" * bool(scale.shift)
        + ", cut off at 0" * scale.zeros
    )


def term_in_words(term: Term) -> str:
    if len(term) == 1:
        return f"log({term[0]})"
    if term[1] == RAW:
        return f"{term[0]} untransformed"
    return f"{term[0]} squared" if term[0] == term[1] else " by ".join(term)


def covariate_table(peak: Peak | None) -> pd.DataFrame:
    """A row for each hidden variable."""
    rows = {}
    for x in () if peak is None else peak.data.variables:
        assert peak is not None
        law, is_number = peak.chain.laws[x.name], isinstance(x, Number)
        on = [*peak.chain.given.effects, *peak.chain.earlier(x.name), *map(term_in_words, law.mean)]
        rows[x.name] = {
            "censored": int(x.censored.sum()) if isinstance(x, Number) else 0,
            "blank": int((x.bounds.missing if isinstance(x, Number) else ~x.seen).sum()),
            "law": law_of(peak, x.name),
            "power": peak.power(x.name)[0] if is_number else np.nan,
            "mean": ", ".join(on),
            "spread": ", ".join(name for (name,) in law.spread),
        }
    columns = ["censored", "blank", "law", "power", "mean", "spread"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("column")


def stretched_blanks(peak: Peak) -> Iterator[str]:
    """Notes on rows whose outcome the fit can explain only by a value far beyond those seen."""
    for x, drawn in zip(peak.data.numbers, completed(peak).numbers, strict=True):
        scale, values = peak.chain.scales[x.name], drawn.bounds.lower
        with np.errstate(divide="ignore"):
            v, top = scale.forward(values), np.nanmax(x.bounds.face, keepdims=True)
        beyond = np.maximum(scale.forward(top) + scale.reach[1], scale.reach[0])
        far = x.bounds.missing & (v > beyond)
        if far.any():
            yield Caveat(
                f"{x.name}, {peak.data.name_rows(peak.data.source[far])}: the fit explains the "
                f"outcome by a blank value far above the highest seen, {top[0]:.3g}. "
                "Check the outcome, and compare the fit without it."
            )


def describe(peak: Peak, x: Number | Label) -> str:
    """One line on a hidden variable."""
    chain, law = peak.chain, peak.chain.laws[x.name]
    hidden = hidden_in(x.bounds) if isinstance(x, Number) else f"{int((~x.seen).sum()):,} blank"
    words = f"{hidden or 'all seen'}; {law_of(peak, x.name)}"
    if on := [*chain.given.effects, *chain.earlier(x.name)]:
        words += f", given {listing(on)}"
    if law.mean:
        words += f"; its mean also has {listing([*map(term_in_words, law.mean)])}"
    if law.spread:
        return f"{words}; its spread changes with {listing([name for (name,) in law.spread])}"
    return words + "; one spread" * isinstance(x, Number)
