"""Renames or deletes a dataset: in the database, in the settings, and in the home folder."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from forecasting.config import FILE_NAME, load_config
from forecasting.config.editing import with_dataset_renamed, without_dataset
from forecasting.config.file import check_dataset_name, forwards
from forecasting.errors import UsageError
from forecasting.pipeline.intake.ingest import give_inbox
from forecasting.pipeline.service import Service
from forecasting.report.html import remove_from_report
from forecasting.store import datasets, decisions
from forecasting.store.data import batches
from forecasting.store.database import Lock, Transaction
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import runs
from forecasting.store.upkeep import removal
from forecasting.store.watching import alerts
from forecasting.system.dry_run import is_dry_run

_FOLDERS = ("inbox", "data_docs")


def rename_dataset(service: Service, old: str, new: str, decision: Decision) -> bool:
    """Returns whether the settings file was changed."""
    check_dataset_name(new)
    if old == new:
        raise UsageError(f"It is called {new} already.")
    home = service.config.home
    text = with_dataset_renamed(home, old, new)
    with alone(service, old) as (transaction, dataset_id, undo):
        if other := datasets.find_dataset(transaction, new):
            # The settings may have been given the new name first, and so made an empty dataset.
            if batches.has_any(transaction, other.id):
                raise UsageError(f"There is a dataset called {new} already.")
            removal.delete_dataset(transaction, other.id)
        datasets.rename_dataset(transaction, dataset_id, new)
        decisions.record(transaction, dataset_id, "dataset rename", f"{old} to {new}", decision)
        alerts.clear_alert(transaction, None, "configuration", old)
        for folder in _FOLDERS:
            _move(home / folder / old, home / folder / new, undo)
        _rewrite(home, text, undo)
    if is_dry_run():
        return text is not None
    give_inbox(load_config(home), new)
    if (home / "inbox" / new).is_dir():  # a supplier who goes on using it must not start a dataset
        (home / "inbox" / old).symlink_to(new)
    remove_from_report(home / "reports", old)
    return text is not None


def count_contents(service: Service, name: str) -> dict[str, int]:
    with service.database.transaction() as transaction:
        return removal.count_contents(transaction, datasets.ensure_dataset(transaction, name).id)


def delete_dataset(service: Service, name: str, decision: Decision) -> Path:
    """Returns the folder that keeps its files, its settings and its last delivered values."""
    home = service.config.home
    text = without_dataset(home, name)
    kept = home / "deleted" / f"{name}-{datetime.now(UTC):%Y%m%dT%H%M%S}"
    with alone(service, name) as (transaction, dataset_id, undo):
        if not is_dry_run():
            kept.mkdir(parents=True, exist_ok=True)
            _keep_values(transaction, dataset_id, kept / "observations.csv")
            if text is not None:
                shutil.copy(home / FILE_NAME, kept)
        decisions.record(transaction, dataset_id, "dataset delete", name, decision)
        removal.delete_dataset(transaction, dataset_id)
        alerts.clear_alert(transaction, None, "configuration", name)
        for folder in _FOLDERS:
            _move(home / folder / name, kept / folder, undo)
        _rewrite(home, text, undo)
    if not is_dry_run():
        load_config(home)  # so that it is gone from the last good settings too
        remove_from_report(home / "reports", name)
    return kept


@contextmanager
def alone(service: Service, name: str) -> Iterator[tuple[Transaction, int, ExitStack]]:
    """With no refresh at work. If the transaction fails, the files are put back by the stack."""
    with service.database.transaction() as transaction:
        dataset_id = datasets.ensure_dataset(transaction, name).id
    with (
        service.lock(Lock.INTAKE, dataset_id, name),
        service.lock(Lock.RUN, dataset_id, name),
        ExitStack() as undo,
    ):
        with service.database.transaction() as transaction:
            transaction.lock(Lock.FENCE, dataset_id)
            transaction.lock(Lock.OBSERVATIONS, dataset_id)
            runs.supersede_runs(transaction, dataset_id)
            yield transaction, dataset_id, undo
        undo.pop_all()


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    if is_dry_run() or not (source.exists() or source.is_symlink()):
        return
    if forwards(target):
        target.unlink()
    if target.is_dir() and not target.is_symlink() and not any(target.iterdir()):
        target.rmdir()
    if target.exists():
        raise UsageError(f"{target} holds files already. Move them away first.")
    shutil.move(source, target)
    undo.callback(shutil.move, target, source)


def _rewrite(home: Path, text: str | None, undo: ExitStack) -> None:
    if text is not None and not is_dry_run():
        path = home / FILE_NAME
        before = path.read_bytes()
        path.write_bytes(text.encode())  # in place, which keeps its owner, its mode and any link
        undo.callback(path.write_bytes, before)


def _keep_values(transaction: Transaction, dataset_id: int, path: Path) -> None:
    from forecasting.report.export import export
    from forecasting.store.data.observations import delivered_table

    export(delivered_table(transaction, dataset_id), path, False)
