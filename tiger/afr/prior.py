"""Lends one fleet's evidence to another: the export, and the evidence read back."""

import json
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from tiger.afr.curve import Curve, round_up
from tiger.afr.evidence import BINS, Evidence
from tiger.afr.states import STATES
from tiger.arrays import Floats
from tiger.config import Config
from tiger.inputs.prior_file import Prior
from tiger.units import DAYS_PER_YEAR

_PRIOR_FAILURES = 5
"""A prior counts as this many failures. That allows two fleets to differ by about 45%, which is
the standard error of a count of five."""
_PRIOR_ENDS_AT_FAILURES = 6 * _PRIOR_FAILURES
"""By then the prior would be a seventh of the evidence, so little is lost by dropping it."""


def dump_prior(names: Sequence[str], evidence: Evidence, by_state: Evidence | None = None) -> str:
    """The JSON of a prior, from evidence by day or by bin of age, and by SMART state."""
    binned = evidence if evidence.failures.shape[1] == BINS else evidence.binned()
    models = {
        name: {"failures": failures[:end].tolist(), "disk_days": disk_days[:end].tolist()}
        for name, failures, disk_days in zip(names, binned.failures, binned.disk_days, strict=True)
        if (end := len(np.trim_zeros(disk_days, "b")))
    }
    counts = np.stack([by_state.failures, by_state.disk_days], 2) if by_state else ()
    states = {
        name: dict(zip(STATES, rows.tolist(), strict=True))
        for name, rows in zip(names, counts, strict=False)
        if rows.any()
    }
    return json.dumps({"tiger_prior": 1, "models": models, "states": states}) + "\n"


def lent_evidence(prior: Prior, name: str) -> tuple[Floats, Floats] | None:
    """A model's failures and disk-days by bin of age, if the prior knows the model."""
    # smartctl and Backblaze differ on case and on putting the maker before the model number.
    exact = [known for known in prior.models if known == name]
    alike = [known for known in prior.models if _model_number(known) == _model_number(name)]
    if not exact and len(alike) != 1:
        return None
    lent = prior.models[(exact or alike)[0]]
    padding = (0, BINS - len(lent.failures))
    return np.pad(np.array(lent.failures), padding), np.pad(np.array(lent.disk_days), padding)


def with_prior(
    learned: Floats, failures: Floats, disk_days: Floats, lent: Curve, config: Config
) -> Floats:
    """Lower the `learned` AFRs to a lent curve, until this fleet has enough failures of its own.

    The lent curve is scaled by this fleet's failures over those that it predicts. That scale has a
    gamma prior of mean 1, and its upper bound is used.
    """
    if failures.sum() >= _PRIOR_ENDS_AT_FAILURES:
        return learned
    edges = [0, *lent.change_points, BINS]
    rates = np.repeat([phase.afr for phase in lent.phases], np.diff(edges))
    expected = rates @ disk_days / DAYS_PER_YEAR
    scale = gammaincinv(_PRIOR_FAILURES + failures.sum(), config.confidence)
    borrowed = round_up(lent.by_age * scale / (_PRIOR_FAILURES + expected), config.baseline_afr)
    unknown_there = lent.by_age == config.baseline_afr
    known_bad_here = learned > config.baseline_afr
    # The baseline's AFR here means "not known", so a model known to be worse there replaces it.
    replaced = np.where(learned == config.baseline_afr, borrowed, np.minimum(learned, borrowed))
    return np.where(unknown_there | known_bad_here, learned, replaced)


def _model_number(name: str) -> list[str]:
    """The words with a digit in them, less the part number that Seagate adds after a hyphen."""
    words = name.upper().split()
    numbered = [word for word in words if any(map(str.isdigit, word))]
    return [word.partition("-")[0] if word.startswith("ST") else word for word in numbered] or words
