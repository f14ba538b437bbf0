"""The parts of the truncated-regression report, which `reports/truncated.ipynb` shows in order."""

from halfseen.families import FAMILIES
from halfseen.families.truncated.fit import TruncatedFit
from halfseen.report.model import ModelReport
from halfseen.results.fit import Figure
from halfseen.study.ranking import FEWEST_REPLICATES


class TruncatedReport(ModelReport[TruncatedFit]):
    family = FAMILIES["truncated"]

    def _most_replicates(self) -> int:
        return FEWEST_REPLICATES  # four of the methods need a bootstrap

    def _context(self) -> str:
        truncated = self._design
        context = f"{self._estimate_by()}. It describes the whole population, though "
        context += f"{truncated.describe()}."
        if left_out := len(truncated.design.sample.used) - self.main_fit.nobs:
            context += f" Another {left_out:,} rows were left out for blanks."
        if naive := self._given_by("ols"):
            context += f" Ignoring the truncation would have given a coefficient of {naive}."
        return context

    def picture(self) -> Figure:
        from halfseen.report.figures import outcome_against_covariates

        return outcome_against_covariates(self._design.design.sample, self._design.limits)
