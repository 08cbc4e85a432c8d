"""Decides what a new disk is (model, capacity, age) and whether it joins the fleet.

What a row leaves out is guessed, but a guess has no say in what other disks are, or which count.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from copy import deepcopy
from itertools import groupby
from operator import itemgetter
from typing import Any

import polars as pl

from fleetlogs.capacities import CapacityBook, Witness
from fleetlogs.cells import parsed
from fleetlogs.findings import Findings
from fleetlogs.guesses import Guesses
from fleetlogs.models import ModelNames
from fleetlogs.options import LogOptions

_UNKNOWN_MODEL = "unknown"
_BATCH = ("date", "model")
_KEYS = (*_BATCH, "capacity_bytes")
_DECISIONS = pl.Schema(
    {
        "date": pl.Date,
        "model": pl.String,
        "capacity_bytes": pl.Int64,
        "decided_bytes": pl.Int64,
        "verdict": pl.String,
    }
)


class Admission:
    """Turns the first rows of disks into deployments, in order of date."""

    def __init__(
        self, options: LogOptions, findings: Findings, guesses: Guesses | None = None
    ) -> None:
        self.models = ModelNames(options)
        self.capacities = CapacityBook(self.models.declared_bytes)
        self.guesses = deepcopy(guesses) or Guesses()
        self._findings = findings
        self._min_capacity_bytes = options.min_capacity_bytes

    def remember(self, deployments: pl.DataFrame) -> None:
        """Take in disks that were admitted before."""
        stated = deployments.filter(~pl.col("serial").is_in(self.guesses.capacities))
        for model, size_bytes, disks in stated.group_by("model", "capacity_bytes").len().rows():
            self.capacities.record(model, size_bytes, disks)

    def believed_bytes(self, rows: pl.DataFrame, models: pl.Series) -> pl.Series:
        """The capacity that each row states, unless its model shows that to be a slip."""
        pairs = list(zip(models.fill_null(_UNKNOWN_MODEL), rows["capacity_bytes"], strict=True))
        stated: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for model, size_bytes in filter(itemgetter(1), pairs):
            stated[model][size_bytes] += 1
        repairs = {model: self.capacities.repairs(model, sizes) for model, sizes in stated.items()}
        return pl.Series([size and repairs[model][size] for model, size in pairs], dtype=pl.Int64)

    def admit(self, rows: pl.DataFrame, witness: Witness | None = None) -> pl.DataFrame:
        """Of rows `with_details`, those that are kept, with the fields of a `Deployment`."""
        rows = rows.with_columns(
            spelling="model", model=parsed(rows["model"], self.models.canonical, pl.String)
        )
        decisions = self._decide(rows.group_by(_KEYS).len().sort(_KEYS).iter_rows(), witness)
        rows = self._report(rows.join(decisions, on=_KEYS, nulls_equal=True, maintain_order="left"))
        age = pl.col("age_days")
        return rows.with_columns(
            age.fill_null(age.median().over(_BATCH).cast(pl.Int32)).fill_null(0),
            pl.col("model").fill_null(_UNKNOWN_MODEL),
            capacity_bytes="decided_bytes",
        )

    def _decide(self, groups: Iterable[tuple[Any, ...]], witness: Witness | None) -> pl.DataFrame:
        """`groups` count the disks of each date, model and stated capacity, in order of date."""
        book, decisions, unsized = self.capacities, [], []
        for (date, model), batch in groupby(groups, itemgetter(0, 1)):
            name, stated = model or _UNKNOWN_MODEL, {row[2]: row[3] for row in batch}
            has_unsized = stated.pop(None, 0)
            for stated_bytes, size_bytes in book.repairs(name, stated, witness).items():
                if (verdict := self._verdict(name, size_bytes)) == "kept":
                    book.record(name, size_bytes, stated[stated_bytes])
                else:
                    book.record_left_out(name, size_bytes)
                decisions.append((date, model, stated_bytes, size_bytes, verdict))
            if has_unsized:
                unsized.append((date, model, book.usual_bytes(name)))
        for date, model, known_bytes in unsized:
            name = model or _UNKNOWN_MODEL
            known_bytes = known_bytes or book.usual_bytes(name)
            verdict = self._verdict(name, known_bytes)
            decisions.append((date, model, None, known_bytes or book.guess_bytes(), verdict))
        return pl.DataFrame(decisions, schema=_DECISIONS, orient="row")

    def _verdict(self, model: str, size_bytes: int | None) -> str:
        if not self.models.is_kept(model) or (size_bytes and size_bytes < self._min_capacity_bytes):
            return "filtered"
        return "kept" if size_bytes else "capacity_guessed"

    def _report(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Count what was decided, and return the rows that are kept."""
        add, verdict = self._findings.add_rows, pl.col("verdict")
        add("filtered", rows.filter(verdict == "filtered"), "{serial}, {model}")
        rows = rows.filter(verdict != "filtered")
        detail = "{model}, taken as {decided_bytes:,} bytes"
        add("capacity_guessed", rows.filter(verdict == "capacity_guessed"), detail)
        changed = pl.col("capacity_bytes").ne_missing(pl.col("decided_bytes"))
        repaired = rows.filter(verdict == "kept", changed, pl.col("capacity").is_not_null())
        add("capacity", repaired, "{capacity!r} became {decided_bytes}")
        add("capacity_unit", rows.filter("unit_fitted"), "{capacity!r} is {capacity_bytes:,} bytes")
        respelled = rows.filter(pl.col("spelling") != pl.col("model"))
        add("model_spelling", respelled, "{spelling!r} became {model!r}")
        nameless = rows.filter(pl.col("model").is_null())
        ageless = rows.filter("has_age_column", pl.col("age_days").is_null())
        add("no_model", nameless)
        add("age_guessed", ageless)
        declared = pl.col("model").is_in(self.models.declared_bytes.keys()).fill_null(False)
        unsized = rows.filter(pl.col("capacity_bytes").is_null(), ~declared)
        self.guesses.models.update(nameless["serial"])
        self.guesses.ages.update(ageless["serial"])
        self.guesses.capacities.update(unsized["serial"])
        return rows
