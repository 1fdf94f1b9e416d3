"""The steps one after another, as the command line runs them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

from forecasting.errors import DatabaseUnreachableError, ForecastingError, explain
from forecasting.pipeline.intake.ingest import ingest_files, ingest_sources
from forecasting.pipeline.intake.layouts import Review
from forecasting.pipeline.intake.stuck import stuck_errors
from forecasting.pipeline.intake.validate import Outcome, file_away, outcomes, validate_staged
from forecasting.pipeline.service import Dataset, Service
from forecasting.pipeline.vintages.report import is_reported, report_after_publishing
from forecasting.pipeline.vintages.start import plan_run
from forecasting.pipeline.watching.alerting import record_failure
from forecasting.pipeline.watching.overdue import check_overdue
from forecasting.pipeline.watching.watch import attempting, note_success
from forecasting.sources.reading import Reading
from forecasting.store import decisions
from forecasting.store.database import Lock
from forecasting.store.decisions import Decision
from forecasting.store.forecasts import answers, runs
from forecasting.system.time_limits import time_limit


@dataclass
class Refresh:
    """What a refresh has done so far."""

    batches: list[Outcome] = field(default_factory=list)
    run: runs.Run | None = None
    report: Path | None = None
    errors: list[ForecastingError] = field(default_factory=list)

    @property
    def exit_code(self) -> int:
        if self.errors:
            return self.errors[0].exit_code
        if self.run and not self.run.is_complete:
            return 1
        return 0 if all(batch.is_clean for batch in self.batches) else 3


def refresh(
    service: Service,
    dataset: Dataset,
    paths: Sequence[Path] = (),
    reading: Reading | None = None,
    *,
    replacing: Decision | None = None,
    review: Review | None = None,
    ingest: bool = True,
    fit: bool = True,
    report: bool = True,
    reselect: bool = False,
    jobs: int | None = None,
    on_batch: Callable[[Outcome], None] = lambda _: None,
) -> Refresh:
    """Without `paths`, the inbox and the query are read. Alerts are left in the outbox."""
    done = Refresh()
    with (
        time_limit(60 * dataset.config.schedule.task_minutes),
        attempting(service, dataset) if fit else nullcontext(),
    ):
        if ingest:
            _take_in(service, dataset, paths, reading, replacing, review, done)
        for outcome in done.batches:
            on_batch(outcome)
        if fit:
            _forecast(service, dataset, reselect, jobs, done)
        if report and dataset.config.report and done.run and done.run.status == "published":
            with _step(service, dataset, "report", done):
                done.report = report_after_publishing(service, dataset)
        if ingest and fit and not done.errors and (not done.run or done.run.is_complete):
            note_success(service, dataset, read_sources=not paths)
    return done


def record_delivery(service: Service, dataset: Dataset, outcome: Outcome, by: str) -> None:
    """Of a file that a known person has added."""
    batch = outcome.batch
    if batch.status != "rejected" and not outcome.is_repeat:
        subject, decision = f"batch {batch.id}, {batch.name}", Decision(by, None)
        with service.database.transaction() as transaction:
            decisions.record(
                transaction, dataset.id, "ingest", subject, decision, withdraw=[batch.id]
            )


def renew_report(service: Service, dataset: Dataset) -> Refresh:
    """After forecasts were taken back."""
    done = Refresh()
    if is_reported(service, dataset):
        with _step(service, dataset, "report", done):
            done.report = report_after_publishing(service, dataset)
    return done


def count_flagged(service: Service, dataset: Dataset) -> int:
    with service.database.transaction() as transaction:
        return answers.count_flagged(transaction, dataset.name)


def advice_to_give(service: Service, dataset: Dataset) -> str | None:
    with service.database.transaction() as transaction:
        return runs.take_advice(transaction, dataset.id)


def _take_in(
    service: Service,
    dataset: Dataset,
    paths: Sequence[Path],
    reading: Reading | None,
    replacing: Decision | None,
    review: Review | None,
    done: Refresh,
) -> None:
    delivered: list[int] = []
    with _step(service, dataset, "ingest", done):
        if paths:
            delivered = ingest_files(service, dataset, paths, reading, replacing, review)
        else:
            delivered = ingest_sources(service, dataset, reading, review)
    with _step(service, dataset, "validate", done):
        done.batches = outcomes(service, delivered, validate_staged(service, dataset))
        check_overdue(service, dataset)
    # An inbox elsewhere that could not be reached has been told of once, which is enough.
    in_doubt = done.errors and not done.batches
    if not (dataset.config.source.inbox_scheme and (paths or in_doubt)):
        with _step(service, dataset, "archive", done):
            file_away(service, dataset)
    if not paths:
        done.errors += stuck_errors(service, dataset)


def _forecast(
    service: Service, dataset: Dataset, reselect: bool, jobs: int | None, done: Refresh
) -> None:
    with _step(service, dataset, "run", done), service.lock(Lock.RUN, dataset.id, dataset.name):
        plan = plan_run(service, dataset, reselect)
        if plan is None:
            return
        with service.database.transaction() as transaction:
            done.run = runs.get_run(transaction, plan.run_id)
        if done.run.is_complete:
            return
        # Imported here so that a run with nothing new never loads the numerics.
        from forecasting.pipeline.vintages.fit import fit_run
        from forecasting.pipeline.vintages.publish import publish_run

        fit_run(service, plan.run_id, jobs=jobs, prepared=plan.prepared)
        done.run = publish_run(service, dataset, plan.run_id, plan.prepared)


@contextmanager
def _step(service: Service, dataset: Dataset, step: str, done: Refresh) -> Iterator[None]:
    """A step that fails raises an alert. The next ones go on with the data there is."""
    try:
        yield
    except DatabaseUnreachableError:
        raise
    except Exception as error:
        record_failure(service, dataset.name, step, error, done.run.id if done.run else None)
        if not isinstance(error, ForecastingError | OSError):
            raise
        done.run = done.run if step == "report" else None
        done.errors.append(
            error if isinstance(error, ForecastingError) else ForecastingError(explain(error))
        )
