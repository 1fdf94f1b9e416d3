"""Reads the result of a SQL query against another database."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, quote_plus

import sqlalchemy
from sqlalchemy.engine import URL, Connection, make_url
from sqlalchemy.exc import ArgumentError, SQLAlchemyError
from sqlalchemy.pool import NullPool

from forecasting.errors import ForecastingError
from forecasting.sources import limits
from forecasting.sources.context import Context
from forecasting.sources.delivery import Delivery
from forecasting.sources.formats.records import cell_text, grid_of_values
from forecasting.sources.reading import NO_OPTIONS, Reading
from forecasting.sources.tables import errors_naming, read_grid
from forecasting.system.time_limits import hang_up, seconds_left, within

_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "mysql": "SET TRANSACTION READ ONLY",
    "mariadb": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "sqlite": "PRAGMA query_only = ON",
}
_BATCH = 50_000
_Table = tuple[list[str], list[Sequence[Any]]]


def read_query(
    url: str,
    sql: str,
    name: str,
    options: Reading = NO_OPTIONS,
    remembered: Reading | None = None,
    at_most_seconds: float | None = None,
) -> tuple[Delivery, str]:
    """The delivery, and a hash of the result that does not depend on the order of its rows."""
    address = _address(url, name)
    try:
        names, rows = _fetch_in_time(address, sql, seconds_left(at_most_seconds))
    except ForecastingError as error:
        raise type(error)(f"{name}: {error}") from None
    except ImportError as error:
        raise ForecastingError(
            f"{name}: The driver for {address.drivername} is not installed ({error.name})."
        ) from None
    except (SQLAlchemyError, ValueError, TypeError, OSError) as error:
        reason = _without_secrets(str(getattr(error, "orig", None) or error), address)
        # Postgres quotes the statement, which begins with our cursor and its random name.
        reason = re.sub(r"(?m)^LINE \d+:.*\n\s*\^$", "", reason)
        raise ForecastingError(f"{name}: The query failed: {' '.join(reason.split())}") from None
    with errors_naming(name):
        columns = list(zip(*rows, strict=True)) if rows else [() for _ in names]
        # A result has no order, so an empty cell never repeats the one above it.
        options = options.model_copy(update={"fill_down": options.fill_down or False})
        context = Context(options, remembered or NO_OPTIONS)
        return read_grid(grid_of_values(names, columns), name, context), _content_hash(names, rows)


def _address(url: str, name: str) -> URL:
    try:
        address = make_url(url.strip())
    except (ArgumentError, ValueError):
        address = None
    # An unescaped @ in the password would put the rest of it in the host's name.
    if address is None or "@" in (address.host or ""):
        raise ForecastingError(
            f"{name}: The database's address is not a URL like postgresql://user:password@host/db. "
            "Write an @ in the password as %40."
        )
    if address.drivername in ("postgres", "postgresql"):
        address = address.set(drivername="postgresql+psycopg2")
    if address.drivername == "postgresql+psycopg2" and "connect_timeout" not in address.query:
        address = address.update_query_dict({"connect_timeout": "20"})
    return address


def _fetch_in_time(address: URL, sql: str, seconds: float) -> _Table:
    engine = sqlalchemy.create_engine(address, poolclass=NullPool, hide_parameters=True)
    opened = []

    def fetch() -> _Table:
        with engine.connect() as connection:  # never committed
            opened.append(connection.connection.dbapi_connection)
            if connection.dialect.name == "postgresql":  # which would go on without us
                connection.exec_driver_sql(f"SET LOCAL statement_timeout = '{seconds + 2:.0f}s'")
            return _fetch(connection, sql)

    return within("The query", fetch, seconds, abandon=lambda: hang_up(next(iter(opened), None)))


def _fetch(connection: Connection, sql: str) -> _Table:
    if statement := _READ_ONLY.get(connection.dialect.name):
        connection.exec_driver_sql(statement)
    # As written: a colon or a percent sign in the query is no parameter.
    streaming = connection.execution_options(stream_results=True, no_parameters=True)
    result = streaming.exec_driver_sql(sql.strip().rstrip(";"))
    if not result.returns_rows:
        raise ForecastingError("The statement returns no rows. It should be a SELECT.")
    names = list(result.keys())
    rows: list[Sequence[Any]] = []
    for batch in result.partitions(_BATCH):
        rows += batch
        limits.check_shape(len(rows), len(names))
    return names, rows


def _without_secrets(message: str, address: URL) -> str:
    secrets = [address.password]
    for key, values in address.normalized_query.items():
        if any(word in key.lower() for word in ("pass", "pwd", "secret", "token", "key", "odbc")):
            secrets += values
    for secret in filter(None, secrets):
        for form in (secret, quote(secret, safe=""), quote_plus(secret)):
            message = message.replace(form, "***")
    return message


def _content_hash(names: list[str], rows: list[Sequence[Any]]) -> str:
    digests = sorted(
        hashlib.sha256(repr([cell_text(value) for value in row]).encode()).digest() for row in rows
    )
    return hashlib.sha256(repr(names).encode() + b"".join(digests)).hexdigest()
