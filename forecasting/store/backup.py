"""Writes a backup with Postgres's own program."""

import os
import subprocess
import tempfile
from pathlib import Path

from sqlalchemy import URL

from forecasting.errors import ForecastingError
from forecasting.store.database import Database, plain_url
from forecasting.store.programs import versions_of
from forecasting.time_limits import too_long

LONGEST_SECONDS = 12 * 3600


def back_up(database: Database, path: Path) -> list[str]:
    """One consistent snapshot. An earlier file at `path` stays until the new one is whole.

    Returns the tables and views in `reporting` that are someone else's, and were left out.
    """
    if not path.parent.is_dir():
        raise ForecastingError(f"There is no folder {path.parent} for the backup.")
    with database.transaction() as transaction:
        major = int(transaction.run("SHOW server_version_num").scalar_one()) // 10_000
        foreign = transaction.run(
            """
            SELECT relname FROM pg_class
            WHERE relnamespace = 'reporting'::regnamespace AND relkind NOT IN ('i', 'I', 'c')
              AND relname NOT IN (SELECT name FROM forecasting.reporting_views)
            ORDER BY 1
            """
        )
        left_out = list(foreign.scalars())
    # The oldest program that will do, since its archive then suits the most servers.
    suitable = [found for found in versions_of("pg_dump") if found[0] >= major]
    if not suitable:
        raise ForecastingError(f"Put the pg_dump of Postgres {major} on the PATH.")
    quoted = (name.replace('"', '""') for name in left_out)
    url = database.url
    query = url.difference_update_query(["password"]).query
    address = URL.create(
        url.drivername, url.username, None, url.host, url.port, url.database, query
    )
    password = str(url.password or url.query.get("password") or "")
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}") as draft:
        try:
            done = subprocess.run(
                [
                    suitable[0][1],
                    *("--no-password", f"--dbname={plain_url(address)}", "--format=custom"),
                    *("--schema=forecasting", "--schema=reporting", "--lock-wait-timeout=600000"),
                    f"--file={draft.name}",
                    *(f'--exclude-table=reporting."{name}"' for name in quoted),
                ],
                stderr=subprocess.PIPE,
                # In the environment, because any user can read a process's arguments.
                env={
                    "PGCONNECT_TIMEOUT": "15",
                    **os.environ,
                    **({"PGPASSWORD": password} if password else {}),
                },
                timeout=LONGEST_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise too_long("The backup", LONGEST_SECONDS) from None
        if done.returncode != 0:
            raise ForecastingError(done.stderr.decode(errors="replace").strip())
        os.fsync(draft.fileno())
        Path(draft.name).replace(path)
        Path(draft.name).touch()  # for the context manager to remove
    return left_out
