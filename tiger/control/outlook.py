"""Each cohort's planning AFR and outlook today."""

import numpy as np

from tiger.afr.evidence import age_bin
from tiger.afr.learner import Learner
from tiger.arrays import Floats, Ids, kernel
from tiger.control.disks import Cohorts


def cohort_afrs(cohorts: Cohorts, learner: Learner, day: int) -> tuple[Floats, Floats]:
    return _look_up(learner.planning, learner.outlook, cohorts.model, cohorts.birth_day, day)


@kernel
def _look_up(
    planning: Floats, outlook: Floats, model: Ids, birth_day: Ids, day: int
) -> tuple[Floats, Floats]:
    afrs, outlooks = np.empty(len(model)), np.empty(len(model))
    for cohort in range(len(model)):
        row, age = model[cohort], age_bin(day, birth_day[cohort])
        afrs[cohort], outlooks[cohort] = planning[row, age], outlook[row, age]
    return afrs, outlooks
