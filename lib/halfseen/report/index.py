"""The index page of a batch, which compares its reports."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple
from urllib.parse import quote

from halfseen.report.brief import Brief, Effect, Figures
from halfseen.report.markup import element
from halfseen.report.page import page, shown
from halfseen.report.verdict.effects import Estimate
from halfseen.report.verdict.tables import Cell

MARK = '<h1 id="halfseen-batch">'  # in every index page that is ours to replace
_MOST_COLUMNS, _MOST_DRAWN = 4, 40


class Listed(NamedTuple):
    labels: tuple[str, ...]
    file: str
    brief: Brief | str  # or why there is none


def index_page(title: str, listed: Sequence[Listed]) -> str:
    shared = {label for label in listed[0].labels if all(label in own.labels for own in listed)}
    names = [", ".join(k for k in own.labels if k not in shared) or own.labels[0] for own in listed]
    made = [
        (name, own.file, own.brief)
        for name, own in zip(names, listed, strict=True)
        if isinstance(own.brief, Brief)
    ]
    summary = f"{len(made)} of {len(listed)} reports were made."
    if doubted := sum(not brief.is_sound for *_, brief in made):
        summary += f" {doubted} of them should not be relied on as asked, and each says why."
    body = [f"{MARK}{escape(title)}</h1>", element("p", ", ".join(sorted(shared)), "aside").markup]
    body.append(
        element("p", summary, "alarm" if doubted or len(made) < len(listed) else "finding").markup
    )
    body += [
        f'<p class="alarm"><strong>{escape(name)}: no report.</strong> {escape(own.brief)}</p>'
        for name, own in zip(names, listed, strict=True)
        if isinstance(own.brief, str)
    ]
    columns = _columns([brief for *_, brief in made])
    if any(brief.asked for *_, brief in made):
        body += [_table(made, columns[:_MOST_COLUMNS]), _figure(made, columns[:_MOST_COLUMNS])]
        if len(columns) > _MOST_COLUMNS:
            words = f"Of {len(columns)} effects, these are the {_MOST_COLUMNS} most often clear."
            body.append(element("p", f"{words} Each report has them all.", "aside").markup)
    rows = (
        f"<tr><th>{_link(name, file)}</th><td>{escape(brief.text)}</td></tr>"
        for name, file, brief in made
    )
    body.append(f'<h2>What each found</h2><table class="index">{"".join(rows)}</table>')
    return page("\n".join(body), title)


def _link(name: str, file: str) -> str:
    return f'<a href="{quote(file)}">{escape(name)}</a>'


def _key(effect: Effect) -> str:
    """Straight lines compare whatever step each report chose."""
    is_line = effect.contrast.step is not None and len(effect.contrast.before) == 1
    return f"{effect.variable}, per step" if is_line else effect.contrast.label


def _columns(briefs: Sequence[Brief]) -> list[Effect]:
    """Every effect, those that most reports find clear first. A line gets the smallest step."""
    found: dict[str, list[Effect]] = {}
    for effect in (effect for brief in briefs if brief.asked for effect in brief.asked.effects):
        found.setdefault(_key(effect), []).append(effect)
    order = sorted(found.values(), key=lambda own: (-sum(e.is_clear for e in own), -len(own)))
    return [min(own, key=lambda effect: effect.contrast.step or 0) for own in order]


def _like(column: Effect, figures: Figures) -> Effect | None:
    found = next((own for own in figures.effects if _key(own) == _key(column)), None)
    if found is None or not (found.contrast.step and column.contrast.step):
        return found
    ratio = column.contrast.step / found.contrast.step
    return found._replace(estimate=Estimate(*(ratio * value for value in found.estimate)))


def _cell(column: Effect, figures: Figures) -> Cell:
    """A fit may have the variable in another form, such as a curve, which its words then tell."""
    if found := _like(column, figures):
        return Cell(*figures.scale.cell(found.estimate), found.is_clear)
    is_line = column.contrast.step is not None
    has_it = is_line and any(effect.variable == column.variable for effect in figures.effects)
    return Cell("see below") if has_it else Cell()


def _table(made: Sequence[tuple[str, str, Brief]], columns: list[Effect]) -> str:
    def cells(figures: Figures) -> str:
        own = [_cell(column, figures) for column in columns]
        return "".join(cell.markup for cell in [*figures.level.values(), *own])

    rows, has_level = [], any(brief.asked and brief.asked.level for *_, brief in made)
    for name, file, brief in made:
        style = "words" if brief.is_sound else "words urgent"
        rows.append(
            f'<tr><th>{_link(name, file)}</th><td>{brief.rows:,}</td><td class="{style}">'
            f"{escape(brief.standing)}</td>{cells(brief.asked) if brief.asked else ''}</tr>"
        )
        if brief.mended:
            change = f'<td colspan="3" class="words">with {escape(brief.change)}</td>'
            rows.append(f'<tr class="mended">{change}{cells(brief.mended)}</tr>')
    headings = [
        "report",
        "rows",
        "checks",
        *["level"] * has_level,
        *(c.contrast.label for c in columns),
    ]
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    caption = (
        "Estimates, with 95% intervals. Bold ones are clear. Among many intervals, about one in "
        "twenty misses its true value. That one report is clear and another is not does not show "
        "that they differ: to test that, fit them together with an interaction."
    )
    return (
        f'<div class="output"><table class="numbers effects batch"><caption>{caption}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table></div>"
    )


def _figure(made: Sequence[tuple[str, str, Brief]], columns: list[Effect]) -> str:
    """Only where the reports share an axis: that of ratios, or of one outcome."""
    from halfseen.report.verdict.effect_figures import effects_by_report  # slow to import

    scales = [brief.asked.scale for *_, brief in made if brief.asked]
    is_ratio = all(scale.rate is not None for scale in scales)
    if not columns or len(made) > _MOST_DRAWN or not (is_ratio or len({*scales}) == 1):
        return ""

    def bar(column: Effect, figures: Figures | None) -> Estimate | None:
        found = figures and (figures.scale.rate is not None) == is_ratio and _like(column, figures)
        return figures.scale.shown(found.estimate) if figures and found else None

    panels = {
        column.contrast.label: [
            [bar(column, own) for own in (brief.asked, brief.mended)] for *_, brief in made
        ]
        for column in columns
    }
    data, metadata = effects_by_report([name for name, *_ in made], panels, is_ratio).bundle()
    return shown({"data": data, "metadata": metadata})
