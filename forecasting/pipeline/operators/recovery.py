"""Restores a backup or one dataset of it, and makes a restored database a working service again."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from forecasting.config import FILE_NAME
from forecasting.engine.settings import Settings
from forecasting.errors import UsageError
from forecasting.pipeline.intake.ingest import give_inbox
from forecasting.pipeline.operators.datasets import alone
from forecasting.pipeline.service import Reporter, Service, connect
from forecasting.store import datasets, decisions
from forecasting.store.data import batches
from forecasting.store.database import Database
from forecasting.store.forecasts import runs
from forecasting.store.server import known_databases
from forecasting.store.server.embedded import temporary_server
from forecasting.store.upkeep.backup import LONGEST_SECONDS, back_up_before
from forecasting.store.upkeep.restore import restore
from forecasting.store.upkeep.transplant import transplant
from forecasting.store.views import reporting
from forecasting.system.dry_run import is_dry_run
from forecasting.system.time_limits import time_limit


def restore_all(home: Path, reporter: Reporter, path: Path) -> tuple[list[str], list[Any]]:
    """Returns the views that were not ours, and in a dry run the datasets' summaries."""
    with connect(home, reporter, any_database=True) as database:
        left_out = restore(database, path)
        if is_dry_run():
            with database.transaction() as transaction:
                return left_out, reporting.dataset_summaries(transaction)
        known_databases.remember(home, database, afresh=True)
    return left_out, []


def restore_dataset(service: Service, path: Path, name: str, decision: decisions.Decision) -> None:
    """What the dataset holds now is backed up first, so this can be undone in the same way."""
    with time_limit(LONGEST_SECONDS), _opened(path) as backup, backup.snapshot() as source:
        if not (found := datasets.find_dataset(source, name)):
            held = ", ".join(datasets.dataset_names(source)) or "none"
            raise UsageError(f"{path} has no dataset called {name}. It has: {held}.")
        with alone(service, name) as (transaction, dataset_id, _):
            if batches.has_any(transaction, dataset_id) and not is_dry_run():
                kept = back_up_before("restore", service.database, service.config.home)
                service.reporter.say(f"What {name} held until now is in {kept}")
            if transplant(source, found.id, transaction, dataset_id):
                service.reporter.say("Its numbers were taken, so its rows have new ones.")
            decisions.record(transaction, dataset_id, "db restore", path.name, decision)


@contextmanager
def _opened(path: Path) -> Iterator[Database]:
    """In a server of its own, since the service's login may not be allowed a second database."""
    with temporary_server() as server, closing(Database(server.url())) as database:
        restore(database, path)
        yield database


def resume(service: Service, names: list[str]) -> list[str]:
    """Returns warnings, of settings that the next refresh would go without."""
    warnings = []
    for name in names:
        give_inbox(service.config, name)
        try:
            dataset = service.dataset(name)
        except UsageError as error:
            warnings.append(str(error))
            continue
        with service.database.transaction() as transaction:
            last = runs.latest_vintage(transaction, dataset.id)
        then = Settings.model_validate(last.settings) if last else dataset.config
        if keys := [
            k for k in Settings.model_fields if getattr(then, k) != getattr(dataset.config, k)
        ]:
            warnings.append(
                f"{name} was last forecast with other settings for {', '.join(keys)}. Put its "
                f"{FILE_NAME} in {service.config.home} before the next refresh."
            )
    return list(dict.fromkeys(warnings))
