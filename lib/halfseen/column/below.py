"""What `Below` makes of a value, a flag and a limit; and how it says so."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from halfseen.base.alarms import Doubt
from halfseen.base.errors import RowError, listing, refuse
from halfseen.column import remarks
from halfseen.column.arguments import as_columns, codes_found, codes_in, values_in, written
from halfseen.column.array import Censored, bounds_of, from_bounds
from halfseen.column.remarks import ABOVE, BELOW, VALUE, Flags
from halfseen.numerics.arrays import Bounds, Mask, Vector

_WORDS = {BELOW: "below the limit", ABOVE: "above the limit", VALUE: "a value"}
_SIGNS = {BELOW: "<", ABOVE: ">", VALUE: "="}


@dataclass(frozen=True, eq=False)
class BelowReading:
    values: Censored
    flag: str
    flags: Flags
    is_text: bool
    doubts: tuple[Doubt, ...]

    def note(self, counted: Mask) -> str:
        """How the flag was read, with the rows of each kind among those `counted`."""
        meanings = []
        for side, words in _WORDS.items():
            if labels := self.flags.meaning(side):
                shown = [f'"{x}"' if self.is_text and x else x or "blank" for x in sorted(labels)]
                meanings.append(f"{listing(shown, last='or')} = {words}")
        y = bounds_of(self.values)[counted]
        counts = [f"{y.below.sum():,} below", f"{y.exact.sum():,} measured"]
        counts[1:1] = [f"{y.above.sum():,} above"] * bool(y.above.any())
        return (
            f"{self.flag} was read as {', '.join(meanings)}: {listing(counts)}, before any row "
            "was dropped."
        )


@dataclass(frozen=True, eq=False)
class _Call:
    """The call as it was written, for advice that changes one argument of it."""

    value: pd.Series
    flag: pd.Series
    limit: str | None

    def with_flag(self, ending: str, value: str = "") -> str:
        value = value or written(self.value, "value")
        flag = written(self.flag, "flag", operand=bool(ending)) + ending
        return f"Below({value}, {flag}{f', limit={self.limit}' if self.limit else ''})"

    def respelled(self, labels: list[str], side: int) -> str:
        old = repr(labels[0]) if len(labels) == 1 else repr(labels)
        return self.with_flag(f".replace({old}, {_SIGNS[side]!r})")


def read_below(value: Any, flag: Any, limit: Any = None) -> BelowReading:
    given = limit
    value, flag, limit = as_columns(value, flag, limit)
    shown = None if given is None else written(limit, "limit" if np.ndim(given) else str(given))
    call, found, codes = _Call(value, flag, shown), values_in(value), codes_in(flag)
    if not isinstance(found, Censored):
        refuse(np.isinf(found), "the value is infinite, as log(0) is. Correct it.")
    own = bounds_of(found)
    flags = _remarks(call, own.face) if codes is None else _codes(call, codes, own.face)
    side = flags.side
    refuse(
        (side == BELOW) & own.above | (side == ABOVE) & own.below,
        "the value is censored on one side, and its flag says the other. Correct one of them.",
    )
    stated = values_in(limit)
    limits = bounds_of(stated).face if isinstance(stated, Censored) else stated
    face = np.where(own.missing & (side != VALUE), limits, own.face)
    if (lost := (side != VALUE) & ~np.isfinite(face)).any():
        advice = "Fill in the limit" if shown else _needs_a_limit(call)
        refuse(
            lost,
            f"the row is flagged as censored, but has no value{' and no limit' * bool(shown)}. "
            f"{advice}. Leaving out such rows would bias the fit.",
        )
    # A cell such as <0.5 keeps what it says.
    plain = own.exact | own.missing
    if codes is not None and (codes == 0).any():
        face[np.isnan(codes)] = np.nan
    lower = np.where(plain, np.where(side == BELOW, -np.inf, face), own.lower)
    upper = np.where(plain, np.where(side == ABOVE, np.inf, face), own.upper)
    values = from_bounds(Bounds(lower, upper))
    doubts = [*_contradictions(call, flags, bounds_of(values), codes is None)]
    doubts += _substitutes(call, flags, own.exact & (side == BELOW), face, limits, codes is None)
    return BelowReading(
        values, written(flag, "The flag"), flags, codes is None, (*map(Doubt, doubts),)
    )


def _needs_a_limit(call: _Call) -> str:
    advised = _Call(call.value, call.flag, "LIMIT").with_flag("")
    return f"Write {advised}, with a number or a column for LIMIT"


def _remarks(call: _Call, face: Vector) -> Flags:
    flags = remarks.read_remarks(call.flag)
    if None not in flags.sides:
        return flags
    first = flags.sides.index(None)
    remark, name = flags.labels[first], written(call.flag, "flag", operand=True)
    if flags.sides == [None, None]:  # as Y and N, which could be either way
        ranks = pd.Series(face).rank(na_option="top").groupby(flags.codes).mean()
        likely = sorted(flags.labels, key=lambda label: ranks[flags.labels.index(label)])
        one, other = (f"{call.with_flag(f' == {x!r}')} if it is {x!r}" for x in likely)
        advice = f"Say which remark marks a row below its limit: write {one}, or {other}."
    else:
        sides = (VALUE, BELOW, ABOVE)
        readings = [
            f"{call.respelled([remark], side)} if it means {_WORDS[side]}" for side in sides
        ]
        advice = (
            f"Write {listing(readings, last='or')}. If it rejects the result, leave out the rows "
            f"where {name} is {remark!r}."
        )
    raise RowError(flags.codes == first, f'the remark "{remark}" is not known. {advice}')


def _codes(call: _Call, codes: Vector, face: Vector) -> Flags:
    name = written(call.flag, "flag", operand=True)
    known = np.unique(codes[~np.isnan(codes)])
    if (other := ~np.isin(codes, (BELOW, VALUE, ABOVE)) & ~np.isnan(codes)).any():
        blanks = ", ".join(f"{code:g}: SIDE" for code in known[:8])
        advice = (
            f"Say what each means, as {call.with_flag(f'.map({{{blanks}}})')}, where SIDE is '<' "
            "for below, '=' for a value or '>' for above."
        )
        if len(known) == 2:
            one, two = (f"{call.with_flag(f' == {code:g}')} if it is {code:g}" for code in known)
            advice = f"Say which marks a row below its limit: write {one}, or {two}."
        refuse(
            other,
            f"{name} has the codes {codes_found(call.flag)}, where 1/0 or true/false is needed. "
            + advice,
        )
    # Some programs write 1 for below and -1 for above, and others the reverse.
    high, rest = (face[rows & ~np.isnan(face)] for rows in (codes == ABOVE, codes != ABOVE))
    if len(high) and len(rest) and np.median(high) <= np.median(rest):
        as_is, turned = ({1: a, 0: "=", -1: b} for a, b in ("<>", "><"))
        refuse(
            codes == ABOVE,
            f"{name} is -1, which is read as above the limit, but these values are low. Write "
            f"{call.with_flag(f'.map({turned})')} if -1 means below, or "
            f"{call.with_flag(f'.map({as_is})')} if it means above.",
        )
    truth = infer_dtype(call.flag, skipna=True) == "boolean"
    labels = [str(bool(code)).lower() if truth else f"{code:g}" for code in known]
    sides: list[int | None] = [int(code) for code in known]
    if np.isnan(codes).any():
        labels, sides = [*labels, ""], [*sides, None if (known == 0).any() else VALUE]
    return Flags(known.searchsorted(codes), labels, sides)


def _contradictions(call: _Call, flags: Flags, y: Bounds, is_text: bool) -> Iterator[str]:
    name, side = written(call.flag, "the flag"), flags.side
    measured = y.lower[y.exact]
    low, high = y.upper[y.below & (side == BELOW)], y.lower[y.above & (side == ABOVE)]
    # An estimate lies under the reporting limit by its nature.
    estimated = np.array(["J" in label.upper() or label == "E" for label in flags.labels])
    firm = y.lower[y.exact & ~estimated[flags.codes]]
    if not is_text and remarks.look_measured(low, measured):
        others = " == 0" if {"0", "false"}.intersection(flags.labels) else ".isna()"
        yield (
            f"{name} was read as marking the rows below their limits, but their values look like "
            f"measurements and the others like limits. If it marks the detects, write "
            f"{call.with_flag(others)}."
        )
    elif remarks.mostly_on_one_side(low, firm):
        above = call.respelled(flags.meaning(BELOW), ABOVE)
        above = (
            above
            if is_text
            else call.with_flag(
                ".map({True: '>', False: '='})"
                if "true" in flags.labels
                else ".map({1: '>', 0: '='})"
            )
        )
        yield (
            f"{name} was read as marking rows below their limits, but most measured values are "
            f"below them too. If it marks rows above them, as in qPCR, write {above}. If not, "
            "check that the limits and the values have one unit."
        )
    elif is_text and remarks.mostly_on_one_side(-high, -firm):
        yield (
            f"{name} was read as marking rows above their limits, but most measured values are "
            f"above them too. If it marks rows below them, write "
            f"{call.respelled(flags.meaning(ABOVE), BELOW)}."
        )
    for code, label in enumerate(flags.labels if is_text else ()):
        marked = flags.codes == code
        if label.isalpha() and remarks.looks_like_a_limit(
            y.lower[y.exact & marked], y.lower[y.exact & ~marked]
        ):
            yield (
                f'"{label}" in {name} was read as a value, but its rows all hold the lowest '
                f"number. If it means below the limit, write {call.respelled([label], BELOW)}."
            )


def _substitutes(
    call: _Call, flags: Flags, stated: Mask, face: Vector, limits: Vector, is_text: bool
) -> list[str]:
    """Laboratories also write 0, or half the limit, beside a flag."""
    if not (odd := stated & (face < 0.99 * limits) & (limits > 0)).any():
        return []
    value, flag = (
        written(c, n, operand=True) for c, n in ((call.value, "value"), (call.flag, "flag"))
    )
    rows = f"{flag}.isin({flags.meaning(BELOW)!r})" if is_text else f"{flag} == 1"
    return [
        f"{int(odd.sum()):,} flagged rows have a value under their limit, and the value was taken "
        f"as the limit. If it is a substitute, such as 0 or half the limit, write "
        f"{call.with_flag('', f'{value}.mask({rows})')}."
    ]
