"""Datasets and their series."""

import json
from dataclasses import dataclass
from typing import Any

from forecasting.errors import UsageError
from forecasting.periods import Frequency
from forecasting.store.database import Transaction


@dataclass(frozen=True)
class DatasetState:
    id: int
    name: str
    frequency: Frequency | None  # None until a value has been accepted
    options: dict[str, Any]
    version: int
    published_run_id: int | None


def find_dataset(transaction: Transaction, name: str) -> DatasetState | None:
    row = transaction.run(
        """
        SELECT id, name, frequency, options, version, published_run_id
        FROM forecasting.datasets WHERE name = :name
        """,
        name=name,
    ).first()
    if row is None:
        return None
    return DatasetState(**{**row._mapping, "frequency": row.frequency and Frequency(row.frequency)})


def ensure_dataset(transaction: Transaction, name: str) -> DatasetState:
    if existing := find_dataset(transaction, name):
        return existing
    transaction.run(
        "INSERT INTO forecasting.datasets (name) VALUES (:name) ON CONFLICT DO NOTHING", name=name
    )
    return ensure_dataset(transaction, name)


def frequency_of(transaction: Transaction, name: str) -> Frequency:
    frequency = ensure_dataset(transaction, name).frequency
    if frequency is None:
        raise UsageError(f"{name} has no observations: none was accepted, or all were withdrawn.")
    return frequency


def name_of(transaction: Transaction, dataset_id: int) -> str:
    sql = "SELECT name FROM forecasting.datasets WHERE id = :id"
    return transaction.run(sql, id=dataset_id).scalar_one()


def dataset_names(transaction: Transaction) -> list[str]:
    return list(transaction.run("SELECT name FROM forecasting.datasets ORDER BY name").scalars())


def rename_dataset(transaction: Transaction, dataset_id: int, name: str) -> None:
    sql = "UPDATE forecasting.datasets SET name = :name WHERE id = :id"
    transaction.run(sql, id=dataset_id, name=name)


def hide_lines(transaction: Transaction, dataset_id: int) -> None:
    """Of held rows, earlier ones too, readers then see only the cells that were read."""
    sql = "UPDATE forecasting.datasets SET hides_lines = true WHERE id = :id AND NOT hides_lines"
    transaction.run(sql, id=dataset_id)


def remember_options(transaction: Transaction, dataset_id: int, options: dict[str, Any]) -> None:
    transaction.run(
        "UPDATE forecasting.datasets SET options = options || CAST(:new AS jsonb) WHERE id = :id",
        id=dataset_id,
        new=json.dumps(options),
    )


def set_frequency(transaction: Transaction, dataset_id: int, frequency: Frequency | None) -> None:
    transaction.run(
        "UPDATE forecasting.datasets SET frequency = :frequency WHERE id = :id",
        id=dataset_id,
        frequency=frequency and frequency.value,
    )


def next_version(transaction: Transaction, dataset_id: int) -> int:
    """Locks the dataset's row, so versions become visible in their order."""
    return transaction.run(
        "UPDATE forecasting.datasets SET version = version + 1 WHERE id = :id RETURNING version",
        id=dataset_id,
    ).scalar_one()


def request_reselection(
    transaction: Transaction, dataset_id: int, series_ids: list[int] | None = None
) -> None:
    transaction.run(
        """
        UPDATE forecasting.series SET reselect = true
        WHERE dataset_id = :id AND (CAST(:ids AS bigint[]) IS NULL OR id = ANY(:ids))
        """,
        id=dataset_id,
        ids=series_ids,
    )


def let_go_of_others(transaction: Transaction, dataset_id: int, series_ids: list[int]) -> None:
    """A series that has left the dataset is never fitted, so nothing may wait for its fit."""
    transaction.run(
        """
        UPDATE forecasting.series SET reselect = false, track_alert = NULL
        WHERE dataset_id = :id AND (reselect OR track_alert IS NOT NULL)
          AND (retirement IS NOT NULL OR id NOT IN (SELECT unnest(CAST(:ids AS bigint[]))))
        """,
        id=dataset_id,
        ids=series_ids,
    )


def reselection_pending(transaction: Transaction, dataset_id: int) -> bool:
    return transaction.run(
        "SELECT EXISTS (SELECT FROM forecasting.series WHERE dataset_id = :id AND reselect)",
        id=dataset_id,
    ).scalar_one()


def set_overdue(transaction: Transaction, dataset_id: int, periods: dict[int, Any]) -> int:
    """Mark exactly these series as overdue. Returns how many changed."""
    return transaction.run(
        """
        UPDATE forecasting.series s SET overdue_period = late.period
        FROM forecasting.series own
        LEFT JOIN unnest(CAST(:ids AS bigint[]), CAST(:periods AS date[])) AS late (id, period)
            USING (id)
        WHERE s.id = own.id AND own.dataset_id = :id
          AND own.overdue_period IS DISTINCT FROM late.period
        """,
        id=dataset_id,
        ids=list(periods),
        periods=list(periods.values()),
    ).rowcount
