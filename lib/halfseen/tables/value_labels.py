"""The value labels of Stata and SPSS files: a category's levels, or a measurement's few codes."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from halfseen.base.errors import listing, quoted
from halfseen.column.spellings import Kind, folded, spelling_of
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log, Stored

_NUMBER = r"(?P<number>-?\d+(?:\.\d+)?)"
_UNIT = r"(?:\s*[^\W\d]+)?\s*"
_NO_ANSWER = re.compile(
    r"refus|declin|missing|know|skip|applicable|no (?:answer|response|data)|not (?:asked|answered)"
    r"|^(?:n/?a|dk)$",
    re.IGNORECASE,
)
_ENDS = {
    ">": (
        rf"{_NUMBER}{_UNIT}(?:of age )?"
        r"(?:\+|(?:or|and) (?:more|over|above|older|higher|greater|longer|up))",
        rf"(?:>=?|over|above|at least|(?:more|greater|older) than)\s*{_NUMBER}",
    ),
    "<": (
        rf"{_NUMBER}{_UNIT}(?:or|and) (?:less|fewer|under|below|younger|lower)",
        rf"(?:<=?|under|below|at most|(?:less|fewer|younger) than)\s*{_NUMBER}",
    ),
}


def with_labels(
    name: str,
    codes: pd.Series,
    labels: Mapping[Any, str],
    declared_missing: Collection[Any],
    options: Options,
    log: Log,
) -> pd.Series:
    """A category if half the codes have labels; else numbers, or cells such as `>30` among them."""
    present = sorted(codes.dropna().unique().tolist())
    labels = {code: labels[code].strip() for code in present if labels.get(code, "").strip()}
    censored = {c: t for c, label in labels.items() if (t := _censored(label, options))}
    blank = {code for code in declared_missing if code not in censored}
    blank -= {code for code in blank if _is_listed(code, "", options.own_words)}
    for code in present:
        if words := _is_listed(code, labels.get(code, ""), options.missing):
            blank.add(code)
            log.matched.update(words)
    kept = [code for code in present if code not in blank]
    named = [code for code in kept if code in labels]
    ordinary = [code for code in named if code not in censored]
    if name in options.text or (
        ordinary and 2 * len(named) >= len(kept) and name not in options.limits
    ):
        return _category(name, codes, {c: labels.get(c) or _shown(c) for c in kept}, log)
    if ordinary := [c for c in ordinary if not _is_listed(c, "", options.own_words)]:
        which = listing([f"{_shown(code)} for {quoted(labels[code])}" for code in ordinary])
        log.doubts.append(
            f"{name} was read as numbers, and with them its labelled codes: {which}. "
            f"{_ways_out(name, labels[ordinary[-1]])} If the column is a category, set "
            f"text=[{quoted(name)}]."
        )
    for code in sorted(blank.intersection(labels)):
        if not (_NO_ANSWER.search(labels[code]) or _is_listed(code, labels[code], options.missing)):
            log.doubts.append(
                f"{name}: the file calls its code for {quoted(labels[code])} missing, and it was "
                f"read so. {_ways_out(name, labels[code])}"
            )
    if not any(code in censored for code in kept):
        return codes.mask(codes.isin(blank)) if blank else codes
    for code in filter(censored.__contains__, kept):
        log.guesses.append(
            f"{name}: its code labelled {quoted(labels[code])} was read as censored."
        )
    texts = {code: censored.get(code) or Stored(_shown(code)) for code in kept}
    return pd.Series([texts.get(code, "") for code in codes.tolist()], codes.index, object)


def _ways_out(name: str, label: str) -> str:
    listed = f"[{quoted(label)}]"
    return (
        f"If {quoted(label)} means below a limit, give below={listed} and limits={{{quoted(name)}: "
        f"LIMIT}}; if above one, above={listed} and the same. Only if it stands for no answer, "
        f"give missing={listed}."
    )


def _category(name: str, codes: pd.Series, levels: dict[Any, str], log: Log) -> pd.Series:
    distinct = list(dict.fromkeys(levels.values()))
    if len(distinct) < len(levels):
        twice = [quoted(level) for level in distinct if list(levels.values()).count(level) > 1]
        log.guesses.append(f"{name}: the codes that share {listing(twice)} are one level.")
    return pd.Series(pd.Categorical(codes.map(levels), distinct, ordered=True), codes.index)


def _censored(label: str, options: Options) -> str | None:
    """The cell that a label such as "30 or more" or "below LOD" stands for."""
    text = folded(label)
    if text.casefold() in options.own_words or spelling_of(text).kind >= Kind.UNSTATED_BELOW:
        return label
    for sign, forms in _ENDS.items():
        for form in forms:
            if match := re.fullmatch(form + r"(?:\s+[^\W\d]\S*){0,3}", text, re.IGNORECASE):
                return Stored(sign + match["number"])
    return None


def _is_listed(code: Any, label: str, words: Collection[str]) -> list[str]:
    """The `words` that are this code's label, or its number."""
    found = [word for word in words if label and word == label]
    for word in words:
        with suppress(ValueError):
            found += [word] * (float(word) == code)
    return found


def _shown(code: Any) -> str:
    return str(code).removesuffix(".0")
