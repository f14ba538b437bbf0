"""As much of a report as the index of a batch needs."""

from typing import NamedTuple

from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.effects import Contrast, Estimate
from halfseen.report.verdict.tables import Cell, cells_of
from halfseen.report.verdict.wording import Scale


class Effect(NamedTuple):
    variable: str
    contrast: Contrast
    estimate: Estimate
    is_clear: bool


class Figures(NamedTuple):
    """Those of one fit."""

    scale: Scale
    effects: list[Effect]
    level: dict[str, Cell]  # of a model with no covariate


class Brief(NamedTuple):
    text: str
    standing: str = ""
    is_sound: bool = True
    rows: int = 0
    asked: Figures | None = None
    mended: Figures | None = None
    change: str = ""  # that leads from the one to the other


def figures_of(own: Analysis, asking: Analysis) -> Figures:
    """For the questions of `asking`."""
    answers = filter(None, (own.answer_to(found.question) for found in asking.answers))
    effects = [
        Effect(found.question.variable, contrast, estimate, bool(sign))
        for found in answers
        for contrast, estimate, sign in zip(
            found.question.contrasts, found.estimates, found.signs, strict=True
        )
    ]
    level = {"level": cells_of(asking, own)[0]} if asking.is_level else {}
    return Figures(own.scale, effects, level)
