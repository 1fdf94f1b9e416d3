"""The read-only role that BI tools log in as."""

import os
from pathlib import Path
from typing import Any

from psycopg2.extensions import encrypt_password, quote_ident
from sqlalchemy import URL

from forecasting.errors import ForecastingError
from forecasting.secrets_file import new_password, read_secrets, write_secrets
from forecasting.store.database import Database, Lock, Transaction

PASSWORD_VARIABLE = "FORECASTING_READER_PASSWORD"
_LONGEST_IDENTIFIER = 63


def set_up_reader(database: Database, home: Path) -> list[str]:
    """Create the role and let it read our views. Returns the SQL left for an administrator."""
    with database.lock(Lock.MIGRATION), database.transaction() as transaction:
        name = _role_name(transaction)
        cursor = transaction.cursor()
        role = quote_ident(name, cursor)
        grants = [
            f"GRANT USAGE ON SCHEMA reporting TO {role};",
            f"GRANT SELECT ON {', '.join(_our_views(transaction))} TO {role};",
        ]
        if not _exists(transaction, name):
            connect = f"GRANT CONNECT ON DATABASE {quote_ident(_database(transaction), cursor)}"
            rest = [
                f"ALTER ROLE {role} SET default_transaction_read_only = on;",
                f"ALTER ROLE {role} SET search_path = reporting;",
                f"{connect} TO {role};",
            ]
            if not _may_create_roles(transaction):
                return [f"CREATE ROLE {role} LOGIN PASSWORD 'choose one';", *rest, *grants]
            if not (password := os.environ.get(PASSWORD_VARIABLE)):
                password = new_password()
                _save_password(database, home, password)
            cursor.execute(f"CREATE ROLE {role} LOGIN {_password_clause(cursor, name, password)}")
            cursor.execute("\n".join(rest))
        cursor.execute("\n".join(grants))
    return []


def change_reader_password(database: Database, home: Path) -> None:
    """To the one in the environment, or else to a new one."""
    chosen = os.environ.get(PASSWORD_VARIABLE)
    password = chosen or new_password()
    with database.lock(Lock.MIGRATION):
        with database.transaction() as transaction:
            name, cursor = _role_name(transaction), transaction.cursor()
            role = quote_ident(name, cursor)
            if not (_exists(transaction, name) and _may_create_roles(transaction)):
                raise ForecastingError(
                    "This login may not change roles. An administrator can run: "
                    f"ALTER ROLE {role} PASSWORD 'choose one';"
                )
            cursor.execute(f"ALTER ROLE {role} {_password_clause(cursor, name, password)}")
        _save_password(database, home, None if chosen else password)


def reader_url(database: Database, home: Path) -> URL | None:
    """None if the role does not exist; without a password if it was set elsewhere."""
    with database.transaction() as transaction:
        name = _role_name(transaction)
        if not _exists(transaction, name):
            return None
    saved = read_secrets(_passwords(home))
    password = os.environ.get(PASSWORD_VARIABLE) or saved.get(_password_key(database))
    url = database.url.difference_update_query(["user", "password", "sslcert", "sslkey"])
    return URL.create(url.drivername, name, password, url.host, url.port, url.database, url.query)


def _password_clause(cursor: Any, name: str, password: str) -> str:
    # Hashed here, so that the server's log cannot hold it.
    return f"PASSWORD '{encrypt_password(password, name, cursor, 'scram-sha-256')}'"


def _role_name(transaction: Transaction) -> str:
    # Roles belong to the whole server, so each database needs a name of its own.
    database = _database(transaction)
    name = "forecasting_reader" if database == "forecasting" else f"forecasting_reader_{database}"
    return name.encode()[:_LONGEST_IDENTIFIER].decode(errors="ignore")


def _our_views(transaction: Transaction) -> list[str]:
    """Other software may keep tables in `reporting` too; ours are those in the catalogue."""
    names = transaction.run("SELECT name FROM forecasting.reporting_views ORDER BY name")
    return [f"reporting.{name}" for name in names.scalars()]


def _database(transaction: Transaction) -> str:
    return transaction.run("SELECT current_database()").scalar_one()


def _exists(transaction: Transaction, role: str) -> bool:
    return bool(transaction.run("SELECT 1 FROM pg_roles WHERE rolname = :role", role=role).scalar())


def _may_create_roles(transaction: Transaction) -> bool:
    return transaction.run(
        "SELECT rolsuper OR rolcreaterole FROM pg_roles WHERE rolname = current_user"
    ).scalar_one()


def _save_password(database: Database, home: Path, password: str | None) -> None:
    path = _passwords(home)
    write_secrets(path, {**read_secrets(path), _password_key(database): password})


def _passwords(home: Path) -> Path:
    return home / "reader-passwords.json"


def _password_key(database: Database) -> str:
    # The embedded server's port may be changed by hand.
    return "embedded" if database.is_embedded else database.address
