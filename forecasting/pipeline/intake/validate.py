"""Puts staged batches through the gate, and reports what became of them."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse
from pathlib import Path
from typing import Any

from forecasting.pipeline.intake.aliases import apply_aliases
from forecasting.pipeline.intake.inbox import Inbox, open_inbox
from forecasting.pipeline.intake.ingest import receive
from forecasting.pipeline.intake.stuck import StuckFiles
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.places.folder import Entry
from forecasting.store import datasets
from forecasting.store.data import batches
from forecasting.store.data.batches import Batch
from forecasting.store.database import Lock
from forecasting.store.views import reporting
from forecasting.store.watching import alerts
from forecasting.system.dry_run import is_dry_run

_HELD_SHOWN, _WARNINGS_SHOWN = 10, 3


@dataclass(frozen=True)
class Outcome:
    batch: Batch
    is_repeat: bool
    held: int  # its rows that are still in quarantine
    first_held: list[Any]
    warnings: list[Any]
    first_discarded: list[Any]

    @property
    def is_clean(self) -> bool:
        return self.batch.status != "rejected" and not self.held


def validate_staged(service: Service, dataset: Dataset) -> list[int]:
    """Judge each staged batch, in order and in a transaction of its own. Returns their ids."""
    with service.lock(Lock.INTAKE, dataset.id, dataset.name):
        with service.database.transaction() as transaction:
            staged = batches.batches_in(transaction, dataset.id, "staged")
            aliases = dataset.config.read.aliases | batches.staged_aliases(transaction, dataset.id)
            if dataset.config.read.ignore_columns:
                datasets.hide_lines(transaction, dataset.id)
        apply_aliases(service, dataset, aliases)
        for batch in staged:
            from forecasting.pipeline.intake.admit import admit  # slow to import

            service.reporter.say(f"{dataset.name}: validating {batch.name}")
            admit(service, dataset, batch.id)
        with service.database.transaction() as transaction:
            alerts.clear_alert(transaction, dataset.id, "run_failed", "validate")
    return [batch.id for batch in staged]


def outcomes(service: Service, delivered: Sequence[int], judged: Sequence[int]) -> list[Outcome]:
    """For the batches that were just delivered, and any that a dead run had left staged."""
    found = []
    with service.database.transaction() as transaction:
        for batch_id in dict.fromkeys([*delivered, *judged]):
            if batch := batches.find_batch(transaction, batch_id):
                held, first = reporting.open_entries(transaction, batch_id, _HELD_SHOWN)
                warnings = reporting.batch_warnings(transaction, batch_id, _WARNINGS_SHOWN)
                gone = batches.discarded_entries(transaction, batch_id, _HELD_SHOWN)
                found.append(Outcome(batch, batch_id not in judged, held, first, warnings, gone))
    return found


def file_away(service: Service, dataset: Dataset) -> None:
    """Works from the database and the inbox alone, so it can finish what a dead run began."""
    if is_dry_run():
        return
    with (
        service.lock(Lock.INTAKE, dataset.id, dataset.name),
        open_inbox(service.config, dataset.name, dataset.config.source) as inbox,
    ):
        stuck = StuckFiles(service, dataset, "archive")
        for entry in filterfalse(stuck.is_the_other_step_s, inbox.claimed()):
            with stuck.passing_over(entry):
                _put_away(service, dataset, inbox, entry)
        stuck.clear_the_rest()
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, dataset.id, "run_failed", "archive")


def _put_away(service: Service, dataset: Dataset, inbox: Inbox, entry: Entry) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        content_hash = receive(dataset, inbox, entry, Path(scratch)).content_hash
    with service.database.transaction() as transaction:
        batch = batches.latest_with_hash(transaction, dataset.id, content_hash)
    if batch and batch.status == "rejected":
        more = "\nSee `forecasting quarantine list`." if batch.rows_quarantined else ""
        inbox.reject(entry, f"{batch.reason}{more}")
    elif batch and batch.status != "staged":
        inbox.archive(entry)
