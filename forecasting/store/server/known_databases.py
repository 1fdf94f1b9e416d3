"""A home remembers the database that it found at each address, and refuses any other there.

Only something outside a database can tell that it is another one, or an older copy.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from forecasting.errors import DatabaseUnreachableError, ForecastingError
from forecasting.store.database import Database
from forecasting.store.server import identity, migrations
from forecasting.system.dry_run import is_dry_run
from forecasting.system.secrets_file import read_secrets, write_secrets

EMBEDDED = "embedded"  # in place of its address, since its port may be changed by hand
_FILE = "known-databases.json"


def check_known(home: Path, database: Database) -> None:
    known = _known(
        home, home_key(database)
    )  # first, so that it cannot be ahead of what we then read
    if known is None:
        return
    with database.transaction() as transaction:
        found = identity.read_identity(transaction)
        is_empty = not found and migrations.stored_revision(transaction) is None
    where = f"The database at {database.address}"
    if is_empty:
        raise _refusal(home, f"{where} is empty")
    if known and not (found and found.id == known["id"]):
        raise _refusal(home, f"{where} is another one")
    if known and found and found.last_batch < known["last_batch"]:
        lost = f"It lacks the deliveries after batch {found.last_batch}"
        raise _refusal(home, f"{where} has gone back to an earlier state. {lost}")


def check_none_expected(home: Path) -> None:
    """Before an embedded database is created."""
    if _known(home, EMBEDDED) is not None:
        raise _refusal(home, f"The embedded database in {home / 'postgres/cluster'} is gone")


def left_behind(home: Path, database: Database) -> list[str]:
    """The addresses that the home knows, if this is a further database at a further one."""
    everything = _read(home / _FILE)
    if not everything or home_key(database) in everything:
        return []
    with database.transaction() as transaction:
        found = identity.advance(transaction)
    return [] if found.id in (one["id"] for one in everything.values()) else sorted(everything)


def remember(home: Path, database: Database, *, afresh: bool = False) -> None:
    """Only `afresh` takes the place of another database."""
    with database.transaction() as transaction:
        found = identity.advance(transaction)
    everything = _read(home / _FILE)
    known = everything.get(home_key(database))
    is_behind = known and known["id"] == found.id and known["last_batch"] < found.last_batch
    if (afresh or is_behind or not known) and not is_dry_run():
        everything[home_key(database)] = {"id": found.id, "last_batch": found.last_batch}
        with suppress(*[] if afresh and known else [OSError]):  # a worker's home may be read-only
            write_secrets(home / _FILE, everything)
            (home / _FILE).chmod(0o644)  # it is no secret, and other users' commands need it


def _known(home: Path, key: str) -> dict[str, Any] | None:
    """Empty where an earlier release had a database, of which it kept only a password."""
    had_one = key in _read(home / "reader-passwords.json")
    return _read(home / _FILE).get(key, {} if had_one else None)


def _read(path: Path) -> dict[str, Any]:
    try:
        return read_secrets(path)
    except OSError:  # the home may be another user's
        return {}
    except ForecastingError:
        raise ForecastingError(f"{path} is damaged. Put it back, or remove it.") from None


def home_key(database: Database) -> str:
    """What the files of a home folder call it."""
    return EMBEDDED if database.is_embedded else database.address


def _refusal(home: Path, problem: str) -> DatabaseUnreachableError:
    return DatabaseUnreachableError(
        f"{problem}, but {home} has used a database there. Nothing was changed. If its volume or "
        "server is missing, bring that back. Otherwise load a backup with `forecasting db restore "
        "FILE`, or accept what is there now with `forecasting db init`."
    )
