"""Raises alerts about the service itself, for work that nobody is looking at."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from forecasting.alerts.messages import Alert, gist, make_alert
from forecasting.config import Config
from forecasting.errors import DatabaseUnreachableError, TimeLimitError, UsageError, explain
from forecasting.pipeline.service import Dataset, Meanwhile, Reporter, Service, open_service
from forecasting.pipeline.watching.delivery import deliver_alerts
from forecasting.pipeline.watching.outage import alert_directly
from forecasting.store import datasets, decisions
from forecasting.store.forecasts import runs
from forecasting.store.watching import alerts

WHOLE_FILE = ""  # the key of a mistake that belongs to no one dataset


@contextmanager
def unattended(
    reporter: Reporter,
    config: Config,
    dataset: str | None = None,
    deliver: bool = True,
    meanwhile: Meanwhile = None,
) -> Iterator[Service]:
    """However the work ends, its alerts go out: by the outbox, or else directly."""
    with ExitStack() as stack:
        with _told_directly(config, dataset, Exception):
            service = stack.enter_context(open_service(reporter, config, meanwhile=meanwhile))
            check_file(service)  # which also shows that alerts can be stored
        with _told_directly(config, dataset, DatabaseUnreachableError, TimeLimitError):
            try:
                yield service
            finally:
                if deliver:
                    deliver_alerts(service)


@contextmanager
def _told_directly(config: Config, dataset: str | None, *kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        alert_directly(config, error, dataset)
        raise


@contextmanager
def upkeep(service: Service, step: str) -> Iterator[None]:
    """Watching, pruning or backing up. A failure stands until that step next succeeds."""
    try:
        yield
    except DatabaseUnreachableError:
        raise
    except Exception as error:
        record_failure(service, None, step, error)
        raise
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, None, "run_failed", step)


def record_failure(
    service: Service,
    name: str | None,
    step: str,
    error: BaseException | str,
    run_id: int | None = None,
    place: str = "",
) -> None:
    """The alert clears when that `step` next succeeds.

    A dataset's steps are ingest, validate, archive, run and report. Upkeep belongs to none.
    """
    cause = explain(error)
    what = f"The refresh of {name}" if name else f"Upkeep ({step})"
    alert = make_alert(
        "run_failed",
        step,
        "error",
        f"{what} failed. {place}{cause}",
        "Readers still see the last published forecasts. The next run goes on from here."
        if name
        else "This stops no refresh, but its cause may.",
        cause=gist(cause),
    )
    with service.database.transaction() as transaction:
        dataset = datasets.find_dataset(transaction, name) if name else None
        if name and not dataset and name in service.config.dataset_names():
            dataset = datasets.ensure_dataset(transaction, name)
        if dataset or not name:  # otherwise it was renamed or deleted meanwhile
            alerts.raise_alert(transaction, dataset.id if dataset else None, alert)
        if run_id is not None:
            runs.fail_run(transaction, run_id, cause)


def clear_by_hand(service: Service, alert_id: int, decision: decisions.Decision) -> None:
    with service.database.transaction() as transaction:
        if not (closed := alerts.close_alert(transaction, alert_id)):
            raise UsageError(
                f"No alert {alert_id} stands. `forecasting status` lists those that do."
            )
        if closed.kind == "stuck":  # it is all that keeps a file from being read twice
            raise UsageError("That alert ends by itself. Mend or remove the file, and run again.")
        subject = f"alert {alert_id}: {closed.summary}"
        decisions.record(transaction, closed.dataset_id, "alerts clear", subject, decision)


def check_file(service: Service) -> None:
    with service.database.transaction() as transaction:
        if problem := service.config.problem:
            alerts.raise_alert(transaction, None, configuration_alert(WHOLE_FILE, problem))
        else:
            alerts.clear_alert(transaction, None, "configuration", WHOLE_FILE)


def load_or_alert(service: Service, name: str) -> Dataset:
    """For unattended work, where nobody would read the error."""
    check_file(service)
    try:
        dataset = service.dataset(name)
    except UsageError as error:
        if not service.config.problem:
            with service.database.transaction() as transaction:
                alerts.raise_alert(transaction, None, configuration_alert(name, str(error)))
        raise
    with service.database.transaction() as transaction:
        alerts.clear_alert(transaction, None, "configuration", name)
    return dataset


def configuration_alert(key: str, problem: str) -> Alert:
    what = "No dataset is" if key == WHOLE_FILE else f"{key} is not"
    advice = f"{what} refreshed until this is mended."
    return make_alert("configuration", key, "error", problem, advice, cause=problem)
