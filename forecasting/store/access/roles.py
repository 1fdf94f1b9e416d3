"""What every BI login needs: a read-only Postgres role, and a password kept in the home folder."""

from pathlib import Path

import psycopg2.errors
from psycopg2.extensions import encrypt_password, quote_ident
from sqlalchemy import URL

from forecasting.store.database import Database, Transaction
from forecasting.store.server.known_databases import home_key
from forecasting.system.dry_run import is_dry_run
from forecasting.system.secrets_file import read_secrets, write_secrets

UNKNOWN_PASSWORD = "PASSWORD 'choose one'"  # in the SQL that is left for an administrator


class Role:
    """Its methods that give SQL do not run it, since only an administrator may be able to."""

    def __init__(self, transaction: Transaction, name: str) -> None:
        self._transaction, self.name = transaction, name
        self.quoted = quote_ident(name, transaction.cursor())

    def connection_limit(self) -> int | None:
        """None if there is no such role, and -1 if it has no limit."""
        sql = "SELECT rolconnlimit FROM pg_roles WHERE rolname = :name"
        return self._transaction.run(sql, name=self.name).scalar()

    def exists(self) -> bool:
        return self.connection_limit() is not None

    def password(self, password: str) -> str:
        # Hashed here, so that the server's log cannot hold it.
        hashed = encrypt_password(password, self.name, self._transaction.cursor(), "scram-sha-256")
        return f"PASSWORD '{hashed}'"

    def creation(self, password_clause: str, connections: int) -> list[str]:
        return [
            f"CREATE ROLE {self.quoted} LOGIN {password_clause};",
            f"ALTER ROLE {self.quoted} SET default_transaction_read_only = on;",
            f"ALTER ROLE {self.quoted} SET search_path = reporting;",
            *self.limits(connections),
            self.admission(),
        ]

    def admission(self) -> str:
        return f"GRANT {self._connect()} TO {self.quoted};"

    def limits(self, connections: int) -> list[str]:
        return [
            f"ALTER ROLE {self.quoted} CONNECTION LIMIT {connections:d};",
            f"ALTER ROLE {self.quoted} SET jit = off;",
        ]

    def grants(self) -> list[str]:
        return [f"GRANT {right} TO {self.quoted};" for right in self._reading()]

    def revocations(self) -> list[str]:
        rights = (*self._reading(), self._connect())
        return [f"REVOKE {right} FROM {self.quoted};" for right in rights]

    def _connect(self) -> str:
        database = self._transaction.run("SELECT quote_ident(current_database())").scalar_one()
        return f"CONNECT ON DATABASE {database}"

    def _reading(self) -> list[str]:
        """Other software may keep tables in `reporting` too; ours are those in the catalogue."""
        views = self._transaction.run(
            "SELECT 'reporting.' || quote_ident(name) FROM forecasting.reporting_views ORDER BY 1"
        )
        return ["USAGE ON SCHEMA reporting", f"SELECT ON {', '.join(views.scalars())}"]


def execute(transaction: Transaction, statements: list[str]) -> None:
    transaction.cursor().execute("\n".join(statements))


def attempt(
    transaction: Transaction,
    statements: list[str],
    refusal: type[Exception] = psycopg2.errors.InsufficientPrivilege,
) -> bool:
    """False, with nothing changed, if refused. Who may change a role differs between versions."""
    try:
        with transaction.connection.begin_nested():
            execute(transaction, statements)
    except refusal:
        return False
    return True


def max_connections(transaction: Transaction) -> int:
    return int(transaction.run("SHOW max_connections").scalar_one())


def shared_role(transaction: Transaction) -> Role:
    """The login that sees every dataset."""
    # Roles belong to the whole server, so each database needs a name of its own.
    database = transaction.run("SELECT current_database()").scalar_one()
    name = "forecasting_reader" if database == "forecasting" else f"forecasting_reader_{database}"
    return Role(transaction, name.encode()[:63].decode(errors="ignore"))


def login_url(database: Database, role: str, password: str | None) -> URL:
    url = database.url.difference_update_query(["user", "password", "sslcert", "sslkey"])
    return URL.create(url.drivername, role, password, url.host, url.port, url.database, url.query)


class SavedPassword:
    """Of a team's login, or else of the shared one."""

    def __init__(self, database: Database, home: Path, team: str | None = None) -> None:
        self._path = home / "reader-passwords.json"
        place = home_key(database)
        self._key = f"{team}@{place}" if team else place

    def read(self) -> str | None:
        return read_secrets(self._path).get(self._key)

    def write(self, password: str | None) -> None:
        if is_dry_run():
            return
        saved = {**read_secrets(self._path), self._key: password}
        write_secrets(self._path, {key: kept for key, kept in saved.items() if kept})
