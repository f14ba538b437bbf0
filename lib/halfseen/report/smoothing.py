"""The parts of the report on curves, which `reports/smoothing.ipynb` shows in order."""

from typing import Any

from halfseen.families import FAMILIES
from halfseen.families.smoothing.checks import spline_like
from halfseen.families.smoothing.fit import IndexFit, SmoothFit
from halfseen.report.markup import Html, element
from halfseen.report.model import ModelReport
from halfseen.report.tried import DROP_ROWS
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
    def _curves(self) -> tuple[tuple[str, str], ...]:
        edf = self.main_fit.edf
        sizes = (
            edf.get(self._design.design.encoder.terms[j], edf.max()) for j in self._design.along
        )
        pairs = zip(self._design.names, sizes, strict=True)
        return tuple((name, spline_like(name, size - 1)) for name, size in pairs)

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
