"""What every step needs: the configuration, the database, and someone to tell."""

import difflib
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

from forecasting.alerts.messages import Alert, make_alert
from forecasting.config import Config, DatasetConfig, load_config
from forecasting.config.file import check_dataset_name
from forecasting.errors import ForecastingError, UsageError
from forecasting.pipeline.catalogue import current_settings
from forecasting.store import datasets
from forecasting.store.access.reader import set_up_reader
from forecasting.store.database import Database, Lock, Transaction, parse_url
from forecasting.store.server import known_databases, migrations
from forecasting.store.server.embedded import EmbeddedServer, temporary_server
from forecasting.store.upkeep.backup import back_up_before
from forecasting.store.watching import alerts
from forecasting.system.dry_run import is_dry_run
from forecasting.system.time_limits import time_limit

URL_VARIABLE = "FORECASTING_DATABASE_URL"
Meanwhile = Callable[[], None] | None  # work to do while an embedded database is being created
_SECONDS_TO_REMEMBER = 20
_RESTARTED = make_alert(
    "restarted",
    "",
    "warning",
    "The embedded database had stopped without shutting down, and has been started again.",
    "Nothing stored is lost. If this recurs, see postgres/cluster/server.log and the memory.",
)


class Reporter(Protocol):
    def is_attended(self) -> bool: ...

    def say(self, text: str) -> None: ...

    def progress(self, title: str, total: int) -> AbstractContextManager[Callable[[int], None]]: ...


class LogReporter:
    def is_attended(self) -> bool:
        return False

    def say(self, text: str) -> None:
        logging.getLogger("forecasting").info(text)

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        self.say(f"{title} {total:,} series")
        yield lambda _: None


@dataclass(frozen=True)
class Dataset:
    id: int
    name: str
    written: DatasetConfig
    config: DatasetConfig  # the same, with the names that its series have now

    def renewed(self, transaction: Transaction) -> "Dataset":
        """After its series may have been renamed or merged."""
        return replace(self, config=current_settings(transaction, self.id, self.written))


@dataclass(frozen=True)
class Service:
    config: Config
    database: Database
    reporter: Reporter

    def dataset(self, name: str, given: Mapping[str, Any] | None = None) -> Dataset:
        """The dataset, created if new. Options `given` are remembered."""
        check_dataset_name(name)
        with self.database.transaction() as transaction:
            dataset = self.dataset_in(transaction, name, given)
            written = self.config.written(name)
            if kept := {key: value for key, value in (given or {}).items() if key not in written}:
                datasets.remember_options(transaction, dataset.id, kept)
        for key in (given or {}).keys() & written.keys():
            if given and given[key] != written[key]:
                self.reporter.say(
                    f"{name}: --{key} holds for this run only: forecasting.yml sets it."
                )
        return dataset

    def dataset_in(
        self, transaction: Transaction, name: str, given: Mapping[str, Any] | None = None
    ) -> Dataset:
        state = datasets.ensure_dataset(transaction, name)
        written = self.config.dataset(name, state.options, given)
        return Dataset(state.id, name, written, written).renewed(transaction)

    def version(self, name: str) -> tuple[int, int]:
        """The dataset's id and count of changes, by which what is known of it can be kept."""
        with self.database.transaction() as transaction:
            state = datasets.ensure_dataset(transaction, name)
        return state.id, state.version

    def dataset_names(self) -> list[str]:
        with self.database.transaction() as transaction:
            return sorted({*datasets.dataset_names(transaction), *self.config.dataset_names()})

    def existing(self, name: str | None) -> str:
        """Checks a name that should be known already. None will do where there is only one."""
        names = self.dataset_names()
        if name in names:
            return name
        if not names:
            raise UsageError(
                "There is no dataset yet. Start with `forecasting run FILE` or `forecasting demo`."
            )
        if name is None and len(names) == 1:
            return names[0]
        near = difflib.get_close_matches(name or "", names, n=1)
        fix = f"Did you mean {near[0]}?" if near else f"Give --dataset one of: {', '.join(names)}."
        problem = f"There is no dataset called {name}." if name else "There are several datasets."
        raise UsageError(f"{problem} {fix}")

    def lock(self, lock: Lock, dataset_id: int, name: str) -> AbstractContextManager[None]:
        waiting = f"{name}: waiting for another {lock.name.lower()} of it to finish"
        return self.database.lock(lock, dataset_id, on_wait=lambda: self.reporter.say(waiting))

    def rehearsal(self) -> Callable[[], list[Any]]:
        """Call it as a dry run begins. What it returns gives the differences in the views."""
        from forecasting.store.views.rehearsal import begin

        return begin(self.database)

    def set_up_reader(self) -> None:
        if grants := set_up_reader(self.database, self.config.home):
            said = "This login may not create roles. For a read-only one, an administrator can run:"
            self.reporter.say("\n  ".join([said, *grants]))


@contextmanager
def connect(
    home: Path,
    reporter: Reporter,
    url: str | None = None,
    meanwhile: Meanwhile = None,
    *,
    any_database: bool = False,
) -> Iterator[Database]:
    """The database at `url` or in the environment, or else the embedded one, started."""
    with ExitStack() as stack:
        if url := url or os.environ.get(URL_VARIABLE):
            database = Database(parse_url(url))
        else:
            server = EmbeddedServer(home, reporter.say)
            if not (server.exists() or any_database):
                known_databases.check_none_expected(home)
            if is_dry_run() and not server.exists():
                server = stack.enter_context(temporary_server())
            had_died = _start(server, meanwhile)
            database = Database(server.url(), is_embedded=True, had_died=had_died)
        with closing(database), database.rehearsing() if is_dry_run() else nullcontext():
            yield database


def has_database(home: Path) -> bool:
    return bool(os.environ.get(URL_VARIABLE)) or EmbeddedServer(home).exists()


def _start(server: EmbeddedServer, meanwhile: Meanwhile) -> bool:
    if not meanwhile or server.exists():
        return server.start()
    with ThreadPoolExecutor(1) as aside:
        starting = aside.submit(server.start)
        meanwhile()
    return starting.result()


@contextmanager
def open_service(
    reporter: Reporter | None = None,
    config: Config | None = None,
    url: str | None = None,
    meanwhile: Meanwhile = None,
    *,
    any_database: bool = False,
    remembers: bool = True,
) -> Iterator[Service]:
    """Connects to the database that this home knows, and migrates it if it is behind."""
    reporter, config = reporter or LogReporter(), config or load_config()
    with (
        connect(config.home, reporter, url, meanwhile, any_database=any_database) as database,
        ExitStack() as stack,
    ):
        service = Service(config, database, reporter)
        if not any_database:
            known_databases.check_known(config.home, database)
        if not migrations.is_current(database):
            _migrate(service)
        if database.had_died:
            _give_notice(service, _RESTARTED)
        if remembers:
            if others := known_databases.left_behind(config.home, database):
                summary = f"{config.home} is now using another database, at {database.address}."
                advice = f"Until now it used: {', '.join(others)}. Check {URL_VARIABLE}."
                _give_notice(service, make_alert("new_database", "", "warning", summary, advice))
            _remember(service)
            stack.callback(_remember, service)
        yield service


def _remember(service: Service) -> None:
    """A failure here must not hide the work's own, nor stop a command that only reads."""
    with suppress(ForecastingError), time_limit(_SECONDS_TO_REMEMBER):
        known_databases.remember(service.config.home, service.database)


def _migrate(service: Service) -> None:
    database = service.database
    with database.lock(Lock.BACKUP), ExitStack() as if_it_fails:
        with database.transaction() as transaction:
            revision = migrations.stored_revision(transaction)
        if is_dry_run():
            newest = migrations.known_revisions()[-1]
            service.reporter.say(f"Migrating from revision {revision or 'none'} to {newest}")
        elif revision and database.is_embedded and not migrations.is_current(database):
            path = back_up_before("upgrade", database, service.config.home)
            if_it_fails.callback(path.unlink)  # or each further try would leave another
            service.reporter.say(f"The database as it was before this upgrade is in {path}")
        migrations.migrate(database)
        if_it_fails.pop_all()
    service.set_up_reader()


def _give_notice(service: Service, notice: Alert) -> None:
    service.reporter.say(notice.summary)
    with service.database.transaction() as transaction:
        alerts.give_notice(transaction, notice)
