"""One folder for each kind of half-seen data. None imports another.

Those that the command, the reports and the studies offer are listed here.
"""

from halfseen.families.censored.family import FAMILY as CENSORED
from halfseen.families.covariates.family import FAMILY as COVARIATES
from halfseen.families.missing.family import FAMILY as MISSING
from halfseen.families.series.family import FAMILY as SERIES
from halfseen.families.truncated.family import FAMILY as TRUNCATED

FAMILIES = {family.name: family for family in (CENSORED, TRUNCATED, COVARIATES, MISSING, SERIES)}
