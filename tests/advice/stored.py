"""Reads an imported database with SQL alone."""

import sqlite3
from collections import defaultdict
from contextlib import closing


def query(db, sql):
    with closing(sqlite3.connect(db)) as connection, connection:
        return connection.execute(sql).fetchall()


def acting_sets(db):
    """For each volume that has a readable chunk, its name and each position's OSD."""
    sets = defaultdict(dict)
    sql = "SELECT name, position, serial FROM v_fragments JOIN imported_volumes USING (volume_id)"
    for name, position, serial in query(db, sql + " ORDER BY position"):
        sets[name][position] = int(serial.removeprefix("osd."))
    return dict(sets)
