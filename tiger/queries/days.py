"""Reads the figures that a run records for each day."""

from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from tiger.arrays import Floats, Ints
from tiger.directory import schema
from tiger.errors import DirectoryError, InputError
from tiger.queries.periods import Span, iso
from tiger.queries.reader import Reader
from tiger.queries.rows import ratio


class Days:
    """The daily figures of a span, as columns, and the periods that they fall in."""

    def __init__(self, reader: Reader, span: Span) -> None:
        if reader.first_fed_day is None:
            raise DirectoryError(
                f"{reader.name} is a cluster that observed no days, so it has no daily figures: "
                "`tiger volumes` tells what it holds and saves now"
            )
        if span.last_day < reader.first_fed_day:
            raise InputError(
                f"{reader.name} has daily figures from {iso(reader.first_fed_day)}: "
                "ask about that date or later"
            )
        self.span = span = replace(span, first_day=max(span.first_day, reader.first_fed_day))
        table = schema.days.c
        columns = [column for column in table if column.name != "date"]
        query = sa.select(*columns).where(span.covers(table.day)).order_by(table.day)
        rows = list(map(tuple, reader.connection.execute(query)))
        if len(rows) != span.last_day - span.first_day + 1:
            raise DirectoryError(
                f"{reader.name} is damaged (days are missing): `tiger check` tells more"
            )
        values = np.array(rows, float).T
        self._columns = dict(zip((column.name for column in columns), values, strict=True))
        self.labels, places = span.divide(self["day"].astype(np.int64))
        self.starts: Ints = np.flatnonzero(np.diff(places, prepend=-1))
        """The index of each period's first day."""

    def __getitem__(self, name: str) -> Floats:
        return np.asarray(self._columns[name])

    def __len__(self) -> int:
        return len(self["day"])

    def io_share(self, flow: str) -> Floats:
        """Each day's bytes of a class of IO, such as "drain", over its bandwidth."""
        return np.asarray(ratio(self[f"{flow}_bytes"], self["bandwidth_bytes"]))


WHOLE: Ints = np.zeros(1, np.int64)
"""In place of `Days.starts`, it makes all days one period."""
