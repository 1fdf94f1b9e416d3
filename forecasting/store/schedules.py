"""When each dataset was last refreshed and by what, and which vintages Airflow has announced."""

from datetime import datetime
from typing import Any

from forecasting.store.database import Transaction


def refresh_record(transaction: Transaction, dataset_id: int) -> Any:
    return transaction.run(
        """
        SELECT d.created_at, d.refreshed_at, d.scheduler, d.timezone, d.schedule, d.schedule_since,
               recent.*
        FROM forecasting.datasets d, LATERAL (
            SELECT max(started_at) AS last_run_at, max(gap) AS longest_gap,
                   bool_or(status = 'running' AND started_at > now() - interval '12 hours')
                       AS is_running
            FROM (
                SELECT started_at, status, started_at - lag(started_at) OVER (ORDER BY id) AS gap
                FROM forecasting.runs WHERE dataset_id = d.id AND kind <> 'replay'
                ORDER BY id DESC LIMIT 10
            ) last
        ) recent
        WHERE d.id = :id
        """,
        id=dataset_id,
    ).one()


def note_refresh(transaction: Transaction, dataset_id: int, by_cron: bool = False) -> None:
    """A script that runs beside Airflow does not take its place, but one that outlasts it does."""
    transaction.run(
        """
        UPDATE forecasting.datasets SET refreshed_at = clock_timestamp() WHERE id = :id;
        UPDATE forecasting.datasets SET scheduler = 'cron', timezone = NULL
        WHERE id = :id AND :by_cron AND NOT EXISTS (
            SELECT FROM forecasting.airflow_watch WHERE seen_at > now() - interval '1 day'
        )
        """,
        id=dataset_id,
        by_cron=by_cron,
    )


def note_airflow(transaction: Transaction, timezone: str, dataset_id: int | None = None) -> None:
    """That it schedules one dataset, or else that it runs the watch and so schedules them all."""
    transaction.run(
        """
        UPDATE forecasting.datasets SET scheduler = 'airflow', timezone = :zone,
            schedule_since = CASE WHEN scheduler = 'airflow' THEN schedule_since ELSE now() END
        WHERE id = coalesce(:id, id) AND (scheduler, timezone) IS DISTINCT FROM ('airflow', :zone);
        INSERT INTO forecasting.airflow_watch (seen_at, timezone)
        SELECT now(), :zone WHERE CAST(:id AS integer) IS NULL
        ON CONFLICT (only_row) DO UPDATE SET seen_at = now(), timezone = :zone
        """,
        id=dataset_id,
        zone=timezone,
    )


def airflow_watch(transaction: Transaction) -> Any:
    return transaction.run("SELECT seen_at, timezone FROM forecasting.airflow_watch").first()


def note_schedule(
    transaction: Transaction, dataset_id: int, cron: str | None, since: datetime | None
) -> None:
    transaction.run(
        """
        UPDATE forecasting.datasets SET schedule = :cron, schedule_since = :since
        WHERE id = :id AND schedule IS DISTINCT FROM :cron
        """,
        id=dataset_id,
        cron=cron or "",
        since=since,
    )


def unannounced(transaction: Transaction, dataset_id: int) -> int | None:
    """The number of its latest change of vintage, if no asset event has told of it."""
    sql = "SELECT unannounced FROM forecasting.datasets WHERE id = :id"
    return transaction.run(sql, id=dataset_id).scalar()


def datasets_to_announce(transaction: Transaction) -> dict[int, str]:
    sql = "SELECT id, name FROM forecasting.datasets WHERE unannounced IS NOT NULL"
    return dict(transaction.run(sql).all())


def note_announced(transaction: Transaction, numbers: list[int]) -> None:
    sql = "UPDATE forecasting.datasets SET unannounced = NULL WHERE unannounced = ANY(:numbers)"
    transaction.run(sql, numbers=numbers)
