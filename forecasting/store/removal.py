"""Deletes a dataset, and says beforehand what that would take."""

from forecasting.store.answers import TABLES
from forecasting.store.database import Transaction

_BY_SERIES = (
    "observations", "dropped", "fits", "run_tasks", "vintage_series", "forecast_paths",
    "scenario_forecasts", "overrides", *TABLES,
)  # fmt: skip
_BY_DATASET = (
    "former_names", "series", "check_results", "quarantine", "warnings", "alerts", "rollbacks",
    "runs", "batches", "fit_templates",
)  # fmt: skip


def count_contents(transaction: Transaction, dataset_id: int) -> dict[str, int]:
    counts = transaction.run(
        """
        SELECT (SELECT count(*) FROM reporting.series_status WHERE dataset = d.name) AS series,
               (SELECT count(*) FROM reporting.observations WHERE dataset = d.name) AS observations,
               (SELECT count(*) FROM forecasting.batches WHERE dataset_id = d.id) AS batches,
               (SELECT count(published_at) FROM forecasting.runs WHERE dataset_id = d.id)
                   AS vintages,
               (SELECT count(*) FROM reporting.overrides WHERE dataset = d.name) AS overrides
        FROM forecasting.datasets d WHERE id = :id
        """,
        id=dataset_id,
    )
    return dict(counts.mappings().one())


def delete_dataset(transaction: Transaction, dataset_id: int) -> None:
    """Only the record of decisions stays."""
    of_series = "series_id IN (SELECT id FROM forecasting.series WHERE dataset_id = :id)"
    statements = [
        "SET LOCAL forecasting.deleting_dataset = on",
        """
        UPDATE forecasting.decisions c SET dataset = d.name FROM forecasting.datasets d
        WHERE d.id = :id AND c.dataset_id = :id
        """,
        "UPDATE forecasting.datasets SET published_run_id = NULL WHERE id = :id",
        """
        DELETE FROM forecasting.batch_frames
        WHERE batch_id IN (SELECT id FROM forecasting.batches WHERE dataset_id = :id)
        """,
        *(f"DELETE FROM forecasting.{table} WHERE {of_series}" for table in _BY_SERIES),
        *(f"DELETE FROM forecasting.{table} WHERE dataset_id = :id" for table in _BY_DATASET),
        "DELETE FROM forecasting.datasets WHERE id = :id",
        "SET LOCAL forecasting.deleting_dataset = off",
    ]
    transaction.run(";".join(statements), id=dataset_id)
