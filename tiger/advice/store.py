"""Stores a picture in the directory's tables, and reads it back."""

import datetime
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.exc import NoResultFound

from tiger.advice.audit import Audit
from tiger.advice.picture import NO_CHUNK, Disk, Picture, Pool
from tiger.config import Config
from tiger.directory import schema
from tiger.directory.bulk import insert, select_integers
from tiger.directory.directory import Directory, Run
from tiger.errors import DirectoryError
from tiger.reliability.assessment import Assumptions
from tiger.reliability.codes import Scheme
from tiger.reliability.constraints import Constraint
from tiger.reliability.exposure import chunks_by_unit, units_spared
from tiger.reliability.mttdl import bad_bits, critical_afr, mttdl
from tiger.reliability.topology import DISK, HOST


def save_picture(picture: Picture, db: str | Path, *, overwrite: bool = False) -> None:
    """Only an earlier picture is ever replaced: it can be had again, and a run may not be."""
    assumed = Assumptions()
    config = Config(survive="host", sector_error_rate=assumed.sector_error_rate)
    run = Run("import", config, picture.system, sources=picture.sources, warnings=picture.notes)
    audits = [Audit(picture, pool, assumed) for pool in picture.pools]
    with Directory(db, create=True) as directory, directory.writing() as connection:
        stored = directory.find_run(connection)
        if stored and stored.kind != "import":
            raise DirectoryError(f"{directory.name} holds a {stored.kind}: name another database")
        if stored and not overwrite:
            raise DirectoryError(
                f"{directory.name} already holds an imported cluster: replace it with "
                "--overwrite, or name another database"
            )
        directory.replace_run(connection, run)
        connection.execute(schema.run.update(), {"day": picture.date.toordinal()})
        cluster = {
            "id": 1,
            "system": picture.system,
            "levels": json.dumps(picture.levels),
            "left_out": json.dumps(picture.left_out),
            "full_ratio": picture.full_ratio,
            "details": json.dumps(picture.details),
        }
        connection.execute(schema.imported_cluster.insert(), cluster)
        _write_disks(connection, picture)
        first_volume = 0
        for number, audit in enumerate(audits):
            _write_pool(connection, audit, number)
            _write_volumes(connection, picture, audit.pool, number, first_volume)
            first_volume += len(audit.pool.members)


def _write_disks(connection: sa.Connection, picture: Picture) -> None:
    models = {name: n for n, name in enumerate(dict.fromkeys(d.model for d in picture.disks))}
    insert(connection, schema.models, {"id": list(models.values()), "name": list(models)})
    day, common, imported = picture.date.toordinal(), [], []
    for number, disk in enumerate(picture.disks):
        common.append(
            {
                "id": number,
                "serial": disk.serial,
                "state": "failed" if disk.is_gone else "live",
                "model_id": models[disk.model],
                "capacity_bytes": disk.capacity_bytes,
                "birth_day": day,
                "deployed_day": day,
                "ended_day": day if disk.is_gone else None,
                "down_day": None if disk.is_up or disk.is_gone else day,
                "host": disk.places.get(HOST),
                "rack": disk.places.get("rack"),
                "datacenter": disk.places.get(picture.datacenter_level),
                "stated_afr": disk.afr,
            }
        )
        imported.append(
            {
                "disk_id": number,
                "is_up": int(disk.is_up),
                "is_in": int(disk.is_in),
                "used_bytes": disk.used_bytes,
                "afr_source": disk.afr_source,
                "places": json.dumps(disk.places),
            }
        )
    connection.execute(schema.disks.insert(), common)
    connection.execute(schema.imported_disks.insert(), imported)


def _crowding(audit: Audit) -> float:
    """How many times riskier the most crowded volume is than with each chunk on its own device.

    Queries take chunks to fail independently, so the pool's target is raised by this much.
    """
    pool, picture = audit.pool, audit.picture
    whole = pool.members[(pool.members != NO_CHUNK).all(1)]
    spared = units_spared(chunks_by_unit(whole, picture.topology.units[DISK]), pool.parities)
    if (spared == pool.parities).all():
        return 1.0
    user_bytes, afr = max(pool.total_bytes // len(pool.members), 1), audit.site.afr
    crowded_events = audit.assessment.placed_loss_events(
        whole[[spared.argmin()]], np.array([user_bytes]), np.full(len(picture.disks), afr)
    )
    apart_years = mttdl(
        Scheme(pool.k, pool.n),
        afr,
        audit.rebuild_hours,
        exact=False,
        sector_error_rate=audit.assumed.sector_error_rate,
        fragment_bytes=user_bytes / pool.k,
    )
    return max(crowded_events * float(apart_years), 1.0)


def _write_pool(connection: sa.Connection, audit: Audit, number: int) -> None:
    """Store a pool as a scheme, whose MTTDL target is a volume's share of the risk allowed."""
    pool, volumes = audit.pool, len(audit.pool.members)
    target_years, tolerated_afr = volumes * 10.0**audit.assumed.nines * _crowding(audit), 0.0
    if pool.parities:
        bits = bad_bits(audit.assumed.sector_error_rate, pool.total_bytes / volumes / pool.k)
        code = Scheme(pool.k, pool.n)
        tolerated_afr = critical_afr(code, target_years, audit.rebuild_hours, bits)
    scheme = {
        "id": number,
        "data_class": pool.name,
        "code": f"{pool.k}-of-{pool.n}",
        "k": pool.k,
        "n": pool.n,
        "fixed": 1,
        "target_years": target_years,
        "repair_hours": audit.rebuild_hours,
        "tolerated_afr": tolerated_afr,
    }
    imported = {
        "scheme_id": number,
        "min_size": pool.min_size,
        "fixed_sets": int(pool.fixed_sets),
        "needs_replicas": int(pool.needs_replicas),
        "disks": json.dumps(pool.disks.tolist()),
        "spread": json.dumps(pool.spread),
        "details": json.dumps(pool.details),
    }
    connection.execute(schema.schemes.insert(), scheme)
    connection.execute(schema.imported_pools.insert(), imported)


def _write_volumes(
    connection: sa.Connection, picture: Picture, pool: Pool, scheme: int, first: int
) -> None:
    ids = first + np.arange(len(pool.members))
    volumes = {
        "id": ids,
        "scheme_id": np.full(len(ids), scheme),
        "fragment_bytes": -(-pool.user_bytes // pool.k),
        "user_bytes": pool.user_bytes,
        "deciding_constraint": np.full(len(ids), int(Constraint.POLICY)),
        "created_day": np.full(len(ids), picture.date.toordinal()),
    }
    insert(connection, schema.volumes, volumes)
    insert(connection, schema.imported_volumes, {"volume_id": ids, "name": pool.volume_names})
    readable = picture.readable(pool) != NO_CHUNK
    offline = (pool.members != NO_CHUNK) & ~readable
    for table, held in ((schema.fragments, readable), (schema.offline_fragments, offline)):
        rows, positions = np.nonzero(held)
        columns = {"volume_id": ids[rows], "position": positions, "disk_id": pool.members[held]}
        insert(connection, table, columns)


def find_picture(db: str | Path) -> Picture | None:
    """The picture that the directory holds, or None if it holds a replay or a cluster."""
    with Directory(db) as directory, directory.reading() as connection:
        run = directory.run(connection)
        if run.kind != "import":
            return None
        try:
            cluster = connection.execute(schema.imported_cluster.select()).one()
            return Picture(
                system=cluster.system,
                date=datetime.date.fromordinal(run.day),
                levels=tuple(json.loads(cluster.levels)),
                disks=(disks := tuple(_read_disks(connection))),
                pools=tuple(_read_pools(connection, len(disks))),
                full_ratio=cluster.full_ratio,
                left_out=json.loads(cluster.left_out),
                sources=run.sources,
                notes=run.warnings,
                details=json.loads(cluster.details or "{}"),
            )
        except (ValueError, IndexError, NoResultFound):
            raise DirectoryError(
                f"{directory.name} is damaged: `tiger check` tells more; import the cluster again"
            ) from None


def _read_disks(connection: sa.Connection) -> Iterator[Disk]:
    disks, imported = schema.disks, schema.imported_disks
    joined = disks.join(schema.models).join(imported, imported.c.disk_id == disks.c.id)
    query = sa.select(disks, schema.models.c.name, imported).select_from(joined)
    for number, row in enumerate(connection.execute(query.order_by(disks.c.id)).all()):
        if row.disk_id != number or row.stated_afr is None:
            raise ValueError("a disk is missing")
        yield Disk(
            row.serial,
            row.name,
            row.capacity_bytes,
            row.used_bytes,
            json.loads(row.places),
            bool(row.is_up),
            bool(row.is_in),
            row.stated_afr,
            row.afr_source,
        )


def _read_pools(connection: sa.Connection, disks: int) -> Iterator[Pool]:
    schemes, imported = schema.schemes, schema.imported_pools
    query = sa.select(schemes, imported).where(imported.c.scheme_id == schemes.c.id)
    for row in connection.execute(query.order_by(schemes.c.id)).all():
        yield _read_pool(connection, row, disks)


def _read_pool(connection: sa.Connection, row: sa.Row[Any], disks: int) -> Pool:
    volumes, named = schema.volumes.c, schema.imported_volumes.c
    query = sa.select(volumes.id, volumes.user_bytes, named.name).order_by(volumes.id)
    rows = connection.execute(
        query.where(volumes.scheme_id == row.id, named.volume_id == volumes.id)
    )
    ids, user_bytes, names = zip(*rows, strict=True)
    members = np.full((len(ids), row.n), NO_CHUNK, np.int32)
    for table in (schema.fragments, schema.offline_fragments):
        of_pool = table.select().where(table.c.volume_id.between(ids[0], ids[-1]))
        volume, position, disk = select_integers(connection, of_pool)
        members[volume - ids[0], position] = np.arange(disks)[disk]
    return Pool(
        row.data_class,
        row.k,
        row.n,
        row.min_size,
        names,
        np.array(user_bytes, np.int64),
        members,
        np.array(json.loads(row.disks), np.int64),
        tuple(json.loads(row.spread)),
        bool(row.fixed_sets),
        bool(row.needs_replicas),
        json.loads(row.details),
    )
