"""Takes deliveries from where they arrive: files, the inbox, a web address and a query."""

import hashlib
import os
import re
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote, urlsplit

from forecasting.config import Config
from forecasting.config.file import forwards, is_dataset_name
from forecasting.errors import (
    DatabaseUnreachableError,
    ForecastingError,
    UnreadableError,
    UsageError,
    explain,
)
from forecasting.pipeline.intake.inbox import Inbox, open_inbox
from forecasting.pipeline.intake.layouts import Review
from forecasting.pipeline.intake.staging import Stager
from forecasting.pipeline.intake.stuck import StuckFiles
from forecasting.pipeline.service import Dataset, Service
from forecasting.sources.places.credentials import Credentials
from forecasting.sources.places.folder import Entry
from forecasting.sources.reading import Reading
from forecasting.store.database import Lock
from forecasting.store.decisions import Decision
from forecasting.store.watching import alerts
from forecasting.system.dry_run import is_dry_run
from forecasting.system.time_limits import within
from forecasting.text.names import printable

if TYPE_CHECKING:
    from forecasting.sources.delivery import Delivery


class Received(NamedTuple):
    name: str
    content_hash: str
    path: Path | None  # None if it is too large to be fetched


def ingest_files(
    service: Service,
    dataset: Dataset,
    paths: Sequence[Path],
    options: Reading | None = None,
    replacing: Decision | None = None,
    review: Review | None = None,
) -> list[int]:
    """The id of each file's batch: an earlier one if the file brings nothing new.

    With `replacing`, the one file is the whole truth.
    """
    give_inbox(service.config, dataset.name)
    with suppress(OSError):  # the files are here already
        _make_local_inbox(service, dataset)
    with service.lock(Lock.INTAKE, dataset.id, dataset.name):
        files = [Received(path.name, file_hash(path), path) for path in paths]
        return _stage_files(Stager(service, dataset, "file", options, replacing, review), files)


def ingest_sources(
    service: Service, dataset: Dataset, options: Reading | None = None, review: Review | None = None
) -> list[int]:
    """The same for the dataset's inbox, address and query. One that fails stops no other."""
    source, ids, errors = dataset.config.source, list[int](), list[Exception]()
    takers = {"file": _from_inbox, "url": _from_address, "query": _from_query}
    present = {"file": True, "url": source.url or source.url_env, "query": source.query}
    with service.lock(Lock.INTAKE, dataset.id, dataset.name):
        for kind in filter(present.get, takers):
            try:
                ids += takers[kind](Stager(service, dataset, kind, options, review=review))
            except DatabaseUnreachableError:
                raise
            except (ForecastingError, OSError) as error:
                errors.append(error)
    if errors:
        raise errors[0] if len(errors) == 1 else ForecastingError(" ".join(map(explain, errors)))
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, dataset.id, "run_failed", "ingest")
    return ids


def give_inbox(config: Config, name: str) -> None:
    """Airflow learns of a dataset that the settings do not name from its folder."""
    if name not in config.dataset_names() and is_dataset_name(name):
        with suppress(OSError):  # in a read-only home, only the settings can name a dataset
            _make_folder(config.home / "inbox" / name)


def receive(dataset: Dataset, inbox: Inbox, entry: Entry, scratch: Path) -> Received:
    name = entry.name.rpartition("/")[2]
    if entry.size > dataset.config.source.most_bytes and not entry.fault:
        return Received(name, _hash(f"{name} {entry.size}"), None)
    path = inbox.local_copy(entry, scratch)
    return Received(name, file_hash(path), path)


def file_hash(path: Path) -> str:
    """Every file is hashed before it is read, so a mount that hangs does so here."""

    def digest() -> str:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    try:
        return within(f"Reading {path}", digest)
    except OSError:
        return _hash(str(path))  # reading will reject it with the cause, and the other files go on


def _hash(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()


def _make_local_inbox(service: Service, dataset: Dataset) -> None:
    if not dataset.config.source.inbox_scheme:
        _make_folder(service.config.inbox(dataset.name, dataset.config.source))


def _make_folder(folder: Path) -> None:
    if is_dry_run():
        return
    if folder.parent.name == "inbox" and forwards(folder):  # the name is in use again
        folder.unlink()
    folder.mkdir(parents=True, exist_ok=True)


def _from_inbox(stager: Stager) -> list[int]:
    service, dataset, source = stager.service, stager.dataset, stager.dataset.config.source
    try:
        _make_local_inbox(service, dataset)
    except OSError:  # the home may be read-only, and a dataset that fetches its data needs none
        if source.inbox or not (source.url or source.url_env or source.query):
            raise
    stuck, files = StuckFiles(service, dataset, "ingest"), []
    with (
        open_inbox(service.config, dataset.name, source) as inbox,
        tempfile.TemporaryDirectory() as scratch,
    ):
        for entry in filterfalse(stuck.is_the_other_step_s, inbox.claim(stuck.passing_over)):
            with stuck.passing_over(entry):
                files.append(receive(dataset, inbox, entry, Path(scratch)))
        ids = _stage_files(stager, files)
    stuck.clear_the_rest()
    return ids


def _from_address(stager: Stager) -> list[int]:
    from forecasting.sources.places.web import download

    source, name = stager.dataset.config.source, stager.dataset.name
    url = source.url or _from_environment(str(source.url_env), f"The address of {name}")
    last = unquote(urlsplit(url).path).rpartition("/")[2]
    # An address that is kept in the environment may be secret in any part.
    shown = last if source.url and re.fullmatch(r"\w[\w .-]{0,100}", last) else name
    with tempfile.TemporaryDirectory() as scratch:
        path, credentials = Path(scratch, shown), Credentials(source.credentials_env)
        download(url.strip(), path, credentials, source.most_bytes, source.timeout_seconds)
        return _stage_files(stager, [Received(shown, file_hash(path), path)])


def _from_query(stager: Stager) -> list[int]:
    from forecasting.sources.query import read_query

    source, name = stager.dataset.config.source, stager.dataset.name
    assert source.query
    url = _from_environment(source.query.url_env, f"The query of {name}")
    sql, shown = source.query.sql, f"query of {name}"
    try:
        delivery, content_hash = read_query(
            url, sql, name, stager.options, stager.layouts.latest, source.timeout_seconds
        )
    except UnreadableError as error:
        return [stager.stage(shown, _hash(sql), partial(_fail, error))]
    return [
        stager.repeat_of(content_hash, []) or stager.stage(shown, content_hash, lambda: delivery)
    ]


def _from_environment(variable: str, what: str) -> str:
    if url := os.environ.get(variable):
        return url
    raise UsageError(
        f"{what} takes its URL from the environment variable {variable}, which is not set."
    )


def _stage_files(stager: Stager, files: Sequence[Received]) -> list[int]:
    ids = []
    for position, file in enumerate(files):
        following = [other.content_hash for other in files[position + 1 :]]
        read = partial(_read_file, file, stager)
        earlier = stager.repeat_of(file.content_hash, following)
        ids.append(earlier or stager.stage(printable(file.name), file.content_hash, read))
    return ids


def _read_file(file: Received, stager: Stager) -> "Delivery":
    if file.path is None:
        raise UnreadableError("It is larger than source.max_megabytes allows.")
    return stager.read_file(file.path, file.name)


def _fail(error: UnreadableError) -> "Delivery":
    raise error
