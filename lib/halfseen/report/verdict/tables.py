"""The same questions put to several fits, as one table."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

from halfseen.report.markup import Html
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.wording import MINUS, level_cell, level_name


class Cell(NamedTuple):
    value: str = "-"
    interval: str = ""
    is_clear: bool = False

    @property
    def markup(self) -> str:
        value, interval = (escape(re.sub(r"(?<!e)-(?=\d)", MINUS, text)) for text in self[:2])
        value = f"<strong>{value}</strong>" if self.is_clear else value
        return f"<td>{value} <small>{interval}</small></td>"


def cells_of(asking: Analysis, other: Analysis | None, like: Analysis | None = None) -> list[Cell]:
    """A cell for each of `asking`'s contrasts. `like` is the fit whose units the other is in."""
    if asking.is_level:
        return [Cell(*level_cell(other.view, (like or other).view)) if other else Cell()]
    cells = []
    for own in asking.answers:
        if other is None or (found := other.answer_to(own.question)) is None:
            cells += [Cell()] * len(own.estimates)
        else:
            pairs, scale = zip(found.estimates, found.signs, strict=True), (like or other).scale
            cells += [Cell(*scale.cell(estimate), bool(sign)) for estimate, sign in pairs]
    return cells


def labels_of(asking: Analysis) -> list[str]:
    if asking.is_level:
        return [level_name(asking.view)]
    return [contrast.label for own in asking.answers for contrast in own.question.contrasts]


def side_by_side(asking: Analysis, columns: Mapping[str, Sequence[Cell]], most: int) -> Html:
    labels = labels_of(asking)
    if not labels:
        return Html("")
    corner = f"change in {asking.scale.subject}" if asking.view.variables else ""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in (corner, *columns))
    lines = list(zip(labels, *columns.values(), strict=True))
    # Where the fits part comes first, and then what is clear.
    order = sorted(
        lines, key=lambda line: (-len({c.is_clear for c in line[1:]}), not line[1].is_clear)
    )
    rows = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(cell.markup for cell in cells)}</tr>"
        for label, *cells in (line for line in lines if line in order[:most])
    )
    count = sum(own.question.count for own in asking.answers)
    shown = min(most, len(lines))
    more = f" Of {count}, the {shown} that say most are shown." * (shown < count)
    bold = " Bold ones are clear." * bool(asking.view.variables)
    return Html(
        f'<table class="numbers effects"><caption>Estimates, with 95% intervals.{bold}{more}'
        f"</caption><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    )
