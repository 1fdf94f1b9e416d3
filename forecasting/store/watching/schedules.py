"""What schedules each dataset, and which vintages Airflow has announced."""

from datetime import datetime
from typing import Any

from forecasting.store.database import Transaction


def refresh_record(transaction: Transaction, dataset_id: int) -> Any:
    return transaction.run(
        """
        SELECT created_at, scheduler, timezone, schedule, schedule_since, used_inbox
        FROM forecasting.datasets WHERE id = :id
        """,
        id=dataset_id,
    ).one()


def founded_at(transaction: Transaction) -> datetime:
    sql = "SELECT coalesce(min(created_at), now()) FROM forecasting.datasets"
    return transaction.run(sql).scalar_one()


def note_cron(transaction: Transaction, dataset_id: int) -> None:
    """A script that runs beside Airflow does not take its place, but one that outlasts it does."""
    transaction.run(
        """
        UPDATE forecasting.datasets SET scheduler = 'cron', timezone = NULL
        WHERE id = :id AND scheduler IS DISTINCT FROM 'cron' AND NOT EXISTS (
            SELECT FROM forecasting.airflow_watch WHERE seen_at > now() - interval '1 day'
        )
        """,
        id=dataset_id,
    )


def note_airflow(transaction: Transaction, timezone: str, dataset_id: int | None = None) -> None:
    """That it schedules one dataset, or all."""
    transaction.run(
        """
        UPDATE forecasting.datasets SET scheduler = 'airflow', timezone = :zone,
            schedule_since = CASE WHEN scheduler = 'airflow' THEN schedule_since ELSE now() END
        WHERE id = coalesce(:id, id) AND (scheduler, timezone) IS DISTINCT FROM ('airflow', :zone)
        """,
        id=dataset_id,
        zone=timezone,
    )


def note_watch(transaction: Transaction, timezone: str, cron: str | None) -> None:
    transaction.run(
        """
        INSERT INTO forecasting.airflow_watch (seen_at, timezone, schedule)
        VALUES (now(), :zone, :cron)
        ON CONFLICT (only_row) DO UPDATE SET seen_at = now(), timezone = :zone, schedule = :cron
        """,
        zone=timezone,
        cron=cron,
    )


def airflow_watch(transaction: Transaction) -> Any:
    return transaction.run("SELECT * FROM forecasting.airflow_watch").first()


def note_schedule(
    transaction: Transaction, dataset_id: int, cron: str | None, since: datetime | None
) -> None:
    transaction.run(
        """
        UPDATE forecasting.datasets SET schedule = :cron, schedule_since = :since
        WHERE id = :id AND (schedule, schedule_since) IS DISTINCT FROM (:cron, :since)
        """,
        id=dataset_id,
        cron=cron or "",
        since=since,
    )


def note_inbox(transaction: Transaction, dataset_id: int, folder: str) -> None:
    transaction.run(
        """
        UPDATE forecasting.datasets SET used_inbox = :folder
        WHERE id = :id AND used_inbox IS DISTINCT FROM :folder
        """,
        id=dataset_id,
        folder=folder,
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
