"""The disks, and what was believed of their AFRs on a given day."""

import datetime
import json
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from tiger.afr.evidence import BIN_DAYS, BINS, Evidence, Spans, count_evidence
from tiger.afr.states import UNREAD, StateLog, count_by_state
from tiger.arrays import Flags, Floats, Ints
from tiger.directory import schema
from tiger.directory.warning_rows import read_state_afrs, read_state_log
from tiger.errors import DirectoryError
from tiger.queries.reader import Reader

_NEVER = 2**31 - 1


class DiskAfrs(NamedTuple):
    """What was believed of each disk as a day ended."""

    planning: Floats
    of_model: Floats
    """The planning AFR that it would have without its SMART readings."""
    smart_state: Ints
    extra: Floats
    """What a warning adds to its AFR."""


class Fleet:
    """A row for each life of a disk, by id."""

    def __init__(self, reader: Reader) -> None:
        self._reader, disks = reader, schema.disks.c
        packed = disks.model_id * 2 + sa.case((disks.state == "failed", 1), else_=0)
        ended_day = sa.func.coalesce(disks.ended_day, 0)
        ids, *columns = reader.integers(
            (disks.id, packed, disks.birth_day, disks.deployed_day, ended_day)
        )
        if len(ids) != ids.max(initial=-1) + 1:
            raise DirectoryError(
                f"{reader.name} is damaged (disks are missing): `tiger check` tells more"
            )
        packed_values, self.birth_day, self.deployed_day, ended = np.array(columns)[
            :, ids.argsort()
        ]
        self.model, self.failed = packed_values // 2, packed_values % 2 > 0
        self.ended_day = np.where(ended, ended, _NEVER)
        self._afrs: dict[int, DiskAfrs] = {}
        self.lost = self.failed.copy()
        """Whether its fragments ended with it: it failed, or vanished."""
        self.lost[reader.integers([disks.id], disks.vanished == 1)[0]] = True

    def live(self, day: int) -> Flags:
        """The disks in service as the day ended."""
        return np.asarray((self.deployed_day <= day) & (self.ended_day > day))

    def state(self, disk: int, day: int) -> str:
        if self.ended_day[disk] > day:
            return "live"
        return "failed" if self.failed[disk] else "retired"

    @cached_property
    def state_log(self) -> StateLog:
        return read_state_log(self._reader.connection, self._reader.day)

    def evidence_by_state(self, day: int) -> Evidence:
        ended_day = np.where(self.ended_day <= day, self.ended_day, 0)
        lives = self.model, ended_day, self.failed & (ended_day > 0)
        return count_by_state(self.state_log, *lives, len(self._reader.models), day, self._excluded)

    @property
    def _excluded(self) -> list[tuple[datetime.date, datetime.date]]:
        read = datetime.date.fromisoformat
        return [(read(first), read(last)) for first, last in self._reader.config["exclude_dates"]]

    def afrs(self, day: int) -> DiskAfrs:
        if day not in self._afrs:
            self._afrs[day] = self._read_afrs(day)
        return self._afrs[day]

    def _read_afrs(self, day: int) -> DiskAfrs:
        """The directory keeps no history of the AFRs that a user stated, so today's hold."""
        reader, log, disks = self._reader, self.state_log, schema.disks.c
        by_age = np.full((len(reader.models), BINS), reader.config["baseline_afr"])
        for model, curve in known_curves(reader, day).items():
            for from_age_days, afr in planning_steps(curve):
                by_age[model, from_age_days // BIN_DAYS :] = afr
        of_model = by_age[self.model, ((day - self.birth_day) // BIN_DAYS).clip(0, BINS - 1)]
        states = np.full(len(self.model), UNREAD)
        states[log.disk[log.day <= day]] = log.state[log.day <= day]
        scales, extras = read_state_afrs(reader.connection, day)
        read = np.flatnonzero((states != UNREAD) & (self.model < len(scales)))
        planning, extra = of_model.copy(), np.zeros(len(states))
        extra[read] = extras[self.model[read], states[read]]
        planning[read] = of_model[read] * scales[self.model[read], states[read]] + extra[read]
        stated = sa.select(disks.id, disks.stated_afr).where(disks.stated_afr.is_not(None))
        for disk, afr in reader.connection.execute(stated).all():
            planning[disk] = of_model[disk] = afr
        return DiskAfrs(planning, of_model, states, extra)

    def evidence(self, day: int) -> Evidence:
        """Failures and exposure by model and day of age, as the learner had them."""
        reader, disks, absences = self._reader, schema.disks.c, schema.absences.c
        gone, gone_since = reader.integers((disks.id, disks.missing_since), disks.missing_since > 0)
        back, left, returned = reader.integers(
            (absences.disk_id, absences.first_day, absences.last_day)
        )
        # A disk is retired on the day after it was last seen.
        last_day = self.ended_day - ~self.failed
        disk = np.concatenate([np.arange(len(last_day)), gone, back])
        is_life = np.arange(len(disk)) < len(last_day)
        spans = Spans(
            model=self.model[disk],
            birth_day=self.birth_day[disk],
            first_day=np.concatenate([self.deployed_day, gone_since, left]),
            last_day=np.concatenate([last_day, last_day[gone], returned]),
            weight=np.where(is_life, 1, -1),
            failed=(is_life & self.failed[disk]).astype(np.int64),
        )
        # Without days, no disk has been watched for any time.
        known_day = -1 if reader.first_fed_day is None else day
        return count_evidence(spans, len(reader.models), known_day, self._excluded)


def known_curves(reader: Reader, day: int) -> dict[int, sa.Row[Any]]:
    """The row of each model's curve as it stood at the end of `day`, by model id."""
    curves = schema.curves.c
    newest = sa.select(sa.func.max(curves.id)).where(curves.day <= day).group_by(curves.model_id)
    return {row.model_id: row for row in reader.rows(schema.curves, curves.id.in_(newest))}


def planning_steps(curve: sa.Row[Any]) -> list[tuple[int, float]]:
    """The age in days at which each planning AFR starts, and that AFR."""
    steps: list[tuple[int, float]] = []
    for from_age_days, bound in json.loads(curve.steps):
        afr = max(bound, curve.floor_afr)
        if not steps or afr != steps[-1][1]:
            steps.append((from_age_days, afr))
    return steps


def phases(curve: sa.Row[Any]) -> list[dict[str, Any]]:
    keys = ("from_age_days", "phase", "failures", "disk_days", "afr", "bound")
    rows = [dict(zip(keys, phase, strict=False)) for phase in json.loads(curve.phases)]
    return [row if row["disk_days"] else row | {"afr": None, "bound": None} for row in rows]
