"""An SQLite file that is reached through a symbolic link."""

import sqlite3
from contextlib import closing

from tiger import Cluster, Disk


def test_a_reader_who_cannot_write_sees_what_is_still_in_the_log(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    (link := tmp_path / "link.db").symlink_to(db := tmp_path / "data" / "cluster.db")
    Cluster.open(db).close()
    # While any connection is open, SQLite leaves new writes in `cluster.db-wal`.
    with closing(sqlite3.connect(db)) as other:
        other.execute("SELECT * FROM run").fetchall()
        with Cluster.open(db) as writer:
            writer.add_disks([Disk("d0", "A", 10**12)])
        monkeypatch.setattr("os.access", lambda *_: False)
        with Cluster.open(link) as reader:
            assert [disk.serial for disk in reader.disks()] == ["d0"]
