"""Parameter files: TOML that describes one report, or a batch. `docs/reports.md` has the format."""

import itertools
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halfseen.base.errors import DataError, as_written, listing, require_choice, suggestion
from halfseen.base.options import Option
from halfseen.families import FAMILIES
from halfseen.report.kinds import every_option, kinds
from halfseen.report.source import opened
from halfseen.tables.options import READING, Options
from halfseen.tables.reading import read_bytes

VERSION = 1
_PLACEHOLDER = "{outcome}"
# Beside these, which say what reports to make, every option is a key.
_OWN_KEYS = (
    Option("version", int, "The format's version."),
    Option("kind", str, "The kind of report."),
    Option("file", str, "The data; a name may hold *.", many=True),
    Option("formula", str, "The model."),
    Option("outcome", str, "Columns that take the placeholder's place.", many=True),
    Option("by", str, "A column whose every value gets a report."),
    Option("output", str, "The HTML file, or the folder of a batch."),
    Option("method", str, "The methods to run.", many=True),
)
_TYPE_NAMES = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number such as 1e-6",
    bool: "true or false",
    dict: "a table such as { lead = 0.5 }",
}


@dataclass(frozen=True)
class Entry:
    """One report. `labels` is what sets it apart from the others of its batch."""

    labels: tuple[str, ...]
    parameters: Mapping[str, Any]


@dataclass(frozen=True)
class Request:
    kind: str
    entries: tuple[Entry, ...]
    output: Path | None
    is_batch: bool


def read_parameters(path: Path, overrides: Mapping[str, Any]) -> Request:
    """Paths in the file are relative to the file. `overrides` are template parameters."""
    keys = _checked_keys(path)
    kind, formula = keys.pop("kind", next(iter(FAMILIES))), keys.pop("formula")
    require_choice(f"{path.name}: kind", kind, kinds())
    formula = overrides.get("formula", formula)
    names, outcomes = keys.pop("file"), keys.pop("outcome", None)
    by, output = keys.pop("by", None), keys.pop("output", None)
    if (outcomes is None) == (_PLACEHOLDER in formula):
        raise DataError(
            f"{path.name}: outcome and {_PLACEHOLDER} in the formula go together, as "
            f'outcome = ["lead", "zinc"] with formula = "log({_PLACEHOLDER}) ~ depth".'
        )
    if "method" in keys:
        keys["methods"] = keys.pop("method")
    if "standards" in keys:
        keys["standards"] = str(path.parent / keys["standards"])
    shared = {**keys, **overrides}

    files = [file for name in names for file in _matching(path, name)]
    entries = []
    for file, outcome in itertools.product(dict.fromkeys(files), outcomes or [None]):
        text = formula if outcome is None else formula.replace(_PLACEHOLDER, _quoted(outcome))
        parameters = {**shared, "file": str(file), "formula": text}
        labels = (file.name, *([] if outcome is None else [outcome]))
        if by is None:
            entries.append(Entry(labels, parameters))
            continue
        options = Options(**{o.name: shared[o.name] for o in READING if o.name in shared})
        try:
            levels = opened(file, options).levels(by)
        except DataError:
            if len(files) == 1:
                raise
            # Its report will fail for the same reason, and those of the other files go on.
            entries.append(Entry(labels, {**parameters, "group": [by, ""]}))
            continue
        for level in levels:
            label = f"{by} = {level}" if level else f"{by} missing"
            entries.append(Entry((*labels, label), {**parameters, "group": [by, level]}))
    is_batch = bool(outcomes or by or len(names) > 1 or "*" in names[0])
    return Request(kind, tuple(entries), path.parent / output if output else None, is_batch)


def _checked_keys(path: Path) -> dict[str, Any]:
    try:
        keys = tomllib.loads(read_bytes(path).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise DataError(
            f"{path.name} is not valid UTF-8 TOML: {error}. Put text in quotes, and write paths "
            "with / and not \\."
        ) from None
    if (version := keys.pop("version", VERSION)) != VERSION:
        raise DataError(f"{path.name} has version {version!r}; this halfseen reads {VERSION}.")
    known = {o.name: o for o in (*_OWN_KEYS, *(option for option, _ in every_option().values()))}
    for key, value in keys.items():
        if key not in known:
            raise DataError(
                f'{path.name}: the key "{key}" is not known.{suggestion(key, known)} '
                f"The keys are {listing(known, most=len(known))}."
            )
        kind, many = known[key].kind, known[key].many
        items = value if many and isinstance(value, list) else [value]
        if any(
            isinstance(item, bool) != (kind is bool) or not isinstance(item, kind) for item in items
        ):
            wanted = _TYPE_NAMES[known[key].main_kind]
            raise DataError(
                f"{path.name}: {key} must be {wanted}{', or a list of that' if many else ''}, "
                f"not {value!r}."
            )
        words = [str(item) for item in items] if known[key].main_kind is str else items
        keys[key] = words if many else value
    if absent := [key for key in ("file", "formula") if not keys.get(key)]:
        raise DataError(f"{path.name} needs {listing(absent)}. Add a line for each.")
    if keys.get("outcome") == []:
        raise DataError(f"{path.name}: outcome is an empty list. Name at least one column.")
    return keys


def _matching(path: Path, name: str) -> list[Path]:
    wanted = path.parent / name
    if "*" not in wanted.name:
        return [wanted]
    # Only * is special, so brackets in a file's name are safe.
    pattern = ".*".join(map(re.escape, wanted.name.split("*")))
    found = [file for file in wanted.parent.glob("*") if re.fullmatch(pattern, file.name)]
    if not found:
        raise DataError(
            f'{path.name}: no file matches "{name}". Paths start at this file\'s folder.'
        )
    return sorted(found)


def _quoted(column: str) -> str:
    """A heading stays a name, and is never evaluated."""
    if "`" in column:
        raise DataError(f'The outcome "{column}" has a backtick in its name. Rename the column.')
    return as_written(column)
