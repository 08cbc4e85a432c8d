"""Decides what a new disk is (model, capacity, age) and whether it joins the fleet.

What a row leaves out is guessed, but a guess has no say in what other disks are, or which count.
It gives way to what a later row of the disk states.
"""

from collections import Counter, defaultdict
from copy import deepcopy
from itertools import groupby
from operator import itemgetter

import polars as pl

from fleetlogs.history import Guesses, History
from fleetlogs.identity.details import ModelNames, capacities_bytes
from fleetlogs.options import LogOptions
from fleetlogs.quality.findings import Findings
from fleetlogs.tables.cells import parsed, with_series

_UNKNOWN_MODEL = "unknown"
_ASSUMED_BYTES = 4 * 10**12
_RARE_SHARE = 0.05
_ROUNDING_BYTES, _ROUNDING_SHARE = 10**6, 0.01


class Admission:
    """Turns the first rows of disks into deployments, in order of date."""

    def __init__(
        self, options: LogOptions, findings: Findings, earlier: History | None = None
    ) -> None:
        self.models, self._findings = ModelNames(options), findings
        self.guesses = deepcopy(earlier.guesses) if earlier else Guesses()
        self._least_bytes = options.min_capacity_bytes
        self._stated: defaultdict[str, Counter[int]] = defaultdict(Counter)
        """How many disks of each model have stated each capacity."""
        self._left_out: dict[str, int] = {}
        """Disks that are too small have no vote, but may be all that is known of a model."""
        if earlier:
            disks = earlier.events.filter(kind="deployed").unique("serial", keep="first")
            disks = disks.filter(~disks["serial"].is_in(self.guesses.capacities))
            for model, size_bytes, count in disks.group_by("model", "capacity_bytes").len().rows():
                self._stated[model][size_bytes] = count

    def admit(self, rows: pl.DataFrame, listed: pl.DataFrame | None = None) -> pl.DataFrame:
        """Of rows `with_details`, those that are kept, with the fields of a `Deployment`.

        `listed` has all the rows of their day, if the log has such.
        """
        models = self.models.of(rows)
        names, stated = models.fill_null(_UNKNOWN_MODEL), rows["capacity_bytes"]
        sizes = self._believed_bytes(rows, names, listed)
        sizes = sizes.fill_null(parsed(names, self._usual_bytes, pl.Int64))
        rows = with_series(rows, spelling=rows["model"], model=models, capacity_bytes=sizes)
        rows = with_series(rows, stated_bytes=stated)
        if (unwanted := self.models.are_unwanted(names, sizes)).any():
            self._findings.add_rows("filtered", rows.filter(unwanted), "{serial}, {model}")
            rows = rows.filter(~unwanted)
        respelled = rows.filter(rows["spelling"] != rows["model"])
        self._findings.add_rows("model_spelling", respelled, "{spelling!r} became {model!r}")
        resized = rows.filter(rows["stated_bytes"].ne_missing(rows["capacity_bytes"]))
        detail = "{capacity!r} became {capacity_bytes}"
        self._findings.add_rows("capacity", resized.drop_nulls("capacity"), detail)
        needed = rows["model", "stated_bytes", "age_days"]
        return self._guessed(rows) if any(cells.has_nulls() for cells in needed) else rows

    def _guessed(self, rows: pl.DataFrame) -> pl.DataFrame:
        model, age = pl.col("model").fill_null(_UNKNOWN_MODEL), pl.col("age_days")
        is_declared = model.is_in(list(self.models.declared_bytes))
        for serials, is_guessed in (
            (self.guesses.models, pl.col("model").is_null()),
            (self.guesses.capacities, pl.col("stated_bytes").is_null() & ~is_declared),
            (self.guesses.ages, age.is_null()),
        ):
            serials.update(rows.filter(is_guessed)["serial"])
        commonest_bytes = _commonest(sum(self._stated.values(), Counter[int]()))
        return rows.with_columns(
            model,
            pl.col("capacity_bytes").fill_null(commonest_bytes or _ASSUMED_BYTES),
            age.fill_null(age.median().over("date", "model").cast(pl.Int64)).fill_null(0),
        )

    def _believed_bytes(
        self, rows: pl.DataFrame, models: pl.Series, listed: pl.DataFrame | None = None
    ) -> pl.Series:
        """The capacity that each row states, unless its model shows that to be a slip."""
        kinds = with_series(rows["date", "capacity_bytes"], model=models)
        counts = kinds.group_by("date", "model", "capacity_bytes").len().drop_nulls().rows()
        believed: dict[tuple[object, ...], int] = {}
        for (date, model), batch in groupby(sorted(counts), itemgetter(0, 1)):
            stated = Counter({size_bytes: disks for _, _, size_bytes, disks in batch})
            seen = self._stated[model] + stated
            if len(seen) > 1 and listed is not None:
                # A stored run does not tell its guesses apart, but no row ever bears one out.
                today = set(
                    capacities_bytes(listed.filter(self.models.of(listed) == model)).unique()
                )
                seen = Counter({size: seen[size] for size in seen if size in today})
            for size, disks in stated.items():
                size_bytes = self.models.declared_bytes.get(model) or _repaired(size, seen)
                believed[date, size, model] = size_bytes
                if size_bytes < self._least_bytes or not self.models.is_kept(model):
                    self._left_out[model] = size_bytes
                else:
                    self._stated[model][size_bytes] += disks
        if all(kind[1] == size_bytes for kind, size_bytes in believed.items()):
            return rows["capacity_bytes"]
        return pl.Series([believed.get(kind) for kind in kinds.rows()], dtype=pl.Int64)

    def _usual_bytes(self, model: str) -> int | None:
        known = self.models.declared_bytes.get(model) or _commonest(self._stated[model])
        return known or self._left_out.get(model)

    def stated_at_last(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Of rows `with_details` of disks with a guess: `serial`, and what they first state."""
        guesses = self.guesses
        rows = rows.filter(rows["serial"].is_in(guesses.open()))
        if rows.is_empty():
            return rows
        rows = rows.unique("serial", keep="first", maintain_order=True)
        serial, models = pl.col("serial"), self.models.of(rows)
        rows = rows.with_columns(pl.when(serial.is_in(guesses.capacities)).then("capacity_bytes"))
        sizes = self._believed_bytes(rows, models.fill_null(_UNKNOWN_MODEL))
        stated = rows.select("serial")
        for column, values, serials in (
            ("model", models, guesses.models),
            ("capacity_bytes", sizes, guesses.capacities),
            (
                "birth_date",
                (rows["date"].to_physical() - rows["age_days"]).cast(pl.Date),
                guesses.ages,
            ),
        ):
            stated = stated.with_columns(pl.when(serial.is_in(serials)).then(values).alias(column))
            settled = set(stated.drop_nulls(column)["serial"])
            serials.difference_update(settled)
            guesses.revised |= settled
        return stated

    def with_guesses(self, events: pl.DataFrame) -> pl.DataFrame:
        """The events with each guessed capacity brought up to date. Reports what is guessed."""
        guesses, serial = self.guesses, pl.col("serial")
        if not guesses.ever():
            return events
        usual_bytes = parsed(events["model"], self._usual_bytes, pl.Int64)
        is_unsized = serial.is_in(guesses.capacities)
        sizes = pl.coalesce(pl.when(is_unsized).then(usual_bytes), "capacity_bytes")
        events = events.with_columns(capacity_bytes=sizes)
        detail = "{serial} on {date}, as {model} of {capacity_bytes:,} bytes, {age_days} days old"
        for code, condition in (
            ("capacity_guessed", is_unsized & usual_bytes.is_null()),
            ("no_model", serial.is_in(guesses.models)),
            ("age_guessed", serial.is_in(guesses.ages)),
            ("stated_later", serial.is_in(guesses.revised)),
        ):
            found = events.filter(condition, kind="deployed")
            self._findings.forget(code)
            self._findings.add(code, found.height, map(detail.format_map, found.head().to_dicts()))
        return events


def _repaired(stated_bytes: int, seen: Counter[int]) -> int:
    if stated_bytes % _ROUNDING_BYTES == 0:
        near = [size for size in seen if abs(size - stated_bytes) <= _ROUNDING_SHARE * size]
        if exact := Counter({size: seen[size] for size in near if size % _ROUNDING_BYTES}):
            return _commonest(exact)
    # One name can cover several real sizes, so only a rare size is taken for a wrong one.
    usual_bytes = _commonest(seen)
    is_rare = seen[stated_bytes] <= max(1, _RARE_SHARE * seen.total())
    return usual_bytes if is_rare and 2 * seen[usual_bytes] > seen.total() else stated_bytes


def _commonest(seen: Counter[int]) -> int:
    return max(seen, key=lambda size: (seen[size], size), default=0)
