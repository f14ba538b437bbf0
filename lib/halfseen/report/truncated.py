"""The parts of the truncated-regression report, which `reports/truncated.ipynb` shows in order."""

from halfseen.families import FAMILIES
from halfseen.families.truncated.fit import TruncatedFit
from halfseen.report.model import ModelReport
from halfseen.report.verdict.wording import in_words


class TruncatedReport(ModelReport[TruncatedFit]):
    family = FAMILIES["truncated"]
    _compiles = True

    def _context(self) -> str:
        sampled = in_words(self._design.describe(), self.opening.asked.view)
        return f"{self._rows_in_words()} It describes the whole population, though {sampled}."
