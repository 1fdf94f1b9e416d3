"""Deletes a dataset, and says beforehand what that would take."""

from forecasting.store.database import Transaction
from forecasting.store.forecasts.answers import TABLES

_OWN = "dataset_id = :id"
_OF = "{0}_id IN (SELECT id FROM forecasting.{1} WHERE dataset_id = :id)".format
# Where a dataset's rows are. Each table stands before those that it refers to.
CONTENTS = {
    "outbox": _OF("alert", "alerts"),
    "batch_frames": _OF("batch", "batches"),
    **dict.fromkeys((
        "observations", "dropped", "fits", "run_tasks", "vintage_series", "forecast_paths",
        "overrides", "proposed_overrides", "plan_values", "plan_series", *TABLES,
    ), _OF("series", "series")),
    **dict.fromkeys((
        "former_names", "series", "check_results", "quarantine", "warnings", "alerts", "rollbacks",
        "plans", "runs", "batches", "fit_templates", "series_keys",
    ), _OWN),
}  # fmt: skip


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
    empty_dataset(transaction, dataset_id)
    transaction.run(
        """
        UPDATE forecasting.decisions c SET dataset = d.name FROM forecasting.datasets d
        WHERE d.id = :id AND c.dataset_id = :id;
        DELETE FROM forecasting.datasets WHERE id = :id
        """,
        id=dataset_id,
    )


def empty_dataset(transaction: Transaction, dataset_id: int) -> None:
    statements = [
        "SET LOCAL forecasting.deleting_dataset = on",
        "UPDATE forecasting.datasets SET published_run_id = NULL WHERE id = :id",
        *(f"DELETE FROM forecasting.{table} WHERE {rows}" for table, rows in CONTENTS.items()),
        "SET LOCAL forecasting.deleting_dataset = off",
    ]
    transaction.run(";".join(statements), id=dataset_id)
