"""Decides what a new disk is (model, capacity, age) and whether it joins the fleet.

What a row leaves out is guessed, but a guess has no say in what other disks are, or which count.
"""

from collections import Counter, defaultdict
from copy import deepcopy
from operator import itemgetter

import polars as pl

from fleetlogs.capacities import CapacityBook, Witness
from fleetlogs.cells import parsed, with_series
from fleetlogs.findings import Findings
from fleetlogs.guesses import Guesses
from fleetlogs.models import ModelNames
from fleetlogs.options import LogOptions

_UNKNOWN_MODEL = "unknown"
_Kind = tuple[int, str, int | None]
"""What decides a new disk's fate: its day, its model or "", and the capacity that it states."""
_Decision = tuple[int, str]
"""The capacity to use, and the verdict: kept, capacity_guessed or filtered."""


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
        models = parsed(rows["model"], self.models.canonical, pl.String)
        days, sizes = rows["date"].to_physical().to_list(), rows["capacity_bytes"].to_list()
        kinds = list(zip(days, [m or "" for m in models.to_list()], sizes, strict=True))
        decisions = self._decide(Counter(kinds), witness)
        decided = [decisions[kind] for kind in kinds]
        rows = with_series(
            rows,
            spelling=rows["model"],
            model=models,
            stated_bytes=rows["capacity_bytes"],
            capacity_bytes=pl.Series([size_bytes for size_bytes, _ in decided], dtype=pl.Int64),
            verdict=pl.Series([verdict for _, verdict in decided], dtype=pl.String),
        )
        rows = self._report(rows)
        if rows["age_days"].has_nulls():
            age = pl.col("age_days")
            batch_age = age.median().over("date", "model").cast(pl.Int32)
            rows = rows.with_columns(age.fill_null(batch_age).fill_null(0))
        return rows.with_columns(pl.col("model").fill_null(_UNKNOWN_MODEL))

    def _decide(self, disks: Counter[_Kind], witness: Witness | None) -> dict[_Kind, _Decision]:
        batches: defaultdict[tuple[int, str], dict[int, int]] = defaultdict(dict)
        for (day, model, size_bytes), count in disks.items():
            batches[day, model].update({size_bytes: count} if size_bytes else {})
        book, decisions, unsized = self.capacities, dict[_Kind, _Decision](), []
        for (day, model), stated in sorted(batches.items()):
            name = model or _UNKNOWN_MODEL
            for stated_bytes, size_bytes in sorted(book.repairs(name, stated, witness).items()):
                if (verdict := self._verdict(name, size_bytes)) == "kept":
                    book.record(name, size_bytes, stated[stated_bytes])
                else:
                    book.record_left_out(name, size_bytes)
                decisions[day, model, stated_bytes] = size_bytes, verdict
            if (day, model, None) in disks:
                unsized.append((day, model, book.usual_bytes(name)))
        # A model that had stated no capacity by then may have done so since.
        for day, model, known_bytes in unsized:
            name = model or _UNKNOWN_MODEL
            known_bytes = known_bytes or book.usual_bytes(name)
            verdict = self._verdict(name, known_bytes)
            decisions[day, model, None] = known_bytes or book.guess_bytes(), verdict
        return decisions

    def _verdict(self, model: str, size_bytes: int | None) -> str:
        if not self.models.is_kept(model) or (size_bytes and size_bytes < self._min_capacity_bytes):
            return "filtered"
        return "kept" if size_bytes else "capacity_guessed"

    def _report(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Count what was decided, note what was guessed, and return the rows that are kept."""

        def count(code: str, marks: pl.Series, detail: str = "{serial}") -> list[str]:
            if not marks.any():
                return []
            self._findings.add_rows(code, marked := rows.filter(marks), detail)
            return marked["serial"].to_list()

        if count("filtered", rows["verdict"] == "filtered", "{serial}, {model}"):
            rows = rows.filter(rows["verdict"] != "filtered")
        count("capacity_unit", rows["unit_fitted"], "{capacity!r} is {stated_bytes:,} bytes")
        count("model_spelling", rows["spelling"] != rows["model"], "{spelling!r} became {model!r}")
        self.guesses.models.update(count("no_model", rows["model"].is_null()))
        ageless = rows["age_days"].is_null() & rows["has_age_column"]
        self.guesses.ages.update(count("age_guessed", ageless))
        if not rows["stated_bytes"].equals(rows["capacity_bytes"]):
            guessed = rows["verdict"] == "capacity_guessed"
            count("capacity_guessed", guessed, "{model}, taken as {capacity_bytes:,} bytes")
            changed = rows["stated_bytes"].ne_missing(rows["capacity_bytes"]) & ~guessed
            detail = "{capacity!r} became {capacity_bytes}"
            count("capacity", changed & rows["capacity"].is_not_null(), detail)
            declared = rows["model"].is_in(list(self.models.declared_bytes)).fill_null(False)
            self.guesses.capacities.update(
                rows["serial"].filter(rows["stated_bytes"].is_null() & ~declared)
            )
        return rows
