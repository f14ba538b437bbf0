"""A batch of reports, with an index page."""

import re
from html import escape
from pathlib import Path
from urllib.parse import quote

from halfseen.base.errors import DataError, EstimationError
from halfseen.base.files import write_whole
from halfseen.report.kinds import checked_report
from halfseen.report.markup import Html, element, in_flags
from halfseen.report.parameters import Entry, Request
from halfseen.report.source import GroupError

_MARK = '<h1 id="halfseen-batch">'  # in every index page that is ours to replace


def publish_batch(request: Request, folder: Path, title: str) -> tuple[Path, dict[str, str]]:
    """Write each report and `index.html`. Returns that page, and the reports that failed.

    A bad file or formula refuses the whole batch before any kernel starts. A report whose rows
    have no estimate is listed with the reason, and the others go on.
    """
    faults = {position: _fault(request.kind, e) for position, e in enumerate(request.entries)}
    if all(faults.values()):
        first = request.entries[0]
        raise EstimationError(f"No report can be made. {_name(first)}: {faults[0]}")
    index = folder / "index.html"
    if folder.suffix.lower() in (".html", ".htm"):
        raise DataError(
            f"A batch is written to a folder, and {folder} is not one. Leave out .html."
        )
    if index.exists() and _MARK.encode() not in index.read_bytes():
        raise DataError(f"{index} exists and is not a halfseen index. Choose another folder.")

    from halfseen.report.page import to_html_alone  # Jupyter is slow to import
    from halfseen.report.publish import prepare, publish

    outputs = [folder / f"{stem}.html" for stem in _stems(request.entries)]
    for entry, output in zip(request.entries, outputs, strict=True):
        prepare(output, request.kind, entry.parameters)
    rows = []
    for position, (entry, output) in enumerate(zip(request.entries, outputs, strict=True)):
        name = escape(_name(entry))
        try:
            if not faults[position]:
                finding = publish(request.kind, entry.parameters, output, _name(entry))
                link = f'<a href="{quote(output.name)}">{name}</a>'
                rows.append(f"<tr><th>{link}</th><td>{escape(finding)}</td></tr>")
        except EstimationError as error:
            faults[position] = in_flags(error)
        if fault := faults[position]:
            rows.append(
                f'<tr><th>{name}</th><td class="alarm">No report. {escape(fault)}</td></tr>'
            )

    failed = {_name(request.entries[k]): fault for k, fault in faults.items() if fault}
    page = Html(f"{_MARK}{escape(title)}</h1>") + element(
        "p",
        f"{len(rows) - len(failed)} of {len(rows)} reports were made. Each interval stands alone: "
        "among many, about one in twenty misses its true value.",
    )
    page += Html(f'<table class="index">{"".join(rows)}</table>')
    write_whole({index: to_html_alone(page.markup, title).encode()})
    return index, failed


def _name(entry: Entry) -> str:
    return ", ".join(entry.labels)


def _fault(kind: str, entry: Entry) -> str | None:
    try:
        checked_report(kind, entry.parameters)
    except (EstimationError, GroupError) as error:
        return in_flags(error)
    except DataError as error:
        raise DataError(f"{entry.labels[0]}: {error}") from None
    return None


def _stems(entries: tuple[Entry, ...]) -> list[str]:
    """Safe file names, distinct even where case is ignored."""
    stems, taken = [], {"index"}
    for entry in entries:
        words = " ".join([Path(entry.labels[0]).stem, *entry.labels[1:]])
        stem = base = re.sub(r"\W+", "-", words).strip("-")[:60] or "report"
        number = 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{base}-{number}"
        taken.add(stem.casefold())
        stems.append(stem)
    return stems
