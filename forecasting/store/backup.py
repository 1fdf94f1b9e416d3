"""Backup and restore of the service's schemas, with Postgres's own programs."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import IO

from sqlalchemy import URL

from forecasting.errors import ForecastingError, UsageError
from forecasting.store.database import Database, plain_url
from forecasting.store.embedded import bundled_programs


def back_up(database: Database, path: Path) -> None:
    """One consistent snapshot. An earlier file at `path` stays until the new one is whole."""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}") as draft:
        schemas = ["--schema=forecasting", "--schema=reporting"]
        _run(database, "pg_dump", "--format=custom", *schemas, stdout=draft)
        os.fsync(draft.fileno())
        Path(draft.name).replace(path)
        Path(draft.name).touch()  # for the context manager to remove


def restore(database: Database, path: Path) -> None:
    """Only into a database that holds no dataset, so that it can never destroy one."""
    with database.transaction() as transaction:
        if transaction.run("SELECT to_regclass('forecasting.datasets')").scalar():
            if transaction.run("SELECT count(*) FROM forecasting.datasets").scalar():
                raise UsageError(
                    f"The database at {database.address} holds datasets already. Restore into an "
                    "empty one: set FORECASTING_HOME to a new folder, or FORECASTING_DATABASE_URL."
                )
            transaction.run("DROP SCHEMA forecasting CASCADE; DROP SCHEMA reporting")
    _run(database, "pg_restore", "--single-transaction", "--no-owner", "--no-acl", str(path))


def _run(database: Database, name: str, *arguments: str, stdout: IO[bytes] | None = None) -> None:
    # A server's own programs suit its version best.
    program = (not database.is_embedded and shutil.which(name)) or bundled_programs() / name
    url = database.url
    query = url.difference_update_query(["password"]).query
    address = URL.create(
        url.drivername, url.username, None, url.host, url.port, url.database, query
    )
    password = str(url.password or url.query.get("password") or "")
    done = subprocess.run(
        [program, "--no-password", f"--dbname={plain_url(address)}", *arguments],
        stdout=stdout,
        stderr=subprocess.PIPE,
        # In the environment, because any user can read a process's arguments.
        env={**os.environ, **({"PGPASSWORD": password} if password else {})},
    )
    if done.returncode != 0:
        raise ForecastingError(done.stderr.decode(errors="replace").strip())
