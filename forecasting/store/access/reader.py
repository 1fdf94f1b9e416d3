"""The read-only role that sees every dataset, and the setting up of all BI logins."""

import os
from pathlib import Path

from sqlalchemy import URL

from forecasting.errors import ForecastingError
from forecasting.store.access import roles
from forecasting.store.access.roles import UNKNOWN_PASSWORD, SavedPassword
from forecasting.store.access.team_logins import logins, set_up_team_logins
from forecasting.store.database import Database, Lock, Transaction
from forecasting.system.secrets_file import new_password

PASSWORD_VARIABLE = "FORECASTING_READER_PASSWORD"


def set_up_reader(database: Database, home: Path) -> list[str]:
    """Create the roles and let them read our views. Returns the SQL left for an administrator."""
    with database.lock(Lock.MIGRATION), database.transaction() as transaction:
        left = _set_up_shared_role(transaction, SavedPassword(database, home))
        return left + set_up_team_logins(transaction, database, home)


def _set_up_shared_role(transaction: Transaction, saved: SavedPassword) -> list[str]:
    role, connections = roles.shared_role(transaction), roles.max_connections(transaction) // 4
    if not role.exists():
        chosen = os.environ.get(PASSWORD_VARIABLE)
        password = chosen or new_password()
        if not roles.attempt(transaction, role.creation(role.password(password), connections)):
            return [*role.creation(UNKNOWN_PASSWORD, connections), *role.grants()]
        if not chosen:
            saved.write(password)
    roles.execute(transaction, role.grants())
    # Earlier releases set no limit. One that an administrator chose stands.
    if role.connection_limit() == -1 and not roles.attempt(transaction, role.limits(connections)):
        return role.limits(connections)
    return []


def change_reader_password(database: Database, home: Path) -> None:
    """To the one in the environment, or else to a new one."""
    chosen = os.environ.get(PASSWORD_VARIABLE)
    password = chosen or new_password()
    with database.lock(Lock.MIGRATION):
        with database.transaction() as transaction:
            role = roles.shared_role(transaction)
            change = f"ALTER ROLE {role.quoted} {role.password(password)};"
            if not (role.exists() and roles.attempt(transaction, [change])):
                raise ForecastingError(
                    "This login may not change roles. An administrator can run: "
                    f"ALTER ROLE {role.quoted} {UNKNOWN_PASSWORD};"
                )
        SavedPassword(database, home).write(None if chosen else password)


def reader_url(database: Database, home: Path) -> URL | None:
    """None if the role does not exist; without a password if it was set elsewhere."""
    with database.transaction() as transaction:
        role = roles.shared_role(transaction)
        if not role.exists():
            return None
    password = os.environ.get(PASSWORD_VARIABLE) or SavedPassword(database, home).read()
    return roles.login_url(database, role.name, password)


def shut_out(transaction: Transaction) -> list[str]:
    """The BI logins that cannot read forecasts. NOLOGIN is taken to be meant."""
    names = [
        roles.shared_role(transaction).name,
        *(one.role for one in logins(transaction).values()),
    ]
    found = transaction.run(
        """
        SELECT rolname FROM pg_roles
        WHERE rolname = ANY(:names) AND rolcanlogin AND (rolvaliduntil < now() OR NOT (
            has_database_privilege(oid, current_database(), 'CONNECT')
            AND has_schema_privilege(oid, 'reporting', 'USAGE')
            AND has_table_privilege(oid, to_regclass('reporting.forecasts'), 'SELECT')
        ))
        ORDER BY 1
        """,
        names=names,
    )
    return list(found.scalars())
