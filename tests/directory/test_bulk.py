import numpy as np
import pytest

from tiger.directory import schema
from tiger.directory.bulk import insert
from tiger.directory.directory import Directory


@pytest.mark.parametrize("server", [None, "postgres_url"])
def test_a_column_of_nulls_in_a_large_insert_replaces_what_was_there(request, server):
    ids, table = np.arange(20_050), schema.disks
    same = dict.fromkeys(("model_id", "capacity_bytes", "birth_day", "deployed_day"), 0 * ids)
    same |= {"id": ids, "serial": ["s"] * len(ids), "state": ["live"] * len(ids)}
    db = server and request.getfixturevalue(server)
    with Directory(db, create=True) as directory, directory.writing() as connection:
        insert(connection, schema.models, {"id": [0], "name": ["m"]})
        for host, ended_day in (("h", ids), (None, 0 * ids)):
            columns = {"host": [host] * len(ids), "ended_day": ended_day, "down_day": ids % 2}
            nulls = {"ended_day": 0, "down_day": 0}
            insert(connection, table, same | columns, null_as=nulls, replace=True)
            rows = connection.execute(table.select().order_by("id"))
            assert [(row.host, row.ended_day, row.down_day) for row in rows] == [
                (host, day or None, disk % 2 or None) for disk, day in enumerate(ended_day.tolist())
            ]
