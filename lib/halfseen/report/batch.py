"""A batch of reports. Each stands alone, so that one that fails loses no other."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from halfseen.base.background import Background, LostError, copies_allowed, cores
from halfseen.base.errors import DataError, EstimationError
from halfseen.base.files import write_whole
from halfseen.base.progress import ticking
from halfseen.report.brief import Brief
from halfseen.report.index import MARK, Listed, index_page
from halfseen.report.kinds import checked_report
from halfseen.report.markup import in_flags
from halfseen.report.parameters import Entry, Request
from halfseen.report.printing import as_pdf, browser
from halfseen.report.publish import prepare, publish
from halfseen.report.source import GroupError

_MOST_PROCESSES = 4


class Failure(NamedTuple):
    reason: str
    is_bad_input: bool = False


def publish_batch(
    request: Request, folder: Path, title: str, pdf: bool = False
) -> tuple[Path, dict[str, Failure]]:
    """Write each report and `index.html`. Returns that page, and the reports that failed."""
    index, entries = folder / "index.html", request.entries
    if folder.suffix.lower() in (".html", ".htm", ".pdf"):
        raise DataError(
            f"A batch is written to a folder, and {folder} is not one. Leave out {folder.suffix}."
        )
    _require_one_sound(request)
    if index.exists() and MARK.encode() not in index.read_bytes():
        raise DataError(f"{index} exists and is not a halfseen index. Choose another folder.")
    if pdf:
        browser()
    outputs = [folder / f"{stem}.html" for stem in _stems(entries)]
    for entry, output in zip(entries, outputs, strict=True):
        prepare(output, request.kind, entry.parameters, pdf)

    calls = [
        partial(_made, request.kind, *pair, pdf) for pair in zip(entries, outputs, strict=True)
    ]
    # Processes for a simulation cannot be started from a copy.
    alone = any((entry.parameters.get("workers") or 1) > 1 for entry in entries)
    results = list(_in_turn(calls, 1 if alone else min(cores(), _MOST_PROCESSES, len(calls))))
    listed = [
        Listed(entry.labels, output.name, found if isinstance(found, Brief) else found.reason)
        for entry, output, found in zip(entries, outputs, results, strict=True)
    ]
    page = index_page(title, listed).encode()
    write_whole({index: page} | ({index.with_suffix(".pdf"): as_pdf(page, folder)} if pdf else {}))
    pairs = zip(entries, results, strict=True)
    return index, {_name(entry): found for entry, found in pairs if isinstance(found, Failure)}


def _require_one_sound(request: Request) -> None:
    """A fault that every report has is the parameter file's, and nothing is written."""
    faults: list[Exception] = []
    for entry in request.entries:
        try:
            checked_report(request.kind, entry.parameters)
        except (DataError, EstimationError) as error:
            faults.append(error)
        else:
            return
    first = request.entries[0]
    if _is_bad_input(faults[0]):
        raise DataError(f"{first.labels[0]}: {faults[0]}")
    raise EstimationError(f"No report can be made. {_name(first)}: {faults[0]}")


def _is_bad_input(error: Exception) -> bool:
    return isinstance(error, DataError) and not isinstance(error, GroupError)


def _made(kind: str, entry: Entry, output: Path, pdf: bool) -> Brief | Failure:
    try:
        with copies_allowed(False):
            return publish(kind, entry.parameters, output, _name(entry), pdf, in_a_batch=True)
    except (DataError, EstimationError) as error:
        return Failure(in_flags(error), _is_bad_input(error))


def _in_turn(
    calls: Sequence[Callable[[], Brief | Failure]], lanes: int
) -> Iterator[Brief | Failure]:
    """Each process takes every so-manieth report. If one dies, another goes on from there."""
    import halfseen.report.verdict.figures  # noqa: F401  (once, for all the copies)

    with copies_allowed(lanes > 1), ticking(len(calls), "Reports", "report") as tick:
        running = [(lane, Background(calls[lane::lanes])) for lane in range(lanes)]
        for place in range(len(calls)):
            first, work = running[place % lanes]
            try:
                yield work.result((place - first) // lanes)
            except LostError:
                yield Failure("Its process stopped. Is memory short?")
                running[place % lanes] = place + lanes, Background(calls[place + lanes :: lanes])
            tick()


def _name(entry: Entry) -> str:
    return ", ".join(entry.labels)


def _stems(entries: tuple[Entry, ...]) -> list[str]:
    """Safe file names, distinct even where case is ignored."""
    stems, taken = [], {"index"}
    for entry in entries:
        stem = base = safe_name(" ".join([Path(entry.labels[0]).stem, *entry.labels[1:]]))
        number = 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{base}-{number}"
        taken.add(stem.casefold())
        stems.append(stem)
    return stems


def safe_name(words: str) -> str:
    return re.sub(r"\W+", "-", words).strip("-")[:60] or "report"
