"""BI logins that see only some datasets. `sql/0014_readers.sql` filters the views for them.

The tables say which logins there are, and are backed up. The roles are made from them.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import psycopg2.errors
from sqlalchemy import URL

from forecasting.errors import ForecastingError, UsageError
from forecasting.store.access import roles
from forecasting.store.access.roles import UNKNOWN_PASSWORD, Role, SavedPassword
from forecasting.store.database import Database, Transaction
from forecasting.system.secrets_file import new_password

_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,35}")  # with the rest of a role's name, under 63 bytes
_DEFAULT_CONNECTIONS = 10


@dataclass(frozen=True)
class Login:
    name: str
    role: str
    connections: int
    datasets: list[str]


def logins(transaction: Transaction) -> dict[str, Login]:
    rows = transaction.run(
        """
        SELECT r.name, r.role, r.connections, ARRAY(
            SELECT d.name FROM forecasting.reader_datasets g
            JOIN forecasting.datasets d ON d.id = g.dataset_id WHERE g.reader = r.name ORDER BY 1
        )
        FROM forecasting.reader_roles r ORDER BY 1
        """
    )
    return {row.name: Login(*row) for row in rows}


def existing(transaction: Transaction, name: str) -> Login:
    known = logins(transaction)
    if name not in known:
        fix = (
            f"Use one of: {', '.join(known)}." if known else "`forecasting db reader add` adds one."
        )
        raise UsageError(f"There is no login called {name!r}. {fix}")
    return known[name]


def add_login(
    transaction: Transaction,
    name: str,
    dataset_ids: list[int],
    connections: int | None,
    password: str | None,
) -> str | None:
    """Or add datasets to one that is there. Returns its password, if that was set."""
    if not _NAME.fullmatch(name):
        raise UsageError(
            f"{name!r} cannot be a login's name. Use up to 36 of a-z, 0-9, _ and -, as in finance."
        )
    before = logins(transaction).get(name)
    if not before and not dataset_ids:
        raise UsageError(f"Say what {name} may see, with --dataset NAME for each dataset.")
    transaction.run(
        """
        INSERT INTO forecasting.readers VALUES (:name, :connections)
        ON CONFLICT (name) DO UPDATE SET connections = excluded.connections;
        INSERT INTO forecasting.reader_datasets SELECT :name, unnest(CAST(:ids AS integer[]))
        ON CONFLICT DO NOTHING
        """,
        name=name,
        connections=connections or (before.connections if before else _DEFAULT_CONNECTIONS),
        ids=dataset_ids,
    )
    login = existing(transaction, name)
    if connections or not before:
        _check_room(transaction, login)
    role = Role(transaction, login.role)
    if before and role.exists():
        changes = role.limits(login.connections)
        if password:
            changes.append(f"ALTER ROLE {role.quoted} LOGIN {role.password(password)};")
    else:
        password = password or new_password()
        # A role that an earlier login of this name left behind must not let its users back in.
        changes = [*role.revocations(), f"DROP ROLE {role.quoted};"] if role.exists() else []
        changes += role.creation(role.password(password), login.connections)
    _change_roles(transaction, changes)
    _open_views(transaction, role)
    return password


def remove_login(transaction: Transaction, name: str) -> str | None:
    """Returns the name of its role if that could only be disabled, as other objects need it."""
    role = Role(transaction, existing(transaction, name).role)
    transaction.run("DELETE FROM forecasting.readers WHERE name = :name", name=name)
    if not role.exists():
        return None
    _change_roles(transaction, [f"ALTER ROLE {role.quoted} NOLOGIN;", *role.revocations()])
    in_use = psycopg2.errors.DependentObjectsStillExist
    return None if roles.attempt(transaction, [f"DROP ROLE {role.quoted};"], in_use) else role.name


def set_up_team_logins(transaction: Transaction, database: Database, home: Path) -> list[str]:
    """Gives each login its role and the views. Returns the SQL left for an administrator."""
    left = []
    for login in logins(transaction).values():
        role, saved = Role(transaction, login.role), SavedPassword(database, home, login.name)
        if not role.exists():
            password = saved.read() or new_password()
            creation = role.creation(role.password(password), login.connections)
            if not roles.attempt(transaction, creation):
                # Without the grants, which are safe only together with the filters.
                left += role.creation(UNKNOWN_PASSWORD, login.connections)
                continue
            saved.write(password)
        _open_views(transaction, role)
    return [*left, "-- Then run `forecasting db upgrade`."] if left else []


def team_url(database: Database, home: Path, name: str) -> URL:
    """Without a password if it was set elsewhere."""
    with database.transaction() as transaction:
        role = Role(transaction, existing(transaction, name).role)
        if not role.exists():
            raise ForecastingError(
                f"The server has no role for {name}. `forecasting db upgrade` creates it."
            )
    return roles.login_url(database, role.name, SavedPassword(database, home, name).read())


def _open_views(transaction: Transaction, role: Role) -> None:
    roles.execute(transaction, [role.admission(), *role.grants()])
    # Every reader queues behind a wait for a view. Giving up before Postgres looks for deadlocks,
    # after a second, also keeps a refresh from being the one that it cancels.
    guard = [
        "SET LOCAL lock_timeout = '500ms';",
        "CALL forecasting.guard_views();",
        "SET LOCAL lock_timeout TO DEFAULT;",
    ]
    if not roles.attempt(transaction, guard, psycopg2.errors.LockNotAvailable):
        raise ForecastingError(
            "The reporting views need filters for the teams' logins, and a query or an open "
            "transaction is using them. No login was changed. Try again when it has ended."
        )


def _change_roles(transaction: Transaction, statements: list[str]) -> None:
    if not roles.attempt(transaction, statements):
        owner = transaction.run("SELECT quote_ident(current_user)").scalar_one()
        raise ForecastingError(
            f"{owner} may not create or change this login's role, so nothing was changed. It needs "
            f"`ALTER ROLE {owner} CREATEROLE` from an administrator, and the ADMIN option on a "
            "role that someone else created."
        )


def _check_room(transaction: Transaction, login: Login) -> None:
    """A quarter of the server's connections is kept for the service."""
    most = roles.max_connections(transaction)
    shared = max(roles.shared_role(transaction).connection_limit() or 0, 0)
    others = sum(one.connections for one in logins(transaction).values() if one != login)
    room = max(most * 3 // 4 - shared - others, 0)
    if login.connections > room:
        raise UsageError(
            f"{login.name} cannot have {login.connections} connections: of the server's {most}, "
            f"the service and the other logins leave {room}. Give it or another login fewer with "
            "--connections, or raise the server's max_connections."
        )
