from tests.fleets import query
from tiger.directory.directory import Directory


def test_a_copied_schema_is_the_one_that_the_migrations_build(tmp_path):
    def contents(name):
        Directory(db := tmp_path / name, create=True).close()
        schema = query(db, "SELECT type, name, sql FROM sqlite_master ORDER BY name")
        return [
            (sql, query(db, f"SELECT * FROM {name}") if kind == "table" else None)
            for kind, name, sql in schema
        ]

    # A database that holds anything is left to the migrations.
    query(tmp_path / "migrated.db", "CREATE VIEW other AS SELECT 1")
    migrated = [
        each for each in contents("migrated.db") if each[0] != "CREATE VIEW other AS SELECT 1"
    ]
    assert contents("first.db") == contents("second.db") == migrated
