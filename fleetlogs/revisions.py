"""Replaces what was guessed on a disk's first day with what its later rows state."""

import datetime

import polars as pl

from fleetlogs.admission import Admission
from fleetlogs.cells import capacities_bytes, parsed, with_details
from fleetlogs.findings import Findings
from fleetlogs.options import LogOptions


def stated_at_last(
    rows: pl.DataFrame, date: datetime.date, admission: Admission, options: LogOptions
) -> pl.DataFrame:
    """Of disks with an open guess: `serial`, and each value that these rows are first to state."""
    guesses = admission.guesses
    if not _may_state_more(rows, admission):
        return pl.DataFrame()
    rows = with_details(rows, options).unique("serial", keep="first", maintain_order=True)

    def if_guessed(value: pl.Expr | pl.Series, serials: set[str]) -> pl.Expr:
        return pl.when(pl.col("serial").is_in(serials)).then(value)

    models = parsed(rows["model"], admission.models.canonical, pl.String)
    stated = rows.select(
        "serial",
        model=if_guessed(models, guesses.models),
        capacity_bytes=if_guessed(admission.believed_bytes(rows, models), guesses.capacities),
        birth_date=if_guessed(pl.lit(date) - pl.duration(days="age_days"), guesses.ages),
    )
    still_open = (guesses.models, guesses.capacities, guesses.ages)
    for column, serials in zip(stated.columns[1:], still_open, strict=True):
        settled = stated.drop_nulls(column)["serial"].to_list()
        serials.difference_update(settled)
        guesses.revised.update(settled)
    for model, size_bytes, disks in (
        stated.with_columns(model=models).drop_nulls(["model", "capacity_bytes"])
        .group_by("model", "capacity_bytes").len().rows()
    ):  # fmt: skip
        admission.capacities.record(model, size_bytes, disks)
    return stated


def _may_state_more(rows: pl.DataFrame, admission: Admission) -> bool:
    """Some disks never state a value, and must not cost a close reading every day."""
    guesses = admission.guesses
    ages = (rows[name] for name in ("power_on_hours", "age_days") if name in rows.columns)
    return bool(
        (guesses.models and (rows["model"] != "").any())
        or (guesses.ages and any((cells != "").any() for cells in ages))
        or (guesses.capacities and capacities_bytes(rows).is_not_null().any())
    )


def revised(
    events: pl.DataFrame, identities: pl.DataFrame, admission: Admission, findings: Findings
) -> pl.DataFrame:
    """The events with every guess brought up to date. `identities` are those of a `Roster`."""
    guesses, book = admission.guesses, admission.capacities
    is_guessed = (pl.col("kind") == "deployed") & pl.col("serial").is_in(guesses.ever())
    disks = events.filter(is_guessed).drop("model", "capacity_bytes")
    disks = disks.join(identities, on="serial", maintain_order="left")
    usual_bytes = parsed(disks["model"], book.usual_bytes, pl.Int64)
    is_unsized = pl.col("serial").is_in(guesses.capacities)
    disks = disks.with_columns(
        pl.coalesce(pl.when(is_unsized).then(usual_bytes), "capacity_bytes").alias(
            "capacity_bytes"
        ),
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
        findings.forget(code)
        findings.add(code, found.height, map(detail.format_map, found.iter_rows(named=True)))
    return pl.concat([events.filter(~is_guessed), disks.select(events.columns)])
