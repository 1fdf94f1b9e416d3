"""The steps as a scheduler runs them, each in a process of its own, and what it tells us."""

from forecasting.pipeline.intake.stuck import stuck_errors
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.start import StartedRun, plan_run
from forecasting.pipeline.watching.watch import note_success, review
from forecasting.store import datasets
from forecasting.store.database import Lock, url_from_parts
from forecasting.store.forecasts import runs
from forecasting.store.watching import schedules

address_from_parts = url_from_parts  # for a scheduler that keeps the login itself


def plan(service: Service, dataset: Dataset, reselect: bool) -> StartedRun | None:
    with service.lock(Lock.RUN, dataset.id, dataset.name):
        return plan_run(service, dataset, reselect)


def publish(service: Service, dataset: Dataset, run_id: int) -> tuple[runs.Run, bool]:
    """The run as it ended, and whether readers see a vintage that no event has told of."""
    with service.database.lock(Lock.ANNOUNCEMENT, dataset.id):
        with service.database.transaction() as transaction:
            run = runs.get_run(transaction, run_id)
        if not run.is_complete:
            from forecasting.pipeline.vintages.publish import publish_run

            run = publish_run(service, dataset, run_id)
        if run.status in ("blocked", "failed"):
            return run, False
        with service.database.transaction() as transaction:
            if number := schedules.unannounced(transaction, dataset.id):
                schedules.note_announced(transaction, [number])
    return run, run.status == "published" or bool(number)


def finish(service: Service, dataset: Dataset, timezone: str, took_in: bool, has_run: bool) -> None:
    """Judges a refresh's outcome, whatever became of its steps."""
    with service.database.transaction() as transaction:
        schedules.note_airflow(transaction, timezone, dataset.id)
        is_empty = datasets.ensure_dataset(transaction, dataset.name).frequency is None
        run = runs.latest_run(transaction, dataset.id) if has_run else None
    if took_in and not stuck_errors(service, dataset) and (is_empty or (run and run.is_complete)):
        note_success(service, dataset, read_sources=True)
    review(service, dataset)


def note_airflow(service: Service, timezone: str, *, has_watched: bool) -> None:
    """From now on, `status` expects the schedules to be kept. A restart is no success."""
    with service.database.transaction() as transaction:
        schedules.note_airflow(transaction, timezone)
        if has_watched or not schedules.airflow_watch(transaction):
            schedules.note_watch(transaction, timezone, service.config.upkeep.watch)


def note_cron(service: Service, dataset: Dataset) -> None:
    with service.database.transaction() as transaction:
        schedules.note_cron(transaction, dataset.id)


def to_announce(service: Service) -> dict[int, str]:
    """The changes of vintage that commands have made, each with its dataset."""
    with service.database.transaction() as transaction:
        names, found = schedules.datasets_to_announce(transaction), {}
    for dataset_id, name in names.items():
        with service.database.transaction() as transaction:
            is_free = transaction.try_lock(Lock.ANNOUNCEMENT, dataset_id)  # else `publish` will
            if is_free and (number := schedules.unannounced(transaction, dataset_id)):
                found[number] = name
    return found


def note_announced(service: Service, numbers: list[int]) -> None:
    with service.database.transaction() as transaction:
        schedules.note_announced(transaction, numbers)
