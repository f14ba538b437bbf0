"""`make lowest` runs these, and a few other files, at the oldest releases that are allowed."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

import halfseen as hs
from support import ROOT, gappy_sample, hidden_sample


def test_the_lowest_pins_are_the_declared_floors():
    pins = (ROOT / "tests" / "requirements-lowest.txt").read_text()
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    for needed in map(Requirement, declared):
        (floor,) = (Version(part.version) for part in needed.specifier if part.operator == ">=")
        assert min(map(Version, re.findall(rf"^{needed.name}==(\S+)", pins, re.M))) == floor


FITS = {
    "censored": lambda: hs.censored_regression("x ~ w", hidden_sample("gaussian")),
    "covariates": lambda: hs.covariate_regression("y ~ w + x + z", hidden_sample("gaussian")),
    "missing": lambda: hs.missing_regression("y ~ a + b + w + g", gappy_sample()),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", FITS)
def test_methods_are_ranked(family):
    fit = FITS[family]()
    assert fit.method in str(hs.rank_methods(fit, replicates=20))
