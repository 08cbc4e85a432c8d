"""Adds the flaws of new snapshots to the warnings that a run already holds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from fleetlogs.quality.findings import Finding

_COUNT = re.compile(r"\d[\d,]*(?=\.(?: First: |$))")


def flaws_among(findings: Iterable[Finding]) -> list[Finding]:
    """A disk that is back after it was given up is news of a live fleet, and no flaw."""
    return [finding for finding in findings if finding.code != "redeployed"]


def add_findings(warnings: Sequence[str], findings: Iterable[Finding]) -> list[str]:
    """One sentence for each kind of flaw, so that years of watching keep the list short."""
    merged = list(warnings)
    for finding in findings:
        opening = str(replace(finding, count=0, examples=())).removesuffix("0.")
        for index, warning in enumerate(merged):
            if warning.startswith(opening) and (old := _COUNT.match(warning, len(opening))):
                count = int(old[0].replace(",", "")) + finding.count
                merged[index] = f"{opening}{count:,}{warning[old.end() :]}"
                break
        else:
            merged.append(str(finding))
    return merged
