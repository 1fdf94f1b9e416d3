"""Writes a backup with Postgres's own program."""

import os
import subprocess
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import URL

from forecasting.errors import ForecastingError
from forecasting.store.database import Database, Transaction, plain_url
from forecasting.store.server.identity import Identity, has_dataset_made_at, read_identity
from forecasting.store.server.programs import versions_of
from forecasting.store.upkeep.archive import Archive
from forecasting.system.dry_run import is_dry_run
from forecasting.system.time_limits import too_long

LONGEST_SECONDS = 12 * 3600


def back_up(database: Database, path: Path) -> list[str]:
    """One consistent snapshot. An earlier file at `path` stays until the new one was read back.

    Returns the tables and views in `reporting` that are someone else's, and were left out.
    """
    if not path.parent.is_dir():
        raise ForecastingError(f"There is no folder {path.parent} for the backup.")
    with database.transaction() as transaction:
        if path.exists():
            _check_is_own(transaction, path)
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
    if is_dry_run():
        return left_out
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
        Archive(Path(draft.name)).read_through()
        Path(draft.name).replace(path)
        Path(draft.name).touch()  # for the context manager to remove
    return left_out


def back_up_before(change: str, database: Database, home: Path) -> Path:
    """Into the home folder, as the way back from that change."""
    path = home / "backups" / f"before-{change}-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.dump"
    path.parent.mkdir(parents=True, exist_ok=True)
    back_up(database, path)
    return path


def _check_is_own(transaction: Transaction, path: Path) -> None:
    """Its own backups may be replaced, and so may the very one that it was restored from."""
    try:
        archive = Archive(path)
        theirs = [Identity(r["id"], int(r["last_batch"])) for r in archive.rows("identity")]
        datasets = [row["created_at"] for row in archive.rows("datasets")]
    except ForecastingError:  # no backup at all
        return
    own = read_identity(transaction)
    if theirs:
        is_own = bool(own and (theirs[0].id == own.id or str(theirs[0]) == own.restored_from))
    else:
        is_own = has_dataset_made_at(transaction, datasets)
    if datasets and not is_own:
        raise ForecastingError(
            f"{path} is a backup of another database, and was left as it is. Move it away, or "
            "give another file."
        )
