"""Connections, transactions and locks, with the driver's errors put in plain words."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from enum import IntEnum
from typing import Any
from weakref import WeakSet

import psycopg2
from psycopg2.extensions import quote_ident
from sqlalchemy import URL, Connection, CursorResult, create_engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from forecasting.errors import (
    DatabaseUnreachableError,
    ForecastingError,
    TimeLimitError,
    UsageError,
)
from forecasting.system.time_limits import hang_up, seconds_left, time_limit, too_long

# The keepalives let the server drop a vanished client, and its locks, within two minutes. A living
# one is idle while it holds a lock or assembles a vintage, and has time limits of its own.
_SESSION = """
SET extra_float_digits = 3; SET DateStyle = ISO; SET jit = off;
SET idle_session_timeout = 0; SET idle_in_transaction_session_timeout = 0;
SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 6;
DO $$ BEGIN
    SET client_connection_check_interval = '10s';  -- or a wait that we gave up would go on
EXCEPTION WHEN OTHERS THEN  -- not every system has it
END $$
"""
_CONNECTION_DEFAULTS = {
    "application_name": "forecasting",
    "client_encoding": "UTF8",
    "connect_timeout": "15",
    "keepalives_idle": "60",
    "keepalives_interval": "10",
    "keepalives_count": "6",
}
_DISK_FULL, _CORRUPTED = "53100", ("XX001", "XX002")
_PROMPT_SECONDS = 20


class Lock(IntEnum):
    """The first key of our advisory locks, far from the small numbers other software uses."""

    MIGRATION = 0x46435300
    INTAKE = 0x46435301
    RUN = 0x46435302
    FENCE = 0x46435303
    ALERTS = 0x46435304
    OBSERVATIONS = 0x46435305
    ANNOUNCEMENT = 0x46435306
    ATTEMPT = 0x46435307
    BACKUP = 0x46435308


class Transaction:
    """What the store's functions run their SQL on."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def run(self, sql: str, /, **parameters: Any) -> CursorResult[*tuple[Any, ...]]:
        return self.connection.execute(text(sql), parameters)

    def lock(self, lock: Lock, key: int, *, shared: bool = False) -> None:
        """Held until the transaction ends."""
        self.run(f"SELECT pg_advisory_xact_lock{'_shared' * shared}({lock.value}, {key:d})")

    def try_lock(self, lock: Lock, key: int) -> bool:
        return self.run(f"SELECT pg_try_advisory_xact_lock({lock.value}, {key:d})").scalar_one()

    def moment(self) -> str:
        """For `Database.snapshot`, while this transaction lasts."""
        return self.run("SELECT pg_export_snapshot()").scalar_one()

    def cursor(self) -> Any:
        """The driver's cursor, for COPY and for SQL that must not be searched for parameters."""
        return self.connection.connection.cursor()


class Database:
    def __init__(self, url: URL, *, is_embedded: bool = False, had_died: bool = False) -> None:
        self.url = url
        self.is_embedded = is_embedded
        self.had_died = had_died  # and was started again just now
        self._rehearsal: Connection | None = None
        self._connections: WeakSet[Any] = WeakSet()
        self._engine = create_engine(
            url.set(query={**_CONNECTION_DEFAULTS, **url.query}),
            pool_pre_ping=True,
            hide_parameters=True,
        )
        event.listen(self._engine, "connect", self._note_connection, insert=True)
        event.listen(self._engine, "connect", _set_up_session)

    @property
    def address(self) -> str:
        host = self.url.host or self.url.query.get("host") or "localhost"
        return f"{host}:{self.url.port or 5432}/{self.url.database or self.url.username}"

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with self._in_time(), self._explaining_errors():
            if self._rehearsal:
                with self._rehearsal.begin_nested():
                    yield Transaction(self._rehearsal)
            else:
                with self._engine.begin() as connection:
                    yield Transaction(connection)

    @contextmanager
    def rehearsing(self) -> Iterator[None]:
        """All transactions and locks inside are part of one transaction, which is rolled back."""
        with self._explaining_errors():
            self._rehearsal = self._engine.connect()
        try:
            self._rehearsal.begin()
            yield
        finally:
            self._rehearsal.invalidate()
            self._rehearsal = None

    @contextmanager
    def snapshot(self, moment: str | None = None) -> Iterator[Transaction]:
        """A read-only transaction in which every query sees the same moment, or another's."""
        with self.transaction() as transaction:
            if not self._rehearsal:
                transaction.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            if moment:
                transaction.run("SET TRANSACTION SNAPSHOT :moment", moment=moment)
            yield transaction

    @contextmanager
    def autocommit(self) -> Iterator[Transaction]:
        with self._explaining_errors(), self._engine.connect() as connection:
            yield Transaction(connection.execution_options(isolation_level="AUTOCOMMIT"))

    @contextmanager
    def lock(
        self,
        lock: Lock,
        key: int = 0,
        *,
        on_wait: Callable[[], None] = lambda: None,
    ) -> Iterator[None]:
        """Held by a connection of its own, so that it ends with the process however that dies."""
        call = f"advisory_lock({lock.value}, {key:d})"
        with ExitStack() as held:
            with self._in_time(f"The wait for another {lock.name.lower()}"):
                if self._rehearsal:
                    session = Transaction(self._rehearsal)
                else:
                    session = held.enter_context(self.autocommit())
                    held.callback(self._unlock, session)
                with self._explaining_errors():
                    if not session.run(f"SELECT pg_try_{call}").scalar_one():
                        on_wait()
                        session.run(f"SELECT pg_{call}")
            yield

    def sibling(self, name: str) -> URL:
        """Another database on the same server, created if it is not there."""
        with self._in_time(), self.autocommit() as session:
            if not session.run("SELECT 1 FROM pg_database WHERE datname = :n", n=name).scalar():
                cursor = session.cursor()
                quoted = quote_ident(name, cursor)
                cursor.execute(f"CREATE DATABASE {quoted}")
                cursor.execute(f"REVOKE ALL ON DATABASE {quoted} FROM PUBLIC")
        return self.url.set(database=name)

    def close(self) -> None:
        self._engine.dispose()

    def _note_connection(self, connection: Any, _: object) -> None:
        self._connections.add(connection)

    def _unlock(self, session: Transaction) -> None:
        with suppress(DBAPIError), time_limit(_PROMPT_SECONDS), self._in_time():
            if not session.connection.invalidated:  # a lost connection has let go already
                session.run("SELECT pg_advisory_unlock_all()")

    @contextmanager
    def _in_time(self, what: str | None = None) -> Iterator[None]:
        """Cuts the connections of work that takes too long, whatever it is waiting for."""
        seconds, ended, cut = seconds_left(), threading.Event(), threading.Event()

        def watch() -> None:
            while not ended.wait(_PROMPT_SECONDS if cut.is_set() else seconds):
                cut.set()
                for connection in list(self._connections):
                    hang_up(connection)

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        except DatabaseUnreachableError as error:
            if not cut.is_set():
                raise
            inner: BaseException | None = error
            while inner and not isinstance(inner, TimeLimitError):  # which would name the real wait
                inner = inner.__context__
            what = what or f"Work in the database at {self.address}"
            raise inner or too_long(what, seconds) from None
        finally:
            ended.set()

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise self._explain(error.orig or error) from None
        except psycopg2.Error as error:
            raise self._explain(error) from None

    def _explain(self, error: BaseException) -> ForecastingError:
        cause = str(error).strip().partition("\n")[0]
        code = getattr(error, "pgcode", None) or ""
        if code == _DISK_FULL:
            return DatabaseUnreachableError(
                f"The disk of the database at {self.address} is full ({cause}). Nothing stored "
                "is lost. Free some space, then run the command again."
            )
        if code in _CORRUPTED:
            return ForecastingError(
                f"The database at {self.address} is damaged ({cause}). Check its disk, and "
                "restore a backup."
            )
        lost = isinstance(error, psycopg2.OperationalError | psycopg2.InterfaceError)
        if code.startswith(("08", "57P")) or (not code and (lost or "server" in cause)):
            return DatabaseUnreachableError(
                f"Cannot reach the database at {self.address}: {cause}. Nothing stored is lost. "
                "Check the server and the login, then run the command again."
            )
        return ForecastingError(f"The database at {self.address} refused: {cause}")


def parse_url(url: str) -> URL:
    """Any spelling of a Postgres URL, for psycopg2. The error never repeats it: it is a secret."""
    try:
        parsed = make_url(url.strip())
    except (ArgumentError, ValueError):
        parsed = None
    # An @ left in the host is the tail of a password, which messages would then show.
    if (
        parsed is None
        or parsed.get_backend_name() not in ("postgresql", "postgres")
        or "@" in (parsed.host or "")
    ):
        raise UsageError(
            "FORECASTING_DATABASE_URL is not a Postgres URL. Write it as "
            "postgresql://user:password@host:5432/database, with any @ in the password as %40."
        )
    return parsed.set(drivername="postgresql+psycopg2")


def url_from_parts(
    user: str | None,
    password: str | None,
    host: str | None,
    port: int | None,
    database: str | None,
    extra: Mapping[str, Any],
) -> str:
    """Of `extra`, only the TLS settings are libpq's; the rest belong to whoever stored it."""
    tls = {key: str(value) for key, value in extra.items() if key.startswith("ssl")}
    return plain_url(URL.create("postgresql", user, password, host, port, database, tls))


def plain_url(url: URL) -> str:
    """The URL as psql and BI tools take it, password included."""
    return url.set(drivername="postgresql").render_as_string(hide_password=False)


def _set_up_session(connection: Any, _: object) -> None:
    with connection.cursor() as cursor:
        cursor.execute(_SESSION)
    connection.commit()
