"""Brings a database to the schema this release expects."""

from forecasting.errors import ForecastingError
from forecasting.store.database import Database, Lock, Transaction
from forecasting.system.resources import bundled
from forecasting.system.time_limits import DEFAULT_MINUTES, time_limit

SCHEMA = "forecasting"
_OLDEST_SERVER = 14


def known_revisions() -> list[str]:
    return sorted(path.name[:4] for path in bundled("sql").glob("[0-9][0-9][0-9][0-9]_*.sql"))


def is_current(database: Database) -> bool:
    """Whether there is nothing to migrate. Refuses a database of a later release."""
    with database.transaction() as transaction:
        return _is_current(transaction, f"The database at {database.address}")


def migrate(database: Database) -> None:
    """Apply what is missing in one transaction, one process at a time."""
    with (
        time_limit(60 * DEFAULT_MINUTES),
        database.lock(Lock.MIGRATION),
        database.transaction() as transaction,
    ):
        create_schemas(transaction, database.address)
        upgrade(transaction, f"The database at {database.address}")


def create_schemas(transaction: Transaction, address: str) -> None:
    _check_server(transaction, address)
    for schema in (SCHEMA, "reporting"):
        # IF NOT EXISTS would still need the right to create schemas.
        if not transaction.run("SELECT to_regnamespace(:name)", name=schema).scalar():
            transaction.run(f"CREATE SCHEMA {schema}")


def upgrade(transaction: Transaction, what: str) -> None:
    from alembic import command
    from alembic.config import Config

    if not _is_current(transaction, what):
        config = Config(attributes={"connection": transaction.connection})
        location = str(bundled("sql") / "alembic")
        config.set_main_option("script_location", location.replace("%", "%%"))
        command.upgrade(config, "head")


def _is_current(transaction: Transaction, what: str) -> bool:
    revision, known = stored_revision(transaction), known_revisions()
    if revision is not None and revision not in known:
        raise ForecastingError(
            f"{what} is newer than this release of forecasting: its schema is at revision "
            f"{revision}, and this release knows up to {known[-1]}. "
            "Upgrade the forecasting package. Nothing was changed."
        )
    return revision == known[-1]


def apply_sql(revision: str) -> None:
    """The body of every Alembic revision: run the .sql file of the same number."""
    from alembic import op

    (path,) = bundled("sql").glob(f"{revision}_*.sql")
    Transaction(op.get_bind()).cursor().execute(path.read_text(encoding="utf-8"))


def stored_revision(transaction: Transaction) -> str | None:
    if not transaction.run(f"SELECT to_regclass('{SCHEMA}.alembic_version')").scalar():
        return None
    return transaction.run(f"SELECT version_num FROM {SCHEMA}.alembic_version").scalar()


def _check_server(transaction: Transaction, address: str) -> None:
    major = int(transaction.run("SHOW server_version_num").scalar_one()) // 10_000
    if major < _OLDEST_SERVER:
        raise ForecastingError(
            f"The server at {address} is Postgres {major}. Use {_OLDEST_SERVER} or later."
        )
    encoding = transaction.run("SHOW server_encoding").scalar_one()
    if encoding != "UTF8":
        raise ForecastingError(
            f"The database at {address} is in {encoding}, which cannot hold every name. "
            "Use one created with ENCODING 'UTF8'."
        )
