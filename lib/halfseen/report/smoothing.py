"""The parts of the report on curves, which `reports/smoothing.ipynb` shows in order."""

from typing import Any

from halfseen.families import FAMILIES
from halfseen.families.smoothing.fit import IndexFit, SmoothFit
from halfseen.report.markup import Html, element
from halfseen.report.model import DROP_ROWS, ModelReport
from halfseen.results.fit import Figure


class SmoothingReport(ModelReport[SmoothFit]):
    family = FAMILIES["smoothing"]
    own_options = (DROP_ROWS,)

    def __init__(self, file: str, formula: str, methods: Any = (), **given: Any) -> None:
        super().__init__(file, formula, methods or ["spline"], **given)
        curves, is_plain = self._design, self._options["family"] == "gaussian"
        has_line = len(curves.design.encoder.terms) > len(curves.along) + 1
        # Robinson's method differs only in the linear terms, and an index is another model.
        if not methods and has_line and is_plain and not self._options["along"]:
            self._plans = self.family.plan.shared_out(["spline", "robinson"], **self._options)

    @property
    def _curves(self) -> tuple[str, ...]:
        return tuple(self._design.names)

    def _context(self) -> str:
        return self._rows_in_words("are censored")

    def picture(self) -> Figure:
        return self.main_fit.plot() if isinstance(self.main_fit, IndexFit) else super().picture()

    def legend(self) -> Html:
        if isinstance(self.main_fit, IndexFit):
            words = (
                "The curve runs along the index, the weighted sum. Its band takes that as known."
            )
            return element("p", words, "aside")
        return super().legend()

    def coefficients(self) -> Figure | None:
        return self.main_fit.plot() if self._options["along"] else None
