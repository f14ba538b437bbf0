"""One folder for each kind of half-seen data. None imports another.

Those that the command, the reports and the studies offer are listed here.
"""

from halfseen.families.censored.regression import FAMILY as CENSORED
from halfseen.families.covariates.regression import FAMILY as COVARIATES
from halfseen.families.joint.regression import FAMILY as JOINT
from halfseen.families.missing.regression import FAMILY as MISSING
from halfseen.families.series.regression import FAMILY as SERIES
from halfseen.families.smoothing.record import FAMILY as SMOOTHING
from halfseen.families.truncated.regression import FAMILY as TRUNCATED

FAMILIES = {
    family.name: family
    for family in (JOINT, CENSORED, TRUNCATED, COVARIATES, MISSING, SERIES, SMOOTHING)
}
