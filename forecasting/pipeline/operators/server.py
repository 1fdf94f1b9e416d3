"""The database as a whole."""

import os
from pathlib import Path

from forecasting.errors import UsageError
from forecasting.pipeline.service import URL_VARIABLE, Service
from forecasting.store import datasets, decisions
from forecasting.store.database import plain_url
from forecasting.store.decisions import Decision
from forecasting.store.server import known_databases, migrations
from forecasting.store.server.embedded import EmbeddedServer
from forecasting.store.server.programs import bundled_programs


def stop(home: Path) -> bool:
    """Returns whether it was running."""
    if os.environ.get(URL_VARIABLE):
        raise UsageError(f"{URL_VARIABLE} is set, and that server is not ours to stop.")
    return EmbeddedServer(home).stop()


def own_address(service: Service) -> str:
    """With its password."""
    return plain_url(service.database.url)


def psql() -> Path:
    return bundled_programs() / "psql"


def upgrade(service: Service) -> str:
    """Opening the service has migrated it. Returns its revision."""
    service.set_up_reader()
    return migrations.known_revisions()[-1]


def accept(service: Service, decision: Decision) -> list[str]:
    """The home goes on with this database. Returns its datasets."""
    with service.database.transaction() as transaction:
        decisions.record(transaction, None, "db init", service.database.address, decision)
        held = datasets.dataset_names(transaction)
    known_databases.remember(service.config.home, service.database, afresh=True)
    service.set_up_reader()
    return held
