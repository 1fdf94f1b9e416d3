"""Loads a backup and migrates it, in one transaction: if anything fails, nothing has changed.

The schemas stay, with whatever others keep in them.
"""

import re
from pathlib import Path

import psycopg2

from forecasting.errors import UsageError
from forecasting.store.database import Database, Lock, Transaction
from forecasting.store.server import identity, migrations
from forecasting.store.upkeep.archive import Archive, subject
from forecasting.store.upkeep.backup import LONGEST_SECONDS
from forecasting.system.time_limits import time_limit

_EMPTY_SCHEMA = """
DO $$ DECLARE item record; BEGIN
    FOR item IN SELECT name FROM forecasting.reporting_views LOOP
        EXECUTE format('DROP VIEW IF EXISTS reporting.%I', item.name);
    END LOOP;
    FOR item IN
        SELECT CASE relkind WHEN 'v' THEN 'VIEW' WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END AS kind,
               oid::regclass::text AS name
        FROM pg_class
        WHERE relnamespace = 'forecasting'::regnamespace AND relkind IN ('r', 'v', 'S')
        ORDER BY relkind = 'S'
    LOOP
        EXECUTE format('DROP %s IF EXISTS %s CASCADE', item.kind, item.name);
    END LOOP;
    FOR item IN
        SELECT oid::regprocedure::text AS name FROM pg_proc
        WHERE pronamespace = 'forecasting'::regnamespace
    LOOP
        EXECUTE format('DROP ROUTINE %s', item.name);
    END LOOP;
END $$
"""


def restore(database: Database, path: Path) -> list[str]:
    """Only where nothing was ever delivered. Returns what was not ours, and could not be loaded."""
    archive = Archive(path)
    with (
        time_limit(LONGEST_SECONDS),
        database.lock(Lock.MIGRATION),
        database.transaction() as transaction,
    ):
        migrations.create_schemas(transaction, database.address)
        _make_room(transaction, database.address)
        archive.load(transaction, [e for e in archive.entries if e["schema"] == "forecasting"])
        ours = set(transaction.run("SELECT name FROM forecasting.reporting_views").scalars())
        reporting = [entry for entry in archive.entries if entry["schema"] == "reporting"]
        archive.load(transaction, [entry for entry in reporting if subject(entry) in ours])
        others = [entry for entry in reporting if subject(entry) not in ours]
        left_out = _load_if_possible(transaction, archive, others)
        transaction.run("RESET search_path; RESET check_function_bodies")
        migrations.upgrade(transaction, f"The backup {path}")
        identity.renew(transaction)
        transaction.run("ANALYZE forecasting.series, forecasting.observations")
    return left_out


def _make_room(transaction: Transaction, address: str) -> None:
    if not transaction.run("SELECT to_regclass('forecasting.batches')").scalar():
        return
    transaction.run("LOCK forecasting.batches")
    if transaction.run("SELECT EXISTS (SELECT FROM forecasting.batches)").scalar():
        raise UsageError(
            f"The database at {address} holds datasets already. Restore into an empty one: set "
            "FORECASTING_HOME to a new folder, or FORECASTING_DATABASE_URL. Or restore one dataset "
            "into this one, with --dataset."
        )
    transaction.cursor().execute(_EMPTY_SCHEMA)


def _load_if_possible(
    transaction: Transaction, archive: Archive, entries: list[re.Match[str]]
) -> list[str]:
    """An older backup holds all of `reporting`. What is not ours may be here, or need more."""
    try:
        with transaction.connection.begin_nested():
            archive.load(transaction, entries)
    except psycopg2.Error:
        return sorted({subject(entry) for entry in entries if entry["kind"] != "COMMENT"})
    return []
