"""Reads deliveries and stages them in the database, where they wait for validation."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forecasting.config import Config
from forecasting.config.blocks import Query
from forecasting.config.file import is_dataset_name
from forecasting.errors import UnreadableError, UsageError
from forecasting.names import printable
from forecasting.pipeline.intake.inbox import Inbox
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.reading import Reading, overlay
from forecasting.store import alerts, batches, datasets
from forecasting.store.database import Lock
from forecasting.store.decisions import Decision
from forecasting.time_limits import within
from forecasting.version import __version__

if TYPE_CHECKING:
    from forecasting.sources.delivery import Delivery


def ingest_files(
    service: Service,
    dataset: Dataset,
    paths: Sequence[Path],
    options: Reading | None = None,
    replacing: Decision | None = None,
) -> list[int]:
    """The id of each file's batch: an earlier one if the file brings nothing new.

    With `replacing`, the one file is the whole truth.
    """
    with service.lock(Lock.INTAKE, dataset.id, dataset.name):
        return _stage_files(service, dataset, paths, options or Reading(), replacing)


def ingest_sources(service: Service, dataset: Dataset, options: Reading | None = None) -> list[int]:
    """The same for whatever is in the dataset's inbox, and for its query."""
    source, options = dataset.config.source, options or Reading()
    with service.lock(Lock.INTAKE, dataset.id, dataset.name):
        inbox = inbox_of(service, dataset)
        claim = partial(inbox.claim, source.settle_seconds)
        at_most = source.timeout_seconds and source.timeout_seconds + source.settle_seconds
        paths = within(f"Looking in {inbox.folder}", claim, at_most)
        ids = _stage_files(service, dataset, paths, options)
        if source.query:
            ids.append(_stage_query(service, dataset, source.query, options))
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, dataset.id, "run_failed", "ingest")
    return ids


def inbox_of(service: Service, dataset: Dataset) -> Inbox:
    return Inbox(service.config.inbox(dataset.name, dataset.config.source))


def give_inbox(config: Config, name: str) -> None:
    """Airflow learns of a dataset that the settings do not name from its folder."""
    if name not in config.dataset_names() and is_dataset_name(name):
        (config.home / "inbox" / name).mkdir(parents=True, exist_ok=True)


def file_hash(path: Path) -> str:
    """Every file is hashed before it is read, so a mount that hangs does so here."""

    def digest() -> str:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    try:
        return within(f"Reading {path}", digest)
    except OSError:
        # Reading will reject it with the cause, and the other files go on.
        return hashlib.sha256(os.fsencode(path)).hexdigest()


def _stage_files(
    service: Service,
    dataset: Dataset,
    paths: Sequence[Path],
    options: Reading,
    replacing: Decision | None = None,
) -> list[int]:
    options = overlay(dataset.config.read, options)
    remembered = _remembered(service, dataset, "file")
    hashes = [file_hash(path) for path in paths]
    ids = []
    for position, (path, content_hash) in enumerate(zip(paths, hashes, strict=True)):
        name = printable(path.name)
        earlier = _repeat_of(
            service, dataset, content_hash, options, hashes[position + 1 :], bool(replacing)
        )
        read = partial(_read_file, path, options, remembered)
        ids.append(
            earlier
            or _stage(service, dataset, "file", name, content_hash, options, read, replacing)
        )
    return ids


def _read_file(path: Path, options: Reading, remembered: Reading | None) -> "Delivery":
    from forecasting.sources.files import read_file

    return read_file(path, options, remembered)


def _stage_query(service: Service, dataset: Dataset, query: Query, options: Reading) -> int:
    from forecasting.sources.query import read_query

    url = os.environ.get(query.url_env)
    if not url:
        raise UsageError(
            f"The query of {dataset.name} takes its database's URL from the environment variable "
            f"{query.url_env}, which is not set."
        )
    options, name = overlay(dataset.config.read, options), f"query of {dataset.name}"
    remembered = _remembered(service, dataset, "query")
    try:
        delivery, content_hash = read_query(
            url, query.sql, dataset.name, options, remembered, dataset.config.source.timeout_seconds
        )
    except UnreadableError as error:
        content_hash = hashlib.sha256(query.sql.encode()).hexdigest()
        return _stage(service, dataset, "query", name, content_hash, options, partial(_fail, error))
    earlier = _repeat_of(service, dataset, content_hash, options, [])
    return earlier or _stage(
        service, dataset, "query", name, content_hash, options, lambda: delivery
    )


def _fail(error: UnreadableError) -> "Delivery":
    raise error


def _remembered(service: Service, dataset: Dataset, kind: str) -> Reading | None:
    with service.database.transaction() as transaction:
        frequency = datasets.ensure_dataset(transaction, dataset.name).frequency
        saved = batches.remembered_reading(transaction, dataset.id, kind)
    if saved is None:
        return None
    return Reading.model_validate({**saved, "frequency": frequency or saved.get("frequency")})


def _repeat_of(
    service: Service,
    dataset: Dataset,
    content_hash: str,
    options: Reading,
    following: Sequence[str],
    replaces: bool = False,
) -> int | None:
    """The same content again changes nothing, unless it now takes back a later delivery."""
    with service.database.transaction() as transaction:
        earlier = batches.latest_with_hash(transaction, dataset.id, content_hash)
        if (
            earlier is None
            or earlier.status not in ("staged", "accepted", "partial")
            or (replaces and not earlier.replaces)
            or earlier.settings_hash != _settings_hash(dataset, options)
            or batches.held_rows_now_due(transaction, earlier.id)
            or batches.overtaken(transaction, earlier, following)
        ):
            return None
    return earlier.id


def _settings_hash(dataset: Dataset, options: Reading) -> str:
    """Under other settings, or another release, the same content may give other rows."""
    checks = dataset.config.model_dump(mode="json", include={"quality", "variables", "hierarchy"})
    judged_by = [options.model_dump(mode="json"), checks, __version__]
    return hashlib.sha256(json.dumps(judged_by, sort_keys=True).encode()).hexdigest()


def _stage(
    service: Service,
    dataset: Dataset,
    kind: str,
    name: str,
    content_hash: str,
    options: Reading,
    read: Callable[[], "Delivery"],
    replacing: Decision | None = None,
) -> int:
    import pandas as pd

    from forecasting.store.bulk import pack

    service.reporter.say(f"{dataset.name}: reading {name}")
    started = time.perf_counter()
    details: dict[str, Any]
    private = False
    try:
        delivery = read()
    except UnreadableError as error:
        # Staged all the same: validation rejects it, as it would any other bad batch.
        frames, details = {}, {"reason": str(error)}
    else:
        lines = delivery.rows["line"].unique().tolist()
        # A column may be ignored because it is private, and then the line is not kept.
        private = bool(delivery.reading.ignore_columns or options.ignore_columns)
        raw = pd.DataFrame({"line": lines, "raw_text": "" if private else delivery.raw_text(lines)})
        frames = {"rows": pack(delivery.rows), "lines": pack(raw)}
        details = {
            "frequency": delivery.frequency,
            "reading": delivery.reading.model_dump(mode="json", exclude_defaults=True),
            "notes": "\n".join(delivery.notes) or None,
        }
    if replacing:
        details = {
            "replaces": True,
            "decided_by": replacing.by,
            "reason": replacing.reason,
        } | details
    with service.database.transaction() as transaction:
        if private:
            datasets.hide_lines(transaction, dataset.id)
        batch_id = batches.create_batch(
            transaction,
            dataset.id,
            kind,
            name,
            content_hash=content_hash,
            settings_hash=_settings_hash(dataset, options),
            read_seconds=time.perf_counter() - started,
            **details,
        )
        for part, parquet in frames.items():
            batches.save_frame(transaction, batch_id, part, parquet)
    return batch_id
