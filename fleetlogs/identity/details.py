"""Reads what a row says of its disk: model, capacity, age and failure domains."""

import re
import unicodedata
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import partial, reduce

import polars as pl

from fleetlogs.errors import LogError, setting
from fleetlogs.forms.columns import AGE_UNITS, PLACES
from fleetlogs.options import LogOptions
from fleetlogs.tables.cells import constant, parsed, stripped, with_series
from fleetlogs.tables.quantities import parse_number, read_capacity

MAX_AGE_DAYS = 30 * 365
UNITS_PER_DAY = {
    "years": 1 / 365,
    "months": 12 / 365,
    "days": 1,
    "hours": 24,
    "minutes": 1440,
    "seconds": 86400,
}
_ODD_SHARE = 0.25
"""More impossible ages than this are a matter of their unit, and not of a few disks' firmware."""
_FEW_DISKS = 3


class ModelNames:
    """What one set of options says of models. Aliases and filters mind no case or spacing."""

    def __init__(self, options: LogOptions) -> None:
        self._aliases = {_key(old): new for old, new in options.model_aliases.items()}
        self._included = [_key(pattern) for pattern in options.include_models]
        self._excluded = [_key(pattern) for pattern in options.exclude_models]
        self._least_bytes = options.min_capacity_bytes
        self.declared_bytes = {
            self.canonical(model): size for model, size in options.model_capacities.items()
        }

    def canonical(self, spelling: str) -> str:
        """Collapse spaces and follow aliases to their end, so that doing it twice is harmless."""
        for _ in self._aliases:
            spelling = self._aliases.get(_key(spelling), spelling)
        return _collapsed(spelling)

    def of(self, rows: pl.DataFrame) -> pl.Series:
        """Each row's model, or null."""
        return parsed(rows["model"], lambda cell: self.canonical(cell) or None, pl.String)

    def is_kept(self, model: str) -> bool:
        included = not self._included or any(fnmatchcase(_key(model), p) for p in self._included)
        return included and not any(fnmatchcase(_key(model), p) for p in self._excluded)

    def are_unwanted(self, models: pl.Series, sizes: pl.Series) -> pl.Series:
        """Which disks the filters leave out. An unknown size leaves none out."""
        is_small = (sizes < self._least_bytes).fill_null(False)
        return is_small | ~parsed(models, self.is_kept, pl.Boolean)


def _key(model: str) -> str:
    return _collapsed(model).casefold()


def _collapsed(model: str) -> str:
    return " ".join(unicodedata.normalize("NFC", model).split())


def with_details(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `capacity_bytes` and `age_days`. What a row lacks is null, but with no ages it is new."""
    ages = [_in_units(rows, name, _days) for name in AGE_UNITS if name in rows.columns]
    age_days = reduce(pl.Series.fill_null, ages or [constant(0, rows.height, pl.Int64)])
    cells = {name: _text(rows, name) for name in ("model", "capacity")}
    return with_series(rows, **cells, capacity_bytes=capacities_bytes(rows), age_days=age_days)


def capacities_bytes(rows: pl.DataFrame) -> pl.Series:
    """The capacity that each row states, or null."""
    return _in_units(
        rows, "capacity", lambda c, u: parsed(c, partial(read_capacity, unit=u), pl.Int64)
    )


def _in_units(
    rows: pl.DataFrame, column: str, read: Callable[[pl.Series, str], pl.Series]
) -> pl.Series:
    """A column's values. Its rows may come from files that have different units."""
    values = constant(None, rows.height, pl.Int64)
    if column in rows.columns:
        units = rows[f"{column}_unit"]
        for unit in units.unique().drop_nulls():
            values = read(rows[column], unit).zip_with(units.eq_missing(unit), values)
    return values


def with_domains(rows: pl.DataFrame) -> pl.DataFrame:
    """With `host`, `rack` and `datacenter` trimmed, and null where a row lacks them."""
    cells = {name: _text(rows, name) for name in PLACES}
    if "pod" in rows.columns:
        # Pods are numbered within their vault. A vault is no rack: each pod is in another cabinet.
        vaults, pods = _labels(rows, "vault"), _labels(rows, "pod")
        cells["host"] = cells["host"].fill_null((vaults + "/" + pods).fill_null(pods))
    return with_series(rows, **cells)


def with_unique_vaults(rows: pl.DataFrame, owners: dict[str, str]) -> pl.DataFrame:
    """Clusters may number their vaults alike. The first to use a number, which `owners` remembers,
    keeps the plain name, and the others' become `vault-1001 of cluster-20`."""
    if not {"cluster", "vault"}.issubset(rows.columns):
        return rows
    pairs = rows[["vault", "cluster"]].drop_nulls().unique()
    labels = zip(_labels(pairs, "vault"), _labels(pairs, "cluster"), pairs.rows(), strict=True)
    for vault, cluster, cells in sorted(label for label in labels if all(label)):
        if owners.setdefault(vault, cluster) != cluster:
            is_later = (pl.col("vault") == cells[0]) & (pl.col("cluster") == cells[1])
            name = pl.lit(f"{vault.removeprefix('vault-')} of {cluster}")
            rows = rows.with_columns(vault=pl.when(is_later).then(name).otherwise("vault"))
    return rows


def refuse_other_age_unit(rows: pl.DataFrame, options: LogOptions) -> None:
    """Raise if many of a log's first rows give ages that fit only a smaller unit."""
    most = {unit: MAX_AGE_DAYS * count for unit, count in UNITS_PER_DAY.items()}
    for column, assumed in AGE_UNITS.items():
        if options.age_unit or column not in rows.columns:
            continue
        ages = rows.filter(rows[f"{column}_unit"] == assumed)
        ages = with_series(ages, age=ages[column].cast(pl.Float64, strict=False)).drop_nulls("age")
        odd = ages.filter(pl.col("age").is_between(most[assumed], most["seconds"], "right"))
        if odd.height >= _FEW_DISKS and odd.height > _ODD_SHARE * ages.height:
            row = odd.sort("age").row(-1, named=True)
            unit = next(unit for unit in most if row["age"] <= most[unit])
            remedy = setting(f'age_unit = "{unit}"')
            raise LogError(
                f"{row['file']}, line {row['line']}: no disk is {row['age']:,.0f} {assumed} old, "
                f"yet {odd.height:,} are over 30 years; if ages are in {unit}, {remedy}"
            )


def _text(rows: pl.DataFrame, column: str) -> pl.Series:
    is_there = column in rows.columns
    return stripped(rows[column]) if is_there else constant(None, rows.height, pl.String)


def _days(cells: pl.Series, unit: str) -> pl.Series:
    """Few disks share their hours, so plain integers are read in bulk."""
    most = MAX_AGE_DAYS * UNITS_PER_DAY[unit]
    counts = cells.cast(pl.Int32, strict=False).cast(pl.Float64)
    if len(odd := (~counts.is_between(0, most).fill_null(False)).arg_true()):
        counts.scatter(odd, parsed(cells[odd], partial(parse_number, most=most), pl.Float64))
    return (counts / UNITS_PER_DAY[unit]).round(6).cast(pl.Int64)


def _labels(rows: pl.DataFrame, domain: str) -> pl.Series:
    """`vault-1064`, also from the `1064.0` that pandas makes of it."""

    def label(cell: str) -> str:
        return f"{domain}-" + re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", cell)

    return parsed(_text(rows, domain), label, pl.String)
