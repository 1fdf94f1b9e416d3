"""Runs. Only a dataset's latest run may write, so an older one can never undo a newer.

Airflow's tasks are separate processes, so no lock can span a run, and a lease could outlive one.
"""

import json
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from forecasting.store.database import Lock, Transaction
from forecasting.version import __version__


@dataclass(frozen=True)
class Run:
    id: int
    dataset_id: int
    kind: str
    status: str
    reason: str | None
    snapshot: int
    settings: dict[str, Any]
    code_version: str
    inputs_hash: str
    vintage_hash: str | None
    series_total: int
    series_fitted: int
    series_fallback: int
    series_failed: int
    series_unfinished: int
    series_ended: int
    started_at: datetime
    published_at: datetime | None
    pruned: bool
    void: bool

    @property
    def is_complete(self) -> bool:
        return self.status in ("published", "unchanged", "replayed") and not self.series_unfinished


_SELECT = f"SELECT {', '.join(field.name for field in fields(Run))} FROM forecasting.runs"


def find_run(transaction: Transaction, run_id: int) -> Run | None:
    return _newest(transaction, "id = :id", id=run_id)


def get_run(transaction: Transaction, run_id: int) -> Run:
    return Run(*transaction.run(f"{_SELECT} WHERE id = :id", id=run_id).one())


def latest_run(transaction: Transaction, dataset_id: int) -> Run | None:
    return _newest(transaction, "dataset_id = :id AND kind <> 'replay'", id=dataset_id)


def latest_vintage(transaction: Transaction, dataset_id: int) -> Run | None:
    """The last run that published, whether or not it has been rolled back since."""
    where = "dataset_id = :id AND status = 'published' AND NOT void"
    return _newest(transaction, where, id=dataset_id)


def may_write(transaction: Transaction, run: Run, *, shared: bool = False) -> bool:
    """Whether the run still has work to do. If so, that holds until the transaction ends."""
    transaction.lock(Lock.FENCE, run.dataset_id, shared=shared)
    latest = latest_run(transaction, run.dataset_id)
    if latest is None or latest.id != run.id or latest.is_complete:
        return False
    sql = "SELECT EXISTS (SELECT FROM forecasting.run_tasks WHERE run_id = :id)"
    return transaction.run(sql, id=run.id).scalar_one()  # a superseded run has none


def supersede_runs(transaction: Transaction, dataset_id: int) -> None:
    transaction.run(
        """
        UPDATE forecasting.runs
        SET status = 'superseded', finished_at = now(),
            reason = 'It was overtaken by a later run or decision. The next run uses its fits.'
        WHERE dataset_id = :id AND status = 'running';
        DELETE FROM forecasting.run_tasks t USING forecasting.runs r
        WHERE r.id = t.run_id AND r.dataset_id = :id
        """,
        id=dataset_id,
    )


def create_run(
    transaction: Transaction,
    dataset_id: int,
    kind: str,
    snapshot: int,
    settings: dict[str, Any],
    inputs_hash: str,
) -> int:
    """Its timings start with those of the batches that came in since the last run."""
    return transaction.run(
        """
        INSERT INTO forecasting.runs
            (dataset_id, kind, snapshot, settings, code_version, inputs_hash, timings)
        SELECT :id, :kind, :snapshot, :settings, :code_version, :inputs_hash,
               jsonb_strip_nulls(jsonb_build_object(
                   'ingest', round(sum(read_seconds)::numeric, 3),
                   'validate', round(sum(validate_seconds)::numeric, 3)
               ))
        FROM forecasting.batches
        WHERE dataset_id = :id AND validated_at > ALL (
            SELECT started_at FROM forecasting.runs WHERE dataset_id = :id ORDER BY id DESC LIMIT 1
        )
        RETURNING id
        """,
        id=dataset_id,
        kind=kind,
        snapshot=snapshot,
        settings=json.dumps(settings),
        code_version=__version__,
        inputs_hash=inputs_hash,
    ).scalar_one()


def continue_run(transaction: Transaction, run: Run) -> Run:
    """A new run from the same snapshot, to publish what `run` had to leave unfinished."""
    new_id = create_run(
        transaction, run.dataset_id, run.kind, run.snapshot, run.settings, run.inputs_hash
    )
    save_inputs(transaction, new_id, load_inputs(transaction, run.id))
    transaction.run(
        "UPDATE forecasting.run_tasks SET run_id = :new WHERE run_id = :old", new=new_id, old=run.id
    )
    return get_run(transaction, new_id)


def save_inputs(transaction: Transaction, run_id: int, given: dict[str, Any]) -> None:
    sql = "UPDATE forecasting.runs SET given = :given WHERE id = :id"
    transaction.run(sql, id=run_id, given=json.dumps(given))


def load_inputs(transaction: Transaction, run_id: int) -> dict[str, Any]:
    return transaction.run(
        "SELECT given FROM forecasting.runs WHERE id = :id", id=run_id
    ).scalar_one()


def finish_run(
    transaction: Transaction,
    run_id: int,
    status: str,
    counts: dict[str, int],
    reason: str | None = None,
    vintage_hash: str | None = None,
) -> None:
    """`counts` is keyed by what follows `series_` in the column names."""
    assignments = "".join(f", series_{name} = :{name}" for name in counts)
    transaction.run(
        f"""
        UPDATE forecasting.runs
        SET status = :status, reason = :reason, vintage_hash = :vintage_hash,
            finished_at = clock_timestamp() {assignments}
        WHERE id = :id
        """,
        id=run_id,
        status=status,
        reason=reason,
        vintage_hash=vintage_hash,
        **counts,
    )


def save_advice(transaction: Transaction, run_id: int, advice: str | None) -> None:
    sql = "UPDATE forecasting.runs SET advice = :advice WHERE id = :id"
    transaction.run(sql, id=run_id, advice=advice)


def take_advice(transaction: Transaction, dataset_id: int) -> str | None:
    """That of the published vintage, the first time that it is asked for."""
    return transaction.run(
        """
        UPDATE forecasting.datasets d SET was_advised = true FROM forecasting.runs r
        WHERE d.id = :id AND r.id = d.published_run_id AND r.advice IS NOT NULL AND NOT was_advised
        RETURNING r.advice
        """,
        id=dataset_id,
    ).scalar()


def fail_run(transaction: Transaction, run_id: int, reason: str) -> None:
    transaction.run(
        """
        UPDATE forecasting.runs SET status = 'failed', reason = :reason, finished_at = now()
        WHERE id = :id AND status = 'running'
        """,
        id=run_id,
        reason=reason,
    )


def add_timing(transaction: Transaction, run_id: int, step: str, seconds: float) -> None:
    transaction.run(
        """
        UPDATE forecasting.runs
        SET timings = timings || jsonb_build_object(
            :step, coalesce((timings ->> :step)::numeric, 0) + CAST(:seconds AS numeric)
        )
        WHERE id = :id
        """,
        id=run_id,
        step=step,
        seconds=round(seconds, 3),
    )


def point_to(transaction: Transaction, run: Run) -> None:
    """Make the run's vintage the one that readers see."""
    transaction.run(
        """
        UPDATE forecasting.runs SET published_at = clock_timestamp(), previous_run_id = (
            SELECT published_run_id FROM forecasting.datasets WHERE id = :dataset
        )
        WHERE id = :run AND published_at IS NULL;
        UPDATE forecasting.datasets
        SET published_run_id = :run, unannounced = nextval('forecasting.publications')
        WHERE id = :dataset
        """,
        run=run.id,
        dataset=run.dataset_id,
    )


def unpublish(transaction: Transaction, dataset_id: int) -> None:
    """Its vintages then count neither in the track record nor for a rollback."""
    supersede_runs(transaction, dataset_id)
    transaction.run(
        """
        UPDATE forecasting.runs SET void = true WHERE dataset_id = :id;
        INSERT INTO forecasting.runs
            (dataset_id, status, reason, snapshot, settings, code_version, inputs_hash, finished_at)
        SELECT id, 'emptied', 'No observation is left, so nothing is published.', version, '{}',
               :code_version, '', now()
        FROM forecasting.datasets WHERE id = :id;
        UPDATE forecasting.datasets
        SET published_run_id = NULL, unannounced = nextval('forecasting.publications')
        WHERE id = :id AND published_run_id IS NOT NULL;
        UPDATE forecasting.series SET overdue_period = NULL, track_alert = NULL
        WHERE dataset_id = :id;
        UPDATE forecasting.alerts SET cleared_at = clock_timestamp()
        WHERE dataset_id = :id AND kind = 'risk' AND cleared_at IS NULL
        """,
        id=dataset_id,
        code_version=__version__,
    )


def count_again(transaction: Transaction, dataset_id: int) -> None:
    """The vintages that the last emptying made void, now that it is undone."""
    transaction.run(
        """
        UPDATE forecasting.runs SET void = false, vintage_hash = NULL
        WHERE dataset_id = :id AND void AND id > coalesce((
            SELECT id FROM forecasting.runs WHERE dataset_id = :id AND status = 'emptied'
            ORDER BY id DESC OFFSET 1 LIMIT 1
        ), 0)
        """,
        id=dataset_id,
    )


def rollback_in_force(transaction: Transaction, dataset_id: int) -> Run | None:
    """The latest vintage, if readers have been sent back from it."""
    latest = latest_vintage(transaction, dataset_id)
    sql = "SELECT published_run_id FROM forecasting.datasets WHERE id = :id"
    published = transaction.run(sql, id=dataset_id).scalar()
    return latest if latest and published not in (None, latest.id) else None


def record_rollback(
    transaction: Transaction, from_run_id: int, to: Run, by: str, reason: str | None
) -> None:
    transaction.run(
        "INSERT INTO forecasting.rollbacks VALUES (:dataset, :old, :new, :by, :reason)",
        dataset=to.dataset_id,
        old=from_run_id,
        new=to.id,
        by=by,
        reason=reason,
    )


def previous_good_vintage(transaction: Transaction, dataset_id: int, before: int) -> Run | None:
    """Passes over vintages that were themselves rolled back."""
    return _newest(
        transaction,
        """
        dataset_id = :id AND status = 'published' AND NOT void AND id < :before AND NOT EXISTS (
            SELECT FROM forecasting.rollbacks WHERE from_run_id = runs.id AND to_run_id < runs.id
        )
        """,
        id=dataset_id,
        before=before,
    )


def _newest(transaction: Transaction, where: str, **parameters: Any) -> Run | None:
    row = transaction.run(f"{_SELECT} WHERE {where} ORDER BY id DESC LIMIT 1", **parameters).first()
    return None if row is None else Run(*row)


def scoring_state(transaction: Transaction, dataset: str) -> tuple[Any, ...]:
    """It changes whenever the track record may have."""
    sql = """
        SELECT d.id, d.version, d.published_run_id, max(r.finished_at)
        FROM forecasting.datasets d LEFT JOIN forecasting.runs r ON r.dataset_id = d.id
        WHERE d.name = :name GROUP BY d.id
    """
    return tuple(transaction.run(sql, name=dataset).one())
