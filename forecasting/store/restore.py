"""Loads a backup and migrates it, in one transaction: if anything fails, nothing has changed.

`pg_restore` only turns the archive into SQL. The schemas stay, with whatever others keep in them.
"""

import re
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import psycopg2

from forecasting.errors import ForecastingError, UsageError
from forecasting.store import migrations
from forecasting.store.backup import LONGEST_SECONDS
from forecasting.store.database import Database, Lock, Transaction
from forecasting.store.programs import versions_of
from forecasting.time_limits import time_limit

# A line of `pg_restore --list`: number; two oids, kind, schema, name and owner.
_ENTRY = re.compile(
    r"\d+; \d+ \d+ (?P<kind>[A-Z ]+?) (?P<schema>forecasting|reporting) (?P<rest>.*)"
)
_SUBJECT = re.compile(r"(?:VIEW |COLUMN )?(\w+)")
# For psql only, or unknown to servers before 17.
_NOT_FOR_US = (b"\\restrict ", b"\\unrestrict ", b"SET transaction_timeout")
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
    archive = _Archive(path)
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
        archive.load(transaction, [entry for entry in reporting if _subject(entry) in ours])
        others = [entry for entry in reporting if _subject(entry) not in ours]
        left_out = _load_if_possible(transaction, archive, others)
        transaction.run("RESET search_path; RESET check_function_bodies")
        migrations.upgrade(transaction, f"The backup {path}")
        transaction.run("ANALYZE forecasting.series, forecasting.observations")
    return left_out


class _Archive:
    def __init__(self, path: Path) -> None:
        self._path, self._program = path, versions_of("pg_restore")[-1][1]
        with self._reading("--list") as listing:
            lines = listing.read().decode(errors="replace").splitlines()
        self.entries = [entry for line in lines if (entry := _ENTRY.fullmatch(line))]
        if not any(_subject(entry) == "reporting_views" for entry in self.entries):
            raise ForecastingError(f"{path} is not a backup of this service. Nothing was changed.")

    def load(self, transaction: Transaction, entries: list[re.Match[str]]) -> None:
        cursor, statements = transaction.cursor(), list[bytes]()
        with tempfile.NamedTemporaryFile("w", encoding="utf-8") as chosen:
            chosen.write("".join(f"{entry[0]}\n" for entry in entries))
            chosen.flush()
            options = ("--no-owner", "--no-acl", "--no-tablespaces", f"--use-list={chosen.name}")
            with self._reading(*options, "--file=-") as script:
                for line in script:
                    if line.startswith(b"COPY ") and line.endswith(b" FROM stdin;\n"):
                        cursor.execute(b"".join([*statements, b"SELECT"]))
                        statements.clear()
                        cursor.copy_expert(line, _Rows(script))
                    elif not line.startswith(_NOT_FOR_US):
                        statements.append(line)
        cursor.execute(b"".join([*statements, b"SELECT"]))

    @contextmanager
    def _reading(self, *options: str) -> Iterator[IO[bytes]]:
        command = [str(self._program), *options, str(self._path)]
        with (
            tempfile.TemporaryFile() as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
        ):
            assert process.stdout
            try:
                yield process.stdout
            finally:  # a damaged archive is the cause of whatever the server made of its rows
                process.stdout.close()
                if process.wait() not in (0, -signal.SIGPIPE):
                    errors.seek(0)
                    said = errors.read().decode(errors="replace").strip() or "pg_restore was killed"
                    raise ForecastingError(
                        f"{self._path} cannot be restored, and nothing was changed. {said}"
                    )


class _Rows:
    """One table's part of the script, as a file."""

    def __init__(self, script: IO[bytes]) -> None:
        self._lines = iter(script.readline, b"\\.\n")

    def read(self, size: int) -> bytes:
        block = bytearray()
        while len(block) < size and (line := next(self._lines, b"")):
            block += line
        return bytes(block)


def _subject(entry: re.Match[str]) -> str:
    """The table or view that the entry is, or describes."""
    found = _SUBJECT.match(entry["rest"])
    return found[1] if found else entry["rest"]


def _make_room(transaction: Transaction, address: str) -> None:
    if not transaction.run("SELECT to_regclass('forecasting.batches')").scalar():
        return
    transaction.run("LOCK forecasting.batches")
    if transaction.run("SELECT EXISTS (SELECT FROM forecasting.batches)").scalar():
        raise UsageError(
            f"The database at {address} holds datasets already. Restore into an empty one: set "
            "FORECASTING_HOME to a new folder, or FORECASTING_DATABASE_URL."
        )
    transaction.cursor().execute(_EMPTY_SCHEMA)


def _load_if_possible(
    transaction: Transaction, archive: _Archive, entries: list[re.Match[str]]
) -> list[str]:
    """An older backup holds all of `reporting`. What is not ours may be here, or need more."""
    try:
        with transaction.connection.begin_nested():
            archive.load(transaction, entries)
    except psycopg2.Error:
        return sorted({_subject(entry) for entry in entries if entry["kind"] != "COMMENT"})
    return []
