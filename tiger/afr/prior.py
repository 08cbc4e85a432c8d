"""Lends one fleet's evidence to another: the export, and the evidence read back."""

import json
from collections.abc import Sequence

import numpy as np

from tiger.afr.evidence import BINS, Evidence
from tiger.arrays import Floats
from tiger.inputs.prior_file import Prior


def dump_prior(names: Sequence[str], evidence: Evidence) -> str:
    """The JSON of a prior, from evidence by day or by bin of age."""
    binned = evidence if evidence.failures.shape[1] == BINS else evidence.binned()
    models = {
        name: {"failures": failures[:end].tolist(), "disk_days": disk_days[:end].tolist()}
        for name, failures, disk_days in zip(names, binned.failures, binned.disk_days, strict=True)
        if (end := len(np.trim_zeros(disk_days, "b")))
    }
    return json.dumps({"tiger_prior": 1, "models": models}) + "\n"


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


def _model_number(name: str) -> list[str]:
    """The words with a digit in them, less the part number that Seagate adds after a hyphen."""
    words = name.upper().split()
    numbered = [word for word in words if any(map(str.isdigit, word))]
    return [word.partition("-")[0] if word.startswith("ST") else word for word in numbered] or words
