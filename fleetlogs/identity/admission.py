"""Decides what a new disk is (model, capacity, age) and whether it joins the fleet.

What a row leaves out is guessed, but a guess has no say in what other disks are, or which count.
It gives way to what a later row of the disk states.
"""

import datetime
from collections import Counter, defaultdict
from copy import deepcopy
from operator import itemgetter

import polars as pl

from fleetlogs.events import in_order
from fleetlogs.forms.columns import AGE_UNITS
from fleetlogs.history import Guesses, History
from fleetlogs.identity.details import capacities_bytes, with_details
from fleetlogs.identity.models import CapacityBook, ModelNames, Witness
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import parsed, with_series

_UNKNOWN_MODEL = "unknown"
_Kind = tuple[int, str, int | None]
"""What decides a new disk's fate: its day, its model or "", and the capacity that it states."""
_Decision = tuple[int, str]
"""The capacity to use, and the verdict: kept, capacity_guessed or filtered."""


class Admission:
    """Turns the first rows of disks into deployments, in order of date."""

    def __init__(
        self, options: LogOptions, findings: Findings, earlier: History | None = None
    ) -> None:
        self.models = ModelNames(options)
        self.capacities = CapacityBook(self.models.declared_bytes)
        self.guesses = deepcopy(earlier.guesses) if earlier else Guesses()
        self._findings = findings
        self._min_capacity_bytes = options.min_capacity_bytes
        if earlier:
            disks = earlier.events.filter(kind="deployed").unique("serial", keep="first")
            self._record(disks.filter(~pl.col("serial").is_in(self.guesses.capacities)))

    def _record(self, disks: pl.DataFrame) -> None:
        sizes = disks[["model", "capacity_bytes"]].drop_nulls()
        for model, size_bytes, count in sizes.group_by(sizes.columns).len().rows():
            self.capacities.record(model, size_bytes, count)

    def _believed_bytes(self, rows: pl.DataFrame, models: pl.Series) -> pl.Series:
        """The capacity that each row states, unless its model shows that to be a slip."""
        pairs = list(zip(models.fill_null(_UNKNOWN_MODEL), rows["capacity_bytes"], strict=True))
        stated: defaultdict[str, Counter[int]] = defaultdict(Counter)
        for model, size_bytes in filter(itemgetter(1), pairs):
            stated[model][size_bytes] += 1
        repairs = {model: self.capacities.repairs(model, sizes) for model, sizes in stated.items()}
        return pl.Series([size and repairs[model][size] for model, size in pairs], dtype=pl.Int64)

    def admit(self, rows: pl.DataFrame, witness: Witness | None = None) -> pl.DataFrame:
        """Of rows `with_details`, those that are kept, with the fields of a `Deployment`."""
        models = self.models.of(rows)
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

    def stated_at_last(self, rows: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        """Of disks with an open guess: `serial`, and each value that these rows first state."""
        guesses = self.guesses
        # Some disks never state a value, and must not cost a close reading every day.
        ages = (rows[name] for name in AGE_UNITS if name in rows.columns)
        if not (
            (guesses.models and (rows["model"] != "").any())
            or (guesses.ages and any((cells != "").any() for cells in ages))
            or (guesses.capacities and capacities_bytes(rows).count())
        ):
            return pl.DataFrame()
        rows = with_details(rows).unique("serial", keep="first", maintain_order=True)
        stated, models = rows[["serial"]], self.models.of(rows)
        for column, values, serials in (
            ("model", models, guesses.models),
            ("capacity_bytes", self._believed_bytes(rows, models), guesses.capacities),
            ("birth_date", pl.lit(date) - pl.duration(days=pl.lit(rows["age_days"])), guesses.ages),
        ):
            stated = stated.with_columns(
                pl.when(pl.col("serial").is_in(serials)).then(values).alias(column)
            )
            settled = set(stated.drop_nulls(column)["serial"])
            serials.difference_update(settled)
            guesses.revised |= settled
        self._record(stated.with_columns(model=models))
        return stated

    def revised(self, events: pl.DataFrame, identities: pl.DataFrame) -> pl.DataFrame:
        """The events with each guess brought up to date, given the `disks` of a `Roster`."""
        guesses, book = self.guesses, self.capacities
        if not guesses.ever():
            return events
        is_guessed = (pl.col("kind") == "deployed") & pl.col("serial").is_in(guesses.ever())
        disks = events.filter(is_guessed).drop("model", "capacity_bytes")
        disks = disks.join(identities, on="serial", maintain_order="left")
        usual_bytes = parsed(disks["model"], book.usual_bytes, pl.Int64)
        is_unsized = pl.col("serial").is_in(guesses.capacities)
        disks = disks.with_columns(
            capacity_bytes=pl.coalesce(pl.when(is_unsized).then(usual_bytes), "capacity_bytes"),
            age_days=(pl.col("date") - pl.col("birth_date")).dt.total_days().clip(0).cast(pl.Int32),
        )
        unknown = {
            "capacity_guessed": is_unsized & usual_bytes.is_null(),
            "no_model": pl.col("serial").is_in(guesses.models),
            "age_guessed": pl.col("serial").is_in(guesses.ages),
            "stated_later": pl.col("serial").is_in(guesses.revised),
        }
        detail = "{serial} on {date}, as {model} of {capacity_bytes:,} bytes, {age_days} days old"
        for code, condition in unknown.items():
            found = disks.filter(condition, pl.col("serial").is_first_distinct())
            self._findings.forget(code)
            self._findings.add(
                code, found.height, map(detail.format_map, found.iter_rows(named=True))
            )
        return in_order(events.filter(~is_guessed), disks.select(events.columns))
